"""The quote sheet's build-up from expected loss to gross premium, its exceedance curve and its tornado."""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from algoins.pricing.drivers import STEP
from algoins.pricing.premiums import MainFigures
from algoins.pricing.quote import Driver, Quote
from algoins.reports.report import (
    Axis,
    BarChart,
    Bars,
    Cell,
    LineChart,
    Number,
    ReportTable,
    Series,
    level,
    money,
    share,
)

_TOTALS = ("risk", "technical", "gross")


def build_up_table(quote: Quote) -> ReportTable:
    settings = quote.contract.premium_settings()
    expenses = quote.contract.expenses
    steps = _steps(quote)
    base, additions = _additions(quote)
    bases: dict[str | None, list[Cell]] = {
        "capital": [share(settings.cost_of_capital, "rate"), money(base.capital, quote.standard_error.cvar, "at_risk")],
        "variable": [share(expenses.variable, "commission"), ""],
    }
    for key, (_, _, capital) in additions.items():
        bases[f"{key}_capital"] = ["", money(capital, quote.standard_error.cvar, f"{key}_at_risk")]
    for number, adjustment in enumerate(quote.contract.adjustments):
        bases[f"adjustment_{number}"] = [share(adjustment.factor - 1, f"adjustment_{number}_rate"), ""]
    return ReportTable(
        "From expected loss to premium",
        ["", "Rate", "On", quote.currency],
        [[label, *bases.get(step.key, ["", ""]), step] for label, step in steps],
        f"Capital is the shortfall's CVaR{', summed over the layers' * (len(quote.layers) > 1)}. Variable expenses are "
        "a share of the gross premium. "
        "Figures are rounded to what the simulation supports, so they may not sum exactly.",
        strong=[position for position, (_, step) in enumerate(steps) if step.key in _TOTALS],
        brief=0,
        name="build_up",
        columns=["step", "rate", "on", "amount"],
    )


def build_up_chart(quote: Quote) -> BarChart:
    steps = [(label, step) for label, step in _steps(quote) if step.value or step.key in _TOTALS]
    is_total = [step.key in _TOTALS for _, step in steps]
    ends = list(accumulate(0 if total else step.value for total, (_, step) in zip(is_total, steps, strict=True)))
    starts = [end - step.value for end, (_, step) in zip(ends, steps, strict=True)]

    kinds = ["Premium" if step.key in _TOTALS else "Adds" if step.value > 0 else "Takes off" for _, step in steps]
    bars = [
        Bars(label, starts, [end if kind == label else math.nan for end, kind in zip(ends, kinds, strict=True)])
        for label in ("Premium", "Adds", "Takes off")
    ]

    return BarChart(
        "How the premium builds up",
        Axis(quote.currency, "money"),
        [label for label, _ in steps],
        bars,
        shows_lengths=True,
        name="build_up",
    )


def _additions(quote: Quote) -> tuple[MainFigures, dict[str, tuple[str, float, float]]]:
    """Return the outcome with no doubts, and then each doubt's title and what it adds to the mean and the capital."""
    outcome = MainFigures(quote.insured.mean, capital=quote.risk_capital)
    additions = {}
    for key, title, without in (
        ("site", "A new site", quote.deployment.at_home if quote.deployment else None),
        ("drift", "Drift", quote.drift.without),
        ("costs", "Uncertain costs", quote.costs.as_seen),
    ):
        if without and math.isfinite(without.capital):
            additions[key] = (title, outcome.mean - without.mean, outcome.capital - without.capital)
            outcome = without
    return outcome, dict(reversed(additions.items()))


