"""The standard error of the total premium, from the scenarios that gave it."""

import math

import numpy as np

from algoins.optimization.solve import Solution
from algoins.risk import standard_error


def premium_error(solution: Solution) -> float:
    """By the delta method: the constraint's sampling error, over its slope in the total premium."""
    problem, goal, premiums = solution.problem, solution.goal, solution.premiums
    settings, tiny = problem.settings, 1e-9 * problem.scale
    free = (premiums > problem.lower + tiny) & (premiums < problem.upper - tiny)
    if goal.least_risk or not free.any():
        return 0.0  # the bounds set the premium, whatever the scenarios
    if settings.objective == "min_cvar" or (goal.on_total == 0 and solution.shortfall.cvar <= tiny):
        return _error_of_worst(solution)

    columns = problem.columns(premiums)
    tail = problem.shortfall.at(columns)
    worst = np.maximum(tail.losses - columns, 0).sum(axis=1)
    stress = worst - problem.shortfall.unpaid(columns)[tail.rows]
    beyond = np.maximum(worst - np.minimum(stress, tail.toll) - tail.edge, 0)
    risk_terms = np.bincount(tail.rows, tail.weights * beyond, len(problem.totals))
    terms = goal.on_risk * len(risk_terms) * risk_terms - goal.on_total * problem.totals

    step = 1e-3 * premiums * free
    fall = (problem.risk(premiums - step) - problem.risk(premiums + step)) / (2 * step.sum())
    slope = goal.on_risk * fall - goal.on_total
    return standard_error(terms) / slope if slope > 0 else math.inf


def _error_of_worst(solution: Solution) -> float:
    """Premiums that cover the worst scenario vary as a maximum does: by Gumbel's law, from the top gaps."""
    losses = solution.problem.shortfall.losses
    count = min(20, len(losses) - 1)
    if not count:
        return math.inf
    top = np.sort(np.partition(losses, -count - 1, axis=0)[-count - 1 :], axis=0)
    return math.pi / math.sqrt(6) * float(np.linalg.norm((top[1:] - top[0]).mean(axis=0)))
