"""The days on which a new version of the model went live: as stated, or as a column of the evidence shows them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from algoins.contract.keys.model import Model
from algoins.core.errors import InputError, listing, quoted
from algoins.core.results import ResultWarning
from algoins.evaluation.columns import version_columns
from algoins.evaluation.tree import Rows
from algoins.tables.cells import spelt_key

#: A version has settled in, once it decides this share of this many rows without a break.
_SETTLED_SHARE = 0.8
_SETTLED_ROWS = 30
#: A version that takes the lead more often than this runs beside the others.
_MOST_RUNS = 3
#: A version reaches different parts of the business within this many days.
_ROLLOUT_DAYS = 31


@dataclass(frozen=True)
class Versions:
    #: The days that the keys give, or that the named column gives for the history as a whole.
    stated: tuple[date, ...] = ()
    #: Any others that the rows show.
    found: tuple[date, ...] = ()
    warnings: tuple[ResultWarning, ...] = ()


def versions_of(model: Model, history: Sequence[Rows], others: Sequence[Rows]) -> Versions:
    """Gather the changes of version. `others` are rows that may show one by themselves, such as a segment's."""
    stated = set(model.changed or ())
    succession_in = cache(_Succession.of)
    if model.version:
        for sample in history:
            stated.update(succession_in(sample, sample.table.find(model.version)).days)
    elif model.changed is not None:
        return Versions(tuple(sorted(stated)))

    shown = set[date]()
    used = set[str]()
    doubted = set[str]()
    for sample in (*history, *others):
        for column, is_plain in _candidates(model, sample):
            succession = succession_in(sample, column)
            if succession.days and (model.version or succession.is_clear):
                (used if is_plain else doubted).add(column)
                shown.update(succession.days if is_plain else ())
                if is_plain and succession.has_just_gone_back and model.changed is None:
                    raise _gone_back(sample, column, succession.days[-1])
    if model.version and not used:
        _refuse_side_by_side(history, model.version)

    found: list[date] = []
    for day in sorted(shown):
        if all(abs((day - known).days) > _ROLLOUT_DAYS for known in (*stated, *found)):
            found.append(day)
    warnings = () if model.version else tuple(_about(used, doubted, found))
    return Versions(tuple(sorted(stated)), tuple(found), warnings)


def _candidates(model: Model, sample: Rows) -> list[tuple[str, bool]]:
    """List the columns that may hold the version, and say of each whether it plainly does."""
    if model.version:
        return [(column, True) for column in sample.table.named([model.version])]
    return list({pair for part in sample.table.parts for pair in version_columns(part).items()})


@dataclass(frozen=True)
class _Succession:
    #: The days on which another version came to decide most of the rows.
    days: list[date]
    #: Whether most of the rows are those of a version that had settled in.
    is_clear: bool
    #: Whether the last of those days is recent, and brought an earlier version back.
    has_just_gone_back: bool

    @classmethod
    def of(cls, sample: Rows, column: str) -> "_Succession":
        rows = pd.DataFrame({"day": sample.dates, "version": _version_numbers(sample, column)}).query("version >= 0")
        counts = rows.value_counts(sort=False).sort_index().sort_values(kind="stable").reset_index()
        leaders = counts.drop_duplicates("day", keep="last").set_index("day").sort_index()
        leaders["rows"] = counts.groupby("day")["count"].sum()
        runs = (
            leaders.reset_index()
            .groupby(np.cumsum(leaders["version"].diff().to_numpy() != 0))
            .agg({"day": "first", "version": "first", "count": "sum", "rows": "sum"})
        )
        settled = runs[(runs["count"] >= _SETTLED_ROWS) & (runs["count"] >= _SETTLED_SHARE * runs["rows"])]
        if runs["version"].value_counts().max() > _MOST_RUNS:
            runs = settled
        days = runs["day"][runs["version"].diff().fillna(0) != 0]
        is_recent = (rows["day"].max() - days.tail(1)).dt.days <= _ROLLOUT_DAYS
        return cls(
            [day.date() for day in days],
            is_clear=bool(2 * settled["rows"].sum() > len(rows)),
            has_just_gone_back=bool((is_recent & runs["version"].duplicated()[is_recent.index]).any()),
        )


def _version_numbers(sample: Rows, column: str) -> np.ndarray:
    """Number each row's version. It is -1 where the cell is blank, or the row's file lacks the column."""
    numbers: dict[str | float, int] = {"": -1}
    parts = []
    for table in sample.table.parts:
        if table.named([column]):
            levels = table.levels(column)
            own = [numbers.setdefault(spelt_key(name), len(numbers)) for name in levels.names]
            parts.append(np.array(own)[levels.codes])
        else:
            parts.append(np.full(len(table), -1))
    return np.concatenate(parts)[sample.rows]


def _refuse_side_by_side(history: Sequence[Rows], column: str) -> None:
    for sample in history:
        if len(set(_version_numbers(sample, column)) - {-1}) > 1:
            raise InputError.at(
                f"{sample.table.source}, column {quoted(column)}",
                "its versions run side by side, so no day shows when one took another's place.",
                "Give the days with `model.changed`, or price each version as a segment.",
            )


def _gone_back(sample: Rows, column: str, day: date) -> InputError:
    return InputError.at(
        f"{sample.table.source}, column {quoted(column)}",
        f"an earlier version came back on {day}, and would be priced from the one that it replaced.",
        "Leave out the rows of the versions in between. To take it for a new one, give that day in `model.changed`.",
    )


def _about(used: set[str], doubted: set[str], days: list[date]) -> Iterator[ResultWarning]:
    if used:
        yield ResultWarning(
            "version_found",
            f"{listing(sorted(used))} is taken for the model's version, which last changed on {max(days)}. "
            "If it is not, set `model.changed` to an empty list.",
        )
    elif doubted:
        yield ResultWarning(
            "version_unnamed",
            f"{listing(sorted(doubted))} changes over time, yet all the rows are priced as one model's. "
            "If it holds the model's version, name it with `model.version`.",
        )
