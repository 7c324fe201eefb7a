"""What each layer pays for a term.

The terms apply in this order: related claims, the warranty, sublimits, each segment's limit, the layer's terms on the
total, and defence costs outside the limits.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from algoins.core.arrays import Flags, Floats
from algoins.cover.claims import Claims
from algoins.cover.terms import Guarantee, PolicyTerms

#: What is to be paid on each kind of claim, as segments × scenarios.
Payments = dict[str, Floats]
#: What a statement calls each step, in their order.
STEPS = _EACH_CLAIM, _GUARANTEE, _SUBLIMITS, _SEGMENTS, _AGGREGATE, _DEFENCE = (
    "Deductible and limit on each claim",
    "Guarantee",
    "Sublimits",
    "Each segment's limit",
    "Aggregate terms and share",
    "Defence costs",
)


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

    @property
    def flags(self) -> Flags:
        """Flag the scenarios with a limit used up, with a claim at its limit, and with a breach."""
        return np.array([self.exhausted, self.claim_at_limit, self.breached.any(axis=0)])


@dataclass(frozen=True)
class Erosion:
    """What earlier claims have used of each deductible and limit on a total. A term starts with none."""

    #: By term: what has been retained under its deductible, and what has been paid within its limit.
    used: dict[Hashable, tuple[Any, Any]] = field(default_factory=dict)

    def within(self, term: Hashable, amounts: Floats, limit: Any, deductible: float = 0.0) -> Floats:
        """Return what the rest of a deductible and of a limit leave of further amounts, and count those too."""
        retained, paid = self.used.get(term, (0.0, 0.0))
        kept = np.minimum(amounts, np.maximum(deductible - retained, 0))
        covered = np.minimum(amounts - kept, np.maximum(limit - paid, 0))
        self.used[term] = retained + kept, paid + covered
        return covered

    def paid(self, term: Hashable) -> Any:
        return self.used.get(term, (0.0, 0.0))[1]

    def is_used_up(self, term: Hashable, limit: Any) -> Flags:
        return self.paid(term) >= limit * (1 - 1e-15)


def settle(
    wordings: Sequence[PolicyTerms],
    claims: Sequence[Claims],
    position: int,
    show: Callable[[int, str, Payments], object] = lambda *_: None,
) -> list[Settlement]:
    """Settle each wording's claims in one layer, against what the earlier ones left of each deductible and limit.

    `show` is told each wording's place, and what is left to pay after each of its terms.
    """
    erosion = Erosion()
    return [
        _settle_wording(terms, claims[place], position, erosion, partial(show, place))
        for place, terms in enumerate(wordings)
    ]


def _settle_wording(
    terms: PolicyTerms, claims: Claims, position: int, erosion: Erosion, show: Callable[[str, Payments], object]
) -> Settlement:
    """Apply one wording's terms in their order, in the layer at `position`, and add what it uses to `erosion`."""
    layer = terms.layers[position]
    paid = each_claim = {name: of_kind.paid[position] for name, of_kind in claims.by_kind.items()}
    defence = {
        name: of_kind.defence[position] for name, of_kind in claims.by_kind.items() if of_kind.defence is not None
    }
    at_limit = layer.is_at_limit(claims.largest * (1 + 1e-12))
    exhausted = np.zeros(len(at_limit), dtype=bool)
    breached = np.zeros((1, len(at_limit)), dtype=bool)

    if terms.related_as_one:
        totals = {name: of_kind.sum(axis=0) for name, of_kind in paid.items()}
        at_limit = np.any([at_limit, *map(layer.is_at_limit, totals.values())], axis=0)
        as_one = partial(erosion.within, limit=layer.limit, deductible=layer.attachment)
        paid = {name: _pro_rata(paid[name], total, as_one(("claim", name), total)) for name, total in totals.items()}
    show(_EACH_CLAIM, paid)

    warranted: Payments = {}
    if terms.guarantee:
        share = _warranted_share(terms.guarantee, claims)
        breached = share > 0
        warranted = dict.fromkeys(terms.guarantee.kinds, share)
        paid = {name: of_kind * warranted[name] if name in warranted else of_kind for name, of_kind in paid.items()}
        show(_GUARANTEE, paid)

    for kind in terms.sublimits:
        own_limits = np.array([[terms.own_sublimit(kind, segment)] for segment in claims.segments])
        held = erosion.within(("own sublimit", kind), paid[kind], own_limits)
        limit = terms.sublimits[kind]
        total = held.sum(axis=0)
        payable = erosion.within(("sublimit", kind), total, limit)
        exhausted |= (erosion.is_used_up(("own sublimit", kind), own_limits) & (paid[kind] > 0)).any(axis=0)
        exhausted |= erosion.is_used_up(("sublimit", kind), limit) & (total > 0)
        paid = paid | {kind: _pro_rata(held, total, payable)}
    if terms.sublimits:
        show(_SUBLIMITS, paid)

    if terms.segment_limits:
        caps = np.array([[terms.limit_of(segment)] for segment in claims.segments])
        by_segment = np.sum(list(paid.values()), axis=0)
        held = erosion.within("segment", by_segment, caps)
        exhausted |= (erosion.is_used_up("segment", caps) & (by_segment > 0)).any(axis=0)
        paid = {name: _pro_rata(of_kind, by_segment, held) for name, of_kind in paid.items()}
        show(_SEGMENTS, paid)

    total = np.sum([of_kind.sum(axis=0) for of_kind in paid.values()], axis=0)
    deductible = layer.aggregate_deductible
    earlier = np.float64(0) + erosion.paid("aggregate")
    covered = erosion.within("aggregate", total, layer.aggregate_limit, deductible)
    exhausted |= erosion.is_used_up("aggregate", layer.aggregate_limit) & (total > 0)
    reinstated = layer.reinstated(deductible + earlier + covered) - layer.reinstated(deductible + earlier)
    if layer.cuts_total:
        payable = layer.of_total(deductible + covered)
        paid = {name: _pro_rata(of_kind, total, payable) for name, of_kind in paid.items()}
        show(_AGGREGATE, paid)

    for name, costs in defence.items():
        in_full = layer.share * costs * warranted.get(name, 1)
        owed = _pro_rata(paid[name], each_claim[name], costs) if terms.defence == "pro_rata" else in_full
        paid = paid | {name: paid[name] + owed}
    if defence:
        show(_DEFENCE, paid)
    return Settlement(paid, exhausted, at_limit, breached, reinstated)


def _warranted_share(guarantee: Guarantee, claims: Claims) -> Floats:
    """Return the share of the claims that a warranty pays: max(0, rate − guarantee) / rate.

    A franchise pays them all, once the rate is above the guarantee.
    """
    erring = claims.erring
    at_stake = claims.at_stake
    if not guarantee.per_segment:
        erring = erring.sum(axis=0, keepdims=True)
        at_stake = at_stake.sum(axis=0, keepdims=True)
    rate = np.divide(erring, at_stake, out=np.zeros_like(erring), where=at_stake > 0)
    breached = rate > guarantee.rate
    if guarantee.is_franchise:
        return breached.astype(float)
    return np.divide(rate - guarantee.rate, rate, out=np.zeros_like(rate), where=breached)


def _pro_rata(parts: Floats, total: Floats, payable: Floats) -> Floats:
    """Return parts·payable/total, or 0 where the total is."""
    # Shares first, so that a lone part gets exactly the limit.
    return np.divide(parts, total, out=np.zeros_like(parts), where=total > 0) * payable
