"""The report of a contract's simulated periods."""

import numpy as np

from algoins.core.tail import RiskFigures
from algoins.losses.simulation import Simulation
from algoins.reports.report import Axis, Cell, Columns, Figure, LineChart, Report, ReportTable, Series, Style, money

_CONFIDENCE = 0.99


def simulation_report(simulation: Simulation) -> Report:
    totals = {"Insured": simulation.insured.sum(axis=1), "Ground-up": simulation.ground_up.sum(axis=1)}
    scenarios = len(simulation.insured)
    figures = {name: RiskFigures.of(losses, _CONFIDENCE) for name, losses in totals.items()}
    rows: list[list[Cell]] = [
        [name, *map(money, (risk.mean, risk.value_at_risk, risk.cvar))] for name, risk in figures.items()
    ]
    chances = np.geomspace(min(10 / scenarios, 0.1), 1, 200)
    series = [
        Series(
            name, np.quantile(losses, 1 - chances).tolist(), chances.tolist(), "line" if name == "Insured" else "dashes"
        )
        for name, losses in totals.items()
        if name == "Insured" or not np.allclose(losses, totals["Insured"])
    ]
    title = "Chance that a period's loss exceeds an amount"
    styles: list[Style] = ["money"] * len(simulation.segments)
    return Report(
        title="Simulated losses",
        subtitle=f"{scenarios:,} scenarios",
        headline=[
            Figure(label, number, name=name)
            for label, name, number in zip(
                ("Mean insured loss", "99% VaR", "99% CVaR"),
                ("mean", "value_at_risk", "cvar"),
                rows[0][1:],
                strict=True,
            )
        ],
        warnings=[],
        blocks=[
            ReportTable("Losses", ["Loss", "Mean", "99% VaR", "99% CVaR"], rows),
            LineChart(title, Axis("Loss", "money"), Axis("Chance", "share", log=True), series, name="exceedance"),
        ],
        data=ReportTable(
            "Scenarios", simulation.segments, Columns(list(simulation.insured.T), styles), columns=simulation.segments
        ),
    )
