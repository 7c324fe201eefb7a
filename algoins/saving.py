"""A result as files, for `algoins.save` and for --out alike."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from algoins import reports
from algoins.evaluation.curve import Evaluation
from algoins.files.disk import write_bytes
from algoins.files.documents import to_json
from algoins.pricing.result import Quote
from algoins.reports.report import Report
from algoins.results import Result
from algoins.studies.drivers import premium_drivers
from algoins.studies.sweep import Sweep

#: Gives the JSON of a file in some folder.
Document = Callable[[Path], Any]
#: Gives the Report for an extension, or for "", the terminal.
Reporter = Callable[[str], Report]


def document_of(result: Result, folder: Path) -> dict[str, Any]:
    return result.to_dict(folder) if isinstance(result, Quote | Sweep) else result.to_dict()


def report_for(result: Result, extension: str, **options: Any) -> Report:
    """With the costly parts, where the format has room for them."""
    if isinstance(result, Quote) and extension in (".html", ".xlsx"):
        options["drivers"] = result.contract.remembered("drivers", lambda: premium_drivers(result))
    if isinstance(result, Evaluation):
        if options.get("threshold") is None:
            reports.check_room(len(result.thresholds), extension)
        options["whole"] = extension in (".csv", ".xlsx")
    return reports.report_of(result, **options)


def write_files(paths: Iterable[Path], document: Document, report: Reporter) -> None:
    """None is written until all are made."""

    def content(path: Path) -> bytes:
        if (extension := reports.output_format(path)) == ".json":
            return to_json(document(path.parent)).encode()
        return reports.render(report(extension), extension)

    for path, made in {path: content(path) for path in paths}.items():
        write_bytes(path, made)
