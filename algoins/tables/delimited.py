"""CSV and its relatives. The layout is found on a sample, then pandas reads the whole at its own speed."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice, pairwise
from typing import Any

import pandas as pd

from algoins.core import limits
from algoins.core.errors import InputError
from algoins.core.workers import in_threads
from algoins.tables.layout import SAMPLE_ROWS, check_rows, find_header, tidied
from algoins.tables.numbers import readings
from algoins.tables.table import Table

_SEPARATORS = "\t;|,"
_SAMPLE_BYTES = 2**21
_PART_BYTES = 2**21
# Before 3.1, pandas may be off in a number's last digit, which can move a score across the threshold.
_EXACT = {"float_precision": "round_trip"} if re.match(r"2\.|3\.0\.", pd.__version__) else {}


def read_delimited(content: bytes, source: str, keeps_overlong: bool = False) -> Table:
    """Read UTF-8 text. With `keeps_overlong`, a row with too many cells is listed, and does not stop the others."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.TABLE_BYTES))
    place = content.find(b"\0")
    if place >= 0:
        line = content.count(b"\n", 0, place) + 1
        raise InputError.at(f"{source}, line {line}", "a NUL character, so this is no text table.", "Save it as CSV.")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    sample = content[:_SAMPLE_BYTES]

    # Excel's "sep=;" line and comments stand before the table, and are no part of it.
    preamble = re.match(rb"(?:(?:\"?sep=.\"?|# [^\n]*)\n)*", sample)
    start = preamble.end() if preamble else 0
    skipped = sample.count(b"\n", 0, start)
    lines = list(islice(io.BytesIO(sample[start:]), 5 * SAMPLE_ROWS))
    texts = [line.decode(errors="ignore") for line in lines]
    try:
        separator = _separator(texts)
        rows, ends = _records(texts, separator)
    except csv.Error as error:
        raise InputError.at(source, f"not a table ({error}).", "Look for a quote that is never closed.") from None

    header = find_header([[]] * skipped + rows, source) - skipped
    names = _names(rows[header], rows[header + 1 :])
    start += sum(map(len, lines[: ends[header]]))
    first_row = skipped + header + 2
    # Counting every line is slow, so it waits for a sample that puts the file near the limit.
    if 2 * sample.count(b"\n") * len(content) > limits.TABLE_ROWS * len(sample):
        check_rows(content.count(b"\n") + (not content.endswith(b"\n")) - (first_row - 1), source)
    width = max(len(names), *map(len, rows[header:]))
    overlong = list[int]()
    if keeps_overlong:
        body = io.StringIO(content[start:].decode())
        widths = [len(row) for row in csv.reader(body, delimiter=separator, skipinitialspace=True)]
        usual = max(len(names), min(filter(None, widths), default=0) * (len(widths) > 1))
        width, overlong = max([width, *widths]), [first_row + row for row, width in enumerate(widths) if width > usual]

    def parse(**options: Any) -> pd.DataFrame:
        read = partial(_parse, separator=separator, width=width, source=source, first_row=first_row, **options)
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):  # that cells were dropped
            cells = _in_parts(content, start, read)
        return cells.set_axis(pd.RangeIndex(first_row, first_row + len(cells)))

    cells = parse()
    table = Table(
        source,
        names + [""] * (width - len(names)),
        cells,
        typed=lambda positions: parse(dtype=dict.fromkeys(positions, str))[positions],
        point_in_doubt=separator == ";",
        overlong=tuple(overlong),
    )
    if b'"' in content and content.count(b"\n", start) > len(cells):
        _refuse_swallowed_rows(table, separator)
    for position in range(len(names), width):
        extra = cells[position].drop(index=overlong).dropna().astype(str).str.strip()
        if (extra != "").any():
            raise too_many_cells(source, extra.index[extra != ""][0])
    return tidied(
        table, title_rows=first_row - 2 if skipped or any(map(any, rows[:header])) else 0, above=rows[:header]
    )


