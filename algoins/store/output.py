"""A result on its way to files, for Python and the terminal alike."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from algoins import reports
from algoins.core.errors import InputError
from algoins.core.results import Result
from algoins.files.disk import check_target, write_files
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
    #: Whether a policy's file may be overwritten by something that does not continue it.
    replace: bool = False

    def check(self, inputs: Iterable[Path]) -> "Output":
        """Refuse a bad path before the work, not after. A policy may be an input too, as it can only grow."""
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
        self.write(*forms_of(result), quote_of_result(result))

    @property
    def _files(self) -> list[Path]:
        return [path for path in self.paths if not steps_in(path)]

    @property
    def has_folders(self) -> bool:
        return len(self._files) < len(self.paths)

    @property
    def extensions(self) -> list[str]:
        """Return the formats that are to be written. A policy's folder holds pages."""
        return [path.suffix.lower() if path in self._files else ".html" for path in self.paths]


def quote_of_result(result: Result) -> Quote | None:
    """Return a quote, or the one that an endorsement holds."""
    found = getattr(result, "quote", result)
    return found if isinstance(found, Quote) else None
