"""A bordereau: a table with a row for each risk, whose cells change the keys of one template."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches
from functools import lru_cache, partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from algoins.book.currencies import Exchange
from algoins.book.tasks import Entry, Task
from algoins.contract.keys.labels import Key, key_at, keys_of
from algoins.contract.keys.overrides import changed
from algoins.contract.keys.schema import ContractKeys
from algoins.contract.loading import Contract
from algoins.core import limits
from algoins.core.errors import InputError, listing, quoted
from algoins.core.results import ResultWarning, about_data
from algoins.tables.cells import folded, header_key
from algoins.tables.dates import read_dates
from algoins.tables.delimited import too_many_cells
from algoins.tables.numbers import is_in_doubt, settled_mark
from algoins.tables.reader import as_amounts
from algoins.tables.table import CellError, Table

#: The columns that pricing adds. They are passed over on the way in, so that a priced bordereau can be priced again.
RESULTS = (
    *("technical_premium", "gross_premium", "mean", "cvar", "contribution"),
    *("line", "figures_in", "warnings", "failure"),
)


@dataclass(eq=False)
class _Loader:
    """It loads the rows' contracts. They mostly name the same evidence, which each process reads once."""

    folder: Path
    token: str = field(default_factory=lambda: uuid4().hex)
    last: Contract | None = None

    def contract(self, keys: dict[str, Any], source: str) -> Contract:
        self.last = loaded = (
            self.last.beside(keys, source) if self.last else Contract.from_dict(keys, self.folder, source)
        )
        return loaded

    def __reduce__(self) -> tuple[Any, ...]:
        return _workers_loader, (self.folder, self.token)


@lru_cache(maxsize=1)
def _workers_loader(folder: Path, token: str) -> _Loader:
    return _Loader(folder, token)


@dataclass(frozen=True, eq=False)
class Bordereau:
    table: Table
    entries: list[Entry]
    warnings: list[ResultWarning]
    files: list[str]


@dataclass(frozen=True)
class Template:
    keys: dict[str, Any]
    #: Where its paths start, and its own file if it has one.
    folder: Path
    file: str | None = None


@dataclass(frozen=True)
class _Cell:
    header: str
    key: str
    text: str
    #: The decimal mark. It is empty where the file leaves it in doubt, and None where the usual reading holds.
    mark: str | None


def read_bordereau(template: Template, rows: Any, changes: Mapping[str, Any], exchange: Exchange) -> Bordereau:
    """Read a bordereau, and check its headers. A row's own faults show when it is priced, and are its alone."""
    table = as_amounts(rows, "bordereau", keeps_overlong=True)
    if len(table) > limits.BORDEREAU_ROWS:
        raise InputError.at(
            table.source, f"{len(table):,} rows, over the limit of {limits.BORDEREAU_ROWS:,}.", "Split it."
        )
    # A template that is a policy lends its terms to the rows, and never its premium or its number.
    keys = changed(template.keys, {"written.premium": None, "written.policy": None})
    folder = template.folder
    columns = _key_columns(table)
    texts = {header: _texts(table, header, key_at(key)) for header, key in columns.items()}
    marks = _decimal_marks(table, {header: texts[header] for header, key in columns.items() if _is_number(key_at(key))})
    entries = []
    currencies = texts.get(next((header for header, key in columns.items() if key == "currency"), ""))
    if currencies and not exchange.currency and "currency" not in changes:
        usual = Counter(text.upper() or str(keys.get("currency", "USD")) for text in currencies).most_common(1)[0][0]
        exchange = Exchange(usual)
    loader = _Loader(folder)
    for position, row in enumerate(table.cells.index):
        cells = [
            _Cell(header, key, text, marks[header][position] if header in marks else None)
            for header, key in columns.items()
            if (text := texts[header][position])
        ]
        source = f"{table.source}, row {row}"
        known = {cell.key: cell.text for cell in cells}
        name = known.get("written.policy") or (None if "name" in known else known.get("insured", f"Row {row}"))
        if "written.premium" not in known and "written" not in known:  # The number then only names the row.
            cells = [cell for cell in cells if not cell.key.startswith("written.")]
        load = partial(_contract, keys, loader, cells, changes, source, exchange)
        entries.append(
            Entry(source, Task(partial(_refuse, table.source, row) if row in table.overlong else load), name)
        )

    warnings = about_data(f"{Path(table.source).name}: {note}" for note in table.notes)
    others = [header for header in table.columns if header not in (*columns, *RESULTS, "")]
    if others:
        message = f"These columns name no key, so they change no price: {listing(others, 20)}."
        warnings.append(ResultWarning("unused_columns", message))
    return Bordereau(table, entries, warnings, [table.source, *filter(None, [template.file])])


