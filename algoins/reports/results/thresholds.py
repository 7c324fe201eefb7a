"""The reports of `algoins thresholds` and `algoins evidence`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

from algoins.contract.keys.labels import label_of
from algoins.reports.report import (
    Axis,
    Cell,
    Chart,
    Figure,
    LineChart,
    Number,
    Report,
    ReportTable,
    Series,
    Worded,
    count,
    level,
    money,
    plain_number,
    share,
    threshold_cell,
    yes_or_no,
)
from algoins.reports.results.deal import band_words
from algoins.studies.capacity import CapacityRow
from algoins.studies.decisions import ConstraintRow
from algoins.studies.evidence import EvidenceRow, EvidenceStudy
from algoins.studies.thresholds import Curve, ThresholdRow, ThresholdStudy

_CHOICES = {
    "current": "Current",
    "most_accurate": "Most accurate",
    "youden": "Youden",
    "least_expected_cost": "Least mean",
}
_HEADER = ("threshold", "sensitivity", "specificity", "mean", "cvar", "technical_premium")


def threshold_report(study: ThresholdStudy) -> Report:
    best = study.best
    cvar = f"{level(study.confidence)} CVaR"
    least = {"cvar": cvar, "mean": "mean", "cost_of_risk": "cost of risk"}[study.minimize]
    conditions = ", with no review" * bool(study.review) + ", if one serves all segments" * bool(study.segments)
    blocks: list[ReportTable | Chart] = [
        *(capacity_blocks(study.review, study.currency, cvar) if study.review else []),
        _choices(study, cvar),
        *_constraints(study, least),
        replace(_cost_chart(study, "Cost against the threshold", study.currency, cvar), name="cost"),
        _frontier(study, cvar),
        _rate_chart(study),
        *_parity(study, cvar),
    ]
    if study.segments:
        rows: list[list[Cell]] = [
            [
                curve.name,
                _threshold(curve.best),
                _span(curve),
                *_cells(curve.best)[1:3],
                money(curve.best.cvar, curve.best.cvar_standard_error),
            ]
            for curve in study.segments
        ]
        header = ["Segment", "Best", "Within noise", "Sensitivity", "Specificity", cvar]
        blocks.append(
            ReportTable(
                "Each segment by itself",
                header,
                rows,
                "Each segment is studied by itself, under its own constraints alone.",
                brief=8,
                name="segments",
            )
        )
        blocks += [*_each_at_best(study, cvar)]
        blocks += [_cost_chart(curve, curve.name, study.currency, cvar) for curve in study.segments[:8]]
    if study.more_evidence:
        blocks.append(_evidence_table(study.more_evidence))
    header = ["Threshold", "Sensitivity", "Specificity", "Mean", cvar, "Technical premium"]
    data = [_cells(row) for row in study.rows]
    blocks.append(ReportTable("Thresholds", header, data, strong=[study.rows.index(best)], brief=0))
    if study.segments:
        data = [[*cells, ""] for cells in data] + [
            [*_cells(row), curve.name] for curve in study.segments for row in curve.rows
        ]
    return Report(
        title=study.name,
        subtitle=f"ground-up loss in {study.currency}, at {len(study.rows)} thresholds",
        headline=[
            Figure("Best threshold", _threshold(best), f"for the least {least}{conditions}"),
            Figure("Within noise of it", _span(study), name="near_best"),
            *_own_thresholds(study),
        ],
        warnings=[warning.message for warning in study.warnings],
        blocks=blocks,
        data=ReportTable("Thresholds", (*_HEADER, "segment") if study.segments else _HEADER, data),
        figures={name: getattr(best, name) for name in _HEADER[1:]},
    )


def _own_thresholds(study: ThresholdStudy) -> Iterator[Figure]:
    if study.each_at_best:
        error = study.best.cvar_standard_error / 10
        premium = money(study.each_at_best.technical_premium, error)
        note = f"with a threshold for each segment, against {money(study.common.technical_premium, error)} with one"
        yield Figure("Technical premium", premium, note, name="each_at_best")


def _each_at_best(study: ThresholdStudy, cvar: str) -> Iterator[ReportTable]:
    if not study.each_at_best:
        return
    error = study.best.cvar_standard_error
    rows: list[list[Cell]] = [
        [name, money(row.mean, error / 10), money(row.cvar, error), money(row.technical_premium, error / 10)]
        for name, row in (("The common best", study.common), ("Each segment's own", study.each_at_best))
    ]
    note = "The more thresholds are chosen on the same data, the more this figure flatters."
    yield ReportTable(
        "The whole contract", ["Best thresholds", "Mean", cvar, "Premium"], rows, note, name="each_at_best"
    )
    rows = [
        [own.name, plain_number(own.threshold), share(own.share_flagged), share(common.share_flagged)]
        for own, common in zip(study.each_at_best.segments, study.common.segments, strict=True)
    ]
    header = ["Segment", "Own threshold", "Flagged", "Flagged at the common best"]
    note = "The segments' own thresholds are chosen together, under all the constraints."
    yield ReportTable("Who is flagged", header, rows, note, brief=8, name="flagged")


def _constraints(study: ThresholdStudy, least: str) -> Iterator[ReportTable]:
    error = study.best.cvar_standard_error / 10
    rows: list[list[Cell]] = [
        [
            Worded(label_of(row.name, within="model"), row.name),
            *map(share, (row.bound, row.value)),
            yes_or_no(row.binds),
            *(money(rise, min(error, abs(rise) / 10)) for rise in (row.price, row.premium_rise)),
            Number(round(row.chance_of_holding, 2), "share", unrounded=row.chance_of_holding),
        ]
        for row in study.constraints
    ]
    header = ["Constraint", "Bound", "Value", "Binds", "Price", "On premium", "Holds"]
    note = (
        f"A price is what the constraint adds to the {least}, and then to the technical premium. The value is that of "
        "the validation rows, and the last column is the chance that the constraint holds in the term."
    )
    columns = [entry.name for entry in fields(ConstraintRow)]
    if rows:
        yield ReportTable("Constraints", header, rows, note, columns=columns)


def _parity(study: ThresholdStudy, cvar: str) -> Iterator[ReportTable | Chart]:
    if not study.parity:
        return
    error = study.best.cvar_standard_error
    rows: list[list[Cell]] = [
        [
            share(row.ratio),
            money(row.mean, error / 10),
            money(row.cvar, error),
            money(row.technical_premium, error / 10),
        ]
        for row in study.parity
    ]
    series = Series(
        "Technical premium", [row.ratio for row in study.parity], [row.technical_premium for row in study.parity]
    )
    yield LineChart(
        "What parity costs",
        Axis("Least ratio of one group's rate to another's", "share"),
        Axis(f"Technical premium ({study.currency})", "money"),
        [series],
        [("Stated", row.bound) for row in study.constraints if row.name == "model.parity"],
        "Each point has the best thresholds at that ratio. A ratio that none can meet is left out.",
        name="parity",
    )
    yield ReportTable("Parity", ["Ratio", "Mean", cvar, "Technical premium"], rows, brief=0)


def evidence_report(study: EvidenceStudy) -> Report:
    rows = study.rows
    table = _evidence_table(rows)
    exact = "The contract takes its rates as exact, so more evidence changes nothing."
    best = []
    reviews = []
    if study.reviews:
        spent = [
            ", ".join(f"{added} judged {verdict}" for verdict, added in plan.reviews.items() if added)
            for plan in study.reviews
        ]
        cells: list[list[Cell]] = [
            [words, money(plan.gross_premium, rows[0].standard_error), money(plan.saving, rows[0].standard_error)]
            for words, plan in zip(spent, study.reviews, strict=True)
        ]
        best = [
            Figure(
                "A hundred more reviews save",
                cells[0][2],
                f"{study.currency}, if spent on {spent[0]}",
                name="saving_by_reviews",
            )
        ]
        reviews = [
            ReportTable(
                "More reviews",
                ["Rows to review", "Gross premium", "Saving"],
                cells,
                "This assumes that they show the same rates.",
                name="reviews",
            )
        ]
    series = Series("Gross premium", [row.cases for row in rows], [row.gross_premium for row in rows])
    return Report(
        title=study.name,
        subtitle=f"premiums in {study.currency}, if more cases showed the same rates",
        headline=[
            Figure(
                "Twice the evidence saves", money(rows[1].saving, rows[1].standard_error), study.currency, name="saving"
            ),
            *best,
        ],
        warnings=[exact] if study.has_exact_rates else [],
        blocks=[
            table,
            *reviews,
            LineChart(
                "Premium against evidence",
                Axis("Validation cases"),
                Axis(f"Gross premium ({study.currency})", "money"),
                [series],
                name="evidence",
            ),
        ],
        data=table,
    )


def _evidence_table(rows: Sequence[EvidenceRow]) -> ReportTable:
    cells: list[list[Cell]] = [
        [
            Worded(f"{row.multiple}×", row.multiple),
            count(row.cases),
            money(row.gross_premium, row.standard_error),
            money(row.saving, row.standard_error),
        ]
        for row in rows
    ]
    note = "This assumes that a larger validation set shows the same rates."
    return ReportTable(
        "The value of more evidence",
        ["Evidence", "Cases", "Gross premium", "Saving"],
        cells,
        note,
        name="evidence",
        columns=["multiple", "cases", "gross_premium", "saving"],
    )


def _threshold(row: ThresholdRow) -> Cell:
    return (
        Worded("Flag all", row.threshold)
        if row.threshold < 0 and row.sensitivity == 1 and not row.specificity
        else threshold_cell(row.threshold, 15)
    )


def _span(curve: Curve) -> str:
    low, high = (threshold_cell(end, 15) for end in curve.near_best)
    return Worded(f"{'Flag all' if low.value < 0 <= curve.rows[0].threshold else low} to {high}", (low, high))


def _cells(row: ThresholdRow) -> list[Cell]:
    error = row.cvar_standard_error
    return [
        threshold_cell(row.threshold, 15),
        share(row.sensitivity),
        share(row.specificity),
        money(row.mean, error / 10),
        money(row.cvar, error),
        money(row.technical_premium, error / 10),
    ]


def _choices(curve: Curve, cvar: str) -> ReportTable:
    named = {"Best": curve.best} | {_CHOICES[key]: row for key, row in curve.alternatives.items()}
    rows: list[list[Cell]] = [
        [name + ("" if row.meets_floors else "*"), _threshold(row), *_cells(row)[1:]] for name, row in named.items()
    ]
    note = "The mean and the CVaR are before any terms, and the premium is the technical one."
    note += "" if all(row.meets_floors for row in named.values()) else " * It breaks a constraint."
    return ReportTable(
        "The usual choices",
        ["Choice", "Threshold", "Sensitivity", "Specificity", "Mean", cvar, "Premium"],
        rows,
        note,
        strong=[0],
        name="choices",
    )


def _inner_rows(curve: Curve) -> list[ThresholdRow]:
    """The threshold that flags every case lies far below the scores, and would stretch the axis."""
    return [row for row in curve.rows if row.specificity > 0 or row == curve.best] or curve.rows


def threshold_axis(rows: Sequence[ThresholdRow]) -> Axis:
    return Axis("Threshold", log=rows[0].threshold > 0 and rows[len(rows) // 2].threshold < rows[-1].threshold / 20)


def _marks(curve: Curve) -> list[tuple[str, float]]:
    current = curve.alternatives.get("current")
    return [("Best", curve.best.threshold), *([("Current", current.threshold)] if current else [])]


def _cost_chart(curve: Curve, title: str, currency: str, cvar: str) -> LineChart:
    # Far from the best, costs are so large that they would flatten the part that matters.
    most = max(4 * curve.best.cvar, 1.1 * curve.alternatives.get("current", curve.best).cvar)
    rows = [row for row in _inner_rows(curve) if row.cvar <= most]
    x = [row.threshold for row in rows]
    series = [
        Series(cvar, x, [row.cvar for row in rows]),
        Series("Technical premium", x, [row.technical_premium for row in rows]),
        Series("Mean", x, [row.mean for row in rows], "dashes"),
    ]
    note = f"The evidence cannot tell thresholds from {_span(curve)} apart."
    return LineChart(
        title,
        threshold_axis(rows),
        Axis(currency, "money", log=most > 4 * curve.best.cvar > 0),
        series,
        _marks(curve),
        note,
    )


def _frontier(curve: Curve, cvar: str) -> LineChart:
    rows = [row for row in curve.rows if row.meets_floors]
    unbeaten = [row for row in rows if not any(other.mean < row.mean and other.cvar < row.cvar for other in rows)]
    most = 1.5 * max(row.cvar for row in unbeaten), 1.5 * max(row.mean for row in unbeaten)
    groups: dict[tuple[str, Any], list[ThresholdRow]] = {
        ("Other thresholds", "cloud"): [row for row in rows if row.cvar <= most[0] and row.mean <= most[1]],
        ("Frontier", "line"): sorted(unbeaten, key=lambda row: row.mean),
        ("Best", "points"): [curve.best],
        ("Current", "points"): [row for key, row in curve.alternatives.items() if key == "current"],
    }
    return LineChart(
        "The mean against the tail",
        Axis("Mean loss", "money"),
        Axis(cvar, "money"),
        [
            Series(label, [row.mean for row in group], [row.cvar for row in group], style)
            for (label, style), group in groups.items()
            if group
        ],
        note="Along the frontier, a smaller tail can be had only for a larger mean.",
        name="frontier",
    )


def _rate_chart(curve: Curve) -> LineChart:
    rows = _inner_rows(curve)
    x = [row.threshold for row in rows]
    series = [
        Series("Sensitivity", x, [row.sensitivity for row in rows]),
        Series("Specificity", x, [row.specificity for row in rows]),
    ]
    return LineChart(
        "Rates against the threshold", threshold_axis(rows), Axis("Rate", "share"), series, _marks(curve), name="rates"
    )


def capacity_blocks(rows: Sequence[CapacityRow], currency: str, cvar: str) -> list[ReportTable | Chart]:
    cells: list[list[Cell]] = [
        [
            Worded("Stated band", math.nan) if row.capacity is None else share(row.capacity),
            band_words(row.lower, row.upper),
            share(row.share),
            money(row.cvar, row.cvar_standard_error),
            money(row.gross_premium, row.gross_premium / 300),
            money(row.cvar_saved, row.cvar_standard_error),
            money(row.premium_saved, row.gross_premium / 300),
            money(row.cost),
        ]
        for row in rows
    ]
    header = ["Capacity", "Band", "Used", cvar, "Gross premium", "Tail saved", "Premium saved", "Cost of reviews"]
    note = "Each row has the best band within its capacity, and savings are against the first. A band flatters "
    note += "itself more than one threshold does, so they are if anything too high. "
    note += "The other tables and charts are of the model with no review."
    steps = [row for row in rows if row.capacity is not None and math.isfinite(row.premium_saved)]
    x = [row.capacity or 0.0 for row in steps]
    series = [
        Series("Tail saved", x, [row.cvar_saved for row in steps]),
        Series("Premium saved", x, [row.premium_saved for row in steps]),
        Series("Cost of reviews", x, [row.cost for row in steps], "dashes"),
    ]
    chart = LineChart(
        "What review saves",
        Axis("Capacity, as a share of decisions", "share"),
        Axis(currency, "money"),
        series,
        name="review",
    )
    return [ReportTable("What each step of review capacity buys", header, cells, note, name="review"), chart]
