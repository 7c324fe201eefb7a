"""Draws as monotone functions of a standard normal number, and the tables that make them quick."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from algoins.core.arrays import Floats, Indices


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
    def edges(self) -> Floats:
        """The first step reaches down to 0, and the last one has no end."""
        return np.r_[0, (self._numbers[1:] << 52 - self.bits).view(float), np.inf]

    @cached_property
    def _numbers(self) -> Indices:
        first, last = np.array([self.start, self.stop]).view(np.int64) >> 52 - self.bits
        return np.arange(first, last + 1)


#: From this variance up, an expansion stands in for summing the binomial distribution term by term.
_LARGE_VARIANCE = 16.0


def binomial(trials: Floats, chance: Floats, normals: Callable[[], Floats]) -> Floats:
    """Return the binomial quantile at Φ of normal numbers, which are drawn only if needed. Counts are whole floats."""
    variance = trials * chance * (1 - chance)
    if not variance.any():
        return trials * chance
    normal = normals()
    small = np.flatnonzero(variance < _LARGE_VARIANCE)
    if not len(small):
        return _by_expansion(trials, chance, variance, normal)
    if len(small) == len(trials):
        return _by_summing(trials, chance, normal)
    counts = _by_expansion(trials, chance, np.maximum(variance, _LARGE_VARIANCE), normal)
    counts[small] = _by_summing(trials.take(small), chance.take(small), normal.take(small))
    return counts


def _by_expansion(trials: Floats, chance: Floats, variance: Floats, normal: Floats) -> Floats:
    """Use Cornish and Fisher's expansion, to the order of 1/sd, with the half that rounding needs."""
    sd = np.sqrt(variance)
    square = normal * normal
    spread = chance * (1 - chance)
    quantile = trials * chance + sd * normal
    quantile += (2 + square + 2 * chance * (1 - square)) * (1 / 6)
    quantile += normal * (spread * (14 - 2 * square) - (2 + square)) / (72 * sd)
    return np.minimum(np.floor(quantile, out=quantile), trials, out=quantile).clip(0, np.inf, out=quantile)


def _by_summing(trials: Floats, chance: Floats, normal: Floats) -> Floats:
    flipped = chance > 0.5
    if flipped.any():  # count the rarer outcome, so that the sum is short
        counts = _by_summing(trials, np.where(flipped, 1 - chance, chance), np.where(flipped, -normal, normal))
        return np.where(flipped, trials - counts, counts)
    term = np.exp(trials * np.log1p(-chance))
    left = special.ndtr(normal).clip(0, 1 - 1e-13) - term
    odds = chance / (1 - chance)
    # Each term is the last times most / k − odds.
    most = (trials + 1) * odds
    counts = np.zeros(len(trials))
    rows: Indices = np.arange(len(trials))
    found = np.zeros(len(trials), dtype=np.uint8)
    count = 0
    while len(rows):
        # Rows that are done ride along: that is cheaper than dropping them at each term.
        if 3 * np.count_nonzero(is_going := left > 0) <= len(rows) * (len(rows) > 200) or count % 64 == 63:
            counts[rows] += found
            going = np.flatnonzero(is_going & (term > 0) & (trials.take(rows) > count))
            rows = rows.take(going)
            term, left, most, odds = (values.take(going) for values in (term, left, most, odds))
            found = np.zeros(len(rows), dtype=np.uint8)
            is_going = is_going.take(going)
        found += is_going.view(np.uint8)
        count += 1
        term *= most * (1 / count) - odds
        left -= term
    return np.minimum(counts, trials)
