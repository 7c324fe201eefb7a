"""A fitted distribution of costs: the report of `algoins claims`, and the same exhibit on the quote sheet."""

import math

import numpy as np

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
    money,
    percentile_cell,
    plain_number,
)
from algoins.severity.claims_fit import ClaimsFit


def claims_report(fit: ClaimsFit) -> Report:
    blocks = fit_blocks(fit, "", brief=20)
    quantiles: list[list[Cell]] = [[percentile_cell(name), _rough(cost)] for name, cost in fit.quantiles.items()]
    interval = " to ".join(str(_rough(end)) for end in fit.interval)
    return Report(
        title=fit.name,
        subtitle=f"{fit.claims:,} claims, of which {fit.capped:,} are capped",
        headline=[Figure("Mean cost of a claim", _rough(fit.mean, "mean"), f"(90% interval {interval})")],
        warnings=[],
        blocks=[*blocks, ReportTable("Percentiles of the cost", ["Percentile", "Cost"], quantiles, name="percentiles")],
        notes=fit.notes,
        figures={"claims": fit.claims, "capped": fit.capped, "largest": fit.largest},
    )


def fit_blocks(fit: ClaimsFit, suffix: str, brief: int) -> list[ReportTable | Chart]:
    amounts, chances, low, high = fit.fitted
    least = fit.seen[1].min() / 30
    shown = chances >= least
    banded = high >= least
    outline = np.r_[np.maximum(low[banded], least), high[banded][::-1]]
    series = [
        Series("90% band", np.r_[amounts[banded], amounts[banded][::-1]].tolist(), outline.tolist(), "band"),
        Series("Claims", fit.seen[0].tolist(), fit.seen[1].tolist(), "cloud"),
        Series("Fit", amounts[shown].tolist(), chances[shown].tolist()),
    ]
    chart = LineChart(
        f"The claims against the fit{suffix}",
        Axis("Cost of one claim", "money", log=True),
        Axis("Chance of a larger cost", "share", log=True),
        series,
        [("Tail begins", fit.splice)] if 0 < fit.splice < math.inf else [],
        f"It is fitted to {count(fit.claims)} claims, of which the largest is {_rough(fit.largest)}, and has a mean of "
        f"{_rough(fit.mean)}. A capped claim counts as at least its amount.",
        name=f"cost_fit{suffix}",
    )
    rows: list[list[Cell]] = [
        [
            money(limit_factor.limit),
            plain_number(limit_factor.factor, 3),
            Worded(
                " to ".join(f"{end:.2f}" for end in limit_factor.interval), tuple(map(Number, limit_factor.interval))
            ),
        ]
        for limit_factor in fit.limit_factors
    ]
    note = "A factor is the mean of a claim that is held to that limit, over the mean at the first limit."
    return [
        chart,
        ReportTable(
            f"Increased-limit factors{suffix}",
            ["Limit", f"Factor{suffix}", "90% interval"],
            rows,
            note,
            brief=brief,
            name=f"limit_factors{suffix}",
        ),
    ]


def _rough(amount: float, key: str | None = None) -> Number:
    return money(amount, amount / 300, key)
