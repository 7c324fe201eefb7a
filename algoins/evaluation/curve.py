"""Counts and rates at every threshold. A case is flagged when its score is strictly above it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from algoins.core.arrays import Flags, Floats, Indices, effective_size, hash_of_rows
from algoins.core.errors import InputError
from algoins.core.hashing import digest_of
from algoins.core.plain import plain
from algoins.core.results import Result
from algoins.evaluation.cases import Cases
from algoins.evaluation.counts import FALSE_ALARM, MISS, PREVALENCE, Counts
from algoins.evaluation.review import cut_rows, erring_sums
from algoins.evaluation.tree import Band, Chances, Cut, RowEvidence, Split, Tree


@dataclass(frozen=True, eq=False)
class Evaluation(RowEvidence, Result):
    """A classifier's counts and rates at every threshold, as `algoins.evaluate` gives them.

    Attributes:
        thresholds: One that flags every case, and then each distinct score. The other arrays run along it.
        fn: The positive cases that each threshold misses. `tp`, `fp` and `tn` are the other three counts.

    Examples:
        >>> import algoins
        >>> evaluation = algoins.evaluate([0, 0, 1, 1], [0.1, 0.4, 0.35, 0.8])
        >>> evaluation.at(0.5)
        Counts(tp=1, fp=0, tn=2, fn=1)
    """

    sample: Cases
    thresholds: Floats
    #: The positives and the negatives that each threshold leaves unflagged.
    fn: Floats
    tn: Floats
    #: Under a review band, the part of each that the person gets wrong.
    reviewed: dict[Split, Floats] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, cases: Cases, order: Indices | None = None) -> "Evaluation":
        """Count cases that have been read at each score. `order` sorts them, if that is known."""
        order = np.argsort(cases.scores) if order is None else order
        scores = cases.scores[order]
        labels = cases.labels[order]
        weights = 1 if cases.weights is None else cases.weights[order]
        last_of_ties = np.append(scores[1:] != scores[:-1], True)
        lowest = float(scores[0])
        is_chance = lowest > 0 and scores[-1] <= 1
        below = 0.0 if is_chance else max(lowest - max(1.0, abs(lowest)), float(np.finfo(float).min))

        def running(values: Any) -> Floats:
            return np.append(0, np.cumsum(values)[last_of_ties])

        reviewed = {}
        if cases.reviewer_errors is not None:
            wrong = weights * np.nan_to_num(cases.reviewer_errors[order])
            reviewed = {MISS: running(wrong * labels), FALSE_ALARM: running(wrong * ~labels)}
        thresholds = np.append(below, scores[last_of_ties])
        return cls(cases, thresholds, running(weights * labels), running(weights * ~labels), reviewed)

    @property
    def cases(self) -> int:
        """Return the number of rows."""
        return len(self.sample)

    @property
    def positives(self) -> int:
        """Return the number of rows whose true class is the positive one."""
        return int(np.count_nonzero(self.sample.labels))

    @property
    def prevalence(self) -> float:
        """Return the share of the cases that are positive, by weight where there are weights."""
        return float(self.fn[-1] / (self.fn[-1] + self.tn[-1]))

    def rises_to(self, prevalence: float | None) -> Floats:
        """Return what multiplies each row's weight at another prevalence. Rows of one class alone stay as they are."""
        seen = self.prevalence
        if prevalence is None or not 0 < seen < 1:
            return np.ones(len(self.sample))
        return np.where(self.sample.labels, prevalence / seen, (1 - prevalence) / (1 - seen))

    @property
    def tp(self) -> Floats:
        return self.fn[-1] - self.fn

    @property
    def fp(self) -> Floats:
        return self.tn[-1] - self.tn

    @property
    def sensitivity(self) -> Floats:
        """Return the share of the positive cases that each threshold flags."""
        return self.tp / self.fn[-1]

    @property
    def specificity(self) -> Floats:
        """Return the share of the negative cases that each threshold passes."""
        return self.tn / self.tn[-1]

    @cached_property
    def auc(self) -> float:
        """Return the chance that a positive outscores a negative, with ties counting half."""
        return float(np.trapezoid(self.sensitivity, self.specificity))

    @property
    def table(self) -> pd.DataFrame:
        """Return a row for each threshold, with its four counts and its two rates."""
        names = ("tp", "fp", "tn", "fn", "sensitivity", "specificity")
        return pd.DataFrame({"threshold": self.thresholds} | {name: getattr(self, name) for name in names})

    def row_of(self, threshold: float) -> int:
        if not isinstance(threshold, Real) or not math.isfinite(threshold):
            raise InputError(f"The threshold is {threshold!r}.", "Give a finite number.")
        return int(np.searchsorted(self.thresholds[1:], float(threshold), side="right"))

    def at(self, threshold: Cut) -> Counts:
        """Count the decisions at one threshold.

        Args:
            threshold: A case is flagged when its score is strictly above this.

        Returns:
            The counts `tp`, `fp`, `tn` and `fn`, with their `sensitivity` and `specificity`.
        """
        if isinstance(threshold, Band):
            self.sample.check_reviewed(threshold)
            errors = self._errors(np.array([[threshold.lower, threshold.upper]]))
            fp, fn = (_whole(errors[split].item()) for split in (FALSE_ALARM, MISS))
            return Counts(tp=max(self.fn[-1].item() - fn, 0), fp=fp, tn=max(self.tn[-1].item() - fp, 0), fn=fn)
        row = self.row_of(threshold)
        fn = self.fn[row].item()
        tn = self.tn[row].item()
        return Counts(tp=self.fn[-1].item() - fn, fp=self.tn[-1].item() - tn, tn=tn, fn=fn)

    @cached_property
    def fingerprint(self) -> str:
        return hash_of_rows(self.sample.labels, self.sample.scores, self.sample.weights)

    @property
    def sha256(self) -> str:
        return self.sample.sha256

    @cached_property
    def digest(self) -> str:
        sample = self.sample
        return digest_of((self.sha256, sample.rows, sample.dates, sample.clusters, sample.reviewer_errors))

    @property
    def scores(self) -> "Evaluation":
        return self

    @property
    def hashed_columns(self) -> list[np.ndarray]:
        errors = self.sample.reviewer_errors
        return [*super().hashed_columns, *([] if errors is None else [np.nan_to_num(errors, nan=-1)])]

    def take(self, chosen: Indices) -> "Evaluation":
        if 2 * len(chosen) < self.cases or not (np.diff(chosen) > 0).all():
            return Evaluation.of(self.sample.take(chosen))
        # Most of the rows are sorted sooner by passing over the others.
        places = np.full(self.cases, -1)
        places[chosen] = np.arange(len(chosen))
        order = places[self._order]
        return Evaluation.of(self.sample.take(chosen), order[order >= 0])

    @cached_property
    def _order(self) -> Indices:
        return np.argsort(self.sample.scores)

    def outcomes(self, threshold: Cut | None) -> dict[Split, tuple[Chances, Flags]]:
        assert threshold is not None, "loading gives scores a threshold"
        labels = self.sample.labels
        scores = self.sample.scores
        wrong: Chances = (scores > (threshold.upper if isinstance(threshold, Band) else threshold)) != labels
        if isinstance(threshold, Band):
            self.sample.check_reviewed(threshold)
            is_reviewed = (scores > threshold.lower) & (scores <= threshold.upper)
            wrong = np.where(is_reviewed, self.sample.reviewer_errors, wrong)  # type: ignore[arg-type]
        return {
            PREVALENCE: (labels, np.ones_like(labels)),
            FALSE_ALARM: (wrong * ~labels, ~labels),
            MISS: (wrong * labels, labels),
        }

    def tree(self, threshold: Cut | None) -> Tree:
        assert threshold is not None, "loading gives scores a threshold"
        if self.sample.clusters is not None:
            return super().tree(threshold)
        return {split: tally.times(self._cases_per_weight[split]) for split, tally in self.at(threshold).tree().items()}

    def error_rates(self, cuts: Floats) -> dict[Split, Floats]:
        """Return the rates of the two errors, at many thresholds or bands at once."""
        return {split: errors / (self.running(split)[-1] or 1) for split, errors in self._errors(cuts).items()}

    def running(self, split: Split) -> Floats:
        """Return the cases that can have this error, at or below each threshold."""
        return self.fn if split == MISS else self.tn

    def share_below(self, thresholds: Floats, prevalence: float | None) -> Floats:
        """Return the share of the decisions in use that score at or below each threshold.

        A class that has no rows is taken to be as the other.
        """
        rows, _ = cut_rows(self.thresholds[1:], thresholds)
        if prevalence is None or not (self.fn[-1] and self.tn[-1]):
            return (self.fn[rows] + self.tn[rows]) / (self.fn[-1] + self.tn[-1])
        return prevalence * self.fn[rows] / self.fn[-1] + (1 - prevalence) * self.tn[rows] / self.tn[-1]

    def _errors(self, cuts: Floats) -> dict[Split, Floats]:
        rows = cut_rows(self.thresholds[1:], cuts)
        return {
            split: erring_sums(split, self.running(split), self.reviewed.get(split), *rows)
            for split in (FALSE_ALARM, MISS)
        }

    @cached_property
    def _cases_per_weight(self) -> dict[Split, float]:
        """Return what brings the weights of the rows that meet each split to their effective size."""
        weights = self.sample.weights
        labels = self.sample.labels
        if weights is None:
            return dict.fromkeys((PREVALENCE, FALSE_ALARM, MISS), 1)
        members = {PREVALENCE: weights, FALSE_ALARM: weights[~labels], MISS: weights[labels]}
        return {split: effective_size(member) / float(member.sum() or 1) for split, member in members.items()}

    def to_dict(self, threshold: Cut | None = None) -> dict[str, Any]:
        """Give the JSON of `algoins evaluate`.

        Args:
            threshold: The one whose counts are wanted. By default, `rows` holds every threshold's.

        Returns:
            A dict of plain values.
        """
        if threshold is None:
            return self.overview | {"rows": self.table.to_dict("records")}
        return plain(self.overview | {"threshold": threshold} | self.at(threshold).to_dict())

    @property
    def overview(self) -> dict[str, Any]:
        """Return the JSON's keys that do not depend on a threshold."""
        return {
            "cases": self.cases,
            "positives": self.positives,
            "prevalence": self.prevalence,
            "auc": self.auc,
            "columns": self.sample.columns,
            "notes": [*self.sample.table.notes, *self.sample.notes],
        }


def _whole(count: float) -> float:
    return int(count) if count % 1 == 0 else count
