"""What recurs each year: two smooth waves, and any month that always stands out from its neighbours."""

from dataclasses import dataclass

import numpy as np

from algoins.core.arrays import Floats, running_median
from algoins.drift.history import History

#: A spike lies this many standard deviations above the months around it: in each year, and in all of them together.
_IN_EACH_YEAR = 2
_IN_ALL_YEARS = 5


def waves_between(begins: float, ends: float) -> Floats:
    """Return the means of cos 2πt, sin 2πt, cos 4πt and sin 4πt over a stretch of t, which is in years."""
    cycles = np.array([1, 2])
    angles = np.pi * cycles * (begins + ends)
    waves = np.column_stack([np.cos(angles), np.sin(angles)])
    return (waves * np.sinc(cycles * (ends - begins))[:, None]).ravel()


@dataclass(frozen=True, eq=False)
class Spikes:
    """What each of twelve months adds to the log-odds. The first of them has its middle at the time `middle`."""

    heights: Floats
    middle: float

    @classmethod
    def of(cls, history: History) -> "Spikes":
        """Find the months that rose far above the median of the five around them, in each of two years or more."""
        is_seen = history.trials > 0
        middles = ((history.edges[:-1] + history.edges[1:]) / 2)[is_seen]
        spikes = cls(np.zeros(12), float(middles[-1]) if len(middles) else 0.0)
        if len(middles) <= 12:
            return spikes
        events = history.events[is_seen] + 0.5
        others = (history.trials - history.events)[is_seen] + 0.5
        log_odds = np.log(events / others)
        rises = log_odds - running_median(log_odds, 5, "reflect")
        # The median step between two months is 0.954 of one month's standard deviation, whatever the spikes.
        noise = np.maximum(np.median(np.abs(np.diff(log_odds))) / 0.954, np.sqrt(1 / events + 1 / others))
        months = spikes._months(middles)
        for month in np.unique(months):
            chosen = months == month
            deviations = rises[chosen] / noise[chosen]
            recurs = np.ptp(middles[chosen]) > 0.5 and deviations.min() > _IN_EACH_YEAR
            if recurs and deviations.sum() / np.sqrt(len(deviations)) > _IN_ALL_YEARS:
                spikes.heights[month] = rises[chosen].mean()
        return spikes

    def between(self, begins: float, ends: float) -> float:
        """Return the logarithm of the mean factor on the odds over a stretch."""
        if not self.heights.any():
            return 0.0
        # Months differ in length, so the days at each end are left out, or a month would meet its neighbours.
        margin = min(0.007, (ends - begins) / 2)
        times = np.linspace(begins + margin, ends - margin, 60)
        return float(np.log(np.exp(self.heights[self._months(times)]).mean()))

    def _months(self, times: Floats) -> np.ndarray:
        return np.round(12 * (times - self.middle)).astype(int) % 12
