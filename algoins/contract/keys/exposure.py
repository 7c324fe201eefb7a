"""The keys that say how much a model is used and when: in the term, and in past periods."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from algoins.core import limits
from algoins.files.sections import Also, Amount, Count, Day, Section, Share, field


def within_limit(decisions: int) -> int:
    if decisions > limits.DECISIONS:
        raise ValueError(f"{decisions:,} is over the limit of {limits.DECISIONS:,} decisions. Shorten the period.")
    return decisions


Decisions = Annotated[Count, Field(ge=1), AfterValidator(within_limit)]


class Dated(Section):
    """A section with a first and a last day."""

    start: Also[Day | None, str] = field("First day", default=None)
    end: Also[Day | None, str] = field("Last day", default=None)

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        for day in (self.start, self.end):
            if day and day.year > limits.LAST_YEAR:
                raise ValueError(f"{day} is no real day of a term: the limit is {limits.LAST_YEAR}. Give its own days.")
        if self.start and self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start}). Correct one.")
        return self


class Experience(Dated):
    """The claims of a past period of the same model."""

    decisions: Decisions = field("Decisions made", "The number made in that past period, at the same threshold.")
    claims: Count = field("Claims reported", "Count every claim of a covered kind, even those under the deductible.")
    reported_share: Annotated[Share, Field(gt=0)] = field(
        "Share reported", "Of that period's claims, the share expected to be known by now.", default=1.0, unit="share"
    )
    valued: Also[Day | None, str] = field(
        "Counted on", "By default, the claims were counted at the term's start.", default=None
    )
    above: Amount | None = field(
        "Counted above", "Only claims over this ground-up amount were counted.", default=None, unit="money"
    )

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.claims > self.decisions:
            raise ValueError("there are more claims than decisions. Check both.")
        if (self.start is None) != (self.end is None):
            raise ValueError("start and end say when the claims arose. Give both, or neither.")
        return self


class Exposure(Dated):
    """How much the model will be used, and when."""

    decisions: Decisions | None = field(
        "Decisions in the term", "How many decisions the model will make while it is covered.", default=None, first=True
    )
    prevalence: Share | None = field(
        "Prevalence in use",
        "The share of positive cases. By default it is the validation data's.",
        default=None,
        unit="share",
        first=True,
    )
