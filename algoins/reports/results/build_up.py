"""How the expected loss builds up to the gross premium."""

import math
from dataclasses import replace
from itertools import accumulate

from algoins.contract.basics import KINDS
from algoins.pricing.result import Quote
from algoins.reports.report import Axis, BarChart, Bars, Cell, Number, Table, money, share

_TOTALS = ("technical", "gross")


def build_up_table(quote: Quote) -> Table:
    settings, expenses = quote.contract.pricing, quote.contract.expenses
    steps = _steps(quote)
    bases: dict[str | None, list[Cell]] = {
        "capital": [
            share(settings.cost_of_capital, "rate"),
            money(quote.shortfall.cvar, quote.standard_error.cvar, "at_risk"),
        ],
        "variable": [share(expenses.variable, "commission"), ""],
    }
    return Table(
        "From expected loss to premium",
        ["", "Rate", "On", quote.currency],
        [[label, *bases.get(step.key, ["", ""]), step] for label, step in steps],
        "Capital is the shortfall's CVaR. Variable expenses are a share of the gross premium. "
        "Figures are rounded to what the simulation supports, so they may not sum exactly.",
        strong=[position for position, (_, step) in enumerate(steps) if step.key in _TOTALS],
        brief=0,
    )


def build_up_chart(quote: Quote) -> BarChart:
    steps = [(label, step) for label, step in _steps(quote) if step.value or step.key in _TOTALS]
    is_total = [step.key in _TOTALS for _, step in steps]
    ends = list(accumulate(0 if total else step.value for total, (_, step) in zip(is_total, steps, strict=True)))
    starts = [end - step.value for end, (_, step) in zip(ends, steps, strict=True)]

    def bars(label: str, totals: bool) -> Bars:
        return Bars(
            label, starts, [end if total == totals else math.nan for end, total in zip(ends, is_total, strict=True)]
        )

    return BarChart(
        "The build-up",
        Axis(quote.currency, "money"),
        [label for label, _ in steps],
        [bars("Premium", True), bars("Step", False)],
    )


def _steps(quote: Quote) -> list[tuple[str, Number]]:
    settings, expenses, errors = quote.contract.pricing, quote.contract.expenses, quote.standard_error
    error = errors.technical_premium or errors.mean
    others = [line for line in quote.funnel.lines if line.key not in KINDS]
    credit = quote.insured.mean - quote.interpretability.mean_without if quote.interpretability else 0.0
    from_errors = quote.insured.mean - credit - sum(line.insured for line in others)
    parts = [
        (
            "Expected loss from errors" if others else "Expected insured loss",
            money(from_errors, errors.mean, "expected"),
        )
    ]
    parts += [(line.name, money(line.insured, errors.mean, line.key)) for line in others]
    if quote.interpretability:
        parts.append(("Interpretability credit", money(credit, errors.mean, "credit")))
    if settings.objective == "cost_of_capital":
        charge = settings.cost_of_capital * quote.shortfall.cvar
        parts.append(("Cost of capital", money(charge, error, "capital", "{rate}*{at_risk}")))
    rest = quote.technical_premium - sum(part.value for _, part in parts)
    if abs(rest) > 1e-9 * quote.technical_premium:
        label = "Floors and caps" if settings.objective == "cost_of_capital" else f"Margin under {settings.objective}"
        parts.append((label, money(rest, error, "margin")))
    technical = money(quote.technical_premium, errors.technical_premium, "technical")
    variable = quote.gross_premium * expenses.variable
    return [
        *parts,
        ("Technical premium", replace(technical, formula="+".join(f"{{{part.key}}}" for _, part in parts))),
        ("Fixed expenses", money(expenses.fixed, key="fixed")),
        (
            "Variable expenses",
            money(variable, errors.gross_premium, "variable", "({technical}+{fixed})*{commission}/(1-{commission})"),
        ),
        ("Gross premium", money(quote.gross_premium, errors.gross_premium, "gross", "{technical}+{fixed}+{variable}")),
    ]
