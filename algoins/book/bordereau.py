"""A bordereau: a table with a row for each risk, whose cells change the keys of one template."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from algoins.book.tasks import Entry, Task
from algoins.contract.keys import Key, key_at, keys_of
from algoins.contract.loading import Contract, ContractLike
from algoins.contract.overrides import changed
from algoins.contract.schema import ContractKeys
from algoins.errors import InputError, listing, quoted
from algoins.files import limits
from algoins.files.cells import folded, header_key
from algoins.files.dates import read_dates
from algoins.files.documents import read_toml
from algoins.files.numbers import marks_shown, readings
from algoins.files.reader import as_table
from algoins.files.table import Table
from algoins.pricing.saved import as_contract, is_saved_quote
from algoins.results import Caution, about_data

#: The columns that pricing adds. They are passed over on the way in, so that a priced bordereau can be priced again.
RESULTS = (
    *("technical_premium", "gross_premium", "mean", "cvar", "contribution"),
    *("line", "figures_in", "warnings", "failure"),
)


@dataclass(frozen=True, eq=False)
class Bordereau:
    table: Table
    entries: list[Entry]
    warnings: list[Caution]
    files: list[str]


@dataclass(frozen=True)
class _Cell:
    header: str
    key: str
    text: str
    #: The decimal mark. It is empty where the file leaves it in doubt, and None where the usual reading holds.
    mark: str | None


def read_bordereau(template: ContractLike, rows: Any, changes: Mapping[str, Any]) -> Bordereau:
    """Only the headers are judged here. A row's own faults show when it is priced, and are its alone."""
    table = as_table(rows, "bordereau")
    if len(table) > limits.BORDEREAU_ROWS:
        raise InputError.at(
            table.source, f"{len(table):,} rows, over the limit of {limits.BORDEREAU_ROWS:,}.", "Split it."
        )
    keys, folder = _template(template)
    columns = _key_columns(table)
    texts = {header: _texts(table, header, key_at(key)) for header, key in columns.items()}
    marks = _decimal_marks(table, {header: texts[header] for header, key in columns.items() if _is_number(key_at(key))})
    entries = []
    for position, row in enumerate(table.cells.index):
        cells = [
            _Cell(header, key, text, marks[header][position] if header in marks else None)
            for header, key in columns.items()
            if (text := texts[header][position])
        ]
        source = f"{table.source}, row {row}"
        name = None if any(cell.key == "name" for cell in cells) else f"Row {row}"
        entries.append(Entry(source, Task(partial(_contract, keys, folder, cells, changes, source)), name))

    warnings = about_data(f"{Path(table.source).name}: {note}" for note in table.notes)
    if others := [header for header in table.columns if header not in (*columns, *RESULTS, "")]:
        message = f"No key is named by these columns, so they change no price: {listing(others, 20)}."
        warnings.append(Caution("unused_columns", message))
    files = [table.source, *([os.fspath(template)] if isinstance(template, str | os.PathLike) else [])]
    return Bordereau(table, entries, warnings, files)


def _template(template: ContractLike) -> tuple[dict[str, Any], Path]:
    """It need not be a whole contract: the rows may give what it lacks."""
    if isinstance(template, Contract):
        return template.portable, Path.cwd()
    if isinstance(template, Mapping):
        return dict(template), Path.cwd()
    keys = as_contract(template).portable if is_saved_quote(template) else None
    return keys or read_toml(template, limits.CONTRACT_BYTES, "a contract"), Path(template).parent.resolve()


