"""Costs, and error rates, by the amounts at stake in the validation rows."""

import math
from dataclasses import dataclass

import numpy as np

from algoins.arrays import Flags, Floats
from algoins.contract.basics import Kind
from algoins.contract.laws import AmountsLaw
from algoins.contract.segments import Segment
from algoins.errors import InputError
from algoins.evaluation.curve import Evaluation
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
    errors: float
    trials: float
    #: From the log-odds of an error by amount to that by count.
    odds_shift: float


def class_and_erring_rows(segment: Segment, kind: Kind, threshold: float | None) -> tuple[Flags, Flags]:
    assert isinstance(segment.validation, Evaluation) and threshold is not None
    cases = segment.validation.sample
    members = (cases.labels == (kind == "false_negative")) & (cases.weights_or_ones > 0)
    return members, members & ((cases.scores > threshold) != cases.labels)


def amounts_of(law: AmountsLaw, segment: Segment, kind: Kind, threshold: float | None) -> Amounts:
    assert isinstance(segment.validation, Evaluation)
    cases = segment.validation.sample
    values = cases.amounts(law.column)
    weights = cases.weights_or_ones
    members, erring = class_and_erring_rows(segment, kind, threshold)
    if not members.any():
        raise InputError(f"{segment.place}: its rows hold only one class, so [{kind}] has no amounts. Merge it.")

    wrong, right = (rows if np.count_nonzero(rows) >= FEWEST_ROWS else members for rows in (erring, members & ~erring))
    wrong_mean, right_mean = (np.average(values[rows], weights=weights[rows]) for rows in (wrong, right))
    at_stake = weights * values * members
    per_amount = at_stake.sum() / np.square(at_stake).sum() if at_stake.any() else 0.0
    return Amounts(
        erring=Discrete.of(values[wrong], weights[wrong]),
        correct=Discrete.of(values[right], weights[right]),
        cases=float(weights[wrong].sum() ** 2 / np.square(weights[wrong]).sum()),
        errors=float(per_amount * at_stake[erring].sum()),
        trials=float(per_amount * at_stake.sum()),
        odds_shift=math.log(right_mean / wrong_mean) if wrong_mean and right_mean else 0.0,
    )


def mean_erring_amounts(law: AmountsLaw, evaluation: Evaluation, kind: Kind, thresholds: Floats) -> Floats:
    """The mean of `amounts_of(...).erring` at many thresholds at once."""
    cases = evaluation.sample
    weights = cases.weights_or_ones
    rows = np.flatnonzero((cases.labels == (kind == "false_negative")) & (weights > 0))
    rows = rows[np.argsort(cases.scores[rows])]
    running = np.cumsum([np.ones(len(rows)), weights[rows], (weights * cases.amounts(law.column))[rows]], axis=1)
    below = np.insert(running, 0, 0, axis=1)[:, np.searchsorted(cases.scores[rows], thresholds, side="right")]
    erring = below if kind == "false_negative" else running[:, -1:] - below
    _, weight, amount = np.where(erring[0] >= FEWEST_ROWS, erring, running[:, -1:])
    return amount / weight
