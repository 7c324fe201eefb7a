"""The plans that are refused, as their premium would be no price for their costs."""

from collections.abc import Iterator
from typing import NamedTuple

from algoins.core.errors import InputError, amount_text
from algoins.losses.extremes import extremes_of, unseen_share
from algoins.losses.plan import Plan
from algoins.severity.distributions import Severity

#: A kind of claim that reaches a layer less often than this gives it next to no price.
_RARE = 1e-3
_MOST_UNSEEN = 0.1


class CoveredCost(NamedTuple):
    """A covered kind of claim, as it counts towards the limits."""

    name: str
    severity: Severity
    scale: float

    def mean(self) -> float:
        return self.scale * self.severity.typical_mean

    @property
    def maximum(self) -> float:
        return self.scale * self.severity.maximum


def check_costs(plan: Plan, place: str) -> None:
    """Refuse a plan whose premium would be no price for its costs."""
    _check_reach(plan, place)
    fix = "Set `terms.limit` or `terms.aggregate_limit`, with any defence costs inside"
    alpha = extremes_of(plan).insured_tail_index
    if alpha <= 1:
        raise InputError.at(
            place,
            f"a Pareto distribution with alpha = {alpha:g} has an infinite mean, and nothing limits what is paid.",
            f"{fix}, or an alpha above 1.",
        )
    share = unseen_share(plan)
    if share > _MOST_UNSEEN:
        raise InputError.at(
            place,
            f"at least {share:.0%} of a claim's mean cost lies in claims too rare for the simulation to meet, so the "
            "premium would be far too low.",
            f"{fix}, or lower the limit, or use a lighter tail.",
        )


def _check_reach(plan: Plan, place: str) -> None:
    """Refuse a cover that lies above the most that the dearest kind of claim can cost, if the others hardly meet it."""
    costs = list(covered_costs(plan))
    highest = max(layer.attachment for layer in plan.terms.layers)
    if all(highest < cost.maximum for cost in costs) or plan.terms.related_as_one:
        return
    *others, dearest = sorted(costs, key=CoveredCost.mean)
    for layer in plan.terms.layers:
        is_met = any(cost.severity.chance_above(layer.attachment / cost.scale) > _RARE for cost in others)
        if layer.attachment >= dearest.maximum and not is_met:
            raise InputError.at(
                place,
                f"the cover attaches at {amount_text(layer.attachment)}, but no claim of {dearest.name} is taken to "
                f"cost over {amount_text(dearest.maximum)}, so its price would be 0.",
                "State a higher maximum in that severity, or attach lower.",
            )


def covered_costs(plan: Plan) -> Iterator[CoveredCost]:
    for segment in plan.segments:
        for kind, peril in segment.perils.items():
            if peril.covered and peril.can_occur and peril.scale:
                scale = peril.scale * (1 + peril.defence if plan.terms.defence == "inside" else 1)
                yield CoveredCost(plan.kinds[kind].lower(), peril.severity, scale)
    for event in plan.events.values():
        yield CoveredCost(event.name, event.severity, 1.0)
