"""A robust margin with a meaning: the least that takes the robust CVaR to an upper bound on the true one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import special

from algoins.core.arrays import Floats
from algoins.core.errors import InputError
from algoins.core.tail import mean_and_cvar_errors, tail_edge, tail_mean
from algoins.optimization.problem import Problem
from algoins.optimization.solve import Margin, Solution, solve

_FEWEST_IN_TAIL = 5
_RESAMPLES = 2000
#: With more rows in the tail than this, the bootstrap's bound is the normal one.
_AMPLE_TAIL = 1000


@dataclass(frozen=True)
class Doubt:
    """What may be wrong with some losses."""

    about: Literal["rows", "rates", "simulation"]
    #: δ for each segment.
    deviations: Floats
    #: It gives the upper bound on the shortfall's CVaR at some premiums.
    bound_at: Callable[[Floats], float]


def solve_with(problem: Problem, segments: list[str], place: str, doubt: Callable[[Problem], Doubt]) -> Solution:
    """Solve a problem. Under an assurance, first measure its margin from what `doubt` makes of the nominal problem."""
    assured, margin = with_margin(problem, segments, place, doubt)
    return replace(solve(assured, segments, place), robust=margin)


def with_margin(
    problem: Problem, segments: list[str], place: str, doubt: Callable[[Problem], Doubt]
) -> tuple[Problem, Margin | None]:
    """Return the problem with the measured δ and the least Γ at which its robust CVaR reaches the bound.

    That CVaR is the total's where premiums are pooled, and otherwise that of the nominal premiums' shortfall.
    """
    assurance = problem.settings.assurance
    if assurance is None:
        return problem, None
    from scipy.optimize import brentq

    nominal = problem.with_settings(formulation="nominal", engine="auto")
    premiums = np.zeros(len(segments)) if problem.is_pooled else solve(nominal, segments, place).premiums
    if not nominal.risk(premiums) > 1e-9 * nominal.scale:
        cause = f"the nominal CVaR{'' if problem.is_pooled else ' of the shortfall'} is 0, and no margin can raise it."
        raise InputError.at(
            place, cause, 'Remove `pricing.assurance`. For a model, rates = "uncertain" prices that doubt.'
        )
    try:
        found = doubt(nominal)
        bound = found.bound_at(premiums)
    except InputError as error:
        raise error.within(place) from None
    deviation = found.deviations.tolist() if len(segments) > 1 else found.deviations.item()

    def at(budget: float) -> Problem:
        return problem.with_settings(uncertainty_budget=budget, deviation=deviation)

    def gap(budget: float) -> float:
        return at(budget).risk(premiums) - bound * (1 - 1e-12)

    budget = 0.0
    if gap(0) < 0:
        enough = next((budget for budget in 4.0 ** np.arange(12) if gap(budget) >= 0), None)
        if enough is None:
            cause = f"no margin of the {problem.settings.formulation} set reaches an assurance of {assurance:g} here."
            raise InputError.at(place, cause, 'Lower it, or use formulation = "box".')
        budget = brentq(gap, 0, enough, xtol=1e-12)
    cvar = at(budget).with_settings(pooled=True).risk(np.zeros(len(segments)))
    plain = tail_mean(problem.totals, problem.size)
    value_at_risk = min(tail_edge(problem.totals, problem.size) * cvar / plain, problem.most_payable)
    return at(budget), Margin(assurance, found.about, budget, deviation, value_at_risk, cvar, plain)


def of_few_rows(problem: Problem) -> Doubt:
    """A table's rows are a sample. δ is each segment's relative standard error, and the bound the bootstrap-t's."""
    if problem.masses is not None:
        raise InputError("an assurance takes the rows for a sample, and these have weights.", "Keep one of the two.")
    if problem.size < _FEWEST_IN_TAIL:
        needed = math.ceil(round(_FEWEST_IN_TAIL / (1 - problem.settings.confidence), 6))
        cause = f"only {problem.size:.3g} rows lie in the tail, which is too few for an assurance."
        raise InputError(cause, f"Give {needed:,} rows or more, or lower `pricing.confidence`.")
    rows = len(problem.losses)
    assurance = problem.settings.assurance or 0.5

    def estimate(losses: Floats) -> tuple[float, float]:
        cvars, errors = _cvars_and_errors(-np.sort(-losses), np.ones((1, rows)), problem.size, rows)
        return cvars.item(), errors.item()

    def bound_at(premiums: Floats) -> float:
        unpaid = problem.shortfall.unpaid(problem.columns(premiums))
        cvar, error = estimate(unpaid)
        if problem.size > _AMPLE_TAIL or not error:
            return min(cvar + special.ndtri(assurance) * error, problem.most_payable)
        random = np.random.default_rng(problem.settings.seed)
        # A resample's tail lies among the largest few rows, so only they are drawn.
        top = -np.sort(-unpaid)[: 3 * int(problem.size) + 50]
        counts = random.multinomial(rows, np.append(np.full(len(top), 1 / rows), 0), _RESAMPLES)[:, :-1]
        cvars, errors = _cvars_and_errors(top, counts.astype(float), problem.size, rows)
        pivots = (cvars - cvar) / np.maximum(errors, error / 100)
        # A sample that lacks the largest claims looks light, so no tail is taken for lighter than an exponential's.
        lowest = np.quantile([pivots, _exponential_pivots(problem.size, rows, random)], 1 - assurance, axis=1).min()
        return min(cvar - error * min(lowest, 0), problem.most_payable)

    cvars, errors = np.array([estimate(column) for column in problem.losses.T]).T
    # A segment whose own tail is flat, as at a limit, may still be in the total's tail more often than was seen.
    relative = np.divide(errors, cvars, out=np.zeros(len(cvars)), where=cvars > 0)
    return Doubt("rows", relative if relative.any() else np.full(len(cvars), 1 / problem.size), bound_at)


