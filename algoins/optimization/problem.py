"""A premium problem: the losses, the bounds, the floors, and what is to be least."""

import math
import threading
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from algoins.core.arrays import Floats
from algoins.core.errors import InputError
from algoins.core.tail import allocation_weights, tail_mean, tail_size
from algoins.optimization.keys import PricingSettings, check_cells, each_segment
from algoins.optimization.shortfall import Shortfall
from algoins.optimization.uncertainty_sets import UNCERTAINTY_SETS, Nominal, UncertainLosses

#: Pyomo redirects the process's output while HiGHS runs, and threads that do so at once hang.
LOCK = threading.RLock()

#: A gap of 10⁻⁷, HiGHS's default, can leave a premium 2% off.
TOLERANCES: dict[str, float | str] = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


@dataclass(frozen=True, eq=False)
class Goal:
    """A goal is any objective, in one form.

    Within the bounds, find the least R(x), or the least Σx, such that `on_total`·Σx + `on_risk`·R(x) ≤ `bound`.
    """

    least_risk: bool
    on_total: float
    on_risk: float
    bound: float
    lower: Floats
    upper: Floats

    def excess(self, total: float, risk: float) -> float:
        """Return the amount by which the constraint is broken."""
        return self.on_total * total + self.on_risk * risk - self.bound

    def value(self, total: float, risk: float) -> float:
        return risk if self.least_risk else total

    def pooled(self) -> "Goal":
        return replace(self, lower=self.lower.sum(keepdims=True), upper=self.upper.sum(keepdims=True))


@dataclass(frozen=True, eq=False)
class Problem:
    """Losses y, as scenarios × segments, for which premiums x are to be found within bounds."""

    losses: Floats
    settings: PricingSettings
    lower: Floats
    upper: Floats
    #: The most that a scenario can cost, which no stress may pass.
    most_payable: float = math.inf
    #: Each scenario's probability times their number, unless they are equally likely.
    masses: Floats | None = None

    @classmethod
    def of(
        cls,
        losses: Floats,
        settings: PricingSettings,
        place: str,
        most_payable: float = math.inf,
        masses: Floats | None = None,
    ) -> "Problem":
        check_cells(losses.size, settings, place)
        return cls(losses, settings, *premium_bounds(settings, losses.shape[1], place), most_payable, masses)

    def with_settings(self, **changes: Any) -> "Problem":
        return replace(self, settings=self.settings.model_copy(update=changes))

    @cached_property
    def means(self) -> Floats:
        """Return each segment's expected loss."""
        return (np.ones(len(self.losses)) if self.masses is None else self.masses) @ self.losses / len(self.losses)

    @property
    def table(self) -> UncertainLosses:
        return UncertainLosses(self.losses, self.stress, self.stressed, self.size, self.masses)

    @property
    def is_pooled(self) -> bool:
        """Tell whether R depends on the total premium alone."""
        return self.settings.pooled or self.losses.shape[1] == 1

    @cached_property
    def totals(self) -> Floats:
        return period_totals(self.losses, self.most_payable)

    @cached_property
    def size(self) -> float:
        """Return (1 − β)·J, the number of scenarios in the tail."""
        return tail_size(len(self.losses), self.settings.confidence)

    @cached_property
    def stressed(self) -> float:
        """Return k, the number of scenarios that the polyhedral set may raise."""
        return self.settings.stressed_share * len(self.losses)

    @cached_property
    def stress(self) -> Floats:
        """Return the share by which each loss may rise: Γδ, or less where its scenario would pass the limits."""
        shares = self.settings.uncertainty_budget * np.atleast_1d(self.settings.deviation)
        rises = self.totals * shares if len(shares) == 1 else self.losses @ shares
        room = np.divide(self.most_payable - self.totals, rises, out=np.zeros(len(rises)), where=rises > 0)
        return np.outer(np.clip(room, 0, 1), shares)

    @cached_property
    def floors(self) -> Floats:
        """Return each segment's E[y] + r/(1 + r)·(E[y | the total is in its tail] − E[y]), up to its upper bound."""
        rate = self.settings.cost_of_capital
        in_tail = allocation_weights(self.totals, self.size, self.masses) @ self.losses
        return np.minimum(self.means + rate / (1 + rate) * (in_tail - self.means), self.upper)

    @cached_property
    def shortfall(self) -> Shortfall:
        """Return R, the CVaR of what premiums leave unpaid, in the worst case of the uncertainty set."""
        return self.uncertainty_set.shortfall(self.table, self.totals if self.is_pooled else None)

    @property
    def uncertainty_set(self) -> Nominal:
        return UNCERTAINTY_SETS[self.settings.formulation]

    def columns(self, premiums: Floats) -> Floats:
        """Return the premiums as `shortfall` takes them."""
        return premiums.sum(keepdims=True) if self.is_pooled else premiums

    def risk(self, premiums: Floats) -> float:
        """Return R(x)."""
        return self.shortfall.at(self.columns(premiums)).cvar

    @cached_property
    def scale(self) -> float:
        """Return a typical large loss, by which money is divided to bring it to order 1."""
        return tail_mean(self.totals, self.size, self.masses) or 1.0

    @cached_property
    def _reach(self) -> Floats:
        """Return the upper bounds, made finite at a premium that no objective could need."""
        stress = 1 + self.settings.uncertainty_budget * np.max(self.settings.deviation)
        return np.clip(2 * stress * self.totals.max(), self.lower, self.upper)

    @property
    def goal(self) -> Goal:
        """Return the goal of the settings' objective."""
        if self.settings.objective == "min_cvar":
            return self.least_risk()
        if self.settings.objective == "target_cvar":
            return self.least_total(self.settings.target_cvar or 0.0)
        return self.paid_capital()

    def least_risk(self) -> Goal:
        """Return the goal of the least R(x), with Σx at most `max_total_premium`."""
        return Goal(True, 1.0, 0.0, self.settings.max_total_premium, self.lower, self._reach)

    def least_total(self, target: float) -> Goal:
        """Return the goal of the least Σx, with R(x) at most the target."""
        return Goal(False, 0.0, 1.0, target, self.lower, self._reach)

    def paid_capital(self) -> Goal:
        """Return the goal Σx ≥ E[Y] + r·R(x), with each premium at least its floor."""
        lower = np.maximum(self.lower, self.floors)
        return Goal(
            False,
            -1.0,
            self.settings.cost_of_capital,
            -float(np.average(self.totals, weights=self.masses)),
            lower,
            self._reach,
        )


