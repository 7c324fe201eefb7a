"""Random numbers by name.

Each quantity has a stream of its own, and every draw is a monotone function of that stream. So two
contracts that differ in one key meet the same luck, and their difference is not noise.
"""

import hashlib
from dataclasses import dataclass, replace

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
        entropy = hashlib.sha256(repr(self.names).encode()).digest()
        return np.random.Generator(np.random.SFC64(np.frombuffer(entropy, dtype="<u4")))

    def normal(self, *names: object) -> Floats:
        return self.of(*names).generator().standard_normal(self.size)
