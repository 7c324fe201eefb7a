"""The report of `algoins backtest`."""

from dataclasses import replace

from algoins.reports.report import (
    Axis,
    Cell,
    Chart,
    Figure,
    LineChart,
    Report,
    ReportTable,
    Series,
    Worded,
    count,
    level,
    money,
    plain_number,
    share,
    span,
)
from algoins.studies.backtest import Backtest

#: An interval that reaches this many times the promised chance supports nothing.
_WIDEST = 5


def backtest_report(test: Backtest) -> Report:
    low, high = test.interval
    promised = 1 - test.confidence
    verdict = "too low" if low > promised else "cautious" if high < promised else "consistent with the outcomes"
    if low <= promised < high / _WIDEST:
        verdict = "not yet tested: the interval is too wide. " + ("Add periods." if test.rows else "Add trials.")
    rows: list[list[Cell]] = [
        [
            Worded(level(row.confidence), row.confidence),
            share(round(1 - row.confidence, 12)),
            share(row.exceedance),
            _span(row.interval),
        ]
        for row in test.calibration
    ]
    table = ReportTable("Calibration", ["VaR", "Promised", "Exceeded", "95% interval"], rows)
    x = [1 - row.confidence for row in test.calibration]
    ends = [[row.interval[end] for row in test.calibration] for end in (0, 1)]
    chart = LineChart(
        "Promised against real",
        Axis("Promised chance of exceeding the VaR", "share", log=True),
        Axis("Share of real periods that exceeded it", "share", log=True),
        [
            Series("Real", x, [row.exceedance or float("nan") for row in test.calibration]),
            Series(
                "95% interval",
                [*x, float("nan"), *x],
                [end if end > min(x) / 100 else float("nan") for end in (*ends[0], 0, *ends[1])],
                "dashes",
            ),
            Series("As promised", x, x, "dashes"),
        ],
        note="Above the diagonal, the quotes understate the risk. Where losses take few values, "
        "the real share is lower.",
        name="calibration",
    )
    passed = f"Real losses exceeded the {level(test.confidence)} VaR in"
    headline = [
        Figure(passed, share(test.exceedance, "exceedance"), f"of periods (95% interval {_span(test.interval)})"),
        Figure("The quoted VaR is", verdict, name="verdict"),
        Figure("The quoted mean is", plain_number(test.mean_ratio, 3), "times the real one", name="mean_ratio"),
    ]
    if test.rows:
        return _over_time(test, [chart, table], headline)
    return Report(
        title=test.name,
        subtitle=f"{test.trials:,} quotes on {test.validation:,} rows, {test.periods:,} real periods each",
        headline=headline,
        warnings=[warning.message for warning in test.warnings],
        blocks=[chart, table],
        data=ReportTable(
            "Calibration",
            ["confidence", "exceedance", "low", "high"],
            [[share(value) for value in (row.confidence, row.exceedance, *row.interval)] for row in test.calibration],
        ),
    )


def _over_time(test: Backtest, blocks: list[ReportTable | Chart], headline: list[Figure]) -> Report:
    x = range(len(test.rows))
    bound = f"{level(test.confidence)} VaR"
    series = [
        Series("Loss", x, [row.loss for row in test.rows]),
        Series(bound, x, [row.value_at_risk for row in test.rows], "dashes"),
    ]
    passed = [place for place, row in enumerate(test.rows) if row.passed]
    if passed:
        series.append(Series("Exceeded", passed, [test.rows[place].loss for place in passed], "points"))
    axis = Axis("Period", names=[row.period for row in test.rows])
    chart = LineChart("Each period's loss against its VaR", axis, Axis(test.currency, "money"), series, name="periods")
    rows: list[list[Cell]] = [
        [row.period, count(row.decisions), money(row.value_at_risk), money(row.loss), _outcome(row.passed)]
        for row in test.rows
    ]
    columns = ["period", "decisions", "value_at_risk", "loss", "exceeded"]
    header = ["Period", "Decisions", bound, "Loss", "Outcome"]
    table = ReportTable("Periods", header, rows, strong=passed, brief=0, columns=columns)
    subtitle = f"{test.trials:,} periods, each quoted from those before it"
    return Report(
        test.name,
        subtitle,
        headline,
        [warning.message for warning in test.warnings],
        [chart, *blocks, table],
        data=replace(table, header=columns),
    )


def _outcome(is_exceeded: bool) -> Cell:
    return Worded("exceeded" if is_exceeded else "within", is_exceeded)


def _span(interval: tuple[float, float]) -> str:
    return span(*(share(round(end, 5)) for end in interval))
