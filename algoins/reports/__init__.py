"""Each result as one Report, and one renderer for each format. Reports never simulate."""

import importlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from algoins.core import limits
from algoins.core.errors import InputError, Message, listing
from algoins.files.disk import PathLike
from algoins.reports.report import Report

#: For each class of result, the function in `results` that makes its report. It is imported only when it is needed.
_BUILDERS = {
    "Audit": "fairness.audit_report",
    "Backtest": "backtest.backtest_report",
    "Book": "book.book_report",
    "ClaimsFit": "claims.claims_report",
    "ClientSheet": "deal.client_report",
    "Comparison": "fairness.comparison_report",
    "Endorsed": "policy.endorsement_report",
    "Evaluation": "evaluation.evaluation_report",
    "Explanation": "explanation.explanation_report",
    "EvidenceStudy": "thresholds.evidence_report",
    "ModelComparison": "models.models_report",
    "Monitoring": "policy.monitor_report",
    "OutcomeSummary": "kinds.summary_report",
    "PremiumChange": "renewal.change_report",
    "Quote": "quote.quote_report",
    "ShiftStudy": "shift.shift_report",
    "Simulation": "simulation.simulation_report",
    "Solution": "premiums.solution_report",
    "Solved": "budget.solved_report",
    "Statement": "policy.statement_report",
    "Sweep": "sweep.sweep_report",
    "ThresholdStudy": "thresholds.threshold_report",
}
PICTURES = (".png", ".svg", ".pdf")


def report_of(result: object, **options: Any) -> Report:
    module, function = _BUILDERS[type(result).__name__].split(".")
    builder = getattr(importlib.import_module(f"algoins.reports.results.{module}"), function)
    return builder(result, **options)


def output_format(path: PathLike) -> str:
    """Return the extension that says how to write a result."""
    extension = Path(path).suffix.lower()
    if extension not in (formats := [".json", ".csv", ".html", ".xlsx", *PICTURES]):
        raise InputError.at(path, "its ending names no format.", f"Use one of {listing(formats)}.")
    return extension


def check_room(rows: int, extension: str) -> None:
    """Call it early where the rows are known, as a report of many takes long to build."""
    if extension == ".xlsx" and rows > limits.SHEET_ROWS:
        raise InputError(f"{rows:,} rows are over a sheet's limit of {limits.SHEET_ROWS:,}.", "Write CSV instead.")


def render(report: Report, extension: str) -> bytes:
    if extension in PICTURES:
        from algoins.reports.formats import charts, frames

        return charts.picture(frames.chosen(frames.charts_of(report), None, "chart"), report.title, extension)
    from algoins.reports.formats import delimited, page, workbook  # which a summary on the terminal does without

    check_room(len(report.data.rows) if report.data else 0, extension)
    renderers = {".csv": delimited.render_csv, ".html": page.render_page, ".xlsx": workbook.render_workbook}
    warnings = [Message(warning).worded(_on_a_sheet) for warning in report.warnings]
    return renderers[extension](replace(report, warnings=warnings))


def _on_a_sheet(name: str) -> str:
    """Word a parameter for a reader who may use the terminal, Python or neither. A key stays as it is."""
    return f'the "{name[:-1].replace("_", " ")}" option' if name.endswith("=") else name
