"""The programs for premiums, thresholds and lines, in Pyomo. The fast engines are held to these definitions."""

import math
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from operator import mul
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.environ import (
    Binary,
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
from algoins.optimization.choices import ROUNDING, ChoiceProblem
from algoins.optimization.keys import check_cells
from algoins.optimization.problem import LOCK, TOLERANCES, Goal, Problem
from algoins.optimization.uncertainty_sets import UncertainLosses


def stated_program(
    problem: Problem, segments: Sequence[str], paid: float = 1.0, interest: Floats | None = None
) -> ConcreteModel:
    """Return the settings' program in the user's money, with a `premium` for each segment by its name.

    The funds that meet a segment's losses are its premium times `paid`, plus its `interest`. Columns that have only
    numbers for names are counted from 0. Of the scenarios, only those that can reach the tail are needed.
    """
    settings = problem.settings
    goal = problem.goal
    interest = np.zeros(len(segments)) if interest is None else interest
    free = replace(goal, lower=np.zeros(len(segments)), upper=np.full(len(segments), math.inf))
    rows = tail_rows(problem, free)
    check_cells(len(rows) * len(segments), settings.model_copy(update={"engine": "lp"}), "the program")
    model = build(problem, free, rows, unit=1.0)
    names = [*range(len(segments))] if list(segments) == list(map(str, range(len(segments)))) else list(segments)
    places = {name: place for place, name in enumerate(names)}
    model.names = Set(initialize=names)
    model.premium = Var(model.names, within=NonNegativeReals)
    model.total = Expression(expr=quicksum(model.premium.values()))
    model.funding = Constraint(
        model.names,
        rule=lambda _, name: model.funds[places[name]] == paid * model.premium[name] + interest[places[name]].item(),
    )

    def bounds(funds: Floats, sign: int) -> Constraint:
        """Return the constraint sign·premium ≥ sign·bound, for each segment whose bound means something."""
        amounts = dict(zip(names, ((funds - interest) / paid).tolist(), strict=True))
        bound = [name for name, amount in amounts.items() if amount < math.inf and (amount > 0 or sign < 0)]
        premium = model.premium
        return Constraint(
            bound, rule=lambda _, name: premium[name] >= amounts[name] if sign > 0 else premium[name] <= amounts[name]
        )

    model.min_premium = bounds(problem.lower, 1)
    model.max_premium = bounds(problem.upper, -1)
    # A floor that has been cut to a cap moves with it, so the two are one equation.
    is_cut = (problem.floors >= problem.upper) & (settings.objective == "cost_of_capital")
    for name in compress(names, is_cut):
        model.max_premium[name] = model.premium[name] == model.max_premium[name].upper
    if settings.max_total_premium < math.inf:
        model.max_total_premium = Constraint(
            expr=model.total <= (settings.max_total_premium - interest.sum().item()) / paid
        )
    if settings.objective == "target_cvar":
        model.target_cvar = Constraint(expr=model.risk <= settings.target_cvar)
    if settings.objective == "cost_of_capital":
        model.floor = bounds(problem.floors * ~is_cut, 1)
        model.expected_loss = Constraint(expr=model.all_funds - settings.cost_of_capital * model.risk >= -goal.bound)
    model.objective = Objective(expr=model.risk if goal.least_risk else model.total)
    return model


def build(problem: Problem, goal: Goal, rows: Indices, unit: float) -> ConcreteModel:
    """Return the `funds` within a goal's bounds and their `risk` over some scenarios, with money counted in `unit`."""
    masses = None if problem.masses is None else problem.masses[rows]
    table = UncertainLosses(problem.losses[rows] / unit, problem.stress[rows], problem.stressed, problem.size, masses)
    y = problem.uncertainty_set.losses(table)

    model = ConcreteModel(name=f"{problem.settings.formulation} CVaR premium program")
    model.scenarios = Set(initialize=range(len(y)))
    model.segments = Set(initialize=range(y.shape[1]))
    bounds = list(zip((goal.lower / unit).tolist(), (goal.upper / unit).tolist(), strict=True))
    model.funds = Var(model.segments, bounds=lambda _, p: bounds[p])
    model.all_funds = Expression(expr=quicksum(model.funds.values()))

    add_shortfall(model, y, problem.settings.pooled)
    add_tail(model, problem.size, masses=masses)
    problem.uncertainty_set.add_worst_case(model, table)
    return model


def add_shortfall(model: ConcreteModel, y: Floats, pooled: bool) -> None:
    """Add w[j, p], the part of segment p's loss in scenario j that its premium leaves unpaid."""
    # Pooled, a premium that is left over pays for another segment's loss.
    model.w = Var(model.scenarios, model.segments, within=Reals if pooled else NonNegativeReals)
    model.unpaid = _each_cell(model, lambda j, p: model.w[j, p] >= float(y[j, p]) - model.funds[p])
    model.shortfall = Expression(model.scenarios, rule=lambda _, j: quicksum(model.w[j, p] for p in model.segments))


def add_tail(model: ConcreteModel, size: float, domain: Any = NonNegativeReals, masses: Floats | None = None) -> None:
    """Add R = α + Σ m[j]·z[j] / ((1 − β)·J), where z[j] is the shortfall beyond α and m[j] its scenario's mass."""
    model.alpha = Var(within=domain)
    model.z = Var(model.scenarios, within=NonNegativeReals)
    model.beyond = _each_scenario(model, lambda j: model.z[j] >= model.shortfall[j] - model.alpha)
    weights = np.ones(len(model.z)) if masses is None else masses
    model.risk = Expression(expr=model.alpha + quicksum(map(mul, weights.tolist(), model.z.values())) / size)


def add_goal(model: ConcreteModel, goal: Goal, unit: float) -> None:
    """Add the objective, which is R or Σx, and the constraint on_total·Σx + on_risk·R ≤ bound."""
    model.objective = Objective(expr=model.risk if goal.least_risk else model.all_funds)
    if goal.bound < math.inf:
        model.goal = Constraint(expr=goal.on_total * model.all_funds + goal.on_risk * model.risk <= goal.bound / unit)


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


def choice_program(
    problem: ChoiceProblem, candidates: Sequence[tuple[str, int]], rows: Mapping[str, slice]
) -> ConcreteModel:
    """Return the choice of one candidate for each decision: x[d, k] = 1 where decision d takes its candidate k.

    `rows` names the problem's rows, which are each Σ row·x ≥ need. With a joint tail, `risk` is the total's CVaR.
    """
    model = ConcreteModel(name="threshold program")
    model.candidates = Set(initialize=list(candidates), dimen=2)
    model.decisions = Set(initialize=list(dict.fromkeys(name for name, _ in candidates)))
    model.x = Var(model.candidates, within=Binary)

    def weighted(coefficients: Floats) -> Any:
        return quicksum(map(mul, coefficients.tolist(), model.x.values()))

    model.one_each = Constraint(
        model.decisions, rule=lambda _, name: quicksum(model.x[key] for key in candidates if key[0] == name) == 1
    )
    for name, span in rows.items():
        sums = [
            weighted(row) >= need - ROUNDING
            for row, need in zip(problem.rows[span], problem.needs[span].tolist(), strict=True)
        ]
        model.add_component(name, Constraint(range(len(sums)), rule=dict(enumerate(sums))))
    objective = weighted(problem.costs)
    if problem.tail:
        losses = (problem.tail.mix @ problem.tail.losses).T
        model.scenarios = Set(initialize=range(len(losses)))
        model.shortfall = Expression(model.scenarios, rule=lambda _, j: weighted(losses[j]))
        add_tail(model, problem.tail.size)
        objective += problem.tail.weight * model.risk
    model.objective = Objective(expr=objective)
    return model


def program_text(model: ConcreteModel, extension: str) -> bytes:
    """Return the program as an .lp or .mps file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"program{extension}"
        # Pyomo would spell two names such as "a b" and "a_b" alike.
        is_plain = all(re.fullmatch(r"\w+", str(name), re.ASCII) for name in model.names)
        model.write(str(path), io_options={"symbolic_solver_labels": is_plain})
        return path.read_bytes()


def _each_scenario(model: ConcreteModel, rule: Callable[[int], Any]) -> Constraint:
    return Constraint(model.scenarios, rule=lambda _, j: rule(j))


def _each_cell(model: ConcreteModel, rule: Callable[[int, int], Any]) -> Constraint:
    return Constraint(model.scenarios, model.segments, rule=lambda _, j, p: rule(j, p))


#: HiGHS's infinite_bound.
_INFINITE = 1e20


def solve_goal(problem: Problem, goal: Goal) -> tuple[Floats, float]:
    """Return the optimal premiums, and the solver's value of the objective."""
    if goal.lower.max() / problem.scale >= _INFINITE:
        raise SolverError(
            'min_premium is so far above the losses that HiGHS takes it as infinite. Try engine = "cuts".'
        )
    with LOCK:
        model = build(problem, goal, tail_rows(problem, goal), problem.scale)
        add_goal(model, goal, problem.scale)
        results = SolverFactory("highs").solve(model, load_solutions=False, options=TOLERANCES)
        status = results.solver.termination_condition
        if status != TerminationCondition.optimal:
            raise SolverError(f'HiGHS ended with the status "{status}". Try engine = "cuts".')
        model.solutions.load_from(results)
    premiums = problem.scale * np.array([premium.value or 0.0 for premium in model.funds.values()])
    return np.clip(premiums, goal.lower, goal.upper), problem.scale * value(model.objective)


def tail_rows(problem: Problem, goal: Goal) -> Indices:
    """Return the scenarios that can reach the tail at some premiums within the bounds."""
    shortfall = problem.shortfall
    if problem.is_pooled:  # the order of the scenarios is then the same at every premium
        least = most = np.zeros(1)
    else:
        least = goal.lower
        most = goal.upper
    rows = shortfall.reaching(
        shortfall.unpaid(least), tail_edge(shortfall.unpaid(most), problem.size, problem.masses), least
    )
    if problem.is_pooled and shortfall.stress is None and problem.masses is None:
        # Of the scenarios tied at the edge, as at a limit, the tail needs only its fill.
        rows = rows[np.argsort(-shortfall.losses[rows, 0], kind="stable")[: int(problem.size) + 1]]
    return rows if len(rows) else np.arange(1)
