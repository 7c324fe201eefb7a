"""A result in each of its forms: its JSON, and its report in any format."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from algoins import reports
from algoins.core.errors import InputError
from algoins.core.results import Result
from algoins.evaluation.curve import Evaluation
from algoins.files.documents import to_json
from algoins.policy.endorsement import Endorsed
from algoins.pricing.quote import Quote
from algoins.reports.report import Report
from algoins.studies.budget import Solved
from algoins.studies.drivers import premium_drivers
from algoins.studies.sweep import Sweep

#: Gives the JSON of a file in some folder.
Document = Callable[[Path], Any]
#: Gives the Report for an extension, or for "", the terminal.
Reporter = Callable[[str], Report]


def forms_of(result: Result, **options: Any) -> tuple[Document, Reporter]:
    """A report has the costly parts only where its format has room for them."""
    drivers = cache(lambda: premium_drivers(result))  # type: ignore[arg-type]

    if options.get("threshold") is not None and not isinstance(result, Evaluation):
        raise InputError("--threshold is for a yes/no classifier's scores, and this table has none.", "Leave it out.")
    options = options if isinstance(result, Evaluation) else {}

    def document(folder: Path) -> dict[str, Any]:
        if isinstance(result, Evaluation) and options.get("threshold") is None:
            return result.summary | {"rows": result.table}
        return (
            result.to_dict(folder)
            if isinstance(result, Quote | Sweep | Solved | Endorsed)
            else result.to_dict(**options)
        )

    def report(extension: str) -> Report:
        if isinstance(result, Quote) and extension in (".html", ".xlsx"):
            return reports.report_of(result, drivers=drivers())
        if isinstance(result, Evaluation):
            reports.check_room(len(result.thresholds) if options.get("threshold") is None else 1, extension)
            return reports.report_of(result, whole=extension in (".csv", ".xlsx"), **options)
        return reports.report_of(result)

    return document, report


def content_of(extension: str, folder: Path, document: Document, report: Reporter) -> bytes:
    """Return the content of a file that is to lie in the folder."""
    return to_json(document(folder)).encode() if extension == ".json" else reports.render(report(extension), extension)
