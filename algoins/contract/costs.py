"""The keys that say what a claim costs and how often one comes: of errors, events and discrimination."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from algoins.errors import quoted
from algoins.evaluation.outcomes import EXCESS
from algoins.files import limits
from algoins.files.numbers import readings
from algoins.files.sections import (
    AS_LIST,
    Amount,
    Count,
    FileName,
    InnerShare,
    Level,
    Limit,
    Name,
    Positive,
    Section,
    Share,
)


class LognormalLaw(Section):
    law: Literal["lognormal"]
    mean: Positive
    sd: Amount | None = None
    median: Positive | None = None

    @model_validator(mode="after")
    def _has_one_spread(self) -> Self:
        if (self.sd is None) == (self.median is None):
            raise ValueError("a lognormal law takes mean with one of sd and median. Give exactly one.")
        if self.median is not None and self.median > self.mean:
            raise ValueError("median is above mean, which no lognormal law allows. Lower it, or give sd.")
        return self


class MomentLaw(Section):
    law: Literal["gamma", "normal"]
    mean: Positive
    sd: Amount


class ParetoLaw(Section):
    law: Literal["pareto"]
    minimum: Positive
    alpha: Positive


class FixedLaw(Section):
    law: Literal["fixed"]
    amount: Amount


class EmpiricalLaw(Section):
    law: Literal["empirical"]
    values: Annotated[list[Amount], Field(min_length=1), AS_LIST] | None = None
    file: FileName | None = None
    column: str | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.values is None) == (self.file is None) or (self.file is None) != (self.column is None):
            raise ValueError("an empirical law takes either values, or file and column. Give one of the two.")
        return self


class AmountsLaw(Section):
    law: Literal["amounts"]
    column: Name
    factor: Amount = 1.0


class ExcessLaw(Section):
    """The amounts law on each error's distance beyond its tolerance."""

    law: Literal["excess"]
    factor: Amount = 1.0
    column: ClassVar[str] = EXCESS


#: The laws that are read off the evidence's rows.
RowLaw = AmountsLaw | ExcessLaw


Law = Annotated[
    LognormalLaw | MomentLaw | ParetoLaw | FixedLaw | EmpiricalLaw | AmountsLaw | ExcessLaw, Field(discriminator="law")
]


def _needs_no_rows(law: Law) -> Law:
    if isinstance(law, RowLaw):
        raise ValueError(f"the {law.law} law is for the costs of errors alone. Choose another law.")
    return law


FreeLaw = Annotated[Law, AfterValidator(_needs_no_rows)]


class UncertainShare(Section):
    """A Beta law, by its moments."""

    mean: InnerShare
    sd: Amount

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.sd >= (most := math.sqrt(self.mean * (1 - self.mean))):
            raise ValueError(f"no share with mean {self.mean:g} has an sd of {most:.4g} or more. Lower sd.")
        return self


ClaimRate = Annotated[
    Annotated[Share, Tag("known")] | Annotated[UncertainShare, Tag("uncertain")],
    Discriminator(lambda value: "uncertain" if isinstance(value, dict | UncertainShare) else "known"),
]


class ErrorCost(Section):
    """What one kind of error costs."""

    severity: Law
    claim_rate: ClaimRate = 1.0
    caught: Share = 0.0
    covered: bool = True
    aggregate_limit: Limit = math.inf
    defence: Amount = 0.0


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

    name: Name
    where: Where | None = None
    over: Tolerance | None = None
    under: Tolerance | None = None
    seen: Count | None = None

    @property
    def has_tolerance(self) -> bool:
        return self.over is not None or self.under is not None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.seen is not None and (self.where or self.has_tolerance):
            raise ValueError("seen is a count, but where, over and under choose rows. Keep one or the other.")
        if isinstance(self.severity, ExcessLaw) and not self.has_tolerance:
            raise ValueError("the excess law costs the distance beyond a tolerance. Add over or under.")
        return self


class Event(Section):
    name: Name = "Event"
    rate: Annotated[Amount, Field(le=limits.DECISIONS)]
    severity: FreeLaw


class Discrimination(Section):
    group: str
    favourable: Literal["positive", "negative"]
    claim_probability: Share
    base_probability: Share = 0.0
    ratio: Share = 0.8
    min_group: Annotated[Count, Field(ge=1)] = 100
    severity: FreeLaw
