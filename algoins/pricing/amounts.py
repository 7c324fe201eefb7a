"""Costs, and error rates, by the amounts at stake in the validation rows."""

import math
from dataclasses import dataclass

import numpy as np

from algoins.arrays import Flags, Floats, effective_size
from algoins.contract.costs import AmountsLaw
from algoins.contract.risk import Segment
from algoins.errors import InputError
from algoins.evaluation.counts import MISS
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.tree import RowSource, Split, Tally
from algoins.losses.severities import Discrete

#: With fewer rows than this, amounts are drawn from their whole class.
FEWEST_ROWS = 30


@dataclass(frozen=True, eq=False)
class Amounts:
    """One class of cases, at one threshold."""

    erring: Discrete
    correct: Discrete
    #: The effective number of rows behind `erring`.
    cases: float
    #: The errors and the cases, weighted by amount and cut to their effective size.
    tally: Tally
    #: From the log-odds of an error by amount to that by count.
    odds_shift: float
    #: The mean amount of the whole class.
    mean: float


def erring_and_class_rows(segment: Segment, split: Split, threshold: float | None) -> tuple[Flags, Flags]:
    assert isinstance(segment.evidence, RowSource), "loading asks for rows"
    erring, members = segment.evidence.outcomes(threshold)[split]
    has_weight = segment.evidence.sample.weights_or_ones > 0
    return erring & has_weight, members & has_weight


def amounts_of(law: AmountsLaw, segment: Segment, split: Split, threshold: float | None) -> Amounts:
    assert isinstance(segment.evidence, RowSource)
    values, weights = segment.evidence.sample.amounts(law.column), segment.evidence.sample.weights_or_ones
    erring, members = erring_and_class_rows(segment, split, threshold)
    if not members.any():
        raise InputError(f"{segment.place}: its rows hold only one class, so [{split.kind}] has no amounts. Merge it.")

    wrong, right = (rows if np.count_nonzero(rows) >= FEWEST_ROWS else members for rows in (erring, members & ~erring))
    wrong_mean, right_mean = (np.average(values[rows], weights=weights[rows]) for rows in (wrong, right))
    at_stake = weights * values * members
    size = effective_size(at_stake)
    return Amounts(
        erring=Discrete.of(values[wrong], weights[wrong]),
        correct=Discrete.of(values[right], weights[right]),
        cases=effective_size(weights[wrong]),
        tally=Tally(size * float(at_stake[erring].sum() / (at_stake.sum() or 1)), size),
        odds_shift=math.log(right_mean / wrong_mean) if wrong_mean and right_mean else 0.0,
        mean=float(at_stake.sum() / weights[members].sum()),
    )


def mean_erring_amounts(law: AmountsLaw, evaluation: Evaluation, split: Split, thresholds: Floats) -> Floats:
    """The mean of `amounts_of(...).erring` at many thresholds at once."""
    cases = evaluation.sample
    weights = cases.weights_or_ones
    rows = np.flatnonzero((cases.labels == (split == MISS)) & (weights > 0))
    rows = rows[np.argsort(cases.scores[rows])]
    running = np.cumsum([np.ones(len(rows)), weights[rows], (weights * cases.amounts(law.column))[rows]], axis=1)
    below = np.insert(running, 0, 0, axis=1)[:, np.searchsorted(cases.scores[rows], thresholds, side="right")]
    erring = below if split == MISS else running[:, -1:] - below
    _, weight, amount = np.where(erring[0] >= FEWEST_ROWS, erring, running[:, -1:])
    return amount / weight
