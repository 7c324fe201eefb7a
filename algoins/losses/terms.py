"""What each layer pays for a term.

The terms apply in this order: related claims, the warranty, sublimits, each segment's limit, the layer's terms on the
total, and defence costs outside the limits.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from algoins.arrays import Flags, Floats
from algoins.losses.claims import Claims
from algoins.losses.plan import Guarantee, PolicyTerms

#: What is to be paid on each line, as segments × scenarios.
Payments = dict[str, Floats]


@dataclass(frozen=True)
class Settlement:
    insured: Payments
    #: Whether the aggregate limit or a sublimit was used up.
    exhausted: Flags
    claim_at_limit: Flags
    #: Whether the guarantee was breached, as segments × scenarios, or as one row for them all.
    breached: Flags
    #: The reinstatement premium, as a multiple of the layer's own.
    reinstated: Floats


def settle(
    terms: PolicyTerms, claims: Claims, position: int, show: Callable[[str, Payments], object] = lambda *_: None
) -> Settlement:
    """Apply the terms in the layer at this position. `show` is told what is left to pay after each of them."""
    layer = terms.layers[position]
    paid = each_claim = {name: line.paid[position] for name, line in claims.lines.items()}
    defence = {name: line.defence[position] for name, line in claims.lines.items() if line.defence is not None}
    at_limit = layer.is_at_limit(claims.largest * (1 + 1e-12))
    exhausted, breached = np.zeros(len(at_limit), dtype=bool), np.zeros((1, len(at_limit)), dtype=bool)

    if terms.related_as_one:
        totals = {name: line.sum(axis=0) for name, line in paid.items()}
        at_limit = np.any([at_limit, *map(layer.is_at_limit, totals.values())], axis=0)
        paid = {name: _pro_rata(paid[name], total, layer.of_claim(total)) for name, total in totals.items()}
    show("Deductible and limit on each claim", paid)

    warranted: Payments = {}
    if terms.guarantee:
        covered = _warranted_share(terms.guarantee, claims)
        breached, warranted = covered > 0, dict.fromkeys(terms.guarantee.kinds, covered)
        paid = {name: line * warranted[name] if name in warranted else line for name, line in paid.items()}
        show("Guarantee", paid)

    for kind in terms.sublimits:
        own_limits = np.array([[terms.own_sublimit(kind, segment)] for segment in claims.segments])
        held, limit = np.minimum(paid[kind], own_limits), terms.sublimits[kind]
        total = held.sum(axis=0)
        exhausted |= ((paid[kind] >= own_limits) & (paid[kind] > 0)).any(axis=0) | ((total >= limit) & (total > 0))
        paid = paid | {kind: _pro_rata(held, total, np.minimum(total, limit))}
    if terms.sublimits:
        show("Sublimits", paid)

    if terms.segment_limits:
        caps = np.array([[terms.limit_of(segment)] for segment in claims.segments])
        own = np.sum(list(paid.values()), axis=0)
        exhausted |= ((own >= caps) & (own > 0)).any(axis=0)
        paid = {name: _pro_rata(line, own, np.minimum(own, caps)) for name, line in paid.items()}
        show("Each segment's limit", paid)

    total = np.sum([line.sum(axis=0) for line in paid.values()], axis=0)
    exhausted |= layer.is_used_up(total)
    if layer.cuts_total:
        payable = layer.of_total(total)
        paid = {name: _pro_rata(line, total, payable) for name, line in paid.items()}
        show("Aggregate terms and share", paid)

    for name, costs in defence.items():
        in_full = layer.share * costs * warranted.get(name, 1)
        owed = _pro_rata(paid[name], each_claim[name], costs) if terms.defence == "pro_rata" else in_full
        paid = paid | {name: paid[name] + owed}
    if defence:
        show("Defence costs", paid)
    return Settlement(paid, exhausted, at_limit, breached, layer.reinstated(total))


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
