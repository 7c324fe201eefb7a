"""Random numbers by name.

Each quantity has a stream of its own, and every draw is a monotone function of that stream. So two
contracts that differ in one key meet the same numbers, and their difference is not noise.
"""

import hashlib
import operator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from algoins.arrays import Floats


@dataclass(frozen=True)
class Streams:
    """The random numbers of `size` scenarios."""

    size: int
    names: tuple[object, ...]

    def of(self, *names: object) -> "Streams":
        return replace(self, names=self.names + names)

    def generator(self) -> np.random.Generator:
        entropy = hashlib.sha256(_spelt(self.names).encode()).digest()
        return np.random.Generator(np.random.SFC64(np.frombuffer(entropy, dtype="<u4")))

    def normal(self, *names: object) -> Floats:
        return self.of(*names).generator().standard_normal(self.size)


def _spelt(name: object) -> str:
    """Part of what a seed means, so it is written out here, and rests on no class's own way to print itself."""
    if isinstance(name, tuple):
        return f"({', '.join(map(_spelt, name))}{',' if len(name) == 1 else ''})"
    if isinstance(name, str):
        return repr(str(name))
    return "None" if name is None else str(operator.index(name))  # type: ignore[arg-type]


def coarse_exponential(generator: np.random.Generator, size: int) -> Floats:
    """Exponential numbers on 65,536 equally likely levels: four from each random word, at a third of the cost."""
    words = generator.bit_generator.random_raw((size + 3) // 4).astype("<u8", copy=False)
    return _exponential_levels().take(words.view("<u2")[:size], mode="clip")


@cache
def _exponential_levels() -> Floats:
    """The mean of −log u over each of the equal parts of (0, 1), so that the mean of all is exactly 1."""
    edges = np.linspace(0, 1, 2**16 + 1)[1:]
    return np.diff(edges - edges * np.log(edges), prepend=0) * 2**16
