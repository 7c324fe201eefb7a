"""What a quote says of each [[discrimination]] entry."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from algoins.contract.loading import Contract
from algoins.errors import listing, quoted
from algoins.losses.cover import SegmentCover
from algoins.losses.discrimination import disparity_of
from algoins.losses.streams import Streams
from algoins.results import Caution


@dataclass(frozen=True)
class DisparityLine:
    group: str
    #: Each group's measured rate of favourable decisions, and the lowest over the highest.
    rates: dict[str, float]
    ratio: float
    chance_of_breach: float
    left_out: list[str]


def disparity_lines(contract: Contract, covers: Sequence[SegmentCover]) -> list[DisparityLine]:
    lines = []
    for keys in contract.discrimination:
        disparity = disparity_of(keys, contract, covers)
        low, high = min(disparity.measured.values()), max(disparity.measured.values())
        chance = np.mean(disparity.breached(Streams(100_000, (contract.pricing.seed, "disparity"))))
        lines.append(
            DisparityLine(
                keys.group, disparity.measured, low / high if high else 1.0, float(chance), disparity.left_out
            )
        )
    return lines


def about_disparities(lines: Sequence[DisparityLine]) -> Iterator[Caution]:
    for line in (line for line in lines if line.left_out):
        yield Caution(
            "small_groups",
            f"Left out of the disparity by {quoted(line.group)}, as under min_group: {listing(line.left_out, 5)}.",
        )
