"""How bad a period can be, from the contract alone: what no finite sample shows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from algoins.contract.basics import KINDS
from algoins.contract.loading import Contract
from algoins.losses.cover import SegmentCover
from algoins.losses.events import Hazard
from algoins.losses.terms import sublimits


@dataclass(frozen=True)
class Extremes:
    most_payable: float
    #: Moments of this order and above are infinite.
    ground_up_tail_index: float
    insured_tail_index: float


def extremes_of(contract: Contract, covers: Sequence[SegmentCover], hazards: Sequence[Hazard]) -> Extremes:
    terms = contract.terms
    line_limit = terms.limit if terms.related_claims == "one" else math.inf
    costs, payments, defences = [math.inf], [math.inf], []
    most = 0.0
    for kind in KINDS:
        own_limits, kind_limit = sublimits(contract, covers, kind)
        in_segments = 0.0
        for cover, own_limit in zip(covers, own_limits.tolist(), strict=True):
            if (peril := cover.perils.get(kind)) and peril.can_occur:
                costs.append(peril.claim.severity.tail_index)
                if peril.keys.covered:
                    in_segments += min(own_limit, cover.decisions * terms.limit)
                    payments += costs[-1:] * (min(own_limit, kind_limit, terms.limit) == math.inf)
                    defences += costs[-1:] * (peril.outside_defence > 0)
        most += min(kind_limit, line_limit, in_segments)
    most = min(most, contract.decisions * terms.limit)  # one decision makes one error at most
    for hazard in (hazard for hazard in hazards if hazard.most and terms.limit):
        most += min(line_limit, hazard.most * terms.limit)
        costs.append(hazard.claim.severity.tail_index)
        payments += costs[-1:] * (terms.limit == math.inf)

    most = min(max(most - terms.aggregate_deductible, 0), terms.aggregate_limit)
    if not terms.share:
        return Extremes(0.0, min(costs), math.inf)
    insured_index = min(defences + (payments if most == math.inf else []), default=math.inf)
    return Extremes(math.inf if defences else terms.share * most, min(costs), insured_index)
