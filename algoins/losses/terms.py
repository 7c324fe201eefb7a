"""What each layer pays for a term.

The terms apply in this order: related claims, the warranty, sublimits, each segment's limit, the layer's terms on the
total, and defence costs outside the limits.
"""

import math
from dataclasses import dataclass

import numpy as np

from algoins.arrays import Flags, Floats
from algoins.losses.claims import Claims
from algoins.losses.layers import Layer
from algoins.losses.plan import Guarantee, Plan


@dataclass(frozen=True)
class Settlement:
    #: What the insurer pays on each line, as segments × scenarios.
    insured: dict[str, Floats]
    #: Whether the aggregate limit or a sublimit was used up.
    exhausted: Flags
    claim_at_limit: Flags
    #: Whether the guarantee was breached, as segments × scenarios, or as one row for them all.
    breached: Flags
    #: The reinstatement premium, as a multiple of the layer's own.
    reinstated: Floats


def settle(plan: Plan, claims: Claims) -> list[Settlement]:
    """Return a settlement for each layer."""
    return [_in_layer(plan, claims, position, layer) for position, layer in enumerate(plan.terms.layers)]


def _in_layer(plan: Plan, claims: Claims, position: int, layer: Layer) -> Settlement:
    terms, at_limit = plan.terms, layer.is_at_limit(claims.largest * (1 + 1e-12))
    paid = {name: line.paid[position] for name, line in claims.lines.items()}
    defence = {name: line.defence for name, line in claims.lines.items() if line.defence is not None}
    exhausted, breached = np.zeros(len(at_limit), dtype=bool), np.zeros((1, len(at_limit)), dtype=bool)

    if terms.related_as_one:
        for name, line in paid.items():
            total = line.sum(axis=0)
            at_limit = at_limit | layer.is_at_limit(total)
            paid[name] = _pro_rata(line, total, layer.of_claim(total))

    if terms.guarantee:
        covered = _warranted_share(terms.guarantee, claims)
        breached = covered > 0
        for lines in (paid, defence):
            lines.update({kind: lines[kind] * covered for kind in terms.guarantee.kinds if kind in lines})

    for kind in plan.kinds:
        own_limits, limit = sublimits_of(plan, kind)
        if min(own_limits.min(), limit) < math.inf:
            exhausted |= ((paid[kind] >= own_limits[:, None]) & (paid[kind] > 0)).any(axis=0)
            held = np.minimum(paid[kind], own_limits[:, None])
            total = held.sum(axis=0)
            exhausted |= (total >= limit) & (total > 0)
            paid[kind] = _pro_rata(held, total, np.minimum(total, limit))

    if terms.segment_limits:
        caps = np.array([[terms.limit_of(segment)] for segment in plan.segments])
        own = np.sum(list(paid.values()), axis=0)
        exhausted |= ((own >= caps) & (own > 0)).any(axis=0)
        paid = {name: _pro_rata(line, own, np.minimum(own, caps)) for name, line in paid.items()}

    total = np.sum([line.sum(axis=0) for line in paid.values()], axis=0)
    exhausted |= layer.is_used_up(total)
    if layer.cuts_total:
        payable = layer.of_total(total)
        paid = {name: _pro_rata(line, total, payable) for name, line in paid.items()}

    for name, costs in defence.items():
        paid[name] = paid[name] + layer.share * costs
    for kind in plan.kinds if terms.defence == "pro_rata" else ():
        shares = [[segment.perils[kind].defence if kind in segment.perils else 0.0] for segment in plan.segments]
        paid[kind] = paid[kind] * (1 + np.array(shares))
    return Settlement(paid, exhausted, at_limit, breached, layer.reinstated(total))


def sublimits_of(plan: Plan, kind: str) -> tuple[Floats, float]:
    """Each segment's own sublimit for a kind of claim, and the one on all segments together."""
    limit = plan.terms.sublimits.get(kind, math.inf)
    own = np.array([segment.perils[kind].sublimit if kind in segment.perils else limit for segment in plan.segments])
    # A segment that only inherits the sublimit has none of its own.
    return np.where(own < limit, own, math.inf), limit


def _warranted_share(guarantee: Guarantee, claims: Claims) -> Floats:
    erring, at_stake = (
        each if guarantee.per_segment else each.sum(axis=0, keepdims=True) for each in (claims.erring, claims.at_stake)
    )
    rate = np.divide(erring, at_stake, out=np.zeros_like(erring), where=at_stake > 0)
    breached = rate > guarantee.rate
    if guarantee.is_franchise:
        return breached.astype(float)
    return np.divide(rate - guarantee.rate, rate, out=np.zeros_like(rate), where=breached)


def _pro_rata(parts: Floats, total: Floats, payable: Floats) -> Floats:
    # Shares first, so that a lone part gets exactly the limit.
    return np.divide(parts, total, out=np.zeros_like(parts), where=total > 0) * payable
