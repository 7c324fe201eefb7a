"""Exact premiums for segments that are not pooled: move a window until it holds nothing back."""

import highspy
import numpy as np

from algoins.core.arrays import Flags, Floats
from algoins.core.errors import SolverError
from algoins.core.progress import track
from algoins.optimization.problem import LOCK, TOLERANCES, Goal, share_out
from algoins.optimization.search import made_feasible
from algoins.optimization.shortfall import Shortfall, Tail
from algoins.optimization.window import Window, window_at

#: A dual value below this is zero. True ones are sums of whole scenarios, over their number at least.
_NO_DUAL = 1e-8
_MOST_WINDOWS = 500


def descend(shortfall: Shortfall, goal: Goal, floors: Floats, start: Floats, scale: float) -> tuple[Floats, float]:
    """Return the optimal premiums that lie nearest the floors, and the proven least value of the objective."""
    premiums, tail = made_feasible(shortfall, goal, start)
    radius = _first_radius(tail, premiums, scale)
    segments = len(premiums)
    for _ in track(range(_MOST_WINDOWS), "Solving"):
        window = window_at(shortfall, goal, premiums, tail, radius)
        with LOCK:
            solver = _Solver(window)
            values, held_back = solver.solve()
            is_optimal = not held_back.any()
            if is_optimal:
                least = _objective(window, goal, shortfall, tail, values)
                even = share_out(window.point(values)[:segments].sum(), floors, goal.lower, goal.upper)
                if _is_as_good(shortfall, goal, even, least, scale):
                    return even, least
                values = solver.nearest(values, floors)

        moves = values[: len(radius)]
        at_side = ((moves <= window.lower[: len(radius)] + 1e-7) & (window.room[0] > 0)) | (
            (moves >= window.upper[: len(radius)] - 1e-7) & (window.room[1] > 0)
        )
        premiums = np.clip(window.point(values)[:segments], goal.lower, goal.upper)
        if is_optimal and (not at_side.any() or np.abs(moves[:segments]).max() * window.unit < 1e-10 * scale):
            return premiums, least
        radius = np.where(at_side, 2 * radius, radius)
        tail = shortfall.at(premiums)
    raise SolverError(f'The fast engine proved no optimum in {_MOST_WINDOWS} steps. Try engine = "lp".')


def _first_radius(tail: Tail, premiums: Floats, scale: float) -> Floats:
    """Return half-widths for (x, α, t) that take in a few kinks of each segment, and a few scenarios at the edge."""

    def reach(distances: Floats, count: int) -> float:
        distances = distances[distances > 1e-9 * scale]
        return float(np.partition(distances, count)[count]) if len(distances) > count else scale

    unpaid = np.maximum(tail.losses - premiums, 0).sum(axis=1)
    edge = reach(np.unique(np.abs(unpaid - tail.edge)), 10)
    kinks = [reach(np.abs(column - premium), 12) for column, premium in zip(tail.losses.T, premiums, strict=True)]
    return np.maximum(np.minimum([*kinks, edge, edge], edge), 1e-7 * scale)


def _objective(window: Window, goal: Goal, shortfall: Shortfall, tail: Tail, values: Floats) -> float:
    """Return the window's value of the objective, in money."""
    if not goal.least_risk:
        return float(window.point(values)[:-2].sum())
    return tail.cvar + float(window.cost @ (values - window.at_centre)) * window.unit / shortfall.size


def _is_as_good(shortfall: Shortfall, goal: Goal, premiums: Floats, least: float, scale: float) -> bool:
    total = premiums.sum()
    risk = shortfall.at(premiums).cvar
    return max(goal.value(total, risk) - least, goal.excess(total, risk)) <= 1e-13 * scale


class _Solver:
    """One window in HiGHS."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self._columns = np.arange(len(window.cost), dtype=np.int32)
        self._highs = highs = highspy.Highs()
        for option, setting in {"output_flag": False, "presolve": "off", **TOLERANCES}.items():
            highs.setOptionValue(option, setting)
        matrix = window.matrix
        rows = len(window.needs)
        highs.addVars(len(window.cost), window.lower, window.upper)
        highs.addRows(rows, window.needs, np.full(rows, np.inf), matrix.nnz, matrix.indptr, matrix.indices, matrix.data)

    def solve(self) -> tuple[Floats, Flags]:
        """Return an optimal vertex, and which of (x, α, t) the box holds back."""
        values = self._least(self._window.cost)
        prices = np.array(self._highs.getSolution().col_dual)[: len(self._window.centre)]
        below, above = self._window.room
        return values, ((prices > _NO_DUAL) & (below > 0)) | ((prices < -_NO_DUAL) & (above > 0))

    def nearest(self, values: Floats, floors: Floats) -> Floats:
        """Find the optimal point with the least Σ (x − floor)²/floor, by Wolfe's method.

        Each step adds the optimal vertex that lies most towards the floors, and finds the nearest mix of
        the vertices so far. So every step is optimal, and only the simplex method is needed.
        """
        self._keep_to_optima(values)
        segments = len(floors)
        is_empty = floors == 0
        if is_empty.any():  # a segment with no loss pays as little as it can
            values = self._least(np.append(is_empty, np.zeros(len(values) - segments)))
            self._keep_to_optima(values)
        roots = np.sqrt(np.where(is_empty, floors.max() or 1.0, floors))

        def offset(values: Floats) -> Floats:
            return (self._window.point(values)[:segments] - floors) / roots

        vertices = values[None]
        cost = np.zeros(len(values))
        for _ in range(50 + 20 * segments):
            cost[:segments] = offset(values) / roots
            vertex = self._least(1e3 * cost / (np.abs(cost).max() or 1.0))
            if cost @ (values - vertex) <= 1e-11 * np.abs(cost).max():
                break
            vertices = np.vstack([vertices, vertex])
            mix = _nearest_mix(np.array([offset(vertex) for vertex in vertices]))
            before = values
            values = mix @ vertices
            vertices = vertices[mix > 0]
            if np.abs(values - before)[:segments].max() < 1e-11:
                break
        return values

    def _keep_to_optima(self, values: Floats) -> None:
        """By complementary slackness, the optimal points are those at which what has a price stays put."""
        solution = self._highs.getSolution()
        columns = np.flatnonzero(np.abs(solution.col_dual) > _NO_DUAL).astype(np.int32)
        rows = np.flatnonzero(np.abs(solution.row_dual) > _NO_DUAL * 1e-3).astype(np.int32)
        self._highs.changeColsBounds(len(columns), columns, values[columns], values[columns])
        for row, need in zip(rows.tolist(), self._window.needs[rows].tolist(), strict=True):
            self._highs.changeRowBounds(row, need, need)

    def _least(self, cost: Floats) -> Floats:
        self._highs.changeColsCost(len(cost), self._columns, cost)
        self._highs.run()
        status = self._highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            raise SolverError(
                f'HiGHS ended with the status "{self._highs.modelStatusToString(status)}". Try engine = "lp".'
            )
        return np.array(self._highs.getSolution().col_value)


def _nearest_mix(points: Floats) -> Floats:
    """Return the weights of the points' convex combination that lies nearest the origin."""
    from scipy.optimize import nnls

    points = points[:, np.ptp(points, axis=0) > 0]  # what all share would only cost digits
    # Least |Σ u·point|² + (Σ u − 1)² over u ≥ 0 is a multiple of those weights.
    system = np.vstack([points.T / (np.abs(points).max(initial=0) or 1.0), np.ones(len(points))])
    weights = nnls(system, np.append(np.zeros(points.shape[1]), 1.0), maxiter=50 * len(points))[0]
    return weights / weights.sum()
