"""The report of `algoins optimize`."""

from collections.abc import Mapping, Sequence

import numpy as np

from algoins.optimization.keys import PricingSettings
from algoins.optimization.solve import Solution
from algoins.pricing.quote import Quote
from algoins.reports.report import Axis, BarChart, Bars, Cell, Figure, Report, ReportTable, level, money

_CHARTED = 15


def solution_report(solution: Solution, source: str = "Scenarios", notes: Sequence[str] = ()) -> Report:
    problem = solution.problem
    columns = (problem.losses.mean(axis=0), problem.floors, solution.premiums)
    rows: list[list[Cell]] = [
        [name, *(money(float(value)) for value in values)]
        for name, *values in zip(solution.segments, *columns, strict=True)
    ]
    header = ("segment", "mean", "floor", "premium")
    return Report(
        title=source,
        subtitle=f"{len(problem.losses):,} scenarios, {program_name(problem.settings)}",
        headline=[
            Figure("Total premium", money(solution.total, key="total")),
            Figure(
                "Shortfall CVaR",
                money(solution.shortfall.cvar, key="shortfall.cvar"),
                f"at {level(problem.settings.confidence)}",
            ),
            Figure("Shortfall VaR", money(solution.shortfall.value_at_risk, key="shortfall.value_at_risk")),
        ],
        warnings=[warning.message for warning in solution.warnings],
        blocks=[
            ReportTable(
                "Premiums",
                header,
                rows,
                "A floor is a segment's mean loss and the cost of capital on its share of the tail.",
            ),
            _premium_chart(solution),
        ],
        notes=[*notes, f"Solved by the {solution.engine} engine."],
        data=ReportTable("Premiums", header, rows),
    )


def _premium_chart(solution: Solution) -> BarChart:
    shown = np.argsort(-solution.premiums, kind="stable")[:_CHARTED]
    premiums = solution.premiums[shown]
    means = np.minimum(solution.problem.losses.mean(axis=0)[shown], premiums).tolist()
    bars = [Bars("For the mean loss", [0.0] * len(shown), means), Bars("Margin", means, premiums.tolist())]
    names = [solution.segments[position] for position in shown]
    return BarChart(
        "The largest premiums" if len(shown) < len(solution.segments) else "Each segment's premium",
        Axis("Premium", "money"),
        names,
        bars,
        name="premiums",
    )


def program_name(settings: PricingSettings) -> str:
    return f"{settings.formulation} program, {settings.objective}, {'' if settings.pooled else 'not '}pooled"


def formulations_table(quotes: Mapping[str, Quote]) -> ReportTable:
    """Return one contract under each formulation, side by side."""
    errors = next(iter(quotes.values())).standard_error
    rows: list[list[Cell]] = [
        ["Technical premium", *(money(quote.technical_premium, errors.technical_premium) for quote in quotes.values())],
        ["Shortfall CVaR", *(money(quote.shortfall.cvar, errors.cvar) for quote in quotes.values())],
    ]
    return ReportTable("Solved in Pyomo, by HiGHS", ["", *quotes], rows)
