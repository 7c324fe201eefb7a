"""The quote sheet's exceedance curve and tornado."""

import math
from collections.abc import Sequence

import numpy as np

from algoins.pricing.result import Quote
from algoins.reports.report import Axis, BarChart, Bars, LineChart, Series, level, money
from algoins.studies.drivers import STEP, Driver


def exceedance_chart(quote: Quote) -> LineChart:
    chances, ground_up, insured = quote.exceedance
    terms = quote.contract.terms
    marks = [
        ("Deductible", terms.deductible),
        ("Limit", terms.limit),
        ("Agg. deductible", terms.aggregate_deductible),
        ("Agg. limit" if terms.share == 1 else "Share of agg. limit", terms.share * terms.aggregate_limit),
        ("VaR", quote.insured.value_at_risk),
        ("CVaR", quote.insured.cvar),
    ]
    marks = [(label, place) for label, place in marks if 0 < place < math.inf]
    # A heavy tail, or a limit far above any loss, would squeeze the curve into the corner.
    end = max(ground_up[chances >= min((1 - quote.confidence) / 20, 1)].max(), quote.insured.cvar)
    beyond = "".join(f" {label} ({money(place)}) lies off the chart." for label, place in marks if place > 2 * end)
    shown = ground_up <= end
    series = [Series("Insured", insured[shown].tolist(), chances[shown].tolist())]
    if not np.allclose(ground_up, insured):
        series.append(Series("Ground-up", ground_up[shown].tolist(), chances[shown].tolist(), "dashes"))
    return LineChart(
        "Chance that a period's loss exceeds an amount",
        Axis(f"Loss ({quote.currency})", "money"),
        Axis("Chance", "share", log=True),
        series,
        [(label, place) for label, place in marks if place <= 2 * end],
        f"VaR and CVaR are the insured loss's, at {level(quote.confidence)}."
        + (" The deductible and the limit apply to each claim." if terms.deductible or terms.limit < math.inf else "")
        + beyond,
    )


def tornado_chart(quote: Quote, drivers: Sequence[Driver]) -> BarChart:
    starts = [quote.gross_premium] * len(drivers)
    return BarChart(
        "What moves the premium most",
        Axis(f"Gross premium ({quote.currency})", "money"),
        [driver.name for driver in drivers],
        [
            Bars(f"{STEP:.0%} lower", starts, [driver.lower for driver in drivers]),
            Bars(f"{STEP:.0%} higher", starts, [driver.higher for driver in drivers]),
        ],
        "One assumption changes at a time, on the same random numbers. A share stops at 100%.",
    )
