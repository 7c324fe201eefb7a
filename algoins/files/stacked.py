"""Several tables as one. Each keeps its own way to write numbers, and its own name in messages."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from algoins.arrays import Flags, Floats
from algoins.errors import InputError
from algoins.files.cells import level_key, truth_value
from algoins.files.layout import check_rows
from algoins.files.table import Levels, Table


@dataclass(frozen=True, eq=False)
class Stacked(Table):
    """It has the columns that all its parts have."""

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
        names = [name for name in tables[0].columns if name and all(len(each.named([name])) == 1 for each in tables)]
        frames = [pd.DataFrame(dict(enumerate(map(table.raw, names))), index=table.cells.index) for table in tables]
        return cls(
            source, names, pd.concat(frames), cluster=tables[0].cluster, grades=tables[0].grades, tables=tuple(tables)
        )

    @property
    def parts(self) -> Sequence[Table]:
        return self.tables

    def find(self, name: str) -> str:
        for table in self.tables:
            table.find(name)  # names the file that lacks it
        return self.tables[0].find(name)

    def fault(self, row: int, column: str, problem: str) -> InputError:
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
            places = [merged.setdefault(truth_value(level_key(name)), (len(merged), name))[0] for name in levels.names]
            codes.append(np.array(places, dtype=np.intp)[levels.codes])
        return Levels(np.concatenate(codes), [name for _, name in merged.values()])

    @property
    def _ends(self) -> list[int]:
        return np.cumsum([len(table) for table in self.tables]).tolist()
