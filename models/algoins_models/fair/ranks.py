"""Ranks and quantiles under weights. Tied values share the middle of their ranks."""

import numpy as np

from algoins_models.fair.columns import Floats, Indices

#: The ranks at which a group's quantiles are kept.
GRID = (np.arange(1000) + 0.5) / 1000


def mid_ranks(values: Floats, weights: Floats) -> Floats:
    """Return the values' middle ranks, from 0 to 1."""
    members = np.unique(values, return_inverse=True)[1]
    masses = np.bincount(members, weights)
    return ((np.cumsum(masses) - masses / 2) / masses.sum())[members]


def quantiles(values: Floats, weights: Floats, ranks: Floats = GRID) -> Floats:
    return np.quantile(values, ranks, weights=weights, method="inverted_cdf")


def transported(values: Floats, own: Floats, target: Floats) -> Floats:
    """Return each value's place among its `own` group's quantiles, read off the `target` quantiles."""
    steps, members = np.unique(own, return_inverse=True)
    # Tied values go to the mean of the target over their ranks, which keeps the groups' means equal.
    images = np.bincount(members, target) / np.bincount(members)
    inside = np.clip(values, steps[0], steps[-1])
    return np.interp(inside, steps, images) + (values - inside)


def quantile_bins(values: Floats, weights: Floats, count: int) -> Indices:
    """Return up to `count` bins of about equal weight, numbered from 0."""
    return np.unique(np.floor(mid_ranks(values, weights) * count), return_inverse=True)[1]
