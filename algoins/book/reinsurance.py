"""An excess on each risk, a quota share and a stop loss, and the losses that a book meets once in so many years."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from algoins.core.arrays import Floats
from algoins.core.errors import InputError
from algoins.core.tail import tail_edge
from algoins.cover.layers import LayerCover
from algoins.tables.money import check_money

YEARS = (10, 50, 100, 200, 250)


@dataclass(frozen=True)
class Reinsurance:
    """A book's reinsurance has these covers, which apply in this order."""

    #: The attachment and the limit of the cover on each contract's loss for the term.
    excess: tuple[float, float] = (0.0, 0.0)
    #: The quota share, and the share of its premium that comes back.
    cede: float = 0.0
    commission: float = 0.0
    #: The stop loss pays what the quota share leaves above the attachment, up to the limit.
    attachment: float = 0.0
    limit: float = 0.0
    #: What the excess and the stop loss cost, if that is known.
    premium: float | None = None

    @classmethod
    def of(cls, excess: Any, cede: Any, commission: Any, stop_loss: Any, premium: Any) -> "Reinsurance":
        """Check what the user gave."""
        for name, share in (("share to cede", cede), ("commission", commission)):
            if not (isinstance(share, Real) and 0 <= float(share) <= 1):
                raise InputError(f"The {name} is {share!r}.", "Give one from 0 to 1, such as 0.3 or 30%.")
        if commission and not cede:
            raise InputError("A commission is paid on a quota share, and there is none.", "Give `cede=` too.")
        if not (isinstance(premium or 0, Real) and 0 <= (premium or 0) < math.inf):
            raise InputError(f"The reinsurance premium is {premium!r}.", "Give an amount of 0 or more.")
        return cls(_layer(excess, "excess"), cede, commission, *_layer(stop_loss, "stop loss"), premium)

    def check_currency(self, currency: str) -> None:
        amounts = {
            "excess": self.excess,
            "stop_loss": (self.attachment, self.limit),
            "reinsurance_premium": [self.premium],
        }
        for parameter, typed in amounts.items():
            for amount in typed:
                check_money(amount, currency, parameter)

    def retained(self, losses: Floats) -> Floats:
        """Return what the excess leaves of one contract's losses."""
        attachment, limit = self.excess
        return losses - LayerCover(attachment, limit).of_claim(losses) if limit else losses

    def net(self, retained: Floats) -> Floats:
        """Return what the quota share and the stop loss leave of the sum of what is retained."""
        left = retained - LayerCover(share=self.cede).of_total(retained)
        return left - LayerCover(aggregate_deductible=self.attachment, aggregate_limit=self.limit).of_total(left)

    def cost(self, premium: float) -> float:
        """Return what the reinsurers are paid, less their commission."""
        return self.cede * premium * (1 - self.commission) + (self.premium or 0)


def _layer(given: Any, name: str) -> tuple[float, float]:
    if given is None:
        return 0.0, 0.0
    if np.shape(given) != (2,):
        raise InputError(f"The {name} is {given!r}.", "Give its attachment and its limit, as in (5e6, 10e6).")
    if not all(isinstance(each, Real) and float(each) >= 0 for each in given) or given[0] == math.inf:
        raise InputError(f"The {name} is {given[0]!r}:{given[1]!r}.", "Give two amounts of 0 or more.")
    return given[0], given[1]


@dataclass(frozen=True)
class ReturnPeriod:
    """The losses that are exceeded with a chance of one in `years`."""

    years: float
    gross: float
    net: float


def return_periods(gross: Floats, net: Floats, periods: tuple[float, ...] = YEARS) -> list[ReturnPeriod]:
    return [ReturnPeriod(years, *(tail_edge(each, len(each) / years) for each in (gross, net))) for years in periods]
