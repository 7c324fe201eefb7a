"""A result on its way out: to files, for `algoins.save` and --out alike, and to the terminal."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from algoins import reports
from algoins.core.errors import InputError
from algoins.core.results import Result
from algoins.files.disk import check_target, write_files
from algoins.files.documents import to_json
from algoins.policy.endorsement import Endorsed
from algoins.pricing.quote import Quote
from algoins.store.documents import quote_in
from algoins.store.forms import Document, Reporter, content_of, forms_of
from algoins.store.quotes import add_to_policy
from algoins.store.records import check_continues, one_writer, record_at, steps_in
from algoins.tables.reader import split_sheet


@dataclass(frozen=True)
class Output:
    #: Files, and the folders of policies.
    paths: Sequence[Path]
    as_json: bool = False
    details: bool = False
    #: Whether a policy's file may be overwritten by something that does not continue it.
    replace: bool = False

    def check(self, inputs: Iterable[Path]) -> "Output":
        """Refuse a bad --out before the work, not after. A policy may be an input too, as it can only grow."""
        files = [split_sheet(path)[0] for path in inputs]
        for path in self._files:
            check_target(path, [] if not self.replace and record_at(path) else files)
            reports.output_format(path)
        return self

    def write(self, document: Document, report: Reporter, quote: Quote | None = None) -> None:
        """No file is written until all are made. `quote` is the result's, if a policy's folder can take it."""
        contents = {
            path: content_of(reports.output_format(path), path.parent, document, report) for path in self._files
        }
        folders = [path for path in self.paths if path not in contents]
        if folders and not (quote and quote.transactions):
            raise InputError.at(folders[0], "this is a policy, and the result does not continue it.", "Name a file.")
        with ExitStack() as locks:
            for path in sorted({path.resolve(): path for path in contents if path.suffix.lower() == ".json"}.values()):
                locks.enter_context(one_writer(path))
                if not self.replace and record_at(path):
                    record = quote_in(document(path.parent)).get("transactions") or ()
                    check_continues(path, [transaction["id"] for transaction in record])
            for folder in folders:
                assert quote is not None
                add_to_policy(folder, quote)
            write_files(contents)

    def write_result(self, result: Result) -> None:
        self.write(*forms_of(result), _quote_of(result))

    def deliver(self, document: Document, report: Reporter, quote: Quote | None = None) -> None:
        """Write the files, then print a summary or the JSON."""
        self.write(document, report, quote)
        if self.as_json:
            sys.stdout.write(to_json(document(Path())))
            return
        from algoins.reports.formats.terminal import show

        show(report(""), self.details)
        if self.paths:
            print(f"Wrote {', '.join(map(str, self.paths))}.")

    def deliver_result(self, result: Result, **options: Any) -> None:
        self.deliver(*forms_of(result, **options), _quote_of(result))

    @property
    def _files(self) -> list[Path]:
        return [path for path in self.paths if not steps_in(path)]


def _quote_of(result: Result) -> Quote | None:
    return result.quote if isinstance(result, Endorsed) else result if isinstance(result, Quote) else None
