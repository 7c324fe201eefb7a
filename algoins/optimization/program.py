"""The programs for premiums and for lines, in Pyomo. They are the definitions that the fast engines are held to."""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.environ import (
    ConcreteModel,
    Constraint,
    Expression,
    NonNegativeReals,
    Objective,
    Reals,
    Set,
    SolverFactory,
    TerminationCondition,
    Var,
    maximize,
    quicksum,
    value,
)

from algoins.core.arrays import Floats, Indices
from algoins.core.errors import SolverError
from algoins.core.tail import tail_edge
from algoins.optimization.problem import LOCK, TOLERANCES, Goal, Problem
from algoins.optimization.uncertainty_sets import UncertainLosses


def stated_program(problem: Problem) -> ConcreteModel:
    """Return the settings' program over every scenario, in the user's money, before tie-breaks."""
    settings = problem.settings
    if settings.objective == "min_cvar":
        goal = problem.least_risk()
    elif settings.objective == "target_cvar":
        goal = problem.least_total(settings.target_cvar or 0.0)
    else:
        goal = problem.paid_capital()
    model = build(problem, goal, np.arange(len(problem.losses)), unit=1.0)
    for p, upper in enumerate(problem.upper.tolist()):
        model.premium[p].setub(upper if upper < math.inf else None)  # a user's constraint may need the room
    if not goal.least_risk and settings.max_total_premium < math.inf:
        model.total_cap = Constraint(expr=model.total <= settings.max_total_premium)
    return model


def build(problem: Problem, goal: Goal, rows: Indices, unit: float) -> ConcreteModel:
    """Return the goal's program over some of the scenarios, with money counted in `unit`."""
    table = UncertainLosses(problem.losses[rows] / unit, problem.stress[rows], problem.stressed, problem.size)
    y = problem.uncertainty_set.losses(table)

    model = ConcreteModel(name=f"{problem.settings.formulation} CVaR premium program")
    model.scenarios = Set(initialize=range(len(y)))
    model.segments = Set(initialize=range(y.shape[1]))
    bounds = list(zip((goal.lower / unit).tolist(), (goal.upper / unit).tolist(), strict=True))
    model.premium = Var(model.segments, bounds=lambda _, p: bounds[p])
    model.total = Expression(expr=quicksum(model.premium.values()))

    add_shortfall(model, y, problem.settings.pooled)
    add_tail(model, problem.size)
    problem.uncertainty_set.add_worst_case(model, table)
    add_goal(model, goal, unit)
    return model


def add_shortfall(model: ConcreteModel, y: Floats, pooled: bool) -> None:
    """Add w[j, p], the part of segment p's loss in scenario j that its premium leaves unpaid."""
    # Pooled, a premium that is left over pays for another segment's loss.
    model.w = Var(model.scenarios, model.segments, within=Reals if pooled else NonNegativeReals)
    model.unpaid = _each_cell(model, lambda j, p: model.w[j, p] >= float(y[j, p]) - model.premium[p])
    model.shortfall = Expression(model.scenarios, rule=lambda _, j: quicksum(model.w[j, p] for p in model.segments))


def add_tail(model: ConcreteModel, size: float, domain: Any = NonNegativeReals) -> None:
    """Add R = α + Σ z[j] / ((1 − β)·J), where z[j] is the shortfall beyond α."""
    model.alpha = Var(within=domain)
    model.z = Var(model.scenarios, within=NonNegativeReals)
    model.beyond = _each_scenario(model, lambda j: model.z[j] >= model.shortfall[j] - model.alpha)
    model.risk = Expression(expr=model.alpha + quicksum(model.z.values()) / size)


def add_goal(model: ConcreteModel, goal: Goal, unit: float) -> None:
    """Add the objective, which is R or Σx, and the constraint on_total·Σx + on_risk·R ≤ bound."""
    model.objective = Objective(expr=model.risk if goal.least_risk else model.total)
    if goal.bound < math.inf:
        model.goal = Constraint(expr=goal.on_total * model.total + goal.on_risk * model.risk <= goal.bound / unit)


def lines_program(losses: Floats, premiums: Floats, size: float, capital: float) -> ConcreteModel:
    """Return the share of each contract that earns most, with the CVaR of loss less premium at most the capital.

    `losses` is scenarios × contracts. The dual of `capital` is the return on one more unit of it.
    """
    shortfalls = (losses - premiums).tolist()
    profits = (premiums - losses.mean(axis=0)).tolist()
    model = ConcreteModel(name="lines for a book")
    model.scenarios = Set(initialize=range(len(losses)))
    model.contracts = Set(initialize=range(len(premiums)))
    model.share = Var(model.contracts, bounds=(0, 1))
    model.shortfall = Expression(
        model.scenarios, rule=lambda _, j: quicksum(shortfalls[j][c] * model.share[c] for c in model.contracts)
    )
    add_tail(model, size, Reals)  # a year at the edge of the tail may still make a profit
    model.capital = Constraint(expr=model.risk <= capital)
    model.objective = Objective(expr=quicksum(profits[c] * model.share[c] for c in model.contracts), sense=maximize)
    return model


def program_text(model: ConcreteModel, extension: str) -> bytes:
    """Return the program as an .lp or .mps file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"program{extension}"
        model.write(str(path), io_options={"symbolic_solver_labels": True})
        return path.read_bytes()


def _each_scenario(model: ConcreteModel, rule: Callable[[int], Any]) -> Constraint:
    return Constraint(model.scenarios, rule=lambda _, j: rule(j))


def _each_cell(model: ConcreteModel, rule: Callable[[int, int], Any]) -> Constraint:
    return Constraint(model.scenarios, model.segments, rule=lambda _, j, p: rule(j, p))


#: HiGHS's infinite_bound.
_INFINITE = 1e20


def solve_program(problem: Problem, goal: Goal) -> tuple[Floats, float]:
    """Return the optimal premiums, and the solver's value of the objective."""
    if goal.lower.max() / problem.scale >= _INFINITE:
        raise SolverError(
            'min_premium is so far above the losses that HiGHS takes it as infinite. Try engine = "cuts".'
        )
    with LOCK:
        model = build(problem, goal, _tail_rows(problem, goal), problem.scale)
        results = SolverFactory("highs").solve(model, load_solutions=False, options=TOLERANCES)
        status = results.solver.termination_condition
        if status != TerminationCondition.optimal:
            raise SolverError(f'HiGHS ended with the status "{status}". Try engine = "cuts".')
        model.solutions.load_from(results)
    premiums = problem.scale * np.array([premium.value or 0.0 for premium in model.premium.values()])
    return np.clip(premiums, goal.lower, goal.upper), problem.scale * value(model.objective)


def _tail_rows(problem: Problem, goal: Goal) -> Indices:
    """Return the scenarios that can reach the tail at some premiums within the bounds."""
    shortfall = problem.shortfall
    if problem.is_pooled:  # the order of the scenarios is then the same at every premium
        least = most = np.zeros(1)
    else:
        least = goal.lower
        most = goal.upper
    rows = shortfall.reaching(shortfall.unpaid(least), tail_edge(shortfall.unpaid(most), problem.size), least)
    if problem.is_pooled and shortfall.stress is None:
        # Of the scenarios tied at the edge, as at a limit, the tail needs only its fill.
        rows = rows[np.argsort(-shortfall.losses[rows, 0], kind="stable")[: int(problem.size) + 1]]
    return rows if len(rows) else np.arange(1)
