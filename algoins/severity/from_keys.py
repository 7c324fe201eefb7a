"""From a distribution's keys to the distribution."""

import math

import numpy as np
from scipy import special

from algoins.severity.distributions import (
    Discrete,
    FlooredNormal,
    GammaSeverity,
    LognormalSeverity,
    ParetoSeverity,
    PercentileSeverity,
    Severity,
)
from algoins.severity.keys import (
    Fixed,
    Gamma,
    Law,
    ListedLaw,
    Lognormal,
    MomentLaw,
    Normal,
    Pareto,
    Percentiles,
    SampledLaw,
)
from algoins.severity.listing import Listing
from algoins.severity.tail_fit import ALPHA, MOST_TIMES_LARGEST, fit_listing


def sampled_severity(
    law: SampledLaw, listing: Listing, factor: float = 1.0, is_exact: bool = True, ceiling: float = math.inf
) -> Severity:
    """Return the distribution of a listing.

    `factor` turns the listing into money. `is_exact` takes its claims as they are where there is to be no tail.
    A tail ends by `ceiling`, in the listing's units, unless a maximum is stated.
    """
    maximum = law.maximum / factor if law.maximum and factor else None
    if not listing.is_sample:
        return Discrete.of(listing.costs, listing.weights, maximum or math.inf)
    if law.tail == "fitted":
        if maximum is None and ceiling < MOST_TIMES_LARGEST * listing.costs.max():
            maximum = ceiling
        return fit_listing(listing, law.alpha or ALPHA, maximum)
    fitted = fit_listing(listing, None, maximum)
    return fitted.as_seen if is_exact else fitted


def severity_of(law: Law) -> Severity:
    """Return any distribution but one of the rows, which depends on the threshold."""
    match law:
        case Lognormal(mean=mean, median=float(median)) if median < mean:
            return LognormalSeverity(math.log(median), math.sqrt(2 * math.log(mean / median)))
        case Lognormal(mean=mean, sd=float(sd)) if sd > 1e-12 * mean:
            variance = math.log1p((sd / mean) ** 2)
            return LognormalSeverity(math.log(mean) - variance / 2, math.sqrt(variance))
        case Gamma(mean=mean, sd=sd) if sd > 1e-12 * mean:
            return GammaSeverity((mean / sd) ** 2, sd**2 / mean)
        case Normal(mean=mean, sd=sd) if sd > 1e-12 * mean:
            return FlooredNormal(mean, sd)
        case Lognormal(mean=amount) | MomentLaw(mean=amount) | Fixed(amount=amount):
            return Discrete.of(np.array([amount]))
        case Pareto():
            return ParetoSeverity(law.minimum, law.alpha)
        case Percentiles():
            chances, costs = np.array(sorted(law.points)).T
            return PercentileSeverity(tuple(special.ndtri(chances).tolist()), tuple(np.log(costs).tolist()))
        case ListedLaw():
            return sampled_severity(law, law.listing)
    raise AssertionError("the amounts distribution needs a threshold")
