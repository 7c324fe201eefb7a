"""The report of `algoins optimize`."""

from collections.abc import Mapping, Sequence

from algoins.optimization.keys import PricingSettings
from algoins.optimization.solve import Solution
from algoins.pricing.quote import Quote
from algoins.reports.report import Cell, Figure, Report, ReportTable, level, money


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
            )
        ],
        notes=[*notes, f"Solved by the {solution.engine} engine."],
        data=ReportTable("Premiums", header, rows),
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
