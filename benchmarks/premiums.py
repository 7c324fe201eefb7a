"""The fast engine against cvxpy's solvers."""

from collections.abc import Callable

import numpy as np

import algoins
from algoins.core.arrays import Floats
from benchmarks.measuring import apart, check_agreement


def loss_table(scenarios: int, segments: int) -> Floats:
    """Lognormal losses of unequal size, with a common factor."""
    random = np.random.default_rng(0)
    shocks = 0.8 * random.normal(size=(scenarios, segments)) + 0.4 * random.normal(size=(scenarios, 1))
    return np.exp(shocks) * random.uniform(0.5, 2, segments)


def ours(scenarios: int, segments: int) -> Callable[[], float]:
    losses = loss_table(scenarios, segments)
    cap = 1.3 * losses.sum(axis=1).mean()
    settings = algoins.PricingSettings(objective="min_cvar", confidence=0.95, max_total_premium=cap)
    return lambda: algoins.solve_premiums(losses, settings).shortfall.cvar


def peer(scenarios: int, segments: int, solver: str) -> Callable[[], float]:
    import cvxpy

    losses = loss_table(scenarios, segments)

    def solve() -> float:
        premiums, edge = cvxpy.Variable((1, segments), nonneg=True), cvxpy.Variable()
        unpaid = cvxpy.sum(cvxpy.pos(losses - np.ones((scenarios, 1)) @ premiums), axis=1)
        risk = edge + cvxpy.sum(cvxpy.pos(unpaid - edge)) / (0.05 * scenarios)
        program = cvxpy.Problem(cvxpy.Minimize(risk), [cvxpy.sum(premiums) <= 1.3 * losses.sum(axis=1).mean()])
        return program.solve(solver=solver)

    return solve


def main() -> None:
    for size in ((100_000, 50), (20_000, 200)):
        print(f"{size[0]:,} × {size[1]}: {apart(ours, *size, rounds=3)}", flush=True)
    for size in ((10_000, 10), (100_000, 10)):
        fast, fastest_peer = apart(ours, *size, rounds=5), 600.0
        print(f"{size[0]:,} × {size[1]}: {fast}")
        for solver in ("CLARABEL", "HIGHS"):
            # Once it is slower than the other peer, the rest of its time changes no ratio.
            run = apart(peer, *size, solver, limit=fastest_peer)
            if run.answer is not None:
                check_agreement(fast.answer, run.answer, 1e-5)
            fastest_peer = min(fastest_peer, run.seconds)
            print(f"  {solver}: {'stopped at ' * (run.answer is None)}{run}", flush=True)
        print(f"  {fastest_peer / fast.seconds:,.0f} times as fast as the faster peer")
