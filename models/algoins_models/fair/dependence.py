"""HGR, the largest correlation between any function of the price and any function of the attribute.

It is 0 only under independence. Estimates are biased upward, so set one beside its value under a shuffled attribute.
"""

from typing import Any

import numpy as np
import pandas as pd

from algoins.core.arrays import effective_size
from algoins_models.fair.columns import Floats
from algoins_models.fair.measures import group_codes, is_continuous, weights_of
from algoins_models.fair.ranks import mid_ranks


def hgr_rdc(prices: Any, attribute: Any, exposure: Any = None, random_state: int = 0) -> float:
    """Estimate HGR by the randomized dependence coefficient of Lopez-Paz, Hennig and Schölkopf.

    Args:
        prices: Each policy's price per unit of exposure.
        attribute: Each policy's protected attribute.
        exposure: Each policy's weight. By default all weigh alike.
        random_state: The seed of the five draws whose median is taken.

    Returns:
        The dependence, from 0 to 1. It is biased upward in small samples.

    Examples:
        >>> from algoins import fair
        >>> policies = fair.motor_portfolio(2000)
        >>> round(fair.hgr_rdc(policies["true_price"], policies["gender"]), 1)
        0.6
    """
    weights = weights_of(exposure, prices, attribute)
    weights = weights / weights.sum()
    random = np.random.default_rng(random_state)
    sides = [_ranks(prices, weights), _ranks(attribute, weights) if is_continuous(attribute) else None]
    groups = None if sides[1] is not None else _basis(_flags(attribute, weights), weights)

    def basis(ranks: Floats) -> Floats:
        return _basis(np.sin(ranks @ random.normal(0, 1 / 6 / ranks.shape[1], (ranks.shape[1], 20))), weights)

    draws = []
    for _ in range(5):
        first, second = (groups if side is None else basis(side) for side in sides)
        assert first is not None and second is not None
        draws.append(np.linalg.svd(first.T @ second, compute_uv=False).max(initial=0))
    return float(min(np.median(draws), 1))


def hgr_kde(prices: Any, attribute: Any, exposure: Any = None, size: float | None = None) -> float:
    """Estimate HGR by a kernel density, which understates strong dependence.

    Args:
        prices: Each policy's price per unit of exposure.
        attribute: Each policy's protected attribute.
        exposure: Each policy's weight. By default all weigh alike.
        size: The number of rows that sets the kernel's width. By default it is their effective number.

    Returns:
        The dependence, from 0 to 1. It is biased upward in small samples.

    Examples:
        >>> from algoins import fair
        >>> policies = fair.motor_portfolio(2000)
        >>> round(fair.hgr_kde(policies["true_price"], policies["gender"]), 1)
        0.5
    """
    weights = weights_of(exposure, prices, attribute)
    width = (size or effective_size(weights)) ** (-1 / 6)

    def smoothed(values: Any) -> Floats:
        centred = np.asarray(values, dtype=float) - np.average(values, weights=weights)
        standard = centred / (np.sqrt(np.average(centred**2, weights=weights)) or 1)
        return np.exp(-0.5 * ((standard[:, None] - np.linspace(-2.5, 2.5, 32)) / width) ** 2)

    other = smoothed(attribute) if np.ndim(attribute) == 1 and is_continuous(attribute) else _flags(attribute, weights)
    joint = (smoothed(prices) * weights[:, None]).T @ other
    margins = np.sqrt(np.outer(joint.sum(axis=1), joint.sum(axis=0)))
    values = np.linalg.svd(np.divide(joint, margins, out=np.zeros_like(joint), where=margins > 0), compute_uv=False)
    return float(values[1]) if len(values) > 1 else 0.0


def cramers_v(feature: Any, attribute: Any, exposure: Any = None) -> float:
    """Measure how much a feature reveals the attribute, less what chance would show (Bergsma's correction).

    Args:
        feature: Each policy's value of a rating factor.
        attribute: Each policy's protected attribute.
        exposure: Each policy's weight. By default all weigh alike.

    Returns:
        Cramér's V, from 0 to 1.

    Examples:
        >>> from algoins import fair
        >>> policies = fair.motor_portfolio(2000)
        >>> [round(fair.cramers_v(policies[name], policies["gender"]), 1) for name in ("power", "region")]
        [0.4, 0.0]
    """
    weights = weights_of(exposure, feature, attribute)
    first = group_codes(feature, weights)
    second = group_codes(attribute, weights)
    rows = first.max() + 1
    columns = second.max() + 1
    joint = np.bincount(first * columns + second, weights, rows * columns).reshape(rows, columns) / weights.sum()
    size = effective_size(weights)
    expected = np.outer(joint.sum(axis=1), joint.sum(axis=0))
    by_chance = (rows - 1) * (columns - 1) / max(size - 1, 1)
    excess = np.sum((joint - expected)[expected > 0] ** 2 / expected[expected > 0]) - by_chance
    return float(np.sqrt(np.clip(excess / max(min(rows, columns) - 1, 1), 0, 1)))


def _ranks(values: Any, weights: Floats) -> Floats:
    columns = [mid_ranks(cells.to_numpy(dtype=float), weights) for _, cells in pd.DataFrame(values).items()]
    return np.column_stack([*columns, np.ones(len(weights))])


def _flags(attribute: Any, weights: Floats) -> Floats:
    codes = group_codes(attribute, weights)
    return np.eye(codes.max() + 1)[codes]


def _basis(features: Floats, weights: Floats) -> Floats:
    """Return a basis that is orthonormal under the weights, without the directions that are only rounding."""
    vectors, sizes, _ = np.linalg.svd((features - weights @ features) * np.sqrt(weights)[:, None], full_matrices=False)
    return vectors[:, sizes > max(1e-6 * sizes[0], 1e-12)]
