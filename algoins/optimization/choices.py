"""One candidate for each decision, such that the cost is least and some linear rows hold, by cutting planes.

`program.choice_program` is the definition. A cut is the mean loss over one fixed tail, which is linear in the choice
and nowhere above its CVaR. So the cuts' optimum bounds the objective from below, and any choice bounds it from above.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from algoins.core.arrays import Flags, Floats, Indices
from algoins.core.errors import SolverError
from algoins.core.tail import tail_mean, tail_weights
from algoins.optimization.problem import LOCK

#: A row may be broken by this much. Rows are shares, so it is far less than one case.
ROUNDING = 1e-11
#: Up to this many decisions the optimum is exact. Past it, the last digits are not worth their time.
_FEW_DECISIONS = 5
GAP = 1e-3
_MOST_CUTS = 2000
#: A first whole choice is sought among about twice this many candidates, with this many cuts.
_SHORTLIST = 24
_FEW_CUTS = 5
#: The rows are multiplied by this, so that HiGHS's tolerance lies within ours.
_MAGNIFIED = 1e3
#: On programs this small, HiGHS's heuristics take longer than its search.
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
}


@dataclass(frozen=True, eq=False)
class JointTail:
    """The part of an objective that is no sum over the decisions: weight·CVaR(xᵀ·mix·losses)."""

    #: Some losses, each a row of scenarios; and the sparse matrix that gives each candidate's as a mix of them.
    losses: Floats
    mix: Any
    size: float
    weight: float

    def value(self, x: Floats) -> float:
        return self.weight * tail_mean(self._totals(x), self.size)

    def cut(self, x: Floats) -> Floats:
        """Return each candidate's weighted mean loss over the tail of x."""
        weights = tail_weights(self._totals(x), self.size)
        tail = np.flatnonzero(weights)
        return self.weight * (self.mix @ (self.losses[:, tail] @ weights[tail]))

    def _totals(self, x: Floats) -> Floats:
        shares = self.mix.T @ x
        used = np.flatnonzero(shares)
        return shares[used] @ self.losses[used]


@dataclass(frozen=True, eq=False)
class ChoiceProblem:
    """Find the binary x with the least costs·x + tail(x), such that rows·x ≥ needs and each decision has one 1."""

    #: The decision that each candidate is for, in rising order from 0.
    owners: Indices
    costs: Floats
    rows: Floats
    needs: Floats
    tail: JointTail | None = None

    @cached_property
    def starts(self) -> Indices:
        """Return the position of each decision's first candidate."""
        return np.flatnonzero(np.diff(self.owners, prepend=-1))

    def objective(self, x: Floats) -> float:
        return float(self.costs @ x) + (self.tail.value(x) if self.tail else 0.0)

    def allows(self, x: Floats) -> bool:
        return bool(np.all(self.rows @ x >= self.needs - ROUNDING))

    @cached_property
    def possible(self) -> Flags:
        """Return the candidates with which each row could hold, if all other decisions helped it as far as they can."""
        best = np.maximum.reduceat(self.rows, self.starts, axis=1)
        slack = best.sum(axis=1) - self.needs + ROUNDING
        return np.all(best[:, self.owners] - self.rows <= slack[:, None], axis=0)

    def least(self, values: Floats) -> Floats:
        """Return the x that takes each decision's possible candidate with the least value."""
        order = np.lexsort([np.where(self.possible, values, np.inf), self.owners])
        return np.bincount(order[self.starts], minlength=len(values)).astype(float)


@dataclass(frozen=True, eq=False)
class Choice:
    #: Each decision's candidate, counted from its first.
    positions: Indices
    objective: float
    #: Each candidate's cost with the tail held as it is, and with each row charged at its price.
    merits: Floats
    #: What raising each row's need by 1 would add to the objective, if candidates could be mixed.
    prices: Floats


def choose(problem: ChoiceProblem, is_rough: bool = False) -> Choice | None:
    """Return the best choice, or None if no choice meets the rows. With `is_rough`, a good one will do."""
    if not np.logical_or.reduceat(problem.possible, problem.starts).all():
        return None
    x: Floats | None = problem.least(problem.costs)
    prices = np.zeros(len(problem.needs))
    if problem.tail or not problem.allows(problem.least(problem.costs)):
        with LOCK:
            x, prices = _optimum(problem, is_rough)
    if x is None:
        return None
    slopes = problem.costs + (problem.tail.cut(x) if problem.tail else 0)
    merits = np.where(problem.possible, slopes - prices @ problem.rows, np.inf)
    return Choice(np.flatnonzero(x) - problem.starts, problem.objective(x), merits, prices)


