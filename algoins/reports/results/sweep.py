"""The report of `algoins sweep`."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from algoins.contract.keys.labels import label_of
from algoins.pricing.quote import Quote
from algoins.reports.report import (
    Axis,
    Cell,
    Chart,
    Figure,
    HeatMap,
    LineChart,
    Number,
    Report,
    ReportTable,
    Series,
    level,
    money,
    plain_number,
    setting,
)
from algoins.studies.sweep import Sweep

Measure = Callable[[Quote], Number]

_MEASURES: dict[str, Measure] = {
    "gross_premium": lambda quote: money(quote.gross_premium, quote.standard_error.gross_premium),
    "technical_premium": lambda quote: money(quote.technical_premium, quote.standard_error.technical_premium),
    "insured_mean": lambda quote: money(quote.insured.mean, quote.standard_error.mean),
    "insured_cvar": lambda quote: money(quote.insured.cvar, quote.standard_error.cvar),
    "ground_up_cvar": lambda quote: money(quote.ground_up.cvar, quote.standard_error.ground_up_cvar),
    "shortfall_cvar": lambda quote: money(quote.shortfall.cvar, quote.standard_error.cvar),
    "threshold": lambda quote: plain_number(quote.threshold, 6),
    "review_lower": lambda quote: plain_number(quote.review.lower if quote.review else None, 6),
    "review_upper": lambda quote: plain_number(quote.review.upper if quote.review else None, 6),
}
_CHOSEN = {"threshold": "Threshold", "review_lower": "Review above", "review_upper": "Review up to"}
_SHOWN = {"gross_premium": "Gross premium", "insured_mean": "Insured mean", "insured_cvar": "Insured CVaR"}


def sweep_report(sweep: Sweep) -> Report:
    quotes = [row.quote for row in sweep.rows]

    def table(columns: dict[str, str], word: Callable[[str], str] = str) -> ReportTable:
        rows: list[list[Cell]] = [
            [*map(setting, row.values.values()), *(_MEASURES[name](row.quote) for name in columns)]
            for row in sweep.rows
        ]
        return ReportTable("Quotes", [*map(word, sweep.grid), *columns.values()], rows)

    warnings: dict[str, list[str]] = {}
    for warning in (warning for quote in quotes for warning in quote.warnings):
        warnings.setdefault(warning.code, []).append(warning.message)
    premiums = sorted((_MEASURES["gross_premium"](quote) for quote in quotes), key=lambda premium: premium.value)
    currency = sweep.contract.currency
    chosen: dict[str, str] = {}
    for quote in (quote for quote in quotes if quote.contract.cut == "optimal"):
        chosen |= {key: name for key, name in _CHOSEN.items() if math.isfinite(_MEASURES[key](quote).value)}
    return Report(
        title=sweep.contract.name,
        subtitle=f"{len(quotes):,} quotes on common random numbers",
        headline=[
            Figure("Lowest gross premium", premiums[0], currency),
            Figure("Highest gross premium", premiums[-1], currency),
        ],
        warnings=[
            texts[0]
            if texts.count(texts[0]) == len(quotes)
            else f"At {len(texts):,} of the points, such as: {texts[0]}"
            for texts in warnings.values()
        ],
        blocks=[*_charts(sweep), table(chosen | _SHOWN, label_of)],
        data=table({name: name for name in _MEASURES if name not in _CHOSEN or name in chosen}),
    )


def _charts(sweep: Sweep) -> Iterator[Chart]:
    if len(sweep.grid) > 2:
        return
    (key, values), *others = sweep.grid.items()
    other_key, other_values = others[0] if others else ("", [None])
    currency = sweep.contract.currency
    confidence = level(sweep.contract.pricing.confidence)
    is_scale = all(
        isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value) for value in values
    )
    order = sorted(range(len(values)), key=values.__getitem__ if is_scale else int)
    x = [values[position] for position in order] if is_scale else order
    named = Axis(label_of(key), names=_names(values))
    axis = Axis(label_of(key), log=min(x) > 0 and max(x) >= 100 * min(x)) if is_scale else named

    for name, title in (("gross_premium", "Gross premium"), ("insured_cvar", f"Insured CVaR at {confidence}")):
        cells = [_MEASURES[name](row.quote) for row in sweep.rows]
        lines = [cells[position :: len(other_values)] for position in range(len(other_values))]
        if others and name == "gross_premium":
            yield HeatMap(
                f"{title} ({currency})", named, Axis(label_of(other_key), names=_names(other_values)), lines, name=name
            )
        elif len(lines) <= 7:
            series = [
                Series(
                    f"{label_of(other_key).rpartition(' › ')[2]} {label}" if others else title,
                    x,
                    [line[position].value for position in order],
                )
                for label, line in zip(_names(other_values), lines, strict=True)
            ]
            yield LineChart(
                title,
                axis,
                Axis(currency, "money"),
                series,
                note=f"A line for each {other_key}." if others else "",
                name=name,
            )


def _names(values: list[Any]) -> list[str]:
    return [str(setting(value)) for value in values]
