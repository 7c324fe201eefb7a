"""The terms on a period's total: sublimits, the aggregate deductible and limit, and the share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algoins.arrays import Flags, Floats
from algoins.contract.loading import Contract
from algoins.contract.schema import KINDS, Kind
from algoins.losses.cover import SegmentCover
from algoins.losses.periods import Periods


@dataclass(frozen=True)
class Settlement:
    #: What the insurer pays on each line, as segments × scenarios.
    insured: dict[str, Floats]
    #: Whether the aggregate limit or a sublimit was used up.
    exhausted: Flags


def settle(contract: Contract, covers: Sequence[SegmentCover], periods: Periods) -> Settlement:
    terms = contract.terms
    paid = {name: line.paid for name, line in periods.lines.items()}
    exhausted = np.zeros(len(periods.positives), dtype=bool)
    for kind in KINDS:
        own_limits, limit = _sublimits(contract, covers, kind)
        if min(own_limits.min(), limit) < math.inf:
            exhausted |= ((paid[kind] >= own_limits[:, None]) & (paid[kind] > 0)).any(axis=0)
            held = np.minimum(paid[kind], own_limits[:, None])
            total = held.sum(axis=0)
            exhausted |= (total >= limit) & (total > 0)
            paid[kind] = _pro_rata(held, total, np.minimum(total, limit))

    if terms.aggregate_deductible > 0 or terms.aggregate_limit < math.inf or terms.share < 1:
        total = np.sum([line.sum(axis=0) for line in paid.values()], axis=0)
        exhausted |= (total - terms.aggregate_deductible >= terms.aggregate_limit) & (total > 0)
        payable = terms.share * np.clip(total - terms.aggregate_deductible, 0, terms.aggregate_limit)
        paid = {name: _pro_rata(line, total, payable) for name, line in paid.items()}
    return Settlement(paid, exhausted)


def most_payable(contract: Contract, covers: Sequence[SegmentCover]) -> float:
    """The most that the contract can pay in a period."""
    terms, total = contract.terms, 0.0
    for kind in KINDS:
        own_limits, limit = _sublimits(contract, covers, kind)
        per_segment = [
            min(own_limit, cover.decisions * terms.limit)
            for cover, own_limit in zip(covers, own_limits, strict=True)
            if kind in cover.perils and cover.perils[kind].keys.covered
        ]
        total += min(limit, sum(per_segment))
    # One decision makes one error at most.
    total = min(total, contract.decisions * terms.limit)
    payable = min(max(total - terms.aggregate_deductible, 0), terms.aggregate_limit)
    return terms.share * payable if terms.share else 0.0


def paid_tail_index(contract: Contract, covers: Sequence[SegmentCover]) -> float:
    """Moments of the insured loss of this order and above are infinite."""
    if most_payable(contract, covers) < math.inf:
        return math.inf
    return min(
        (
            peril.claim.severity.tail_index
            for cover in covers
            for kind, peril in cover.perils.items()
            if peril.keys.covered
            and peril.can_occur
            and min(peril.keys.aggregate_limit, _kind_limit(contract, kind), contract.terms.limit) == math.inf
        ),
        default=math.inf,
    )


def cost_tail_index(covers: Sequence[SegmentCover]) -> float:
    """The same, of the ground-up loss."""
    perils = [peril for cover in covers for peril in cover.perils.values() if peril.can_occur]
    return min((peril.claim.severity.tail_index for peril in perils), default=math.inf)


def _sublimits(contract: Contract, covers: Sequence[SegmentCover], kind: Kind) -> tuple[Floats, float]:
    """Each segment's own sublimit for a kind of claim, and the one on all segments together."""
    limit = _kind_limit(contract, kind)
    own = np.array([cover.perils[kind].keys.aggregate_limit if kind in cover.perils else limit for cover in covers])
    # A segment that only inherits the sublimit has none of its own.
    return np.where(own < limit, own, math.inf), limit


def _kind_limit(contract: Contract, kind: Kind) -> float:
    keys = getattr(contract, kind)
    return keys.aggregate_limit if keys else math.inf


def _pro_rata(parts: Floats, total: Floats, payable: Floats) -> Floats:
    # Shares first, so that a lone part gets exactly the limit.
    return np.divide(parts, total, out=np.zeros_like(parts), where=total > 0) * payable
