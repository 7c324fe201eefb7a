"""Random numbers by name.

Each quantity has a stream of its own, and every draw is a monotone function of that stream. So two
contracts that differ in one key meet the same numbers, and their difference is not noise.
"""

import hashlib
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from threading import Lock

import numpy as np
from cachetools import Cache, RRCache, cached
from numpy.typing import NDArray
from scipy import special

from algoins.arrays import Floats, Indices

#: The scenarios that one generator serves. It is part of what a seed means.
BLOCK = 12_500
#: The bytes of random numbers that simulations may share.
_ROOM = 150_000_000


_kept: ContextVar[tuple[Cache[object, Floats], Lock] | None] = ContextVar("kept", default=None)


@contextmanager
def drawn_once() -> Iterator[None]:
    """Simulations of similar plans meet the same random numbers. Within this, those are drawn only for the first."""
    # They are asked for in a cycle, in which dropping the least recently used would drop each just before its turn.
    token = _kept.set(_kept.get() or (RRCache(_ROOM, getsizeof=lambda numbers: numbers.nbytes), Lock()))
    try:
        yield
    finally:
        _kept.reset(token)


@dataclass(frozen=True)
class Streams:
    """The random numbers of `size` scenarios. A name that is a range stands for those blocks, one after another."""

    size: int
    names: tuple[object, ...]

    def of(self, *names: object) -> "Streams":
        return Streams(self.size, self.names + names)

    def generator(self) -> np.random.Generator:
        entropy = hashlib.sha256(_spelt(self.names).encode()).digest()
        return np.random.Generator(np.random.SFC64(np.frombuffer(entropy, dtype="<u4")))

    def normal(self, *names: object) -> Floats:
        return self.of(*names)._once(Streams._normal)

    def exponentials(self, count: int) -> Floats:
        """As count × scenarios. All but each scenario's first are coarse, at a third of the cost."""
        return self._once(Streams._exponentials, count)

    def _once(self, draw: Callable[..., Floats], *arguments: int) -> Floats:
        if (kept := _kept.get()) is None:
            return draw(self, *arguments)
        numbers = cached(kept[0], lambda *given: (draw, *given), kept[1])(draw)(self, *arguments)
        numbers.flags.writeable = False
        return numbers

    def _normal(self) -> Floats:
        numbers = np.empty(self.size)
        for rows, generator in self._blocks():
            generator.standard_normal(out=numbers[rows])
        return numbers

    def _exponentials(self, count: int) -> Floats:
        numbers = np.empty((count, self.size))
        for rows, generator in (blocks := self._blocks()):
            generator.standard_exponential(out=numbers[0, rows])
        for row, levels in zip(numbers[1:], _levels(blocks, count - 1), strict=True):
            _exponential_levels().take(levels.astype(np.intp), out=row, mode="wrap")
        return numbers

    def coarse_normals(self, count: int, chosen: Indices) -> Iterator[NDArray[np.float32]]:
        """One for each scenario, at the chosen ones of `count` times."""
        levels = _levels(self._blocks(), count)
        return (_normal_levels().take(levels[number].astype(np.intp)) for number in chosen)

    def _blocks(self) -> list[tuple[slice, np.random.Generator]]:
        for position, name in enumerate(self.names):
            if isinstance(name, range):
                before, after = self.names[:position], self.names[position + 1 :]
                return [
                    (slice(start, min(start + BLOCK, self.size)), Streams(0, (*before, number, *after)).generator())
                    for number, start in zip(name, range(0, self.size, BLOCK), strict=True)
                ]
        return [(slice(0, self.size), self.generator())]


def _spelt(name: object) -> str:
    """Part of what a seed means, so it is written out here, and rests on no class's own way to print itself."""
    if isinstance(name, tuple):
        return f"({', '.join(map(_spelt, name))}{',' if len(name) == 1 else ''})"
    if isinstance(name, str):
        return repr(str(name))
    return "None" if name is None else str(operator.index(name))  # type: ignore[arg-type]


def _levels(blocks: list[tuple[slice, np.random.Generator]], count: int) -> NDArray[np.uint16]:
    """Of 65,536 equally likely ones, four from each random word, as count × scenarios."""
    parts = []
    for rows, generator in blocks:
        size = rows.stop - rows.start
        words = generator.bit_generator.random_raw((count, (size + 3) // 4)).astype("<u8", copy=False)
        parts.append(words.view("<u2")[:, :size])
    return np.concatenate(parts, axis=1)


@cache
def _normal_levels() -> NDArray[np.float32]:
    return special.ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)


@cache
def _exponential_levels() -> Floats:
    """The mean of −log u over each of the equal parts of (0, 1), so that the mean of all is exactly 1."""
    edges = np.linspace(0, 1, 2**16 + 1)[1:]
    return np.diff(edges - edges * np.log(edges), prepend=0) * 2**16
