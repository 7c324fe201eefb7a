"""The share of each contract that earns most within a limit on capital, by cutting planes.

`program.lines_program` is the definition. A cut is the capital at one fixed tail, which is linear in the shares and
nowhere above the true capital. So the cuts' optimum bounds the profit from above, and any shares that have been
scaled down to the limit bound it from below.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import highspy
import numpy as np

from algoins.core.arrays import Floats, Indices
from algoins.core.errors import SolverError
from algoins.core.progress import track
from algoins.core.tail import tail_mean, tail_weights
from algoins.optimization.problem import LOCK, TOLERANCES

#: The tails that are kept in memory for each that is met: nearby shares have their own among these scenarios.
_ROOM = 4
_MOST_CUTS = 5_000


@dataclass(frozen=True, eq=False)
class Lines:
    shares: Floats
    #: The CVaR of the loss less the premiums, over every scenario.
    capital: float
    #: What one more unit of capital would add to the expected profit.
    marginal_return: float


def best_lines(losses: Iterable[Floats], premiums: Floats, profits: Floats, size: float, capital: float) -> Lines:
    """Find the shares s in [0, 1] with the most Σ s·profit, such that CVaR(Σ s·loss) − Σ s·premium ≤ capital.

    `losses` gives each contract's scenarios, as often as it is asked. `size` is the number in the tail.
    """
    shares = (profits >= 0).astype(float)
    planes = _Planes(profits, capital)
    rows = np.zeros(0, dtype=np.intp)
    while True:
        totals = combined(losses, shares)
        used = tail_mean(totals, size) - shares @ premiums
        if not len(rows) and used <= capital:
            return Lines(shares, used, 0.0)
        if len(rows) and used <= tail_mean(totals[rows], size) - shares @ premiums + 1e-10 * capital:
            scale = min(1.0, capital / used) if used > 0 else 1.0
            return Lines(scale * shares, scale * used, planes.marginal_return)
        rows = np.union1d(rows, _worst(totals, int(_ROOM * size) + 1))
        shares = planes.optimum(np.array([loss[rows] for loss in losses]) - premiums[:, None], size)


def combined(losses: Iterable[Floats], shares: Floats) -> Floats:
    """Return the book's loss in each scenario."""
    return sum((share * loss for share, loss in zip(shares, losses, strict=True)), start=np.zeros(1))


def _worst(totals: Floats, count: int) -> Indices:
    return np.argsort(-totals, kind="stable")[:count]


class _Planes:
    """The cuts so far, with profit and capital each in a unit of its own size."""

    def __init__(self, profits: Floats, capital: float) -> None:
        self._unit = float(np.abs(profits).max()) or 1.0
        self._profits = profits / self._unit
        self._capital = capital
        self._cuts = 0
        self._columns = np.arange(len(profits), dtype=np.int32)
        self.marginal_return = 0.0
        self._highs = highs = highspy.Highs()
        for option, setting in {"output_flag": False, "presolve": "off", **TOLERANCES}.items():
            highs.setOptionValue(option, setting)
        highs.addVars(len(profits), np.zeros(len(profits)), np.ones(len(profits)))
        highs.changeColsCost(len(profits), self._columns, -self._profits)

    def optimum(self, shortfalls: Floats, size: float) -> Floats:
        """Solve over some of the scenarios, given as contracts × scenarios."""

        def cut_at(shares: Floats) -> tuple[Floats, Floats]:
            weights = tail_weights(shares @ shortfalls, size)
            tail = np.flatnonzero(weights)
            cut = shortfalls[:, tail] @ weights[tail] / self._capital
            return cut, shares / max(1.0, float(cut @ shares))

        best = np.zeros(len(shortfalls))
        for _ in track(range(_MOST_CUTS), "Choosing lines"):
            outer = self._solved()
            # Cuts between the best shares and the cuts' own optimum are deeper than those at that optimum.
            cuts, within = zip(cut_at(0.2 * outer + 0.8 * best), cut_at(outer), strict=True)
            best = max(*within[::-1], best, key=self._profits.dot)
            # A small book ends at its exact vertex. The last digits of a large one are not worth their cuts.
            if self._profits @ (outer - best) <= 10 ** min(-9 + self._cuts / 40, -4) * (self._profits @ outer):
                return best
            cut = cuts[0] if cuts[0] @ outer > 1 + 1e-9 else cuts[1]
            self._highs.addRow(-highspy.kHighsInf, 1.0, len(cut), self._columns, cut)
            self._cuts += 1
        raise SolverError(f"The lines were not found within {_MOST_CUTS:,} cuts. Try more scenarios.")

    def _solved(self) -> Floats:
        with LOCK:
            self._highs.run()
        status = self._highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f'HiGHS ended with the status "{self._highs.modelStatusToString(status)}" on the lines.')
        solution = self._highs.getSolution()
        self.marginal_return = abs(float(np.sum(solution.row_dual))) * self._unit / self._capital
        return np.clip(solution.col_value, 0, 1)
