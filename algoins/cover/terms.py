"""All of a wording's terms, as `settle` takes them."""

import math
from dataclasses import dataclass, field
from typing import Literal

from algoins.cover.layers import LayerCover


@dataclass(frozen=True)
class Guarantee:
    """A warranty: claims of these kinds are covered only so far as their rate exceeds `rate`."""

    kinds: tuple[str, ...]
    rate: float
    is_franchise: bool = False
    #: Whether the rate is out of all decisions, and not out of those in which each kind can occur.
    per_decision: bool = False
    #: Whether each segment is tested on its own decisions.
    per_segment: bool = False


@dataclass(frozen=True)
class PolicyTerms:
    """What the insurer pays of the claims. By default it pays every claim in full."""

    #: All layers meet the same claims, and the other terms act in each.
    layers: tuple[LayerCover, ...] = (LayerCover(),)
    #: Defence costs lie within the limits, or are paid in full beside them, or in the share that a layer pays.
    defence: Literal["inside", "outside", "pro_rata"] = "inside"
    #: Whether a period's claims of one kind meet the deductible and the limit as one.
    related_as_one: bool = False
    #: For each kind of error that has any: on all segments together, and by kind and segment where one has less.
    sublimits: dict[str, float] = field(default_factory=dict)
    own_sublimits: dict[tuple[str, str], float] = field(default_factory=dict)
    #: By segment, on all its claims together.
    segment_limits: dict[str, float] = field(default_factory=dict)
    guarantee: Guarantee | None = None
    #: The claims that the cover meets, as a multiple of those from the term's own decisions.
    claims_met: float = 1.0

    def limit_of(self, segment: str) -> float:
        return self.segment_limits.get(segment, math.inf)

    def own_sublimit(self, kind: str, segment: str) -> float:
        return self.own_sublimits.get((kind, segment), math.inf)

    def most_for(self, kind: str, segment: str) -> float:
        """Return the least of the limits on one segment's claims of one kind."""
        return min(self.sublimits.get(kind, math.inf), self.own_sublimit(kind, segment), self.limit_of(segment))
