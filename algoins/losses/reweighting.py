"""A law that was read off a few cases, as it might truly be in each scenario: the Bayesian bootstrap, in bands."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from scipy import special

from algoins.arrays import Floats, Indices

#: Chances of a larger cost. Bands narrow towards both ends, so that the extreme cases each have a weight of their own.
_EDGES = np.r_[0, special.expit(np.arange(-14, 14.1, 0.5)), 1]


@dataclass(frozen=True, eq=False)
class Reweighting:
    """Bands run from the largest costs down. `edges` are chances in the measured law, and `bounds` in a scenario's."""

    edges: Floats
    #: As edges × scenarios.
    bounds: Floats

    @classmethod
    def drawn(cls, cases: float, normal: Callable[[int], Floats]) -> "Reweighting":
        """Dirichlet weights, from the normal numbers that `normal` gives for each band's name."""
        ranks, names = np.unique(np.round(max(1, round(cases)) * _EDGES), return_index=True)
        running = list(accumulate(map(_gamma, np.diff(ranks), map(normal, names[1:].tolist()))))
        bounds = np.array([np.zeros_like(running[0]), *running])
        bounds /= running[-1]
        return cls(ranks / ranks[-1], bounds)

    def measured_depth(self, depth: Floats, rows: Indices | slice) -> Floats:
        """Where a depth in these scenarios' own laws lies in the measured one."""
        return self._located(depth, rows)[0]

    def mean_below(self, depth: Floats, rows: Indices | slice, measured: Callable[[Floats], Floats]) -> Floats:
        """The mean below a depth in these scenarios' own laws. `measured` gives such means in the measured one."""

        def total_below(depth: Floats) -> Floats:
            return np.exp(-depth) * measured(depth)

        totals = np.r_[total_below(-np.log1p(-np.maximum(self.edges[:-1], 1e-300))), 0]
        measured_depth, band, weight = self._located(depth, rows)
        bounds, whole_bands = self.bounds[:, rows], np.zeros(len(band))
        for lighter, mean in enumerate(-np.diff(totals) / np.diff(self.edges)):
            whole_bands += (bounds[lighter + 1] - bounds[lighter]) * mean * (lighter > band)
        rest_of_band = total_below(measured_depth) - totals[band + 1]
        return (whole_bands + rest_of_band * weight / np.diff(self.edges)[band]) * np.exp(depth)

    def _located(self, depth: Floats, rows: Indices | slice) -> tuple[Floats, Indices, Floats]:
        """The measured depth, its band, and that band's weight in each scenario."""
        chance = -np.expm1(-depth)
        scenarios, passed = np.arange(self.bounds.shape[1])[rows], np.zeros(len(chance), dtype=np.uint8)
        for bound in self.bounds[1:-1]:
            # The largest claims lie in the first few bands.
            if not (is_beyond := bound[rows] <= chance).any():
                break
            passed += is_beyond
        band = passed.astype(np.intp)
        lower = self.bounds[band, scenarios]
        weight = self.bounds[band + 1, scenarios] - lower
        chance = self.edges[band] + (chance - lower) / weight * np.diff(self.edges)[band]
        return -np.log1p(-np.minimum(chance, 1 - 1e-15)), band, weight


def _gamma(shape: float, normal: Floats) -> Floats:
    """Wilson and Hilferty's gamma numbers. The floor keeps every band open."""
    root = np.maximum(1 - 1 / (9 * shape) + normal / (3 * np.sqrt(shape)), 0.01)
    return shape * root * root * root
