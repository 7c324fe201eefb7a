"""A premium problem: its settings, the losses, the bounds, the floors, and what is to be least."""

import math
import threading
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from algoins.core import limits
from algoins.core.arrays import Floats
from algoins.core.errors import InputError
from algoins.core.tail import allocation_weights, tail_mean, tail_size
from algoins.files.sections import AS_LIST, Amount, Count, InnerShare, Limit, Section, Share, field
from algoins.optimization.shortfall import Shortfall


def _shape(value: Any) -> str:
    return "each" if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0 else "all"


Minimums = Annotated[
    Annotated[Amount, Tag("all")] | Annotated[list[Amount], AS_LIST, Tag("each")], Discriminator(_shape)
]
Maximums = Annotated[Annotated[Limit, Tag("all")] | Annotated[list[Limit], AS_LIST, Tag("each")], Discriminator(_shape)]


class PricingSettings(Section):
    """These settings say how losses are simulated and turned into premiums.

    It takes the keys of a contract's [pricing] section as keyword arguments, and docs/contract.md explains them all.

    Args:
        confidence: The CVaR is the mean of the scenarios that are worse than this share of them.
        objective: "cost_of_capital", "min_cvar" under a cap on the premium, or "target_cvar".
        cost_of_capital: The return that the capital must earn.
        formulation: "nominal", or "polyhedral" or "box" for a margin against error in the losses.

    Examples:
        >>> import algoins
        >>> settings = algoins.PricingSettings(objective="min_cvar", max_total_premium=400)
        >>> round(algoins.solve_premiums([[0.0]] * 99 + [[1000.0]], settings).shortfall.cvar)
        600
    """

    loss_model: Literal["claims", "averaged"] = field(
        "Loss model", "Claims draws each claim. Averaged is that of Bertsimas and Orfanoudaki.", default="claims"
    )
    confidence: InnerShare = field(
        "Confidence",
        "Capital covers the mean (CVaR) of the years that are worse than this share of them.",
        default=0.99,
        unit="share",
    )
    formulation: Literal["nominal", "box", "polyhedral"] = field(
        "Margin for error", "Box and polyhedral allow for error in the simulated losses.", default="nominal"
    )
    uncertainty_budget: Amount = field(
        "Uncertainty budget", "Γ: how many deviations the losses may be out by.", default=3.0
    )
    deviation: Amount = field("Deviation", "δ, as a share of each loss.", default=0.03, unit="share")
    stressed_share: Share = field(
        "Share stressed", "The share of the scenarios that the polyhedral set may raise.", default=0.001, unit="share"
    )
    objective: Literal["cost_of_capital", "min_cvar", "target_cvar"] = field(
        "Objective", "What the premium is chosen to do.", default="cost_of_capital"
    )
    cost_of_capital: Share = field(
        "Cost of capital", "The return that the capital behind the contract must earn.", default=0.10, unit="share"
    )
    target_cvar: Amount | None = field(
        "Target CVaR", "The most shortfall to accept, for the objective of that name.", default=None, unit="money"
    )
    pooled: bool = field(
        "Pooled",
        "Whether one segment's premium pays for another's loss.",
        default_factory=lambda keys: keys.get("objective") == "cost_of_capital",
    )
    min_premium: Minimums = field(
        "Least technical premium", "For each segment: one amount, or a list.", default=0.0, unit="money"
    )
    max_premium: Maximums = field(
        "Greatest technical premium", "For each segment: one amount, or a list.", default=math.inf, unit="money"
    )
    max_total_premium: Limit = field(
        "Greatest total premium", "Of all segments together.", default=math.inf, unit="money"
    )
    scenarios: Annotated[Count, Field(ge=1)] = field(
        "Scenarios", "How many terms are simulated. Four times as many halve the error.", default=100_000
    )
    seed: Count = field("Seed", "Of the random numbers.", default=0)
    engine: Literal["auto", "lp", "cuts"] = field(
        "Engine", "Cuts is the faster, and lp solves the Pyomo program itself.", default="auto"
    )

    @model_validator(mode="after")
    def _has_its_target(self) -> Self:
        if self.objective == "target_cvar" and self.target_cvar is None:
            raise ValueError('objective = "target_cvar" needs target_cvar. Add the most shortfall to accept.')
        return self

    def replace(self, **changes: Any) -> "PricingSettings":
        """Change some keys.

        Args:
            **changes: Their new values.

        Returns:
            New settings, whose defaults follow the change.
        """
        return PricingSettings(**(self.model_dump(exclude_unset=True) | changes))


def check_cells(cells: int, settings: PricingSettings, place: str) -> None:
    if cells > limits.SCENARIO_CELLS:
        limit, fix = f"{limits.SCENARIO_CELLS:,}", "Use fewer scenarios or segments."
    elif settings.engine == "lp" and cells > limits.LP_CELLS:
        limit, fix = f'{limits.LP_CELLS:,} for engine = "lp"', 'Use fewer scenarios, or engine = "auto".'
    else:
        return
    raise InputError.at(place, f"scenarios × segments is {cells:,} cells, over the limit of {limit}.", fix)


