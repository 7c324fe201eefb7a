"""Each result as one Report, and one renderer for each format. Reports never simulate."""

import importlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from algoins.errors import InputError, listing
from algoins.files import limits
from algoins.files.disk import PathLike
from algoins.reports.report import Report

# Named, not imported, so that a quote on the terminal loads no plotting or workbook library.
_RENDERERS = {
    ".csv": "formats.delimited:render_csv",
    ".html": "formats.page:render_page",
    ".xlsx": "formats.workbook:render_workbook",
}
_BUILDERS = {
    "Audit": "results.audit:audit_report",
    "Comparison": "results.comparison:comparison_report",
    "Backtest": "results.backtest:backtest_report",
    "Book": "results.book:book_report",
    "EvidenceStudy": "results.thresholds:evidence_report",
    "ShiftStudy": "results.shift:shift_report",
    "Sweep": "results.sweep:sweep_report",
    "ThresholdStudy": "results.thresholds:threshold_report",
    "Evaluation": "results.evaluation:evaluation_report",
    "Quote": "results.quote:quote_report",
    "Solution": "results.premiums:solution_report",
}


def report_of(result: object, **options: Any) -> Report:
    return _load(_BUILDERS[type(result).__name__])(result, **options)


def output_format(path: PathLike) -> str:
    """The extension that says how to write a result."""
    extension = Path(path).suffix.lower()
    if extension not in (formats := [".json", *_RENDERERS]):
        raise InputError(f"{path}: its ending names no format. Use one of {listing(formats)}.")
    return extension


def check_room(rows: int, extension: str) -> None:
    """Call it early where the rows are known, as a report of many takes long to build."""
    if extension == ".xlsx" and rows > limits.SHEET_ROWS:
        raise InputError(f"{rows:,} rows are over a sheet's limit of {limits.SHEET_ROWS:,}. Write CSV instead.")


def render(report: Report, extension: str) -> bytes:
    check_room(len(report.data.rows) if report.data else 0, extension)
    return _load(_RENDERERS[extension])(report)


def notebook_html(result: object) -> str:
    return _load("formats.page:render_fragment")(report_of(result))


def _load(name: str) -> Callable[..., Any]:
    module, function = name.split(":")
    return getattr(importlib.import_module(f"{__name__}.{module}"), function)
