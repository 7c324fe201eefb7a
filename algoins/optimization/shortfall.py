"""R(x), the CVaR of what premiums x leave unpaid, computed by sorting and with no solver."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from algoins.core.arrays import Floats, Indices
from algoins.core.tail import tail_edge, tail_mean, tail_weights

_CHUNK_CELLS = 2**15


@dataclass(frozen=True, eq=False)
class Tail:
    """The worst case at some premiums."""

    cvar: float
    #: α, the VaR of the worst-case shortfalls.
    edge: float
    #: t, the least gain for which a scenario is worth stressing.
    hurdle: float
    #: The scenarios that carry weight. One that is stressed only in part stands here twice.
    rows: Indices
    weights: Floats
    #: Their losses, with the stress where it applies.
    losses: Floats

    def slopes(self, premiums: Floats) -> Floats:
        """Return how fast R falls as each premium rises: minus a subgradient."""
        return self.weights @ (self.losses > premiums)


@dataclass(frozen=True, eq=False)
class Shortfall:
    """A shortfall is any formulation's risk, in one form.

    The box is a table of larger losses, and pooling a table of one column.
    """

    losses: Floats
    #: (1 − β)·J
    size: float
    #: For the polyhedral set: the shares by which a scenario may raise one of its losses, in a column or for each...
    stress: Floats | None = None
    #: ...and k, the number of scenarios that may.
    stressed: float = 0.0
    #: The scenarios that each row stands for, unless each is one.
    masses: Floats | None = None

    @cached_property
    def worst_losses(self) -> Floats:
        """Return the premiums from which nothing is ever unpaid."""
        if self.stress is None:
            return self.losses.max(axis=0)
        return np.array(
            [(column * (1 + shares)).max() for column, shares in zip(self.losses.T, self.shares.T, strict=True)]
        )

    @cached_property
    def shares(self) -> Floats:
        """Return the stress of each loss, as scenarios × segments."""
        assert self.stress is not None
        return np.broadcast_to(self.stress, self.losses.shape)

    @cached_property
    def _largest_shares(self) -> Floats:
        assert self.stress is not None
        return self.stress.max(axis=1)

    def unpaid(self, premiums: Floats) -> Floats:
        """Return f_j = Σ_p max(0, y_jp − x_p), worked out in pieces small enough to stay in the cache."""
        count, segments = self.losses.shape
        result = np.empty(count)
        ones = np.ones(segments)
        step = max(1, _CHUNK_CELLS // segments)
        tiled = np.tile(premiums, (min(step, count), 1))  # NumPy is slow to broadcast along short rows
        for start in range(0, count, step):
            excess = self.losses[start : start + step] - tiled[: count - start]
            result[start : start + step] = np.maximum(excess, 0, out=excess) @ ones
        return result

    def worst(self, premiums: Floats, count: int) -> "Shortfall":
        """Return the `count` scenarios with the largest shortfall, with a tail of the same size."""
        rows = np.sort(np.argpartition(self.unpaid(premiums), -count)[-count:])
        stress, masses = (None if values is None else values[rows] for values in (self.stress, self.masses))
        return Shortfall(self.losses[rows], self.size, stress, self.stressed, masses)

    def gains(self, rows: Indices, premiums: Floats) -> Floats:
        """Return what stressing each segment adds to these scenarios' shortfalls: clip(y·(1 + s) − x, 0, y·s)."""
        assert self.stress is not None
        losses = self.losses[rows]
        rises = losses * self.stress[rows]
        losses += rises
        losses -= premiums
        return np.clip(losses, 0, rises, out=losses)

    def reaching(self, unpaid: Floats, level: float, premiums: Floats) -> Indices:
        """Return the scenarios whose shortfall, under stress, can be above zero and at the level or beyond."""
        if self.stress is None:
            return np.flatnonzero((unpaid >= level) & (unpaid > 0))
        # A loss is at most its premium and the whole shortfall, which bounds its stress cheaply.
        rows = np.flatnonzero(unpaid + self._largest_shares * (unpaid + premiums.max()) >= level)
        step = max(1, _CHUNK_CELLS // len(premiums))
        pieces = [self.gains(rows[start : start + step], premiums).max(axis=1) for start in range(0, len(rows), step)]
        most = unpaid[rows] + np.concatenate([[], *pieces])
        return rows[(most >= level) & (most > 0)]

    def at(self, premiums: Floats) -> Tail:
        """Return the worst case at the premiums x: R(x) = CVaR(f), or under stress k·t/size + CVaR(f + max(0, G − t)).

        f is `unpaid`, G is each scenario's largest `gains`, and t is the hurdle that makes that least.
        """
        unpaid = self.unpaid(premiums)
        rows = self.reaching(unpaid, tail_edge(unpaid, self.size, self.masses), premiums)
        # Scenarios with no shortfall fill up the tail, if others do not.
        padding = np.zeros(max(0, int(self.size) + 1 - len(rows)) if self.masses is None else 1)
        masses = None if self.masses is None else np.append(self.masses[rows], self.size + 1)
        plain = np.concatenate([unpaid[rows], padding])
        if self.stress is None:
            weights = tail_weights(plain, self.size, masses)[: len(rows)]
            rows = rows[weights > 0]
            weights = weights[weights > 0]
            cvar = tail_mean(plain, self.size, masses)
            return Tail(cvar, tail_edge(plain, self.size, masses), 0.0, rows, weights, self.losses[rows])

        gains = self.gains(rows, premiums)
        segments = gains.argmax(axis=1)
        gains = np.concatenate([gains.max(axis=1), padding])
        hurdle, weights = self._worst_stress(plain, gains, masses)
        worst = plain + np.maximum(gains - hurdle, 0)
        cvar = float(self.stressed * hurdle / self.size + tail_mean(worst, self.size, masses))
        is_stressed, places = np.nonzero(weights[:, : len(rows)])
        losses = self.losses[rows[places]]
        losses[np.arange(len(places)), segments[places]] *= (
            1 + is_stressed * self.shares[rows[places], segments[places]]
        )
        return Tail(
            cvar, tail_edge(worst, self.size, masses), hurdle, rows[places], weights[is_stressed, places], losses
        )

    def _worst_stress(self, plain: Floats, gains: Floats, masses: Floats | None) -> tuple[float, Floats]:
        """Return the least t that minimizes k·t/size + CVaR(f + max(0, G − t)), and the scenarios' weights.

        The weights are as they are and under stress. The function is convex and piecewise linear, so tangents meet at
        its least value.
        """
        allowed = self.stressed / self.size

        def tangent(hurdle: float) -> _Tangent:
            weights = tail_weights(plain + np.maximum(gains - hurdle, 0), self.size, masses)
            stressed = weights * (gains > hurdle)
            return _Tangent(
                intercept=float(weights @ plain + stressed @ gains),
                slope=allowed - stressed.sum(),
                weights=np.array([weights - stressed, stressed]),
            )

        flat = -1e-12
        low = tangent(0.0)
        high = tangent(float(gains.max()))
        if low.slope >= flat:
            return 0.0, low.weights
        while True:
            hurdle = (low.intercept - high.intercept) / (high.slope - low.slope)
            middle = tangent(hurdle)
            # Each new tangent has a slope strictly between the two, so the search ends.
            if not low.slope < middle.slope < high.slope:
                share = max(high.slope, 0) / (high.slope - low.slope)  # the mix that stresses exactly k scenarios
                return max(float(hurdle), 0.0), share * low.weights + (1 - share) * high.weights
            if middle.slope < flat:
                low = middle
            else:
                high = middle


class _Tangent(NamedTuple):
    """A line that touches the worst-case CVaR, as a function of t, with the scenarios' weights where it does."""

    intercept: float
    slope: float
    weights: Floats
