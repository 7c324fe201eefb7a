"""Each result as one Report, and one renderer for each format. Reports never simulate."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from algoins.book.result import Book
from algoins.core import limits
from algoins.core.errors import InputError, listing
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.summary import OutcomeSummary
from algoins.files.disk import PathLike
from algoins.optimization.solve import Solution
from algoins.policy.endorsement import Endorsed
from algoins.policy.monitoring import Monitoring
from algoins.policy.settlement import Statement
from algoins.pricing.quote import Quote
from algoins.reports.client_sheet import ClientSheet
from algoins.reports.report import Report
from algoins.reports.results import (
    backtest,
    book,
    claims,
    deal,
    evaluation,
    kinds,
    models,
    policy,
    premiums,
    quote,
    shift,
    sweep,
    thresholds,
    time,
)
from algoins.severity.claims_fit import ClaimsFit
from algoins.shift.study import ShiftStudy
from algoins.studies.backtest import Backtest
from algoins.studies.budget import Solved
from algoins.studies.evidence import EvidenceStudy
from algoins.studies.models import ModelComparison
from algoins.studies.renewal import PremiumChange
from algoins.studies.sweep import Sweep
from algoins.studies.thresholds import ThresholdStudy

_BUILDERS: dict[type, Callable[..., Report]] = {
    Backtest: backtest.backtest_report,
    Book: book.book_report,
    ClaimsFit: claims.claims_report,
    ClientSheet: deal.client_report,
    Evaluation: evaluation.evaluation_report,
    EvidenceStudy: thresholds.evidence_report,
    OutcomeSummary: kinds.summary_report,
    Endorsed: policy.endorsement_report,
    ModelComparison: models.models_report,
    Monitoring: policy.monitor_report,
    Statement: policy.statement_report,
    PremiumChange: time.change_report,
    Quote: quote.quote_report,
    ShiftStudy: shift.shift_report,
    Solution: premiums.solution_report,
    Solved: lambda solved: deal.solved_report(solved, quote.quote_report(solved.quote)),
    Sweep: sweep.sweep_report,
    ThresholdStudy: thresholds.threshold_report,
}


def report_of(result: object, **options: Any) -> Report:
    if type(result) in _BUILDERS:
        return _BUILDERS[type(result)](result, **options)
    from algoins.reports.results import fairness  # its results bring scikit-learn with them

    return fairness.BUILDERS[type(result)](result)


def output_format(path: PathLike) -> str:
    """Return the extension that says how to write a result."""
    extension = Path(path).suffix.lower()
    if extension not in (formats := [".json", ".csv", ".html", ".xlsx"]):
        raise InputError.at(path, "its ending names no format.", f"Use one of {listing(formats)}.")
    return extension


def check_room(rows: int, extension: str) -> None:
    """Call it early where the rows are known, as a report of many takes long to build."""
    if extension == ".xlsx" and rows > limits.SHEET_ROWS:
        raise InputError(f"{rows:,} rows are over a sheet's limit of {limits.SHEET_ROWS:,}.", "Write CSV instead.")


def render(report: Report, extension: str) -> bytes:
    from algoins.reports.formats import delimited, page, workbook  # which a summary on the terminal does without

    check_room(len(report.data.rows) if report.data else 0, extension)
    return {".csv": delimited.render_csv, ".html": page.render_page, ".xlsx": workbook.render_workbook}[extension](
        report
    )
