"""The one way from a contract to its quote, in stages that are each kept under a key made of their inputs."""

import math
import threading
from collections.abc import Callable
from copy import deepcopy
from dataclasses import is_dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, TypeVar, TypeVarTuple

import numpy as np
from cachetools import LRUCache, cached

from algoins.contract.loading import Contract
from algoins.contract.risk import Risk
from algoins.core.errors import InputError
from algoins.core.hashing import digest_of
from algoins.core.progress import track
from algoins.drift.forms import Drift
from algoins.evaluation.curve import Evaluation
from algoins.interpretability.credit import credit_of
from algoins.losses.experience import learn
from algoins.losses.plan import Plan, Posterior
from algoins.losses.simulation import Simulation, simulate
from algoins.optimization.problem import premium_bounds
from algoins.planning.make_plan import make_plan, terms_of
from algoins.planning.past import past_periods
from algoins.planning.points import Points, at_same_thresholds, measured_point
from algoins.pricing.basis import PricingBasis
from algoins.pricing.cost_checks import check_costs
from algoins.pricing.cost_figures import fits_in
from algoins.pricing.drift_figures import DriftLine, drift_line, rate_paths
from algoins.pricing.figures import Appraisal, assess_offer, loss_figures, make_quote
from algoins.pricing.premiums import Objective, Outcome, Premiums, outcome_of, price_layers
from algoins.pricing.quote import CostLine, CreditLine, OptionQuote, Quote, TopUp
from algoins.pricing.warnings.costs import about_costs, as_seen, held_to_largest_seen
from algoins.pricing.warnings.dates import about_time
from algoins.pricing.warnings.general import about_quote, about_top_up
from algoins.sampling.streams import BLOCK, drawn_once
from algoins.tables.money import check_money
from algoins.thresholds.tuning import SIMULATIONS, choose_points

_MANY_SEGMENTS = 50

Inputs = TypeVarTuple("Inputs")
Output = TypeVar("Output")


