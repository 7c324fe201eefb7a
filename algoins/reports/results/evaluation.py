"""The report of `algoins evaluate`."""

import numpy as np

from algoins.core.arrays import Floats, Indices
from algoins.core.errors import quoted
from algoins.evaluation.curve import Evaluation
from algoins.reports.report import (
    Axis,
    Columns,
    Figure,
    LineChart,
    Number,
    Report,
    ReportTable,
    Series,
    Style,
    rounded_up,
    share,
)

_IN_WORDS = ("Threshold", "Hits", "False alarms", "Rightly passed", "Misses", "Sensitivity", "Specificity")
_HEADER = ("threshold", "tp", "fp", "tn", "fn", "sensitivity", "specificity")
_STYLES: tuple[Style, ...] = ("plain", "count", "count", "count", "count", "share", "share")


def evaluation_report(evaluation: Evaluation, threshold: float | None = None, whole: bool = False) -> Report:
    """Report a model's errors. `whole` adds every row, which only a file has room for."""

    def rows_at(thresholds: Floats, digits: int) -> Columns:
        def row_of(values: Floats) -> Indices:
            return np.searchsorted(evaluation.thresholds[1:], values, side="right")

        rows = row_of(thresholds)
        rounded = thresholds.copy()
        # Most files' scores have few digits, and need no rounding.
        is_long = np.round(thresholds.clip(-10, 10), digits - 2) != thresholds
        rounded[is_long] = [rounded_up(value, digits) for value in thresholds[is_long].tolist()]
        figures = (getattr(evaluation, name)[rows] for name in _HEADER[1:])
        return Columns([np.where(row_of(rounded) == rows, rounded, thresholds), *figures], _STYLES)

    headline = [Figure("AUC", Number(round(evaluation.auc, 4), unrounded=evaluation.auc))]
    shown = np.array([threshold], dtype=float)
    marked = None
    if threshold is None:
        # Evenly along the curve, not the scores, which often crowd at one end.
        progress = evaluation.specificity - evaluation.sensitivity
        rows = np.searchsorted(progress, np.linspace(-1, 1, 15)).clip(max=len(progress) - 1)
        shown = evaluation.thresholds[np.unique(np.r_[rows, len(progress) - 1])]
    else:
        counts = evaluation.at(threshold)
        marked = counts.sensitivity, counts.specificity
        headline = [Figure("Sensitivity", share(marked[0])), Figure("Specificity", share(marked[1])), *headline]
    every = evaluation.thresholds if threshold is None else shown
    table = evaluation.sample.table
    weighted = "" if evaluation.sample.weights is None else "weighted "
    return Report(
        title=table.source,
        subtitle=f"{evaluation.cases:,} cases, {evaluation.positives:,} positive, "
        f"{weighted}prevalence {share(evaluation.prevalence)}",
        headline=headline,
        figures={"cases": evaluation.cases, "positives": evaluation.positives, "prevalence": evaluation.prevalence},
        warnings=["The AUC is below 0.5: check which label is positive."] if evaluation.auc < 0.5 else [],
        blocks=[
            ReportTable("Counts", _IN_WORDS, list(rows_at(shown, 12)), columns=_HEADER),
            roc_chart(evaluation, marked),
        ],
        notes=[
            columns_note(evaluation.sample.columns),
            *table.notes,
            *evaluation.sample.notes,
            *(
                [f"{len(shown)} of {len(every):,} thresholds are shown. The CSV file has them all."]
                if len(shown) < len(every)
                else []
            ),
        ],
        data=ReportTable("Counts", _HEADER, rows_at(every, 15)) if whole else None,
    )


def columns_note(columns: dict[str, str]) -> str:
    return "Columns: " + ", ".join(f"{role} {quoted(name)}" for role, name in columns.items()) + "."


def roc_chart(evaluation: Evaluation | None, point: tuple[float, float] | None) -> LineChart:
    """Draw the ROC curve. `point` is the sensitivity and specificity to mark."""
    series = []
    note = "The four counts give one point, and no curve."
    if evaluation is not None:
        false_alarms = 1 - evaluation.specificity
        hits = evaluation.sensitivity
        # The corners of a grid of 400 steps draw the same line as a million points would.
        steps = np.round(400 * (false_alarms + hits))
        rows = np.flatnonzero((np.diff(steps, prepend=-1) != 0) | (np.diff(steps, append=-1) != 0))
        series.append(Series("Model", false_alarms[rows].tolist(), hits[rows].tolist()))
        note = f"AUC {evaluation.auc:.3f}, on {evaluation.cases:,} validation cases."
    if point is not None:
        series.append(Series("Operating point", [1 - point[1]], [point[0]], "points"))
    series.append(Series("Chance", [0, 1], [0, 1], "dashes"))
    return LineChart(
        "ROC curve", Axis("False-alarm rate", "share"), Axis("Sensitivity", "share"), series, note=note, name="roc"
    )
