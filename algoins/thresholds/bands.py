"""The review bands open to a contract. An array of them has a row for each: its lower and its upper end."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from algoins.contract.risk import Risk
from algoins.core.arrays import Floats
from algoins.core.errors import InputError
from algoins.evaluation.counts import FALSE_ALARM, MISS
from algoins.evaluation.review import cut_rows, erring_sums
from algoins.evaluation.tree import Band, Split
from algoins.thresholds.approximation import Errors
from algoins.thresholds.candidates import Candidates, around, running_halves

#: Up to this many places for each end, every pair is tried. Past it, the search closes in on the best.
_GRID = 400
_CLOSER = 200
_RETUNED = 80
_LEVELS = 200
_AT_EACH_LEVEL = 3


def share_below(risk: Risk, thresholds: Floats) -> Floats:
    """Return the share of the decisions that score at or below each threshold, at the prevalence in use."""
    decisions = np.zeros(thresholds.shape)
    for segment in risk.segments:
        assert segment.scores, "the schema asks for scores"
        decisions += segment.decisions * segment.scores.share_below(thresholds.ravel(), segment.prevalence).reshape(
            thresholds.shape
        )
    return decisions / sum(segment.decisions for segment in risk.segments)


def reviewed_share(risk: Risk, band: Band) -> float:
    return float(np.diff(share_below(risk, np.array([band.lower, band.upper])))[0])


@dataclass(frozen=True, eq=False)
class Bands(Candidates):
    #: The most that people can take, as a share of the decisions, and what one review costs.
    capacity: float = 1.0
    cost: float = 0.0

    def cut(self, row: Floats) -> Band:
        return Band(*row.tolist())

    def fees(self, cuts: Floats) -> Floats:
        below = self._shares[np.searchsorted(self.thresholds, cuts)]
        return self.cost * sum(segment.decisions for segment in self.risk.segments) * (below[:, 1] - below[:, 0])

    @cached_property
    def contenders(self) -> Floats:
        """Find the approximately best bands: of all, and at each level of misses, along which it errs smoothly."""
        cuts, totals = self._ranked
        cuts = cuts[np.argsort(totals, kind="stable")[: np.isfinite(totals).sum()]]
        misses = self.error_rate(self.errors(cuts), MISS)
        places = pd.Series(misses).groupby(np.round(_LEVELS * np.sqrt(misses))).cumcount().to_numpy()
        cuts = cuts[(places < _AT_EACH_LEVEL) | (np.arange(len(cuts)) < _LEVELS)]
        errors = self.errors(cuts)
        rates = [self.fees(cuts), self.error_rate(errors, FALSE_ALARM), self.error_rate(errors, MISS)]
        return cuts[np.lexsort([cuts[:, 1] - cuts[:, 0], *rates])]

    def retuned(self) -> Floats:
        cuts, totals = self._ranked
        return self._near(cuts[totals.argmin()], _RETUNED)

    def resampled(self, cuts: Floats) -> Errors:
        """Halve the cases at random.

        Those that the reviewer gets right and wrong go apart, unless only rates are known.
        """
        random = np.random.default_rng(self.risk.seed)
        ends = np.unique(cuts)
        lower, upper = np.searchsorted(ends, cuts).T
        resampled: dict[str, dict[Split, Floats]] = {}
        for key, evaluation in sorted(self.evaluations.items()):
            rows = np.append(cut_rows(evaluation.thresholds[1:], ends)[0], -1)
            resampled[key] = {}
            for split, reviewed in evaluation.reviewed.items():
                cases = self._trees[key][split].trials
                running = evaluation.running(split)
                whole, wrong = (each[rows] * cases / (running[-1] or 1) for each in (running, reviewed))
                if evaluation.sample.reviewer and evaluation.sample.reviewer.decision:
                    right = running_halves(whole - wrong, random)
                    wrong = running_halves(wrong, random)
                    whole = right + wrong
                else:
                    whole = running_halves(whole, random)
                    wrong = whole * (wrong[-1] / (cases or 1))
                errors = erring_sums(split, whole, wrong, lower, upper)
                resampled[key][split] = cases * errors / np.maximum(whole[:, -1:], 1e-300)
        return resampled

    @cached_property
    def _shares(self) -> Floats:
        return share_below(self.risk, self.thresholds)

    @cached_property
    def _ends(self) -> tuple[Floats, Floats, Floats]:
        """Return the places where a lower end can lie, an upper end, and an empty band.

        A band would be better narrower, unless the case just inside each end is one that the reviewer saves.
        """
        for evaluation in self.evaluations.values():
            evaluation.sample.check_reviewed(Band(-np.inf, np.inf))
        saved = {MISS: np.zeros(len(self.thresholds)), FALSE_ALARM: np.zeros(len(self.thresholds))}
        for evaluation in self.evaluations.values():
            rows, _ = cut_rows(evaluation.thresholds[1:], self.thresholds)
            for split, reviewed in evaluation.reviewed.items():
                saved[split] += (evaluation.running(split) - reviewed)[rows] / (evaluation.running(split)[-1] or 1)
        return (
            self.thresholds[np.diff(saved[MISS], append=np.inf) > 1e-12],
            self.thresholds[np.diff(saved[FALSE_ALARM], prepend=-np.inf) > 1e-12],
            self.thresholds[np.diff(self.error_rate(self.errors(self.thresholds), MISS), append=np.inf) > 0],
        )

    @cached_property
    def _ranked(self) -> tuple[Floats, Floats]:
        """Return bands, with the approximate CVaR and fees of each."""
        self._check_costs()
        spread = (ends[np.unique(np.linspace(0, len(ends) - 1, _GRID).round().astype(int))] for ends in self._ends)
        totals = self._totals(cuts := self._pairs(*spread))
        best = np.zeros(0)
        while max(map(len, self._ends)) > _GRID and not np.array_equal(best, best := cuts[totals.argmin()]):
            closer = self._near(best, _CLOSER)
            cuts = np.concatenate([cuts, closer])
            totals = np.concatenate([totals, self._totals(closer)])
        if not np.isfinite(totals.min()):
            raise InputError.at(
                f"{self.risk.place}, [review]",
                f"no band within a capacity of {self.capacity:g} meets `model.min_sensitivity` and "
                "`model.min_specificity`.",
                "Lower one, or raise the capacity.",
            )
        firsts = np.unique(np.searchsorted(self.thresholds, cuts) @ [len(self.thresholds), 1], return_index=True)[1]
        return cuts[firsts], totals[firsts]

    def _totals(self, cuts: Floats) -> Floats:
        errors = self.errors(cuts)
        return np.where(self.meet_floors(errors), self.approximate(cuts, errors)[1] + self.fees(cuts), np.inf)

    def _near(self, band: Floats, count: int) -> Floats:
        pairs = zip(self._ends, [*band, band.mean()], strict=True)
        return self._pairs(*(around(ends, int(np.searchsorted(ends, end)), count) for ends, end in pairs))

    def _pairs(self, lowers: Floats, uppers: Floats, alone: Floats) -> Floats:
        """Return the bands within the capacity, the widest that it allows from each lower end, and the empty ones."""
        shares = self._shares
        every_upper = self._ends[1]
        reach = shares[np.searchsorted(self.thresholds, lowers)] + self.capacity + 1e-12
        is_within = shares[np.searchsorted(self.thresholds, uppers)] <= reach[:, None]
        first, second = np.nonzero(is_within & (lowers[:, None] < uppers))
        farthest = self.thresholds[np.searchsorted(shares, reach, side="right") - 1]
        widest = np.maximum(every_upper[np.searchsorted(every_upper, farthest, side="right") - 1], lowers)
        return np.column_stack([np.r_[lowers[first], lowers, alone], np.r_[uppers[second], widest, alone]])
