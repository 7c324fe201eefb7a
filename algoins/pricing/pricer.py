"""The one way from a contract to its quote, in stages that are each kept under a key made of their inputs."""

import threading
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeVar, TypeVarTuple

import numpy as np
from cachetools import LRUCache, cached

from algoins.contract.inputs import input_names
from algoins.contract.loading import Contract
from algoins.contract.risk import Risk
from algoins.core.errors import InputError
from algoins.core.hashing import digest_of
from algoins.core.memory import bytes_in
from algoins.cover.terms import PolicyTerms
from algoins.interpretability.credit import credit_of
from algoins.interpretability.theta import Readability, decided, readability
from algoins.losses.experience import learn
from algoins.losses.plan import Plan, Posterior
from algoins.losses.simulation import Simulation, simulate
from algoins.optimization.problem import premium_bounds
from algoins.planning.make_plan import make_plan, terms_of
from algoins.planning.past import past_periods
from algoins.planning.points import Points, measured_point
from algoins.pricing.basis import PricingBasis
from algoins.pricing.cost_checks import check_costs
from algoins.pricing.figures import PricedScenarios, loss_figures, make_quote
from algoins.pricing.premiums import MainFigures, Objective, Premiums, price_layers
from algoins.pricing.quote import Quote
from algoins.thresholds.search import CANDIDATES
from algoins.thresholds.tuning import choose_points

Inputs = TypeVarTuple("Inputs")
Output = TypeVar("Output")


class Priced(NamedTuple):
    """A quote that is not yet explained or checked, with the scenarios that it rests on."""

    quote: Quote
    scenarios: PricedScenarios


