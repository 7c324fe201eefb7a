"""What an underwriter should know of the costs that a quote has fitted."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from algoins.contract.loading import Contract
from algoins.contract.severities import ListedLaw
from algoins.errors import InputError, amount_text
from algoins.losses.extremes import extremes_of, unseen_share
from algoins.losses.plan import Doubt, Plan
from algoins.losses.severities import Severity
from algoins.losses.tail_fit import Fitted
from algoins.pricing.past import counted_above
from algoins.results import Caution

#: The share of the premium from which the tail above the largest claim seen is worth a word.
_LARGE_TAIL = 0.1
#: A kind of claim that reaches a layer less often than this gives it next to no price.
_RARE = 1e-3
_MOST_UNSEEN = 0.1


class _Cost(NamedTuple):
    """A covered kind of claim, as it counts towards the limits."""

    name: str
    severity: Severity
    scale: float

    def mean(self) -> float:
        return self.scale * self.severity.typical_mean

    @property
    def maximum(self) -> float:
        return self.scale * self.severity.maximum


def as_seen(severity: Severity, doubt: Doubt) -> tuple[Severity, Doubt]:
    return severity.as_seen, Doubt()


def held_to_largest_seen(severity: Severity, doubt: Doubt) -> tuple[Severity, Doubt]:
    has_tail = isinstance(severity, Fitted) and severity.splice < math.inf
    return severity.held_to(severity.largest_seen) if has_tail else severity, doubt  # type: ignore[attr-defined]


def check_costs(plan: Plan, place: str) -> None:
    """Refuse a plan whose premium would be no price for its costs."""
    _check_reach(plan, place)
    fix = "Set `terms.limit` or `terms.aggregate_limit`, with any defence costs inside"
    if (alpha := extremes_of(plan).insured_tail_index) <= 1:
        raise InputError.at(
            place,
            f"a Pareto distribution with alpha = {alpha:g} has an infinite mean, and nothing limits what is paid.",
            f"{fix}, or an alpha above 1.",
        )
    if (share := unseen_share(plan)) > _MOST_UNSEEN:
        raise InputError.at(
            place,
            f"at least {share:.0%} of a claim's mean cost lies in claims too rare for the simulation to meet, so the "
            "premium would be far too low.",
            f"{fix}, or lower the limit, or use a lighter tail.",
        )


def _check_reach(plan: Plan, place: str) -> None:
    """Refuse a cover that lies above the most that the dearest kind of claim can cost, if the others hardly meet it."""
    costs = sorted(_costs(plan), key=_Cost.mean)
    for layer in plan.terms.layers if costs and not plan.terms.related_as_one else ():
        is_met = any(each.severity.chance_above(layer.attachment / each.scale) > _RARE for each in costs[:-1])
        if layer.attachment >= costs[-1].maximum and not is_met:
            raise InputError.at(
                place,
                f"the cover attaches at {amount_text(layer.attachment)}, but no claim of {costs[-1].name} is taken to "
                f"cost over {amount_text(costs[-1].maximum)}, so its price would be 0.",
                "State a higher maximum in that severity, or attach lower.",
            )


def about_costs(contract: Contract, plan: Plan, tail_share: float) -> Iterator[Caution]:
    """Warn of the fitted costs. `tail_share` is the part of the premium that is for costs above the largest seen."""
    top = max(each.attachment + (each.limit if each.limit < math.inf else 1) for each in plan.terms.layers)
    for dearest in sorted(_costs(plan), key=_Cost.mean)[-1:]:
        if top > dearest.maximum and not plan.terms.related_as_one:
            message = (
                f"No claim of {dearest.name} is taken to cost over {amount_text(dearest.maximum)}, so the cover above "
                "that is priced at 0 for them. State a higher maximum if one could."
            )
            yield Caution("cover_beyond_maximum", message)
    if tail_share > _LARGE_TAIL:
        message = (
            f"About {tail_share:.0%} of the premium is for costs above the largest claim seen. A limit or a stated "
            "maximum would lower it, and so would more claims."
        )
        yield Caution("tail_beyond_claims", message)

    listed = [law for law in contract.risk.laws if isinstance(law, ListedLaw)]
    floor = max((law.listing.floors.min() for law in listed), default=0)
    if (lowest := min(layer.attachment for layer in plan.terms.layers)) < floor:
        message = (
            f"The past claims are all above {amount_text(floor)}, but the cover starts at {amount_text(lowest)}. "
            "Smaller claims are not priced, and `claim_rate` is the share of errors that become the larger ones."
        )
        yield Caution("cover_under_floor", message)
    pairs = ((past, law) for past in contract.experience if past.above for law in listed)
    if any(counted_above(past, law, contract.risk) < law.listing.floors.min() for past, law in pairs):
        message = (
            "[[experience]] counts smaller claims than the loss run lists. They are priced as the larger ones, so the "
            "premium may be too high."
        )
        yield Caution("experience_under_floor", message)


def _costs(plan: Plan) -> Iterator[_Cost]:
    for segment in plan.segments:
        for kind, peril in segment.perils.items():
            if peril.covered and peril.can_occur and peril.scale:
                scale = peril.scale * (1 + peril.defence if plan.terms.defence == "inside" else 1)
                yield _Cost(plan.kinds[kind].lower(), peril.severity, scale)
    for event in plan.events.values():
        yield _Cost(event.name, event.severity, 1.0)
