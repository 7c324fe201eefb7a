"""The averaged model of Bertsimas and Orfanoudaki: every decision pays the average cost of an error."""

from collections.abc import Sequence

import numpy as np

from algoins.losses.cover import SegmentCover
from algoins.losses.luck import Luck
from algoins.losses.periods import Periods


def averaged_model(covers: Sequence[SegmentCover], luck: Luck) -> Periods:
    """y = Σ over decisions of (1 − specificity)·K + (1 − sensitivity)·L, with a fresh K and L for each."""
    size = luck.own.size
    periods = Periods.empty(len(covers), size)
    periods.positives[:] = np.nan  # this model has no classes
    for position, cover in enumerate(covers):
        for kind, rate in cover.error_rates.items():
            line, peril = periods.lines[kind], cover.perils.get(kind)
            uncaught = rate.mean * (1 - peril.keys.caught if peril else 1)
            line.errors += cover.decisions * rate.mean
            line.uncaught += cover.decisions * uncaught
            if peril:
                weight = uncaught * peril.claim_rate.mean
                sums = peril.claim.sums(np.full(size, float(cover.decisions)), luck.own.of("segment", cover.name, kind))
                line.record(position, peril, cover.decisions * weight, weight * sums.cost, weight * sums.cost)
    return periods
