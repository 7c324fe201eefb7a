"""What drift does to one rate's log-odds, and the random numbers that rates share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from algoins.core.arrays import Floats
from algoins.drift.fit import DriftFit
from algoins.evaluation.counts import FALSE_ALARM, MISS
from algoins.evaluation.tree import Split

#: The streams of drift that a rate draws on, each with its weight. The squares of the weights sum to 1.
Loadings = tuple[tuple[tuple[str, ...], float], ...]

#: The usual size of drift in the log-odds of an error, and of any other rate.
TYPICAL_ERRORS = 0.35
TYPICAL_PREVALENCE = 0.2
#: The usual spread of the logarithms of those sizes between models.
TYPICAL_SPREAD = 0.8
#: The usual correlation of a classifier's two errors, and of any two named kinds of error.
TYPICAL_CORRELATION = -0.4
KINDS_CORRELATION = 0.5
#: The one stream that a single number for the drift has.
COMMON: Loadings = (((), 1.0),)
#: The share of a shock's variance that past periods and the term have in common.
_LASTING = 0.7
_LARGEST_TYPICAL = 1.5


def loadings_of(split: Split, correlation: float = TYPICAL_CORRELATION) -> Loadings:
    """Every error leans on the stream of misses, so that a family's models drift together whatever their errors."""
    if split.kind is None or split == MISS:
        return (((split.name,), 1.0),)
    if split != FALSE_ALARM:
        correlation = math.sqrt(KINDS_CORRELATION if correlation < 0 else correlation)
    return ((MISS.name,), correlation), ((split.kind,), math.sqrt(1 - correlation**2))


class Normals(Protocol):
    """Standard normal numbers, one for each scenario. A name that ends in "size" ranks the sizes of drift."""

    def of_drift(self, *names: object) -> Floats: ...

    def of_evidence(self, evidence: str, rate: str) -> Floats: ...

    def once(self, key: Hashable, draw: Callable[[], Floats]) -> Floats:
        """Keep what several rates or segments would each work out."""


@dataclass(frozen=True)
class Step:
    """A stretch of time over which a rate stands still. Times are in years from the history's end."""

    begins: float
    ends: float
    #: Its share of the decisions.
    weight: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Movement(ABC):
    loadings: Loadings = COMMON
    steps: tuple[Step, ...] = (Step(0, 1),)
    #: What a history showed of the rate, if the movement was fitted to one, and the fingerprint of that evidence.
    fit: DriftFit | None = None
    evidence: str = ""
    #: The log-odds that the moves are measured from.
    centre: float = 0.0
    #: It multiplies what is still to happen.
    scale: float = 1.0

    @abstractmethod
    def moves(self, normals: Normals) -> Floats:
        """Return the changes in the log-odds, as steps × scenarios. One row stands for all the steps."""

    @abstractmethod
    def in_past(self, number: int, begins: float, ends: float) -> "Movement":
        """Return the movement of a past period, which lies on one path with the term."""

    @property
    def expected_multiple(self) -> float:
        """Return the rate that a trend or a season makes the term's, as a multiple of the evidence's."""
        return 1.0

    def times(self, factor: float) -> Self:
        return replace(self, scale=self.scale * factor)

    def recentred(self, rate: float) -> Self:
        """Return the same moves, about a mean rate that is given and not about the history's."""
        return self

    def normal(self, normals: Normals, *names: object) -> Floats:
        """With no names, it is the number behind the mean move over the term, which every form of drift shares."""
        return np.sum([weight * normals.of_drift(*stream, *names) for stream, weight in self.loadings], axis=0)


@dataclass(frozen=True)
class Shock(Movement):
    """One move for the whole term."""

    size: float
    #: Where the size is only typical: the standard deviation of its logarithm. All rates share that draw.
    spread: float = 0.0
    #: The number of the past period that it is for, if it is not for the term.
    past: int | None = None

    def moves(self, normals: Normals) -> Floats:
        size = np.full(1, self.size)
        normal = self.normal(normals)
        if self.spread:
            size = np.minimum(self.size * np.exp(self.spread * normals.of_drift("size")), _LARGEST_TYPICAL)
        if self.past is not None:
            # These weights give it the same correlation with the term as with every other past period.
            common = self.normal(normals, "past")
            own = self.normal(normals, "past", self.past)
            normal = _LASTING * normal + math.sqrt(_LASTING - _LASTING**2) * common + math.sqrt(1 - _LASTING) * own
        return (self.scale * size * normal - self.centre)[None]

    def in_past(self, number: int, begins: float, ends: float) -> "Shock":
        return replace(self, past=number, scale=1.0)
