"""Contracts in several currencies, at stated rates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

from algoins.core.errors import InputError, quoted


@dataclass(frozen=True)
class Exchange:
    #: The book's. With none, it is the one that all its contracts have.
    currency: str | None = None
    #: What one unit of each other currency is in the book's.
    rates: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.rates and not self.currency:
            raise InputError("A rate converts into the book's currency.", "Name that too, with `currency=`.")
        for name, rate in self.rates.items():
            if not (isinstance(rate, Real) and 0 < rate < math.inf):
                raise InputError(f"The rate of {quoted(name)} is {rate!r}.", "Give a number above 0.")
            if currency_code(name) == currency_code(self.currency or "") and rate != 1:
                raise InputError(f"{name} is the book's own currency, so its rate is 1, not {rate:g}.", "Leave it out.")
            if list(map(currency_code, self.rates)).count(currency_code(name)) > 1:
                raise InputError(f"{name} has two rates.", "Keep one.")

    def rate(self, currency: str, file: str) -> float:
        rates = {currency_code(name): rate for name, rate in self.rates.items()} | {
            currency_code(self.currency or currency): 1.0
        }
        if currency_code(currency) not in rates:
            raise InputError.at(
                file,
                f"it is in {currency}, which has no rate.",
                f"Correct it, or give {self.currency} for `currency=` and {currency}=RATE for `rates=`, where "
                f"one {currency} is RATE {self.currency}.",
            )
        return float(rates[currency_code(currency)])


def currency_code(currency: str) -> str:
    return str(currency).strip().upper()
