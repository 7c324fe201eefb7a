"""The [pricing] keys."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from algoins.errors import InputError
from algoins.files import limits
from algoins.files.sections import AS_LIST, Amount, Count, InnerShare, Limit, Section, Share


def _shape(value: Any) -> str:
    return "each" if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0 else "all"


Minimums = Annotated[
    Annotated[Amount, Tag("all")] | Annotated[list[Amount], AS_LIST, Tag("each")], Discriminator(_shape)
]
Maximums = Annotated[Annotated[Limit, Tag("all")] | Annotated[list[Limit], AS_LIST, Tag("each")], Discriminator(_shape)]


class PricingSettings(Section):
    """How losses are simulated and turned into premiums. docs/contract.md explains each key."""

    loss_model: Literal["claims", "averaged"] = "claims"
    confidence: InnerShare = 0.99
    formulation: Literal["nominal", "box", "polyhedral"] = "nominal"
    uncertainty_budget: Amount = 3.0
    deviation: Amount = 0.03
    stressed_share: Share = 0.001
    objective: Literal["cost_of_capital", "min_cvar", "target_cvar"] = "cost_of_capital"
    cost_of_capital: Share = 0.10
    target_cvar: Amount | None = None
    pooled: bool = Field(default_factory=lambda keys: keys.get("objective") == "cost_of_capital")
    min_premium: Minimums = 0.0
    max_premium: Maximums = math.inf
    max_total_premium: Limit = math.inf
    scenarios: Annotated[Count, Field(ge=1)] = 100_000
    seed: Count = 0
    engine: Literal["auto", "lp", "cuts"] = "auto"

    @model_validator(mode="after")
    def _has_its_target(self) -> Self:
        if self.objective == "target_cvar" and self.target_cvar is None:
            raise ValueError('objective = "target_cvar" needs target_cvar. Add the most shortfall to accept.')
        return self

    def replace(self, **changes: Any) -> "PricingSettings":
        """These settings with some keys changed. Defaults follow the change."""
        return PricingSettings(**(self.model_dump(exclude_unset=True) | changes))


def check_cells(cells: int, settings: PricingSettings, place: str) -> None:
    if cells > limits.SCENARIO_CELLS:
        limit, fix = f"{limits.SCENARIO_CELLS:,}", "Use fewer scenarios or segments."
    elif settings.engine == "lp" and cells > limits.LP_CELLS:
        limit, fix = f'{limits.LP_CELLS:,} for engine = "lp"', 'Use fewer scenarios, or engine = "auto".'
    else:
        return
    raise InputError(f"{place}: scenarios × segments is {cells:,} cells, over the limit of {limit}. {fix}")


def each_segment(settings: PricingSettings, segments: int, place: str) -> tuple[list[float], list[float]]:
    """min_premium and max_premium, as a number for each segment."""

    def listed(name: str, bound: float | list[float]) -> list[float]:
        if isinstance(bound, list) and len(bound) != segments:
            raise InputError(
                f"{place}: {name} lists {len(bound)} numbers for {segments} segments. Give one each, or one for all."
            )
        return list(bound) if isinstance(bound, list) else [bound] * segments

    return listed("min_premium", settings.min_premium), listed("max_premium", settings.max_premium)
