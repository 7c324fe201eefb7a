"""A severity as a table, from which claims are drawn and the moments of any layer of the smaller ones are read."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algoins.core.arrays import Floats, Indices
from algoins.core.memory import kept
from algoins.severity.distributions import Severity

#: It parts the replicates' logarithms of costs, so that one search serves them all.
_APART = 1000.0


@dataclass(frozen=True, eq=False)
class CostDraws:
    """These give, for each scenario, the replicate that its claims come from, and what multiplies their costs."""

    replicates: Indices | None = None
    scales: Floats | None = None

    def of(self, rows: Indices) -> "CostDraws":
        return CostDraws(*(None if each is None else each.take(rows) for each in (self.replicates, self.scales)))  # type: ignore[arg-type]


class CostTable:
    def __init__(self, severity: Severity) -> None:
        self.steps, self._draws, self._means = severity.tabulated()
        self.maximum = severity.maximum
        self.cells = self._draws.shape[1]
        # Powers are taken about the median, or a narrow distribution's spread would be lost in rounding.
        self.median = float(self._means[0].take(self.steps.index(np.log([2.0])), mode="clip")[0])
        self.nbytes = 7 * self._draws.nbytes

    def draw(self, reversed_hazard: Floats, draws: CostDraws) -> Floats:
        cells = self.steps.index(reversed_hazard)
        if draws.replicates is not None:
            np.clip(cells, 0, self.cells - 1, out=cells)
            cells += self.cells * draws.replicates
        costs = self._draws.take(cells, mode="clip")
        if draws.scales is not None:
            costs *= draws.scales
            if self.maximum < math.inf:
                np.minimum(costs, self.maximum, out=costs)
        return costs

    def sums_from(self, reversed_hazard: Floats, replicates: Indices | int) -> Floats:
        """Sum the powers 0 to 3 of the cost less the median, times their chances, over all costs below a depth."""
        cells = self.steps.index(reversed_hazard).clip(0, self.cells - 1)
        own = self._means.take(cells + self.cells * replicates) - self.median
        sums = self._sums.take(cells + 1 + (self.cells + 1) * replicates, axis=1)
        part = np.exp(-reversed_hazard) - sums[0]  # of its own cell
        for row in sums:
            row += part
            part *= own
        return sums

    def sums_below(self, cost: Floats, replicates: Indices | int) -> Floats:
        """Return the same sums over all costs up to an amount."""
        if len(cost) == 1 and np.size(replicates) > len(self._means):  # one search for each replicate is enough
            return self.sums_below(cost, np.arange(len(self._means))).take(replicates, axis=1)
        keys = _APART * replicates - np.log(np.maximum(cost, 1e-300))
        return self._sums.take(np.searchsorted(self._keys, keys) + replicates, axis=1)

    @cached_property
    def _sums(self) -> Floats:
        edges = self.steps.edges
        terms = np.empty((4, *self._means.shape))
        terms[0] = np.exp(-edges[:-1]) * -np.expm1(-np.diff(edges))
        for power in (1, 2, 3):
            terms[power] = terms[power - 1] * (self._means - self.median)
        return np.pad(np.cumsum(terms[..., ::-1], axis=2)[..., ::-1], ((0, 0), (0, 0), (0, 1))).reshape(4, -1)

    @cached_property
    def _keys(self) -> Floats:
        return (_APART * np.arange(len(self._means))[:, None] - np.log(np.maximum(self._means, 1e-300))).ravel()


@kept()
def table_of(severity: Severity) -> CostTable:
    return CostTable(severity)


#: The costs between two amounts, counted from the first.
Part = tuple[float, float]


class SmallerClaims:
    """The moments of one claim that lies below a depth, in each scenario."""

    def __init__(self, table: CostTable, reversed_hazard: Floats, draws: CostDraws) -> None:
        self._table = table
        self._replicates = 0 if draws.replicates is None else draws.replicates
        self._scales = np.ones(1) if draws.scales is None else draws.scales
        self._all = table.sums_from(reversed_hazard, self._replicates)
        self.largest = table.draw(reversed_hazard, draws)
        self._sums: dict[float, Floats] = {}
        self._moments: dict[Part, Floats] = {}
        self._rooms: dict[Part, Floats] = {}
        self._limited_means: dict[float, Floats] = {}

    def moments(self, part: Part) -> Floats:
        """Return the mean, the standard deviation and the skewness of a part of the claim."""
        if part not in self._moments:
            self._moments[part] = self._moments_of(*part)
        return self._moments[part]

    def covariance(self, first: Part, second: Part) -> Floats:
        """A part is full whenever a higher one is reached, so only the stretch that they share needs a variance."""
        lower, upper = sorted((first, second))
        if lower[1] <= upper[0]:
            return self._room(lower) * self.moments(upper)[0]
        shared = (upper[0], min(lower[1], upper[1]))
        below = (lower[0], upper[0])
        above = shared[1], max(lower[1], upper[1])
        mean, sd, _ = self.moments(shared)
        covariance = sd**2 + self._room(below) * mean
        if above[0] < above[1]:
            room = self._room(shared) + self._room(below) * (upper[1] > lower[1])
            covariance = covariance + room * self._mean(above)
        return covariance

    def _room(self, part: Part) -> Floats:
        if part not in self._rooms:
            self._rooms[part] = part[1] - part[0] - self._mean(part)
        return self._rooms[part]

    def _mean(self, part: Part) -> Floats:
        return self._limited_mean(part[1]) - self._limited_mean(part[0])

    def _limited_mean(self, end: float) -> Floats:
        if end not in self._limited_means:
            sums = self._below(end)
            total = self._scales * (sums[1] + self._table.median * sums[0])
            total = total if sums is self._all else total + end * (self._all[0] - sums[0])
            self._limited_means[end] = total / self._all[0]
        return self._limited_means[end]

    def _below(self, end: float) -> Floats:
        """Return the sums over those of the claims that cost no more than `end`."""
        if end not in self._sums:
            if end == math.inf or end > 1.1 * self.largest.max():
                self._sums[end] = self._all
            else:
                sums = self._table.sums_below(end / self._scales, self._replicates) if end else np.zeros((4, 1))
                self._sums[end] = np.where(sums[0] < self._all[0], sums, self._all)
        return self._sums[end]

    def _moments_of(self, start: float, end: float) -> Floats:
        lower = self._below(start)
        upper = self._below(end)
        median = self._table.median
        scales = self._scales
        centre = np.clip(median, start / scales, end / scales)
        # About that centre: the claims within the part, and then those that stop short of it or fill it.
        mass, first, second, third = upper - lower
        shift = median - centre
        powers = [first, second, third]
        if shift.any():
            third = third + shift * (3 * second + shift * (3 * first + shift * mass))
            powers = [first + shift * mass, second + shift * (2 * first + shift * mass), third]
        outside = [(lower[0], start)] * (start > 0) + [(self._all[0] - upper[0], end)] * (upper is not self._all)
        for term, edge in outside:
            for power in range(3):
                term = term * (edge / scales - centre)
                powers[power] = powers[power] + term
        first, second, third = (power / self._all[0] for power in powers)
        variance = second - first**2
        sd = np.sqrt(np.where(variance > 1e-11 * second, variance, 0))
        skewness = ratio(third - first * (3 * second - 2 * first**2), sd**2 * sd)
        return np.array([np.maximum(scales * (centre + first) - start, 0), scales * sd, skewness])


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, with 0 where the denominator is."""
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0)
