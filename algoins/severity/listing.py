"""A listing of past claims, each at its ground-up cost."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from algoins.core.arrays import Flags, Floats
from algoins.core.hashing import digest_of

#: With fewer distinct costs than this, a listing is a price list, and no sample.
_FEWEST_COSTS = 3


@dataclass(frozen=True, eq=False)
class Listing:
    costs: Floats
    #: Whether each claim reached its limit, and so cost at least as much as is shown.
    is_capped: Flags
    #: The cost under which each claim would not have been listed.
    floors: Floats
    #: They sum to the effective number of claims.
    weights: Floats
    #: What was left out of it or done to it, in words for the summary.
    notes: tuple[str, ...] = field(default=(), compare=False)
    #: The columns that a loss run was made from, before any trend.
    as_read: tuple[Floats, ...] = field(default=(), compare=False)
    #: A loss run's column of costs.
    column: str | None = field(default=None, compare=False)

    @property
    def columns(self) -> tuple[Floats, ...]:
        """Return its costs, and its caps and floors if it has any."""
        return self.costs, *(column.astype(float) for column in (self.is_capped, self.floors) if column.any())

    @classmethod
    def of(cls, costs: Floats, weights: Floats | None = None) -> "Listing":
        zeros = np.zeros(len(costs))
        return cls(costs, zeros.astype(bool), zeros, zeros + 1 if weights is None else weights)

    @cached_property
    def is_sample(self) -> bool:
        whole = self.costs[~self.is_capped]
        return len(np.unique(whole[:50])) >= _FEWEST_COSTS or len(np.unique(whole)) >= _FEWEST_COSTS

    @cached_property
    def digest(self) -> str:
        return digest_of((self.costs, self.is_capped, self.floors, self.weights))
