"""From a problem to its premiums: choose the goal, run an engine, break ties, and check the answer."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from algoins.core.arrays import Floats
from algoins.core.errors import InputError, SolverError, amount_text
from algoins.core.plain import plain
from algoins.core.results import Result, ResultWarning
from algoins.core.tail import standard_error
from algoins.optimization.problem import Goal, Problem, share_out
from algoins.optimization.search import made_feasible, near_optimum

#: Differences below this share of the tail loss are rounding.
_ROUNDING = 1e-11
#: The most by which a solver's objective may differ from the one found by sorting, as the same share.
_AGREEMENT = 1e-7


@dataclass(frozen=True)
class ShortfallFigures:
    """The tail of what the premiums leave unpaid, in the formulation's worst case."""

    value_at_risk: float
    cvar: float


@dataclass(frozen=True)
class Margin:
    """The robust margin that an assurance asks for."""

    assurance: float
    #: What is in doubt: a table's "rows", a model's exact "rates", or only the "simulation".
    about: str
    uncertainty_budget: float
    deviation: float | list[float]
    #: Of the total loss: the VaR raised in the CVaR's proportion, the robust CVaR, and the nominal one.
    value_at_risk: float
    cvar: float
    nominal_cvar: float


@dataclass(frozen=True, eq=False)
class Solution(Result):
    """The premiums for a loss table, as `algoins.solve_premiums` gives them.

    Attributes:
        premiums: An array with one for each of the `segments`.
        shortfall: The `value_at_risk` and `cvar` of the losses that they leave unpaid.
        engine: "cuts", or "lp" or a solver's name where Pyomo's program was solved.
        duals: For each bound by its name, what raising it by 1 would add to the objective, in money.
        robust: Under an assurance, the `uncertainty_budget` and the `deviation` that were measured.
        thresholds: From a `threshold_program`, each segment's threshold or band.
        warnings: Each has a fixed `code` and a `message`.

    Examples:
        >>> import algoins
        >>> solution = algoins.solve_premiums([[0.0]] * 99 + [[1000.0]])
        >>> solution.premiums.round().tolist(), round(solution.shortfall.cvar)
        ([100.0], 900)
    """

    premiums: Floats
    shortfall: ShortfallFigures
    engine: str
    warnings: list[ResultWarning]
    segments: list[str]
    problem: Problem = field(repr=False)
    #: The program that gave the premiums, which is `min_cvar`'s where the caps cannot pay for the risk.
    goal: Goal = field(repr=False)
    robust: Margin | None = None
    thresholds: dict[str, Any] = field(default_factory=dict)
    #: The duals, where a solver has given them.
    solved_duals: dict[str, float] | None = field(default=None, repr=False)

    @cached_property
    def duals(self) -> dict[str, float]:
        """Return what raising each bound by 1 would add to the objective."""
        return _duals_by_solving(self) if self.solved_duals is None else self.solved_duals

    @property
    def total(self) -> float:
        """Return the sum of the premiums."""
        return float(self.premiums.sum())

    @cached_property
    def standard_error(self) -> float:
        """Return the standard error of the total."""
        return _premium_error(self)

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON of `algoins optimize`, as a dict of plain values."""
        return plain(
            {
                "premiums": dict(zip(self.segments, self.premiums, strict=True)),
                "total": self.total,
                "shortfall": self.shortfall,
                "engine": self.engine,
                "duals": self.duals,
                "robust": self.robust,
                "thresholds": self.thresholds,
                "warnings": self.warnings,
                "pricing": self.problem.settings.model_dump(),
            }
        )


def solve(problem: Problem, segments: list[str], place: str) -> Solution:
    """Return the premiums that the settings' objective asks for. Where the caps forbid those, find the least risk."""
    settings = problem.settings
    slack = _ROUNDING * problem.scale
    warnings = []
    if settings.objective == "min_cvar":
        goal, premiums = _least_risk(problem)
        if problem.risk(premiums) > slack:
            message = "The cap sets the premium: more would lower the risk further. It is not a price for the risk."
            warnings.append(ResultWarning("cap_binds", message))
        elif premiums.sum() >= min(settings.max_total_premium, problem.upper.sum()) - slack:
            warnings.append(ResultWarning("cap_binds", "The premium stands at its cap."))
    else:
        wanted = problem.goal
        goal = wanted
        premiums = wanted.upper
        is_met = wanted.excess(premiums.sum(), problem.risk(premiums)) <= slack
        if is_met:
            premiums = _optimum(problem, wanted)
        if not is_met or premiums.sum() > settings.max_total_premium + slack:
            goal, premiums = _least_risk(problem)
            warnings.append(_unmet(problem, wanted, premiums, place))
    if problem.size < 100 and problem.masses is None:
        message = (
            f"Only {problem.size:.4g} of the {len(problem.losses):,} scenarios lie in the tail, so its figures "
            f"are rough. Use {math.ceil(round(100 / (1 - settings.confidence), 6)):,} or more."
        )
        warnings.append(ResultWarning("thin_tail_sample", message))
    tail = problem.shortfall.at(problem.columns(premiums))
    engine = "lp" if settings.engine == "lp" else "cuts"
    return Solution(premiums, ShortfallFigures(tail.edge, tail.cvar), engine, warnings, segments, problem, goal)


