"""Is the model in force behaving as it was priced, and what will the term now cost?"""

from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np

from algoins.arrays import Floats
from algoins.contract.loading import Contract
from algoins.contract.reading import read_rows
from algoins.contract.risk import ROLES
from algoins.errors import InputError
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.periods import Calendar, usable_date
from algoins.evaluation.tree import RowSource, cases_in, pooled
from algoins.files.reader import as_table
from algoins.files.stacked import Stacked
from algoins.losses.claims import draw_errors
from algoins.losses.drift import Step
from algoins.losses.plan import Plan, SegmentPlan
from algoins.losses.rates import RateDraws
from algoins.pricing.points import Points, model_threshold
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Quote
from algoins.progress import track
from algoins.results import Caution, Result
from algoins.studies.observed import ObservedDecisions
from algoins.tail import RiskFigures

#: The percentile from which a term is to be watched.
WATCH = 90
_SCENARIOS = 10_000


@dataclass(frozen=True)
class MonitorRow:
    period: str
    decisions: int
    #: The share of the quote's scenarios with a lower cost, from 0 to 100.
    percentile: float
    #: The covered errors at their mean costs, before the terms: as they were, as expected, and at the quote's
    #: confidence.
    cost: float
    expected: float
    bound: float


@dataclass(frozen=True)
class Forecast(RiskFigures):
    """The insured loss of the whole term."""

    #: Expected from the errors so far, were there no more.
    so_far: float
    decisions_left: int
    quoted: RiskFigures


@dataclass(frozen=True, eq=False)
class Monitoring(Result):
    name: str
    currency: str
    confidence: float
    #: "as_priced", "watch" or "off_model".
    status: str
    percentile: float
    total: MonitorRow
    rows: list[MonitorRow]
    forecast: Forecast
    warnings: list[Caution]


def run_monitor(pricer: Pricer, quote: Quote, scores: Any) -> Monitoring:
    contract, risk = quote.contract, quote.contract.risk
    source = _term_rows(quote, scores)
    plan = pricer.plan(contract, quote.basis)
    default = None if source.sample.dates is None else Calendar.suiting(source.sample.dates)
    calendar = risk.timeline.calendar if risk.timeline else default
    numbers = np.zeros(len(source.sample), dtype=int)
    if calendar and source.sample.dates is not None:
        numbers = calendar.numbers(source.sample.dates)
    periods, sizes = np.unique(numbers, return_counts=True)
    steps = [Step(0, 1, 1 / len(periods))] * len(periods)
    if timeline := risk.timeline:
        edges = [[timeline.years(timeline.calendar.first_day(period + end)) for end in (0, 1)] for period in periods]
        steps = [Step(begins, ends, size / len(numbers)) for (begins, ends), size in zip(edges, sizes, strict=True)]

    total = _held_against(quote, plan, "all", source, steps)
    rows = [total]
    if calendar and source.sample.dates is not None:
        rows = [
            _held_against(
                quote,
                plan,
                calendar.name(period),
                source.take(np.flatnonzero(numbers == period)),
                [replace(step, weight=1)],
            )
            for period, step in track(list(zip(periods, steps, strict=True)), "Monitoring")
        ]
    status = (
        "off_model"
        if total.percentile > 100 * quote.confidence
        else "watch"
        if total.percentile >= WATCH
        else "as_priced"
    )
    warnings = []
    if len(source.sample) > contract.decisions:
        message = (
            f"The {len(source.sample):,} rows are more than the {contract.decisions:,} decisions that were quoted."
        )
        warnings.append(Caution("volume_passed", message))
    if not risk.drift.moves_rates:
        message = "The contract rules out drift, so even a usual change will be off the quote's model."
        warnings.append(Caution("no_drift", message))
    forecast = _forecast(pricer, quote, plan, source)
    return Monitoring(
        quote.name, quote.currency, quote.confidence, status, total.percentile, total, rows, forecast, warnings
    )


def _term_rows(quote: Quote, scores: Any) -> RowSource:
    contract, risk = quote.contract, quote.contract.risk
    if risk.is_averaged or not all(segment.uses_model for segment in risk.segments):
        raise InputError.at(
            contract.source,
            "monitoring holds one file of the model's decisions against the claims model.",
            'Let segments choose their rows with where, and use loss_model = "claims".',
        )
    table = Stacked.of([as_table(each, "scores") for each in (scores if isinstance(scores, list) else [scores])])
    columns = {role: getattr(contract.model, role) for role in ROLES} | contract.columns
    if contract.model.cluster is None and not table.named([columns["cluster"] or ""]):
        columns["cluster"] = None
    source = read_rows(
        table, contract, columns | {"date": columns["date"] or usable_date(table)[0]}, risk.evidence, is_term=True
    )
    if isinstance(source, Evaluation) and any(point.threshold is None for point in quote.basis.points):
        raise InputError.at(
            f"{contract.source}, [model]", "scores need the threshold that is in use.", "Add threshold."
        )
    if isinstance(risk.evidence, RowSource) and (past := risk.evidence.sample.dates) is not None:
        assert source.sample.dates is not None
        problem = f"is before the history's last day, {past.max()}. Give only the rows of the term."
        table.refuse(source.sample.dates < past.max(), source.sample.columns["date"], problem)
    return source


