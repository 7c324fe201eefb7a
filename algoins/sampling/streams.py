"""Random numbers by name.

Each quantity has a stream of its own, and every draw is a monotone function of that stream. So two
contracts that differ in one key meet the same numbers, and their difference is not noise. The streams that
matter most are coordinates of scrambled Sobol points, and the others are pseudo-random.
"""

import hashlib
import operator
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from random import Random
from threading import Lock

import numpy as np
from cachetools import Cache, RRCache, cached
from numpy.typing import NDArray

from algoins.core.arrays import Floats, Indices
from algoins.core.memory import bytes_in, kept
from algoins.core.tail import SCRAMBLES
from algoins.sampling import sobol

#: The scenarios that one generator serves. It is part of what a seed means.
BLOCK = 16_384
#: The bytes of random numbers that simulations may share.
_ROOM = 150_000_000

#: A stream's name, without the seed and the blocks.
Name = tuple[object, ...]

_kept: ContextVar[tuple[Cache[object, Floats], Lock] | None] = ContextVar("kept", default=None)


@contextmanager
def drawn_once() -> Iterator[None]:
    """Simulations of similar plans meet the same random numbers. Within this, those are drawn only for the first."""
    # They are asked for in a cycle, in which dropping the least recently used would drop each just before its turn.
    token = _kept.set(_kept.get() or (RRCache(_ROOM, Random(0).choice, bytes_in), Lock()))
    try:
        yield
    finally:
        _kept.reset(token)


@dataclass(frozen=True)
class Streams:
    """The random numbers of `size` scenarios. A name that is a range stands for those blocks, one after another."""

    size: int
    names: tuple[object, ...]
    #: The Sobol coordinate of each stream that has one, by the names that follow the range.
    coordinates: Mapping[Name, int] = field(default_factory=dict, compare=False)

    def of(self, *names: object) -> "Streams":
        return Streams(self.size, self.names + names, self.coordinates)

    def apart(self, name: str) -> "Streams":
        """Return independent streams of the same names, with Sobol points of their own. No name leaves them be."""
        return Streams(self.size, (name, *self.names), self.coordinates) if name else self

    def generator(self) -> np.random.Generator:
        entropy = hashlib.sha256(_spelt(self.names).encode()).digest()
        return np.random.Generator(np.random.SFC64(np.frombuffer(entropy, dtype="<u4")))

    def normal(self, *names: object) -> Floats:
        stream = self.of(*names)
        return stream._once(Streams._normal, stream._coordinate)

    def exponentials(self, count: int) -> Floats:
        """Draw standard exponential numbers, as count × scenarios.

        All but each scenario's first are coarse, at a third of the cost.
        """
        return self._once(Streams._exponentials, self._coordinate, count)

    def _once(self, draw: Callable[..., Floats], *arguments: int | None) -> Floats:
        room = _kept.get()
        if room is None:
            return draw(self, *arguments)
        numbers = cached(room[0], lambda *given: (draw, *given), room[1])(draw)(self, *arguments)
        numbers.flags.writeable = False
        return numbers

    def _normal(self, coordinate: int | None) -> Floats:
        if coordinate is not None:
            return sobol.normal(self._points(coordinate))
        numbers = np.empty(self.size)
        for rows, generator in self._blocks():
            generator.standard_normal(out=numbers[rows])
        return numbers

    def _exponentials(self, coordinate: int | None, count: int) -> Floats:
        numbers = np.empty((count, self.size))
        for rows, generator in (blocks := self._blocks()):
            generator.standard_exponential(out=numbers[0, rows])
        if coordinate is not None:
            numbers[0] = -np.log(sobol.uniform(self._points(coordinate)))
        for row, levels in zip(numbers[1:], _levels(blocks, count - 1), strict=True):
            _exponential_levels().take(levels.astype(np.intp), out=row, mode="wrap")
        return numbers

    @property
    def _range(self) -> int | None:
        return next((position for position, name in enumerate(self.names) if isinstance(name, range)), None)

    @property
    def _coordinate(self) -> int | None:
        position = self._range
        return None if position is None else self.coordinates.get(self.names[position + 1 :])

    def _points(self, coordinate: int) -> sobol.Words:
        """Scenario j is a point of scramble j mod SCRAMBLES, and each block carries on every scramble's sequence."""
        position = self._range or 0
        each = BLOCK // SCRAMBLES
        root = self.names[:position]
        blocks = self.names[position]
        parts = []
        seeds = (
            Streams(0, (*root, *self.names[position + 1 :]))
            .generator()
            .integers(2**32, size=(SCRAMBLES, 2), dtype=np.uint32)
        )
        for number, start in zip(blocks, range(0, self.size, BLOCK), strict=True):  # type: ignore[call-overload]
            size = min(BLOCK, self.size - start)
            words = sobol.scrambled(sobol.points(coordinate, number * each, -(-size // SCRAMBLES)), seeds)
            parts.append(words.ravel().take(_order((*root, number), words.shape[1])[:size]))
        return np.concatenate(parts)

    def _blocks(self) -> list[tuple[slice, np.random.Generator]]:
        position = self._range
        if position is None:
            return [(slice(0, self.size), self.generator())]
        before = self.names[:position]
        blocks = self.names[position]
        after = self.names[position + 1 :]
        return [
            (slice(start, min(start + BLOCK, self.size)), Streams(0, (*before, number, *after)).generator())
            for number, start in zip(blocks, range(0, self.size, BLOCK), strict=True)  # type: ignore[call-overload]
        ]


@kept()
def _order(names: Name, count: int) -> Indices:
    """Two scrambles of the same points are far from independent row by row, so each set of points has its own order."""
    places = np.arange(SCRAMBLES * count).reshape(SCRAMBLES, count)
    return Streams(0, (*names, "order")).generator().permuted(places, axis=1).T.ravel()


def _spelt(name: object) -> str:
    """Spell a stream's name. It is part of what a seed means, so it rests on no class's own way to print itself."""
    if isinstance(name, tuple):
        return f"({', '.join(map(_spelt, name))}{',' if len(name) == 1 else ''})"
    if isinstance(name, str):
        return repr(str(name))
    return "None" if name is None else str(operator.index(name))  # type: ignore[arg-type]


def _levels(blocks: list[tuple[slice, np.random.Generator]], count: int) -> NDArray[np.uint16]:
    """Draw from 65,536 equally likely levels, four from each random word, as count × scenarios."""
    parts = []
    for rows, generator in blocks:
        size = rows.stop - rows.start
        words = generator.bit_generator.random_raw((count, (size + 3) // 4)).astype("<u8", copy=False)
        parts.append(words.view("<u2")[:, :size])
    return np.concatenate(parts, axis=1)


@cache
def _exponential_levels() -> Floats:
    """Return the mean of −log u over each of the equal parts of (0, 1), so that the mean of all is exactly 1."""
    edges = np.linspace(0, 1, 2**16 + 1)[1:]
    return np.diff(edges - edges * np.log(edges), prepend=0) * 2**16
