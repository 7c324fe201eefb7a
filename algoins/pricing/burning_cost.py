"""The burning cost: what the cover would have paid in each past year of the rows, restated to the term's decisions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from algoins.contract.risk import Risk, SegmentRisk
from algoins.core.arrays import Floats, Indices
from algoins.cover.claims import Claims
from algoins.cover.settle import settle
from algoins.drift.calendar import Term, year_to
from algoins.evaluation.counts import PREVALENCE
from algoins.evaluation.tree import Cut, Split, is_dated, reach_of
from algoins.losses.claims import add_expected
from algoins.losses.plan import Plan, SegmentPlan
from algoins.planning.amounts import amounts_of
from algoins.planning.points import Points
from algoins.severity.distributions import Discrete, Severity
from algoins.severity.keys import RowLaw

_MOST_YEARS = 10
#: A year whose first row comes no later than this is whole.
_SLACK = timedelta(14)


@dataclass(frozen=True)
class PastYear:
    start: date
    end: date
    loss: float
    #: Whether the rows cover only a part of a year, which is scaled up.
    is_partial: bool


@dataclass(frozen=True)
class BurningCost:
    #: A part of a year counts by its length.
    mean: float
    years: list[PastYear]


def burning_cost(risk: Risk, points: Points, plan: Plan) -> BurningCost | None:
    """Restate each twelve months, counted back from the last row, in which every segment has rows."""
    timeline = risk.timeline
    if timeline is None or plan.is_averaged or not all(is_dated(segment.evidence) for segment in risk.segments):
        return None
    days = np.unique(np.concatenate([_dates(segment) for segment in risk.segments]))
    # Dates that only name their period stand for all of it.
    periods = timeline.calendar.numbers(days)
    names_periods = len(np.unique(periods)) == len(days)
    first = timeline.calendar.first_day(periods[0]) if names_periods else days[0].item()
    end = timeline.history_end - timedelta(1) if names_periods else days[-1].item()
    years: list[Term] = []
    for _ in range(_MOST_YEARS):
        if end < first:
            break
        year = Term(year_to(end), end)
        if has_rows(risk.segments, year):
            years.insert(0, year)
        end = year.start - timedelta(1)
    if not years:
        return None

    losses = restated(plan, risk.segments, [point.threshold for point in points], years)
    past = []
    for year, loss in zip(years, losses.tolist(), strict=True):
        is_partial = first > year.start + _SLACK
        past.append(PastYear(first if is_partial else year.start, year.end, loss, is_partial))
    lengths = [Term(year.start, year.end).years for year in past]
    return BurningCost(float(np.average(losses, weights=lengths)), past)


def has_rows(segments: Sequence[SegmentRisk], span: Term) -> bool:
    return all(is_dated(segment.evidence) and len(_rows_in(segment, span)) for segment in segments)


def restated(plan: Plan, segments: Sequence[SegmentRisk], cuts: Sequence[Cut | None], spans: Sequence[Term]) -> Floats:
    """Return what a plan's cover would pay if its decisions erred as the rows of each span did. Events are left out."""
    (claims,) = Claims.of_wordings([plan.terms], [[]], plan.names, plan.kinds, len(spans))
    for row, (segment, planned, cut) in enumerate(zip(segments, plan.segments, cuts, strict=True)):
        _add_segment(claims, row, plan, segment, planned, cut, [_rows_in(segment, span) for span in spans])
    by_layer = [settle([plan.terms], [claims], position)[0] for position in range(len(plan.terms.layers))]
    return np.sum([paid.sum(axis=0) for layer in by_layer for paid in layer.insured.values()], axis=0)


def _add_segment(
    claims: Claims,
    row: int,
    plan: Plan,
    segment: SegmentRisk,
    planned: SegmentPlan,
    cut: Cut | None,
    spans: list[Indices],
) -> None:
    rates = _rates(segment, planned, cut, spans)
    reach = reach_of(rates)
    guarantee = plan.terms.guarantee
    for kind in plan.kinds:
        splits = [split for split in rates if split.kind == kind]
        errors = planned.decisions * np.sum([reach[split] * rates[split] for split in splits], axis=0)
        exposed = planned.decisions * sum(reach[split] for split in splits)
        erring = errors
        at_stake = planned.decisions if guarantee and guarantee.per_decision else exposed
        peril = planned.perils.get(kind)
        if peril:
            wrong, right = _costs(segment, kind, cut, spans, peril.severity)
            counts = errors * peril.claim_chance * plan.terms.claims_met
            scaled = replace(peril, scale=peril.scale * peril.scale_uncertainty.mean)
            add_expected(claims.by_kind[kind], row, scaled, plan.terms, counts, wrong)
            if peril.correct_amounts:
                erring = errors * [severity.typical_mean for severity in wrong]
                at_stake = erring + (at_stake - errors) * [severity.typical_mean for severity in right]
        if guarantee and kind in guarantee.kinds:
            claims.count_towards(guarantee, row, erring, at_stake)


def _rates(segment: SegmentRisk, planned: SegmentPlan, cut: Cut | None, spans: list[Indices]) -> dict[Split, Floats]:
    """Return each rate in each span. The plan's stands in for a stated prevalence, and where no row shows one."""
    assert segment.rows is not None
    rates = {}
    for split, (events, trials) in segment.rows.outcomes(cut).items():
        is_stated = split == PREVALENCE and segment.prevalence is not None
        tallies = segment.rows.sample.tallies(events, trials, spans)
        shares = [planned.tree[split].mean if is_stated or not tally.trials else tally.share for tally in tallies]
        rates[split] = np.array(shares)
    return rates


def _costs(
    segment: SegmentRisk, kind: str, cut: Cut | None, spans: list[Indices], stated: Severity
) -> tuple[list[Severity], list[Severity]]:
    """Return each span's costs of errors, and its amounts of correct cases: the real ones, where the rows hold them."""
    law = segment.costs[kind].severity
    if not isinstance(law, RowLaw):
        return [stated] * len(spans), []
    amounts = amounts_of(law, segment, kind, cut)

    def among(chances: Floats, rows: Indices, most: float = math.inf) -> Severity:
        weights = (amounts.sample.weights_or_ones * chances)[rows]
        return Discrete.of(amounts.values[rows], weights, most) if weights.any() else stated

    correct = amounts.at_risk - amounts.chances
    largest = stated.maximum if law.maximum else math.inf
    return [among(amounts.chances, rows, largest) for rows in spans], [among(correct, rows) for rows in spans]


def _rows_in(segment: SegmentRisk, span: Term) -> Indices:
    assert segment.rows is not None
    dates = _dates(segment)
    is_within = (dates >= np.datetime64(span.start)) & (dates <= np.datetime64(span.end))
    return np.flatnonzero(is_within & (segment.rows.sample.weights_or_ones > 0))


def _dates(segment: SegmentRisk) -> np.ndarray:
    assert segment.evidence.dates is not None
    return segment.evidence.dates
