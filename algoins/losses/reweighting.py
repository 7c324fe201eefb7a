"""The members of a distribution that was read off a few cases: the Bayesian bootstrap, in bands."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from algoins.arrays import Floats, Indices
from algoins.losses.streams import Streams

#: Chances of a larger cost. Bands narrow towards both ends, so that the extreme cases each have a weight of their own.
_EDGES = np.r_[0, special.expit(np.r_[-14:1:0.5, 1:14.1]), 1]

Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Members:
    """Bands run from the largest costs down.

    `edges` are chances in the measured distribution, and `bounds` in a scenario's.
    """

    edges: Floats
    #: As edges × scenarios. They end at each scenario's total weight, and not at 1.
    bounds: Singles

    @classmethod
    def drawn(cls, cases: float, streams: Streams) -> "Members":
        """Dirichlet weights, from Wilson and Hilferty's gamma numbers. Their floor keeps every band open."""
        ranks, names = np.unique(np.round(max(1, round(cases)) * _EDGES), return_index=True)
        bounds = np.zeros((len(ranks), streams.size), dtype=np.float32)
        normals = streams.coarse_normals(len(_EDGES), names[1:])
        for band, (shape, root) in enumerate(zip(np.diff(ranks).tolist(), normals, strict=True)):
            root *= shape ** (1 / 3) / (3 * shape**0.5)
            root += shape ** (1 / 3) * (1 - 1 / (9 * shape))
            if shape < 4:
                np.maximum(root, 0.01, out=root)
            np.add(bounds[band], root * root * root, out=bounds[band + 1])
        return cls(ranks / ranks[-1], bounds)

    def of(self, rows: Indices) -> "Members":
        return Members(self.edges, self.bounds.take(rows, axis=1))

    def measured_depth(self, depth: Floats) -> Floats:
        """Where a depth in each scenario's own distribution lies in the measured one."""
        return self._located(depth)[0]

    def mean_below(self, depth: Floats, measured: Callable[[Floats], Floats]) -> Floats:
        """The means below a depth in each scenario's own distribution.

        `measured` gives such means in the measured one.
        """

        def total_below(depth: Floats) -> Floats:
            return np.exp(-depth) * measured(depth)

        totals = np.pad(total_below(-np.log1p(-np.maximum(self.edges[:-1], 1e-300))), ((0, 0), (0, 1)))
        measured_depth, band, weight = self._located(depth)
        means, lighter = -np.diff(totals) / np.diff(self.edges), band.astype(np.uint8)
        sums = (total_below(measured_depth) - totals.take(band + 1, axis=1)) * (weight / np.diff(self.edges).take(band))
        for number in range(band.min() + 1, len(self.edges) - 1):
            sums += means[:, number, None] * ((self.bounds[number + 1] - self.bounds[number]) * (lighter < number))
        return sums * (np.exp(depth) / self.bounds[-1])

    def _located(self, depth: Floats) -> tuple[Floats, Indices, Singles]:
        """The measured depth, its band, and that band's weight in each scenario."""
        size, place = depth.shape[-1], np.expm1(-depth).astype(np.float32).clip(1e-6 - 1, 0)
        place *= -self.bounds[-1]
        passed = np.zeros(depth.shape, dtype=np.uint8)
        # The largest claims lie in the first few bands.
        for bound in self.bounds[1 : np.searchsorted(self._least, place.max(), side="right")]:
            passed += (bound <= place).view(np.uint8)
        band = passed.astype(np.intp)
        cells = band * size
        cells += np.arange(size)
        lower = self.bounds.take(cells)
        weight = self.bounds[1:].take(cells) - lower
        chance = (self.edges[:-1] - self.edges[1:]).take(band)
        chance *= (place - lower) / weight
        chance -= self.edges.take(band)
        return -np.log1p(chance.clip(1e-15 - 1, 0, out=chance), out=chance), band, weight

    @cached_property
    def _least(self) -> Singles:
        return self.bounds.min(axis=1)
