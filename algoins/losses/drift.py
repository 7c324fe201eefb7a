"""How a rate's log-odds move away from those of the evidence: by one shock for the term, or along a fitted path."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from algoins.arrays import Floats
from algoins.evaluation.history import SHOCK_VARIANCES, WALK_VARIANCES, Fit

#: Gives the normal numbers of a stream of drift, by its names.
Normals = Callable[..., Floats]

_LARGEST_TYPICAL = 1.5
_MOST_STEPS = 12


@dataclass(frozen=True, kw_only=True)
class Drift:
    #: Names its random streams. Rates with no name move as one.
    stream: tuple[str, ...] = ()
    #: The stream of another rate, and this one's correlation with it.
    partner: tuple[tuple[str, ...], float] | None = None

    def _normal(self, normals: Normals, *names: object) -> Floats:
        if self.partner is None:
            return normals(*self.stream, *names)
        other, correlation = self.partner
        return correlation * normals(*other, *names) + math.sqrt(1 - correlation**2) * normals(*self.stream, *names)


@dataclass(frozen=True)
class Shock(Drift):
    size: float
    #: Where the size is only typical: the standard deviation of its logarithm. All rates share that draw.
    spread: float = 0.0

    def moves(self, normals: Normals) -> Floats:
        """As one step × scenarios."""
        size = (
            np.minimum(self.size * np.exp(self.spread * normals("size")), _LARGEST_TYPICAL)
            if self.spread
            else self.size
        )
        return (size * self._normal(normals))[None]


@dataclass(frozen=True)
class Step:
    """A stretch of time over which a rate stands still. Times are in periods after the history's end."""

    begins: float
    ends: float
    #: Its share of the decisions.
    weight: float


def steps_between(begins: float, ends: float) -> tuple[Step, ...]:
    count = int(np.clip(round(ends - begins), 1, _MOST_STEPS))
    edges = np.linspace(begins, ends, count + 1).tolist()
    return tuple(Step(edges[step], edges[step + 1], 1 / count) for step in range(count))


@dataclass(frozen=True)
class Walk(Drift):
    fit: Fit
    #: The fingerprint of the evidence that it was fitted to.
    evidence: str
    #: The log-odds that the path is measured from.
    centre: float
    steps: tuple[Step, ...]

    def moves(self, normals: Normals, behind_level: Floats, behind_size: Floats) -> Floats:
        """As steps × scenarios. The last level and the sizes have the evidence's own normal numbers."""
        fit = self.fit
        points = np.searchsorted(special.ndtri(fit.weights.cumsum()[:-1].clip(0, 1)), behind_size)
        walk, shock = np.sqrt(WALK_VARIANCES)[points], np.sqrt(SHOCK_VARIANCES)[points]
        level = (fit.levels - self.centre)[points] + np.sqrt(fit.variances)[points] * behind_level
        moves, now = np.empty((len(self.steps), len(points))), 0.0
        for number, step in enumerate(self.steps):
            level = level + math.sqrt(max(step.ends - now, 0)) * walk * self._normal(normals, "level", number)
            passing = shock / math.sqrt(max(step.ends - step.begins, 1))
            moves[number], now = level + passing * self._normal(normals, "shock", number), max(step.ends, now)
        return moves
