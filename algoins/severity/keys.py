"""The keys of each distribution of the cost of a claim."""

import os
from collections.abc import Iterable, Sequence
from itertools import pairwise
from numbers import Real
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from algoins.evaluation.outcomes import EXCESS
from algoins.files.sections import AS_LIST, Also, Amount, FileName, Level, Name, Number, Positive, Section, field
from algoins.severity.listing import Listing


class AnyLaw(Section):
    within: Annotated[Number, Field(ge=1, le=100)] | None = field(
        "Sure of the scale within",
        "You are 90% sure of the scale of all these costs to within this factor.",
        default=None,
    )

    @classmethod
    def _called_with(cls, keys: dict[str, Any]) -> Self:
        (law,) = get_args(cls.model_fields["law"].annotation)
        return super()._called_with({"law": law} | keys)

    def default_within(self, has_drift: bool) -> float:
        return 1.0


class SampledLaw(AnyLaw):
    """A distribution that is fitted to a sample of costs."""

    tail: Literal["fitted", "none"] = field(
        "Tail", "A fitted tail allows for claims above the largest seen.", default="fitted"
    )
    alpha: Annotated[Number, Field(ge=0.5)] | None = field(
        "Expected tail index", "The prior's centre, by default 2. The lower it is, the heavier the tail.", default=None
    )
    maximum: Positive | None = field(
        "Largest possible claim", "By default it is 100 times the largest seen.", default=None, unit="money"
    )

    def default_within(self, has_drift: bool) -> float:
        return 1.3 if has_drift else 1.0


class Lognormal(AnyLaw):
    """Costs whose logarithm is normal, by their mean and either their spread or their median."""

    law: Literal["lognormal"] = field("Distribution", init=False)
    mean: Positive = field("Mean cost", "Of one claim.", unit="money", first=True)
    sd: Amount | None = field(
        "Standard deviation", "How widely the costs of claims vary.", default=None, unit="money", first=True
    )
    median: Positive | None = field("Median cost", "In place of the standard deviation.", default=None, unit="money")

    @model_validator(mode="after")
    def _has_one_spread(self) -> Self:
        if (self.sd is None) == (self.median is None):
            raise ValueError("a lognormal distribution takes mean with one of sd and median. Give exactly one.")
        if self.median is not None and self.median > self.mean:
            raise ValueError("median is above mean, which no lognormal distribution allows. Lower it, or give sd.")
        return self


class MomentLaw(AnyLaw):
    mean: Positive = field("Mean cost", "Of one claim.", unit="money", first=True)
    sd: Amount = field("Standard deviation", "How widely the costs of claims vary.", unit="money", first=True)


class Gamma(MomentLaw):
    """Costs with a mean and a spread, and a lighter tail than the lognormal's."""

    law: Literal["gamma"] = field("Distribution", init=False)


class Normal(MomentLaw):
    """Costs with a mean and a spread, of which any below 0 count as 0."""

    law: Literal["normal"] = field("Distribution", init=False)


class Pareto(AnyLaw):
    """Costs with a heavy tail: P(cost > x) = (minimum / x)^alpha."""

    law: Literal["pareto"] = field("Distribution", init=False)
    minimum: Positive = field("Least cost", "Of one claim.", unit="money", first=True)
    alpha: Positive = field(
        "Tail index", "The lower it is, the heavier the tail. Under about 1.2 it needs a limit.", first=True
    )


class Fixed(AnyLaw):
    """One cost for every claim. A plain number means the same."""

    law: Literal["fixed"] = field("Distribution", init=False)
    amount: Amount = field("Cost", "Of every claim.", unit="money", first=True)


class Percentiles(AnyLaw):
    """An expert's opinion, as chances with the costs that they do not exceed."""

    law: Literal["percentiles"] = field("Distribution", init=False)
    points: Also[Annotated[list[Annotated[list[Positive], AS_LIST]], AS_LIST], Sequence[Sequence[float]]] = field(
        "Percentiles", "Chances with their costs, as in [[0.5, 20_000], [0.95, 400_000]].", first=True
    )

    def default_within(self, has_drift: bool) -> float:
        return 2.0

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if len(self.points) < 2 or any(len(point) != 2 or point[0] >= 1 for point in self.points):
            raise ValueError("points are two or more pairs of a chance under 1 and a cost. Write [[0.5, 20_000], …].")
        if any(low[0] == high[0] or low[1] >= high[1] for low, high in pairwise(sorted(self.points))):
            raise ValueError("a higher percentile must have a higher cost. Correct the points.")
        return self


