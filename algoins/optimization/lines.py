"""The share of each contract that earns most within a limit on capital, with the scenarios taken in groups.

`program.lines_program` is the definition. Putting a group's mean in the place of its scenarios can only lower the CVaR,
and leaves it as it is where no group lies on both sides of the tail's edge. So solve on a few groups, split those that
the edge parts, and solve again (Espinoza and Moreno, "A primal-dual aggregation algorithm for minimizing conditional
value-at-risk in linear programs").
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from algoins.core.arrays import Floats, Indices
from algoins.core.errors import SolverError
from algoins.core.progress import track
from algoins.core.tail import tail_mean
from algoins.optimization.problem import LOCK

_MOST_ROUNDS = 200
#: A small book ends at its exact optimum. Past this many groups, a gap of one part in 10,000 is not worth closing.
_MANY_GROUPS = 500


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
    marginal_return = 0.0
    shortfalls = combined(losses, shares) - shares @ premiums
    # Group 0 has the scenarios that have never been in the tail, which are left out.
    groups = np.zeros(len(shortfalls), dtype=np.intp)
    groups[np.argsort(-shortfalls, kind="stable")[: int(size) + 1]] = 1
    is_settled = False
    for _ in track(range(_MOST_ROUNDS), "Choosing lines"):
        used = tail_mean(shortfalls, size)
        if is_settled or used <= capital * (1 + (1e-4 if groups.max() > _MANY_GROUPS else 1e-10)):
            scale = capital / used if used > capital else 1.0
            return Lines(scale * shares, scale * used, marginal_return)
        means, counts = _means_of(losses, groups)
        shares, edge, price = _optimum((means - premiums) / capital, counts / size, profits)
        marginal_return = price / capital
        shortfalls = combined(losses, shares) - shares @ premiums
        codes, groups = np.unique(np.append(2 * groups + (shortfalls > edge * capital), 0), return_inverse=True)
        groups = groups[:-1]
        is_settled = len(codes) - 1 == len(counts)
    raise SolverError(f"The lines were not found within {_MOST_ROUNDS} rounds. Try more scenarios.")


def combined(losses: Iterable[Floats], shares: Floats) -> Floats:
    """Return the book's loss in each scenario."""
    return sum((share * loss for share, loss in zip(shares, losses, strict=True)), start=np.zeros(1))


def _means_of(losses: Iterable[Floats], groups: Indices) -> tuple[Floats, Indices]:
    """Return the mean losses as groups × contracts, and each group's number of scenarios."""
    rows = np.flatnonzero(groups)
    kept = groups[rows] - 1
    counts = np.bincount(kept)
    return np.transpose([np.bincount(kept, loss[rows]) / counts for loss in losses]), counts


def _optimum(shortfalls: Floats, masses: Floats, profits: Floats) -> tuple[Floats, float, float]:
    """Return the shares, the edge α and the limit's dual, where α + Σ mass·(shortfall·s − α)⁺ is at most 1."""
    from scipy import optimize, sparse

    groups, contracts = shortfalls.shape
    unit = np.abs(profits).max() or 1.0
    rows = sparse.bmat([[shortfalls, -np.ones((groups, 1)), -sparse.eye(groups)], [None, [[1]], [masses]]])
    with LOCK:
        found = optimize.linprog(
            np.r_[-profits / unit, np.zeros(groups + 1)],
            rows,
            np.r_[np.zeros(groups), 1],
            bounds=[(0, 1)] * contracts + [(None, None)] + [(0, None)] * groups,
            method="highs-ipm",
            options={"presolve": False, "primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
    if not found.success:
        raise SolverError(f"HiGHS found no lines: {found.message}")
    return found.x[:contracts].clip(0, 1), found.x[contracts], unit * abs(found.ineqlin.marginals[-1])
