"""One rate of a plan: known, or uncertain as a Beta distribution, and with its drift."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from algoins.core.arrays import Floats
from algoins.core.memory import kept
from algoins.drift.movement import Movement
from algoins.sampling.inversion import Grid

_NORMAL = Grid(-6.5, 6.5, 1024)


@dataclass(frozen=True)
class Rate:
    """A share that is known, or follows a Beta distribution with this mean and `size` = a + b."""

    mean: float
    size: float = np.inf
    #: Added to its log-odds: a constant, and the term's drift.
    shift: float = 0.0
    drift: Movement | None = None
    #: Where a measured share is taken as known: the trials that it was measured on.
    trials: float = 0.0

    @classmethod
    def seen(cls, events: float, trials: float, prior: tuple[float, float] = (0.5, 0.5)) -> "Rate":
        """Return the posterior Beta(a + events, b + trials − events) of the prior Beta(a, b)."""
        return cls((events + prior[0]) / (trials + sum(prior)), trials + sum(prior))

    @property
    def variance(self) -> float:
        """Return the Beta distribution's variance, mean·(1 − mean) / (size + 1)."""
        return self.mean * (1 - self.mean) / (self.size + 1)

    @property
    def is_known(self) -> bool:
        return self.variance == 0

    def times(self, factor: float) -> "Rate":
        return replace(self, mean=min(self.mean * factor, 1.0))

    def drawn(self, size: int, normal: Callable[[], Floats]) -> Floats:
        """Return the rate before any shift or drift. The normal numbers are drawn only if needed."""
        return np.full(size, self.mean) if self.is_known else self.at(normal())

    def at(self, normal: Floats) -> Floats:
        """Return the quantile at Φ(normal), of a rate that is not known."""
        return 1 / (1 + np.exp(-_NORMAL.read(_log_odds(self.mean * self.size, (1 - self.mean) * self.size), normal)))


@kept()
def _log_odds(a: float, b: float) -> Floats:
    """Return the log-odds of the Beta distribution's quantiles, on the normal grid."""
    if min(a, b) > 1e7:  # the log-odds are normal here, and the exact inverse is slow
        return np.log(a / b) + _NORMAL.points * np.sqrt(1 / a + 1 / b)
    # Each half comes from its own tail, where the digits are.
    tails = special.ndtr(-np.abs(_NORMAL.points))
    low = _NORMAL.points < 0
    shares = special.betaincinv(np.where(low, a, b), np.where(low, b, a), tails)
    return np.where(low, 1, -1) * special.logit(np.clip(shares, 1e-300, 1 - 1e-16))
