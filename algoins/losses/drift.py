"""How a rate's log-odds move away from those of the evidence: by one shock for the term, or along a fitted path."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
from scipy import special

from algoins.arrays import Floats
from algoins.evaluation.history import SHOCK_VARIANCES, WALK_VARIANCES, Fit

_LARGEST_TYPICAL = 1.5
_MOST_STEPS = 12


class Normals(Protocol):
    """Standard normal numbers, one for each scenario."""

    def of_drift(self, *names: object) -> Floats: ...

    def of_evidence(self, evidence: str, rate: str) -> Floats: ...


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


@dataclass(frozen=True, kw_only=True)
class Movement(ABC):
    """What drift does to one rate."""

    #: Names its random streams. Rates with no name move as one.
    stream: tuple[str, ...] = ()
    #: The stream of another rate, and this one's correlation with it.
    partner: tuple[tuple[str, ...], float] | None = None
    steps: tuple[Step, ...] = (Step(0, 1, 1),)
    #: What a history showed of the rate, if the movement was fitted to one, and the fingerprint of that evidence.
    fit: Fit | None = None
    evidence: str = ""
    #: The log-odds that a fitted movement is measured from.
    centre: float = 0.0

    @abstractmethod
    def moves(self, normals: Normals) -> Floats:
        """Return the changes in the log-odds, as steps × scenarios. One row stands for all the steps."""

    @abstractmethod
    def times(self, factor: float) -> Self:
        """Return a movement that is this many times as wide."""

    def recentred(self) -> Self:
        """Return the same moves, about a rate that is given and not about the history's."""
        return replace(self, centre=float(self.fit.weights @ self.fit.levels)) if self.fit else self

    def _normal(self, normals: Normals, *names: object) -> Floats:
        own = normals.of_drift(*self.stream, *names)
        if self.partner is None:
            return own
        other, correlation = self.partner
        return correlation * normals.of_drift(*other, *names) + math.sqrt(1 - correlation**2) * own


@dataclass(frozen=True)
class Shock(Movement):
    size: float
    #: Where the size is only typical: the standard deviation of its logarithm. All rates share that draw.
    spread: float = 0.0

    def moves(self, normals: Normals) -> Floats:
        if not self.spread:
            return (self.size * self._normal(normals))[None]
        size = np.minimum(self.size * np.exp(self.spread * normals.of_drift("size")), _LARGEST_TYPICAL)
        return (size * self._normal(normals))[None]

    def times(self, factor: float) -> Self:
        return replace(self, size=self.size * factor)


@dataclass(frozen=True)
class Walk(Movement):
    rate: str

    def moves(self, normals: Normals) -> Floats:
        """The last level and the sizes have the evidence's own normal numbers."""
        fit = self.fit
        assert fit is not None
        of_level, of_size = (normals.of_evidence(self.evidence, name) for name in (self.rate, f"{self.rate} drift"))
        points = np.searchsorted(special.ndtri(fit.weights.cumsum()[:-1].clip(0, 1)), of_size)
        walk, shock = np.sqrt(WALK_VARIANCES)[points], np.sqrt(SHOCK_VARIANCES)[points]
        level = (fit.levels - self.centre)[points] + np.sqrt(fit.variances)[points] * of_level
        moves, now = np.empty((len(self.steps), len(points))), 0.0
        for number, step in enumerate(self.steps):
            level = level + math.sqrt(max(step.ends - now, 0)) * walk * self._normal(normals, "level", number)
            passing = shock / math.sqrt(max(step.ends - step.begins, 1))
            moves[number], now = level + passing * self._normal(normals, "shock", number), max(step.ends, now)
        return moves

    def times(self, factor: float) -> Self:
        return self