def _key_columns(table: Table) -> dict[str, str]:
    """Return the dotted key of each column that names one.

    A column that nearly does is refused, and not passed over.
    """
    known = {header_key(key): key for key in _dotted_keys(keys_of(ContractKeys), "")}
    known |= dict.fromkeys(_POLICY_NUMBERS, "written.policy")
    columns: dict[str, str] = {}
    for header in (header for header in table.columns if header and header not in RESULTS):
        place = f"{table.source}, column {quoted(header)}"
        plain = header_key(header)
        if plain in known:
            key = known[plain]
        elif "." in header and folded(header.partition(".")[0]) in keys_of(ContractKeys):
            try:
                key_at(key := _lower_case(header))
            except InputError as error:
                raise error.within(place) from None
        else:
            meant = [] if plain in _COMMON_WORDS else _keys_called(plain, dict.fromkeys(known.values()))
            near = meant or [known[each] for each in get_close_matches(plain, known, 1, 0.88)]
            if not near:
                continue
            if len(meant) != 1:
                fix = "Write that, or another name if the column is only a note."
                raise InputError.at(place, f"it could mean {' or '.join(near[:3])}.", fix)
            key = meant[0]
        if key in columns.values():
            raise InputError.at(place, f"another column sets {key} too.", "Keep one.")
        columns[header] = key
    if not set(columns.values()) - {"written.policy"}:
        raise InputError.at(
            table.source, "no column names a key of the contract.", "Head them such as name and `exposure.decisions`."
        )
    return columns


#: Keys' own names that a bordereau is as likely to use for a note.
_COMMON_WORDS = (
    *("date", "period", "label", "score", "band", "form", "basis", "cost", "decision", "rates", "model"),
    *("reference", "insurer", "issued", "expires", "per"),
)
_POLICY_NUMBERS = ("policy_no", "policy_id", "policy_ref", "policy_reference")


def _keys_called(header: str, keys: Iterable[str]) -> list[str]:
    """Find the keys that have a header as their label or their last word. Those of the cover come before any other."""
    found = [key for key in keys if header in (key.rpartition(".")[2], header_key(key_at(key).title))]
    return [key for key in found if key.startswith(("terms.", "exposure."))] or found


def _dotted_keys(keys: Mapping[str, Key], prefix: str) -> Iterator[str]:
    for key in keys.values():
        if key.is_section and not key.is_list_of_sections and len(key.sections) == 1:
            yield from _dotted_keys(keys_of(key.sections[0]), f"{prefix}{key.name}.")
        else:
            yield prefix + key.name


def _lower_case(header: str) -> str:
    """Put a key in lower case, except an entry's name, as in segments.North.decisions, and a `where`'s columns."""
    steps = [step.strip() for step in header.split(".")]
    is_list = keys_of(ContractKeys)[folded(steps[0])].is_list_of_sections
    is_own = [(is_list and position == 1) or steps[position - 1] == "where" for position in range(len(steps))]
    return ".".join(step if own else header_key(step) for step, own in zip(steps, is_own, strict=True))


def _texts(table: Table, header: str, key: Key) -> list[str]:
    """Only a whole column of dates can show whether the day comes first. If it cannot, each cell speaks for itself."""
    texts = np.array(table.texts(header), dtype=object)
    rows = np.flatnonzero(texts != "") if date in key.types else np.zeros(0, dtype=int)
    while len(rows):
        try:
            texts[rows] = read_dates(table.only(rows), header).astype(str)
            break
        except CellError as error:  # That row's own fault shows when it is priced, and the others are read without it.
            rows = rows[~error.rows]
        except InputError:
            break
    return texts.tolist()


def _is_number(key: Key) -> bool:
    return bool(key.types & {int, float}) and bool not in key.types


def _decimal_marks(table: Table, texts: dict[str, list[str]]) -> dict[str, list[str | None]]:
    """Return the decimal mark of each cell. A workbook's own numbers have a point, whatever its text has."""
    is_typed = {header: [bool(table.typed) or isinstance(cell, str) for cell in table.raw(header)] for header in texts}
    is_whole = ~table.cells.index.isin(table.overlong)
    typed = [text for header in texts for text in np.array(texts[header])[is_whole & is_typed[header]]]
    # Where nothing settles it, 10,000 is ten thousand, and the cell that says otherwise is the one at fault.
    mark = settled_mark(typed) or ("" if table.point_in_doubt else "." if any(map(is_in_doubt, typed)) else None)
    return {header: [mark if typed else "." for typed in is_typed[header]] for header in texts}


def _refuse(source: str, row: int) -> Contract:
    raise too_many_cells(source, row)


def _contract(
    keys: dict[str, Any],
    loader: _Loader,
    cells: list[_Cell],
    changes: Mapping[str, Any],
    source: str,
    exchange: Exchange,
) -> Contract:
    stated = [cell.text for cell in cells if cell.key == "currency"]
    currency = str(changes.get("currency", stated[0] if stated else keys.get("currency", "USD")))
    exchange.rate(currency, source)
    for cell in sorted(cells, key=lambda cell: cell.key.count(".")):  # a whole table, and then changes within it
        try:
            if cell.mark == "" and is_in_doubt(cell.text):
                raise ValueError("is ambiguous: its mark could separate thousands or decimals. Write it without one.")
            keys = changed(keys, {cell.key: key_at(cell.key).read(cell.text, currency, cell.mark)})
        except ValueError as error:
            fault = error if isinstance(error, InputError) else InputError(f"{quoted(cell.text)} {error}")
            raise fault.within(f"{source}, column {quoted(cell.header)}") from None
    keys = changed(keys, changes)
    if not any(cell.key.startswith("written") for cell in cells) and "premium" not in (keys.get("written") or {}):
        keys = changed(keys, {"written": None})
    return loader.contract(keys, source)
