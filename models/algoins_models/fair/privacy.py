"""Randomized response: an attribute is kept with a known chance, and otherwise becomes another level."""

import numpy as np
from sklearn.linear_model import LogisticRegression

from algoins.core.errors import InputError
from algoins_models.fair.columns import Floats, Indices


def check_keep(keep: float, levels: int) -> None:
    if not 1 / levels + 1e-9 < keep <= 1:
        raise InputError(
            f"keep is {keep:g}, but with {levels} levels it must be above {1 / levels:.3g} and at most 1.",
            "At that floor, the attribute carries no information.",
        )


def randomized_response(codes: Indices, levels: int, keep: float, random_state: int | None = None) -> Indices:
    """Add the noise. Whoever knows a `random_state` can undo it, so by default it comes from the system's entropy."""
    check_keep(keep, levels)
    random = np.random.default_rng(random_state)
    return (codes + (random.random(len(codes)) >= keep) * random.integers(1, levels, len(codes))) % levels


def reported_chances(codes: Indices, levels: int, keep: float) -> Floats:
    """Return, for each row and true level, the chance of the level that the row reports."""
    return np.where(np.eye(levels, dtype=bool)[codes], keep, (1 - keep) / (levels - 1))


def corrected_weights(codes: Indices, levels: int, keep: float) -> Floats:
    """Return a weight for each row and level, whose expectation is 1 at the true level and 0 at the others."""
    check_keep(keep, levels)
    other = (1 - keep) / (levels - 1)
    return (np.eye(levels)[codes] - other) / (keep - other)


def estimate_keep(values: Floats, codes: Indices) -> float:
    """Estimate `keep` as the highest chance that the features give any reported level.

    It is too low unless they reveal some rows' true one.
    """
    return float(LogisticRegression(C=1e4, max_iter=1000).fit(values, codes).predict_proba(values).max())
