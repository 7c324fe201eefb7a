"""The distributions of one claim's cost.

Each is read by depth, −log P(cost ≤ x). The largest of n claims lies at a depth near 1/n, which
keeps its digits where a probability near 1 would lose them.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from algoins.arrays import Floats
from algoins.losses.inversion import Grid, Steps
from algoins.losses.reweighting import Members
from algoins.losses.streams import Streams

#: Log depths, from beyond the largest of 10¹² claims to below the smallest of a few.
LOG_DEPTH = Grid(-48.0, 3.5, 3296)
_MOST = 1e80
_MOST_VALUES = 5_000
_DEPTHS = Steps(math.exp(LOG_DEPTH.start), math.exp(LOG_DEPTH.stop), bits=10)


class Severity(ABC):
    @property
    def tail_index(self) -> float:
        """Moments of this order and above are infinite."""
        return math.inf

    @abstractmethod
    def cost_at(self, depth: Floats) -> Floats:
        """The quantile function."""

    @abstractmethod
    def chance_above(self, cost: float) -> float: ...

    @cached_property
    def typical_mean(self) -> float:
        """The mean of all costs but the largest billionth, which keeps it finite."""
        edges = np.unique(np.r_[np.geomspace(1e-9, 40, 4000), self.kinks([])])
        edges = edges[edges >= 1e-9]
        return float(np.average(self.cost_at(np.sqrt(edges[:-1] * edges[1:])), weights=-np.diff(np.exp(-edges))))

    def members(self, streams: Streams) -> Members | None:
        """Draw the distribution that each scenario's claims come from. A severity that is certain gives None."""
        return None

    def kinks(self, costs: list[float]) -> Floats:
        """The depths at which the quantile function jumps or bends, or passes one of the costs."""
        chances = np.array([self.chance_above(cost) for cost in [0.0, *costs]])
        return -np.log1p(-chances[(chances > 0) & (chances < 1)])

    def unseen_share(self, claims: float, most: float) -> float:
        """The share of the mean, of costs held to `most`, that comes from claims too rare to be among so many."""
        depths = np.exp(np.arange(LOG_DEPTH.start, 3, 0.5))
        parts = np.minimum(self.cost_at(depths), most) * depths * np.exp(-depths)
        return float(parts[depths * claims < 1].sum() / parts.sum()) if parts.any() else 0.0

    def draw(self, depth: Floats) -> Floats:
        """`cost_at`, from a fine table."""
        return _table_of(self).take(_DEPTHS.index(depth), mode="clip")


@lru_cache(maxsize=64)
def _table_of(severity: Severity) -> Floats:
    return LOG_DEPTH.read(severity.cost_at(np.exp(LOG_DEPTH.points)), np.log(_DEPTHS.middles))


@dataclass(frozen=True)
class Lognormal(Severity):
    mu: float
    sigma: float

    def cost_at(self, depth: Floats) -> Floats:
        return np.exp(np.minimum(self.mu + self.sigma * special.ndtri_exp(-depth), math.log(_MOST)))

    def chance_above(self, cost: float) -> float:
        return special.ndtr((self.mu - math.log(cost)) / self.sigma) if cost > 0 else 1.0


@dataclass(frozen=True)
class Gamma(Severity):
    shape: float
    scale: float

    def cost_at(self, depth: Floats) -> Floats:
        return self.scale * special.gammainccinv(self.shape, -np.expm1(-depth))

    def chance_above(self, cost: float) -> float:
        return special.gammaincc(self.shape, cost / self.scale)


@dataclass(frozen=True)
class FlooredNormal(Severity):
    mean: float
    sd: float

    def cost_at(self, depth: Floats) -> Floats:
        return np.maximum(self.mean + self.sd * special.ndtri_exp(-depth), 0)

    def chance_above(self, cost: float) -> float:
        return special.ndtr((self.mean - cost) / self.sd)


@dataclass(frozen=True)
class Pareto(Severity):
    minimum: float
    alpha: float

    @property
    def tail_index(self) -> float:
        return self.alpha

    def cost_at(self, depth: Floats) -> Floats:
        log_cost = math.log(self.minimum) - np.log(-np.expm1(-depth)) / self.alpha
        return np.exp(np.minimum(log_cost, math.log(_MOST)))

    def chance_above(self, cost: float) -> float:
        return (self.minimum / cost) ** self.alpha if cost > self.minimum else 1.0


@dataclass(frozen=True, eq=False)
class Discrete(Severity):
    """Costs from the largest down, with the depth at which each but the last gives way to the next."""

    costs: Floats
    depths: Floats
    #: The number of cases that it was read off, if it is as uncertain as they leave it.
    cases: float | None = None

    @classmethod
    def of(cls, values: Floats, weights: Floats | None = None) -> "Discrete":
        if weights is not None:
            values, weights = values[weights > 0], weights[weights > 0]
        if len(values) > _MOST_VALUES:  # costs within 0.4% of each other become one, at their mean
            steps = (values + 1e-9 * values.mean()).view(np.int64) >> 44
            steps -= steps.min()
            masses = np.bincount(steps, weights)
            totals = np.bincount(steps, values if weights is None else weights * values)
            values, weights = totals[masses > 0] / masses[masses > 0], masses[masses > 0].astype(float)
        costs, members = np.unique(values, return_inverse=True)
        below = np.cumsum(np.bincount(members, weights))
        return cls(costs[::-1].copy(), -np.log(below[:-1] / below[-1])[::-1])

    def cost_at(self, depth: Floats) -> Floats:
        return self.costs[np.searchsorted(self.depths, depth)]

    def chance_above(self, cost: float) -> float:
        larger = np.count_nonzero(self.costs > cost)
        return float(-np.expm1(-np.r_[0, self.depths, np.inf][larger]))

    def members(self, streams: Streams) -> Members | None:
        return None if self.cases is None else Members.drawn(self.cases, streams)

    def kinks(self, costs: list[float]) -> Floats:
        return self.depths

    def draw(self, depth: Floats) -> Floats:
        steps, table = self._table
        return table.take(steps.index(depth), mode="clip")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Discrete) and (self._key, self.cases) == (other._key, other.cases)

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> bytes:
        return self.costs.tobytes() + self.depths.tobytes()

    @cached_property
    def _table(self) -> tuple[Steps, Floats]:
        first, last = np.clip(self.depths[[0, -1]], _DEPTHS.start, _DEPTHS.stop) if len(self.depths) else (1, 1)
        steps = Steps(0.99 * first, 1.01 * last, _DEPTHS.bits)
        ends = np.searchsorted(steps.middles, self.depths, side="right")
        return steps, self.costs.repeat(np.diff(ends, prepend=0, append=len(steps.middles)))
