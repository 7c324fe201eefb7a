"""What an underwriter should know of the costs that a quote has fitted."""

import math
from collections.abc import Iterator

from algoins.contract.loading import Contract
from algoins.core.errors import amount_text
from algoins.core.results import ResultWarning
from algoins.losses.plan import Plan
from algoins.planning.past import counted_above
from algoins.pricing.cost_checks import CoveredCost, covered_costs
from algoins.severity.keys import ListedLaw

#: The share of the premium from which the tail above the largest claim seen is worth a word.
_LARGE_TAIL = 0.1


def about_costs(contract: Contract, plan: Plan, tail_share: float) -> Iterator[ResultWarning]:
    """Warn of the fitted costs. `tail_share` is the part of the premium that is for costs above the largest seen."""
    top = max(layer.attachment + (layer.limit if layer.limit < math.inf else 1) for layer in plan.terms.layers)
    for dearest in sorted(covered_costs(plan), key=CoveredCost.mean)[-1:]:
        if top > dearest.maximum and not plan.terms.related_as_one:
            message = (
                f"No claim of {dearest.name} is taken to cost over {amount_text(dearest.maximum)}, so the cover above "
                "that is priced at 0 for them. State a higher maximum if one could."
            )
            yield ResultWarning("cover_beyond_maximum", message)
    if tail_share > _LARGE_TAIL:
        message = (
            f"About {tail_share:.0%} of the premium is for costs above the largest claim seen. A limit or a stated "
            "maximum would lower it, and so would more claims."
        )
        yield ResultWarning("tail_beyond_claims", message)

    listed = [law for law in contract.risk.laws if isinstance(law, ListedLaw)]
    floor = max((law.listing.floors.min() for law in listed), default=0)
    lowest = min(layer.attachment for layer in plan.terms.layers)
    if lowest < floor:
        message = (
            f"The past claims are all above {amount_text(floor)}, but the cover starts at {amount_text(lowest)}. "
            "Smaller claims are not priced, and `claim_rate` is the share of errors that become the larger ones."
        )
        yield ResultWarning("cover_under_floor", message)
    pairs = ((past, law) for past in contract.experience if past.above for law in listed)
    if any(counted_above(past, law, contract.risk) < law.listing.floors.min() for past, law in pairs):
        message = (
            "[[experience]] counts smaller claims than the loss run lists. They are priced as the larger ones, so the "
            "premium may be too high."
        )
        yield ResultWarning("experience_under_floor", message)
