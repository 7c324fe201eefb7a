"""Past periods whose claims are known, each with the segments as they were then."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from algoins.contract.keys.exposure import Experience
from algoins.contract.risk import Risk
from algoins.drift.calendar import DAYS_A_YEAR, Term
from algoins.losses.experience import PastPeriod
from algoins.losses.plan import Plan, SegmentPlan
from algoins.severity.keys import Law, ListedLaw


def past_periods(risk: Risk, plan: Plan) -> list[PastPeriod]:
    periods = []
    for number, past in enumerate(risk.experience):
        begins, ends = _span(past, risk, plan)
        # The history has seen the part before its end, and the rest lies on the path to the term.
        spans = [span for span in ((begins, min(ends, 0)), (max(begins, 0), ends)) if span[0] < span[1]]
        exposure = past.decisions * past.reported_share / (ends - begins)
        parts = [(exposure * (last - first), _then(risk, plan, number, first, last)) for first, last in spans]
        periods.append(PastPeriod(past.claims, parts))
    return periods


def counted_above(past: Experience, law: Law, risk: Risk) -> float:
    """Return the amount above which a period's claims were counted, trended as those of a listing are."""
    if not (isinstance(law, ListedLaw) and law.trend and risk.term):
        return past.above or 0.0
    # With no dates, it is the year before the term.
    middle = Term(past.start, past.end).middle if past.start and past.end else risk.term.middle - timedelta(365)
    return (past.above or 0.0) * (1 + law.trend) ** ((risk.term.middle - middle).days / DAYS_A_YEAR)


def _span(past: Experience, risk: Risk, plan: Plan) -> tuple[float, float]:
    """Return when some past claims arose.

    With no dates, that is the latest time that holds their decisions, back to one term at most.
    """
    movements = (next(iter(segment.tree.values())).drift for segment in plan.segments)
    histories = {movement.evidence: movement.fit.history for movement in movements if movement and movement.fit}
    timeline = risk.timeline
    if not (histories and timeline):
        return -1.0, 0.0
    if past.start and past.end:
        return timeline.span(past.start, past.end)
    cases = np.sum([history.trials for history in histories.values()], axis=0)
    edges = next(iter(histories.values())).edges
    begins, ends = timeline.span(timeline.start, timeline.end)
    count = min(int(np.searchsorted(cases[::-1].cumsum(), past.decisions)) + 1, len(cases))
    return max(float(edges[-1 - count]), begins - ends), 0.0


def _then(risk: Risk, plan: Plan, number: int, begins: float, ends: float) -> list[SegmentPlan]:
    segments = []
    for segment, planned in zip(risk.segments, plan.segments, strict=True):
        tree = dict(planned.tree)
        for split, rate in planned.tree.items():
            movement = rate.drift
            if movement:
                is_stated = movement.fit and ends <= 0 and split.kind is None and segment.prevalence is not None
                tree[split] = replace(rate, drift=None if is_stated else movement.in_past(number, begins, ends))
        perils = dict(planned.perils)
        if risk.experience[number].above:
            for kind, peril in planned.perils.items():
                above = counted_above(risk.experience[number], segment.costs[kind].severity, risk)
                perils[kind] = replace(peril, counted=peril.severity.chance_above(above / (peril.scale or 1)))
        segments.append(replace(planned, tree=tree, perils=perils))
    return segments
