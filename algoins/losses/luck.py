"""Which random numbers a contract has to itself, and which it shares."""

from dataclasses import dataclass, replace

from algoins.arrays import Floats
from algoins.losses.streams import Streams


@dataclass(frozen=True)
class Luck:
    own: Streams

    @classmethod
    def seeded(cls, seed: int, scenarios: int) -> "Luck":
        return cls(Streams(scenarios, (seed,)))

    def block(self, number: int, size: int) -> "Luck":
        return replace(self, own=replace(self.own.of(number), size=size))

    def drift(self) -> Floats:
        return self.own.normal("drift")

    def evidence(self, key: str, holder: str) -> Streams:
        """Named after a segment that holds the evidence, so that other counts meet the same luck."""
        return self.own.of("evidence", holder)
