"""The keys of a claim's cost, under each severity law."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from algoins.files.sections import AS_LIST, Amount, FileName, Positive, Section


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
