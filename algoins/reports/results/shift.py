"""The report of `algoins shift`."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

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
    level,
    money,
    plain_number,
    share,
)
from algoins.shift.populations import Population
from algoins.shift.study import ShiftStudy

_COLUMNS = (
    "epochs",
    "gqi",
    "gqi_auc",
    "auc",
    "threshold",
    "sensitivity",
    "specificity",
    "cvar",
    "technical_premium",
    "best_threshold",
    "best_cvar",
    "credible_premium",
)
_CLOUD = 400
_JITTERED = "Any whole numbers are jittered."


def shift_report(study: ShiftStudy) -> Report:
    populations = [study.baseline, *study.rows]
    cvar = f"{level(study.confidence)} CVaR"
    synthetic = [row for row in study.rows if row.epochs]
    rows: list[list[Cell]] = [
        [
            row.name + ("" if row.is_plausible else " *"),
            *(plain_number(value, 3) for value in (row.gqi, row.auc)),
            share(row.sensitivity),
            share(row.specificity),
            _rounded(row.cvar),
            _rounded(row.technical_premium),
            _rounded(row.credible_premium),
        ]
        for row in populations
        if not row.interval
    ]
    blocks: list[ReportTable | Chart] = [
        ReportTable(
            "At the insured's threshold",
            ["Population", "GQI", "AUC", "Sensitivity", "Specificity", cvar, "Premium", "Less noise"],
            rows,
            "The CVaR is the insured loss's, and the premium the technical one. A site's premium rests on its own rows "
            "alone, so a small site's is mostly sampling error. Its loading comes from the last column.",
            strong=[0],
            name="populations",
        )
    ]
    if study.steered_rows:
        blocks.append(_steered(study))
    if synthetic:
        blocks += [*_scatters(study), *_curves(study, synthetic, cvar), _best(synthetic, cvar), _distances(synthetic)]
    notes = ["No quote changes until you add [deployment] to the contract."]
    if not all(row.is_plausible for row in study.rows):
        notes.insert(0, f"* No plausible population: its GQI, by accuracy or by AUC, is under {study.min_gqi:g}.")
    return Report(
        title=study.name,
        subtitle=f"prices in {study.currency} on other populations, "
        f"at threshold {plain_number(study.baseline.threshold, 6)}",
        headline=list(_headline(study)),
        warnings=[warning.message for warning in study.warnings],
        blocks=blocks,
        notes=notes,
        data=ReportTable(
            "Populations",
            ["name", *_COLUMNS],
            [[row.name, *(plain_number(getattr(row, name)) for name in _COLUMNS)] for row in populations],
        ),
    )


def _rounded(amount: float | None) -> Number:
    """Round to three digits, as the generator's own luck moves the next."""
    return money(math.nan) if amount is None else money(amount, amount / 300)


def _steered(study: ShiftStudy) -> ReportTable:
    rows: list[list[Cell]] = [
        [
            row.name + ("" if row.is_plausible else " *"),
            *map(share, (row.prevalence or 0, row.share_flagged or 0, row.sensitivity, row.specificity)),
            *map(_rounded, (row.technical_premium, *row.interval)),
        ]
        for row in study.rows
        if row.interval
    ]
    header = ["Steered to", "Positive", "Flagged", "Sensitivity", "Specificity", "Premium", "From", "To"]
    note = "The premium is the technical one, by the middle of three generators. The last two columns are the others'."
    return ReportTable("If the cases were otherwise", header, rows, note, name="steered")


def _headline(study: ShiftStudy) -> Iterator[Figure]:
    at_home = f"against {_rounded(study.baseline.technical_premium)} at home"
    credible = [(row.credible_premium, row.name) for row in study.rows if row.credible_premium is not None]
    if credible:
        premium, name = max(credible)
        yield Figure("Premium at the worst site", _rounded(premium), f"({name}), {at_home}", name="worst_site")
    if study.new_site is not None:
        yield Figure("Premium at an unknown site", _rounded(study.new_site), at_home * (not credible), name="new_site")
    if study.loading is None:
        yield Figure("Loading", "not measured")
        return
    note = "on the CVaR" if study.loading_of == "cvar" else "on the technical premium"
    yield Figure("Loading", share(study.loading, "loading"), note)
    if study.drift is not None:
        yield Figure("The same loading comes from", Worded(f"model.drift = {study.drift:g}", study.drift), name="drift")
    if study.estimated_drift is not None:
        yield Figure(
            "The sites' spread shows a drift of", plain_number(study.estimated_drift, 2), name="estimated_drift"
        )


