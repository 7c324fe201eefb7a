"""The `lp` engine: the Pyomo program, solved by HiGHS."""

import numpy as np
from pyomo.environ import SolverFactory, TerminationCondition, value

from algoins.arrays import Floats, Indices
from algoins.errors import SolverError
from algoins.optimization.highs import LOCK, TOLERANCES
from algoins.optimization.problem import Goal, Problem
from algoins.optimization.program import build
from algoins.risk import tail_edge

#: HiGHS's infinite_bound.
_INFINITE = 1e20


def solve(problem: Problem, goal: Goal) -> tuple[Floats, float]:
    """Optimal premiums, and the solver's value of the objective."""
    if goal.lower.max() / problem.scale >= _INFINITE:
        raise SolverError(
            'min_premium is so far above the losses that HiGHS takes it as infinite. Try engine = "cuts".'
        )
    with LOCK:
        model = build(problem, goal, _tail_rows(problem, goal), problem.scale)
        results = SolverFactory("highs").solve(model, load_solutions=False, options=TOLERANCES)
        if (status := results.solver.termination_condition) != TerminationCondition.optimal:
            raise SolverError(f'HiGHS ended with the status "{status}". Try engine = "cuts".')
        model.solutions.load_from(results)
    premiums = problem.scale * np.array([premium.value or 0.0 for premium in model.premium.values()])
    return np.clip(premiums, goal.lower, goal.upper), problem.scale * value(model.objective)


def _tail_rows(problem: Problem, goal: Goal) -> Indices:
    """The scenarios that can reach the tail at some premiums within the bounds."""
    shortfall = problem.shortfall
    if problem.is_pooled:  # the order of the scenarios is then the same at every premium
        least = most = np.zeros(1)
    else:
        least, most = goal.lower, goal.upper
    rows = shortfall.reaching(shortfall.unpaid(least), tail_edge(shortfall.unpaid(most), problem.size), least)
    if problem.is_pooled and shortfall.stress is None:
        # Of the scenarios tied at the edge, as at a limit, the tail needs only its fill.
        rows = rows[np.argsort(-shortfall.losses[rows, 0], kind="stable")[: int(problem.size) + 1]]
    return rows if len(rows) else np.arange(1)
