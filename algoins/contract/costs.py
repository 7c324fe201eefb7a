"""The keys that say what a claim costs and how often one comes: of errors, events and discrimination."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from algoins.files import limits
from algoins.files.sections import AS_LIST, Amount, Count, FileName, InnerShare, Limit, Name, Positive, Section, Share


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
    column: str
    factor: Amount = 1.0


Law = Annotated[LognormalLaw | MomentLaw | ParetoLaw | FixedLaw | EmpiricalLaw | AmountsLaw, Field(discriminator="law")]


def _needs_no_rows(law: Law) -> Law:
    if isinstance(law, AmountsLaw):
        raise ValueError("the amounts law is for the costs of errors alone. Choose another law.")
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