def _in_parts(content: bytes, start: int, read: Callable[[bytes], pd.DataFrame]) -> pd.DataFrame:
    """Read a large file in parts, side by side. Where those could differ from the whole, read the whole."""
    if len(content) > 2 * _PART_BYTES and content.find(b'"', start) < 0:
        ends = (content.find(b"\n", place) + 1 for place in range(start + _PART_BYTES, len(content), _PART_BYTES))
        edges = sorted({start, *filter(None, ends), len(content)})
        with suppress(InputError):  # Only the whole can say in which row.
            parts = list(in_threads(lambda span: read(content[slice(*span)]), list(pairwise(edges))))
            kinds = [[dtype.kind.replace("i", "f") for dtype in part.dtypes] for part in parts]
            if all(own == kinds[0] for own in kinds):
                return pd.concat(parts, ignore_index=True)
    return read(content[start:])


def _records(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """Return the first rows, and the number of lines read at the end of each."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows = []
    ends = []
    for row in islice(reader, SAMPLE_ROWS):
        rows.append([text.strip() for text in row])
        ends.append(reader.line_num)
    return rows, ends


def _separator(lines: list[str]) -> str:
    """Return the separator that cuts most rows alike, a row of names among them."""

    def merit(separator: str) -> float:
        rows = [row for row in _records(lines, separator)[0] if any(row)]
        if not rows:
            return 0
        width, count = Counter(map(len, rows)).most_common(1)[0]
        # Decimal commas cut every row alike too, but not the header.
        named = any(len(row) >= max(2, width - 1) and not all(map(readings, row)) for row in rows)
        # Tenths, so that a title or a stray row does not decide between ; and a decimal comma.
        return round(count / len(rows), 1) if width > 1 and named and 2 * count >= len(rows) else 0

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS, key=merits.__getitem__)
    if merits[best]:
        return best
    heading = next((line for line in lines if line.strip()), "")
    found = [separator for separator in _SEPARATORS if separator in heading.strip()]
    return found[0] if found and len(lines) < 4 else "\x1f"  # one column: nothing separates


def _names(header: list[str], body: list[list[str]]) -> list[str]:
    """Return the header, with an empty name first where R has left out that of its row numbers."""
    rows = [row for row in body if any(row)]
    numbered = all(len(row) == len(header) + 1 and row[0] == str(n) for n, row in enumerate(rows, start=1))
    return ["", *header] if len(rows) > 1 and numbered and all(row[-1] for row in rows) else header


def _parse(content: bytes, separator: str, width: int, source: str, first_row: int, **options: Any) -> pd.DataFrame:
    try:
        return pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            header=None,
            names=range(width),
            index_col=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,  # or each chunk would guess its own types
            **_EXACT,
            **options,
        )
    except (ValueError, OverflowError, pd.errors.ParserWarning) as error:
        found = re.search(r"fields in line (\d+)", str(error))
        if found:
            raise too_many_cells(source, first_row + int(found[1]) - 1) from None
        opened = re.search(r"string starting at row (\d+)", str(error))
        place = f", row {first_row + int(opened[1])}" if opened else ""
        cause = "a quote is never closed" if opened else f"not a table ({str(error).strip()})"
        raise InputError.at(f"{source}{place}", f"{cause}.", "Correct it, or export the file again.") from None


def _refuse_swallowed_rows(table: Table, separator: str) -> None:
    """A stray quote joins all the lines as far as the next one into one cell, where they still look like rows."""
    gaps = len(table.columns) - 1
    for position, cells in table.cells.items() if gaps else ():
        for row, cell in enumerate(cells if cells.dtype.kind == "O" else ()):
            if isinstance(cell, str) and "\n" in cell:
                first, *inner, _ = (line.count(separator) for line in cell.split("\n"))
                is_enough = len(inner) > 2 or (separator == "\t" and separator in cell)  # Prose has commas, too.
                if is_enough and first == gaps - int(position) and all(count == gaps for count in inner):
                    problem = f"a stray quote joins the next {len(inner) + 1:,} rows to this cell. Remove or double it."
                    raise table.fault(row, table.columns[int(position)], problem)


def too_many_cells(source: str, row: int) -> InputError:
    return InputError.at(
        f"{source}, row {row}",
        "more cells than the header has names.",
        "Put quotes around a value that holds the separator, or name every column.",
    )
