"""Functions that are costly to evaluate, read from tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algoins.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Grid:
    """Evenly spaced points, between which a tabulated function is read in constant time."""

    start: float
    stop: float
    cells: int

    @cached_property
    def points(self) -> Floats:
        return np.linspace(self.start, self.stop, self.cells + 1)

    def read(self, table: Floats, at: Floats) -> Floats:
        """Interpolate linearly. The table's last axis runs over the points."""
        position = (at - self.start) * (self.cells / (self.stop - self.start))
        np.clip(position, 0, self.cells * (1 - 1e-15), out=position)
        cell = position.astype(np.intp)
        position -= cell
        values = np.diff(table).take(cell, axis=-1, mode="clip")
        values *= position
        values += table.take(cell, axis=-1, mode="clip")
        return values


@dataclass(frozen=True, eq=False)
class Steps:
    """Positive numbers in 2**bits steps for each doubling. A float's own leading bits say which step it is in."""

    start: float
    stop: float
    bits: int

    def index(self, at: Floats) -> Indices:
        index = at.view(np.int64) >> 52 - self.bits
        index -= self._numbers[0]
        return index

    @cached_property
    def middles(self) -> Floats:
        return ((2 * self._numbers + 1) << 51 - self.bits).view(float)

    @cached_property
    def _numbers(self) -> Indices:
        first, last = np.array([self.start, self.stop]).view(np.int64) >> 52 - self.bits
        return np.arange(first, last + 1)
