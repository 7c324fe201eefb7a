"""A result as Python shows it: a line of text, a Series, DataFrames, plots, and a notebook's cell."""

from dataclasses import replace
from typing import TYPE_CHECKING, TypeGuard

import pandas as pd

from algoins.core.results import Result
from algoins.pricing.drivers import for_formats
from algoins.pricing.quote import Quote
from algoins.reports.formats import frames
from algoins.reports.report import Cell, Report, Worded, printable
from algoins.store.forms import forms_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A quote's one chart that takes further simulations, and so is worked out only when it is asked for.
_DRIVERS = "drivers"


def in_a_line(result: Result) -> str:
    report = _report(result)
    figures = frames.headline_of(report)
    shown = [f"{name}={cell.value if _is_one_value(cell) else cell}" for name, cell in figures.items()][:3]
    shown += [f"warnings={len(report.warnings)}"] * bool(report.warnings)
    return printable(f"<{type(result).__name__} {report.title[:40]!r}: {', '.join(shown)}>")


def _is_one_value(cell: Cell) -> TypeGuard[Worded]:
    return isinstance(cell, Worded) and not isinstance(cell.value, tuple)


def in_a_notebook(result: Result) -> str:
    from algoins.reports.formats.page import render_fragment

    return render_fragment(_report(result))


def summary(result: Result) -> pd.Series:
    return frames.summary_of(_report(result))


def table_names(result: Result) -> list[str]:
    return list(frames.tables_of(_report(result)))


def chart_names(result: Result) -> list[str]:
    names = list(frames.charts_of(_report(result)))
    has_drivers = isinstance(result, Quote) and result.insured.mean > 0
    return list(dict.fromkeys([*names, *[_DRIVERS] * has_drivers]))


def frame(result: Result, name: str | None) -> pd.DataFrame:
    _, report = forms_of(result)
    return frames.frame_of(frames.chosen(frames.tables_of(report(".csv")), name, "table"))


def with_one_chart(result: Result, name: str | None) -> Report:
    """Return a result's report, with nothing in it but the chart of that name, or else the main one."""
    report = _report(for_formats(result, [".html"]) if name == _DRIVERS else result)
    return replace(report, blocks=[frames.chosen(frames.charts_of(report), name, "chart")])


def plot(result: Result, name: str | None, axes: "Axes | None") -> "Axes":
    from algoins.reports.formats.charts import plot_on

    report = with_one_chart(result, name)
    return plot_on(axes, report.charts[0], report.title)


def _report(result: Result) -> Report:
    _, report = forms_of(result)
    return report("")
