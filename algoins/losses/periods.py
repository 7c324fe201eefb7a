"""What a loss model produces for a block of scenarios, before the terms on a period's total."""

from dataclasses import dataclass, field

import numpy as np

from algoins.arrays import Flags, Floats


@dataclass
class Line:
    """One kind of claim. Arrays are segments × scenarios."""

    cost: Floats
    #: What the per-claim terms pay of the covered claims.
    paid: Floats
    #: Totals over segments, in each scenario.
    errors: Floats
    uncaught: Floats
    claims: Floats

    @classmethod
    def empty(cls, segments: int, scenarios: int) -> "Line":
        return cls(*np.zeros((2, segments, scenarios)), *np.zeros((3, scenarios)))


@dataclass
class Periods:
    positives: Floats
    #: Whether any claim reached the per-claim limit.
    claim_at_limit: Flags
    lines: dict[str, Line] = field(default_factory=dict)
