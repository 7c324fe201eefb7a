"""The report of `algoins backtest`."""

from algoins.reports.report import Axis, Cell, Figure, LineChart, Report, Series, Table, level, share
from algoins.studies.backtest import Backtest

#: An interval that reaches this many times the promised chance supports nothing.
_WIDEST = 5


def backtest_report(test: Backtest) -> Report:
    (low, high), promised = test.interval, 1 - test.confidence
    verdict = "too low" if low > promised else "cautious" if high < promised else "consistent with the outcomes"
    if low <= promised < high / _WIDEST:
        verdict = "not yet tested: the interval is too wide. Add trials."
    rows: list[list[Cell]] = [
        [level(row.confidence), share(round(1 - row.confidence, 12)), share(row.exceedance), _span(row.interval)]
        for row in test.calibration
    ]
    table = Table("Calibration", ["VaR", "Promised", "Passed", "95% interval"], rows)
    x = [1 - row.confidence for row in test.calibration]
    ends = [[row.interval[end] for row in test.calibration] for end in (0, 1)]
    chart = LineChart(
        "Promised against real",
        Axis("Promised chance of passing the VaR", "share", log=True),
        Axis("Share of real periods that passed it", "share", log=True),
        [
            Series("Real", x, [row.exceedance or float("nan") for row in test.calibration]),
            Series(
                "95% interval",
                [*x, float("nan"), *x],
                [end or float("nan") for end in (*ends[0], 0, *ends[1])],
                "dashes",
            ),
            Series("As promised", x, x, "dashes"),
        ],
        note="Above the diagonal, the quotes understate the risk. Where losses take few values, "
        "the real share is lower.",
    )
    return Report(
        title=test.name,
        subtitle=f"{test.trials:,} quotes on {test.validation:,} rows, {test.periods:,} real periods each",
        headline=[
            Figure(
                f"Real losses passed the {level(test.confidence)} VaR in",
                share(test.exceedance, "exceedance"),
                f"of periods (95% interval {_span(test.interval)})",
            ),
            Figure("The quoted VaR is", verdict),
        ],
        warnings=[warning.message for warning in test.warnings],
        blocks=[chart, table],
        data=Table(
            "Calibration",
            ["confidence", "exceedance", "low", "high"],
            [[share(value) for value in (row.confidence, row.exceedance, *row.interval)] for row in test.calibration],
        ),
    )


def _span(interval: tuple[float, float]) -> str:
    return " to ".join(str(share(round(end, 5))) for end in interval)
