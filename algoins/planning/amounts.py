"""Costs, and error rates, by the amounts at stake in the validation rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algoins.contract.risk import Segment
from algoins.core.arrays import Flags, Floats, Indices, effective_size
from algoins.core.errors import InputError
from algoins.drift.history import History, Stretches
from algoins.evaluation.counts import MISS
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.review import cut_rows, erring_sums
from algoins.evaluation.tree import Cut, Rows, Split, Tally
from algoins.severity.distributions import Discrete
from algoins.severity.keys import AmountsLaw, RowLaw
from algoins.severity.listing import Listing

#: With fewer rows than this, amounts are drawn from their whole class.
FEWEST_ROWS = 30


@dataclass(frozen=True, eq=False)
class Amounts:
    """One class of cases, at one threshold. Each figure takes a pass over the rows, so none is worked out unasked."""

    sample: Rows
    values: Floats
    #: The chance that each row errs, and the rows that can.
    chances: Floats
    at_risk: Flags
    fewest: int

    def listing(self, growth: float = 1.0) -> Listing:
        """Return the erring rows' amounts. `growth` multiplies the evidence that they are."""
        _, values, weights = self._wrong
        return Listing.of(values, weights * (growth * self.cases / weights.sum()))

    def history(self, stretches: Stretches) -> History:
        """Follow the rate by amount through time."""
        weights = self.sample.weights_or_ones * self.values
        groups = stretches.rows(self.sample)
        tallies = self.sample.tallies(self.chances, self.at_risk, groups, weights)
        return stretches.history(*np.array([(tally.events, tally.trials) for tally in tallies], dtype=float).T)

    @cached_property
    def erring(self) -> Discrete:
        return Discrete.of(*self._wrong[1:])

    @cached_property
    def correct(self) -> Discrete:
        return Discrete.of(*self._right[1:])

    @property
    def cases(self) -> float:
        """Return the effective number of rows behind `erring`."""
        rows, _, weights = self._wrong
        if self.sample.clusters is None:
            return effective_size(weights)
        return effective_size(np.bincount(self.sample.clusters[rows], weights).astype(float))

    @property
    def tally(self) -> Tally:
        """Return the errors and the cases, weighted by amount and cut to their effective size."""
        return self.sample.tally(self.chances, self.at_risk, self.sample.weights_or_ones * self.values)

    def odds_shift(self, erring_mean: float) -> float:
        """Return the change from the log-odds of an error by amount to that by count."""
        right = np.average(self._right[1], weights=self._right[2])
        return math.log(right / erring_mean) if erring_mean and right else 0.0

    @property
    def mean(self) -> float:
        """Return the mean amount of the whole class."""
        return float(np.average(self.values, weights=self.sample.weights_or_ones * self.at_risk))

    @cached_property
    def _wrong(self) -> tuple[Indices, Floats, Floats]:
        return self._part(self.chances)

    @cached_property
    def _right(self) -> tuple[Indices, Floats, Floats]:
        return self._part(self.at_risk - self.chances)

    def _part(self, chances: Floats) -> tuple[Indices, Floats, Floats]:
        """Return its rows, their amounts and their weights."""
        chances = chances if self.sample.count(chances) >= self.fewest else self.at_risk.astype(float)
        rows = np.flatnonzero(chances > 0)
        weights = self.sample.weights
        return rows, self.values.take(rows), chances.take(rows) * (1 if weights is None else weights.take(rows))


def amounts_of(law: RowLaw, segment: Segment, kind: str, threshold: Cut | None) -> Amounts:
    assert segment.rows is not None
    sample = segment.rows.sample
    erring, at_risk = segment.rows.erring(kind, threshold)
    if not at_risk.any():
        raise InputError.at(
            segment.place, f"none of its rows can have the error [{kind}], so no row shows what it costs.", "Merge it."
        )
    # The distance of a case that does not err says little of an error's, so it is only a last resort.
    fewest = FEWEST_ROWS if isinstance(law, AmountsLaw) else 3 if law.tail == "fitted" else 1
    return Amounts(sample, sample.amounts(law.column), erring, at_risk, fewest)


def mean_erring_amounts(law: AmountsLaw, evaluation: Evaluation, split: Split) -> Callable[[Floats], Floats]:
    """Return a function that gives the mean of `amounts_of(...).erring` at many thresholds or bands at once."""
    cases = evaluation.sample
    weights = cases.weights_or_ones
    rows = np.flatnonzero((cases.labels == (split == MISS)) & (weights > 0))
    rows = rows[np.argsort(cases.scores[rows])]
    scores = cases.scores[rows]
    terms = np.array([np.ones(len(rows)), weights[rows], (weights * cases.amounts(law.column))[rows]])

    def running(terms: Floats) -> Floats:
        return np.insert(terms.cumsum(axis=1), 0, 0, axis=1)

    whole = running(terms)
    wrong = None if cases.reviewer_errors is None else running(terms * np.nan_to_num(cases.reviewer_errors[rows]))

    def means(cuts: Floats) -> Floats:
        erring = erring_sums(split, whole, wrong, *cut_rows(scores, cuts))
        _, weight, amount = np.where(erring[0] >= FEWEST_ROWS, erring, whole[:, -1:])
        return amount / weight

    return means
