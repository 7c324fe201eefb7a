"""The report of `algoins models`."""

import math

from algoins.reports.report import (
    Axis,
    BarChart,
    Bars,
    Cell,
    Figure,
    Number,
    Report,
    ReportTable,
    level,
    money,
    plain_number,
    share,
)
from algoins.studies.models import ModelComparison


def models_report(result: ModelComparison) -> Report:
    first, *others = result.rows

    def rounded(amount: float) -> Number:
        return money(amount, abs(amount) / 300)

    rows: list[list[Cell]] = [
        [row.name, plain_number(row.threshold), *map(rounded, (row.mean, row.cvar, row.gross_premium))]
        for row in result.rows
    ]
    header = ["Model", "Threshold", "Ground-up mean", f"Ground-up {level(result.confidence)} CVaR", "Gross premium"]
    note = (
        "Each threshold is the model's best before any terms, and is corrected for that. The premium is for the "
        "covered errors alone, so a worse model can have a lower one."
    )
    differences: list[list[Cell]] = [
        [row.name, *map(rounded, (row.difference, *row.interval)), share(round(row.chance_better or 0, 2))]
        for row in others
    ]
    against = ReportTable(
        f"Against {first.name}",
        [f"Against {first.name}", "Difference in mean", "90%: from", "to", "Chance better"],
        differences,
        "The interval is for the sampling error of these rows, which both models share. It leaves out drift.",
    )
    leader = min(others, key=lambda row: row.difference)
    verdict = "less" if leader.difference < 0 else "more"
    doubt = "The rows cannot tell the two apart." if leader.interval[0] <= 0 <= leader.interval[1] else ""
    lows, highs = zip(*(row.interval for row in others), strict=True)
    chart = BarChart(
        "The 90% interval of each difference",
        Axis(f"Mean loss less that of {first.name} ({result.currency})", "money"),
        [row.name for row in others],
        [
            Bars(
                "Better", lows, [min(high, 0) if low < 0 else math.nan for low, high in zip(lows, highs, strict=True)]
            ),
            Bars("Worse", [max(low, 0) for low in lows], [high if high > 0 else math.nan for high in highs]),
        ],
    )
    data: list[list[Cell]] = [
        [*cells, *map(money, (row.difference, *row.interval)), plain_number(row.chance_better)]
        for cells, row in zip(rows, result.rows, strict=True)
    ]
    names = ["name", "threshold", "mean", "cvar", "gross_premium", "difference", "from", "to", "chance_better"]
    return Report(
        title=result.name,
        subtitle=f"{len(rows)} models on the same {result.cases:,} rows",
        headline=[
            Figure(
                f"{leader.name} costs",
                rounded(abs(leader.difference)),
                f"{result.currency} {verdict} than {first.name} on average. {doubt}".strip(),
            )
        ],
        warnings=[warning.message for warning in result.warnings],
        blocks=[ReportTable("The models", header, rows, note), against, chart],
        data=ReportTable("Models", names, data),
    )