class OpenClaims(Section):
    """The claims of a loss run that are still open, and how they will develop."""

    column: Name = field("Column of statuses", "The column that says whether a claim is open.")
    value: Level | list[Level] = field(
        "Open status", "What that column holds for an open claim, or a list of such values."
    )
    factor: Positive = field("Development factor", "An open claim will end at this many times its amount.")


ColumnOrAmount = Annotated[
    Annotated[Amount, Tag("amount")] | Annotated[Name, Tag("column")] | Annotated[Literal[False], Tag("none")],
    Discriminator(lambda value: "none" if value is False else "column" if isinstance(value, str) else "amount"),
]


OpenOrNone = Annotated[
    Annotated[OpenClaims, Tag("each")] | Annotated[Literal[False], Tag("none")],
    Discriminator(lambda value: "none" if value is False else "each"),
]


class Empirical(SampledLaw):
    """Costs that are fitted to past claims, in a list or a loss run."""

    law: Literal["empirical"] = field("Distribution", init=False)
    values: Also[Annotated[list[Amount], Field(min_length=1), AS_LIST] | None, Iterable[float]] = field(
        "Past costs", "A list, as in [1200, 5000, 800].", default=None, unit="money", first=True
    )
    file: Also[FileName | None, os.PathLike[str]] = field(
        "File of past costs", "In place of the list.", default=None, unit="file", first=True
    )
    column: str | None = field(
        "Its column", "The column with what each claim cost. By default it is found.", default=None, first=True
    )
    limit: ColumnOrAmount | None = field(
        "Past limit", "A column, an amount or none. A claim that has reached it is capped.", default=None, unit="money"
    )
    deductible: ColumnOrAmount | None = field(
        "Past deductible", "A column, an amount or none. It is added back to each claim.", default=None, unit="money"
    )
    reported_above: Amount | None = field(
        "Reporting floor", "Only claims above this ground-up amount are listed.", default=None, unit="money"
    )
    date: Name | None = field("Date of loss", "The column with each claim's date.", default=None)
    trend: Annotated[Number, Field(gt=-1, le=1)] | None = field(
        "Trend", "The share by which costs rise in a year.", default=None, unit="share"
    )
    open: OpenOrNone | None = field(
        "Open claims", "Write none, or how they develop: column = Status; value = open; factor = 1.4.", default=None
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.values is None) == (self.file is None) or (self.values and self.column):
            raise ValueError(
                "an empirical distribution takes either values, or a file with its column. Give one of the two."
            )
        if self.values and (self.open or self.date or isinstance(self.limit, str) or isinstance(self.deductible, str)):
            raise ValueError("values has no columns for other keys to name. Give a file, or give amounts.")
        if self.trend and not self.date:
            raise ValueError("a trend runs from each claim's date. Name that column with date.")
        return self


class ListedLaw(Empirical):
    """An empirical distribution whose claims have been read."""

    model_config = ConfigDict(arbitrary_types_allowed=True)
    listing: Listing


class Amounts(SampledLaw):
    """Costs that are fitted to the amounts at stake in the validation rows that err."""

    law: Literal["amounts"] = field("Distribution", init=False)
    column: Name = field(
        "Amounts", "The column of the validation file with what is at stake in each case.", unit="column", first=True
    )
    factor: Amount = field("Factor", "A claim costs this many times its amount.", default=1.0, first=True)


class Excess(SampledLaw):
    """Costs that are fitted to each error's distance beyond its tolerance."""

    law: Literal["excess"] = field("Distribution", init=False)
    factor: Amount = field(
        "Factor", "A claim costs this many times the error's distance beyond its tolerance.", default=1.0, first=True
    )
    column: ClassVar[str] = EXCESS


#: The distributions that are read off the evidence's rows.
RowLaw = Amounts | Excess


def as_law(value: Any) -> Any:
    """Take a number for a fixed cost."""
    return {"law": "fixed", "amount": value} if isinstance(value, Real) and not isinstance(value, bool) else value


Law = Annotated[
    Lognormal | Gamma | Normal | Pareto | Fixed | Percentiles | Empirical | Amounts | Excess,
    Field(discriminator="law"),
    BeforeValidator(as_law),
]


def _needs_no_rows(law: Law) -> Law:
    if isinstance(law, RowLaw):
        raise ValueError(f"the {law.law} distribution is for the costs of errors alone. Choose another distribution.")
    return law


FreeLaw = Annotated[Law, AfterValidator(_needs_no_rows)]