def each_segment(settings: PricingSettings, segments: int, place: str) -> tuple[list[float], list[float]]:
    """Return min_premium and max_premium, as a number for each segment."""

    def listed(name: str, bound: float | list[float]) -> list[float]:
        if isinstance(bound, list) and len(bound) != segments:
            raise InputError.at(
                place, f"{name} lists {len(bound)} numbers for {segments} segments.", "Give one each, or one for all."
            )
        return list(bound) if isinstance(bound, list) else [bound] * segments

    return listed("min_premium", settings.min_premium), listed("max_premium", settings.max_premium)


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
    losses: Floats
    settings: PricingSettings
    lower: Floats
    upper: Floats
    #: The most that a scenario can cost, which no stress may pass.
    most_payable: float = math.inf

    @classmethod
    def of(cls, losses: Floats, settings: PricingSettings, place: str, most_payable: float = math.inf) -> "Problem":
        check_cells(losses.size, settings, place)
        return cls(losses, settings, *premium_bounds(settings, losses.shape[1], place), most_payable)

    @property
    def is_pooled(self) -> bool:
        """Tell whether R depends on the total premium alone."""
        return self.settings.pooled or self.losses.shape[1] == 1

    @cached_property
    def totals(self) -> Floats:
        return period_totals(self.losses, self.most_payable)

    @cached_property
    def size(self) -> float:
        return tail_size(len(self.losses), self.settings.confidence)

    @cached_property
    def stressed(self) -> float:
        return self.settings.stressed_share * len(self.losses)

    @cached_property
    def stress(self) -> Floats:
        """Return Γδ as a share of each scenario's losses."""
        share = self.settings.uncertainty_budget * self.settings.deviation
        room = np.divide(self.most_payable, self.totals, out=np.ones(len(self.totals)), where=self.totals > 0) - 1
        return np.clip(room, 0, share)

    @cached_property
    def floors(self) -> Floats:
        """Return each segment's mean, plus the cost of capital on its share of the tail."""
        rate, means = self.settings.cost_of_capital, np.ones(len(self.losses)) @ self.losses / len(self.losses)
        in_tail = allocation_weights(self.totals, self.size) @ self.losses
        return np.minimum(means + rate / (1 + rate) * (in_tail - means), self.upper)

    @cached_property
    def shortfall(self) -> Shortfall:
        losses = self.totals[:, None] if self.is_pooled else self.losses
        if self.settings.formulation == "box":
            return Shortfall(losses * (1 + self.stress[:, None]), self.size)
        if self.settings.formulation == "nominal" or not self.stressed:
            return Shortfall(losses, self.size)
        stress = self.stress
        if self.is_pooled:  # the budget is best spent on the largest segment
            largest = self.losses.max(axis=1)
            stress = stress * np.divide(largest, self.totals, out=np.zeros_like(largest), where=self.totals > 0)
        return Shortfall(losses, self.size, stress, self.stressed)

    def columns(self, premiums: Floats) -> Floats:
        """Return the premiums as `shortfall` takes them."""
        return premiums.sum(keepdims=True) if self.is_pooled else premiums

    def risk(self, premiums: Floats) -> float:
        return self.shortfall.at(self.columns(premiums)).cvar

    @cached_property
    def scale(self) -> float:
        """Return a typical large loss, by which money is divided to bring it to order 1."""
        return tail_mean(self.totals, self.size) or 1.0

    @cached_property
    def _reach(self) -> Floats:
        """Return the upper bounds, made finite at a premium that no objective could need."""
        stress = 1 + self.settings.uncertainty_budget * self.settings.deviation
        return np.clip(2 * stress * self.totals.max(), self.lower, self.upper)

    def least_risk(self) -> Goal:
        return Goal(True, 1.0, 0.0, self.settings.max_total_premium, self.lower, self._reach)

    def least_total(self, target: float) -> Goal:
        return Goal(False, 0.0, 1.0, target, self.lower, self._reach)

    def paid_capital(self) -> Goal:
        """Return the goal Σx ≥ E[Y] + r·R(x), with each premium at least its floor."""
        lower = np.maximum(self.lower, self.floors)
        return Goal(False, -1.0, self.settings.cost_of_capital, -float(self.totals.mean()), lower, self._reach)


def period_totals(losses: Floats, most_payable: float = math.inf) -> Floats:
    totals = losses @ np.ones(losses.shape[1])
    # Parts that share a limit may miss it by a rounding.
    totals[totals >= most_payable * (1 - 1e-13)] = most_payable
    return totals


def premium_bounds(settings: PricingSettings, segments: int, place: str) -> tuple[Floats, Floats]:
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
