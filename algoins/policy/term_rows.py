"""Which of a table's rows belong to a policy: to its term, and to each of its segments."""

from datetime import date
from typing import Any

import numpy as np

from algoins.arrays import Flags
from algoins.errors import InputError
from algoins.evaluation.columns import date_columns
from algoins.evaluation.periods import usable_date
from algoins.files.dates import Days, read_dates
from algoins.files.reader import as_table
from algoins.files.stacked import Stacked
from algoins.files.table import Table
from algoins.results import Caution


def as_rows(rows: Any) -> Table:
    """Read one table of decisions, or a list of them."""
    is_several = isinstance(rows, list) and not any(isinstance(each, dict) for each in rows)
    return Stacked.of([as_table(each, "rows") for each in (rows if is_several else [rows])])


def columns_in(table: Table, columns: dict[str, Any]) -> dict[str, Any]:
    """Return the column for each role. A term's rows need no weights or clusters, and may have dates of their own."""
    absent = {role: None for role in ("weight", "cluster", "date") if not table.named([columns[role] or ""])}
    if "date" in absent and columns["date"] is not False:
        found = date_columns(table)
        return (
            columns
            | absent
            | {"date": found[0] if len(found) == 1 and _holds_dates(table, found[0]) else usable_date(table)[0]}
        )
    return columns | absent


def _holds_dates(table: Table, column: str) -> bool:
    """A term may be only days old, so its dates need not span the weeks that a history must."""
    try:
        read_dates(table, column, is_named=False)
    except InputError as error:
        if table.is_numeric(column):
            return False
        raise error from None
    return True


def within(
    table: Table, column: str | None, first: date, last: date, what: str
) -> tuple[Table, Days | None, list[Caution]]:
    """Keep the rows that are dated from one day to another, and give their dates."""
    if column is None or not len(table):
        return table, None, []
    days = read_dates(table, column)
    is_kept = (days >= np.datetime64(first)) & (days <= np.datetime64(last))
    reason = f"dated outside the cover, from {first} to {last}"
    table, warnings = set_aside(table, ~is_kept, what, reason)
    return table, days[is_kept], warnings


def set_aside(table: Table, rows: Flags, what: str, reason: str) -> tuple[Table, list[Caution]]:
    """Leave out some rows, with a warning that counts them. A term may have no claims, but must have rows."""
    if not rows.any():
        return table, []
    if rows.all() and what == "rows":
        raise InputError.at(table.source, f"all its {what} are {reason}.", f"Give the {what} of the term.")
    message = f"{np.count_nonzero(rows):,} of the {len(table):,} {what} are {reason}, and were set aside."
    return table.only(~rows), [Caution("rows_set_aside", message)]