def _least_risk(problem: Problem) -> tuple[Goal, Floats]:
    """Find the least R, and then the least Σx."""
    goal = problem.least_risk()
    uncapped = problem.risk(goal.upper)
    if goal.upper.sum() > goal.bound:
        premiums = _optimum(problem, goal)
        if problem.risk(premiums) > uncapped + _ROUNDING * problem.scale:
            return goal, premiums  # the cap binds, so every optimum has the same total
    goal = problem.least_total(uncapped)
    return goal, _optimum(problem, goal)


def _unmet(problem: Problem, wanted: Goal, premiums: Floats, place: str) -> ResultWarning:
    """Say how far the caps leave the goal unmet. For a target CVaR, that is an error."""
    total = premiums.sum()
    risk = problem.risk(premiums)
    if problem.settings.objective == "target_cvar":
        raise InputError.at(
            place,
            f"target_cvar ({wanted.bound:,.10g}) cannot be met. The least shortfall CVaR that max_premium and "
            f"max_total_premium allow is {risk:,.10g}.",
            "Raise the target or the caps.",
        )
    short = max(wanted.excess(total, risk), wanted.lower.sum() - total)
    return ResultWarning(
        "inadequate_premium",
        f"The caps hold the premium {amount_text(short)} below what the expected loss, "
        "the cost of capital and the segments' floors call for.",
    )


def _optimum(problem: Problem, goal: Goal) -> Floats:
    """Return a goal's optimal premiums that lie nearest the floors, once sorting has confirmed the engine's value."""
    shortfall = problem.shortfall
    claimed = []
    if problem.settings.engine == "lp":
        from algoins.optimization.program import solve_goal

        start, value = solve_goal(problem, goal)
        claimed.append(value)
    elif problem.is_pooled:  # one line to search, on which that is exact
        line = goal.pooled()
        start = (
            np.clip(goal.bound, line.lower, line.upper)
            if goal.least_risk
            else made_feasible(shortfall, line, line.lower)[0]
        )
    else:
        start = near_optimum(shortfall, goal)

    if problem.is_pooled:
        premiums = share_out(float(start.sum()), problem.floors, goal.lower, goal.upper)
    else:
        from algoins.optimization.descent import descend

        if not goal.on_total < 0:  # only the cost of capital can need more than a segment's worst loss
            goal = replace(goal, upper=np.clip(shortfall.worst_losses, goal.lower, goal.upper))
        premiums, value = descend(shortfall, goal, problem.floors, np.minimum(start, goal.upper), problem.scale)
        claimed.append(value)

    total = float(premiums.sum())
    risk = problem.risk(premiums)
    error = max(goal.excess(total, risk), *(abs(value - goal.value(total, risk)) for value in claimed), 0)
    if not error <= _AGREEMENT * max(problem.scale, total):
        raise SolverError(
            f"The solver's answer differs by {error:.3g} from the one found by sorting, so it is not given. "
            "Try the other engine, and report this."
        )
    return premiums


