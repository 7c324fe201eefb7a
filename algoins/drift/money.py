"""The money that errors cost for each decision, as a series through time. A claim's size is that over the rate.

Sums of costs, divided by u = Σc²/Σc over the single costs c, have a Poisson count's variance. So money is fitted as a
very rare rate is, and months in which nothing was lost need no care.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from algoins.core.arrays import Floats
from algoins.drift.history import History, Stretches
from algoins.drift.movement import Normals
from algoins.drift.walk import Walk
from algoins.evaluation.tree import Rows

#: A model sometimes breaks: in this share of years, the claims grow by a Pareto factor with this index.
_BREAK_CHANCE = 0.1
_BREAK_INDEX = 2.5
#: A term's money stays within this factor of its median.
_BOUND = math.log(30)
#: With this many trials to an event, a binomial count is a Poisson one, and the odds are the rate.
_TRIALS_AN_EVENT = 1e12
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(21)


def money_history(sample: Rows, costs: Floats, usual: Floats, stretches: Stretches) -> History:
    """Follow the rows' costs through time, against what each such row usually costs. Both are weighted already."""
    groups = stretches.rows(sample)
    cases = [
        costs[rows] if sample.clusters is None else np.bincount(sample.clusters[rows], costs[rows]) for rows in groups
    ]
    unit = sum(np.square(of_cases).sum() for of_cases in cases) / costs.sum()
    events = np.array([of_cases.sum() for of_cases in cases]) / unit
    trials = np.array([usual[rows].sum() for rows in groups]) * _TRIALS_AN_EVENT / unit
    return stretches.history(events, trials)


@dataclass(frozen=True)
class Money:
    """What some kinds of error will cost together in the term, as a multiple of what they have cost in the history."""

    walk: Walk

    @classmethod
    def along(cls, walk: Walk, rate_behind: float) -> "Money":
        """Measure a fitted path from the history's own mean, with no prior added to its count."""
        rate_behind = min(max(rate_behind, 1e-12), 0.99)
        return cls(replace(walk, centre=-math.log(_TRIALS_AN_EVENT), rate_behind=rate_behind))

    def times(self, factor: float) -> "Money":
        return Money(self.walk.times(factor))

    def recentred(self) -> "Money":
        """Return the same moves, about a mean of 1 before any break."""
        means, _ = self._term
        return Money(replace(self.walk, centre=self.walk.centre + math.log(self.walk.fit.weights @ means)))

    def factors(self, normals: Normals) -> Floats:
        """Draw the multiple for the whole term."""
        return self.walk.weights @ self.path(normals)

    def path(self, normals: Normals) -> Floats:
        """Draw the multiple, as steps × scenarios. Any break acts on all the steps, and so does the bound."""
        ordinary = np.exp(np.clip(self.walk.moves(normals), -300, 300))
        in_term = self.walk.weights @ ordinary
        bounded = self._restoring * np.exp(self._bounded(np.log(in_term) + self._log_break(normals)))
        return ordinary * (bounded / in_term)

    def _log_break(self, normals: Normals) -> Floats:
        """Draw the logarithm of the break's factor, which is mostly 0. A term under a year has a year's chance."""
        years = self.walk.steps[-1].ends - self.walk.steps[0].begins
        chance = 1 - (1 - _BREAK_CHANCE) ** max(round(years, 2), 1)
        return np.maximum(math.log(chance) - special.log_ndtr(-normals.of_drift("break")), 0) / _BREAK_INDEX

    def _bounded(self, logs: Floats) -> Floats:
        """Return m + b·tanh((x − m)/b), where m is the median and b the bound."""
        means, variances = self._term
        median = self.walk.fit.weights @ (np.log(means) - variances / 2)
        return median + _BOUND * np.tanh((logs - median) / _BOUND)

    @cached_property
    def _restoring(self) -> float:
        """Return the factor that gives a term with no break the mean that it had before the bound."""
        means, variances = self._term
        logs = np.log(means) - variances / 2 + np.outer(_NODES, np.sqrt(variances))
        bounded = np.average(np.exp(self._bounded(logs)), axis=0, weights=_NODE_WEIGHTS)
        return float((self.walk.fit.weights @ means) / (self.walk.fit.weights @ bounded))

    @cached_property
    def _term(self) -> tuple[Floats, Floats]:
        return self.walk.over_the_term()
