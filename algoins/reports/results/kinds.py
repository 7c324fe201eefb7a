"""Named kinds of error: on the quote sheet, and in the report of `algoins evaluate`."""

from collections.abc import Iterator, Sequence

import numpy as np

from algoins.evaluation.outcomes import Verdict
from algoins.evaluation.summary import ErrorRate, OutcomeSummary
from algoins.pricing.quote import Quote
from algoins.reports.report import (
    Axis,
    BarChart,
    Bars,
    Cell,
    Chart,
    Figure,
    HeatMap,
    LineChart,
    Report,
    ReportTable,
    Series,
    count,
    level,
    money,
    percentile_cell,
    plain_number,
    share,
    span,
)
from algoins.reports.results.evaluation import columns_note

_CHARTED = 15


def kind_blocks(quote: Quote) -> Iterator[ReportTable | Chart]:
    errors = quote.standard_error
    tail = f"{level(quote.confidence)} CVaR"
    rows = [[*_rate_cells(line), money(line.mean, errors.mean), money(line.tail, errors.cvar)] for line in quote.errors]
    note = "The rate is for each decision over the term. The last two columns are each kind's part of the insured loss."
    yield ReportTable(
        "Kinds of error", ["Kind", "Seen", "Rate", "95% interval", "Mean", tail], rows, note, name="errors"
    )
    lines = sorted(quote.errors, key=lambda line: -max(line.mean, line.tail))[:_CHARTED]
    means = [line.mean for line in lines]
    zeros = [0.0] * len(lines)
    bars = [Bars("Mean", zeros, means), Bars("More in the tail", means, [max(line.mean, line.tail) for line in lines])]
    yield BarChart(
        "What each kind adds", Axis(quote.currency, "money"), [line.name for line in lines], bars, name="errors"
    )
    yield from _agreement(quote.judge)


def summary_report(summary: OutcomeSummary) -> Report:
    table = ReportTable(
        "Kinds of error",
        ["Kind", "Seen", "Rate", "95% interval"],
        list(map(_rate_cells, summary.errors)),
        name="errors",
    )
    shown = sorted(summary.errors, key=lambda line: -line.rate)[:_CHARTED]
    spans = Bars("95% interval", *zip(*(line.interval for line in shown), strict=True))
    blocks: list[ReportTable | Chart] = [
        table,
        BarChart(
            "Each kind's rate, at 95%", Axis("Rate", "share"), [line.name for line in shown], [spans], name="errors"
        ),
        *_agreement(summary.judge),
    ]
    confusion = summary.confusion
    if confusion:
        predicted = list(next(iter(confusion.values())))
        cells = [[*map(count, row.values())] for row in confusion.values()]
        rows: list[list[Cell]] = [[name, *row] for name, row in zip(confusion, cells, strict=True)]
        blocks.append(
            ReportTable(
                "Confusion matrix",
                ["True, then predicted", *predicted],
                rows,
                brief=20 if len(predicted) < 9 else 0,
                name="confusion",
                columns=["true class", *predicted],
            )
        )
        blocks.append(
            HeatMap(
                "Cases",
                Axis("Predicted", names=predicted),
                Axis("True", names=list(confusion)),
                cells,
                name="confusion",
            )
        )
    if summary.quantiles and summary.gaps is not None:
        rows = [[percentile_cell(name), plain_number(gap, 4)] for name, gap in summary.quantiles.items()]
        blocks.append(
            ReportTable("The errors' distribution", ["Quantile", "Prediction less truth"], rows, name="quantiles")
        )
        sizes, edges = np.histogram(summary.gaps, 50, tuple(np.quantile(summary.gaps, [0.005, 0.995])))
        series = Series("Cases", edges.repeat(2)[1:-1].tolist(), sizes.repeat(2).tolist())
        blocks.append(
            LineChart(
                "Prediction less truth",
                Axis("Error"),
                Axis("Cases"),
                [series],
                note="The middle 99% of the cases.",
                name="distribution",
            )
        )
    form = {
        "grades": "graded outcomes",
        "classes": "true and predicted classes",
        "numbers": "numbers, with a tolerance of 10%",
    }
    return Report(
        title=summary.source,
        subtitle=f"{summary.cases:,} cases of {form[summary.form]}",
        headline=[Figure("Error rate", share(sum(line.rate for line in summary.errors)), "of all kinds together")],
        warnings=[],
        blocks=blocks,
        notes=[columns_note(summary.columns), *summary.notes] if summary.columns else summary.notes,
    )


def _rate_cells(line: ErrorRate) -> list[Cell]:
    return [line.name, count(line.seen), share(line.rate), span(*map(share, line.interval))]


def _agreement(verdicts: Sequence[Verdict]) -> Iterator[ReportTable]:
    if verdicts:
        names = list(verdicts[0].errors) if len(verdicts[0].errors) <= 4 else []
        rows: list[list[Cell]] = [
            [
                verdict.verdict,
                *map(count, (verdict.rows, verdict.reviewed, *(verdict.errors[name] for name in names))),
                share(sum(verdict.errors.values()) / max(verdict.reviewed, 1)),
            ]
            for verdict in verdicts
        ]
        note = "The judge's verdict is counted on every row, and people's outcomes on the rows that they reviewed."
        yield ReportTable(
            "The judge and the people",
            ["Judge's verdict", "Rows", "Reviewed", *names, "Found wrong"],
            rows,
            note,
            name="judge",
        )
