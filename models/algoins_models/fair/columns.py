"""The columns that a pricing model reads, and the groups that its protected attributes form."""

from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from algoins.core.errors import InputError, listing, quoted
from algoins.tables.cells import level_key
from algoins.tables.table import Table

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

MOST_LEVELS = 1000
MOST_GROUPS = 100


@dataclass(frozen=True)
class Schema:
    """A schema holds each column's levels, or None for numbers."""

    levels: dict[str, list[str] | None]

    @classmethod
    def of(cls, table: Table, columns: Iterable[str], categorical: Iterable[str]) -> "Schema":
        categorical = set(categorical)
        levels = dict[str, list[str] | None]()
        for column in columns:
            if column not in categorical and table.is_numeric(column):
                levels[column] = None
                continue
            names = [name for name in table.levels(column).names if name]
            if column not in categorical and sum(not isinstance(level_key(name), str) for name in names) > max(
                10, 0.9 * len(names)
            ):
                table.numbers(column)  # numbers with a typo are no category, and this names the cell
            if len(names) > MOST_LEVELS:
                raise InputError.at(
                    f"{table.source}, column {quoted(column)}", f"over {MOST_LEVELS:,} levels.", "Group them."
                )
            levels[column] = sorted(names, key=lambda name: (isinstance(key := level_key(name), str), key))
        return cls(levels)

    def read(self, table: Table, columns: Iterable[str], gaps: Container[str] = ()) -> pd.DataFrame:
        """Return the columns as floats and pandas categories.

        A level that fitting never saw is an error, and so is a gap outside `gaps`.
        """
        return pd.DataFrame(
            {column: self._read(table, column, column in gaps) for column in columns}, index=pd.RangeIndex(len(table))
        )

    def _read(self, table: Table, column: str, may_be_blank: bool) -> Any:
        known = self.levels[column]
        if known is None:
            return table.numbers(column)
        found = table.levels(column)
        positions = {level_key(name): position for position, name in enumerate(known)}
        is_blank = found.is_blank
        if not may_be_blank:
            table.refuse(is_blank, column, "is no level. Fill it in.")
        elif is_blank.all():
            raise InputError.at(
                f"{table.source}, column {quoted(column)}", "it is blank in every row.", "It must be known for some."
            )
        codes = np.array([positions.get(level_key(name), -1) for name in found.names])[found.codes]
        table.refuse(
            (codes < 0) & ~is_blank, column, f"is a level that fitting never saw. The model knows {listing(known, 8)}."
        )
        return pd.Categorical.from_codes(codes, known)


@dataclass(frozen=True)
class Groups:
    """The combinations of protected levels that occur, with each one's share of the exposure."""

    columns: list[str]
    members: list[list[str]]
    shares: Floats

    @classmethod
    def of(cls, frame: pd.DataFrame, columns: list[str], exposure: Floats) -> "Groups":
        totals = pd.Series(exposure).groupby([frame[column] for column in columns], observed=True).sum()
        if not 2 <= len(totals) <= MOST_GROUPS:
            raise InputError(
                f"The protected {listing(columns)} form {len(totals):,} group(s), where 2 to {MOST_GROUPS} are needed.",
                "Cut a continuous attribute into bands.",
            )
        members = [list(key) if isinstance(key, tuple) else [key] for key in totals.index]
        return cls(columns, members, totals.to_numpy() / totals.sum())

    def codes(self, frame: pd.DataFrame) -> Indices:
        codes = pd.MultiIndex.from_tuples(map(tuple, self.members)).get_indexer(
            pd.MultiIndex.from_frame(frame[self.columns])
        )
        if (codes < 0).any():
            unseen = frame[self.columns].iloc[codes.argmin()]
            raise InputError(
                f"Fitting never saw {listing(self.columns)} as {listing(unseen)} together.", "Refit with such rows."
            )
        return codes


def is_category(cells: pd.Series) -> bool:
    return isinstance(cells.dtype, pd.CategoricalDtype)
