"""Evidence on any model whose cases each fall into one named kind of error, or into none.

The kinds are a chain of splits. Where a judge has graded every row and people only some, the verdicts are a chain too,
with a chain of kinds below each: Tenenbein's double sampling.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from algoins.core.arrays import Flags, Floats, Indices, hash_of_rows
from algoins.core.hashing import digest_of
from algoins.core.results import ResultWarning
from algoins.evaluation.tree import Branch, Chances, Cut, Evidence, RowEvidence, Rows, Split, Tally, Tree

#: In place of a kind's position.
NO_ERROR = -1
UNREVIEWED = -2
#: Stands for a column of each row's distance beyond its tolerance.
EXCESS = ""


def kind_key(name: str) -> str:
    return f"errors.{name}"


def kind_chain(names: Sequence[str], after: Branch = None, verdict: str = "") -> list[Split]:
    """Chain the kinds in the order of their names, so that the contract's order moves no figure.

    The splits' rates make up a Dirichlet distribution, with a half added to every count and to that of no error.
    """
    splits = []
    for position, kind in enumerate(map(kind_key, sorted(names))):
        name = f"{kind} if {verdict}" if verdict else kind
        splits.append(Split(name, (name, "errors"), after, kind, 1 / (len(names) - position + 1), f"if {verdict}"))
        after = name, False
    return splits


@dataclass(frozen=True)
class SeenCounts(Evidence):
    """How many of the cases had each kind of error, by its name."""

    cases: int
    seen: dict[str, int]

    @property
    def fingerprint(self) -> str:
        return f"{sorted(self.seen.items())} of {self.cases}"

    @property
    def sha256(self) -> str:
        return f"{list(self.seen.values())} of {self.cases}"

    def tree(self, threshold: Cut | None = None) -> Tree:
        tree = {}
        left = self.cases
        for split, (_, events) in zip(kind_chain(list(self.seen)), sorted(self.seen.items()), strict=True):
            tree[split] = Tally(events, left)
            left = left - events
        return tree


@dataclass(frozen=True)
class Judge:
    """The verdicts that an automatic grader gives. Scores are cut into bands at `edges`."""

    verdicts: tuple[str, ...]
    edges: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Graded(Rows):
    #: The position of each row's kind of error, or NO_ERROR or UNREVIEWED.
    kinds: Indices
    #: The position of each row's verdict.
    verdicts: Indices | None = None
    #: Of numbers: each row's distance beyond its tolerance or, where it does not err, from the truth.
    excess: Floats | None = None
    #: The largest prediction in the whole table, where no truth is negative.
    largest_prediction: float | None = None

    @property
    def largest_overestimate(self) -> float:
        # The term may see larger predictions than the rows did.
        return 1.5 * self.largest_prediction if self.largest_prediction else math.inf

    def amounts(self, column: str) -> Floats:
        return self.excess if column == EXCESS and self.excess is not None else super().amounts(column)


@dataclass(frozen=True, eq=False)
class Outcomes(RowEvidence):
    sample: Graded
    names: tuple[str, ...]
    judge: Judge | None = None
    #: What seemed amiss in sorting the rows into kinds.
    warnings: tuple[ResultWarning, ...] = ()

    @cached_property
    def fingerprint(self) -> str:
        return hash_of_rows(self._ranks, self.sample.verdicts, self.sample.weights)

    @cached_property
    def _ranks(self) -> Indices:
        """Return the rows' kinds, by their places in a chain."""
        return np.append([sorted(self.names).index(name) for name in self.names], [UNREVIEWED, NO_ERROR])[
            self.sample.kinds
        ]

    @cached_property
    def sha256(self) -> str:
        sample = self.sample
        digest = hashlib.sha256(str(len(self.names)).encode())
        for values in (sample.kinds, sample.verdicts, sample.weights):
            digest.update(b"" if values is None else values.astype("<f8").tobytes())
        return digest.hexdigest()

    @cached_property
    def digest(self) -> str:
        sample = self.sample
        return digest_of(
            (self.sha256, self.names, self.judge, sample.rows, sample.dates, sample.clusters, sample.largest_prediction)
        )

    @property
    def grading_warnings(self) -> Sequence[ResultWarning]:
        return self.warnings

    @property
    def verdicts(self) -> "list[Verdict]":
        found = []
        for position, verdict in enumerate(self.judge.verdicts if self.judge else ()):
            kinds = self.sample.kinds[self.sample.verdicts == position]
            errors = {name: int(np.count_nonzero(kinds == number)) for number, name in enumerate(self.names)}
            found.append(Verdict(verdict, len(kinds), int(np.count_nonzero(kinds != UNREVIEWED)), errors))
        return found

    def errors_seen(self, position: int, tallied: float) -> float:
        """Count them as rows, whatever they are worth."""
        return int(np.count_nonzero(self.sample.kinds == position))

    def could_be_right(self, members: Flags) -> Flags:
        """A named kind's rate is out of all decisions."""
        return np.ones_like(members)

    def take(self, chosen: Indices) -> "Outcomes":
        return replace(self, sample=self.sample.take(chosen))

    @cached_property
    def chains(self) -> list[tuple[Split | None, list[Split]]]:
        """Return, for each verdict, the split that picks it out, unless it is the last, and the kinds below it."""
        if self.judge is None:
            return [(None, kind_chain(self.names))]
        chains = list[tuple[Split | None, list[Split]]]()
        count = len(self.judge.verdicts)
        after: Branch = None
        for position, verdict in enumerate(self.judge.verdicts[:-1]):
            name = f"share judged {verdict}"
            split = Split(name, (name,), after, prior_mean=1 / (count - position), chain="verdicts")
            chains.append((split, kind_chain(self.names, (name, True), verdict)))
            after = name, False
        return [*chains, (None, kind_chain(self.names, after, self.judge.verdicts[-1]))]

    def outcomes(self, threshold: Cut | None) -> dict[Split, tuple[Chances, Flags]]:
        kinds = self._ranks
        verdicts = self.sample.verdicts
        verdicts = np.zeros_like(kinds) if verdicts is None else verdicts
        found = {}
        for position, (picking, chain) in enumerate(self.chains):
            if picking:
                found[picking] = verdicts == position, verdicts >= position
            left = (verdicts == position) & (kinds != UNREVIEWED)
            for number, split in enumerate(chain):
                found[split] = left & (kinds == number), left
                left = left & (kinds != number)
        return found


@dataclass(frozen=True)
class Verdict:
    """This says how people graded the rows with one of the judge's verdicts."""

    verdict: str
    rows: int
    reviewed: int
    #: The reviewed rows with each kind of error.
    errors: dict[str, int]
