"""A law that was read off a few cases, as it might truly be in each scenario: the Bayesian bootstrap, in bands."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from algoins.arrays import Floats, Indices

#: Chances of a larger cost. Bands narrow towards both ends, so that the extreme cases each have a weight of their own.
_EDGES = np.r_[0, special.expit(np.arange(-14, 14.1, 0.5)), 1]


@dataclass(frozen=True, eq=False)
class Reweighting:
    """Bands run from the largest costs down. `edges` are chances in the measured law, and `bounds` in a scenario's."""

    edges: Floats
    #: As scenarios × edges.
    bounds: Floats

    @classmethod
    def drawn(cls, cases: float, normal: Callable[[int], Floats]) -> "Reweighting":
        """Dirichlet weights, from the normal numbers that `normal` gives for each band's name."""
        ranks, names = np.unique(np.round(max(1, round(cases)) * _EDGES), return_index=True)
        shapes, normals = np.diff(ranks), np.column_stack([normal(int(name)) for name in names[1:]])
        # Wilson and Hilferty's gamma numbers. The floor keeps every band open.
        roots = np.maximum(1 - 1 / (9 * shapes) + normals / (3 * np.sqrt(shapes)), 0.01)
        running = np.cumsum(shapes * roots * roots * roots, axis=1)
        return cls(ranks / ranks[-1], np.insert(running / running[:, -1:], 0, 0, axis=1))

    def measured_depth(self, depth: Floats, rows: Indices | slice) -> Floats:
        """Where a depth in these scenarios' own laws lies in the measured one."""
        chance = -np.expm1(-depth)
        _, band, lower, upper = self._band_of(chance, rows)
        chance = self.edges[band] + (chance - lower) / (upper - lower) * np.diff(self.edges)[band]
        return -np.log1p(-np.minimum(chance, 1 - 1e-15))

    def mean_below(self, depth: Floats, rows: Indices | slice, measured: Callable[[Floats], Floats]) -> Floats:
        """The mean below a depth in these scenarios' own laws. `measured` gives such means in the measured one."""

        def total_below(depth: Floats) -> Floats:
            return np.exp(-depth) * measured(depth)

        totals = np.r_[total_below(-np.log1p(-np.maximum(self.edges[:-1], 1e-300))), 0]
        scenarios, band, lower, upper = self._band_of(-np.expm1(-depth), rows)
        parts = np.diff(self.bounds[scenarios]) * (-np.diff(totals) / np.diff(self.edges))
        whole_bands = np.sum(parts, axis=1, where=np.arange(parts.shape[1]) > band[:, None])
        rest_of_band = total_below(self.measured_depth(depth, rows)) - totals[band + 1]
        return (whole_bands + rest_of_band * (upper - lower) / np.diff(self.edges)[band]) * np.exp(depth)

    def _band_of(self, chance: Floats, rows: Indices | slice) -> tuple[Indices, Indices, Floats, Floats]:
        scenarios = np.arange(len(self.bounds))[rows]
        band = np.count_nonzero(self.bounds[rows, 1:-1] <= chance[:, None], axis=1)
        return scenarios, band, self.bounds[scenarios, band], self.bounds[scenarios, band + 1]
