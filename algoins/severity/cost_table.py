"""A severity as a table, from which claims are drawn and the moments of any layer of the smaller ones are read."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algoins.core.arrays import Floats, Indices
from algoins.core.memory import kept
from algoins.severity.distributions import Severity

#: Replicate r is searched at 1000·r − log(cost). Those ranges do not overlap, so one sorted array holds them all.
_APART = 1000.0


@dataclass(frozen=True, eq=False)
class CostDraws:
    """These give, for each scenario, the replicate that its claims come from, and what multiplies their costs."""

    replicates: Indices | None = None
    scales: Floats | None = None

    def of(self, rows: Indices) -> "CostDraws":
        replicates = None if self.replicates is None else self.replicates.take(rows)
        scales = None if self.scales is None else self.scales.take(rows)
        return CostDraws(replicates, scales)


class CostTable:
    """A severity's costs in cells of the reversed hazard h, with their running moments about the median m."""

    def __init__(self, severity: Severity) -> None:
        self.steps, self._draws, self._means = severity.tabulated()
        self.maximum = severity.maximum
        self.cells = self._draws.shape[1]
        # Powers are taken about the median, or a narrow distribution's spread would be lost in rounding.
        self.median = float(self._means[0].take(self.steps.index(np.log([2.0])), mode="clip")[0])
        self.nbytes = 7 * self._draws.nbytes

    def draw(self, reversed_hazard: Floats, draws: CostDraws) -> Floats:
        """Return the cost at each reversed hazard, in each scenario's replicate and at its scale."""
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
        """Return E[(X − m)^k; h ≥ reversed_hazard] for k = 0 to 3, which covers the costs below that point."""
        cells = self.steps.index(reversed_hazard).clip(0, self.cells - 1)
        centred = self._means.take(cells + self.cells * replicates) - self.median
        sums = self._sums.take(cells + 1 + (self.cells + 1) * replicates, axis=1)
        part = np.exp(-reversed_hazard) - sums[0]  # of its own cell
        for row in sums:
            row += part
            part *= centred
        return sums

    def sums_below(self, cost: Floats, replicates: Indices | int) -> Floats:
        """Return E[(X − m)^k; X ≤ cost] for k = 0 to 3."""
        if len(cost) == 1 and np.size(replicates) > len(self._means):  # one search for each replicate is enough
            return self.sums_below(cost, np.arange(len(self._means))).take(replicates, axis=1)
        keys = _APART * replicates - np.log(np.maximum(cost, 1e-300))
        return self._sums.take(np.searchsorted(self._keys, keys) + replicates, axis=1)

    @cached_property
    def _sums(self) -> Floats:
        """Return those sums from each cell's edge on, as 4 × (replicates·edges)."""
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
    """The moments of one claim X, given that it is below the claim at a reversed hazard, in each scenario.

    The part (a, b) of a claim is min(b − a, max(0, X − a)).
    """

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
        """Return the covariance of two parts of the claim.

        Where U lies wholly above L, L is full whenever U > 0, so Cov(L, U) = (width of L − E[L])·E[U]. Parts that
        overlap are cut into such pieces, and the stretch that they share adds its variance.
        """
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
        """Return the part's width less its mean."""
        if part not in self._rooms:
            self._rooms[part] = part[1] - part[0] - self._mean(part)
        return self._rooms[part]

    def _mean(self, part: Part) -> Floats:
        return self._limited_mean(part[1]) - self._limited_mean(part[0])

    def _limited_mean(self, end: float) -> Floats:
        """Return the limited expected value, E[min(X, end)]."""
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
        """Return the mean, standard deviation and skewness of the part (start, end), from its first three moments."""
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
        outside = []
        if start > 0:
            outside.append((lower[0], start))
        if upper is not self._all:
            outside.append((self._all[0] - upper[0], end))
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
