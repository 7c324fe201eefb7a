"""The reports on a policy in force: an endorsement, its monitoring, and the statement of its settlement."""

from collections.abc import Iterator

import numpy as np

from algoins.policy.endorsement import Endorsed
from algoins.policy.monitoring import Monitoring
from algoins.policy.settlement import Statement
from algoins.reports.report import (
    Axis,
    Cell,
    Figure,
    LineChart,
    Report,
    ReportTable,
    Series,
    Worded,
    cents,
    count,
    level,
    money,
    plain_number,
    share,
    yes_or_no,
)
from algoins.reports.results.transactions import transactions_table

_STATUS = {
    "as_priced": ("as priced", "green"),
    "unconfirmed": ("unconfirmed", "amber"),
    "watch": ("to be watched", "amber"),
    "off_model": ("off the quote's model", "red"),
}


def endorsement_report(endorsed: Endorsed) -> Report:
    quote = endorsed.quote
    amount = endorsed.additional_premium
    before = endorsed.before
    after = endorsed.after
    rows: list[list[Cell]] = [
        ["Expected loss of the term before the change", money(before.mean, before.mean / 300, "before.mean")],
        ["Expected loss of the term after it", money(after.mean, after.mean / 300, "after.mean")],
        ["Premium at inception", cents(endorsed.inception_premium, "inception_premium")],
        ["Price before the change, over that as written", share(before.factor, "before")],
        ["Price after it, over that as written", share(after.factor, "after")],
        ["Additional premium", cents(amount, "additional_premium", "{inception_premium}*({after}-{before})")],
    ]
    note = "Each price is for the whole term, with every claim settled under the wording of its own day."
    if endorsed.claims is not None:
        note += (
            f" The claims so far, of which there are {endorsed.claims:,}, take the place of the simulated past. They "
            "use up deductibles and limits, and do not change the rates that are assumed for the rest."
        )
    return Report(
        title=quote.name,
        subtitle=f"an endorsement from {endorsed.on}",
        headline=[
            Figure(
                "Return premium" if amount < 0 else "Additional premium", cents(abs(amount)), quote.currency, name=None
            )
        ],
        figures={"additional_premium": amount},
        warnings=[warning.message for warning in endorsed.warnings + quote.warnings if warning.code != "endorsed"],
        blocks=[ReportTable("The premium", (), rows, note, strong=[5], name="premium"), *transactions_table(quote)],
    )


def statement_report(statement: Statement) -> Report:
    kinds: list[list[Cell]] = [
        [kind.name, count(kind.claims), cents(kind.cost), cents(kind.paid)] for kind in statement.kinds
    ]
    blocks = [
        ReportTable(
            "The claims", ["Kind", "Claims", "Cost", "Paid"], kinds, "The cost is before any terms.", name="claims"
        )
    ]
    for position, layer in enumerate(statement.layers):
        rows = list[list[Cell]]([["Covered claims", "", cents(statement.covered)]])
        left = statement.covered
        for step, after in layer.steps.items():
            rows.append([step, cents(after - left), cents(after)])
            left = after
        rows.append(["Paid", "", cents(layer.paid, f"layers.{position}.paid")])
        title = layer.name if len(statement.layers) > 1 else "From the claims to the payment"
        blocks.append(
            ReportTable(
                title,
                ["", "Change", "Left to pay"],
                rows,
                strong=[len(rows) - 1],
                name=f"payment {layer.name}" if len(statement.layers) > 1 else "payment",
            )
        )
    decisions = "" if statement.decisions is None else f" on {statement.decisions:,} decisions"
    adjustment = statement.premium_adjustment
    return Report(
        title=f"{statement.name}{f', policy {statement.policy}' * bool(statement.policy)}",
        subtitle=f"the statement of settlement{decisions}",
        headline=[
            Figure("The insurer pays", cents(statement.paid, "paid"), statement.currency),
            *(
                [
                    Figure(
                        "Premium returned" if adjustment < 0 else "Premium due",
                        cents(abs(adjustment)),
                        statement.currency,
                        name=None,
                    )
                ]
                if adjustment
                else []
            ),
        ],
        warnings=[warning.message for warning in statement.warnings],
        blocks=[*_guarantee(statement), *blocks, *_segments(statement), *_premium(statement)],
        figures={"premium_adjustment": adjustment},
    )


