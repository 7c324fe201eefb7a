"""How bad a term can be, from the plan alone. No finite sample of scenarios shows this."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import chain
from typing import Any

from algoins.cover.layers import LayerCover
from algoins.cover.terms import PolicyTerms
from algoins.losses.plan import Plan
from algoins.severity.distributions import Severity


@dataclass(frozen=True)
class Extremes:
    most_payable: float
    #: Moments of this order and above are infinite.
    ground_up_tail_index: float
    insured_tail_index: float


def extremes_of(plan: Plan, *layers: LayerCover) -> Extremes:
    """Find the extremes of some of the plan's layers together, or by default of them all."""
    by_layer = [_in_layer(plan, layer) for layer in layers or plan.terms.layers]
    return Extremes(
        most_payable=sum(extremes.most_payable for extremes in by_layer),
        ground_up_tail_index=by_layer[0].ground_up_tail_index,
        insured_tail_index=min(extremes.insured_tail_index for extremes in by_layer),
    )


def widest(wordings: Sequence[PolicyTerms]) -> PolicyTerms:
    """Return terms that pay no less than some wordings would in turn. Those have the same layers."""

    def highest(limits: Sequence[Mapping[Any, float]]) -> dict[Any, float]:
        return {key: max(version.get(key, math.inf) for version in limits) for key in chain(*limits)}

    layers = map(_widest_layer, zip(*(terms.layers for terms in wordings), strict=True))
    return replace(
        wordings[-1],
        layers=tuple(layers),
        defence=max((terms.defence for terms in wordings), key=("inside", "pro_rata", "outside").index),
        related_as_one=all(terms.related_as_one for terms in wordings),
        sublimits=highest([terms.sublimits for terms in wordings]),
        own_sublimits=highest([terms.own_sublimits for terms in wordings]),
        segment_limits=highest([terms.segment_limits for terms in wordings]),
    )


def _widest_layer(versions: Sequence[LayerCover]) -> LayerCover:
    """Return the least of each deductible, and the most of every other term."""
    most = {term.name: max(getattr(layer, term.name) for layer in versions) for term in fields(LayerCover)}
    return replace(
        LayerCover(**most),
        attachment=min(layer.attachment for layer in versions),
        aggregate_deductible=min(layer.aggregate_deductible for layer in versions),
        aggregate_limit=max(layer.aggregate_limit if layer.limit else 0 for layer in versions),
        reinstatements=(),
    )


def _in_layer(plan: Plan, layer: LayerCover) -> Extremes:
    """Return the most that one layer can pay, and the least tail index of the costs and of what is paid without limit.

    The most is that of every decision erring at the limit on a claim, held to each sublimit and aggregate in turn.
    """
    terms = plan.terms
    if any(wording.real for wording in plan.wordings):  # Real claims are not bound by what was assumed of errors.
        simulated = _in_layer(replace(plan, policy=()), layer)
        has_defence = terms.defence != "inside"
        return replace(simulated, most_payable=math.inf if has_defence else layer.most())
    kind_limit = layer.limit if terms.related_as_one else math.inf
    costs = [math.inf]
    payments = [math.inf]
    defences = []
    most = 0.0
    defence = 0.0
    errors = [
        math.ceil(max(1, sum(segment.claims_met) or terms.claims_met) * segment.decisions) for segment in plan.segments
    ]
    for kind in plan.kinds:
        in_segments = 0.0
        for segment, most_errors in zip(plan.segments, errors, strict=True):
            own_limit = terms.most_for(kind, segment.name)
            peril = segment.perils.get(kind)
            if peril and peril.can_occur:
                costs.append(peril.severity.tail_index)
                if peril.covered:
                    in_segments += min(own_limit, most_errors and most_errors * layer.limit)
                    if min(own_limit, layer.limit) == math.inf:
                        payments.append(costs[-1])
                    if peril.defence and terms.defence == "outside":
                        defences.append(costs[-1])
                    defence = max(defence, peril.defence if terms.defence == "pro_rata" else 0)
        most += min(terms.sublimits.get(kind, math.inf), kind_limit, in_segments)
    # One decision makes one error at most.
    most = min(most, sum(errors) and sum(errors) * layer.limit)
    for event in (event for _, event in plan.occurring if event.frequency.most and layer.limit):
        most += min(kind_limit, event.frequency.most * layer.limit)
        costs.append(event.severity.tail_index)
        if layer.limit == math.inf:
            payments.append(costs[-1])

    most = layer.most(min(most, sum(map(terms.limit_of, plan.names)))) * (1 + defence)
    defences = defences if layer.share else []
    insured_index = min(defences + (payments if most == math.inf else []), default=math.inf)
    return Extremes(math.inf if defences else most, min(costs), insured_index)


def unseen_share(plan: Plan) -> float:
    """Find the largest share of a covered cost's mean that lies in claims too rare for the simulation to meet."""
    return max((_unseen_in(plan, layer) for layer in plan.terms.layers if layer.share), default=0.0)


def _unseen_in(plan: Plan, layer: LayerCover) -> float:
    """Return the largest `unseen_share` among the severities that one layer covers."""
    claims = Counter[tuple[Severity, float]]()
    for segment in plan.segments:
        for kind, errors in segment.expected_errors.items():
            peril = segment.perils.get(kind)
            if peril and peril.covered and peril.can_occur:
                reach = min(layer.reach, layer.attachment + plan.terms.most_for(kind, segment.name))
                reach = math.inf if peril.defence and plan.terms.defence == "outside" else reach
                claims[peril.severity, reach / peril.scale] += round(errors * peril.claim_chance)
    for event in plan.events.values():
        if event.frequency.most:
            claims[event.severity, layer.reach] += round(event.frequency.usual)
    # Too few scenarios for any distribution is another fault, with a warning of its own.
    shares = (law.unseen_share(max(count * plan.scenarios, 1e6), most) for (law, most), count in claims.items())
    return max(shares, default=0.0)
