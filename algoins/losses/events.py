"""Losses tied to no single decision."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from algoins.arrays import Floats
from algoins.contract.loading import Contract
from algoins.losses.compound import Claim
from algoins.losses.cover import SegmentCover
from algoins.losses.discrimination import disparity_of
from algoins.losses.inversion import binomial
from algoins.losses.perils import claim_under_terms, severity_of
from algoins.losses.periods import Line, Periods
from algoins.losses.streams import Streams

#: So many trials that their binomial law is Poisson's.
_POISSON_TRIALS = 2.0**60


@dataclass(frozen=True, eq=False)
class Hazard:
    #: Where the contract states it, as in "events.0".
    key: str
    name: str
    claim: Claim
    #: The number of claims in each scenario.
    count: Callable[[Streams], Floats]
    #: The most claims that a period can have.
    most: float


def hazards_of(contract: Contract, covers: Sequence[SegmentCover]) -> list[Hazard]:
    events = [
        Hazard(
            f"events.{position}",
            event.name,
            claim_under_terms(severity_of(event.severity, contract), contract),
            partial(_poisson, event.rate),
            np.inf if event.rate else 0,
        )
        for position, event in enumerate(contract.events)
    ]
    return events + [
        Hazard(
            f"discrimination.{position}",
            f"Discrimination by {keys.group}",
            claim_under_terms(severity_of(keys.severity, contract), contract),
            disparity_of(keys, contract, covers).claims,
            float(keys.claim_probability + keys.base_probability > 0),
        )
        for position, keys in enumerate(contract.discrimination)
    ]


def add_hazards(periods: Periods, hazards: Sequence[Hazard], covers: Sequence[SegmentCover], streams: Streams) -> None:
    """Add a line for each, spread over the segments by their decisions."""
    decisions = np.array([[float(cover.decisions)] for cover in covers])
    shares, no_errors = decisions / decisions.sum(), np.full(streams.size, np.nan)
    for hazard in hazards:
        counts = hazard.count(streams.of(hazard.key, "count"))
        sums = hazard.claim.sums(counts, streams.of(hazard.key))
        periods.lines[hazard.key] = Line(shares * sums.cost, shares * sums.paid, no_errors, no_errors, counts)
        periods.claim_at_limit |= sums.at_limit


def _poisson(rate: float, streams: Streams) -> Floats:
    return binomial(
        np.full(streams.size, _POISSON_TRIALS), np.full(streams.size, rate / _POISSON_TRIALS), streams.normal
    )