def _steps(quote: Quote) -> list[tuple[str, Number]]:
    settings = quote.contract.premium_settings()
    errors = quote.standard_error
    error = errors.technical_premium or errors.mean
    others = [line for line in quote.funnel.lines if line.key not in quote.contract.kinds]
    credit = quote.insured.mean - quote.interpretability.mean_without if quote.interpretability else 0.0
    base, additions = _additions(quote)
    from_errors = base.mean - credit - sum(line.insured for line in others)
    label = "Expected loss from errors" if others else "Expected insured loss"
    labels = {"costs": "Expected loss as seen", "drift": "Expected loss before drift", "site": "Expected loss at home"}
    label = labels[next(iter(additions))] if additions else label
    parts = [(label, money(from_errors, errors.mean, "expected"))]
    parts += [(line.name, money(line.insured, errors.mean, line.key)) for line in others]
    if quote.interpretability:
        parts.append(("Interpretability credit", money(credit, errors.mean, "credit")))
    parts += [
        (f"{title}: on the expected loss", money(mean, errors.mean, key)) for key, (title, mean, _) in additions.items()
    ]
    if settings.objective == "cost_of_capital":
        rate = settings.cost_of_capital
        parts.append(("Cost of capital", money(rate * base.capital, error, "capital", "{rate}*{at_risk}")))
        for key, (title, _, capital) in additions.items():
            charge = money(rate * capital, error, f"{key}_capital", f"{{rate}}*{{{key}_at_risk}}")
            parts.append((f"{title}: on the cost of capital", charge))
    steps = quote.build_up
    later = [("Discount for the time to payment", money(-steps.discount, error, "discount"))] * bool(steps.discount)
    if steps.reinstatements:
        later.append(("Expected reinstatement premiums", money(-steps.reinstatements, error, "reinstatements")))
    rest = quote.risk_premium - sum(part.value for _, part in parts + later)
    if abs(rest) > 1e-9 * quote.technical_premium:
        label = "Floors and caps" if settings.objective == "cost_of_capital" else f"Margin under {settings.objective}"
        parts.append((label, money(rest, error, "margin")))
    parts += later
    formula = "+".join(f"{{{part.key}}}" for _, part in parts)
    if quote.top_up.technical:
        parts.append(("Risk premium", money(quote.risk_premium, error, "risk", formula)))
        parts.append(("Top-up to min_premium", money(quote.top_up.technical, error, "top_up")))
        formula = "{risk}+{top_up}"
    parts.append(("Technical premium", money(quote.technical_premium, errors.technical_premium, "technical", formula)))
    return [*parts, *_expenses(quote)]


def _expenses(quote: Quote) -> list[tuple[str, Number]]:
    steps = quote.build_up
    error = quote.standard_error.gross_premium
    variable = steps.modelled_premium * quote.contract.expenses.variable
    formula = "({technical}+{fixed})*{commission}/(1-{commission})"
    parts = [
        ("Fixed expenses", money(steps.fixed_expenses, key="fixed")),
        ("Variable expenses", money(variable, error, "variable", formula)),
    ]
    so_far = steps.modelled_premium
    formula = "{technical}+{fixed}+{variable}"
    for number, adjustment in enumerate(quote.contract.adjustments):
        key = f"adjustment_{number}"
        parts.append(
            (adjustment.reason, money(so_far * (adjustment.factor - 1), error, key, f"({formula})*{{{key}_rate}}"))
        )
        so_far = so_far * adjustment.factor
        formula = f"{formula}+{{{key}}}"
    if quote.top_up.gross:
        parts.append(("Top-up to the minimum premium", money(quote.top_up.gross, error, "gross_top_up")))
        formula += "+{gross_top_up}"
    return [*parts, ("Gross premium", money(quote.gross_premium, error, "gross", formula))]


def exceedance_chart(quote: Quote) -> LineChart:
    chances, ground_up, insured, _ = quote.exceedance
    terms = quote.contract.terms
    marks = [
        ("Deductible per claim", terms.deductible),
        ("Limit per claim", terms.limit),
        ("Agg. deductible", terms.aggregate_deductible),
        ("Agg. limit" if terms.share == 1 else "Share of agg. limit", terms.share * terms.aggregate_limit),
        ("VaR", quote.insured.value_at_risk),
        ("CVaR", quote.insured.cvar),
    ]
    marks = [(label, place) for label, place in marks if 0 < place < math.inf]
    # A heavy tail, or a limit far above any loss, would squeeze the curve into the corner.
    end = max(ground_up[chances >= min((1 - quote.confidence) / 20, 1)].max(), quote.insured.cvar)
    beyond = "".join(f" {label} ({money(place)}) lies off the chart." for label, place in marks if place > 2 * end)
    # Where the far end still dwarfs the periods that matter most, only a log scale shows both.
    is_log = end > 8 * (quote.insured.value_at_risk or quote.insured.cvar) > 0
    curves = {"Insured": insured} if np.allclose(ground_up, insured) else {"Insured": insured, "Ground-up": ground_up}
    series: list[Series] = []
    for label, losses in curves.items():
        shown = (ground_up <= end) & (losses > 1e-3 * quote.insured.mean if is_log else True)
        series.append(Series(label, losses[shown].tolist(), chances[shown].tolist(), "dashes" if series else "line"))
    return LineChart(
        "Chance that a period's loss exceeds an amount",
        Axis(f"Loss ({quote.currency})", "money", log=is_log),
        Axis("Chance", "share", log=True),
        series,
        [(label, place) for label, place in marks if place <= 2 * end],
        f"VaR and CVaR are the insured loss's, at {level(quote.confidence)}.{beyond}",
        name="exceedance",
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
        name="drivers",
    )
