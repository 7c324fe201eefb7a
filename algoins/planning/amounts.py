"""Costs, and error rates, by the amounts at stake in the validation rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from algoins.contract.risk import Risk, SegmentRisk
from algoins.core.arrays import Flags, Floats, Indices, effective_size, running_median
from algoins.core.errors import InputError
from algoins.drift.history import History, Stretches
from algoins.evaluation.counts import MISS
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.review import cut_rows, erring_sums
from algoins.evaluation.tree import Cut, Rows, Split, Tally, is_dated
from algoins.severity.distributions import Discrete
from algoins.severity.keys import Amounts, RowLaw
from algoins.severity.listing import Listing

#: Fewer erring rows than this are made up to it from the rest of their class.
FEWEST_ROWS = 30
#: How far the mean amount of an error is taken to differ between sites, as a share.
_BETWEEN_SITES = 0.3


@dataclass(frozen=True, eq=False)
class RowAmounts:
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

    def at_one_level(self) -> "RowAmounts":
        """Restate dated amounts as if their level had never moved, and keep their mean.

        A month's level is the running median, over 13 months, of the errors' mean logarithm. That follows a step or a
        trend, and leaves seasons and spikes in the distribution. What chance alone would give is not removed.
        """
        assert self.sample.dates is not None
        weights = self.sample.weights_or_ones * self.chances * (self.values > 0)
        rows = np.flatnonzero(weights)
        if len(rows) < FEWEST_ROWS or not Listing.of(self.values[rows]).is_sample:
            return self
        logs = np.log(self.values[rows])
        months, places = np.unique(self.sample.dates[rows].astype("datetime64[M]"), return_inverse=True)
        sizes = np.bincount(places, weights[rows])
        levels = running_median(np.bincount(places, weights[rows] * logs) / sizes, 13, "symmetric")[places]
        levels -= np.average(levels, weights=weights[rows])
        moved = np.average(levels**2, weights=weights[rows])
        by_chance = np.var(logs - levels) * max(len(months) / 13, 1) / self.cases
        if moved <= 6 * by_chance:
            return self
        values = self.values.copy()
        values[rows] *= np.exp(-levels * (1 - 6 * by_chance / moved))
        values[rows] *= (weights @ self.values) / (weights @ values)
        return replace(self, values=values)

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
        count = self.sample.count(chances)
        if count < self.fewest:
            chances = chances + _share_of_rest(count, self.sample.count(self.at_risk), self.fewest) * (
                self.at_risk - chances
            )
        rows = np.flatnonzero(chances > 0)
        weights = self.sample.weights
        return rows, self.values.take(rows), chances.take(rows) * (1 if weights is None else weights.take(rows))


def _share_of_rest(count: Floats | float, at_risk: float, fewest: int) -> Floats:
    """Return the weight of each other row of a class that makes `count` rows up to `fewest`. It is at most 1."""
    lacking = np.maximum(fewest - count, 0)
    return lacking / np.maximum(at_risk - count, np.maximum(lacking, 1e-300))


def follows_money(risk: Risk, segment: SegmentRisk) -> bool:
    """Tell whether a segment's rates are fitted to its rows, so that any costs in those rows are fitted too."""
    return bool(risk.timeline) and risk.drift.needs_history and is_dated(segment.evidence)


def claim_amounts(risk: Risk, law: RowLaw, segment: SegmentRisk, kind: str, threshold: Cut | None) -> RowAmounts:
    """Return the amounts that show the distribution of one claim. The money follows their level, so it goes."""
    amounts = amounts_of(law, segment, kind, threshold)
    return amounts.at_one_level() if follows_money(risk, segment) and law.within is None else amounts


def amounts_of(law: RowLaw, segment: SegmentRisk, kind: str, threshold: Cut | None) -> RowAmounts:
    assert segment.rows is not None
    sample = segment.rows.sample
    erring, at_risk = segment.rows.erring(kind, threshold)
    if not at_risk.any():
        raise InputError.at(
            segment.place, f"none of its rows can have the error [{kind}], so no row shows what it costs.", "Merge it."
        )
    # The distance of a case that does not err says little of an error's, so it is only a last resort.
    fewest = FEWEST_ROWS if isinstance(law, Amounts) else 3 if law.tail == "fitted" else 1
    return RowAmounts(sample, sample.amounts(law.column), erring, at_risk, fewest)


def mean_erring_amounts(law: Amounts, evaluation: Evaluation, split: Split) -> Callable[[Floats], Floats]:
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
        _, weight, amount = erring + _share_of_rest(erring[0], len(rows), FEWEST_ROWS) * (whole[:, -1:] - erring)
        return amount / weight

    return means


@dataclass(frozen=True, eq=False)
class AtSite:
    """What is known of the amounts at a new site, as multiples of the home's."""

    #: The scale is (1 − credibility) + credibility·ratio.
    credibility: float = 0.0
    ratio: float = 1.0
    #: The amounts of a pilot's errors, with weights that sum to their effective number.
    costs: Floats = field(default_factory=lambda: np.zeros(0))
    weights: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, law: RowLaw, segment: SegmentRisk, kind: str, cut: Cut | None) -> "AtSite":
        """All the site's cases, or its means, show how large its amounts are. Its errors' own then correct that."""
        pilot = segment.pilot if segment.pilot and segment.pilot.has_amounts(law.column) else None
        if pilot is None and segment.site_weights is None:
            return cls()
        home = amounts_of(law, segment, kind, cut)
        everyone = Listing.of(home.values, home.sample.weights_or_ones)
        found = cls()
        if segment.site_weights is not None and (usual := np.average(everyone.costs, weights=everyone.weights)):
            found = cls(1.0, float(np.average(home.values, weights=segment.site_weights) / usual))
        if pilot is None:
            return found
        amounts = pilot.amounts(law.column)
        weights = pilot.rows.sample.weights_or_ones * ~np.isnan(amounts)
        if isinstance(law, Amounts):
            found = found._corrected(everyone, amounts, weights)
        weights = weights * pilot.rows.erring(kind, cut)[0] * pilot.labelled
        found = found._corrected(home.listing(), amounts, weights)
        erring = weights[weights > 0]
        size = effective_size(erring) if len(erring) else 0
        return replace(found, costs=amounts[weights > 0], weights=erring * size / (erring.sum() or 1))

    def scale(self, trend: float = 1.0) -> float:
        """Return the site's scale. It shows today's amounts, so as far as it is believed, it holds the `trend` too."""
        return 1 - self.credibility + self.credibility * self.ratio / trend

    def joined(self, listing: Listing) -> Listing:
        """Add the pilot's errors to the home's, at the home's scale."""
        if not len(self.costs):
            return listing
        return Listing.of(np.append(listing.costs, self.costs / self.scale()), np.append(listing.weights, self.weights))

    def _corrected(self, home: Listing, amounts: Floats, weights: Floats) -> "AtSite":
        """Move towards the ratio of two mean amounts, by Bühlmann's credibility."""
        mean = np.average(home.costs, weights=home.weights)
        if not (weights.any() and mean):
            return self
        variance = np.average((home.costs / mean - 1) ** 2, weights=home.weights)
        size = effective_size(weights)
        more = size / (size + max(variance / _BETWEEN_SITES**2, 1))
        ratio = np.average(np.nan_to_num(amounts), weights=weights) / mean
        credibility = more + (1 - more) * self.credibility
        return AtSite(credibility, float(more * ratio + (1 - more) * self.credibility * self.ratio) / credibility)
