"""The report of `algoins optimize`."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from algoins.core.plain import plain
from algoins.optimization.keys import PricingSettings
from algoins.optimization.solve import Margin, Solution
from algoins.pricing.quote import Quote
from algoins.reports.report import (
    Axis,
    BarChart,
    Bars,
    Cell,
    Figure,
    Report,
    ReportTable,
    level,
    money,
    plain_number,
    setting,
    share,
)

_CHARTED = 15
_DOUBTS = {
    "rows": "given that the rows are only a sample.",
    "rates": "given that the error rates were measured on a sample.",
    "simulation": "given the simulation's own error. The doubt about the error rates is already in the losses.",
}


def solution_report(solution: Solution, source: str = "Scenarios", notes: Sequence[str] = ()) -> Report:
    problem = solution.problem
    columns = (problem.means, problem.floors, solution.premiums)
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
                [name.replace("_", " ").capitalize() for name in header],
                rows,
                "A floor is a segment's mean loss and the cost of capital on its share of the tail.",
            ),
            _premium_chart(solution),
            *margin_table(solution.robust, solution.segments, problem.settings.confidence),
            *_duals(solution),
        ],
        notes=[*notes, f"The engine was {solution.engine}."],
        data=ReportTable("Premiums", header, rows),
    )


def margin_table(margin: Margin | None, segments: Sequence[str], confidence: float) -> Iterator[ReportTable]:
    if margin is None:
        return
    deviations = [margin.deviation] if isinstance(margin.deviation, float) else margin.deviation
    names = [f" of {name}" for name in segments] if len(set(deviations)) > 1 else [""]
    rows: list[list[Cell]] = [
        [f"Nominal {level(confidence)} CVaR", money(margin.nominal_cvar, margin.nominal_cvar / 300)],
        ["With the margin", money(margin.cvar, margin.cvar / 300, "robust.cvar")],
        ["Uncertainty budget Γ", plain_number(margin.uncertainty_budget, 3)],
    ]
    rows += [[f"Deviation δ{name}", share(deviation)] for name, deviation in zip(names, deviations, strict=False)]
    note = (
        f"The margin of {share(margin.cvar / margin.nominal_cvar - 1)} buys a {level(margin.assurance)} chance that "
        f"the CVaR which is priced is at least the true one, {_DOUBTS[margin.about]}"
    )
    yield ReportTable("The robust margin", (), rows, note, brief=6, name="robust")


def _duals(solution: Solution) -> Iterator[ReportTable]:
    rows: list[list[Cell]] = [[name, plain_number(dual, 4)] for name, dual in solution.duals.items() if dual]
    if rows:
        note = "A dual is what raising its bound by 1 would add to the objective."
        yield ReportTable("Bounds that bind", ["Bound", "Dual"], rows, note, name="duals")
    cuts: list[list[Cell]] = [[name, setting(plain(cut))] for name, cut in solution.thresholds.items()]
    if cuts:
        yield ReportTable("Thresholds", ["Segment", "Threshold"], cuts)


def _premium_chart(solution: Solution) -> BarChart:
    shown = np.argsort(-solution.premiums, kind="stable")[:_CHARTED]
    premiums = solution.premiums[shown]
    means = np.minimum(solution.problem.means[shown], premiums).tolist()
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
