"""Several tables as one. Each keeps its own way to write numbers, and its own name in messages."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from algoins.core.arrays import Flags, Floats, Indices
from algoins.core.errors import InputError
from algoins.tables.cells import cell_text, spelt_key, truth_value
from algoins.tables.layout import check_rows
from algoins.tables.table import CellError, Levels, Table


@dataclass(frozen=True, eq=False)
class Stacked(Table):
    """A stack of tables has the columns that all its parts have."""

    tables: tuple[Table, ...] = ()

    @classmethod
    def of(cls, tables: Sequence[Table]) -> Table:
        tables = [part for table in tables for part in table.parts]
        if len(tables) == 1:
            return tables[0]
        source = " + ".join(table.source for table in tables)
        check_rows(sum(map(len, tables)), source)
        if len({table.origin or id(table) for table in tables}) < len(tables):
            raise InputError.at(source, "two of these hold the same rows, which would count twice.", "Name each once.")
        names = [name for name in tables[0].columns if name and all(len(table.named([name])) == 1 for table in tables)]
        _refuse_overlap(tables, names)
        frames = [pd.DataFrame(dict(enumerate(map(table.raw, names))), index=table.cells.index) for table in tables]
        marks: dict[str, Any] = {name: getattr(tables[0], name) for name in ("cluster", "status", "grades")}
        return cls(source, names, pd.concat(frames), tables=tuple(tables), **marks)

    @property
    def parts(self) -> Sequence[Table]:
        return self.tables

    def only(self, rows: Flags | Indices | slice) -> Table:
        kept = np.zeros(len(self), dtype=bool)
        kept[rows] = True
        parts = zip(self.tables, np.split(kept, self._ends[:-1]), strict=True)
        return Stacked.of([table.only(own) for table, own in parts if own.any()])

    def find(self, name: str) -> str:
        for table in self.tables:
            table.find(name)  # names the file that lacks it
        return self.tables[0].find(name)

    def fault(self, row: int, column: str, problem: str) -> CellError:
        part = int(np.searchsorted(self._ends, row, side="right"))
        return self.tables[part].fault(row - self._ends[part], column, problem)

    def refuse(self, bad: Flags, column: str, problem: str) -> None:
        for table, own in zip(self.tables, np.split(bad, self._ends[:-1]), strict=True):
            table.refuse(own, column, problem)

    def numbers(self, column: str, *, gaps: bool = False) -> Floats:
        return np.concatenate([table.numbers(column, gaps=gaps) for table in self.tables])

    def levels(self, column: str, *, as_typed: bool = True) -> Levels:
        merged: dict[str | float, tuple[int, str]] = {}
        codes = []
        for levels in (table.levels(column, as_typed=as_typed) for table in self.tables):
            places = [merged.setdefault(truth_value(spelt_key(name)), (len(merged), name))[0] for name in levels.names]
            codes.append(np.array(places, dtype=np.intp)[levels.codes])
        return Levels(np.concatenate(codes), [name for _, name in merged.values()])

    @property
    def _ends(self) -> list[int]:
        return np.cumsum([len(table) for table in self.tables]).tolist()


def _refuse_overlap(tables: Sequence[Table], names: list[str]) -> None:
    """The logs of two runs may agree in every sample, and their repeats are clusters."""
    frames = [
        pd.DataFrame({name: _plain(table, name) for name in names}) for table in tables if not table.status and names
    ]
    rows = [pd.util.hash_pandas_object(frame, index=False) for frame in frames]
    for one, other in combinations(range(len(frames)), 2):
        shared = _overlap(rows[one], rows[other], frames[one], frames[other])
        if shared:
            raise InputError.at(
                f"{tables[one].source} and {tables[other].source}",
                f"they overlap in {shared:,} rows, which would count twice.",
                "Give each row once. If they are separate cases, add a column that tells the files apart.",
            )


def _plain(table: Table, name: str) -> np.ndarray:
    """Return a column's values as they would be in any format."""
    with suppress(InputError):
        mantissas, exponents = np.frexp(table.numbers(name, gaps=True))
        return np.ldexp(mantissas.round(13), exponents)  # A spreadsheet keeps 15 digits.
    return table.raw(name).map(cell_text).str.casefold().str.removesuffix(" 00:00:00").to_numpy(dtype=object)


def _overlap(first: pd.Series, second: pd.Series, *frames: pd.DataFrame) -> int:
    """Count the rows that two tables share, if they are more than rounded scores and grades would share by chance."""
    counts = (first.value_counts(), second.value_counts())
    fewer = min(len(first), len(second))
    ours, theirs = counts[0].align(counts[1], join="inner")
    shared = int(np.minimum(ours, theirs).sum())
    if fewer >= 20 and len(ours) > 1 and np.array_equal(first[:fewer], second[:fewer]):
        return shared
    alike = 1 + sum(float((each * (each - 1.0)).sum()) / 2 for each in counts)
    by_chance = (
        alike / (1 + sum(len(rows) * (len(rows) - 1) / 2 for rows in (first, second))) * len(first) * len(second)
    )
    if float((ours * 1.0 * theirs).sum()) <= 5 * by_chance + 2 and not shared == len(ours) == fewer > 2:
        return 0
    # Files that each number their rows from 1 share ids, but not all of those rows' grades.
    varied = [name for name in frames[0] if frames[0][name].nunique() > 20]
    return 0 if len(varied) == 1 and frames[0][varied[0]].isin(frames[1][varied[0]]).sum() > shared else shared
