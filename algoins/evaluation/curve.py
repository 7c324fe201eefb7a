"""Counts and rates at every threshold. A case is flagged when its score is strictly above it."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from algoins.arrays import Flags, Floats, Indices, effective_size
from algoins.errors import InputError
from algoins.evaluation.cases import Cases
from algoins.evaluation.counts import FALSE_ALARM, MISS, PREVALENCE, Counts
from algoins.evaluation.tree import RowSource, Split, Tree
from algoins.files.documents import digest_of, plain
from algoins.results import Result


@dataclass(frozen=True, eq=False)
class Evaluation(RowSource, Result):
    """A row for each distinct score, after one below the lowest that flags every case."""

    sample: Cases
    thresholds: Floats
    #: The positives and the negatives that each threshold leaves unflagged.
    fn: Floats
    tn: Floats

    @classmethod
    def of(cls, cases: Cases) -> "Evaluation":
        order = np.argsort(cases.scores)
        scores, labels = cases.scores[order], cases.labels[order]
        weights = 1 if cases.weights is None else cases.weights[order]
        last_of_ties = np.append(scores[1:] != scores[:-1], True)
        lowest = float(scores[0])
        below = max(lowest - max(1.0, abs(lowest)), float(np.finfo(float).min))
        return cls(
            cases,
            np.append(below, scores[last_of_ties]),
            np.append(0, np.cumsum(weights * labels)[last_of_ties]),
            np.append(0, np.cumsum(weights * ~labels)[last_of_ties]),
        )

    @property
    def cases(self) -> int:
        return len(self.sample)

    @property
    def positives(self) -> int:
        return int(np.count_nonzero(self.sample.labels))

    @property
    def prevalence(self) -> float:
        return float(self.fn[-1] / (self.fn[-1] + self.tn[-1]))

    @property
    def tp(self) -> Floats:
        return self.fn[-1] - self.fn

    @property
    def fp(self) -> Floats:
        return self.tn[-1] - self.tn

    @property
    def sensitivity(self) -> Floats:
        return self.tp / self.fn[-1]

    @property
    def specificity(self) -> Floats:
        return self.tn / self.tn[-1]

    @cached_property
    def auc(self) -> float:
        """The chance that a positive outscores a negative, with ties counting half."""
        return float(np.trapezoid(self.sensitivity, self.specificity))

    @property
    def table(self) -> pd.DataFrame:
        names = ("tp", "fp", "tn", "fn", "sensitivity", "specificity")
        return pd.DataFrame({"threshold": self.thresholds} | {name: getattr(self, name) for name in names})

    def row_of(self, threshold: float) -> int:
        if not isinstance(threshold, Real) or not math.isfinite(threshold):
            raise InputError(f"The threshold is {threshold!r}. Give a finite number.")
        return int(np.searchsorted(self.thresholds[1:], float(threshold), side="right"))

    def at(self, threshold: float) -> Counts:
        row = self.row_of(threshold)
        fn, tn = self.fn[row].item(), self.tn[row].item()
        return Counts(tp=self.fn[-1].item() - fn, fp=self.tn[-1].item() - tn, tn=tn, fn=fn)

    @property
    def fingerprint(self) -> str:
        return self.sample.fingerprint

    @cached_property
    def digest(self) -> str:
        return digest_of((self.fingerprint, self.sample.rows, self.sample.dates, self.sample.clusters))

    def take(self, chosen: Indices) -> "Evaluation":
        return Evaluation.of(self.sample.take(chosen))

    def outcomes(self, threshold: float | None) -> dict[Split, tuple[Flags, Flags]]:
        labels, flagged = self.sample.labels, self.sample.scores > threshold  # type: ignore[operator]
        return {
            PREVALENCE: (labels, np.ones_like(labels)),
            FALSE_ALARM: (flagged & ~labels, ~labels),
            MISS: (labels & ~flagged, labels),
        }

    def tree(self, threshold: float | None) -> Tree:
        assert threshold is not None, "loading gives scores a threshold"
        if self.sample.clusters is not None:
            return super().tree(threshold)
        return {split: tally.times(self._cases_per_weight[split]) for split, tally in self.at(threshold).tree().items()}

    def errors_at(self, thresholds: Floats, tree: Tree) -> dict[Split, Floats]:
        """The two errors at many thresholds at once, out of the trials that `tree` has."""
        rows = np.searchsorted(self.thresholds[1:], thresholds, side="right")
        return {
            FALSE_ALARM: (self.tn[-1] - self.tn[rows]) * (tree[FALSE_ALARM].trials / (self.tn[-1] or 1)),
            MISS: self.fn[rows] * (tree[MISS].trials / (self.fn[-1] or 1)),
        }

    @cached_property
    def _cases_per_weight(self) -> dict[Split, float]:
        """What brings the weights of the rows that meet each split to their effective size."""
        weights, labels = self.sample.weights, self.sample.labels
        if weights is None:
            return dict.fromkeys((PREVALENCE, FALSE_ALARM, MISS), 1)
        members = {PREVALENCE: weights, FALSE_ALARM: weights[~labels], MISS: weights[labels]}
        return {split: effective_size(own) / float(own.sum() or 1) for split, own in members.items()}

    def to_dict(self, threshold: float | None = None) -> dict[str, Any]:
        """The JSON of `algoins evaluate`: every row, or one threshold's."""
        summary = {
            "cases": self.cases,
            "positives": self.positives,
            "prevalence": self.prevalence,
            "auc": self.auc,
            "columns": self.sample.columns,
            "notes": [*self.sample.table.notes, *self.sample.notes],
        }
        if threshold is None:
            return summary | {"rows": self.table.to_dict("records")}
        return plain(summary | {"threshold": threshold} | self.at(threshold).to_dict())
