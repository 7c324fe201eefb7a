"""The terms on a period's total, in their order: related claims, the warranty, sublimits, the aggregate
deductible and limit, the share, and defence costs outside the limits."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from algoins.arrays import Flags, Floats
from algoins.losses.claims import Claims
from algoins.losses.plan import Guarantee, Plan
from algoins.losses.severities import Severity


@dataclass(frozen=True)
class Settlement:
    #: What the insurer pays on each line, as segments × scenarios.
    insured: dict[str, Floats]
    #: Whether the aggregate limit or a sublimit was used up.
    exhausted: Flags
    claim_at_limit: Flags
    breached: Flags


def settle(plan: Plan, claims: Claims) -> Settlement:
    terms = plan.terms
    paid = {name: line.paid for name, line in claims.lines.items()}
    defence = {name: line.defence for name, line in claims.lines.items() if line.defence is not None}
    exhausted, breached = np.zeros((2, len(claims.at_limit)), dtype=bool)
    at_limit = claims.at_limit

    if terms.related_as_one:
        for name, line in paid.items():
            total = line.sum(axis=0)
            at_limit = at_limit | ((total - terms.deductible >= terms.limit) & (total > 0))
            paid[name] = _pro_rata(line, total, np.clip(total - terms.deductible, 0, terms.limit))

    if terms.guarantee:
        covered = _warranted_share(terms.guarantee, claims)
        breached = covered > 0
        for lines in (paid, defence):
            lines.update({kind: lines[kind] * covered for kind in terms.guarantee.kinds if kind in lines})

    for kind in plan.kinds:
        own_limits, limit = _sublimits(plan, kind)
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


def _sublimits(plan: Plan, kind: str) -> tuple[Floats, float]:
    """Each segment's own sublimit for a kind of claim, and the one on all segments together."""
    limit = plan.terms.sublimits.get(kind, math.inf)
    own = np.array([segment.perils[kind].sublimit if kind in segment.perils else limit for segment in plan.segments])
    # A segment that only inherits the sublimit has none of its own.
    return np.where(own < limit, own, math.inf), limit


def _warranted_share(guarantee: Guarantee, claims: Claims) -> Floats:
    rate = np.divide(claims.erring, claims.at_stake, out=np.zeros_like(claims.erring), where=claims.at_stake > 0)
    breached = rate > guarantee.rate
    if guarantee.is_franchise:
        return breached.astype(float)
    return np.divide(rate - guarantee.rate, rate, out=np.zeros_like(rate), where=breached)


def _pro_rata(parts: Floats, total: Floats, payable: Floats) -> Floats:
    # Shares first, so that a lone part gets exactly the limit.
    return np.divide(parts, total, out=np.zeros_like(parts), where=total > 0) * payable


@dataclass(frozen=True)
class Extremes:
    """How bad a period can be, from the plan alone: what no finite sample shows."""

    most_payable: float
    #: Moments of this order and above are infinite.
    ground_up_tail_index: float
    insured_tail_index: float


def extremes_of(plan: Plan) -> Extremes:
    terms = plan.terms
    line_limit = terms.limit if terms.related_as_one else math.inf
    costs, payments, defences = [math.inf], [math.inf], []
    most = 0.0
    for kind in plan.kinds:
        own_limits, kind_limit = _sublimits(plan, kind)
        in_segments = 0.0
        for segment, own_limit in zip(plan.segments, own_limits.tolist(), strict=True):
            if (peril := segment.perils.get(kind)) and peril.can_occur:
                costs.append(peril.severity.tail_index)
                if peril.covered:
                    in_segments += min(own_limit, segment.decisions * terms.limit)
                    if min(own_limit, kind_limit, terms.limit) == math.inf:
                        payments.append(costs[-1])
                    if peril.defence and terms.defence_outside:
                        defences.append(costs[-1])
        most += min(kind_limit, line_limit, in_segments)
    most = min(most, plan.decisions * terms.limit)  # one decision makes one error at most
    for event in (event for event in plan.events.values() if event.frequency.most and terms.limit):
        most += min(line_limit, event.frequency.most * terms.limit)
        costs.append(event.severity.tail_index)
        if terms.limit == math.inf:
            payments.append(costs[-1])

    most = min(max(most - terms.aggregate_deductible, 0), terms.aggregate_limit)
    if not terms.share:
        return Extremes(0.0, min(costs), math.inf)
    insured_index = min(defences + (payments if most == math.inf else []), default=math.inf)
    return Extremes(math.inf if defences else terms.share * most, min(costs), insured_index)


def unseen_share(plan: Plan) -> float:
    """The largest share of a covered cost's mean that lies in claims too rare for the simulation to meet."""
    terms, claims = plan.terms, Counter[tuple[Severity, float]]()
    cap = min(terms.limit, terms.aggregate_limit + terms.aggregate_deductible)
    for segment in plan.segments:
        for kind, errors in segment.expected_errors.items():
            if (peril := segment.perils.get(kind)) and peril.covered and peril.can_occur:
                most = math.inf if peril.defence and terms.defence_outside else min(cap, peril.sublimit)
                claims[peril.severity, (most + terms.deductible) / peril.scale] += round(errors * peril.claim_chance)
    for event in plan.events.values():
        if event.frequency.most:
            claims[event.severity, cap + terms.deductible] += round(getattr(event.frequency, "rate", 0))
    # Too few scenarios for any law is another fault, with a warning of its own.
    shares = (law.unseen_share(max(count * plan.scenarios, 1e6), most) for (law, most), count in claims.items())
    return max(shares, default=0.0) if terms.share else 0.0
