"""Where the table stands in a sheet of cells: its header, its rows and its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from algoins.core import limits
from algoins.core.errors import InputError, quoted
from algoins.tables.cells import cell_text, is_no_value
from algoins.tables.numbers import readings
from algoins.tables.table import Table

SAMPLE_ROWS = 200

_UNNAMED = re.compile(r"(Unnamed: \d+)?")


class EmptyTableError(InputError):
    """A table has its header, and no rows."""

    columns: Sequence[str] = ()


def find_header(rows: Sequence[Sequence[str]], source: str) -> int:
    """Return the position of the header among the first rows. Title rows may stand above it."""
    filled = [position for position, row in enumerate(rows) if any(row)]
    if not filled:
        raise InputError.at(source, "it is empty.", "Give a header row, and rows below it.")
    body = [rows[position] for position in filled[len(filled) // 2 :]]
    uses = Counter(column for row in body for column, text in enumerate(row) if text)
    counts = Counter(column for row in body for column, text in enumerate(row) if readings(text))
    numeric = {column for column, count in counts.items() if count > len(body) / 2}
    used = sorted(column for column, count in uses.items() if count >= len(body) / 2)
    # An index column has no name, and R leaves out even its empty cell.
    least = max(1, len(used) - 1)

    def width(position: int) -> int:
        return sum(map(bool, rows[position]))

    def is_data(position: int) -> bool:
        return any(column in numeric and readings(text) for column, text in enumerate(rows[position]))

    def follows_indexes(position: int) -> bool:
        """pandas leaves each level of an index without a name."""
        named = [column for column, text in enumerate(rows[position]) if text]
        is_next_data = position + 1 in filled and is_data(position + 1)
        return len(named) > 1 and named == used[-len(named) :] and not is_data(position) and is_next_data

    wide = [position for position in filled if width(position) >= least or follows_indexes(position)] or filled
    header = wide[0]
    for position in wide[1:]:
        is_title = width(header) < width(position) or (position > header + 1 and not any(rows[position - 1]))
        # A row of data is never passed over for one below it: that would drop it in silence.
        passes_data = is_data(header) and width(header) >= len(used) and position == header + 1
        has_names = not is_data(position) and not any(text and is_no_value(text) for text in rows[position])
        if numeric and has_names and not passes_data and (is_title or is_data(header)):
            header = position
        elif is_data(position) and width(position) >= len(used):
            break
        elif not numeric and width(header) < min(width(position), 2) and rows[header][0]:
            header = position

    names = [text for text in rows[header] if text]
    if all(map(readings, names)) and not _counts_up(names):
        raise InputError.at(
            f"{source}, row {header + 1}",
            f"{quoted(names[0])} is a number, where a column's name should be.",
            "Add a header row.",
        )
    return header


def tidied(table: Table, title_rows: int = 0, above: Sequence[Sequence[str]] = ()) -> Table:
    """Return the table without its blank rows and columns, and with a name for each column.

    `above` are the rows above its header.
    """
    cells = table.cells
    notes = list(table.notes)
    title = " ".join(text for row in above for text in row if text)
    if title_rows:
        notes.append(f"The header is row {title_rows + 1}; what stands above it was taken as a title.")
    cells = _without_blank_rows(cells)
    if cells.empty:
        error = EmptyTableError.at(table.source, "there are no rows below the header.", "Add the data.")
        error.columns = table.columns
        raise error
    check_rows(len(cells), table.source)

    names = ["" if _UNNAMED.fullmatch(name) else name for name in table.columns]
    kept = [p for p, name in enumerate(names) if name or any(map(cell_text, cells[p].dropna().unique()))]
    reread = table.typed
    rows = cells.index

    def typed(positions: list[int]) -> pd.DataFrame:
        assert reread is not None
        return reread([kept[position] for position in positions]).loc[rows].set_axis(positions, axis="columns")

    return replace(
        table,
        columns=[names[position] for position in kept],
        cells=cells[kept].set_axis(range(len(kept)), axis="columns"),
        notes=tuple(notes),
        title=title,
        typed=typed if reread else None,
    )


def check_rows(count: int, source: str) -> None:
    if count > limits.TABLE_ROWS:
        raise InputError.at(source, f"over {limits.TABLE_ROWS:,} rows, the limit for a table.", "Use a sample.")


def _counts_up(names: Sequence[str]) -> bool:
    """Tell whether the names are 0, 1, 2… or a run of years, as exports number their columns."""
    if len(names) < 2 or not all(re.fullmatch("[0-9]{1,4}", name) for name in names):
        return False
    return all(int(after) == int(before) + 1 for before, after in pairwise(names))


def _without_blank_rows(cells: pd.DataFrame) -> pd.DataFrame:
    if any(column.dtype.kind in "iuf" and not column.isna().any() for _, column in cells.items()):
        return cells
    blank = np.arange(len(cells))
    # Columns of numbers go first: they settle nearly every row at once.
    for position in sorted(cells.columns, key=lambda position: cells[position].dtype.kind == "O"):
        column = cells[position].iloc[blank]
        empty = column.map(cell_text) == "" if column.dtype.kind == "O" else column.isna()
        blank = blank[empty.to_numpy(dtype=bool)]
        if not len(blank):
            return cells
    return cells.drop(index=cells.index[blank])
