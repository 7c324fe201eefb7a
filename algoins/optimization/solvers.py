"""The way back from a Pyomo program that a user may have added to: solve it with any solver, and read its answer."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from pyomo.environ import (
    Block,
    ConcreteModel,
    Constraint,
    Objective,
    SolverFactory,
    Suffix,
    TerminationCondition,
    Var,
    value,
)

from algoins.core.arrays import Floats
from algoins.core.errors import InputError, SolverError, quoted
from algoins.optimization.problem import LOCK, Problem
from algoins.optimization.program import stated_program
from algoins.optimization.solve import Margin, ShortfallFigures, Solution, solve

#: The constraints that define the risk. All others are bounds, whose duals mean something to a user.
_INNER = {"unpaid", "beyond", "stressed_unpaid", "stressed_beyond", "funding", "one_each"}
_NO_ANSWER = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded, TerminationCondition.other)


@dataclass(frozen=True)
class Answered:
    """A program whose variables hold their optimal values."""

    program: ConcreteModel
    solver: str
    duals: dict[str, float]


def readable(program: ConcreteModel, read: Callable[[Answered], Solution]) -> ConcreteModel:
    """Give a program the function that turns its answer into a `Solution`."""
    program.read_solution = read
    return program


def premium_program_of(
    problem: Problem, segments: Sequence[str], margin: Margin | None, paid: float = 1.0, interest: Floats | None = None
) -> ConcreteModel:
    if problem.settings.objective == "cost_of_capital" and solve(problem, list(segments), "").goal.least_risk:
        problem = problem.with_settings(objective="min_cvar")  # The caps cannot pay for the risk.
    program = stated_program(problem, segments, paid, interest)
    return readable(program, partial(_premium_solution, problem, list(segments), margin))


def solve_any(program: ConcreteModel, solver: str) -> Solution:
    if not hasattr(program, "read_solution"):
        raise InputError("This is no program of algoins.", "Give one from premium_program or threshold_program.")
    is_linear = all(variable.is_continuous() for variable in program.component_data_objects(Var))
    if is_linear and program.component("dual") is None:
        program.dual = Suffix(direction=Suffix.IMPORT)
    elif not is_linear:  # Whole numbers have no duals.
        program.del_component("dual")
    _run(program, solver)
    bounds = [rule for rule in program.component_data_objects(Constraint, active=True) if is_linear]
    duals = {
        _name_of(rule): program.dual.get(rule, 0.0) + 0.0
        for rule in bounds
        if rule.parent_component().name not in _INNER
    }
    return program.read_solution(Answered(program, solver, duals))


def _name_of(constraint: Constraint) -> str:
    holder = constraint.parent_component()
    return f"{holder.name}[{constraint.index()}]" if holder.is_indexed() else holder.name


def _run(program: ConcreteModel, solver: str) -> None:
    if solver not in SolverFactory or not SolverFactory(solver).available(exception_flag=False):
        raise InputError(f"Pyomo finds no solver {quoted(solver)} here.", 'Install it, or give `solver=` as "highs".')
    options = {"mip_rel_gap": 1e-7, "mip_feasibility_tolerance": 1e-9} if solver == "highs" else {}
    with LOCK:
        results = SolverFactory(solver).solve(program, load_solutions=False, options=options)
        status = results.solver.termination_condition
        if status in _NO_ANSWER:
            raise InputError(f"The program's constraints cannot all hold, as {solver} finds.", "Loosen or remove one.")
        if status != TerminationCondition.optimal:
            raise SolverError(f'{solver} ended with the status "{status}".')
        program.solutions.load_from(results)


def _premium_solution(problem: Problem, segments: list[str], margin: Margin | None, solved: Answered) -> Solution:
    program = solved.program
    _break_ties(program, problem, solved.solver)
    funds, premiums = (
        np.array([max(part.value or 0.0, 0.0) for part in parts.values()]) for parts in (program.funds, program.premium)
    )
    tail = problem.shortfall.at(problem.columns(funds))
    shortfall = ShortfallFigures(tail.edge, tail.cvar)
    return Solution(premiums, shortfall, solved.solver, [], segments, problem, problem.goal, margin, {}, solved.duals)


def _break_ties(program: ConcreteModel, problem: Problem, solver: str) -> None:
    """Among the optimal premiums, take the least total, and then those that are most nearly pro rata to the floors."""
    (objective,) = program.component_data_objects(Objective, active=True)
    best = value(objective)
    ties = program.ties = Block()
    ties.optimal = Constraint(
        expr=int(objective.sense) * (objective.expr - best) <= 1e-8 * max(abs(best), problem.scale)
    )
    ties.most = Var()
    floors = (problem.floors / (problem.floors.sum() or 1)).tolist()
    loaded = [place for place, floor in enumerate(floors) if floor]
    ties.within = Constraint(loaded, rule=lambda _, place: program.funds[place] <= floors[place] * ties.most)
    ties.objective = Objective(expr=program.total + 1e-3 * min(filter(None, floors), default=0) * ties.most)
    objective.deactivate()
    try:
        with suppress(InputError):  # A solver that prints few digits can lose its own optimum. Its first answer stands.
            _run(program, solver)
    finally:
        objective.activate()
        program.del_component(ties)
