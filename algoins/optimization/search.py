"""Searches that need no solver: along one line, which is exact, and a start for many segments."""

from bisect import bisect_left

import numpy as np

from algoins.core.arrays import Floats
from algoins.optimization.problem import Goal
from algoins.optimization.shortfall import Shortfall, Tail


def made_feasible(shortfall: Shortfall, goal: Goal, start: Floats) -> tuple[Floats, Tail]:
    """Return the first point that meets the constraint, on the way from `start` to the upper bounds.

    The constraint is convex and piecewise linear, so Newton's steps never pass that point, and reach it.
    """
    premiums = start
    tail = shortfall.at(start)
    if goal.least_risk:
        return premiums, tail
    excess = goal.excess(premiums.sum(), tail.cvar)
    # Premiums beyond a segment's worst loss lower no risk, so they are the last resort.
    for end in (np.clip(shortfall.worst_losses, start, goal.upper), goal.upper):
        before = np.inf
        # Once the excess stops falling, what is left of it is rounding.
        while 1e-14 * (premiums.sum() + tail.cvar) < excess < before:
            way = end - premiums
            fall = (goal.on_risk * tail.slopes(premiums) - goal.on_total) @ way
            if fall <= 0:
                break
            premiums = end if excess >= fall else premiums + excess / fall * way
            tail = shortfall.at(premiums)
            before = excess
            excess = goal.excess(premiums.sum(), tail.cvar)
    return premiums, tail


def near_optimum(shortfall: Shortfall, goal: Goal) -> Floats:
    """Find premiums within a few kinks of the best.

    For a fixed tail, the best premiums are one common quantile of the segments' losses in it. The tail
    then moves, so step only part of the way, and less each time that the direction turns.
    """
    premiums = _best_for_tail(shortfall.at(goal.lower), goal)
    count = 4 * int(shortfall.size) + 100
    if count < len(shortfall.losses) / 2:
        shortfall = shortfall.worst(premiums, count)  # a guess, which can only cost the window more steps
    step = 0.7
    last_way = np.zeros_like(premiums)
    turns = 0
    for _ in range(40):
        way = _best_for_tail(shortfall.at(premiums), goal) - premiums
        if way @ last_way < 0:
            step *= 0.6
            turns += 1
        if turns > 4 or not way.any():
            break
        premiums = premiums + step * way
        last_way = way
    return np.clip(premiums, goal.lower, goal.upper)


def _best_for_tail(tail: Tail, goal: Goal) -> Floats:
    """Return the best premiums if the tail stayed as it is: one quantile of each segment's losses in it.

    The quantile is the first that meets the constraint, by bisection on its rank.
    """
    if not len(tail.rows):
        return goal.lower
    # Rows weigh nearly alike, which is near enough for a start.
    weight = tail.weights.sum() / len(tail.rows)
    ranked = np.sort(tail.losses.T, axis=1)
    sums = np.cumsum(ranked[:, ::-1], axis=1)
    segments = np.arange(len(ranked))
    count = ranked.shape[1]

    def at(rank: int) -> Floats:
        return goal.lower if rank < 0 else np.clip(ranked[:, rank], goal.lower, goal.upper)

    def excess(rank: int) -> float:
        premiums = at(rank)
        if goal.least_risk:
            return goal.bound - premiums.sum()
        above = np.full(len(ranked), count - 1 - rank)
        for segment in np.flatnonzero(premiums != ranked[:, rank]) if rank >= 0 else segments:
            above[segment] = count - np.searchsorted(ranked[segment], premiums[segment])
        unpaid = np.where(above > 0, sums[segments, above - 1] - above * premiums, 0).sum()
        return goal.excess(premiums.sum(), weight * unpaid)

    rank = bisect_left(range(count), True, key=lambda rank: excess(rank) <= 0)
    if rank == count:
        return at(count - 1)
    before = excess(rank - 1)
    after = excess(rank)
    return at(rank - 1) + (before / (before - after) if before > 0 else 0) * (at(rank) - at(rank - 1))
