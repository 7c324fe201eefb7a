"""What is settled about a contract before it is priced."""

from dataclasses import dataclass

from algoins.interpretability.credit import Credit
from algoins.losses.plan import Posterior
from algoins.planning.points import Points


@dataclass(frozen=True)
class PricingBasis:
    """A quote keeps its basis, so that a study can price other terms or other rows on the same one."""

    #: Each segment's threshold, and its evidence there.
    points: Points
    #: What the reported claims taught.
    posterior: Posterior | None = None
    credit: Credit | None = None

    @property
    def cost_factor(self) -> float:
        """Return what the credit multiplies the cost of each error's claim by."""
        return 1 - self.credit.credit if self.credit else 1.0
