"""The distributions of one claim's cost.

Each is read by its cumulative reversed hazard, h = −log P(cost ≤ x), which is exponential for any distribution. The
largest of n claims has h near 1/n, which keeps its digits where a probability near 1 would lose them.

An uncertain distribution is a set of equally likely fixed ones, its bootstrap replicates.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from algoins.core.arrays import Floats
from algoins.core.hashing import digest_of
from algoins.sampling.inversion import Grid, Steps

#: Values of log h, from beyond the largest of 10¹² claims to below the smallest of a few.
_LOG_REVERSED_HAZARD = Grid(-48.0, 3.5, 3296)
#: The cells in which costs are tabulated: finely for a fixed distribution, and coarsely for each of many replicates.
_FINE = Steps(math.exp(-48), math.exp(3.5), bits=10)
_COARSE = Steps(math.exp(-20), math.exp(2.5), bits=5)
_MOST = 1e80
_MOST_VALUES = 5_000


class Severity(ABC):
    """The distribution of one claim's cost, X."""

    @property
    def replicates(self) -> int:
        return 1

    @property
    def maximum(self) -> float:
        """Return the most that one claim can cost, however the scale of all costs moves."""
        return math.inf

    @property
    def as_seen(self) -> "Severity":
        """Return the distribution that takes its evidence for all that can happen."""
        return self

    @property
    def without_tail(self) -> "Severity":
        """Return the distribution with any fitted tail held to the largest claim seen."""
        return self

    @property
    def at_seen_mean(self) -> "Severity":
        """Return the distribution with any fitted tail adding nothing to the mean."""
        return self

    @property
    def tail_index(self) -> float:
        """Moments of this order and above are infinite."""
        return math.inf

    @abstractmethod
    def cost_at(self, reversed_hazard: Floats) -> Floats:
        """Return the quantile F⁻¹(exp(−h)) at each reversed hazard h. Several replicates give their mean."""

    @abstractmethod
    def chance_above(self, cost: float) -> float:
        """Return the survival function, P(X > cost)."""

    @cached_property
    def typical_mean(self) -> float:
        """Return the mean of all costs but the largest billionth, which keeps it finite."""
        costs, chances = self.quadrature()
        return float(chances @ costs)

    def quadrature(self) -> tuple[Floats, Floats]:
        """Return costs and their chances, over which a sum gives the mean of any function of one cost."""
        edges = np.geomspace(1e-9, 40, 4000)
        masses = -np.diff(np.exp(-edges))
        return self.cost_at(np.sqrt(edges[:-1] * edges[1:])), masses / masses.sum()

    def unseen_share(self, claims: float, most: float) -> float:
        """Return E[min(X, most); h < 1/claims] / E[min(X, most)].

        That is the share of the mean that comes from claims too rare to be among so many.
        """
        reversed_hazards = np.exp(np.arange(_LOG_REVERSED_HAZARD.start, 3, 0.5))
        costs = np.minimum(self.cost_at(reversed_hazards), most)
        if costs.max() > _MOST / 2:  # The costs run past what is tabulated, so no sum of them means anything.
            return 0.99
        parts = costs * reversed_hazards * np.exp(-reversed_hazards)
        return float(parts[reversed_hazards * claims < 1].sum() / parts.sum()) if parts.any() else 0.0

    def tabulated(self) -> tuple[Steps, Floats, Floats]:
        """Return cells of h and, as replicates × cells, the cost to draw in each and its mean cost."""
        costs = _LOG_REVERSED_HAZARD.read(self.cost_at(np.exp(_LOG_REVERSED_HAZARD.points)), np.log(_FINE.middles))[
            None
        ]
        return _FINE, costs, costs


@dataclass(frozen=True)
class LognormalSeverity(Severity):
    """log X is normal, with the mean `mu` and the standard deviation `sigma`."""

    mu: float
    sigma: float

    def cost_at(self, reversed_hazard: Floats) -> Floats:
        return np.exp(np.minimum(self.mu + self.sigma * special.ndtri_exp(-reversed_hazard), math.log(_MOST)))

    def chance_above(self, cost: float) -> float:
        return special.ndtr((self.mu - math.log(cost)) / self.sigma) if cost > 0 else 1.0


@dataclass(frozen=True)
class GammaSeverity(Severity):
    """X has the mean shape·scale and the variance shape·scale²."""

    shape: float
    scale: float

    def cost_at(self, reversed_hazard: Floats) -> Floats:
        return self.scale * special.gammainccinv(self.shape, -np.expm1(-reversed_hazard))

    def chance_above(self, cost: float) -> float:
        return special.gammaincc(self.shape, cost / self.scale)


@dataclass(frozen=True)
class FlooredNormal(Severity):
    """X = max(0, Y), where Y is normal with this mean and standard deviation."""

    mean: float
    sd: float

    def cost_at(self, reversed_hazard: Floats) -> Floats:
        return np.maximum(self.mean + self.sd * special.ndtri_exp(-reversed_hazard), 0)

    def chance_above(self, cost: float) -> float:
        return special.ndtr((self.mean - cost) / self.sd)


