"""What a term will now cost: the policy's own plan, with the decisions that were made in the place of those assumed."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from algoins.contract.risk import SegmentRisk
from algoins.core.errors import InputError
from algoins.core.tail import RiskFigures
from algoins.evaluation.tree import Tree, pooled
from algoins.losses.plan import Plan, SegmentPlan
from algoins.planning.points import OperatingPoint, at_same_thresholds
from algoins.policy.claim_list import ClaimList, Listed
from algoins.policy.cover import Decisions, InForce
from algoins.policy.plans import ClaimsSoFar, PolicyPlans
from algoins.policy.settlement import settle_policy
from algoins.policy.so_far import TermSoFar
from algoins.policy.valuation import whole_plan
from algoins.studies.observed import ObservedDecisions
from algoins.tables.stacked import Stacked

#: Rows that are fewer than this share of the decisions due are taken for a sample of them.
_FEWEST_OF_DUE = 0.75


@dataclass(frozen=True)
class Forecast(RiskFigures):
    """The insured loss of the whole term."""

    #: From the claims so far or else the errors so far, were there no more.
    so_far: float
    #: Whether that is what `settle` gives, and no estimate.
    is_settled: bool
    decisions_left: int
    quoted: RiskFigures


def forecast_of(plans: PolicyPlans, term: TermSoFar, claims: ClaimList | None, listed: Listed | None) -> Forecast:
    """Simulate the whole term, so that what has happened and what is to come meet the aggregate terms together."""
    policy = plans.policy
    now = _time_reached(plans, term)
    made = list(_made(plans, term, now))
    is_sample = is_a_sample(plans, term)
    to_come = list(_to_come(plans, term, made, now, is_sample))
    so_far = None
    if listed:
        known_until = max(now, plans.time_of(listed.last_day + timedelta(1))) if listed.count else now
        so_far = ClaimsSoFar(listed.by_wording, known_until)

    def figures(plan: Plan) -> RiskFigures:
        return RiskFigures.of(plans.pricer.simulate(plan).insured.sum(axis=1), policy.keys.pricing.confidence)

    paid = None
    needs_rows = claims is None or policy.keys.warranty is not None
    if term.labelled.all() or not needs_rows:
        with suppress(InputError):  # The rows do not give a settlement.
            paid = settle_policy(policy, term.rows if needs_rows else None, claims).paid
    if paid is None:
        # Those to come stay in the plan with no decisions, so that it has every segment.
        past = plans.plan(
            so_far and replace(so_far, until=math.inf), [*made, *(replace(own, pace=0) for own in to_come)]
        )
        estimate = figures(replace(past, event_parts=())).mean
    return Forecast(
        **vars(figures(plans.plan(so_far, [*made, *to_come]))),
        so_far=estimate if paid is None else paid,
        is_settled=paid is not None and not (needs_rows and (is_sample or term.rows.gaps)),
        decisions_left=round(sum(decisions.in_term for decisions in to_come)),
        quoted=figures(whole_plan(plans)),
    )


def is_a_sample(plans: PolicyPlans, term: TermSoFar) -> bool:
    """Tell whether dated rows are far fewer than the decisions that were due on their days."""
    if term.rows.days is None or plans.policy.term is None:
        return False
    due = _in_term(_stated_within(plans, _days_with_rows(plans, term, _time_reached(plans, term))))
    return are_too_few(len(term.evidence.sample), sum(due.values()))


def are_too_few(rows: int, due: float) -> bool:
    """Tell whether some rows are too few to be all the decisions that were due."""
    return rows < _FEWEST_OF_DUE * due - 3 * math.sqrt(rows)


def _time_reached(plans: PolicyPlans, term: TermSoFar) -> float:
    """Return the time at the end of the last row's day. Rows with no dates are taken to have come at an even pace."""
    if term.rows.days is not None and plans.policy.term:
        return plans.time_of(term.rows.days.max().item() + timedelta(1))
    return plans.years * min(len(term.evidence.sample) / plans.policy.keys.decisions, 1)


def _made(plans: PolicyPlans, term: TermSoFar, now: float) -> Iterator[Decisions]:
    """Yield the decisions that the rows show, each at the threshold and the costs of its own day."""
    places = plans.period_of_rows(term.rows.days, len(term.evidence.sample), term.rows.table.source)
    for place, period in enumerate(plans.periods):
        begins = period.begins
        ends = min(period.ends, now)
        for number, segment in enumerate(term.segments(period, places == place, plans.present.plan.names)):
            segment = replace(segment, perils=plans.perils(period, segment.name) | segment.perils)
            yield Decisions(segment, begins, ends, segment.decisions / (ends - begins), f"made {place}.{number}")


