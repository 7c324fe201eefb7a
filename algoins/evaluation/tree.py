"""Evidence as a tree of binary splits, and the one interface of every source of it.

A decision passes through the splits in turn, and ends in a kind of error or in none. A classifier's tree has three:

    decisions ─┬ positive ─┬ miss
               │           └ ·
               └ negative ─┬ false alarm
                           └ ·
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, Literal, Self, TypeGuard

import numpy as np
import pandas as pd

from algoins.core.arrays import Flags, Floats, Indices, effective_size
from algoins.core.errors import InputError, listing, quoted
from algoins.core.results import ResultWarning
from algoins.tables.dates import Days, read_dates
from algoins.tables.table import Table

if TYPE_CHECKING:
    from algoins.evaluation.curve import Evaluation
    from algoins.evaluation.outcomes import Verdict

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
    #: Splits with one name here are a chain of alternatives, such as kinds of error. Each follows a no to the last.
    chain: str | None = None


@dataclass(frozen=True)
class Tally:
    """A tally is how often a split said yes, with weighted or clustered counts cut to their effective size."""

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


def reach_of(rates: Mapping[Split, Any]) -> dict[Split, Any]:
    """Return the share of the decisions that meet each split, given each split's rate: numbers, or arrays."""
    reached: dict[Branch, Any] = {None: 1.0}
    for split, rate in rates.items():
        reached[split.name, True] = reached[split.after] * rate
        reached[split.name, False] = reached[split.after] * (1 - rate)
    return {split: reached[split.after] for split in rates}


def shares_by_kind(rates: Mapping[Split, Any]) -> dict[str, Any]:
    """Return the share of the decisions that end in each kind of error."""
    shares: dict[str, Any] = {}
    for split, reach in reach_of(rates).items():
        if split.kind:
            shares[split.kind] = shares.get(split.kind, 0) + reach * rates[split]
    return shares


def chains_in(splits: Iterable[Split]) -> list[list[Split]]:
    """Group the splits into chains of alternatives. A split that has no alternative is a chain of one."""
    chains: dict[object, list[Split]] = {}
    for split in splits:
        chains.setdefault(split if split.chain is None else split.chain, []).append(split)
    return list(chains.values())


def odds_against_none(rates: Mapping[Split, Any]) -> dict[Split, Any]:
    """Turn each split's rate into the odds of its yes against a no to its whole chain, whatever the chain's order."""
    odds = {}
    for chain in chains_in(rates):
        none = 1.0
        for split in reversed(chain):
            none = none * (1 - rates[split])
            odds[split] = rates[split] / none
    return odds


def log_odds_in(rates: Mapping[Split, Any]) -> Floats:
    """Return the logarithms of `odds_against_none`, as one array. A rate of 0 or 1 is taken for a hair within."""
    within = {split: np.clip(rate, 1e-12, 1 - 1e-12) for split, rate in rates.items()}
    odds = odds_against_none(within)
    return np.log([odds[split] for split in rates])


def rates_from_odds(odds: Mapping[Split, Any]) -> dict[Split, Any]:
    """Undo `odds_against_none`."""
    rates = dict(odds)
    for chain in chains_in(odds):
        total = 1.0
        for split in reversed(chain):
            total = total + odds[split]
            rates[split] = odds[split] / total
    return rates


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
    #: All that were recorded, where the latest have been left out of these.
    recorded: "Rows | None" = None
    #: What was made of the columns, in words for the summary.
    notes: tuple[str, ...] = ()
    rows: Indices | slice = field(default_factory=lambda: slice(None))

    def __len__(self) -> int:
        return len(self.table) if isinstance(self.rows, slice) else len(self.rows)

    @property
    def weights_or_ones(self) -> Floats:
        return np.ones(len(self)) if self.weights is None else self.weights

    def take(self, chosen: Indices) -> Self:
        """Return some of the rows."""
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        arrays = {name: value[chosen] for name, value in values.items() if isinstance(value, np.ndarray)}
        return replace(self, **{"rows": chosen} | arrays)  # type: ignore[arg-type]

    def count(self, chosen: Chances) -> float:
        """Return the cases among some rows."""
        return float((chosen if self.clusters is None else np.bincount(self.clusters, chosen).clip(max=1)).sum())

    def tally(self, events: Chances, trials: Indices | Flags, weights: Floats | None = None) -> Tally:
        """Count the rows `trials`, at their effective size. `weights` stand in for the rows' own."""
        weights = self.weights if weights is None else weights
        events = events[trials]
        if weights is None and self.clusters is None:
            return Tally(events.sum().item(), len(events))
        weights = np.ones(len(events)) if weights is None else weights[trials]
        if not weights.any():
            return Tally(0, 0)
        weights = weights / weights.sum()
        share = float(weights @ events) if events.min() < 1 else 1.0
        size = effective_size(weights)
        if self.clusters is not None:
            codes = pd.factorize(self.clusters[trials])[0]
            masses = np.bincount(codes, weights).astype(float)
            fewest = effective_size(masses)
            residuals = weights * (events - share)
            # The design effect is the share's variance between clusters, over that of independent rows.
            between = np.square(np.bincount(codes, residuals)).sum()
            within = np.square(residuals).sum()
            count = np.count_nonzero(masses)
            if count == 1 or share in (0, 1):
                size = fewest
            elif (effect := between * count / (count - 1) / float(within or 1)) > 1:
                size = max(fewest, size / float(effect))
        return Tally(share * size, size)

    def tallies(
        self, events: Chances, trials: Flags, groups: list[Indices], weights: Floats | None = None
    ) -> list[Tally]:
        """Tally each group of rows by itself."""
        return [self.tally(events, rows[trials[rows]], weights) for rows in groups]

    def with_columns(self, date: str | None, cluster: str | Literal[False] | None) -> Self:
        """Add the dates and the clusters in these columns of the whole table. A log names its own clusters."""
        table = self.table
        found = dict[str, Any]()
        cluster = table.cluster if cluster is None else cluster
        if date:
            found["dates"] = read_dates(table, date)
        if cluster:
            levels = table.levels(cluster)
            # A row that names no case is a case by itself.
            found["clusters"] = np.where(levels.is_blank, len(levels.names) + levels.is_blank.cumsum(), levels.codes)
        named = {role: table.find(name) for role, name in (("date", date), ("cluster", cluster)) if name}
        return replace(self, columns=self.columns | named, **found)

    @property
    def largest_overestimate(self) -> float:
        """Return the most by which a prediction of a number could be too high, if anything bounds that."""
        return math.inf

    def amounts(self, column: str) -> Floats:
        if column not in self._amounts:
            self._amounts[column] = self.table.amounts(column)[self.rows]
        return self._amounts[column]

    @cached_property
    def _amounts(self) -> dict[str, Floats]:
        return {}

    def rows_with(self, column: str, value: object) -> Flags:
        levels = self.table.levels(column)
        spellings = levels.spellings_of(value)
        if len(spellings) > 1:
            cause = f"{listing(spellings)} may be one number, or different codes."
            fix = "Write them alike, or put a letter before each code."
            raise InputError.at(f"{self.table.source}, column {quoted(column)}", cause, fix)
        return levels.rows_with(value)[self.rows]

    def matching(self, conditions: Mapping[str, object]) -> Flags:
        """Return the rows that have, in each column, the value or one of the values."""
        chosen = np.ones(len(self), dtype=bool)
        for column, wanted in conditions.items():
            chosen &= reduce(np.logical_or, (self.rows_with(column, value) for value in as_list(wanted)))
        return chosen


