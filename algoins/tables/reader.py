"""The one reader behind every command. A file's content, not its name, says what it is."""

import gzip
import hashlib
import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from algoins.core import limits
from algoins.core.errors import InputError, quoted, require
from algoins.files.disk import PathLike, decoded, read_bytes
from algoins.files.documents import parse_json
from algoins.tables.cells import cell_text
from algoins.tables.delimited import read_delimited
from algoins.tables.frames import in_pandas
from algoins.tables.layout import EmptyTableError, check_rows, tidied
from algoins.tables.logs import inspect_ai, promptfoo, tools
from algoins.tables.logs.samples import chosen
from algoins.tables.table import Table, with_types
from algoins.tables.totals import ALL_ROWS, without_totals
from algoins.tables.workbook import read_workbook


def read_table(path: PathLike, keeps_overlong: bool = False) -> Table:
    """Read CSV, TSV, gzip, zip, xlsx, Parquet, JSON, JSON Lines, or the log of an evaluation tool.

    "book.xlsx#Scores" names a sheet, and "results.json#gpt-5" one of a log's models.
    """
    file, sheet = split_sheet(path)
    content = read_bytes(file, limits.TABLE_BYTES, "a table")
    table = parse_table(content, str(file), sheet, keeps_overlong)
    return replace(table, origin=(hashlib.sha256(content).hexdigest(), sheet))


def split_sheet(path: PathLike) -> tuple[Path, str | None]:
    """Return the file, and the sheet or the model that is named after it."""
    text = os.fspath(path)
    found = re.fullmatch(r"(.*\.xls[xm])#([^/\\]+)", text, flags=re.IGNORECASE)
    if found:
        return Path(found[1]), found[2]
    # A log may have any name, and a model's name may hold a slash. So the files that exist settle it.
    for mark in re.finditer("#(?=.)", text):
        if os.path.isfile(text[: mark.start()]) and not os.path.exists(text):  # noqa: PTH110, PTH113
            return Path(text[: mark.start()]), text[mark.end() :].replace(os.sep, "/")
    return Path(path), None


