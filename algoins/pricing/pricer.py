"""The one way from a contract to its quote, in stages that are each kept under a key made of their inputs."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass, replace
from numbers import Real
from typing import Any, TypeVar, TypeVarTuple

import numpy as np

from algoins.contract.loading import Contract, ContractLike
from algoins.errors import InputError
from algoins.files.documents import digest_of
from algoins.losses.experience import learn
from algoins.losses.extremes import extremes_of, unseen_share
from algoins.losses.plan import Plan, Posterior
from algoins.losses.simulation import Simulation, simulate
from algoins.losses.streams import drawn_once
from algoins.optimization.problem import PricingSettings, Problem, premium_bounds
from algoins.optimization.solve import Solution, solve
from algoins.pricing.drift_line import DriftLine, Outcome, drift_line, rate_paths
from algoins.pricing.drifting import past_periods
from algoins.pricing.figures import assess_offer, loss_figures, make_quote
from algoins.pricing.interpretability import Credit, cost_factor, credit_of
from algoins.pricing.planning import make_plan, terms_of
from algoins.pricing.points import Points, measured_point
from algoins.pricing.quote import CreditLine, OptionQuote, Quote
from algoins.pricing.saved import SavedQuote, is_saved_quote
from algoins.pricing.tuning import SIMULATIONS, choose_points
from algoins.progress import track

_MOST_UNSEEN = 0.1

Inputs = TypeVarTuple("Inputs")
Output = TypeVar("Output")


class Pricer:
    """Prices contracts, and keeps the stages of recent ones, so that a change repeats only the work that it touches.

    New expenses repeat nothing, a new objective only the solve, and new terms not the search for a threshold.
    The figures are always those of `algoins.quote`. Threads may share one.

    Args:
        megabytes: The most that the kept stages may take. The least recently used go first.

    Examples:
        >>> import algoins
        >>> pricer, contract = algoins.Pricer(), algoins.sample_contract()
        >>> first = pricer.quote(contract)
        >>> second = pricer.quote(contract, changes={"expenses.variable": 0.2})  # nothing is simulated again
        >>> round(second.gross_premium / first.gross_premium, 2)
        1.25
    """

    def __init__(self, megabytes: float = 250) -> None:
        self._room, self._used = megabytes * 1e6, 0
        self._kept: OrderedDict[tuple[object, str], tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    @classmethod
    def for_study(cls, contract: Contract) -> "Pricer":
        """For many plans that each come once. Only what claims teach is then worth a key."""
        return cls(megabytes=30 if contract.experience else 0)

    def quote(
        self, contract: ContractLike, *, offered: float | None = None, changes: Mapping[str, Any] | None = None
    ) -> Quote:
        """Price a contract as `algoins.quote` does, with whatever stages are kept.

        Args:
            contract: A `Contract`, the path of one or of a saved quote, or a dict of its keys.
            offered: A gross premium to assess.
            changes: Dotted keys to override.

        Returns:
            A `Quote`.
        """
        if not is_saved_quote(contract):
            return self._with_options(Contract.of(contract, changes), offered)
        saved = SavedQuote.read(contract, changes or {})
        quote = self._with_options(saved.contract, saved.offered if offered is None else offered)
        return replace(quote, repricing=saved.compared_with(quote))

    @drawn_once()
    def price(self, contract: Contract, offered: float | None = None, points: Points | None = None) -> Quote:
        """The whole pipeline. `points` stand in for the contract's own thresholds and evidence."""
        _check(contract, offered)
        posterior = self.posterior(contract, points)
        points = points or self.points(contract)
        credit = self.credit(contract, points)
        plan = self.plan(contract, points, cost_factor(credit), posterior)
        simulation = self.simulate(plan)
        solution = self.solve(contract, simulation)
        losses = self._stage(loss_figures, simulation, contract.pricing.confidence)
        risk_premium, line = self._without_minimum(contract, simulation), self._credit_line(contract, points, credit)
        drift = self._drift_line(contract, points, plan, cost_factor(credit))
        quote = make_quote(contract, points, simulation, losses, solution, risk_premium or solution, line, drift)
        return quote if offered is None else replace(quote, offered=assess_offer(contract, solution, float(offered)))

    def points(self, contract: Contract, simulations: int = SIMULATIONS) -> Points:
        """Each segment's evidence, at its threshold."""
        return self._stage(choose_points, contract.risk, simulations)

    def posterior(self, contract: Contract, points: Points | None = None) -> Posterior | None:
        """What the reported claims teach. They arose at the contract's own thresholds."""
        if not (risk := contract.risk).experience:
            return None
        points = points or [measured_point(segment, segment.threshold) for segment in risk.segments]
        plan = self._stage(make_plan, risk, points)
        return self._stage(learn, plan, past_periods(risk, plan), f"{risk.place}, [[experience]]")

    def credit(self, contract: Contract, points: Points) -> Credit | None:
        """For interpretability, where the contract asks for it."""
        keys = contract.interpretability
        return self._stage(credit_of, contract.risk, points, self.posterior(contract), keys) if keys else None

    def plan(
        self,
        contract: Contract,
        points: Points | None = None,
        factor: float | None = None,
        posterior: Posterior | None = None,
    ) -> Plan:
        """What to simulate. The points, the factor on each error's cost and the posterior are by default its own."""
        points = points or self.points(contract)
        factor = cost_factor(self.credit(contract, points)) if factor is None else factor
        posterior = posterior or self.posterior(contract)
        plan = self._stage(make_plan, contract.risk, points, terms_of(contract), posterior, factor)
        self._stage(_check_mean, plan, contract.source)
        return plan

    def simulate(self, plan: Plan) -> Simulation:
        return self._stage(simulate, plan)

    def solve(self, contract: Contract, simulation: Simulation) -> Solution:
        return self._stage(_solve, simulation, contract.premium_settings(), f"{contract.source}, [pricing]")

    def premium(self, contract: Contract, simulation: Simulation) -> float:
        """The technical premium at one point of a study: NaN where none meets the target, as other points may."""
        _check(contract, None)
        try:
            return self.solve(contract, simulation).total
        except InputError:
            return math.nan

    def _with_options(self, contract: Contract, offered: float | None) -> Quote:
        offers = {keys.name: contract.option(keys) for keys in contract.options}  # a bad one fails before the work
        quote = self.price(contract, offered)
        options = [OptionQuote(name, self.price(offer)) for name, offer in track(offers.items(), "Pricing options")]
        return replace(quote, options=options)

    def _without_minimum(self, contract: Contract, simulation: Simulation) -> Solution | None:
        if not np.any((settings := contract.premium_settings()).min_premium):
            return None
        return self._stage(_solve, simulation, settings.model_copy(update={"min_premium": 0.0}), contract.source)

    def gross_premium(self, contract: Contract) -> float:
        """The quote's, without the rest of it."""
        _check(contract, None)
        return contract.expenses.gross(self.solve(contract, self.simulate(self.plan(contract))).total)

    def _drift_line(self, contract: Contract, points: Points, plan: Plan, factor: float) -> DriftLine:
        """What drift adds or, where it is not stated, what typical drift would. The thresholds stay as they are."""
        risk, is_stated = contract.risk, "drift" in contract.model.model_fields_set
        other = None
        if risk.drift or not (is_stated or risk.is_averaged):
            settings = contract.premium_settings().model_copy(update={"engine": "auto"})
            if risk.drift:  # in the build-up, a top-up is a line of its own
                settings = settings.model_copy(update={"min_premium": 0.0})
            varied = replace(risk, drift=0.0 if risk.drift else "typical")
            simulation = self.simulate(self._stage(make_plan, varied, points, plan.terms, plan.posterior, factor))
            other = self._stage(outcome_of, simulation, settings)
        return drift_line(contract, other, self._stage(rate_paths, plan, risk.timeline, risk.kinds))

    def _credit_line(self, contract: Contract, points: Points, credit: Credit | None) -> CreditLine | None:
        if credit is None:
            return None
        without = self.simulate(self.plan(contract, points, 1.0))
        mean, premium = float(without.insured.sum()) / without.plan.scenarios, self.premium(contract, without)
        return CreditLine(**vars(credit), mean_without=mean, technical_premium_without=premium)

    def _stage(self, stage: Callable[[*Inputs], Output], *inputs: *Inputs) -> Output:
        """A stage is a pure function that is given only what it reads, so its key can leave nothing out."""
        if not self._room:
            return stage(*inputs)
        key = stage, digest_of(inputs)
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
                return self._kept[key][0]
        output = stage(*inputs)
        size = _bytes_in(output)
        with self._lock:
            if key not in self._kept and size <= self._room:
                self._kept[key] = output, size
                self._used += size
            while self._used > self._room:
                self._used -= self._kept.popitem(last=False)[1][1]
        return output


