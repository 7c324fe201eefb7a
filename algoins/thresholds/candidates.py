"""The thresholds or review bands that are open to some segments which share one.

A candidate is a pair of positions in `thresholds`: its lower end and its upper end. A threshold is a band whose two
ends are one. An array of candidates has a row for each.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algoins.contract.risk import Classifier, Risk, SegmentRisk
from algoins.core.arrays import Floats, Indices
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.tree import Band, Cut, Split

#: For each body of evidence, by its fingerprint: the rates of the two errors at some candidates.
Rates = dict[str, dict[Split, Floats]]

#: The widths of the bands that are tried from each lower end, as shares of the most that may be reviewed.
_WIDTHS = np.array([1, 0.8, 0.6, 0.4, 0.2])


@dataclass(frozen=True, eq=False)
class Decision:
    """One threshold or band that is to be chosen."""

    risk: Risk
    #: The positions of the segments that it decides.
    members: tuple[int, ...]
    #: Whether it is the model's, and not one segment's own.
    is_common: bool

    @property
    def rules(self) -> Classifier:
        assert self.risk.classifier is not None, "only a classifier has scores"
        return self.risk.classifier

    @property
    def segments(self) -> list[SegmentRisk]:
        return [self.risk.segments[member] for member in self.members]

    @property
    def name(self) -> str:
        return "model" if self.is_common else self.segments[0].name

    @cached_property
    def evaluations(self) -> dict[str, Evaluation]:
        found = {segment.scores.fingerprint: segment.scores for segment in self.segments if segment.scores}
        for evaluation in found.values() if self.rules.review else ():
            evaluation.sample.check_reviewed(Band(-np.inf, np.inf))
        return found

    @cached_property
    def thresholds(self) -> Floats:
        """Return thresholds between neighbouring scores, after one that flags all and before one that flags none."""
        lowest = min(evaluation.thresholds[0] for evaluation in self.evaluations.values())
        middles = self._scores[:-1] / 2 + self._scores[1:] / 2
        middles = np.where(middles < self._scores[1:], middles, self._scores[:-1])  # adjacent floats have no middle
        return np.concatenate([[lowest], middles, self._scores[-1:]])

    def position_of(self, threshold: float) -> int:
        """Return the position of the threshold that decides every case as this one does."""
        return int(np.searchsorted(self._scores, threshold, side="right"))

    def threshold(self, position: int) -> float:
        """Return a threshold in the fewest significant digits, from four, that decide every case alike."""
        rounded = (float(f"{self.thresholds[position]:.{digits}g}") for digits in range(4, 18))
        return next(threshold for threshold in rounded if self.position_of(threshold) == position)

    def cut(self, candidate: Indices) -> Cut:
        lower, upper = map(self.threshold, candidate.tolist())
        return Band(lower, upper) if self.rules.review else upper

    def rates(self, candidates: Indices) -> Rates:
        ends = self.thresholds[candidates]
        return {key: evaluation.error_rates(ends) for key, evaluation in self.evaluations.items()}

    def fees(self, candidates: Indices) -> Floats:
        """Return what each candidate's reviews cost in the term."""
        if not self.rules.review:
            return np.zeros(len(candidates))
        return self.rules.review.cost * np.diff(self._decisions_below[candidates]).ravel()

    def along(self, count: int) -> Indices:
        """Return about this many thresholds, evenly along the ROC curve and more densely at its ends."""
        if len(self.thresholds) <= count:
            return empty_bands(np.arange(len(self.thresholds)))
        places = np.linspace(self._progress[0], self._progress[-1], count)
        return empty_bands(np.unique(np.r_[np.searchsorted(self._progress, places[:-1]), len(self.thresholds) - 1]))

    def spread(self, count: int, most_reviews: Sequence[float]) -> Indices:
        """Return about this many candidates, from all over. Bands also have widths that suit each cap on reviews."""
        if not self.rules.review:
            return self.along(count)
        ends = self.along(round(np.sqrt(2 * count)))[:, 0]
        lowers = self.along(max(count // 20, len(ends)))[:, 0]
        return np.concatenate([_pairs(ends, ends), *(self._within(lowers, most * _WIDTHS) for most in most_reviews)])

    def near(self, candidate: Indices, count: int, most_reviews: Sequence[float]) -> Indices:
        """Return about this many candidates: densely about one, and ever more thinly away from it."""
        if not self.rules.review:
            return empty_bands(self._around(candidate[0], count))
        lowers, uppers = (self._around(end, round(np.sqrt(count))) for end in candidate)
        return np.concatenate(
            [_pairs(lowers, uppers), *(self._within(lowers, np.array([most])) for most in most_reviews)]
        )

    def _around(self, position: int, count: int) -> Indices:
        size = len(self.thresholds)
        steps = np.geomspace(1, size, max(count // 2, 2)).round().astype(int)
        return np.unique(np.clip(position + np.r_[-steps, 0, steps], 0, size - 1))

    def _within(self, lowers: Indices, reviews: Floats) -> Indices:
        """Return the widest band from each lower end, within each number of reviews."""
        reach = self._decisions_below[lowers, None] + reviews * (1 + 1e-12)
        uppers = np.searchsorted(self._decisions_below, reach, side="right") - 1
        return np.column_stack([lowers.repeat(len(reviews)), uppers.ravel()])

    @cached_property
    def _scores(self) -> Floats:
        scores = [evaluation.thresholds[1:] for evaluation in self.evaluations.values()]
        return scores[0] if len(scores) == 1 else np.unique(np.concatenate(scores))

    @cached_property
    def running_counts(self) -> Floats:
        """Return the positive and the negative rows at or below each threshold, as 2 × thresholds."""
        counts = np.zeros((2, len(self.thresholds)))
        for evaluation in self.evaluations.values():
            places = np.searchsorted(self._scores, evaluation.thresholds[1:]) + 1
            rows_a_weight = evaluation.cases / (evaluation.fn[-1] + evaluation.tn[-1])
            counts[:, places] += rows_a_weight * np.diff([evaluation.fn, evaluation.tn])
        return counts.cumsum(axis=1)

    @cached_property
    def _progress(self) -> Floats:
        """Return the sum of both classes' arcsine-transformed shares below each threshold."""
        shares = self.running_counts / np.maximum(self.running_counts[:, -1:], 1e-300)
        return np.arcsin(np.sqrt(shares.clip(0, 1))).sum(axis=0)

    @cached_property
    def _decisions_below(self) -> Floats:
        below = np.zeros(len(self.thresholds))
        for segment in self.segments:
            assert segment.scores is not None
            below += segment.decisions * segment.scores.share_below(self.thresholds, segment.prevalence)
        return below


def decisions_in(risk: Risk, is_open: Sequence[bool]) -> list[Decision]:
    """Return the cuts of the segments that are open: one for those that follow the model, and one for each other."""
    scored = [position for position, segment in enumerate(risk.segments) if is_open[position] and segment.scores]
    following = tuple(position for position in scored if risk.segments[position].follows_model)
    own = [Decision(risk, (position,), is_common=False) for position in scored if position not in following]
    return [Decision(risk, following, is_common=True), *own] if following else own


def empty_bands(positions: Indices) -> Indices:
    """Return some thresholds as candidates."""
    return np.column_stack([positions, positions])


def _pairs(lowers: Indices, uppers: Indices) -> Indices:
    first, second = np.nonzero(lowers[:, None] <= uppers)
    return np.column_stack([lowers[first], uppers[second]])
