"""Costs, and error rates, by the amounts at stake in the validation rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from algoins.arrays import Floats
from algoins.contract.costs import AmountsLaw, ExcessLaw, RowLaw
from algoins.contract.risk import Segment
from algoins.errors import InputError
from algoins.evaluation.counts import MISS
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.review import cut_rows, erring_sums
from algoins.evaluation.tree import Cut, RowSource, Split, Tally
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


def amounts_of(law: RowLaw, segment: Segment, kind: str, threshold: Cut | None) -> Amounts:
    assert isinstance(segment.evidence, RowSource)
    sample = segment.evidence.sample
    values, weights = sample.amounts(law.column), sample.weights_or_ones
    erring, members = segment.evidence.erring(kind, threshold)
    if not members.any():
        raise InputError(
            f"{segment.place}: none of its rows can have the error [{kind}], so that has no amounts. Merge it."
        )

    # The distance of a case that does not err says little of an error's, so it stands in only where none does.
    fewest = 1 if isinstance(law, ExcessLaw) else FEWEST_ROWS
    wrong, right = (
        weights * (rows if sample.count(rows) >= fewest else members) for rows in (erring, members - erring)
    )
    wrong_mean, right_mean = (np.average(values, weights=part) for part in (wrong, right))
    at_stake = weights * values * members
    return Amounts(
        erring=Discrete.of(values, wrong),
        correct=Discrete.of(values, right),
        cases=sample.tally(wrong > 0, wrong > 0, wrong).trials,
        tally=sample.tally(erring, members, at_stake),
        odds_shift=math.log(right_mean / wrong_mean) if wrong_mean and right_mean else 0.0,
        mean=float(at_stake.sum() / weights[members].sum()),
    )


def mean_erring_amounts(law: AmountsLaw, evaluation: Evaluation, split: Split) -> Callable[[Floats], Floats]:
    """A function that gives the mean of `amounts_of(...).erring` at many thresholds or bands at once."""
    cases = evaluation.sample
    weights = cases.weights_or_ones
    rows = np.flatnonzero((cases.labels == (split == MISS)) & (weights > 0))
    rows = rows[np.argsort(cases.scores[rows])]
    scores, terms = (
        cases.scores[rows],
        np.array([np.ones(len(rows)), weights[rows], (weights * cases.amounts(law.column))[rows]]),
    )

    def running(terms: Floats) -> Floats:
        return np.insert(terms.cumsum(axis=1), 0, 0, axis=1)

    whole = running(terms)
    wrong = None if cases.reviewer_errors is None else running(terms * np.nan_to_num(cases.reviewer_errors[rows]))

    def means(cuts: Floats) -> Floats:
        erring = erring_sums(split, whole, wrong, *cut_rows(scores, cuts))
        _, weight, amount = np.where(erring[0] >= FEWEST_ROWS, erring, whole[:, -1:])
        return amount / weight

    return means
