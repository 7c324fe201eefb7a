"""A table of a term's decisions: which of its rows belong to the policy, and which days they leave out."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np

from algoins.core.arrays import Flags
from algoins.core.errors import InputError, listing, quoted
from algoins.core.results import ResultWarning, about_data
from algoins.drift.calendar import Term
from algoins.evaluation.columns import date_columns
from algoins.evaluation.tree import Cut, RowEvidence
from algoins.policy.currency import check_currency
from algoins.policy.record import Policy
from algoins.severity.keys import RowLaw
from algoins.tables.cells import words_of
from algoins.tables.dates import Days, read_dates
from algoins.tables.reader import as_table
from algoins.tables.stacked import Stacked
from algoins.tables.table import Table

#: The column with each decision's day. False says that there is none, and None leaves it to be found.
DateColumn = str | Literal[False] | None

_ASK = "Name the column that says when each decision was made with `date=`, or give none for it."
#: A stretch with no rows is a gap if it is longer than a month, and this many decisions were due in it.
_MONTH = 31
_FEWEST_MISSING = 10


@dataclass(frozen=True, eq=False)
class TermRows:
    #: The rows of the term alone, and their days if they have any.
    table: Table
    days: Days | None
    #: The column for each role.
    columns: dict[str, Any]
    #: The first and last day of each stretch before the last row that has none.
    gaps: list[tuple[date, date]]
    warnings: list[ResultWarning]

    @classmethod
    def read(cls, rows: Any, policy: Policy, date_column: DateColumn) -> "TermRows":
        """Read one table of decisions, or a list of them."""
        is_several = isinstance(rows, list) and not any(isinstance(part, dict) for part in rows)
        table = Stacked.of([as_table(part, "rows") for part in (rows if is_several else [rows])])
        columns = policy.columns
        term = policy.term
        warnings = list(about_table(table))
        # A term's rows need no weights or clusters, and may have dates of their own.
        columns |= {role: None for role in ("weight", "cluster") if not table.named([columns[role] or ""])}
        columns["date"] = _date_column(table, policy) if date_column is None else date_column or None
        _check_each_is_one(table, columns["weight"])
        check_currency(table, table.named(_amount_columns(policy)), policy.keys.currency)

        days = read_dates(table, columns["date"]) if columns["date"] else None
        if term is None or days is None:
            if term or days is not None:
                lacking = "The rows have" if term else "The policy has"
                warnings.append(
                    ResultWarning("dates_unchecked", f"{lacking} no dates, so all rows are taken for the term's.")
                )
            return cls(table, days, columns, [], warnings)
        is_inside = _in_term(days, term)
        warnings += set_aside(table, ~is_inside, "rows", f"dated outside the cover, from {term.start} to {term.end}")
        gaps = list(_gaps(days[is_inside], term, policy.first.keys.decisions))
        if gaps:
            spans = "; ".join(f"from {first} to {last}" for first, last in gaps)
            message = f"There are no rows {spans}. Whatever errors were made then are left out. Give all the decisions."
            warnings.append(ResultWarning("rows_missing", message))
        return cls(table if is_inside.all() else table.only(is_inside), days[is_inside], columns, gaps, warnings)


def about_table(table: Table) -> Iterator[ResultWarning]:
    """Say what the reader set aside."""
    for part in table.parts:
        yield from about_data(f"{Path(part.source).name}: {note}" for note in part.notes)


def set_aside(table: Table, rows: Flags, what: str, reason: str) -> list[ResultWarning]:
    """Count some rows that are left out, in a warning. A term may have no claims, but must have rows."""
    if not rows.any():
        return []
    if rows.all() and what == "rows":
        raise InputError.at(table.source, f"all its {what} are {reason}.", f"Give the {what} of the term.")
    message = f"{np.count_nonzero(rows):,} of the {len(table):,} {what} are {reason}, and were set aside."
    return [ResultWarning("rows_set_aside", message)]


def cut_for(rows: RowEvidence, cut: Cut | None, source: str) -> Cut | None:
    """Return where the rows' scores are cut. A policy on four counts has no threshold, and classes need none."""
    if cut is not None or not rows.scores:
        return cut
    if np.isin(rows.scores.sample.scores, (-1, 0, 1)).all():
        return 0.5
    cause = "the rows hold scores, and the policy does not say at which threshold they became decisions."
    raise InputError.at(source, cause, "Give `model.threshold` with `changes=`, or give the predicted classes.")


def _date_column(table: Table, policy: Policy) -> str | None:
    """Find the column of days. Where the choice could change what is owed, the user must make it."""
    stated = policy.columns["date"]
    term = policy.term
    if stated and table.named([stated]):
        return table.find(stated)
    named_so = [
        name for name in table.columns if {"date", "timestamp"} & {*words_of(name)} and "birth" not in name.lower()
    ]
    found = list(dict.fromkeys([*date_columns(table), *named_so]))
    found = [name for name in found if not {*words_of(name)} & {"week", "month", "quarter", "year"}] or found
    days = {name: _days_in(table, name, is_alone=len(found) == 1) for name in found}
    readable = {name: day for name, day in days.items() if day is not None}
    if len(readable) == 1 and stated is not False:
        return next(iter(readable))
    if term is None or not found:
        return None
    if readable and len(policy.wordings) == 1 and all(_in_term(own, term).all() for own in readable.values()):
        return None
    raise InputError.at(table.source, f"{listing(found)} may show that some rows lie outside the term.", _ASK)


def _days_in(table: Table, column: str, is_alone: bool) -> Days | None:
    """Read a column that may hold dates. Under the heading of a date, a spreadsheet's day numbers are dates too."""
    try:
        return read_dates(table, column, is_named=bool({"date", "timestamp"} & {*words_of(column)}))
    except InputError as error:
        if is_alone and not table.is_numeric(column):
            raise InputError.at(error.place, error.cause, f"{error.fix} If it is no date, use `date=`.") from None
        return None


def _in_term(days: Days, term: Term) -> Flags:
    return (days >= np.datetime64(term.start)) & (days <= np.datetime64(term.end))


def _gaps(days: Days, term: Term, decisions: int) -> Iterator[tuple[date, date]]:
    """Rows that are dated by the quarter lie far apart, so a gap must also be long beside the usual spacing."""
    seen = np.unique(days)
    edges = np.r_[np.datetime64(term.start) - 1, seen]
    empty = np.diff(edges).astype(int) - 1
    usual = np.median(empty[1:]) if len(seen) > 2 else 0
    a_day = decisions / ((term.end - term.start).days + 1)
    for place in np.flatnonzero((empty > max(_MONTH, 1.5 * usual + 1)) & (empty * a_day >= _FEWEST_MISSING)):
        yield edges[place].item() + timedelta(1), edges[place + 1].item() - timedelta(1)


def _check_each_is_one(table: Table, weight: str | None) -> None:
    for column in table.named(["count", "sample_weight", "sampling_weight"]):
        if column not in table.named([weight or ""]) and table.is_numeric(column):
            problem = f"could be the number of decisions in its row. Give a row for each, or rename {quoted(column)}."
            table.refuse(table.numbers(column, gaps=True) != 1, column, problem)


def _amount_columns(policy: Policy) -> list[str]:
    wordings = policy.wordings
    laws = (
        cost.severity
        for wording in wordings
        for segment in wording.segments
        for cost in wording.costs(segment).values()
    )
    return [law.column for law in laws if isinstance(law, RowLaw)]
