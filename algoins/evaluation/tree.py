"""Evidence as a tree of binary splits, and the one interface of every source of it.

A decision passes through the splits in turn, and ends in a kind of error or in none. A classifier's tree has three:

    decisions ─┬ positive ─┬ miss
               │           └ ·
               └ negative ─┬ false alarm
                           └ ·
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from algoins.arrays import Flags, Floats, Indices
from algoins.errors import InputError, listing, quoted
from algoins.files.table import Table

#: A split's name, and which of its two sides. None is the root, which every decision reaches.
Branch = tuple[str, bool] | None


@dataclass(frozen=True)
class Split:
    """A yes or no that some of the decisions meet. Its names are part of what a seed means."""

    #: Also the name of the random stream behind its rate.
    name: str
    #: The name of the random stream behind its count.
    stream: tuple[str, ...]
    after: Branch = None
    #: The kind of error that a yes is, if it is one.
    kind: str | None = None


@dataclass(frozen=True)
class Tally:
    """How often a split said yes, in cases' worth: weighted counts are cut to their effective size."""

    events: float
    trials: float

    @property
    def share(self) -> float:
        return self.events / self.trials if self.trials else np.nan

    def times(self, factor: float) -> "Tally":
        return Tally(factor * self.events, factor * self.trials)


#: Each split comes after the one that leads to it.
Tree = dict[Split, Tally]


def pooled(trees: Iterable[Tree]) -> Tree:
    """Separate bodies of evidence as one."""
    trees = list(trees)
    return {
        split: Tally(sum(tree[split].events for tree in trees), sum(tree[split].trials for tree in trees))
        for split in trees[0]
    }


def cases_in(tree: Tree) -> float:
    return next(iter(tree.values())).trials


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    """Some rows of a table of validation cases."""

    table: Table
    #: The column used for each role, and the label taken as positive.
    columns: dict[str, str]
    weights: Floats | None = None
    #: What was made of the columns, in words for the summary.
    notes: tuple[str, ...] = ()
    rows: Indices | slice = field(default_factory=lambda: slice(None))

    def __len__(self) -> int:
        return len(self.table) if isinstance(self.rows, slice) else len(self.rows)

    @property
    def weights_or_ones(self) -> Floats:
        return np.ones(len(self)) if self.weights is None else self.weights

    def take(self, chosen: Indices) -> Self:
        """Every array is a value for each row."""
        arrays = {name: value[chosen] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **{"rows": chosen} | arrays)  # type: ignore[arg-type]

    def amounts(self, column: str) -> Floats:
        return self.table.amounts(column)[self.rows]

    def rows_with(self, column: str, value: object) -> Flags:
        return self.table.levels(column).rows_with(value)[self.rows]


class Source(ABC):
    """A body of evidence on a model."""

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """Equal for the same evidence, at any threshold and in any file. Saved hashes and a book's seeds rest on it."""

    @abstractmethod
    def tree(self, threshold: float | None) -> Tree:
        """Evidence that has no scores ignores the threshold."""


class RowSource(Source):
    """Evidence with a row for each case."""

    sample: Rows

    @abstractmethod
    def take(self, chosen: Indices) -> Self:
        """The evidence of some of its rows."""

    @abstractmethod
    def outcomes(self, threshold: float | None) -> dict[Split, tuple[Flags, Flags]]:
        """For each split, the rows that say yes, and the rows that meet it."""

    def where(self, conditions: Mapping[str, object], place: str) -> Self:
        """The evidence of the rows that have, in each column, the value or one of the values."""
        sample, chosen = self.sample, self.sample.weights_or_ones > 0
        for column, wanted in conditions.items():
            matches = np.zeros(len(sample), dtype=bool)
            for value in wanted if isinstance(wanted, list) else [wanted]:
                if not (rows := sample.rows_with(column, value)).any():
                    raise InputError(
                        f"{place}: no row of {sample.table.source} has {column} = {quoted(value)}. "
                        f"Choose from {listing(sample.table.levels(column).names)}."
                    )
                matches |= rows
            chosen &= matches
        if not chosen.any():
            raise InputError(f"{place}: no row of {sample.table.source} meets all of where. Loosen it.")
        return self.take(np.flatnonzero(chosen))