def _guarantee(statement: Statement) -> Iterator[ReportTable]:
    if statement.guaranteed is not None and statement.rate is not None:
        rows: list[list[Cell]] = [
            ["Guaranteed rate", share(statement.guaranteed)],
            ["Rate in the term", share(statement.rate, "rate")],
            ["Breached", yes_or_no(statement.breached)],
        ]
        yield ReportTable("The guarantee", (), rows, name="guarantee")


def _segments(statement: Statement) -> Iterator[ReportTable]:
    rows: list[list[Cell]] = [
        [
            segment.name,
            cents(segment.paid),
            *(() if segment.rate is None else (share(segment.rate), yes_or_no(segment.breached))),
        ]
        for segment in statement.segments
    ]
    if len(rows) > 1:
        yield ReportTable("Segments", ["Segment", "Paid", "Own rate", "Breached"][: len(rows[0])], rows)


def _premium(statement: Statement) -> Iterator[ReportTable]:
    rows: list[list[Cell]] = [["Premium", cents(statement.premium)]]
    if statement.volume_adjustment:
        label = f"For {statement.decisions:,} decisions, where {statement.quoted_decisions:,} were quoted"
        rows.append([label, cents(statement.volume_adjustment)])
    rows += [
        [f"To reinstate {layer.name}", cents(layer.reinstatement_premium)]
        for layer in statement.layers
        if layer.reinstatement_premium
    ]
    if len(rows) > 1:
        rows.append(["Final premium", cents(statement.premium + statement.premium_adjustment)])
        yield ReportTable("The premium", (), rows, strong=[len(rows) - 1], name="premium")


def monitor_report(result: Monitoring) -> Report:
    forecast = result.forecast
    tail = level(result.confidence)
    rows: list[list[Cell]] = [
        [
            row.period,
            count(row.decisions),
            *map(money, (row.cost, row.expected, row.bound)),
            plain_number(round(row.percentile, 1)),
        ]
        for row in dict.fromkeys([*result.rows, result.total])
    ]
    note = "The cost of the covered errors, before the terms. It is their real cost where the rows show one."
    header = ["Period", "Decisions", "Cost", "Expected", f"{tail} bound", "Percentile"]
    periods = ReportTable("The term so far", header, rows, note, [len(rows) - 1], 60, name="periods")
    outlook: list[list[Cell]] = [
        [label, *(money(value, value / 300) for value in (figures.mean, figures.value_at_risk, figures.cvar))]
        for label, figures in (("As quoted", forecast.quoted), ("Now", forecast))
    ]
    whole_term = ReportTable(
        "The whole term's insured loss",
        ["Whole term", "Mean", f"{tail} VaR", f"{tail} CVaR"],
        outlook,
        f"{forecast.decisions_left:,} decisions are left.",
        name="forecast",
    )
    status, light = _STATUS[result.status]
    return Report(
        title=result.name,
        subtitle=f"{result.total.decisions:,} decisions held against the quote",
        headline=[
            Figure(
                "The model is",
                Worded(status, result.status),
                f"(its cost so far has peaked at percentile {result.highest:.1f})",
                light,
                "status",
            ),
            Figure(
                "Insured loss so far",
                money(forecast.so_far, key="forecast.so_far"),
                f"{result.currency}, {'as it would be settled' if forecast.is_settled else 'from these rows'}",
            ),
            Figure(
                "Expected loss for the term",
                money(forecast.mean, forecast.mean / 300, "forecast.mean"),
                result.currency,
            ),
        ],
        warnings=[warning.message for warning in result.warnings],
        blocks=[_fan_chart(result), whole_term, periods],
        data=periods,
    )


def _fan_chart(result: Monitoring) -> LineChart:
    fan = result.fan
    places = list(range(len(result.fan.periods)))
    low, middle, watch, off_model = fan.quoted.tolist()
    seen = np.flatnonzero(np.isfinite(fan.real))
    return LineChart(
        "The cost so far, within the quote's fan",
        Axis("Up to the end of", names=fan.periods),
        Axis(result.currency, "money"),
        [
            Series("As priced", places + places[::-1], low + watch[::-1], "band"),
            Series("To be watched", places + places[::-1], watch + off_model[::-1], "band"),
            Series("Cost so far", seen.tolist(), fan.real[seen].tolist(), "dots"),
            Series("Quoted median", places, middle, "dashes"),
        ],
        note="However often it is looked at, a term that follows its quote rises above the fan with a chance of "
        f"{level(round(1 - result.confidence, 12))}. The two edges are at percentiles {result.watch_above:.1f} and "
        f"{result.off_model_above:.1f}.",
        name="fan",
    )