def _optimum(problem: ChoiceProblem, is_rough: bool) -> tuple[Floats | None, Floats]:
    """Solve with mixes of candidates allowed, which gives the rows' prices and most of the cuts, and then without."""
    gap = GAP if is_rough or len(problem.starts) > _FEW_DECISIONS else 1e-9
    cuts = [problem.tail.cut(problem.least(problem.costs))] if problem.tail else []
    relaxed = _Planes(problem, problem.possible, cuts, gap, is_whole=False)
    mixed = relaxed.optimum(_MOST_CUTS)
    if mixed is None:
        return None, problem.needs
    rounded = problem.least(-mixed)
    best = rounded if problem.allows(rounded) else None
    if best is not None and relaxed.is_near(best):
        return best, relaxed.prices
    rises = relaxed.reduced_costs
    best = _Planes(problem, _shortlist(problem, rises), cuts, gap, is_whole=True).optimum(_FEW_CUTS, best)
    if best is not None and (is_rough or relaxed.is_near(best)):
        return best, relaxed.prices
    # A candidate that would raise the relaxed optimum above a choice in hand cannot be in a better one.
    room = np.inf if best is None else problem.objective(best) - relaxed.bound + gap * abs(relaxed.bound)
    whole = _Planes(problem, problem.possible & (rises <= room), cuts, gap, is_whole=True)
    return whole.optimum(_FEW_CUTS if is_rough else _MOST_CUTS, best), relaxed.prices


def _shortlist(problem: ChoiceProblem, rises: Floats) -> Flags:
    """Keep each decision's most promising candidates: of all, and of each stretch of its list."""
    count = max(_SHORTLIST // len(problem.starts), 2)
    kept = np.zeros(len(rises), dtype=bool)
    for own in np.split(np.arange(len(rises)), problem.starts[1:]):
        own = own[problem.possible[own]]
        kept[own[np.argsort(rises[own], kind="stable")[:count]]] = True
        kept[[part[rises[part].argmin()] for part in np.array_split(own, min(count, len(own)))]] = True
    return kept


class _Planes:
    """The program over some of the candidates in HiGHS, with one more variable that stands above all the cuts."""

    def __init__(self, problem: ChoiceProblem, kept: Flags, cuts: list[Floats], gap: float, is_whole: bool) -> None:
        import highspy

        self._problem = problem
        self._kept = np.flatnonzero(kept)
        #: It adds its own to the list, for the next program.
        self._cuts = cuts
        self._gap = gap
        self._is_whole = is_whole
        self._unit = abs(problem.objective(problem.least(problem.costs))) or 1.0
        self.bound = -np.inf
        count = len(self._kept)
        self._columns = columns = np.arange(count + 1, dtype=np.int32)
        self._highs = highs = highspy.Highs()
        for option, setting in (_OPTIONS | {"mip_rel_gap": gap / 2}).items():
            highs.setOptionValue(option, setting)
        highs.addVars(count + 1, np.zeros(count + 1), np.append(np.ones(count), np.inf))
        highs.changeColsCost(count + 1, columns, np.append(problem.costs[self._kept] / self._unit, 1))
        if is_whole:
            highs.changeColsIntegrality(count, columns[:-1], np.full(count, highspy.HighsVarType.kInteger))
        ones = np.ones(len(problem.starts))
        starts = np.searchsorted(self._kept, problem.starts)
        highs.addRows(len(ones), ones, ones, count, starts, columns[:-1], np.ones(count))
        for row, need in zip(problem.rows, problem.needs, strict=True):
            self._add(_MAGNIFIED * row, 0, _MAGNIFIED * (need - ROUNDING / 2))
        for cut in cuts:
            self._add(-cut / self._unit, 1, 0)

    def optimum(self, most_cuts: int, best: Floats | None = None) -> Floats | None:
        """Add cuts until the best choice that has been met, or that was given, is near their optimum."""
        import highspy

        problem = self._problem
        met = set()
        for _ in range(most_cuts):
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == highspy.HighsModelStatus.kInfeasible:
                return best
            if status != highspy.HighsModelStatus.kOptimal:
                raise SolverError(f'HiGHS ended with the status "{self._highs.modelStatusToString(status)}".')
            self.bound = self._unit * self._highs.getObjectiveValue()
            x = np.bincount(self._kept, self._highs.getSolution().col_value[:-1], len(problem.costs)).astype(float)
            x = x.round() if self._is_whole else x
            best = x if best is None or problem.objective(x) < problem.objective(best) else best
            if not problem.tail or x.tobytes() in met or self.is_near(best):
                return best
            met.add(x.tobytes())
            self._cuts.append(problem.tail.cut(x))
            self._add(-self._cuts[-1] / self._unit, 1, 0)
        if most_cuts == _MOST_CUTS:
            raise SolverError(f"The thresholds were not found within {_MOST_CUTS:,} cuts. Turn off `model.jointly`.")
        return best

    def is_near(self, x: Floats) -> bool:
        objective = self._problem.objective(x)
        return objective - self.bound <= self._gap * abs(objective)

    @property
    def prices(self) -> Floats:
        duals = self._highs.getSolution().row_dual[len(self._problem.starts) :][: len(self._problem.needs)]
        return _MAGNIFIED * self._unit * np.abs(duals)

    @property
    def reduced_costs(self) -> Floats:
        """Return the least that choosing each candidate would add to the optimum."""
        duals = np.maximum(self._highs.getSolution().col_dual[:-1], 0)
        return np.bincount(self._kept, self._unit * duals, len(self._problem.costs)).astype(float)

    def _add(self, row: Floats, on_tail: float, need: float) -> None:
        self._highs.addRow(need, np.inf, len(self._columns), self._columns, np.append(row[self._kept], on_tail))
