"""A result on its way out: to files, and to the terminal as a summary or as JSON."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from algoins.reports.report import Report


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

    def deliver(self, document: Callable[[Path], Any], report: "Callable[[str], Report]") -> None:
        """`document` gives the JSON for a file in a folder; `report` the Report for an extension, or for ""."""
        from algoins import reports
        from algoins.files.disk import write_bytes
        from algoins.files.documents import to_json

        contents = {}
        for path in self.paths or []:
            extension = reports.output_format(path)
            is_json = extension == ".json"
            contents[path] = (
                to_json(document(path.parent)).encode() if is_json else reports.render(report(extension), extension)
            )
        for path, content in contents.items():
            write_bytes(path, content)

        if self.as_json:
            sys.stdout.write(to_json(document(Path())))
            return
        from rich.console import Console

        from algoins.reports.formats.terminal import show

        show(report(""), Console(highlight=False), self.details)
        if contents:
            print(f"Wrote {', '.join(map(str, contents))}.")

    def deliver_result(self, result: Any, **options: Any) -> None:
        """For a result whose JSON holds no paths, and whose report is the same in every format."""
        from algoins.reports import report_of

        self.deliver(lambda _: result.to_dict(), lambda _: report_of(result, **options))