class Pricer:
    """The stages of pricing, with those of recent quotes kept in up to `megabytes`. Threads may share one."""

    def __init__(self, megabytes: float = 250) -> None:
        self._kept: LRUCache[tuple[object, str], Any] = LRUCache(megabytes * 1e6, _bytes_in)
        self._lock = threading.Lock()

    @classmethod
    def for_study(cls, contract: Contract) -> "Pricer":
        """Make a pricer for many plans that each come once. Only what claims teach is then worth a key."""
        return cls(megabytes=30 if contract.experience else 0)

    def basis(self, contract: Contract, points: Points | None = None) -> PricingBasis:
        """Settle the thresholds, unless `points` give them, and what the claims teach, and the credit."""
        _check(contract, None)
        posterior, points = self.posterior(contract), points or self.points(contract)
        keys = contract.interpretability
        credit = self._stage(credit_of, contract.risk, points, posterior, keys) if keys else None
        return PricingBasis(points, posterior, credit)

    @drawn_once()
    def price(self, contract: Contract, basis: PricingBasis | None = None, offered: float | None = None) -> Quote:
        """Run the whole pipeline, by default on the contract's own basis."""
        _check(contract, offered)
        basis = basis or self.basis(contract)
        priced = self.appraise(contract, basis)
        losses = self._stage(loss_figures, priced.simulation, contract.pricing.confidence)
        drift = self._drift_line(contract, basis)
        quote = make_quote(
            contract, basis, priced, losses, self._credit_line(contract, basis), drift, self._cost_line(contract, basis)
        )
        written = assess_offer(priced, contract.written.premium) if contract.written else None
        return replace(
            quote, offered=None if offered is None else assess_offer(priced, float(offered)), written=written
        )

    def appraise(self, contract: Contract, basis: PricingBasis) -> Appraisal:
        """Find the scenarios, the premiums and the warnings."""
        simulation = self.simulate(self.plan(contract, basis))
        premiums = for_risk = self.premiums(contract, simulation)
        if np.any((objective := Objective.of(contract)).settings.min_premium):
            for_risk = self.premiums(contract, simulation, objective.without_minimum())
        raised = premiums.technical - for_risk.technical
        top_up = TopUp(raised if raised > 1e-9 * premiums.technical else 0.0, premiums.top_up)
        warnings = [
            *about_quote(contract, basis.points, simulation, premiums, basis.credit),
            *about_time(contract, self.plan(contract, basis), partial(self._variant, contract, basis)),
            *about_costs(contract, simulation.plan, self._tail_share(contract, simulation)),
            *about_top_up(top_up),
        ]
        return Appraisal(simulation, premiums, for_risk, top_up, warnings)

    def points(self, contract: Contract, simulations: int = SIMULATIONS) -> Points:
        """Return each segment's evidence, at its threshold."""
        return self._stage(choose_points, contract.risk, simulations)

    def posterior(self, contract: Contract, points: Points | None = None) -> Posterior | None:
        """Return what the reported claims teach. They arose at the contract's own thresholds."""
        if not (risk := contract.risk).experience:
            return None
        points = points or [measured_point(segment, segment.threshold) for segment in risk.segments]
        plan = self._stage(make_plan, risk, points)
        return self._stage(learn, plan, past_periods(risk, plan), f"{risk.place}, [[experience]]")

    def plan(self, contract: Contract, basis: PricingBasis | None = None) -> Plan:
        """Return what to simulate, by default on the contract's own basis."""
        basis = basis or self.basis(contract)
        plan = self._plan(contract.risk, contract, basis)
        self._stage(check_costs, plan, contract.source)
        return plan

    def _plan(self, risk: Risk, contract: Contract, basis: PricingBasis) -> Plan:
        return self._stage(
            make_plan, risk, basis.points, terms_of(contract, risk.term), basis.posterior, basis.cost_factor
        )

    def ground_up_plan(self, contract: Contract, basis: PricingBasis) -> Plan:
        """Return what to simulate before any terms, which contracts that differ only in those share."""
        return self._stage(make_plan, contract.risk, basis.points, None, basis.posterior, basis.cost_factor)

    def simulate(self, plan: Plan) -> Simulation:
        return self._stage(simulate, plan)

    def premiums(self, contract: Contract, simulation: Simulation, objective: Objective | None = None) -> Premiums:
        """Price some scenarios, by default with the contract's own objective."""
        layers = self._stage(price_layers, simulation, objective or Objective.of(contract))
        return Premiums(layers, contract.expenses, contract.adjustments)

    def outcome(self, contract: Contract, simulation: Simulation) -> Outcome:
        """Price one point of a study. A target that cannot be met there is no error, as other points may meet it."""
        _check(contract, None)
        return outcome_of(simulation, partial(self.premiums, contract, simulation))

    def price_with_options(self, contract: Contract, offered: float | None = None) -> Quote:
        """Price a contract, and each of its [[options]]."""
        offers = {keys.name: contract.option(keys) for keys in contract.options}  # a bad one fails before the work
        quote = self.price(contract, offered=offered)
        if offers and any(point.optimism for point in quote.basis.points):
            settled = self.settled(contract)
            offers = {keys.name: settled.option(keys) for keys in contract.options}
        options = [OptionQuote(name, self.price(offer)) for name, offer in track(offers.items(), "Pricing options")]
        return replace(quote, options=options)

    def gross_premium(self, contract: Contract) -> float:
        """Return the quote's gross premium, without the rest of the quote."""
        _check(contract, None)
        return self.premiums(contract, self.simulate(self.plan(contract))).gross

    def _variant(
        self, contract: Contract, basis: PricingBasis, changes: dict[str, Any]
    ) -> tuple[Plan, Callable[[], float]] | None:
        """Plan the contract with other dates or rows, at the same thresholds. It is None if they cannot be priced."""
        try:
            other = contract.with_changes(changes)
            points = at_same_thresholds(other.risk, basis.points)
            plan = self.plan(other, replace(basis, points=points))
        except InputError:
            return None

        def gross_premium() -> float:
            learnt = self.plan(other, replace(basis, points=points, posterior=self.posterior(other)))
            return self.outcome(other, self.simulate(learnt)).gross_premium

        return plan, gross_premium

    def settled(self, contract: Contract) -> Contract:
        """State whether each threshold was tuned, so that the answer holds while other keys change."""
        segments, changes = contract.risk.segments, {}
        if any(each.tuned is None and isinstance(each.evidence, Evaluation) for each in segments):
            points = self.points(contract) if any(isinstance(each.threshold, float) for each in segments) else None
            for position, segment in enumerate(segments):
                if segment.tuned is None and isinstance(segment.evidence, Evaluation):
                    is_tuned = isinstance(segment.threshold, float) and bool(points and points[position].optimism)
                    changes[f"segments.{position}.tuned" if segment.own_threshold else "model.tuned"] = is_tuned
        return contract.with_changes(changes) if changes else contract

    def _drift_line(self, contract: Contract, basis: PricingBasis) -> DriftLine:
        risk = contract.risk
        still = self._without_drift(contract, basis)
        without = self._outcome(contract, self.simulate(still)) if risk.drift.moves_rates else None
        paths = self._stage(rate_paths, self._plan(risk, contract, basis), risk.timeline, risk.kinds)
        return drift_line(contract, without, paths)

    def _cost_line(self, contract: Contract, basis: PricingBasis) -> CostLine:
        still = self._without_drift(contract, basis)
        seen, fits = still.with_costs(as_seen), self._stage(fits_in, self._plan(contract.risk, contract, basis))
        return CostLine(None if seen == still else self._outcome(contract, self.simulate(seen)), deepcopy(fits))

    def _without_drift(self, contract: Contract, basis: PricingBasis) -> Plan:
        """Plan the contract with no drift.

        That is only for the build-up, so many segments can do with fewer scenarios.
        """
        risk = contract.risk
        scenarios = risk.scenarios if len(risk.segments) < _MANY_SEGMENTS else min(risk.scenarios, BLOCK)
        return self._plan(replace(risk, drift=Drift(), scenarios=scenarios), contract, basis)

    def _outcome(self, contract: Contract, simulation: Simulation) -> Outcome:
        """In the build-up, a top-up is a line of its own."""
        objective = Objective.of(contract).without_minimum()
        return outcome_of(simulation, partial(self.premiums, contract, simulation, objective))

    def _tail_share(self, contract: Contract, simulation: Simulation) -> float:
        """Return the premium's share that is for costs above the largest seen.

        The first block of scenarios is enough.
        """
        first = replace(simulation.plan, scenarios=min(simulation.plan.scenarios, BLOCK))
        if (held := first.with_costs(held_to_largest_seen)) == first:
            return 0.0
        with_tail = self._stage(
            _premium_on_first, simulation, first.scenarios, Objective.of(contract).without_minimum()
        )
        return 1 - self._outcome(contract, self.simulate(held)).technical_premium / with_tail if with_tail else 0.0

    def _credit_line(self, contract: Contract, basis: PricingBasis) -> CreditLine | None:
        if (credit := basis.credit) is None:
            return None
        without = self.outcome(contract, self.simulate(self.plan(contract, replace(basis, credit=None))))
        return CreditLine(
            **vars(credit), mean_without=without.mean, technical_premium_without=without.technical_premium
        )

    def _stage(self, stage: Callable[[*Inputs], Output], *inputs: *Inputs) -> Output:
        """A stage is a pure function that is given only what it reads, so its key can leave nothing out."""
        if not self._kept.maxsize:
            return stage(*inputs)
        keep = cached(self._kept, lambda *inputs: (stage, digest_of(inputs)), self._lock)
        return keep(stage)(*inputs)


def _premium_on_first(simulation: Simulation, scenarios: int, objective: Objective) -> float:
    layers = [replace(layer, insured=layer.insured[:scenarios]) for layer in simulation.by_layer]
    try:
        return sum(price.technical for price in price_layers(replace(simulation, by_layer=layers), objective))
    except InputError:  # No premium meets the target.
        return 0.0


def _check(contract: Contract, offered: float | None) -> None:
    """Refuse a bad offer or bad bounds, before the long work."""
    if offered is not None and not (isinstance(offered, Real) and 0 < offered < math.inf):
        raise InputError(f"The offered premium is {offered!r}.", "Give an amount above 0.")
    check_money(offered, contract.currency, "--offered")
    premium_bounds(contract.premium_settings(), len(contract.risk.segments), f"{contract.source}, [pricing]")


def _bytes_in(value: Any) -> int:
    """Estimate the memory that a stage takes. What two stages share counts in both, which errs on the safe side."""
    if isinstance(value, np.ndarray):
        return value.nbytes
    if is_dataclass(value):
        value = vars(value)
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return 100 + sum(map(_bytes_in, list(parts)))
