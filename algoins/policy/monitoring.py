"""Is the model in force behaving as it was priced, and what will the term now cost?"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np

from algoins.core.arrays import Floats
from algoins.core.errors import amount_text
from algoins.core.results import Result, ResultWarning
from algoins.core.tail import RiskFigures
from algoins.drift.calendar import Calendar, Term
from algoins.drift.movement import Step
from algoins.policy.claim_list import ClaimList
from algoins.policy.cover import InForce
from algoins.policy.fan import Period, boundaries, cost_of, percentile_of, simulate_periods
from algoins.policy.forecast import Forecast, forecast_of, is_a_sample
from algoins.policy.plans import PolicyPlans
from algoins.policy.so_far import TermSoFar
from algoins.policy.term_rows import TermRows

#: A term is to be watched once it has gone higher than this share of those that follow their quotes ever do.
WATCH = 0.9
#: Undated rows are taken to be looked at this often in a term.
_LOOKS = 12


@dataclass(frozen=True)
class MonitorRow:
    period: str
    decisions: int
    #: The share of the quote's scenarios with a lower cost, from 0 to 100.
    percentile: float
    #: The cost of the covered errors before the terms: as it was, as expected, and at the quote's confidence.
    cost: float
    expected: float
    bound: float


@dataclass(frozen=True, eq=False)
class Fan:
    """The cost up to the end of each period of the term."""

    periods: list[str]
    #: As it was, which is NaN where that is not known; and at the quote's percentiles 1, 50, and the two boundaries.
    real: Floats
    quoted: Floats


@dataclass(frozen=True, eq=False)
class Monitoring(Result):
    name: str
    currency: str
    confidence: float
    #: "as_priced", "unconfirmed", "watch" or "off_model".
    status: str
    #: That of the cost so far: now, and at its highest at the end of any period. The status goes by the second.
    percentile: float
    highest: float
    watch_above: float
    off_model_above: float
    unlabelled: int
    total: MonitorRow
    rows: list[MonitorRow]
    forecast: Forecast
    warnings: list[ResultWarning]
    fan: Fan = field(repr=False)


def run_monitor(plans: PolicyPlans, term_rows: TermRows, claims: ClaimList | None) -> Monitoring:
    present = plans.present
    contract = plans.present.contract
    confidence = contract.pricing.confidence
    rows = TermSoFar.of(term_rows, contract)
    names, periods, real = zip(*_periods(present, rows), strict=True)
    costs = simulate_periods(contract.risk, present.plan, periods, rows.effective_share(present))
    so_far = costs.cumsum(axis=0)
    real_so_far = np.where(np.isnan(real), np.nan, np.nancumsum(real))
    seen = np.flatnonzero(np.isfinite(real))
    last = seen[-1]
    highest = max(float(percentile_of(real_so_far[place], so_far[place])) for place in seen)
    watch, off_model = boundaries(so_far, [min(WATCH, confidence), confidence])

    def row(name: str, decisions: float, cost: float, scenarios: Floats) -> MonitorRow:
        figures = RiskFigures.of(scenarios, confidence)
        percentile = float(percentile_of(cost, scenarios))
        return MonitorRow(name, round(decisions), percentile, float(cost), figures.mean, figures.value_at_risk)

    total = row("all", len(rows.evidence.sample), real_so_far[last], so_far[last])
    by_period = [
        row(names[at], sum(periods[at].decisions), real[at], costs[at]) for at in seen if any(periods[at].decisions)
    ]
    too_low = _too_low("so far", total.cost, so_far[last], confidence)
    if term_rows.days is not None:
        too_low = too_low or _too_low(f"in {names[last]}", real[last], costs[last], confidence)
    status = "unconfirmed" if rows.unconfirmed or too_low or term_rows.gaps else "as_priced"
    listed = claims.under(plans.policy) if claims else None
    return Monitoring(
        name=contract.name,
        currency=contract.currency,
        confidence=confidence,
        status="off_model" if highest > off_model else "watch" if highest > watch else status,
        percentile=total.percentile,
        highest=highest,
        watch_above=watch,
        off_model_above=off_model,
        unlabelled=rows.unconfirmed,
        total=total,
        rows=[total] if term_rows.days is None else by_period,
        forecast=forecast_of(plans, rows, claims, listed),
        warnings=[*too_low, *rows.rows.warnings, *(listed.warnings if listed else ()), *_warnings(plans, rows)],
        fan=Fan(list(names), real_so_far, np.percentile(so_far, [1, 50, watch, off_model], axis=1)),
    )


def _too_low(when: str, cost: float, scenarios: Floats, confidence: float) -> list[ResultWarning]:
    """Warn of a cost that is under half the expected one, and as low as hardly any scenario's."""
    expected = float(scenarios.mean())
    if cost >= expected / 2 or np.mean(scenarios <= cost) >= 1 - confidence:
        return []
    message = (
        f"The errors {when} cost {amount_text(cost)}, where {amount_text(expected)} was expected. That is too little "
        "to believe. If labels are not yet in, leave them blank, or set `model.label_lag`."
    )
    return [ResultWarning("cost_too_low", message)]


