"""The averaged model of Bertsimas and Orfanoudaki: every decision pays the average cost of an error."""

from collections.abc import Sequence

import numpy as np

from algoins.contract.loading import Contract
from algoins.contract.schema import KINDS
from algoins.losses.cover import SegmentCover
from algoins.losses.luck import Luck
from algoins.losses.periods import Line, Periods


def averaged_model(contract: Contract, covers: Sequence[SegmentCover], luck: Luck) -> Periods:
    """y = Σ over decisions of (1 − specificity)·K + (1 − sensitivity)·L, with a fresh K and L for each."""
    size = luck.own.size
    lines: dict[str, Line] = {kind: Line.empty(len(covers), size) for kind in KINDS}
    for position, cover in enumerate(covers):
        for kind, rate in cover.error_rates.items():
            line, peril = lines[kind], cover.perils.get(kind)
            uncaught = rate.mean * (1 - peril.keys.caught if peril else 1)
            line.errors += cover.decisions * rate.mean
            line.uncaught += cover.decisions * uncaught
            if peril:
                weight = uncaught * peril.claim_rate.mean
                line.claims += cover.decisions * weight
                sums = peril.claim.sums(np.full(size, float(cover.decisions)), luck.own.of("segment", cover.name, kind))
                line.cost[position] = weight * peril.scale * sums.cost
                line.paid[position] = line.cost[position] * peril.keys.covered
    # This model has no classes, so it counts no positives.
    return Periods(np.full(size, np.nan), np.zeros(size, dtype=bool), lines)