class Evidence(ABC):
    """A body of evidence on a model."""

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """Return a text that is equal for the same evidence, in any file and in any order.

        A book's seeds rest on it.
        """

    @property
    def sha256(self) -> str:
        """Return what stands for the evidence in a saved quote's hash. It can never change."""
        return self.fingerprint

    @abstractmethod
    def tree(self, threshold: Cut | None) -> Tree:
        """Evidence that has no scores ignores the threshold."""

    # Counts have none of what follows. Evidence with rows, or with scores, answers for itself.

    @property
    def rows(self) -> "RowEvidence | None":
        """Return the evidence, if it has a row for each case."""
        return None

    @property
    def scores(self) -> "Evaluation | None":
        """Return the evidence, if a threshold turns its scores into decisions."""
        return None

    @property
    def dates(self) -> Days | None:
        """Return each case's day, if it has one."""
        return None

    @property
    def columns(self) -> dict[str, str]:
        """Return the column that was used for each role."""
        return {}

    @property
    def hashed_columns(self) -> list[np.ndarray]:
        """Return what a saved quote's hash covers beside `sha256`."""
        return []

    @property
    def grading_warnings(self) -> Sequence[ResultWarning]:
        """Return what seemed amiss in sorting the cases into kinds of error."""
        return ()

    @property
    def verdicts(self) -> "list[Verdict]":
        """Return how people graded the cases with each of a judge's verdicts."""
        return []

    @property
    def unreviewed(self) -> int:
        """Count the cases that only a judge has graded."""
        return sum(verdict.rows - verdict.reviewed for verdict in self.verdicts)

    def errors_seen(self, position: int, tallied: float) -> float:
        """Return the number to show for the errors of one kind, given what they are worth in the tree."""
        return tallied

    def where(self, conditions: Mapping[str, object], place: str) -> Self:
        """Return the evidence of the matching rows."""
        raise InputError.at(place, "where selects rows of a score file, and there is none.", "Add scores.")


class RowEvidence(Evidence):
    """Evidence with a row for each case."""

    sample: Rows

    @property
    def rows(self) -> Self:
        return self

    @property
    def dates(self) -> Days | None:
        return self.sample.dates

    @property
    def columns(self) -> dict[str, str]:
        return self.sample.columns

    @property
    def hashed_columns(self) -> list[np.ndarray]:
        return [column.astype(np.int64) for column in (self.sample.dates, self.sample.clusters) if column is not None]

    def could_be_right(self, members: Flags) -> Flags:
        """Return the rows that count as correct unless they err, given those in which one kind of error can occur."""
        return members

    @abstractmethod
    def take(self, chosen: Indices) -> Self:
        """Return the evidence of some of its rows."""

    @abstractmethod
    def outcomes(self, threshold: Cut | None) -> dict[Split, tuple[Chances, Flags]]:
        """Return, for each split, the rows that say yes, and the rows that meet it."""

    def tree(self, threshold: Cut | None) -> Tree:
        return {split: self.sample.tally(*flags) for split, flags in self.outcomes(threshold).items()}

    def erring(self, kind: str, threshold: Cut | None) -> tuple[Floats, Flags]:
        """Return the chance that each row has this kind of error, and the rows in which it can occur.

        Rows with no weight have neither.
        """
        found = [flags for split, flags in self.outcomes(threshold).items() if split.kind == kind]
        has_weight = True if self.sample.weights is None else self.sample.weights > 0
        erring, members = (reduce(np.add, each) for each in zip(*found, strict=True))
        return (erring * has_weight).astype(float), members & has_weight

    def where(self, conditions: Mapping[str, object], place: str) -> Self:
        """Return the evidence of the matching rows. A value that no row has is taken for a mistake."""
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


def is_dated(evidence: Evidence | None) -> TypeGuard[RowEvidence]:
    return evidence is not None and evidence.dates is not None
