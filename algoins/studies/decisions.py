"""A search whose candidates are priced as they are simulated, and what each of its constraints costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from algoins.contract.loading import Contract
from algoins.core.arrays import Floats
from algoins.core.tail import RiskFigures, mean_and_cvar_errors
from algoins.evaluation.tree import Cut
from algoins.losses.simulation import Simulation, simulate
from algoins.planning.points import Points
from algoins.pricing.pricer import Pricer
from algoins.thresholds.candidates import Decision
from algoins.thresholds.chances import chance_of_holding
from algoins.thresholds.constraints import Constraint, share_flagged
from algoins.thresholds.correction import optimism_of
from algoins.thresholds.search import Answer, Search, scenarios_for

#: Past this many constraints, the search looks once at where they all bar it from, and not at each one's part.
_FEW_CONSTRAINTS = 8
_RATIOS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


@dataclass(frozen=True)
class Figures:
    """`mean` and `cvar` are of the ground-up loss. The premiums are NaN where none meets the target."""

    mean: float
    cvar: float
    technical_premium: float
    gross_premium: float
    cvar_standard_error: float

    def scaled(self, rough: "Figures", full: "Figures") -> "Figures":
        """Multiply each figure by what all the scenarios made of another candidate's."""
        names = ("mean", "cvar", "technical_premium", "gross_premium")
        ratios = {name: getattr(full, name) / (getattr(rough, name) or math.nan) for name in names}
        return replace(
            self, **{name: getattr(self, name) * np.nan_to_num(ratio, nan=1).item() for name, ratio in ratios.items()}
        )


@dataclass(frozen=True)
class ConstraintRow:
    """A constraint at the best thresholds, on the validation rows."""

    name: str
    bound: float
    value: float
    binds: bool
    #: What it adds to the objective, and to the technical premium.
    price: float
    premium_rise: float
    chance_of_holding: float


@dataclass(frozen=True)
class ParityRow:
    """The best thresholds under the contract's other constraints, at one least ratio between its groups."""

    ratio: float
    mean: float
    cvar: float
    technical_premium: float


@dataclass(frozen=True)
class SegmentChoice:
    name: str
    threshold: float | None
    band: tuple[float, float] | None
    share_flagged: float


