"""The report of `algoins models`."""

from collections.abc import Iterator

import numpy as np

from algoins.reports.report import (
    Axis,
    BarChart,
    Bars,
    Cell,
    Figure,
    Number,
    Report,
    ReportTable,
    Worded,
    level,
    money,
    plain_number,
    share,
    yes_or_no,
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
    note = "The premium is for the covered errors alone, so a worse model can have a lower one."
    if result.passed is None:
        note = f"Each threshold is the model's best before any terms, and is corrected for that. {note}"
    thetas = [plain_number(row.theta, 2) for row in result.rows]
    shown = rows
    if any(row.theta is not None for row in result.rows):
        header.append("θ")
        shown = [[*cells, theta] for cells, theta in zip(rows, thetas, strict=True)]
        note += " θ is how readable each model is, from 0 to 1."
    differences: list[list[Cell]] = [
        [row.name, *map(rounded, (row.difference, *row.interval)), share(round(row.chance_better or 0, 2))]
        for row in others
    ]
    against = ReportTable(
        f"Against {first.name}",
        [f"Against {first.name}", "Difference in mean", "90%: from", "90%: to", "Chance better"],
        differences,
        "The interval is for the sampling error of these rows, which both models share. It leaves out drift.",
        name="differences",
        columns=["name", "difference", "from", "to", "chance_better"],
    )
    leader = min(others, key=lambda row: row.difference)
    verdict = "less" if leader.difference < 0 else "more"
    doubt = "The rows cannot tell the two apart." if leader.interval[0] <= 0 <= leader.interval[1] else ""
    lows, highs = zip(*(row.interval for row in result.rows), strict=True)
    chart = BarChart(
        "The 90% interval of each difference",
        Axis(f"Mean loss less that of {first.name} ({result.currency})", "money"),
        [row.name for row in result.rows],
        [
            Bars("Better", np.minimum(lows, 0).tolist(), np.minimum(highs, 0).tolist()),
            Bars("Worse", np.maximum(lows, 0).tolist(), np.maximum(highs, 0).tolist()),
        ],
        name="differences",
    )
    data: list[list[Cell]] = [
        [*cells, *map(money, (row.difference, *row.interval)), plain_number(row.chance_better), theta]
        for cells, row, theta in zip(rows, result.rows, thetas, strict=True)
    ]
    names = ["name", "threshold", "mean", "cvar", "gross_premium", "difference", "from", "to", "chance_better", "theta"]
    return Report(
        title=result.name,
        subtitle=f"{len(rows)} models on the same {result.cases:,} rows",
        headline=[
            *_verdict(result),
            Figure(
                f"{leader.name} costs",
                rounded(abs(leader.difference)),
                f"{result.currency} {verdict} than {first.name} on average. {doubt}".strip(),
                name=None,
            ),
        ],
        figures={"best_challenger": leader.name, "difference": leader.difference, "rise": leader.rise},
        warnings=[warning.message for warning in result.warnings],
        blocks=[ReportTable("The models", header, shown, note, name="models"), *_gate(result), against, chart],
        data=ReportTable("Models", names, data),
    )


def _verdict(result: ModelComparison) -> Iterator[Figure]:
    if result.max_rise is not None:
        words, light = ("passed", "green") if result.passed else ("failed", "red")
        note = f"(the premium may rise by {level(result.max_rise)})"
        yield Figure("The gate is", Worded(words, result.passed), note, light, name="passed")


def _gate(result: ModelComparison) -> Iterator[ReportTable]:
    if result.max_rise is not None:
        rows: list[list[Cell]] = [
            [row.name, share(row.rise), share(row.highest_rise), yes_or_no(row.highest_rise <= result.max_rise)]
            for row in result.rows[1:]
            if row.highest_rise is not None
        ]
        note = "The rise is in the gross premium. It is at most the second figure, with 90% confidence."
        yield ReportTable("Gate", ["Challenger", "Rise", "At most", "Passed"], rows, note)
