"""The layers and the timing of a cover, on the insurer's own sheet."""

import math
from collections.abc import Iterator

import numpy as np

from algoins.pricing.quote import Quote
from algoins.reports.report import Axis, Cell, Chart, LineChart, ReportTable, Series, money, plain_number, share

_COLUMNS = ["layer", "mean", "technical_premium", "gross_premium", "rate_on_line"]
_COLUMNS += ["chance_of_attachment", "chance_of_exhaustion"]


def tower_blocks(quote: Quote) -> Iterator[ReportTable | Chart]:
    if not quote.contract.layers:
        return
    stated = quote.contract.named_layers
    tower = {f"{name}{' (drops down)' * keys.drops_down}": keys.layer for name, keys in stated.items()}
    terms: list[list[Cell]] = [
        [
            name,
            *map(money, (layer.limit, layer.attachment, layer.aggregate_limit, layer.aggregate_deductible)),
            share(layer.share),
            ", ".join(f"{100 * price:g}%" for price in layer.reinstatements) or "–",
        ]
        for name, layer in tower.items()
    ]
    header = ["Layer", "Limit", "In excess of", "Aggregate", "Aggregate deductible", "Share", "Reinstatements"]
    if not any(layer.aggregate_deductible for layer in tower.values()):
        header = header[:4] + header[5:]
        terms = [row[:4] + row[5:] for row in terms]
    yield ReportTable("The tower", header, terms, brief=0, name="tower")
    rows: list[list[Cell]] = [
        [
            line.name,
            *(
                money(getattr(line, key), getattr(line, key) / 300, f"layers.{position}.{key}")
                for key in ("mean", "technical_premium", "gross_premium")
            ),
            share(math.nan if line.rate_on_line is None else line.rate_on_line),
            share(line.chance_of_attachment),
            share(line.chance_of_exhaustion),
        ]
        for position, line in enumerate(quote.layers)
    ]
    note = "The chances are that a layer pays anything, and that a limit on the term is used up."
    if quote.reinstatement_premium:
        expected = money(quote.reinstatement_premium, quote.reinstatement_premium / 300)
        note += f" Reinstatements are expected to bring {expected} more."
    yield ReportTable(
        "Layers",
        ["Layer", "Mean", "Technical", "Gross", "On line", "Attaches", "Exhausts"],
        rows,
        note,
        columns=_COLUMNS,
    )
    yield _tower_chart(quote)


def _tower_chart(quote: Quote) -> LineChart:
    """A tower that erodes by the term's total stands beside that total, and any other beside the largest claim."""
    tower = quote.contract.tower
    by_claim = any(layer.cuts_claims for layer in tower.values())
    chances, amounts = quote.exceedance[[0, 3 if by_claim else 1]]
    spans = [
        (each.attachment, each.limit) if by_claim else (each.aggregate_deductible, each.aggregate_limit)
        for each in tower.values()
    ]
    top = 1.15 * max(start + size if size < math.inf else 2 * start for start, size in spans) or amounts[-1]
    least = chances[-1]
    shown = amounts <= top
    series = []
    for name, (start, size) in zip(tower, spans, strict=True):
        end = min(start + size, top)
        series.append(Series(name, [least, 1, 1, least, least], [start, start, end, end, start], "block"))
    label = "Largest claim" if by_claim else "Total of the claims"
    x = chances[shown].tolist()
    y = amounts[shown].tolist()
    if not shown.all():
        x = [*x, float(np.interp(top, amounts, chances))]
        y = [*y, top]
    return LineChart(
        "The tower, and the chance of each loss",
        Axis("Chance that the term has a larger one", "share", log=True),
        Axis(f"{label} ({quote.currency})", "money"),
        [*series, Series(label, x, y)],
        name="tower",
    )


def timing_table(quote: Quote) -> Iterator[ReportTable]:
    timing = quote.contract.timing
    rows = list[list[Cell]]()
    if timing.basis == "claims_made":
        rows.append(
            ["Claims covered, as a multiple of those from the term's own errors", plain_number(quote.claims_met, 4)]
        )
    if timing.discount_rate:
        rows.append(["Discount factor on the expected loss", plain_number(quote.build_up.discount_factor, 4)])
    if rows:
        yield ReportTable("Timing", (), rows, "Losses, their VaR and CVaR, and the capital are shown undiscounted.")
