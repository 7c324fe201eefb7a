"""A result on its way out: to files, and to the terminal as a summary or as JSON."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from algoins.results import Result
    from algoins.saving import Document, Reporter


@dataclass(frozen=True)
class Output:
    paths: list[Path] | None
    as_json: bool
    details: bool = False

    def check(self, inputs: Iterable[Path]) -> None:
        """Refuse a bad --out before the work, not after."""
        from algoins.files.disk import check_target
        from algoins.files.reader import split_sheet
        from algoins.reports import output_format

        files = [split_sheet(path)[0] for path in inputs]
        for path in self.paths or []:
            check_target(path, files)
            output_format(path)

    def deliver(self, document: "Document", report: "Reporter") -> None:
        from algoins.files.documents import to_json
        from algoins.saving import write_files

        write_files(self.paths or [], document, report)
        if self.as_json:
            sys.stdout.write(to_json(document(Path())))
            return
        from rich.console import Console

        from algoins.reports.formats.terminal import show

        show(report(""), Console(highlight=False), self.details)
        if self.paths:
            print(f"Wrote {', '.join(map(str, self.paths))}.")

    def deliver_result(self, result: "Result") -> None:
        from algoins.saving import document_of, report_for

        self.deliver(partial(document_of, result), partial(report_for, result))
