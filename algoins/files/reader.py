"""The one reader behind every command. A file's content, not its name, says what it is."""

import gzip
import io
import os
import re
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from algoins.errors import InputError, require
from algoins.files import limits
from algoins.files.delimited import read_delimited
from algoins.files.disk import PathLike, as_utf8, read_bytes
from algoins.files.layout import check_rows, tidied
from algoins.files.records import read_records
from algoins.files.table import Table, cell_text, with_types
from algoins.files.workbook import read_workbook


def read_table(path: PathLike) -> Table:
    """Read CSV, TSV, gzip, xlsx, Parquet, JSON or JSON Lines. "book.xlsx#Scores" names a sheet."""
    file, sheet = split_sheet(path)
    return parse_table(
        read_bytes(file, limits.TABLE_BYTES, "a table"), str(file), sheet, file if file.is_file() else None
    )


def split_sheet(path: PathLike) -> tuple[Path, str | None]:
    found = re.fullmatch(r"(.*\.xls[xm])#([^/\\]+)", os.fspath(path), flags=re.IGNORECASE)
    return (Path(found[1]), found[2]) if found else (Path(path), None)


def parse_table(content: bytes, source: str, sheet: str | None = None, path: Path | None = None) -> Table:
    stored = content
    if content.startswith(b"\x1f\x8b"):
        content = _unpacked(content, source)
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, source, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: an old or password-protected workbook. Save it as plain xlsx or CSV.")
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        return _read_parquet(content, source)
    content = as_utf8(content, source)
    if re.match(rb'\s*(\[\s*[\[{\]]|\{\s*["}])', content):
        return read_records(content, source)
    return read_delimited(content, source, path if content is stored else None)


def as_table(data: Any, source: str) -> Table:
    """A path, a DataFrame, a mapping of columns or an array, as a Table. `source` names what is in memory."""
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        return read_table(data)
    try:
        if isinstance(data, Mapping):
            data = _aligned(data, source)
        elif hasattr(data, "columns") and not isinstance(data, pd.DataFrame):
            data = {name: list(data[name]) for name in data.columns}  # another library's frame
        frame = pd.DataFrame(data, copy=False)
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(f"{source}: not a table ({error}). Give a path or a DataFrame.") from None
    if frame.empty:
        raise InputError(f"{source}: there are no rows. Add the data.")
    check_rows(len(frame), source)
    names = [cell_text(name) for name in frame.columns]
    return Table(source, names, frame.set_axis(range(len(names)), axis="columns"))


def _aligned(columns: Mapping[str, Any], source: str) -> dict[str, Any]:
    """Series are matched by index, never by position."""
    if len(lengths := {len(values) for values in columns.values()}) > 1:
        sizes = ", ".join(f"{len(values):,} in {name}" for name, values in columns.items())
        raise InputError(f"{source}: the lengths differ ({sizes}). Give one value of each for every case.")
    indexes = [values.index for values in columns.values() if isinstance(values, pd.Series)]
    for index in indexes[1:]:
        if index.equals(indexes[0]):
            continue
        if len(indexes) < len(columns) or not index.is_unique or {len(index.intersection(indexes[0]))} != lengths:
            raise InputError(
                f"{source}: the indexes of the Series do not match one to one. "
                "Give them the same index, or pass .to_numpy() of each to match by position."
            )
    return dict(columns)


def _unpacked(content: bytes, source: str) -> bytes:
    def too_large() -> InputError:
        size = limits.size_in_words(limits.TABLE_BYTES)
        return InputError(f"{source}: over {size} unpacked, the limit for a table. Use a sample.")

    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            while piece := file.read(2**24):
                # The last four bytes state the size. Deflate packs at most 1,032 to 1: more is damage.
                stated = int.from_bytes(content[-4:], "little")
                if limits.TABLE_BYTES < stated <= 1032 * len(content) and len(piece) == 2**24:
                    raise too_large()
                if unpacked.tell() + len(piece) > limits.TABLE_BYTES:
                    raise too_large()
                unpacked.write(piece)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source}: a damaged gzip file ({error}). Copy it again.") from None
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
        raise InputError(f"{source}: a damaged Parquet file ({error}). Export it again.") from None
    table = as_table(frame.rename(columns={"__index_level_0__": ""}), source)
    return tidied(replace(table, cells=with_types(table.cells).set_axis(range(1, len(frame) + 1))))