class Pricer:
    """The stages of pricing, with those of recent quotes kept in up to `megabytes`. Threads may share one."""

    def __init__(self, megabytes: float = 250) -> None:
        self._kept: LRUCache[tuple[object, str], Any] = LRUCache(megabytes * 1e6, bytes_in)
        self._lock = threading.Lock()

    @classmethod
    def for_study(cls, contract: Contract) -> "Pricer":
        """Make a pricer for many plans that each come once. Only what claims teach is then worth a key."""
        return cls(megabytes=30 if contract.experience else 0)

    def price(self, contract: Contract, basis: PricingBasis | None = None) -> Priced:
        """Run the whole pipeline, by default on the contract's own basis."""
        basis = basis or self.basis(contract)
        plan = self.plan(contract, basis)
        simulation = self.simulate(plan)
        scenarios = self.solve(contract, simulation)
        quote = self.make_quote(contract, basis, scenarios)
        return Priced(quote, scenarios)

    def basis(self, contract: Contract, points: Points | None = None) -> PricingBasis:
        """Settle the thresholds, unless `points` give them, and what the claims teach, and the credit."""
        _check_bounds(contract)
        posterior = self.posterior(contract)
        points = points or self.points(contract)
        credit = None
        keys = contract.interpretability
        if keys and keys.theta is not None:
            theta = contract.kept_theta if keys.theta == "measured" else keys.theta
            theta = self.readability(contract, points).theta if theta is None else theta
            credit = self.stage(credit_of, contract.risk.at_home(), points, posterior, keys, theta)
        return PricingBasis(points, posterior, credit)

    def plan(self, contract: Contract, basis: PricingBasis | None = None) -> Plan:
        """Return what to simulate, by default on the contract's own basis."""
        terms = terms_of(contract, contract.risk.term)
        plan = self.plan_for(contract.risk, basis or self.basis(contract), terms)
        self.stage(check_costs, plan, contract.source)
        return plan

    def simulate(self, plan: Plan) -> Simulation:
        """Draw a plan's scenarios, and settle each. A price needs the ground-up loss only in total."""
        return self.stage(_simulate, plan)

    def solve(self, contract: Contract, simulation: Simulation) -> PricedScenarios:
        """Find the premiums, and those that there would be with no `min_premium`."""
        objective = Objective.of(contract)
        premiums = self.premiums(contract, simulation, objective)
        if not np.any(objective.settings.min_premium):
            return PricedScenarios(simulation, premiums, premiums)
        return PricedScenarios(simulation, premiums, self.premiums(contract, simulation, objective.without_minimum()))

    def make_quote(self, contract: Contract, basis: PricingBasis, scenarios: PricedScenarios) -> Quote:
        """Gather the figures."""
        losses = self.stage(loss_figures, scenarios.simulation, contract.pricing.confidence)
        return make_quote(contract, basis, scenarios, losses)

    # The parts of those stages, which studies use by themselves.

    def points(self, contract: Contract, candidates: int = CANDIDATES) -> Points:
        """Return each segment's evidence, at its threshold."""
        return self.stage(choose_points, contract.risk, candidates)

    def posterior(self, contract: Contract, points: Points | None = None) -> Posterior | None:
        """Return what the reported claims teach. They arose at the contract's own thresholds."""
        risk = contract.risk
        if not risk.experience:
            return None
        points = points or [measured_point(segment, segment.threshold) for segment in risk.segments]
        plan = self.stage(make_plan, risk, points)
        return self.stage(learn, plan, past_periods(risk, plan), f"{risk.place}, [[experience]]")

    def readability(self, contract: Contract, points: Points, inputs: Sequence[str] = ()) -> Readability:
        """Measure θ, by default on the contract's own inputs."""
        return self.stage(readability, decided(contract.risk, points, inputs or input_names(contract, contract.risk)))

    def plan_for(self, risk: Risk, basis: PricingBasis, terms: PolicyTerms | None = None) -> Plan:
        """Plan a risk. With no terms, every claim is paid in full."""
        return self.stage(make_plan, risk, basis.points, terms, basis.posterior, basis.cost_factor)

    def premiums(self, contract: Contract, simulation: Simulation, objective: Objective | None = None) -> Premiums:
        """Price some scenarios, by default with the contract's own objective."""
        layers = self.stage(price_layers, simulation, objective or Objective.of(contract))
        return Premiums(layers, contract.expenses, contract.adjustments)

    def gross_premium(self, contract: Contract) -> float:
        """Return the quote's gross premium, without the rest of the quote."""
        return self.premiums(contract, self.simulate(self.plan(contract))).gross

    def main_figures(
        self, contract: Contract, simulation: Simulation, objective: Objective | None = None
    ) -> MainFigures:
        """Price one point of a study. A target that cannot be met there is no error, as other points may meet it."""
        _check_bounds(contract)
        mean = float(simulation.insured.sum()) / simulation.plan.scenarios
        try:
            premiums = self.premiums(contract, simulation, objective)
        except InputError:
            return MainFigures(mean)
        return MainFigures(mean, premiums.technical, premiums.gross, premiums.capital)

    def settled(self, contract: Contract) -> Contract:
        """State whether each threshold was tuned, so that the answer holds while other keys change."""
        points = cache(lambda: self.points(contract))
        changes = {}
        for position, segment in enumerate(contract.risk.segments):
            if segment.tuned is None and segment.scores:
                key = f"segments.{position}.tuned" if segment.own_threshold else "model.tuned"
                changes[key] = isinstance(segment.threshold, float) and bool(points()[position].optimism)
        return contract.with_changes(changes) if changes else contract

    def stage(self, stage: Callable[[*Inputs], Output], *inputs: *Inputs) -> Output:
        """Run a pure function, or return what it gave for the same inputs. So no key can leave anything out."""
        if not self._kept.maxsize:
            return stage(*inputs)
        keep = cached(self._kept, lambda *inputs: (stage, digest_of(inputs)), self._lock)
        return keep(stage)(*inputs)


def _simulate(plan: Plan) -> Simulation:
    return simulate(plan, keeps_segments=False)


def _check_bounds(contract: Contract) -> None:
    """Refuse bounds that no premium can meet, before the long work."""
    premium_bounds(contract.premium_settings(), len(contract.risk.segments), f"{contract.source}, [pricing]")