def parse_table(content: bytes, source: str, sheet: str | None = None, keeps_overlong: bool = False) -> Table:
    *parts, last = (sheet or "").split("#")
    sheet = "#".join(parts) or None if last == ALL_ROWS else sheet
    if content.startswith(b"\x1f\x8b"):
        content = _unpacked(partial(gzip.GzipFile, fileobj=io.BytesIO(content)), source, "gzip")
    if inspect_ai.is_archive(content):
        return inspect_ai.read(content, source, sheet)
    members = _members(content)
    if members:
        member = chosen(members, sheet, source, "the files")
        content = _unpacked(partial(zipfile.ZipFile(io.BytesIO(content)).open, member), source, "zip")
        sheet = None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError.at(source, "an old or password-protected workbook.", "Save it as plain xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        table = read_workbook(content, source, sheet)
        sheet = None
    elif content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        table = _read_parquet(content, source)
    elif re.match(rb'\s*(\[\s*[\[{\]]|\{\s*["}])', content := _in_utf8(content, source)):
        document = _document(content, source)
        if inspect_ai.is_log(document):
            return inspect_ai.read(content, source, sheet)
        if promptfoo.is_log(document):
            return promptfoo.read(document, source, sheet)
        table = _from_json(tools.records_of(document, source), source)
    else:
        table = read_delimited(content, source, keeps_overlong)
    if len(content) > limits.CELL_CHARACTERS:
        _check_cells(table)
    log = tools.as_log(table, sheet)
    if log is None and sheet is not None:
        raise InputError.at(source, "this is one table, with no sheets or models.", f"Leave out {quoted(f'#{sheet}')}.")
    return log or (table if last == ALL_ROWS else without_totals(table))


def _in_utf8(content: bytes, source: str) -> bytes:
    """Decoding a large file takes as long as parsing it, and plain ASCII needs none."""
    return content if content.isascii() and b"\0" not in content else decoded(content, source).encode()


def as_amounts(data: Any, source: str, keeps_overlong: bool = False) -> Table:
    """Read a table whose rows are amounts, in which a DataFrame is as likely as a file to end in a total."""
    if isinstance(data, str | os.PathLike):
        return read_table(data, keeps_overlong)
    data = in_pandas(data)
    return without_totals(as_table(data, source)) if isinstance(data, pd.DataFrame) else as_table(data, source)


def as_table(data: Any, source: str) -> Table:
    """Read a path, a DataFrame, a mapping of columns or an array as a Table. `source` names what is in memory."""
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        return read_table(data)
    try:
        if isinstance(data, Mapping):
            data = _aligned(data, source)
        frame = pd.DataFrame(in_pandas(data), copy=False)
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError.at(source, f"not a table ({error}).", "Give a path or a DataFrame.") from None
    if frame.empty:
        raise EmptyTableError.at(source, "there are no rows.", "Add the data.")
    check_rows(len(frame), source)
    names = [cell_text(name) for name in frame.columns]
    return Table(source, names, frame.set_axis(range(len(names)), axis="columns"))


def _aligned(columns: Mapping[str, Any], source: str) -> dict[str, Any]:
    """Series are matched by index, never by position."""
    lengths = {len(values) for values in columns.values()}
    if len(lengths) > 1:
        sizes = ", ".join(f"{len(values):,} in {name}" for name, values in columns.items())
        raise InputError.at(source, f"the lengths differ ({sizes}).", "Give one value of each for every case.")
    indexes = [values.index for values in columns.values() if isinstance(values, pd.Series)]
    for index in indexes[1:]:
        if index.equals(indexes[0]):
            continue
        if len(indexes) < len(columns) or not index.is_unique or {len(index.intersection(indexes[0]))} != lengths:
            raise InputError.at(
                source,
                "the indexes of the Series do not match one to one.",
                "Give them the same index, or pass .to_numpy() of each to match by position.",
            )
    return dict(columns)


def _members(content: bytes) -> list[str]:
    """List the files in a zip that is no workbook or other document."""
    with suppress(zipfile.BadZipFile, ValueError, NotImplementedError):  # The workbook's reader reports it.
        names = zipfile.ZipFile(io.BytesIO(content)).namelist() if content.startswith(b"PK\x03\x04") else []
        if not any(name.endswith(".xml") for name in names):
            return [name for name in names if not re.search(r"/$|^__MACOSX/|(^|/)\.", name)]
    return []


def _check_cells(table: Table) -> None:
    for position, cells in table.cells.items():
        if cells.dtype.kind == "O" and (lengths := cells.astype(str).str.len()).max() > limits.CELL_CHARACTERS:
            problem = f"it holds over {limits.size_in_words(limits.CELL_CHARACTERS)}, the limit for a cell. Shorten it."
            raise table.fault(int(lengths.argmax()), table.columns[int(position)], problem)


def _unpacked(opened: Callable[[], Any], source: str, kind: str) -> bytes:
    try:
        with opened() as file:
            unpacked = io.BytesIO()
            while unpacked.tell() <= limits.TABLE_BYTES and unpacked.write(file.read(2**24)):
                pass
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError.at(source, f"a damaged {kind} file ({error}).", "Copy it again.") from None
    if unpacked.tell() > limits.TABLE_BYTES:
        size = limits.size_in_words(limits.TABLE_BYTES)
        raise InputError.at(source, f"over {size} unpacked, the limit for a table.", "Use a sample.")
    return unpacked.getvalue()


def _read_parquet(content: bytes, source: str) -> Table:
    parquet = require("pyarrow.parquet", "parquet", f"{source}: reading Parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        check_rows(file.metadata.num_rows, source)
        frame = file.read().to_pandas(ignore_metadata=True, integer_object_nulls=True)
    except InputError:
        raise
    except Exception as error:  # pyarrow's errors share no narrower base with its codecs'
        raise InputError.at(source, f"a damaged Parquet file ({error}).", "Export it again.") from None
    table = as_table(frame.rename(columns={"__index_level_0__": ""}), source)
    return tidied(replace(table, cells=with_types(table.cells).set_axis(range(1, len(frame) + 1))))


def _document(content: bytes, source: str) -> Any:
    """Read JSON, or JSON Lines as a list."""
    lines = [(number, line) for number, line in enumerate(content.split(b"\n"), start=1) if line.strip()]
    firsts = [line.strip() for _, line in lines[:2]]
    if [line[:1] for line in firsts] == [b"{", b"{"] and firsts[0].endswith(b"}"):
        return [parse_json(line, f"{source}, line {number}") for number, line in lines]
    return parse_json(content, source)


def _from_json(document: Any, source: str) -> Table:
    """Take an object for each row, a list for each column, or one of the layouts that pandas writes."""
    try:
        frame = _frame(document)
    except (ValueError, TypeError):
        raise InputError.at(
            source,
            "this JSON is not a table.",
            "Give a list with an object for each row, or an object with a list of equal length for each column.",
        ) from None
    names = [cell_text(name) for name in frame.columns]
    cells = frame.set_axis(range(len(names)), axis="columns").set_axis(range(1, len(frame) + 1))
    try:
        cells = with_types(cells)
    except OverflowError:
        raise InputError.at(source, "it holds a number too large to use.", "Correct it.") from None
    return tidied(Table(source, names, cells))


def _frame(document: Any) -> pd.DataFrame:
    if _is_rows(document):
        return pd.DataFrame([dict(_flat(row, "")) for row in document], dtype=object)
    if not isinstance(document, dict):
        raise ValueError
    if "columns" in document and "data" in document:
        return pd.DataFrame(document["data"], columns=document["columns"], dtype=object)
    inner = [value for value in document.values() if _is_rows(value)]
    if len(inner) == 1:
        return _frame(inner[0])
    if all(isinstance(value, dict) for value in document.values()) and all(map(str.isdigit, document)):
        return pd.DataFrame(list(document.values()), dtype=object)
    if all(isinstance(value, list | dict) for value in document.values()):
        return pd.DataFrame(document, dtype=object)
    return pd.DataFrame([document], dtype=object)


def _flat(row: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """Make a column of each value in an object of plain values, such as scores.match.

    One that holds a list is one cell.
    """
    for name, value in row.items():
        if isinstance(value, dict) and not any(isinstance(each, list) for each in value.values()):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)
