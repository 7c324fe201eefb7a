"""The terms on a period's total, in their order: related claims, the warranty, sublimits, the aggregate
deductible and limit, the share, and defence costs outside the limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algoins.arrays import Flags, Floats
from algoins.contract.additions import Warranty
from algoins.contract.basics import KINDS, Kind
from algoins.contract.loading import Contract
from algoins.losses.cover import SegmentCover
from algoins.losses.periods import Periods


@dataclass(frozen=True)
class Settlement:
    #: What the insurer pays on each line, as segments × scenarios.
    insured: dict[str, Floats]
    #: Whether the aggregate limit or a sublimit was used up.
    exhausted: Flags
    claim_at_limit: Flags
    breached: Flags


def settle(contract: Contract, covers: Sequence[SegmentCover], periods: Periods) -> Settlement:
    terms = contract.terms
    paid = {name: line.paid for name, line in periods.lines.items()}
    defence = {name: line.defence for name, line in periods.lines.items() if line.defence is not None}
    exhausted, breached = np.zeros((2, len(periods.positives)), dtype=bool)
    at_limit = periods.claim_at_limit

    if terms.related_claims == "one":
        for name, line in paid.items():
            total = line.sum(axis=0)
            at_limit = at_limit | ((total - terms.deductible >= terms.limit) & (total > 0))
            paid[name] = _pro_rata(line, total, np.clip(total - terms.deductible, 0, terms.limit))

    if contract.warranty:
        covered = _warranted_share(contract.warranty, periods)
        breached = covered > 0
        for lines in (paid, defence):
            lines.update({kind: lines[kind] * covered for kind in contract.warranty.kinds if kind in lines})

    for kind in KINDS:
        own_limits, limit = sublimits(contract, covers, kind)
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

    for name, costs in defence.items():
        paid[name] = paid[name] + terms.share * costs
    return Settlement(paid, exhausted, at_limit, breached)


def sublimits(contract: Contract, covers: Sequence[SegmentCover], kind: Kind) -> tuple[Floats, float]:
    """Each segment's own sublimit for a kind of claim, and the one on all segments together."""
    keys = getattr(contract, kind)
    limit = keys.aggregate_limit if keys else math.inf
    own = np.array([cover.perils[kind].keys.aggregate_limit if kind in cover.perils else limit for cover in covers])
    # A segment that only inherits the sublimit has none of its own.
    return np.where(own < limit, own, math.inf), limit


def _warranted_share(warranty: Warranty, periods: Periods) -> Floats:
    rate = np.divide(periods.erring, periods.at_stake, out=np.zeros_like(periods.erring), where=periods.at_stake > 0)
    breached = rate > warranty.guaranteed
    if warranty.form == "franchise":
        return breached.astype(float)
    return np.divide(rate - warranty.guaranteed, rate, out=np.zeros_like(rate), where=breached)


def _pro_rata(parts: Floats, total: Floats, payable: Floats) -> Floats:
    # Shares first, so that a lone part gets exactly the limit.
    return np.divide(parts, total, out=np.zeros_like(parts), where=total > 0) * payable
