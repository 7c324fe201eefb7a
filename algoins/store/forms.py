"""A result in each of its forms: its JSON, and its report in any format."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from algoins import reports
from algoins.core.results import Result
from algoins.evaluation.curve import Evaluation
from algoins.files.documents import to_json
from algoins.reports.report import Report

#: Gives the JSON of a file in some folder.
Document = Callable[[Path], Any]
#: Gives the Report for an extension, or for "", the terminal.
Reporter = Callable[[str], Report]


def forms_of(result: Result) -> tuple[Document, Reporter]:
    """Return how to make a result's JSON and its report. Nothing is simulated."""
    if isinstance(result, Evaluation):
        return forms_at(result, None)
    return result.in_folder, lambda _: reports.report_of(result)


def forms_at(evaluation: Evaluation, threshold: float | None) -> tuple[Document, Reporter]:
    """Return the forms of a classifier's counts, at one threshold or at all."""

    def document(_: Path) -> dict[str, Any]:
        return evaluation.overview | {"rows": evaluation.table} if threshold is None else evaluation.to_dict(threshold)

    def report(extension: str) -> Report:
        reports.check_room(len(evaluation.thresholds) if threshold is None else 1, extension)
        return reports.report_of(evaluation, whole=extension in (".csv", ".xlsx"), threshold=threshold)

    return document, report


def content_of(extension: str, folder: Path, document: Document, report: Reporter) -> bytes:
    """Return the content of a file that is to lie in the folder."""
    return to_json(document(folder)).encode() if extension == ".json" else reports.render(report(extension), extension)
