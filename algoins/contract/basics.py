"""Types that several sections of a contract use."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from algoins.evaluation.counts import Counts
from algoins.files import limits
from algoins.files.sections import Count

Kind = Literal["false_positive", "false_negative"]
KINDS: tuple[Kind, Kind] = ("false_positive", "false_negative")
#: What reports and messages call them.
ERROR_NAMES: dict[str, str] = {"false_positive": "false alarms", "false_negative": "misses"}
COUNTS = ("tp", "fp", "tn", "fn")


def within_limit(decisions: int) -> int:
    if decisions > limits.DECISIONS:
        raise ValueError(f"{decisions:,} is over the limit of {limits.DECISIONS:,} decisions. Shorten the period.")
    return decisions


def check_classes(counts: Counts) -> None:
    if not (counts.positives and counts.negatives):
        raise ValueError("the counts hold only one class. Both tp + fn and tn + fp must be above 0.")


Decisions = Annotated[Count, Field(ge=1), AfterValidator(within_limit)]
Name = Annotated[str, Field(min_length=1)]
