"""A layer of cover: what it pays of each claim, and of a term's total. Insurance and reinsurance are both layers."""

import math
from dataclasses import dataclass

import numpy as np

from algoins.core.arrays import Flags, Floats


@dataclass(frozen=True)
class LayerCover:
    """A layer pays every claim in full, unless it is given terms."""

    attachment: float = 0.0
    limit: float = math.inf
    aggregate_deductible: float = 0.0
    aggregate_limit: float = math.inf
    share: float = 1.0
    #: What it costs to restore each further limit, as a share of the premium.
    reinstatements: tuple[float, ...] = ()

    @property
    def cuts_claims(self) -> bool:
        """Tell whether it pays less of some claim than the claim costs."""
        return self.attachment > 0 or self.limit < math.inf

    @property
    def cuts_total(self) -> bool:
        """Tell whether it has any term beside those on each claim."""
        return self != LayerCover(self.attachment, self.limit)

    def of_claim(self, cost: Floats) -> Floats:
        """Return min(limit, max(0, cost − attachment)) for each claim."""
        return np.clip(cost - self.attachment, 0, self.limit) if self.cuts_claims else cost

    def of_total(self, total: Floats) -> Floats:
        """Return share·min(aggregate limit, max(0, total − aggregate deductible)).

        `total` is the sum of what `of_claim` leaves. `settle` first holds it to what earlier wordings have left of the
        aggregate terms.
        """
        return self.share * np.clip(total - self.aggregate_deductible, 0, self.aggregate_limit)

    def reinstated(self, total: Floats) -> Floats:
        """Return the reinstatement premium, as a multiple of the layer's own: Σₙ priceₙ·clip(limits used − n, 0, 1)."""
        used = (total - self.aggregate_deductible) / self.limit if self.reinstatements else total
        return sum((price * np.clip(used - number, 0, 1) for number, price in enumerate(self.reinstatements)), 0 * used)

    @property
    def line(self) -> float:
        """Return the most that the insurer pays of one claim, which a rate on line is measured against."""
        return self.share * min(self.limit, self.aggregate_limit) if self.share else 0.0

    def is_at_limit(self, cost: Floats) -> Flags:
        return (cost >= self.attachment + self.limit) & (cost > 0)

    def most(self, total: float = math.inf) -> float:
        """Return the most that it can pay for a term, where its claims can sum to no more than `total`."""
        return float(self.of_total(np.array(total))) if self.share else 0.0

    @property
    def reach(self) -> float:
        """Return the cost beyond which a larger claim is paid no more."""
        return self.attachment + min(self.limit, self.aggregate_deductible + self.aggregate_limit)

    def per_claim(self, unit: float) -> "LayerCover":
        """Return its terms on each claim alone, for costs that are counted in this unit."""
        return LayerCover(self.attachment / unit, self.limit / unit)