def _solve(simulation: Simulation, settings: PricingSettings, place: str) -> Solution:
    problem = Problem.of(simulation.insured, settings, place, simulation.extremes.most_payable)
    return solve(problem, simulation.segments, place)


def outcome_of(simulation: Simulation, settings: PricingSettings) -> Outcome:
    mean = float(simulation.insured.sum()) / simulation.plan.scenarios
    try:
        solution = _solve(simulation, settings, "")
    except InputError:  # no premium meets the target
        return Outcome(mean, math.nan, math.nan)
    return Outcome(mean, solution.total, solution.shortfall.cvar)


def _check_mean(plan: Plan, place: str) -> None:
    fix = "Set terms.limit or terms.aggregate_limit, with any defence costs inside"
    if (alpha := extremes_of(plan).insured_tail_index) <= 1:
        raise InputError(
            f"{place}: a Pareto law with alpha = {alpha:g} has an infinite mean, and nothing limits what is paid. "
            f"{fix}, or an alpha above 1."
        )
    if (share := unseen_share(plan)) > _MOST_UNSEEN:
        raise InputError(
            f"{place}: at least {share:.0%} of a claim's mean cost lies in claims too rare for the simulation to meet, "
            f"so the premium would be far too low. {fix}, or lower the limit, or use a lighter tail."
        )


def _check(contract: Contract, offered: float | None) -> None:
    """Before the long work."""
    if offered is not None and not (isinstance(offered, Real) and 0 < offered < math.inf):
        raise InputError(f"The offered premium is {offered!r}. Give an amount above 0.")
    premium_bounds(contract.premium_settings(), len(contract.risk.segments), f"{contract.source}, [pricing]")


def _bytes_in(value: Any) -> int:
    """Roughly. What two stages share counts in both, which errs on the safe side."""
    if isinstance(value, np.ndarray):
        return value.nbytes
    if is_dataclass(value):
        value = vars(value)
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return 100 + sum(map(_bytes_in, list(parts)))
