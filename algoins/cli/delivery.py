"""A command's result on its way out: to the files of --out, and to the terminal."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from algoins.api.saving import write
from algoins.cli.wording import in_terminal
from algoins.core.results import Result
from algoins.files.documents import to_json
from algoins.store.forms import Document, Reporter, forms_of
from algoins.store.output import Output


@dataclass(frozen=True)
class Delivery:
    output: Output
    as_json: bool
    details: bool

    def check(self, inputs: Iterable[Path]) -> "Delivery":
        """Refuse a bad --out before the work, and not after."""
        self.output.check(inputs)
        return self

    def deliver_result(self, result: Result) -> None:
        """Write the files, and then print a summary or the JSON."""
        write(result, self.output)
        self._show(*forms_of(result))

    def deliver(self, document: Document, report: Reporter) -> None:
        """Do the same with forms that a command has made itself."""
        self.output.write(document, report)
        self._show(document, report)

    def _show(self, document: Document, report: Reporter) -> None:
        if self.as_json:
            sys.stdout.write(to_json(document(Path())))
            return
        from algoins.reports.formats.terminal import show

        show(report(""), self.details, in_terminal)
        if self.output.paths:
            print(f"Wrote {', '.join(map(str, self.output.paths))}.")
