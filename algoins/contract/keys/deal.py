"""The keys that structure a deal: a person who reviews the doubtful cases, and the options to offer."""

import re
from typing import Any, Literal, Self

from pydantic import model_validator

from algoins.core.errors import quoted
from algoins.core.plain import leaves
from algoins.evaluation.review import Reviewer
from algoins.evaluation.tree import Band
from algoins.files.sections import Amount, Name, Number, Section, Share, field

#: The keys that every option shares with its contract, and why.
_SHARED = {
    r"pricing\.(seed|scenarios)": "Options are priced on the same random numbers",
    r"currency|format|options(\..*)?": "It is the same for all options",
}
#: The keys of the cover, the exposure and the threshold. An option that changes any other is the insurer's own affair.
_OPEN = (
    r"(terms|layers|warranty|exposure|review)(\..*)?|timing\.(basis|retroactive|extended_months)"
    r"|model\.(threshold|tuned)|.*\.(covered|aggregate_limit)|segments\.[^.]+\.(decisions|prevalence|threshold|tuned)"
)


class Review(Section):
    """A person who decides the cases in a band of scores."""

    lower: Number | None = field("Band from", "Scores above this go to a person.", default=None)
    upper: Number | None = field("Band up to", "Scores above this are flagged without review.", default=None)
    band: Literal["optimal"] | None = field(
        "Find the band", "In place of its two ends. It needs a capacity or a cost.", default=None
    )
    capacity: Share = field(
        "Capacity", "The most that people can take, as a share of the decisions.", default=1.0, unit="share"
    )
    cost: Amount = field("Cost of one review", default=0.0, unit="money")
    decision: Name | None = field(
        "Reviewer's decisions",
        "The column with them, in place of the reviewer's two rates.",
        default=None,
        unit="column",
    )
    threshold: Number | None = field(
        "Reviewer's threshold", "Where that column holds scores, which are positive above this.", default=None
    )
    sensitivity: Share | None = field(
        "Reviewer's sensitivity", "The share of positive cases that the person flags.", default=None, unit="share"
    )
    specificity: Share | None = field(
        "Reviewer's specificity", "The share of negative cases that the person passes.", default=None, unit="share"
    )

    @property
    def cut(self) -> Band | Literal["optimal"]:
        return "optimal" if self.lower is None or self.upper is None else Band(self.lower, self.upper)

    @property
    def reviewer(self) -> Reviewer:
        return Reviewer(self.decision, self.threshold, self.sensitivity, self.specificity)

    @model_validator(mode="after")
    def _has_one_band(self) -> Self:
        if {self.lower is None, self.upper is None} != {self.band is not None}:
            raise ValueError('the band is lower with upper, or band = "optimal". Give one of the two.')
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise ValueError(f"lower ({self.lower:g}) is above upper ({self.upper:g}). Swap them.")
        if self.band and not {"capacity", "cost"} & self.model_fields_set:
            raise ValueError("give `review.capacity` or `review.cost`. With neither, every case would be reviewed.")
        return self

    @model_validator(mode="after")
    def _has_one_reviewer(self) -> Self:
        if {self.sensitivity is None, self.specificity is None} != {self.decision is not None}:
            raise ValueError(
                "the reviewer is known by decision, a column of their decisions, or by sensitivity with specificity. "
                "Give one of the two."
            )
        if self.threshold is not None and self.decision is None:
            raise ValueError("threshold cuts the reviewer's own scores. Name their column with decision.")
        return self


class Option(Section):
    """An alternative to offer beside the contract, as changes to its keys."""

    name: Name = field("Name")
    set: dict[str, Any] = field("Changes", 'The keys that differ, as in { "terms.deductible" = 50_000 }.')

    @property
    def is_internal(self) -> bool:
        """Tell whether it is left off the client's sheet."""
        return not all(re.fullmatch(_OPEN, key) for key, _ in leaves(self.set))

    @model_validator(mode="after")
    def _keeps_what_is_shared(self) -> Self:
        for key, _ in leaves(self.set):
            for reason in (reason for pattern, reason in _SHARED.items() if re.fullmatch(pattern, key)):
                raise ValueError(f"an option cannot set {quoted(key)}. {reason}.")
        return self
