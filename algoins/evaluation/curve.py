"""Counts and rates at every threshold. A case is flagged when its score is strictly above it."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from algoins.arrays import Floats
from algoins.errors import InputError
from algoins.evaluation.cases import Cases
from algoins.evaluation.counts import Counts, Evidence
from algoins.files.documents import plain
from algoins.results import Result


@dataclass(frozen=True, eq=False)
class Evaluation(Result):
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

    def evidence(self, threshold: float) -> Evidence:
        counts = self.at(threshold)
        if self.sample.weights is None:
            return Evidence.of(counts)
        positive, negative = self.cases_per_weight
        scaled = Counts(counts.tp * positive, counts.fp * negative, counts.tn * negative, counts.fn * positive)
        cases = self.sample.weights.sum() * _cases_per_weight(self.sample.weights)
        return Evidence(scaled, self.prevalence, float(cases))

    @cached_property
    def cases_per_weight(self) -> tuple[float, float]:
        """What brings the positives' weights, and the negatives', to their effective size (Σw)²/Σw²."""
        weights, labels = self.sample.weights, self.sample.labels
        if weights is None:
            return 1.0, 1.0
        return _cases_per_weight(weights[labels]), _cases_per_weight(weights[~labels])

    def to_dict(self, threshold: float | None = None) -> dict[str, Any]:
        """The JSON of `algoins evaluate`: every row, or one threshold's."""
        summary = {
            "cases": self.cases,
            "positives": self.positives,
            "prevalence": self.prevalence,
            "auc": self.auc,
            "columns": self.sample.columns,
            "notes": list(self.sample.table.notes),
        }
        if threshold is None:
            return summary | {"rows": self.table.to_dict("records")}
        return plain(summary | {"threshold": threshold} | self.at(threshold).to_dict())


def _cases_per_weight(weights: Floats) -> float:
    if not weights.any():
        return 0.0
    relative = weights / weights.max()  # so that squaring cannot overflow
    return float(relative.sum() / np.square(relative).sum() / weights.max())
