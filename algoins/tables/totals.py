"""The rows of a table that are no data: totals, subtotals and footers."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from algoins.core.errors import InputError, quoted
from algoins.tables.cells import cell_text, folded
from algoins.tables.numbers import readings
from algoins.tables.table import Table

#: After a file's name and a "#", it says that every row is data.
ALL_ROWS = "all-rows"
_WORDS = r"(?:grand |sub[- ]?)?(?:totals?|sum|mean|average|summe|gesamt)"
#: A name such as "Total Energies" only starts like a total's label.
_LABEL = re.compile(rf"{_WORDS}(?: (?:for |of )?[\d/-]+(?: \w+)?| ?\(.*\))?:?")
_FOOTER = re.compile(
    r"(prepared|compiled|generated|exported|printed|created|produced) (by|on|at|with)\b|(sources?|notes?|nb) ?:"
    r"|page \d|end of |confidential|[*†©]|# |\(?\d+ (rows?|records?)\b"
)
_MOST_FOOTER_ROWS = 20
_LABEL_COLUMNS = 3
_MOST_SUBTOTALS = 1000
_INSIST = f"Delete it. If it is a row of data, move it up, or write #{ALL_ROWS} after the file's name."


def without_totals(table: Table) -> Table:
    """Set aside the rows that are plainly totals or footers, each with a note, and refuse one that only may be."""
    end = len(table)
    notes = dict[int, str]()
    while end > max(1, len(table) - _MOST_FOOTER_ROWS) and _is_footer(table, end - 1):
        end -= 1
        notes[end] = "a footer"
    for row in sorted({*_mentions(table, end), *_unlabelled(table, end)}):
        texts = _texts(table, row)
        is_exact = any(_LABEL.fullmatch(folded(text)) for text in texts[:_LABEL_COLUMNS])
        is_sparse = sum(map(bool, texts)) < min(sum(map(bool, _texts(table, each))) for each in (0, row - 1))
        is_last = row == end - 1 and _is_alone(table, row)
        above = _rows_before(row, notes)
        block = above[above > max((note for note in notes if note < row), default=-1)]
        if (is_exact and (is_sparse or is_last)) or any(
            _sums(table, row, rows, 2 - is_exact) for rows in (block, above)
        ):
            notes[row] = "a total"
    if end - 1 not in notes and (column := _sums(table, end - 1, _rows_before(end - 1, notes), 3)):
        if _texts(table, end - 1)[0] or not _texts(table, 0)[0]:
            raise table.fault(end - 1, column, f"it is the sum of the rows above, so it looks like a total. {_INSIST}")
        notes[end - 1] = "a total"
    if not notes:
        return table
    said = [
        f"Row {table.cells.index[row]} ({quoted(next(filter(None, _texts(table, row))))}) is {what}, and was set aside."
        for row, what in sorted(notes.items())
    ]
    said[5:] = [f"So were {len(said) - 5:,} more such rows."] * (len(said) > 5)
    kept = table.only(_rows_before(len(table), notes))
    return replace(kept, notes=(*table.notes, *said))


def _rows_before(end: int, set_aside: Iterable[int]) -> np.ndarray:
    earlier = [row for row in set_aside if row < end]
    return np.delete(np.arange(end), earlier) if earlier else np.arange(end)


def _texts(table: Table, row: int) -> list[str]:
    return [cell_text(cell) for cell in table.cells.iloc[[row]].astype(object).iloc[0]]


def _is_footer(table: Table, row: int) -> bool:
    """A footer is one remark. In a column of sentences, or of names as long, it could be a row of data."""
    filled = [(position, text) for position, text in enumerate(_texts(table, row)) if text]
    if len(filled) != 1 or readings(filled[0][1]) or _LABEL.fullmatch(folded(filled[0][1])):
        return False
    position, text = filled[0]
    above = range(max(0, row - 200), row)
    others = [cell_text(cell) for cell in table.cells[position].iloc[above]]
    others = [other for other in others if not _FOOTER.match(folded(other))]
    if _FOOTER.match(folded(text)):
        return 2 * len(others) > len(above) or len(above) < 4
    if len(table.columns) > 1 and len(text.split()) > 1 + max((len(other.split()) for other in others), default=0):
        raise table.fault(row, table.columns[position], f"{quoted(text)} looks like a footer. {_INSIST}")
    return False


def _mentions(table: Table, end: int) -> list[int]:
    """List the rows whose first cells have a total's word. A word that many rows have is a category."""
    rows: set[int] = set()
    for _, cells in table.cells.iloc[:end, :_LABEL_COLUMNS].items():
        if cells.dtype.kind == "O":
            words = [text for text in cells.astype(str).unique() if isinstance(text, str) and len(text) < 60]
            if re.search(pattern := rf"(?i)\b{_WORDS}\b", "\n".join(words)):
                found = np.flatnonzero(cells.isin([text for text in words if re.search(pattern, text)]))
                rows |= set(found[found > 0].tolist() if len(found) <= min(_MOST_SUBTOTALS, max(5, end / 2)) else ())
    return sorted(rows)


def _unlabelled(table: Table, end: int) -> list[int]:
    """List the few rows of a short table that lack the first cell and hold nothing but numbers, as subtotals do."""
    if end > _MOST_SUBTOTALS * 20 or len(table.columns) < 2:
        return []
    blank = np.flatnonzero(table.cells.iloc[:end, 0].isna())
    rows = blank[blank > 1].tolist() if len(blank) <= min(_MOST_SUBTOTALS / 5, end / 3) else []
    return [row for row in rows if all(readings(text) for text in _texts(table, row) if text)]


def _is_alone(table: Table, row: int) -> bool:
    """Tell whether no other row has this one's label."""
    labels = [at for at, text in enumerate(_texts(table, row)[:_LABEL_COLUMNS]) if _LABEL.fullmatch(folded(text))]
    return any((table.cells[at] == table.cells.iat[row, at]).sum() == 1 for at in labels)


def _sums(table: Table, row: int, rows: np.ndarray, fewest: int) -> str | None:
    """Find a column in which a row is the sum of at least `fewest` amounts among some others."""
    for position, text in enumerate(_texts(table, row)):
        cells = table.cells[position]
        totals = readings(text).values()
        # Most columns are settled by a few rows, as no part of a total is larger than it.
        first = [min(map(abs, readings(cell_text(cell)).values()), default=0) for cell in cells.iloc[rows[:50]]]
        if not totals or sum(first) > 3 * max(map(abs, totals)) or table.columns.count(table.columns[position]) > 1:
            continue
        with suppress(InputError):  # It is reported if the column is used.
            values = table.only(np.append(rows, row)).numbers(table.columns[position], gaps=True)
            parts = np.nan_to_num(values[:-1])
            total = values[-1]
            is_sum = abs(parts.sum() - total) <= min(1.0, 1e-4 * abs(total))
            if is_sum and np.count_nonzero(parts) >= fewest and (fewest == 1 or abs(total) > np.abs(parts).max()):
                return table.columns[position]
    return None