def _to_come(
    plans: PolicyPlans, term: TermSoFar, made: list[Decisions], now: float, is_sample: bool
) -> Iterator[Decisions]:
    """Yield the decisions that no row shows, with the labelled rows added to their evidence.

    The rows leave some of the term's total. Those come on the days that have no rows, in step with the stated pace.
    If the rows are a sample, the rest of their own days' decisions were made on those days.
    """
    shown = defaultdict[str, float](float)
    for decisions in made:
        shown[decisions.segment.name] += decisions.segment.decisions
    gaps = [(plans.time_of(first), plans.time_of(last + timedelta(1))) for first, last in term.rows.gaps]
    # A day is left for any decisions that remain at the term's end.
    unseen = _stated_within(plans, [*gaps, (min(now, plans.years - 1 / 366), plans.years)])
    if is_sample:
        sampled = _stated_within(plans, _days_with_rows(plans, term, now))
        left = _in_term(sampled)
        stretches = [*unseen, *_scaled(sampled, {name: count - shown[name] for name, count in left.items()})]
    else:
        left = _in_term(plans.decisions)
        stretches = list(_scaled(unseen, {name: count - shown[name] for name, count in left.items()}))

    updated: dict[InForce, dict[str, SegmentPlan]] = {}
    for decisions in (*_stated_within(plans, [(-math.inf, 0)]), *stretches):
        period = plans.period_at(decisions.begins)
        if period not in updated:
            updated[period] = {segment.name: segment for segment in _with_rows(plans, period, term).segments}
        segment = updated[period][decisions.segment.name]
        yield replace(decisions, segment=replace(segment, perils=decisions.segment.perils | segment.perils))


def _days_with_rows(plans: PolicyPlans, term: TermSoFar, now: float) -> list[tuple[float, float]]:
    gaps = [plans.time_of(day) for first, last in term.rows.gaps for day in (first, last + timedelta(1))]
    edges = [0.0, *gaps, now]
    return list(zip(edges[::2], edges[1::2], strict=True))


def _stated_within(plans: PolicyPlans, spans: Iterable[tuple[float, float]]) -> list[Decisions]:
    """Return the parts of the stated decisions that lie within some spans of time."""
    return [
        replace(stated, begins=max(stated.begins, begins), ends=min(stated.ends, ends))
        for begins, ends in spans
        for stated in plans.decisions
        if max(stated.begins, begins) < min(stated.ends, ends)
    ]


def _in_term(stretches: Iterable[Decisions]) -> dict[str, float]:
    """Count each segment's decisions."""
    counts = defaultdict[str, float](float)
    for decisions in stretches:
        counts[decisions.segment.name] += decisions.in_term
    return counts


def _scaled(stretches: list[Decisions], totals: dict[str, float]) -> Iterator[Decisions]:
    """Yield some stretches at the pace that gives each segment its total."""
    stated = _in_term(stretches)
    for decisions in stretches:
        name = decisions.segment.name
        yield replace(decisions, pace=decisions.pace * max(totals[name], 0) / (stated[name] or math.inf))


def _with_rows(plans: PolicyPlans, period: InForce, term: TermSoFar) -> Plan:
    """Plan a wording with the labelled rows added to its evidence, at its own thresholds."""
    if not term.labelled.any():
        return period.plan
    rows = term.evidence.take(np.flatnonzero(term.labelled))
    contract = period.contract
    points = period.basis.points
    dates = rows.sample.dates
    risk = contract.risk
    if risk.drift.needs_history and risk.timeline and risk.rows and dates is not None and not risk.has_new_site:
        start = max(dates.max().item() + timedelta(1), risk.timeline.start)
        tables = [evidence.sample.table.only(evidence.sample.rows) for evidence in (risk.rows, rows)]
        changes = {f"model.{role}": name for role, name in contract.columns.items()} | {
            "model.scores": Stacked.of(tables),
            "model.period": risk.timeline.calendar.length,
            "model.label_lag": None,
            "exposure.start": start,
            "timing.retroactive": None,
            "exposure.end": max(risk.timeline.end, start),
        }
        contract = contract.with_changes(changes)
        points = at_same_thresholds(contract.risk, points)
    else:
        evidence_by_segment = ObservedDecisions.of(risk.segments, rows, plans.present.plan.names).evidence_by_segment
        points = [
            _with_tree(point, segment, evidence.tree(cut)) if evidence else point
            for point, segment, evidence, cut in zip(
                points, risk.segments, evidence_by_segment, term.cuts(period), strict=True
            )
        ]
    return plans.pricer.plan_for(contract.risk, replace(period.basis, points=points))


def _with_tree(point: OperatingPoint, segment: SegmentRisk, tree: Tree) -> OperatingPoint:
    """Rows from a new site tell of that site, as a pilot does, and are not more of the home's."""
    return replace(point, tree=pooled([point.tree, tree])) if segment.site == "home" else replace(point, at_site=tree)
