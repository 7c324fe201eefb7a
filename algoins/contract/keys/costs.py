"""The keys of errors, events and discrimination: how often each brings a claim, and what that costs."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from algoins.core import limits
from algoins.core.errors import quoted
from algoins.files.sections import Also, Amount, Count, InnerShare, Level, Limit, Name, Positive, Section, Share, field
from algoins.severity.keys import Excess, FreeLaw, Law
from algoins.tables.numbers import readings


class UncertainShare(Section):
    """A claim rate that is uncertain: a Beta distribution, by its mean and its spread."""

    mean: InnerShare = field("Mean share", unit="share")
    sd: Amount = field("Standard deviation", unit="share")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.sd >= (most := math.sqrt(self.mean * (1 - self.mean))):
            raise ValueError(f"no share with mean {self.mean:g} has an sd of {most:.4g} or more. Lower sd.")
        return self


ClaimRate = Annotated[
    Annotated[Share, Tag("known")] | Annotated[UncertainShare, Tag("uncertain")],
    Discriminator(lambda value: "uncertain" if isinstance(value, dict | UncertainShare) else "known"),
]


class Benchmark(Section):
    """An outside rate of this error, which is added to the evidence."""

    rate: Share = field("Outside rate", "The rate of this error in models like this one.", unit="share")
    cases: Positive = field("Cases that it is worth", "It counts as much as this many cases of the model's own.")
    source: str | None = field("Source", "Where the rate comes from.", default=None)


class ErrorCost(Section):
    """What one kind of error costs."""

    severity: Also[Law, float] = field(
        "Cost of one claim", "The distribution that the costs of claims follow.", first=True
    )
    claim_rate: ClaimRate = field(
        "Errors that become claims",
        "If it is uncertain, give a mean and a spread, as in { mean = 0.1, sd = 0.04 }.",
        default=1.0,
        unit="share",
        first=True,
    )
    caught: Share = field(
        "Errors caught first", "The share that a person stops before any harm.", default=0.0, unit="share"
    )
    covered: bool = field(
        "Covered", "If not, the insured bears this cost, and it still moves the best threshold.", default=True
    )
    aggregate_limit: Limit = field(
        "Sublimit", "The most that is paid for this kind of claim in the term.", default=math.inf, unit="money"
    )
    defence: Amount = field("Defence costs", "As a share of each claim's cost.", default=0.0, unit="share")
    benchmark: Benchmark | None = field("Outside benchmark", "A rate that is added to thin evidence.", default=None)


def _tolerance(value: Any) -> Any:
    if isinstance(value, str) and not (value.strip().endswith("%") and readings(value).get(".", -1) >= 0):
        raise ValueError(
            f'{quoted(value)} is no tolerance. Write a share of the true value, as "10%", or a plain amount.'
        )
    return value


Tolerance = Annotated[
    Annotated[Amount, Tag("amount")] | Annotated[str, AfterValidator(_tolerance), Tag("share")],
    Discriminator(lambda value: "share" if isinstance(value, str) else "amount"),
]
Where = dict[str, Level | Annotated[list[Level], Field(min_length=1)]]


class ErrorKind(ErrorCost):
    """A named kind of error: which cases have it, and what it costs."""

    name: Name = field("Name", first=True)
    where: Where | None = field("Rows", "The rows that have this error, as in grade = wrong.", default=None)
    over: Tolerance | None = field(
        "Tolerance above", "An error passes the truth by more than this amount, or this share of it.", default=None
    )
    under: Tolerance | None = field(
        "Tolerance below", "An error falls short of the truth by more than this amount, or this share.", default=None
    )
    absolute: bool = field(
        "Tolerance is an amount", "Choose this if a tiny tolerance is really an amount, and no share.", default=False
    )
    seen: Count | None = field("Cases seen", "The number of the cases checked that had this error.", default=None)

    @property
    def has_tolerance(self) -> bool:
        return self.over is not None or self.under is not None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.seen is not None and (self.where or self.has_tolerance):
            raise ValueError("seen is a count, but where, over and under choose rows. Keep one or the other.")
        if isinstance(self.severity, Excess) and not self.has_tolerance:
            raise ValueError("the excess distribution costs the distance beyond a tolerance. Add over or under.")
        return self


class Event(Section):
    """Losses that are tied to no single decision, such as an outage."""

    name: Name = field("Name", default="Event")
    rate: Annotated[Amount, Field(le=limits.DECISIONS)] = field(
        "Expected number", "The number expected in the term. For a year, 0.02 is once in fifty years."
    )
    severity: Also[FreeLaw, float] = field("Cost of one event", "The distribution that its costs follow.")
    shared: bool = field("Shared", "In a book, one occurrence strikes the whole family.", default=False)


class Discrimination(Section):
    """A claim that follows when groups are treated unequally."""

    group: str = field("Attribute", "The column of the validation file with the groups.", unit="column")
    favourable: Literal["positive", "negative"] = field("Favourable decision", "The one that people want.")
    claim_probability: Share = field(
        "Chance of a claim in breach", "The chance of a claim in a term whose ratio of rates is too low.", unit="share"
    )
    base_probability: Share = field("Chance of a claim otherwise", "In any other term.", default=0.0, unit="share")
    ratio: Share = field(
        "Least ratio",
        "The least ratio of the lowest group's rate of favourable decisions to the highest's.",
        default=0.8,
        unit="share",
    )
    min_group: Annotated[Count, Field(ge=1)] = field(
        "Smallest group", "Smaller groups are left out, with a warning.", default=100
    )
    severity: Also[FreeLaw, float] = field("Cost of one claim", "The distribution that its costs follow.")
