"""Evidence as a tree of binary splits, and the one interface of every source of it.

A decision passes through the splits in turn, and ends in a kind of error or in none. A classifier's tree has three:

    decisions ─┬ positive ─┬ miss
               │           └ ·
               └ negative ─┬ false alarm
                           └ ·
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
import pandas as pd

from algoins.arrays import Flags, Floats, Indices, effective_size
from algoins.errors import InputError, listing, quoted
from algoins.evaluation.columns import repeating_columns
from algoins.files.dates import Days, read_dates
from algoins.files.table import Table

#: A split's name, and which of its two sides. None is the root, which every decision reaches.
Branch = tuple[str, bool] | None
#: Whether each row says yes or, where only a reviewer's rates are known, the chance that it does.
Chances = Flags | Floats


@dataclass(frozen=True)
class Band:
    """Scores in (lower, upper] go to a person. Those above are positive, and those below negative."""

    lower: float
    upper: float


#: How scores become decisions: by one threshold, or by a review band.
Cut = float | Band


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
    #: The mean of its prior, which holds half an event.
    prior_mean: float = 0.5


@dataclass(frozen=True)
class Tally:
    """How often a split said yes, with weighted or clustered counts cut to their effective size."""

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


def shares_by_kind(rates: Mapping[Split, Any]) -> dict[str, Any]:
    """The share of the decisions that end in each kind of error, given each split's rate: numbers, or arrays."""
    reached: dict[Branch, Any] = {None: 1.0}
    shares: dict[str, Any] = {}
    for split, rate in rates.items():
        reached[split.name, True], reached[split.name, False] = (
            reached[split.after] * rate,
            reached[split.after] * (1 - rate),
        )
        if split.kind:
            shares[split.kind] = shares.get(split.kind, 0) + reached[split.name, True]
    return shares


def as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]


def cases_in(tree: Tree) -> float:
    return next(iter(tree.values())).trials


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    """Some rows of a table of validation cases."""

    table: Table
    #: The column used for each role, and the label taken as positive.
    columns: dict[str, str]
    weights: Floats | None = None
    #: Rows with the same number are one case.
    clusters: Indices | None = None
    dates: Days | None = None
    #: Where no clusters are named, the columns that look as if they should be.
    repeating: tuple[str, ...] = ()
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
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        arrays = {name: value[chosen] for name, value in values.items() if isinstance(value, np.ndarray)}
        return replace(self, **{"rows": chosen} | arrays)  # type: ignore[arg-type]

    def count(self, chosen: Chances) -> float:
        """The cases among some rows."""
        return float((chosen if self.clusters is None else np.bincount(self.clusters, chosen).clip(max=1)).sum())

    def tally(self, events: Chances, trials: Indices | Flags, weights: Floats | None = None) -> Tally:
        """Count the rows `trials`, at their effective size. `weights` stand in for the rows' own."""
        weights, events = self.weights if weights is None else weights, events[trials]
        if weights is None and self.clusters is None:
            return Tally(events.sum().item(), len(events))
        weights = np.ones(len(events)) if weights is None else weights[trials]
        if not weights.any():
            return Tally(0, 0)
        weights = weights / weights.sum()
        share, size = float(weights @ events) if events.min() < 1 else 1.0, effective_size(weights)
        if self.clusters is not None:
            codes = pd.factorize(self.clusters[trials])[0]
            masses = np.bincount(codes, weights).astype(float)
            if (count := np.count_nonzero(masses)) == 1 or share in (0, 1):
                size = effective_size(masses)
            else:  # the design effect: the share's variance between clusters, over that of independent rows
                variance = count / (count - 1) * np.square(np.bincount(codes, weights * (events - share))).sum()
                size = min(size, share * (1 - share) / float(variance or 1e-300))
        return Tally(share * size, size)

    def with_columns(self, date: str | None, cluster: str | None) -> Self:
        """Of a whole table, with the dates and the clusters in these columns."""
        table, found, cluster = self.table, dict[str, Any](), cluster or self.table.cluster
        if date is not None:
            found["dates"] = read_dates(table, date)
        if cluster is not None:
            levels = table.levels(cluster)
            table.refuse(levels.is_blank, cluster, "names no case. Fill it in.")
            found["clusters"] = levels.codes
        else:
            found["repeating"] = tuple(repeating_columns(table))
        named = {role: table.find(name) for role, name in (("date", date), ("cluster", cluster)) if name is not None}
        return replace(self, columns=self.columns | named, **found)

    def amounts(self, column: str) -> Floats:
        if column not in self._amounts:
            self._amounts[column] = self.table.amounts(column)[self.rows]
        return self._amounts[column]

    @cached_property
    def _amounts(self) -> dict[str, Floats]:
        return {}

    def rows_with(self, column: str, value: object) -> Flags:
        return self.table.levels(column).rows_with(value)[self.rows]

    def matching(self, conditions: Mapping[str, object]) -> Flags:
        """The rows that have, in each column, the value or one of the values."""
        chosen = np.ones(len(self), dtype=bool)
        for column, wanted in conditions.items():
            chosen &= reduce(np.logical_or, (self.rows_with(column, value) for value in as_list(wanted)))
        return chosen


class Source(ABC):
    """A body of evidence on a model."""

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """Equal for the same evidence, at any threshold and in any file. Saved hashes and a book's seeds rest on it."""

    @abstractmethod
    def tree(self, threshold: Cut | None) -> Tree:
        """Evidence that has no scores ignores the threshold."""


class RowSource(Source):
    """Evidence with a row for each case."""

    sample: Rows

    @abstractmethod
    def take(self, chosen: Indices) -> Self:
        """The evidence of some of its rows."""

    @abstractmethod
    def outcomes(self, threshold: Cut | None) -> dict[Split, tuple[Chances, Flags]]:
        """For each split, the rows that say yes, and the rows that meet it."""

    def tree(self, threshold: Cut | None) -> Tree:
        return {split: self.sample.tally(*flags) for split, flags in self.outcomes(threshold).items()}

    def erring(self, kind: str, threshold: Cut | None) -> tuple[Floats, Flags]:
        """Of the rows with any weight: the chance that each has this kind of error, and those in which it can occur."""
        found = [flags for split, flags in self.outcomes(threshold).items() if split.kind == kind]
        has_weight = True if self.sample.weights is None else self.sample.weights > 0
        erring, members = (reduce(np.add, each) for each in zip(*found, strict=True))
        return (erring * has_weight).astype(float), members & has_weight

    def where(self, conditions: Mapping[str, object], place: str) -> Self:
        """The evidence of the matching rows. A value that no row has is taken for a mistake."""
        sample = self.sample
        for column, wanted in conditions.items():
            for value in (value for value in as_list(wanted) if not sample.rows_with(column, value).any()):
                raise InputError.at(
                    place,
                    f"no row of {sample.table.source} has {column} = {quoted(value)}.",
                    f"Choose from {listing(sample.table.levels(column).names)}.",
                )
        chosen = sample.matching(conditions) & (sample.weights is None or sample.weights > 0)
        if not chosen.any():
            raise InputError.at(place, f"no row of {sample.table.source} meets all of where.", "Loosen it.")
        return self.take(np.flatnonzero(chosen))