def _periods(present: InForce, rows: TermSoFar) -> Iterator[tuple[str, Period, float]]:
    """Give each period of the whole term, with what its errors cost. That is NaN for those that have not been seen."""
    risk = present.contract.risk
    plan = present.plan
    dates = rows.evidence.sample.dates
    quoted = np.array([segment.decisions for segment in plan.segments])
    timeline = risk.timeline

    def observed(chosen: Any) -> tuple[Floats, float]:
        segments = rows.segments(present, chosen, plan.names)
        return np.reshape([segment.decisions for segment in segments], (-1, len(quoted))).sum(axis=0), sum(
            map(cost_of, segments)
        )

    if dates is None:  # The order of undated rows means nothing, so only their total is looked at.
        made, cost = observed(np.ones(len(rows.evidence.sample), dtype=bool))
        begins, ends = timeline.span(timeline.start, timeline.end) if timeline else (0, 1)
        done = int(np.clip(round(_LOOKS * made.sum() / quoted.sum()), 1, _LOOKS))
        edges = np.linspace(begins, ends, _LOOKS + 1).tolist()
        left = np.maximum(quoted - made, 0)
        for look in range(_LOOKS):
            decisions = (
                np.diff(np.round(np.outer([look, look + 1], made) / done), axis=0)[0]
                if look < done
                else left / (_LOOKS - done)
            )
            period = Period(Step(edges[look], edges[look + 1], 1 / _LOOKS), decisions)
            yield f"Part {look + 1}", period, cost if look == done - 1 else np.nan
        return

    calendar = timeline.calendar if timeline and timeline.calendar.length == "week" else Calendar("month")
    term = risk.term or Term.of(dates.min().item().replace(day=1), None)
    assert term is not None
    term = Term(term.start, max(term.end, dates.max().item()))
    numbers = calendar.numbers(dates)
    days = (term.end - term.start).days + 1
    for number in range(calendar.number(term.start), calendar.number(term.end) + 1):
        first = max(calendar.first_day(number), term.start)
        last = min(calendar.first_day(number + 1) - timedelta(1), term.end)
        share = ((last - first).days + 1) / days
        decisions, cost = observed(numbers == number) if number <= numbers.max() else (quoted * share, np.nan)
        begins, ends = timeline.span(first, last) if timeline else (0, 1)
        yield calendar.name(number), Period(Step(begins, ends, share), decisions), cost


def _warnings(plans: PolicyPlans, rows: TermSoFar) -> Iterator[ResultWarning]:
    contract = plans.present.contract
    size = len(rows.evidence.sample)
    if rows.unconfirmed:
        message = (
            f"{rows.unconfirmed:,} rows have no final label, and are taken to err as such rows did in the quote's "
            "evidence. That shows a change in the cases, and cannot show a change in what the model's output means."
        )
        yield ResultWarning("unlabelled_rows", message)
    if is_a_sample(plans, rows):
        message = (
            f"The {size:,} rows are far fewer than were due on their days, so they are taken for a sample. The "
            "forecast simulates the rest, and the loss so far leaves them out. If fewer were made, endorse that."
        )
        yield ResultWarning("rows_sampled", message)
    if size > contract.decisions:
        yield ResultWarning(
            "volume_passed", f"The {size:,} rows are more than the {contract.decisions:,} decisions that were quoted."
        )
    if not contract.risk.drift.moves_rates:
        yield ResultWarning(
            "no_drift", "The contract rules out drift, so even a usual change will be off the quote's model."
        )
    if len(plans.periods) > 1:
        message = (
            "The policy was endorsed. The forecast follows the terms of each day. The status is that of all the rows "
            "at the present threshold and costs."
        )
        yield ResultWarning("endorsed", message)