def _held_against(quote: Quote, plan: Plan, name: str, source: RowSource, steps: list[Step]) -> MonitorRow:
    thresholds = [point.threshold for point in quote.basis.points]
    observed = ObservedDecisions.of(quote.contract.risk.segments, source).segments(quote.contract, plan, thresholds)
    # Weighted or clustered rows vary as fewer plain ones do.
    effective_share = cases_in(source.tree(thresholds[0])) / len(source.sample)
    rates = RateDraws(plan, "monitor", _SCENARIOS)
    cost, costs = 0.0, np.zeros(_SCENARIOS)
    for planned, real in zip(plan.segments, observed, strict=True):
        values, decisions = _mean_costs(planned), max(1, round(effective_share * real.decisions))
        cost += sum(values.get(kind, 0) * errors for kind, errors in real.expected_errors.items())
        tree = {
            split: replace(rate, drift=replace(rate.drift, steps=tuple(steps))) if rate.drift else rate
            for split, rate in planned.tree.items()
        }
        reached = draw_errors(replace(planned, decisions=decisions, tree=tree), rates)
        for split in (split for split in tree if split.kind):
            costs += values.get(split.kind or "", 0) * reached[split.name, True] * (real.decisions / decisions)
    percentile = 100 * float(np.mean(costs < cost * (1 - 1e-9)))
    figures = RiskFigures.of(costs, quote.confidence)
    return MonitorRow(name, len(source.sample), percentile, cost, figures.mean, figures.value_at_risk)


def _mean_costs(segment: SegmentPlan) -> dict[str, float]:
    """Only covered errors count. The insured's own could fall, and hide a rise in those."""
    return {kind: peril.mean_cost for kind, peril in segment.perils.items() if peril.covered}


def _forecast(pricer: Pricer, quote: Quote, plan: Plan, source: RowSource) -> Forecast:
    """The errors so far and the rest of the term meet the aggregate terms together."""
    contract, thresholds = quote.contract, [point.threshold for point in quote.basis.points]
    observed = ObservedDecisions.of(contract.risk.segments, source)
    past = [replace(each, name=f"{each.name} so far") for each in observed.segments(contract, plan, thresholds)]
    updated, points = _with_rows(quote, source, observed)
    rest = pricer.plan(updated, replace(quote.basis, points=points)).segments
    rest = [
        replace(each, decisions=max(0, each.decisions - made))
        for each, made in zip(rest, observed.decisions, strict=True)
    ]

    def losses(segments: list[SegmentPlan], events: dict[str, Any]) -> Floats:
        return pricer.simulate(replace(plan, segments=segments, events=events)).insured.sum(axis=1)

    return Forecast(
        **vars(RiskFigures.of(losses(past + rest, plan.events), quote.confidence)),
        so_far=float(losses(past, {}).mean()),
        decisions_left=sum(each.decisions for each in rest),
        quoted=quote.insured,
    )


def _with_rows(quote: Quote, source: RowSource, observed: ObservedDecisions) -> tuple[Contract, Points]:
    """The contract and its points with the new rows added, at the thresholds in use."""
    contract, risk, dates = quote.contract, quote.contract.risk, source.sample.dates
    if risk.drift.needs_history and risk.timeline and isinstance(risk.evidence, RowSource) and dates is not None:
        start = max(dates.max().item() + timedelta(1), risk.timeline.start)
        changes = {f"model.{role}": name for role, name in contract.columns.items()} | {
            "model.scores": Stacked.of([risk.evidence.sample.table, source.sample.table]),
            "model.period": risk.timeline.calendar.length,
            "exposure.start": start,
            "exposure.end": max(risk.timeline.end, start),
        }
        if risk.threshold == "optimal":
            contract = contract.at_cut(model_threshold(risk, quote.basis.points))
        contract = contract.with_changes(changes)
        pairs = zip(contract.risk.segments, quote.basis.points, strict=True)
        return contract, [replace(point, tree=segment.source.tree(point.threshold)) for segment, point in pairs]
    return contract, [
        replace(point, tree=pooled([point.tree, new.tree(point.threshold)])) if new else point
        for point, new in zip(quote.basis.points, observed.sources, strict=True)
    ]
