"""What a loss model produces for a block of scenarios, before the terms on a period's total."""

from dataclasses import dataclass

import numpy as np

from algoins.arrays import Flags, Floats
from algoins.contract.basics import KINDS
from algoins.losses.perils import Peril


@dataclass
class Line:
    """One kind of claim."""

    #: As segments × scenarios: the ground-up cost, and what the per-claim terms pay of the covered claims.
    cost: Floats
    paid: Floats
    #: Totals over the segments, in each scenario.
    errors: Floats
    uncaught: Floats
    claims: Floats
    #: The covered claims' defence costs that lie outside the limits, if any do.
    defence: Floats | None = None

    def record(self, segment: int, peril: Peril, claims: Floats | float, cost: Floats, paid: Floats) -> None:
        """`cost` and `paid` are in the units of the peril's severity."""
        self.claims += claims
        self.cost[segment] = peril.scale * (1 + peril.outside_defence) * cost
        if peril.keys.covered:
            self.paid[segment] = peril.scale * paid
            if peril.outside_defence:
                self.defence = np.zeros_like(self.cost) if self.defence is None else self.defence
                self.defence[segment] = peril.scale * peril.outside_defence * cost


@dataclass
class Periods:
    lines: dict[str, Line]
    #: Whether any claim reached the per-claim limit.
    claim_at_limit: Flags
    positives: Floats
    #: A warranty's error rate is the first over the second.
    erring: Floats
    at_stake: Floats

    @classmethod
    def empty(cls, segments: int, scenarios: int) -> "Periods":
        def line() -> Line:
            return Line(np.zeros((segments, scenarios)), np.zeros((segments, scenarios)), *np.zeros((3, scenarios)))

        return cls({kind: line() for kind in KINDS}, np.zeros(scenarios, dtype=bool), *np.zeros((3, scenarios)))