def period_totals(losses: Floats, most_payable: float = math.inf) -> Floats:
    """Return each scenario's loss over all segments."""
    totals = losses @ np.ones(losses.shape[1])
    # Parts that share a limit may miss it by a rounding.
    totals[totals >= most_payable * (1 - 1e-13)] = most_payable
    return totals


def premium_bounds(settings: PricingSettings, segments: int, place: str) -> tuple[Floats, Floats]:
    """Return each segment's least and greatest premium. Refuse bounds that contradict each other or the objective."""
    lower, upper = (np.array(bounds) for bounds in each_segment(settings, segments, place))
    if (lower > upper).any():
        position = int((lower > upper).argmax())
        raise InputError.at(
            place,
            f"min_premium ({lower[position]:,.10g}) is above max_premium "
            f"({upper[position]:,.10g}){(f' for segment number {position + 1}' if segments > 1 else '')}.",
            "Change one of them.",
        )
    if lower.sum() > settings.max_total_premium * (1 + 1e-12):
        raise InputError.at(
            place,
            f"min_premium sums to {lower.sum():,.10g}, which is above max_total_premium "
            f"({settings.max_total_premium:,.10g}).",
            "Change one of them.",
        )
    if settings.objective == "min_cvar" and min(upper.sum(), settings.max_total_premium) == math.inf:
        raise InputError.at(
            place,
            'objective = "min_cvar" would raise the premium until no risk is left.',
            "Set max_total_premium, or max_premium for every segment.",
        )
    return lower, upper


def share_out(total: float, floors: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the premiums with this total and the least Σ (x − floor)²/floor: pro rata, within the bounds."""
    # Segments with no loss pay more than their minimum only once the others are full.
    if total > np.where(floors > 0, upper, lower).sum() * (1 + 1e-12):
        floors, lower = (floors == 0).astype(float), np.where(floors > 0, upper, lower)
    moving = floors > 0
    # The total is piecewise linear in the factor, and bends where a premium meets a bound.
    bends = np.unique(np.concatenate([[0], lower[moving] / floors[moving], upper[moving] / floors[moving]]))
    totals = np.clip(np.outer(bends, floors), lower, upper).sum(axis=1)
    return np.clip(np.interp(total, totals, bends) * floors, lower, upper)