@dataclass(frozen=True)
class ParetoSeverity(Severity):
    """P(X > x) = (minimum / x)^alpha, for x above the minimum."""

    minimum: float
    alpha: float

    @property
    def tail_index(self) -> float:
        return self.alpha

    def cost_at(self, reversed_hazard: Floats) -> Floats:
        log_cost = math.log(self.minimum) - np.log(-np.expm1(-reversed_hazard)) / self.alpha
        return np.exp(np.minimum(log_cost, math.log(_MOST)))

    def chance_above(self, cost: float) -> float:
        return (self.minimum / cost) ** self.alpha if cost > self.minimum else 1.0


@dataclass(frozen=True)
class PercentileSeverity(Severity):
    """The logarithm of the cost is linear in the normal quantile, between some points and beyond them."""

    normals: tuple[float, ...]
    logs: tuple[float, ...]

    def cost_at(self, reversed_hazard: Floats) -> Floats:
        return np.exp(np.minimum(_along(special.ndtri_exp(-reversed_hazard), self.normals, self.logs), math.log(_MOST)))

    def chance_above(self, cost: float) -> float:
        return special.ndtr(-_along(np.log(cost), self.logs, self.normals)) if cost > 0 else 1.0


def _along(at: Floats, xs: tuple[float, ...], ys: tuple[float, ...]) -> Floats:
    """Interpolate linearly between the points (xs, ys), and extend the first and the last piece."""
    piece = np.clip(np.searchsorted(xs, at), 1, len(xs) - 1) - 1
    return np.take(ys, piece) + (np.diff(ys) / np.diff(xs))[piece] * (at - np.take(xs, piece))


@dataclass(frozen=True, eq=False)
class Discrete(Severity):
    """Each replicate's costs from the largest down, and the chance of each or a larger one, as replicates × costs."""

    costs: Floats
    chances: Floats
    bound: float = math.inf

    @classmethod
    def of(cls, values: Floats, weights: Floats | None = None, bound: float = math.inf) -> "Discrete":
        """Return the distribution of some weighted values, each held to `bound`."""
        if weights is not None:
            values = values[weights > 0]
            weights = weights[weights > 0]
        if len(values) > _MOST_VALUES:  # costs within 0.4% of each other become one, at their mean
            steps = (values + 1e-9 * values.mean()).view(np.int64) >> 44
            steps -= steps.min()
            masses = np.bincount(steps, weights)
            totals = np.bincount(steps, values if weights is None else weights * values)
            values = totals[masses > 0] / masses[masses > 0]
            weights = masses[masses > 0].astype(float)
        costs, places = np.unique(np.minimum(values, bound), return_inverse=True)
        above = np.cumsum(np.bincount(places, weights)[::-1])
        return Discrete(costs[None, ::-1].copy(), (above / above[-1])[None], bound)

    @property
    def replicates(self) -> int:
        return len(self.costs)

    @property
    def maximum(self) -> float:
        return self.bound

    @property
    def masses(self) -> Floats:
        return np.diff(self.chances, prepend=0)

    @cached_property
    def typical_mean(self) -> float:
        return float((self.costs * self.masses).sum(axis=1).mean())

    def quadrature(self) -> tuple[Floats, Floats]:
        return self.costs.ravel(), self.masses.ravel() / self.replicates

    def cost_at(self, reversed_hazard: Floats) -> Floats:
        return self._costs_at(-np.expm1(-reversed_hazard)).mean(axis=0)

    def chance_above(self, cost: float) -> float:
        return float((self.masses * (self.costs > cost)).sum(axis=1).mean())

    def tabulated(self) -> tuple[Steps, Floats, Floats]:
        steps = _COARSE
        if self.replicates == 1:  # its cells need only reach from its first step to its last
            reversed_hazards = -np.log1p(-np.minimum(self.chances[0, :-1], 1 - 1e-15))
            first, last = (
                np.clip(reversed_hazards[[0, -1]], _FINE.start, _FINE.stop) if len(reversed_hazards) else (1, 1)
            )
            steps = Steps(0.99 * first, 1.01 * last, _FINE.bits)
        edges = -np.expm1(-steps.edges)
        ends = self._costs_at(edges)
        totals = np.cumsum(self.costs * self.masses, axis=1)
        sums = [
            np.interp(edges, np.r_[0, chance], np.r_[0, total])
            for chance, total in zip(self.chances, totals, strict=True)
        ]
        means = np.clip(np.diff(sums) / np.maximum(np.diff(edges), 1e-300), ends[:, 1:], ends[:, :-1])
        # A fixed list gives only its own values. A coarse cell's middle would misstate the mean.
        return steps, self._costs_at(-np.expm1(-steps.middles)) if self.replicates == 1 else means, means

    def _costs_at(self, chances: Floats) -> Floats:
        """Return each replicate's cost that is exceeded with each of these chances."""
        pairs = zip(self.costs, self.chances, strict=True)
        return np.array([costs.take(np.searchsorted(survival, chances), mode="clip") for costs, survival in pairs])

    @cached_property
    def digest(self) -> str:
        return digest_of((self.costs, self.chances, self.bound))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Discrete) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)
