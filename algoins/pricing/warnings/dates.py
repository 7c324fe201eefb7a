"""What an underwriter should know of a quote's history and its dates."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from typing import Any

from algoins.contract.loading import Contract
from algoins.core.errors import amount_text
from algoins.core.results import ResultWarning
from algoins.evaluation.tree import shares_by_kind
from algoins.losses.draws import RateDraws
from algoins.losses.plan import Plan
from algoins.pricing.burning_cost import BurningCost
from algoins.pricing.quote import Quote

#: The latest days whose labels may not be final, and the fall in the expected loss that makes them suspect.
_RECENT_DAYS = 90
_SUSPECT_FALL = 0.15
#: A term that was assumed is in the past once it began this long ago.
_STALE = timedelta(31)
_OLD = timedelta(365)
#: The factors by which a mean may differ from the burning cost unremarked. Few years show little of a tail.
_FAR_BELOW = 1.5
_FAR_ABOVE = 2.0
_DRAWS = 2000

#: Gives the plan of the contract with some keys changed, and a function for its gross premium; or None.
Variant = Callable[[dict[str, Any]], tuple[Plan, Callable[[], float]] | None]


def about_time(contract: Contract, plan: Plan, variant: Variant) -> Iterator[ResultWarning]:
    risk = contract.risk
    timeline = contract.risk.timeline
    yield from risk.warnings
    rates = [
        rate.mean for segment in plan.segments for split, rate in segment.tree.items() if split.kind in segment.perils
    ]
    if min(rates, default=1) < risk.drift.measured_above:
        message = "Typical drift was measured on error rates of a few percent and more, so here it is an extrapolation."
        yield ResultWarning("drift_extrapolated", message)
    if timeline and timeline.start - timeline.last_day > _OLD:
        message = (
            f"The last row is from {timeline.last_day}, which is over a year before the term. The model may have "
            "changed since, so ask for recent rows."
        )
        yield ResultWarning("evidence_old", message)
    if not (timeline and risk.drift.needs_history):
        return

    now = variant({"exposure.start": date.today(), "exposure.end": None}) if has_stale_term(contract) else None
    if now:
        message = (
            f"No start is stated, so the term is taken to run from {timeline.start}, which has passed. For a year "
            f"from today, the gross premium is {amount_text(now[1]())}. Set `exposure.start`."
        )
        yield ResultWarning("term_in_past", message)
    if timeline.changes and timeline.changes[-1] > timeline.last_day:
        message = (
            f"No row shows the version that goes live on {timeline.changes[-1]}, so its error rates could be far from "
            "the old one's, and the price is wide. Add rows from the new version."
        )
        yield ResultWarning("version_untested", message)
    if contract.model.label_lag is None:
        earlier = variant({"model.label_lag": _RECENT_DAYS, "model.period": timeline.calendar.length})
        fall = 1 - _expected_cost(plan) / (_expected_cost(earlier[0]) or 1e-300) if earlier else 0.0
        if earlier and fall > _SUSPECT_FALL:
            message = (
                f"The last {_RECENT_DAYS} days of rows lower the expected loss by {fall:.0%}, as labels that are not "
                f"final would. Without them the gross premium is {amount_text(earlier[1]())}. Set `model.label_lag`, "
                "to 0 if every label is final."
            )
            yield ResultWarning("labels_not_final", message)

    if any(past.start is None for past in contract.experience):
        message = "[[experience]] with no start and end is taken to be the history's latest periods."
        yield ResultWarning("experience_undated", message)


def about_the_past(quote: Quote, past: BurningCost | None) -> Iterator[ResultWarning]:
    """Warn where the errors' mean is far from their burning cost."""
    mean = sum(kind.mean for kind in quote.errors)
    if past and past.mean and not past.mean / _FAR_BELOW <= mean <= past.mean * _FAR_ABOVE:
        message = (
            f"The expected loss from errors, {amount_text(mean)}, is far from the {amount_text(past.mean)} that the "
            "cover would have paid in an average past year. See whether the history explains that."
        )
        yield ResultWarning("far_from_burning_cost", message)


def has_stale_term(contract: Contract) -> bool:
    """Tell whether the term was only assumed, and has already begun."""
    timeline = contract.risk.timeline
    return bool(timeline and contract.exposure.start is None and timeline.start < date.today() - _STALE)


def _expected_cost(plan: Plan) -> float:
    draws = RateDraws(plan, "expected cost", _DRAWS)
    return sum(
        segment.decisions * segment.perils[kind].mean_cost * float(share.mean())
        for segment in plan.segments
        for kind, share in shares_by_kind(draws.rates(segment)).items()
        if kind in segment.perils and segment.perils[kind].covered
    )
