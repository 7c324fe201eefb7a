"""A quota share and then a stop loss, and the losses that a book meets once in so many years."""

import math
from dataclasses import dataclass
from numbers import Real

from algoins.arrays import Floats
from algoins.errors import InputError
from algoins.losses.layers import Layer
from algoins.tail import tail_edge

YEARS = (10, 50, 100, 200, 250)


@dataclass(frozen=True)
class Reinsurance:
    #: The quota share.
    cede: float = 0.0
    #: The stop loss pays what the quota share leaves above the attachment, up to the limit.
    attachment: float = 0.0
    limit: float = 0.0

    def __post_init__(self) -> None:
        if not (isinstance(self.cede, Real) and 0 <= self.cede <= 1):
            raise InputError(f"The share to cede is {self.cede!r}.", "Give one from 0 to 1, such as 0.3 or 30%.")
        is_layer = all(isinstance(each, Real) and each >= 0 for each in (self.attachment, self.limit))
        if not is_layer or self.attachment == math.inf:
            raise InputError(f"The stop loss is {self.attachment!r}:{self.limit!r}.", "Give two amounts of 0 or more.")

    def ceded(self, gross: Floats) -> Floats:
        quota = Layer(share=self.cede).of_total(gross)
        return quota + Layer(aggregate_deductible=self.attachment, aggregate_limit=self.limit).of_total(gross - quota)


@dataclass(frozen=True)
class ReturnPeriod:
    """The losses that are exceeded with a chance of one in `years`."""

    years: float
    gross: float
    net: float


def return_periods(gross: Floats, net: Floats, periods: tuple[float, ...] = YEARS) -> list[ReturnPeriod]:
    return [ReturnPeriod(years, *(tail_edge(each, len(each) / years) for each in (gross, net))) for years in periods]