def _curves(study: ShiftStudy, rows: list[Population], cvar: str) -> Iterator[Chart]:
    x = [float(row.epochs or 0) for row in rows]
    epochs = Axis("Epochs", log=True)
    for title, name in ((cvar, "cvar"), ("Technical premium", "technical_premium")):
        series = [
            Series("Synthetic", x, [getattr(row, name) for row in rows]),
            Series("Validation data", x, [getattr(study.baseline, name)] * len(x), "dashes"),
        ]
        if name == "cvar":
            series.append(Series("At its best threshold", x, [row.best_cvar or 0 for row in rows]))
        yield LineChart(f"{title} against epochs", epochs, Axis(study.currency, "money"), series, name=name)
    series = [
        Series("By accuracy", x, [row.gqi or 0 for row in rows]),
        Series("By AUC", x, [row.gqi_auc or 0 for row in rows]),
        Series("Least plausible", x, [study.min_gqi] * len(x), "dashes"),
    ]
    yield LineChart(
        "GQI against epochs",
        epochs,
        Axis("GQI"),
        series,
        note="A forest trained on synthetic rows, over one trained on real rows.",
        name="gqi",
    )


def _best(rows: list[Population], cvar: str) -> ReportTable:
    cells: list[list[Cell]] = [[row.name, plain_number(row.best_threshold, 3), _rounded(row.best_cvar)] for row in rows]
    note = "The paper's figure. It is no price, as the insured does not choose again for each population."
    return ReportTable(
        "If the threshold were chosen again",
        ["Population", "Best threshold", cvar],
        cells,
        note,
        name="best_thresholds",
    )


def _distances(rows: list[Population]) -> ReportTable:
    distances = [row.distances or {} for row in rows]
    cells: list[list[Cell]] = [
        [name, *(Number(round(distance[name], 3)) for distance in distances)] for name in distances[0]
    ]
    note = "Kolmogorov–Smirnov for numbers, total variation for categories. 0 is the same, and 1 no overlap."
    return ReportTable(
        "Each column's distance from the real one",
        ["Column", *(row.name for row in rows)],
        cells,
        note,
        brief=0,
        name="distances",
    )


def _scatters(study: ShiftStudy) -> Iterator[Chart]:
    """Yield the two numeric columns that best tell the classes apart, of those with many values first."""
    real = study.real_rows
    assert real is not None
    label = real.columns[-1]
    numbers = real.iloc[:, :-1].select_dtypes("number")
    gaps = numbers.rank(pct=True).groupby(real[label]).mean().diff().iloc[-1].abs()
    names = list((gaps + (numbers.nunique() > 5)).dropna().nlargest(2).index)
    if len(names) < 2:
        return

    def cloud(title: str, table: pd.DataFrame, *columns: str) -> Series:
        points = table[list(columns)].dropna().sample(frac=1, random_state=0)[:_CLOUD].to_numpy(dtype=float)
        blur = 0.25 * (points % 1 == 0).all(axis=0)  # Whole numbers would hide one another.
        points = points + np.random.default_rng(0).uniform(-1, 1, points.shape) * blur
        return Series(title, points[:, 0].tolist(), points[:, 1].tolist(), "cloud")

    def chart(title: str, table: pd.DataFrame) -> LineChart:
        shown = table.sample(min(_CLOUD, len(table)), random_state=0)
        series = [cloud(f"{label} = {name}", members, *names) for name, members in shown.groupby(label)]
        return LineChart(title, Axis(names[0]), Axis(names[1]), series, note=_JITTERED)

    for name, rows in study.steered_rows.items():
        moved = (rows[numbers.columns].mean() - numbers.mean()).abs() / numbers.std()
        first = moved.fillna(0).idxmax()
        second = max(
            (column for column in (*names, *numbers) if column != first), key=lambda own: rows[own].notna().any()
        )
        clouds = [cloud("Real", real, first, second), cloud("Generated", rows, first, second)]
        yield LineChart(f"Real rows, and rows steered: {name}", Axis(first), Axis(second), clouds, note=_JITTERED)
    yield chart("Real rows", real)
    yield from (chart(f"Synthetic rows, {epochs} epochs", table) for epochs, table in study.synthetic_rows.items())
