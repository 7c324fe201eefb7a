"""The keys of [pricing]: how losses are simulated and turned into premiums."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from algoins.core import limits
from algoins.core.errors import InputError
from algoins.files.sections import AS_LIST, Amount, Count, InnerShare, Limit, Section, Share, field
from algoins.optimization.uncertainty_sets import Formulation


def _shape(value: Any) -> str:
    return "each" if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0 else "all"


OneOrEach = Annotated[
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
        assurance: The chance that the margin is enough, from which it is then measured.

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
    formulation: Formulation = field(
        "Margin for error", "Box and polyhedral allow for error in the simulated losses.", default="nominal"
    )
    uncertainty_budget: Amount = field(
        "Uncertainty budget", "Γ: how many deviations the losses may be out by.", default=3.0
    )
    deviation: OneOrEach = field("Deviation", "δ, as a share of each loss: one, or a list.", default=0.03, unit="share")
    assurance: Annotated[InnerShare, Field(ge=0.5)] | None = field(
        "Assurance",
        "The chance that the robust CVaR is at least the true one. It sets Γ and δ.",
        default=None,
        unit="share",
    )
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
    min_premium: OneOrEach = field(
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

    @model_validator(mode="wrap")
    @classmethod
    def _is_assured_in_a_box(cls, keys: Any, validate: Callable[[Any], Self]) -> Self:
        if not (isinstance(keys, dict) and keys.get("assurance") is not None and "formulation" not in keys):
            return validate(keys)
        settings = validate(keys | {"formulation": "box"})
        settings.model_fields_set.discard("formulation")  # It is a default, which goes when the assurance does.
        return settings

    @model_validator(mode="after")
    def _has_one_margin(self) -> Self:
        for key in sorted({"uncertainty_budget", "deviation"} & self.model_fields_set) if self.assurance else ():
            raise ValueError(f"assurance sets {key}, which is stated too. Keep one.")
        if self.assurance and (
            self.formulation == "nominal" or (self.formulation == "polyhedral" and not self.stressed_share)
        ):
            raise ValueError('assurance needs losses that may rise. Use formulation = "box", or remove it.')
        return self

    @model_validator(mode="after")
    def _has_its_target(self) -> Self:
        if self.objective == "target_cvar" and self.target_cvar is None:
            raise ValueError('objective = "target_cvar" needs target_cvar. Add the most shortfall to accept.')
        return self


def check_cells(cells: int, settings: PricingSettings, place: str) -> None:
    if cells > limits.SCENARIO_CELLS:
        limit = f"{limits.SCENARIO_CELLS:,}"
        fix = "Use fewer scenarios or segments."
    elif settings.engine == "lp" and cells > limits.LP_CELLS:
        limit = f'{limits.LP_CELLS:,} for engine = "lp"'
        fix = 'Use fewer scenarios, or engine = "auto".'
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

    listed("deviation", settings.deviation)
    return listed("min_premium", settings.min_premium), listed("max_premium", settings.max_premium)