class PricedSearch:
    """Candidates are ranked on few scenarios. Their figures are then scaled, so that the best one's are its quote's."""

    def __init__(self, pricer: Pricer, contract: Contract, decisions: Sequence[Decision]) -> None:
        self._pricer = pricer
        self._contract = contract
        self._settings = contract.premium_settings()
        self.rough = contract.with_changes({"pricing.scenarios": scenarios_for(contract.risk, len(decisions))})
        self._figures: dict[tuple[Cut | None, ...], Figures] = {}
        self._in_full: dict[tuple[Cut | None, ...], Figures] = {}
        #: With several decisions: the figures of each segment by itself, by its position and its cut.
        self.of_segments: dict[tuple[int, Cut | None], Figures] = {}
        self._has_several = len(decisions) > 1
        self.search = Search(decisions, simulate_at=lambda points: self._simulated(points).costs)

    def figures(self, points: Points) -> Figures:
        """Return the figures at some points: in full if they have been so priced, and otherwise scaled to the first."""
        cuts = _cuts_of(points)
        if cuts in self._in_full:
            return self._in_full[cuts]
        if cuts not in self._figures:
            self._simulated(points)
        first = next(iter(self._in_full), None)
        rough = self._figures[cuts]
        return rough if first is None else rough.scaled(self._figures[first], self._in_full[first])

    def price_in_full(self, points: Points) -> Figures:
        cuts = _cuts_of(points)
        if cuts not in self._figures:
            self._simulated(points)
        if self.rough.pricing.scenarios == self._contract.pricing.scenarios:
            return self._in_full.setdefault(cuts, self._figures[cuts])
        if cuts not in self._in_full:
            self._in_full[cuts] = self._figures_of(self._contract, self._simulation(self._contract, points))
        return self._in_full[cuts]

    def explore_around(self, constraints: Sequence[Constraint]) -> None:
        """Simulate the candidates that would be best without each constraint, and under each ratio of parity."""
        for others in _without_each(constraints) if len(constraints) <= _FEW_CONSTRAINTS else [[]]:
            self.search.explore(others, [2, 2])
        for _, varied in _at_other_ratios(constraints):
            self.search.explore(varied, [2])

    def constraint_rows(self, constraints: Sequence[Constraint], answer: Answer) -> list[ConstraintRow]:
        """Price each constraint by solving without it."""
        search = self.search
        points = search.points(answer.picks)
        full = self.price_in_full(points)
        scale = full.cvar / (self._figures[_cuts_of(points)].cvar or math.nan)
        optimism = optimism_of(search, constraints)
        corrected = [replace(point, optimism=optimism.get(position, {})) for position, point in enumerate(points)]
        plan = self._pricer.plan(self.rough, self._pricer.basis(self.rough, corrected))
        rows = []
        for rule, others in zip(constraints, _without_each(constraints), strict=True):
            free = search.among_simulated(others)
            binds = bool(free and free.objective < answer.objective and not rule.is_met_at(search.points(free.picks)))
            free = free if free and binds else answer
            rows.append(
                ConstraintRow(
                    name=rule.name,
                    bound=rule.bound,
                    value=rule.value_at(points),
                    binds=binds,
                    price=scale * (answer.objective - free.objective) if binds else 0.0,
                    premium_rise=full.technical_premium - self.figures(search.points(free.picks)).technical_premium,
                    chance_of_holding=chance_of_holding(rule, plan, points, search.risk.has_exact_rates),
                )
            )
        return rows

    def parity_rows(self, constraints: Sequence[Constraint]) -> list[ParityRow]:
        rows = []
        for ratio, varied in _at_other_ratios(constraints):
            answer = self.search.among_simulated(varied)
            if answer:
                figures = self.figures(self.search.points(answer.picks))
                rows.append(ParityRow(ratio, figures.mean, figures.cvar, figures.technical_premium))
        return rows

    def _simulation(self, contract: Contract, points: Points) -> Simulation:
        plan = self._pricer.plan(contract, self._pricer.basis(contract, points))
        return simulate(plan, keeps_costs=contract is self.rough)

    def _simulated(self, points: Points) -> Simulation:
        simulation = self._simulation(self.rough, points)
        self._figures[_cuts_of(points)] = self._figures_of(self.rough, simulation)
        for position, point in enumerate(points) if self._has_several else ():
            if (position, point.threshold) not in self.of_segments:
                losses = simulation.ground_up[:, position], simulation.insured[:, position]
                self.of_segments[position, point.threshold] = self._by_itself(*losses)
        return simulation

    def _figures_of(self, contract: Contract, simulation: Simulation) -> Figures:
        losses = simulation.ground_up.sum(axis=1)
        confidence = contract.pricing.confidence
        risk = RiskFigures.of(losses, confidence)
        priced = self._pricer.main_figures(contract, simulation)
        _, error = mean_and_cvar_errors(losses, confidence)
        return Figures(risk.mean, risk.cvar, priced.technical_premium, priced.gross_premium, error)

    def _by_itself(self, ground_up: Floats, insured: Floats) -> Figures:
        """One segment's premium is (E[Y] + r·CVaR(Y)) / (1 + r), for its insured loss Y and the cost of capital r."""
        settings = self._settings
        risk, paid = (RiskFigures.of(losses, settings.confidence) for losses in (ground_up, insured))
        premium = (paid.mean + settings.cost_of_capital * paid.cvar) / (1 + settings.cost_of_capital)
        _, error = mean_and_cvar_errors(ground_up, settings.confidence)
        return Figures(risk.mean, risk.cvar, premium, math.nan, error)


def choices_at(contract: Contract, points: Points) -> list[SegmentChoice]:
    return [
        SegmentChoice(segment.name, point.one_threshold, point.band, share_flagged(segment, point.threshold))
        for segment, point in zip(contract.risk.segments, points, strict=True)
    ]


def _cuts_of(points: Points) -> tuple[Cut | None, ...]:
    return tuple(point.threshold for point in points)


def _without_each(constraints: Sequence[Constraint]) -> list[list[Constraint]]:
    return [[other for other in constraints if other is not rule] for rule in constraints]


def _at_other_ratios(constraints: Sequence[Constraint]) -> list[tuple[float, list[Constraint]]]:
    """Return the constraints at each of some ratios of the whole contract's parity, if it has one."""
    return [
        (ratio, [replace(rule, bound=ratio) if rule is parity else rule for rule in constraints])
        for parity in constraints
        if parity.name == "model.parity"
        for ratio in sorted({*_RATIOS, parity.bound})
    ]