def of_simulation(problem: Problem) -> Doubt:
    """Only the simulation's own error is left. δ is its share of the CVaR, and the bound the normal one."""
    confidence = problem.settings.confidence

    def bound_at(premiums: Floats) -> float:
        _, error = mean_and_cvar_errors(problem.shortfall.unpaid(problem.columns(premiums)), confidence)
        return min(problem.risk(premiums) + special.ndtri(problem.settings.assurance) * error, problem.most_payable)

    _, error = mean_and_cvar_errors(problem.totals, confidence)
    return Doubt("simulation", np.full(problem.losses.shape[1], error / problem.scale), bound_at)


def of_worse_rates(problem: Problem, worse: Floats) -> Doubt:
    """`worse` are the losses at rates that the evidence cannot rule out. δ is the rise in each segment's CVaR."""
    before, after = (
        np.array([tail_mean(column, problem.size) for column in losses.T]) for losses in (problem.losses, worse)
    )
    rises = np.divide(after, before, out=np.ones(len(before)), where=before > 0) - 1
    return Doubt("rates", np.maximum(rises, 0), replace(problem, losses=worse).risk)


def _exponential_pivots(size: float, rows: int, random: np.random.Generator) -> Floats:
    """Return (estimate − CVaR) / standard error, in samples from an exponential. Only their largest are drawn."""
    count = min(int(size) + 1, rows)
    arrivals = random.exponential(size=(_RESAMPLES, count)).cumsum(axis=1)
    largest = -np.log(arrivals / (arrivals[:, -1:] + random.gamma(rows + 1 - count, size=(_RESAMPLES, 1))))
    cvars, errors = _cvars_and_errors(largest, np.ones(largest.shape), size, rows)
    return (cvars - 1 + np.log(size / rows)) / errors


def _cvars_and_errors(losses: Floats, counts: Floats, size: float, rows: int) -> tuple[Floats, Floats]:
    """Return the CVaR of each resample of some falling losses, and its standard error.

    That is the standard error of the mean excess over the VaR, divided by 1 − β.
    """
    places = np.minimum((counts.cumsum(axis=1) <= size).sum(axis=1), counts.shape[1] - 1)
    edges = np.broadcast_to(losses, counts.shape)[np.arange(len(counts)), places]
    excesses = np.maximum(losses - edges[:, None], 0)
    total = (counts * excesses).sum(axis=1)
    squares = (counts * excesses**2).sum(axis=1)
    return edges + total / size, np.sqrt(np.maximum(squares - total**2 / rows, 0)) / size