def _key_columns(table: Table) -> dict[str, str]:
    """The dotted key of each column that names one. A column that nearly does is refused, and not passed over."""
    known = {header_key(key): key for key in _dotted_keys(keys_of(ContractKeys), "")}
    columns: dict[str, str] = {}
    for header in (header for header in table.columns if header and header not in RESULTS):
        place, plain = f"{table.source}, column {quoted(header)}", header_key(header)
        if plain in known:
            key = known[plain]
        elif "." in header and folded(header.partition(".")[0]) in keys_of(ContractKeys):
            try:
                key_at(key := _lower_case(header))
            except InputError as error:
                raise InputError.at(place, f"{error}") from None
        else:
            near = [key for key in known.values() if key.partition(".")[2] == plain and plain not in _COMMON_WORDS]
            near += [
                key for key in known.values() if " " in (title := key_at(key).title) and header_key(title) == plain
            ]
            if near := list(dict.fromkeys(near)) or [known[each] for each in get_close_matches(plain, known, 1, 0.88)]:
                raise InputError.at(
                    place,
                    f"a header is a whole key, such as {' or '.join(near[:3])}.",
                    "Write that, or another name if the column is only a note.",
                )
            continue
        if key in columns.values():
            raise InputError.at(place, f"another column sets {key} too.", "Keep one.")
        columns[header] = key
    if not columns:
        raise InputError.at(
            table.source, "no column names a key of the contract.", "Head them such as name and `exposure.decisions`."
        )
    return columns


#: Keys' own names that a bordereau is as likely to use for a note.
_COMMON_WORDS = ("date", "period", "label", "score", "band", "form", "basis", "cost", "decision", "rates")


def _dotted_keys(keys: Mapping[str, Key], prefix: str) -> Iterator[str]:
    for key in keys.values():
        if key.is_section and not key.is_list_of_sections and len(key.sections) == 1:
            yield from _dotted_keys(keys_of(key.sections[0]), f"{prefix}{key.name}.")
        else:
            yield prefix + key.name


def _lower_case(header: str) -> str:
    """But for the name of an entry, as in segments.North.decisions, and the columns of a `where`."""
    steps = [step.strip() for step in header.split(".")]
    is_list = keys_of(ContractKeys)[folded(steps[0])].is_list_of_sections
    is_own = [(is_list and position == 1) or steps[position - 1] == "where" for position in range(len(steps))]
    return ".".join(step if own else header_key(step) for step, own in zip(steps, is_own, strict=True))


def _texts(table: Table, header: str, key: Key) -> list[str]:
    """Only a whole column of dates can show whether the day comes first. If it cannot, each cell speaks for itself."""
    texts = np.array(table.texts(header), dtype=object)
    if date in key.types and (is_given := texts != "").any():
        with suppress(InputError):
            texts[is_given] = read_dates(replace(table, cells=table.cells[is_given]), header).astype(str)
    return texts.tolist()


def _is_number(key: Key) -> bool:
    return bool(key.types & {int, float}) and bool not in key.types


def _decimal_marks(table: Table, texts: dict[str, list[str]]) -> dict[str, list[str | None]]:
    """For each cell. A workbook's own numbers have a point, whatever its text has."""
    is_typed = {header: [bool(table.typed) or isinstance(cell, str) for cell in table.raw(header)] for header in texts}
    shown = marks_shown(
        text for header in texts for text, typed in zip(texts[header], is_typed[header], strict=True) if typed
    )
    mark = next(iter(shown)) if len(shown) == 1 else "" if shown or table.point_in_doubt else None
    return {header: [mark if typed else "." for typed in is_typed[header]] for header in texts}


def _contract(
    keys: dict[str, Any], folder: Path, cells: list[_Cell], changes: Mapping[str, Any], source: str
) -> Contract:
    stated = [cell.text for cell in cells if cell.key == "currency"]
    currency = str(changes.get("currency", stated[0] if stated else keys.get("currency", "USD")))
    for cell in sorted(cells, key=lambda cell: cell.key.count(".")):  # a whole table, and then changes within it
        try:
            if cell.mark == "" and len(set(readings(cell.text).values())) > 1:
                raise ValueError("is ambiguous: its mark could separate thousands or decimals. Write it without one.")
            keys = changed(keys, {cell.key: key_at(cell.key).read(cell.text, currency, cell.mark)})
        except ValueError as error:
            cause = error if isinstance(error, InputError) else f"{quoted(cell.text)} {error}"
            raise InputError.at(f"{source}, column {quoted(cell.header)}", f"{cause}") from None
    return Contract.from_dict(changed(keys, changes), folder, source)