def _duals_by_solving(solution: Solution) -> dict[str, float]:
    """Loosen each bound that is met exactly by a little, and solve again. The objective is piecewise linear in it."""
    problem = solution.problem.with_settings(engine="auto")
    settings = problem.settings
    step = 1e-6 * problem.scale

    def objective(found: Solution) -> float:
        return found.shortfall.cvar if settings.objective == "min_cvar" else found.total

    def slope(slack: float, loosened: Problem, move: float) -> float:
        if slack > step:
            return 0.0
        return round((objective(solve(loosened, solution.segments, "")) - objective(solution)) / move, 5) + 0.0

    duals = {}
    for position, (name, premium) in enumerate(zip(solution.segments, solution.premiums.tolist(), strict=True)):
        moves = step * (np.arange(len(solution.segments)) == position)
        if problem.lower[position]:
            lower = np.maximum(problem.lower - moves, 0)
            moved = float((lower - problem.lower).sum())
            duals[f"min_premium[{name}]"] = slope(
                premium - problem.lower[position], replace(problem, lower=lower), moved
            )
        if problem.upper[position] < math.inf:
            raised = replace(problem, upper=problem.upper + moves)
            duals[f"max_premium[{name}]"] = slope(problem.upper[position] - premium, raised, step)
    if settings.max_total_premium < math.inf:
        raised = problem.with_settings(max_total_premium=settings.max_total_premium + step)
        duals["max_total_premium"] = slope(settings.max_total_premium - solution.total, raised, step)
    if settings.objective == "target_cvar":
        target = settings.target_cvar or 0.0
        duals["target_cvar"] = slope(
            target - solution.shortfall.cvar, problem.with_settings(target_cvar=target + step), step
        )
    return duals


def _premium_error(solution: Solution) -> float:
    """Return the total premium's standard error, by the delta method.

    The premium solves g(x) = 0, where the constraint g is a mean over the scenarios. So its error is that mean's
    standard error over |dg/dΣx|.
    """
    problem = solution.problem
    goal = solution.goal
    premiums = solution.premiums
    settings = problem.settings
    tiny = 1e-9 * problem.scale
    free = (premiums > problem.lower + tiny) & (premiums < problem.upper - tiny)
    if goal.least_risk or not free.any():
        return 0.0  # the bounds set the premium, whatever the scenarios
    if settings.objective == "min_cvar" or (goal.on_total == 0 and solution.shortfall.cvar <= tiny):
        return _error_of_worst(solution)

    columns = problem.columns(premiums)
    tail = problem.shortfall.at(columns)
    worst = np.maximum(tail.losses - columns, 0).sum(axis=1)
    stress = worst - problem.shortfall.unpaid(columns)[tail.rows]
    beyond = np.maximum(worst - np.minimum(stress, tail.hurdle) - tail.edge, 0)
    risk_terms = np.bincount(tail.rows, tail.weights * beyond, len(problem.totals))
    terms = goal.on_risk * len(risk_terms) * risk_terms - goal.on_total * problem.totals

    step = 1e-3 * premiums * free
    fall = (problem.risk(premiums - step) - problem.risk(premiums + step)) / (2 * step.sum())
    slope = goal.on_risk * fall - goal.on_total
    return standard_error(terms) / slope if slope > 0 else math.inf


def _error_of_worst(solution: Solution) -> float:
    """Premiums that cover the worst scenario vary as a maximum does: by Gumbel's distribution, from the top gaps."""
    losses = solution.problem.shortfall.losses
    count = min(20, len(losses) - 1)
    if not count:
        return math.inf
    top = np.sort(np.partition(losses, -count - 1, axis=0)[-count - 1 :], axis=0)
    return math.pi / math.sqrt(6) * float(np.linalg.norm((top[1:] - top[0]).mean(axis=0)))
