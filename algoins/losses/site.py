"""What a new site adds to a segment's log-odds, as a function of standard normal numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from algoins.core.arrays import Floats

#: The share of a shock's variance that all sites have in common, as it is the home's own oddness.
OF_HOME = 0.5
#: The share that the segments of one site have in common.
OF_SITE = 0.9


@dataclass(frozen=True, eq=False)
class SiteShift:
    """Each scenario draws one size of shock, and then shift = mean + common·Z + own·Z′ − gain·(the home's error).

    The arrays have an entry for each size, and then run along the segment's splits.
    """

    #: The evidence that it is priced from: the name of a segment that has its own, or none; and its fingerprint.
    home: tuple[str, str]
    #: Whether Z is that of [deployment], and not only the home's.
    is_deployment: bool
    #: It names Z′. Segments that the site cannot tell apart have one name.
    part: str
    #: The normal numbers at which one size gives way to the next.
    edges: Floats
    means: Floats
    common: Floats
    own: Floats
    #: How far what is known of the site takes the place of the home's sampling error. It is None if nothing is known.
    gain: Floats | None

    @property
    def mean(self) -> Floats:
        """Return each rate's mean shift."""
        return np.diff(np.r_[0, special.ndtr(self.edges), 1]) @ self.means

    def drawn(self, names: list[str], normal: Callable[[Any], Floats], home_errors: Callable[[], Floats]) -> Floats:
        """Return the shifts of the rates that have these names, as rates × scenarios."""
        shared = np.array([normal(("home", *self.home, name)) for name in names])
        if self.is_deployment:
            of_site = np.array([normal(("site", name)) for name in names])
            shared = math.sqrt(OF_HOME / OF_SITE) * shared + math.sqrt(1 - OF_HOME / OF_SITE) * of_site
        numbers = [shared, np.array([normal(("site", self.part, name)) for name in names])]
        loadings = [self.common, self.own]
        if self.gain is not None:
            numbers.append(home_errors())
            loadings.append(-self.gain)
        stacked = np.concatenate(numbers)
        sizes = np.searchsorted(self.edges, normal(("home", *self.home, "size")))
        shifts = np.empty(shared.shape)
        for size, loading in enumerate(np.concatenate(loadings, axis=-1)):
            chosen = np.flatnonzero(sizes == size)
            shifts[:, chosen] = self.means[size, :, None] + loading @ stacked.take(chosen, axis=1)
        return shifts
