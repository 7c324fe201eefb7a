"""The reports of `algoins fair fit` and `algoins fair price`."""

import math
from typing import Any

import numpy as np
import pandas as pd

from algoins.core.arrays import Floats
from algoins.reports.report import Cell, Figure, Number, Report, ReportTable, money, plain_number, share
from algoins_models.fair.base import FairPricer
from algoins_models.fair.classical import ClassicalPricer


def model_report(model: FairPricer, source: str, groups: list[dict[str, Any]]) -> Report:
    """Report a fitted model. `groups` holds each group's share, and the mean price of the rows that name it."""
    blocks = [
        ReportTable(
            "Groups",
            ["Group", "Share", "Mean price"],
            [[row["group"], share(row["share"]), money(row["mean_price"])] for row in groups],
        )
    ]
    if model.has_relativities:
        cells: list[list[Cell]] = [
            [row.model, row.feature, row.level, _relativity(row.relativity)]
            for row in model.relativities().itertuples()
        ]
        blocks.append(
            ReportTable(
                "Relativities",
                ["Model", "Feature", "Level", "Relativity"],
                cells,
                "These are of the linear model inside the method, before the balance.",
            )
        )
    is_whole = model.task_ == "frequency_severity" and not isinstance(model, ClassicalPricer)
    return Report(
        title=source,
        subtitle=f"{'cost' if is_whole else model.task_.replace('_', ' × ')} by {model.learner}",
        headline=[Figure("Fitted", model.method), Figure("Balanced by a factor of", plain_number(model.factor_, 5))],
        warnings=model.notes_,
        blocks=blocks,
    )


def _relativity(value: float) -> Number:
    """Show a relativity. That for one unit of a large amount is so near 1 that it needs more digits."""
    effect = min(abs(value - 1), 1) or 1
    return plain_number(value, max(6, 4 - math.floor(math.log10(effect))))


def prices_report(
    source: str, method: str, prices: Floats, warnings: list[str], rows: pd.DataFrame | None = None
) -> Report:
    """Report some prices. `rows` is the table with its premiums, where the report is to hold it."""
    spread: list[list[Cell]] = [
        [name, money(float(value))]
        for name, value in zip(("Lowest", "Median", "Highest"), np.quantile(prices, [0, 0.5, 1]), strict=True)
    ]
    data = None
    if rows is not None:
        cells: list[list[Cell]] = [
            [cell if isinstance(cell, str) else Number(cell) for cell in row] for row in rows.itertuples(index=False)
        ]
        data = ReportTable("Prices", list(rows.columns), cells)
    return Report(
        source,
        f"{len(prices):,} rows priced by {method}",
        [Figure("Mean premium", money(float(prices.mean())), "per unit of exposure")],
        warnings,
        [ReportTable("Premiums", (), spread)],
        data=data,
    )
