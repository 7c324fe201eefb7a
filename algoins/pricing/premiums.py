"""From a simulation to what is charged. Each layer is priced by itself, and the contract's premiums are the sums."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from algoins.contract.keys.charges import Adjustment, Expenses
from algoins.contract.loading import Contract
from algoins.core.arrays import Floats
from algoins.core.results import ResultWarning
from algoins.losses.simulation import LayerLosses, Simulation, simulate
from algoins.losses.worse_rates import at_quantile, has_measured_rates
from algoins.optimization.assurance import Doubt, of_simulation, of_worse_rates, solve_with
from algoins.optimization.keys import PricingSettings
from algoins.optimization.problem import Problem
from algoins.optimization.solve import Solution


@dataclass(frozen=True)
class Objective:
    """An objective is all that technical premiums depend on, beside the scenarios."""

    settings: PricingSettings
    discount_factor: float
    place: str = field(compare=False)

    @classmethod
    def of(cls, contract: Contract) -> "Objective":
        discount_factor = contract.timing.discount_factor(contract.risk.term)
        return cls(contract.premium_settings(), discount_factor, f"{contract.source}, [pricing]")

    def without_minimum(self) -> "Objective":
        return replace(self, settings=self.settings.model_copy(update={"engine": "auto", "min_premium": 0.0}))


@dataclass(frozen=True, eq=False)
class LayerPrice:
    """One layer's solved premiums."""

    #: It gives all that must meet each segment's losses: the premium, its interest and the reinstatement premiums.
    solution: Solution
    #: Each segment's interest, which is the discount on its expected loss.
    interest: Floats
    #: The expected reinstatement premium, as a multiple of the premium.
    reinstated: float
    line: float

    @property
    def by_segment(self) -> Floats:
        """Return each segment's technical premium: max(0, funds − interest) / (1 + expected reinstatements)."""
        return np.maximum(self.solution.premiums - self.interest, 0) / (1 + self.reinstated)

    @property
    def technical(self) -> float:
        return float(self.by_segment.sum())


def price_layers(simulation: Simulation, objective: Objective) -> list[LayerPrice]:
    """Solve for each layer's funds."""
    prices = []
    for losses, layer in zip(simulation.by_layer, simulation.plan.terms.layers, strict=True):
        problem, interest = problem_of(losses, objective)
        solution = solve_with(problem, simulation.segments, objective.place, partial(doubt_in, simulation))
        prices.append(LayerPrice(solution, interest, losses.reinstated, layer.line))
    return prices


def problem_of(losses: LayerLosses, objective: Objective) -> tuple[Problem, Floats]:
    """Return one layer's problem, and each segment's interest, which is (1 − discount factor)·E[loss].

    The problem is that of the funds, which are premium·(1 + expected reinstatements) + interest.
    """
    problem = Problem.of(losses.insured, objective.settings, objective.place, losses.most_payable)
    paid = 1 + losses.reinstated
    if objective.discount_factor == 1 and paid == 1:
        return problem, np.zeros(len(problem.lower))
    interest = (1 - objective.discount_factor) * problem.means
    lower, upper = (bound * paid + interest for bound in (problem.lower, problem.upper))
    cap = problem.settings.max_total_premium * paid + interest.sum()
    return replace(problem, lower=lower, upper=upper).with_settings(max_total_premium=cap), interest


def doubt_in(simulation: Simulation, problem: Problem) -> Doubt:
    """Return what an assurance is against: rates that are taken as exact, or else the simulation's error alone."""
    plan = simulation.plan
    if not has_measured_rates(plan):
        return of_simulation(problem)
    paid = {line.key: line.insured / (line.ground_up or math.inf) for line in simulation.funnel.lines}
    worse = replace(at_quantile(plan, problem.settings.assurance or 0.5, paid), scenarios=len(problem.losses))
    return of_worse_rates(problem, simulate(worse).insured)


@dataclass(frozen=True, eq=False)
class Premiums:
    """A contract's premiums. They are those due at the start, without the reinstatement premiums that may follow."""

    layers: list[LayerPrice]
    expenses: Expenses
    adjustments: Sequence[Adjustment]

    @property
    def technical(self) -> float:
        return sum(layer.technical for layer in self.layers)

    @property
    def gross(self) -> float:
        return max(float(self.gross_by_layer.sum()), self.expenses.minimum_premium)

    @property
    def capital(self) -> float:
        """Return the sum of the layers' shortfall CVaRs."""
        return sum(layer.solution.shortfall.cvar for layer in self.layers)

    @property
    def interest(self) -> float:
        return float(sum(layer.interest.sum() for layer in self.layers))

    @property
    def fixed(self) -> Floats:
        """Return each layer's part of the fixed expenses, less what its reinstatement premiums will meet."""
        whole = np.array([layer.technical for layer in self.layers]) * (1 + self._reinstated)
        return self.expenses.fixed * shares_of(whole) / (1 + self._reinstated)

    @property
    def modelled(self) -> Floats:
        """Return each layer's (technical + fixed) / (1 − variable), before any adjustment or minimum."""
        return (np.array([layer.technical for layer in self.layers]) + self.fixed) / (1 - self.expenses.variable)

    @property
    def factor(self) -> float:
        """Return the product of the adjustments."""
        return math.prod(adjustment.factor for adjustment in self.adjustments)

    @cached_property
    def gross_by_layer(self) -> Floats:
        """Return max(adjustments·modelled, least rate on line·line), raised pro rata to the minimum premium."""
        lines = np.array([layer.line if layer.line < math.inf else 0.0 for layer in self.layers])
        gross = np.maximum(self.factor * self.modelled, self.expenses.minimum_rate_on_line * lines)
        least = self.expenses.minimum_premium
        return gross if gross.sum() >= least else least * shares_of(gross)

    @property
    def top_up(self) -> float:
        """Return what the minimums add to the gross premium."""
        return float((self.gross_by_layer - self.factor * self.modelled).sum())

    @property
    def reinstated(self) -> float:
        """Return the expected reinstatement premium, as a multiple of the gross premium."""
        return float(shares_of(self.gross_by_layer) @ self._reinstated)

    @property
    def standard_errors(self) -> tuple[float, float]:
        """Return the standard errors of the technical and the gross premium.

        The layers' errors move together, so they are summed.
        """
        errors = np.array([layer.solution.standard_error for layer in self.layers]) / (1 + self._reinstated)
        is_free = self.gross_by_layer == self.factor * self.modelled
        return float(errors.sum()), self.factor * float(errors[is_free].sum()) / (1 - self.expenses.variable)

    @property
    def warnings(self) -> list[ResultWarning]:
        return list({warning.code: warning for layer in self.layers for warning in layer.solution.warnings}.values())

    @property
    def _reinstated(self) -> Floats:
        return np.array([layer.reinstated for layer in self.layers])


@dataclass(frozen=True)
class MainFigures:
    """The main figures of one variant of a contract. All but the mean are NaN where no premium meets the target."""

    mean: float
    technical_premium: float = math.nan
    gross_premium: float = math.nan
    capital: float = math.nan


def shares_of(amounts: Floats) -> Floats:
    """Return each amount's share of their sum. Amounts that are all 0 share alike."""
    total = amounts.sum()
    return amounts / total if total else np.full(len(amounts), 1 / len(amounts))
