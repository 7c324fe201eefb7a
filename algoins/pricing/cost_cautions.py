"""What an underwriter should know of the costs that a quote has fitted."""

import math
from collections.abc import Iterator

from algoins.contract.loading import Contract
from algoins.contract.severities import ListedLaw
from algoins.errors import InputError, amount_text
from algoins.losses.plan import Doubt, Plan
from algoins.losses.severities import Severity
from algoins.losses.tail_fit import Fitted
from algoins.pricing.past import counted_above
from algoins.results import Caution

#: The share of the premium from which the tail above the largest claim seen is worth a word.
_LARGE_TAIL = 0.1


def as_seen(severity: Severity, doubt: Doubt) -> tuple[Severity, Doubt]:
    return severity.as_seen, Doubt()


def held_to_largest_seen(severity: Severity, doubt: Doubt) -> tuple[Severity, Doubt]:
    has_tail = isinstance(severity, Fitted) and severity.splice < math.inf
    return severity.held_to(severity.largest_seen) if has_tail else severity, doubt  # type: ignore[attr-defined]


def check_reach(plan: Plan, place: str) -> None:
    """Refuse a cover that lies wholly above the most that the dearest kind of claim is taken to cost."""
    if (bounds := sorted(_bounds(plan))) and not plan.terms.related_as_one:
        _, maximum, name = bounds[-1]
        for layer in (layer for layer in plan.terms.layers if layer.attachment >= maximum):
            raise InputError.at(
                place,
                f"the cover attaches at {amount_text(layer.attachment)}, but no claim of {name} is taken to cost over "
                f"{amount_text(maximum)}, so its price would be 0.",
                "State a higher maximum in that severity, or attach lower.",
            )


def about_costs(contract: Contract, plan: Plan, tail_share: float) -> Iterator[Caution]:
    """`tail_share` is the part of the premium that is for costs above the largest seen."""
    ends = [layer.attachment + layer.limit for layer in plan.terms.layers if layer.limit < math.inf]
    for _, maximum, name in sorted(_bounds(plan))[-1:]:
        if max(ends, default=0) > maximum and not plan.terms.related_as_one:
            message = (
                f"The cover runs to {amount_text(max(ends))}, but no claim of {name} is taken to cost over "
                f"{amount_text(maximum)}, so the rest is priced at 0. State a higher maximum if one could."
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
        message = "Some experience counts claims under the listing's floor, and they are all taken to be above it."
        yield Caution("experience_under_floor", message)


def _bounds(plan: Plan) -> Iterator[tuple[float, float, str]]:
    """Give each covered kind of claim's mean cost, the most that one can bring within the limits, and its name."""
    for segment in plan.segments:
        for kind, peril in segment.perils.items():
            if peril.covered and peril.can_occur:
                scale = peril.scale * (1 + peril.defence if plan.terms.defence == "inside" else 1)
                yield scale * peril.severity.typical_mean, scale * peril.severity.maximum, plan.kinds[kind].lower()
    for event in plan.events.values():
        yield event.severity.typical_mean, event.severity.maximum, event.name
