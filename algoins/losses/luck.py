"""Which random numbers a contract has to itself, and which it shares with others in a book."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from algoins.arrays import Floats
from algoins.losses.cover import SegmentCover
from algoins.losses.rates import RateName
from algoins.losses.streams import Streams


@dataclass(frozen=True)
class Luck:
    own: Streams
    #: In a book: the streams that all its contracts can draw on, this one's family, and ρ.
    common: Streams | None = None
    family: str = ""
    correlation: float = 0.0

    @classmethod
    def seeded(cls, seed: int, scenarios: int) -> "Luck":
        return cls(Streams(scenarios, (seed,)))

    def block(self, number: object, size: int) -> "Luck":
        common = self.common and replace(self.common.of(number), size=size)
        return replace(self, own=replace(self.own.of(number), size=size), common=common)

    def drift(self) -> Floats:
        if self.common is None:
            return self.own.normal("drift")
        shared = self.common.normal("drift", self.family)
        return math.sqrt(self.correlation) * shared + math.sqrt(1 - self.correlation) * self.own.normal("drift")

    def behind_rates(self, covers: Sequence[SegmentCover]) -> Callable[[RateName], Floats]:
        # Alone, evidence is known by a segment that holds it, so that other counts meet the same luck.
        holders = {cover.evidence_key: cover.name for cover in sorted(covers, key=lambda cover: cover.name)}

        def normal(name: RateName) -> Floats:
            evidence, rate = name
            if evidence is None:
                return self.own.normal("claim rate", rate)
            if self.common is None:
                return self.own.normal("evidence", holders.get(evidence), rate)
            return self.common.normal("evidence", evidence, rate)

        return normal
