"""Measures of accuracy and fairness. Prices and observed outcomes are per unit of exposure, which weights them."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn import metrics

from algoins.core.errors import InputError
from algoins_models.fair.columns import Floats, Indices
from algoins_models.fair.ranks import mid_ranks, quantile_bins

#: The measures of fairness that are 1 for fair prices. The others are 0.
RATIOS = ("disparate_impact", "p_rule")
#: A protected attribute of numbers with more distinct values than this is continuous.
MOST_STEPS = 50


def weights_of(exposure: Any, *columns: Any) -> Floats:
    """Return the exposure, or ones, once the columns are known to match it."""
    weights = np.ones(len(columns[0])) if exposure is None else np.asarray(exposure, dtype=float)
    indexes = [column.index for column in (*columns, exposure) if isinstance(column, pd.Series | pd.DataFrame)]
    if {len(column) for column in columns} != {len(weights)} or not all(index.equals(indexes[0]) for index in indexes):
        raise InputError("The columns differ in length or index.", "Give one value of each for every policy.")
    if not len(weights) or any(np.asarray(pd.isna(column)).any() for column in columns) or not (weights >= 0).all():
        raise InputError(
            "There are no policies, or a value is missing, or an exposure is negative.", "Correct the rows."
        )
    return weights


def is_continuous(attribute: Any) -> bool:
    values = np.asarray(attribute)
    return values.dtype.kind in "iuf" and len(np.unique(values)) > MOST_STEPS


def group_codes(attribute: Any, weights: Floats) -> Indices:
    """Return an attribute's levels, 50 quantile groups of a continuous one, or the combinations of several."""
    if np.ndim(attribute) == 2:
        parts = [group_codes(cells, weights) for _, cells in pd.DataFrame(attribute).items()]
        return np.unique(np.column_stack(parts), axis=0, return_inverse=True)[1].reshape(-1)
    if is_continuous(attribute):
        return quantile_bins(np.asarray(attribute, dtype=float), weights, MOST_STEPS)
    return pd.factorize(pd.Series(attribute), sort=True)[0]


def group_means(values: Any, codes: Indices, weights: Floats) -> Floats:
    """Return the means of the groups that have any weight."""
    totals = np.bincount(codes, weights)
    return np.bincount(codes, weights * np.asarray(values, dtype=float))[totals > 0] / totals[totals > 0]


def rmse(observed: Any, prices: Any, exposure: Any = None) -> float:
    """Measure the root mean squared error of prices.

    Args:
        observed: Each policy's outcome per unit of exposure.
        prices: Each policy's price per unit of exposure.
        exposure: Each policy's weight. By default all weigh alike.

    Returns:
        The error, in the prices' own units.

    Examples:
        >>> from algoins import fair
        >>> fair.rmse([0, 6], [3, 3])
        3.0
    """
    return float(
        metrics.root_mean_squared_error(observed, prices, sample_weight=weights_of(exposure, observed, prices))
    )


def deviance(observed: Any, prices: Any, exposure: Any = None, family: str = "poisson") -> float:
    """Measure the mean deviance of prices.

    Args:
        observed: Each policy's outcome per unit of exposure.
        prices: Each policy's price per unit of exposure.
        exposure: Each policy's weight. By default all weigh alike.
        family: "poisson", "tweedie" (of power 1.5), "gamma" or "binomial".

    Returns:
        The deviance, which is 0 for prices that equal the outcomes.

    Examples:
        >>> from algoins import fair
        >>> round(fair.deviance([0, 2], [1, 1]), 3)
        1.386
    """
    weights = weights_of(exposure, observed, prices)
    if family == "binomial":
        return 2 * float(metrics.log_loss(observed, prices, sample_weight=weights, labels=[0, 1]))
    power = {"poisson": 1, "tweedie": 1.5, "gamma": 2}[family]
    return float(metrics.mean_tweedie_deviance(observed, prices, sample_weight=weights, power=power))


def normalized_gini(observed: Any, prices: Any, exposure: Any = None) -> float:
    """Measure how well prices order the risks. It ranks rates, and not expected counts.

    Args:
        observed: Each policy's outcome per unit of exposure.
        prices: Each policy's price per unit of exposure.
        exposure: Each policy's weight. By default all weigh alike.

    Returns:
        0 for an order by chance, and 1 for that of the outcomes themselves.

    Examples:
        >>> from algoins import fair
        >>> fair.normalized_gini([0, 0, 1, 3], [1, 1, 2, 5])
        1.0
    """
    weights = weights_of(exposure, observed, prices)
    rates = np.asarray(observed, dtype=float)
    achieved, best = (
        (weights * rates) @ (mid_ranks(np.asarray(order, dtype=float), weights) - 0.5) for order in (prices, rates)
    )
    return float(achieved / best) if best > 0 else np.nan


def disparate_impact(prices: Any, attribute: Any, exposure: Any = None) -> float:
    """Compare the groups' mean prices.

    Args:
        prices: Each policy's price per unit of exposure.
        attribute: Each policy's protected attribute.
        exposure: Each policy's weight. By default all weigh alike.

    Returns:
        The lowest group's mean price over the highest's, which is 1 at parity.

    Examples:
        >>> from algoins import fair
        >>> fair.disparate_impact([70, 90, 100, 100], ["f", "f", "m", "m"])
        0.8
    """
    weights = weights_of(exposure, prices, attribute)
    means = group_means(prices, group_codes(attribute, weights), weights)
    return float(means.min() / means.max()) if means.max() > 0 else np.nan


def p_rule(decisions: Any, attribute: Any, exposure: Any = None) -> float:
    """Compare the groups' rates of a yes/no decision.

    Args:
        decisions: A yes or a no for each policy.
        attribute: Each policy's protected attribute.
        exposure: Each policy's weight. By default all weigh alike.

    Returns:
        The lowest group's rate over the highest's, or NaN if there is no yes.

    Examples:
        >>> from algoins import fair
        >>> fair.p_rule([1, 0, 1, 1], ["f", "f", "m", "m"])
        0.5
    """
    return disparate_impact(decisions, attribute, exposure)


def flag_highest(prices: Any, share: float, exposure: Any = None) -> Any:
    """Turn prices into a decision for the p-rule. For a rare event, a threshold of one half would flag almost nobody.

    Args:
        prices: Each policy's price per unit of exposure.
        share: The share of the exposure to flag.
        exposure: Each policy's weight. By default all weigh alike.

    Returns:
        True for the dearest policies. Equal prices are flagged together.

    Examples:
        >>> from algoins import fair
        >>> fair.flag_highest([10, 40, 20, 30], 0.5).tolist()
        [False, True, False, True]
    """
    return mid_ranks(np.asarray(prices, dtype=float), weights_of(exposure, prices)) > 1 - share


def error_rate_gaps(observed: Any, decisions: Any, attribute: Any, exposure: Any = None) -> tuple[float, float]:
    """Compare the groups' rates of wrong decisions.

    Args:
        observed: Each policy's outcome. Any above 0 is positive.
        decisions: A yes or a no for each policy.
        attribute: Each policy's protected attribute.
        exposure: Each policy's weight. By default all weigh alike.

    Returns:
        The widest gap between groups in the false-positive rate, and that in the false-negative rate.

    Examples:
        >>> from algoins import fair
        >>> fair.error_rate_gaps([0, 1, 0, 1], [0, 1, 1, 1], ["f", "f", "m", "m"])
        (1.0, 0.0)
    """
    weights = weights_of(exposure, observed, decisions, attribute)
    codes = group_codes(attribute, weights)
    happened = np.asarray(observed) > 0
    rates = [group_means(decisions, codes, weights * members) for members in (~happened, happened)]
    first, second = (float(np.ptp(values)) if len(values) > 1 else np.nan for values in rates)
    return first, second


def fair_quant(prices: Any, attribute: Any, exposure: Any = None) -> float:
    """Measure the mean distance of a group's mean price from the overall mean.

    Args:
        prices: Each policy's price per unit of exposure.
        attribute: Each policy's protected attribute. A continuous one is cut into 50 groups.
        exposure: Each policy's weight. By default all weigh alike.

    Returns:
        The distance, in the prices' own units.

    Examples:
        >>> from algoins import fair
        >>> fair.fair_quant([70, 90, 100, 100], ["f", "f", "m", "m"])
        10.0
    """
    weights = weights_of(exposure, prices, attribute)
    means = group_means(prices, group_codes(attribute, weights), weights)
    return float(np.abs(means - np.average(prices, weights=weights)).mean())


def double_lift(observed: Any, prices: Any, benchmark: Any, exposure: Any = None, bins: int = 10) -> pd.DataFrame:
    """Show which of two tariffs follows the outcomes where they disagree.

    Args:
        observed: Each policy's outcome per unit of exposure.
        prices: Each policy's price per unit of exposure.
        benchmark: The prices to compare with.
        exposure: Each policy's weight. By default all weigh alike.
        bins: The number of bins of equal exposure.

    Returns:
        The mean `price`, `benchmark` and `observed` of each bin, from where the prices are dearest against
        the benchmark.

    Examples:
        >>> from algoins import fair
        >>> fair.double_lift([1, 4], [1, 3], [2, 2], bins=2)
           price  benchmark  observed
        0    3.0        2.0       4.0
        1    1.0        2.0       1.0
    """
    weights = weights_of(exposure, observed, prices, benchmark)
    codes = quantile_bins(np.asarray(benchmark, dtype=float) / np.asarray(prices, dtype=float), weights, bins)
    columns = {"price": prices, "benchmark": benchmark, "observed": observed}
    return pd.DataFrame({name: group_means(values, codes, weights) for name, values in columns.items()})


def who_pays(prices: Any, benchmark: Any, attribute: Any, exposure: Any = None) -> pd.DataFrame:
    """Show who gains and who loses when prices replace a benchmark.

    Args:
        prices: Each policy's price per unit of exposure.
        benchmark: The prices to compare with.
        attribute: Each policy's protected attribute.
        exposure: Each policy's weight. By default all weigh alike.

    Returns:
        For each group, the mean `price` and `benchmark`, the share of its exposure that `pays_more`, and the
        `change` as a share.

    Examples:
        >>> from algoins import fair
        >>> fair.who_pays([90, 90], [80, 100], ["f", "m"])
           price  benchmark  pays_more  change
        f   90.0       80.0        1.0   0.125
        m   90.0      100.0        0.0  -0.100
    """
    weights = weights_of(exposure, prices, benchmark, attribute)
    codes, names = pd.factorize(pd.Series(attribute), sort=True)
    columns = {
        "price": prices,
        "benchmark": benchmark,
        "pays_more": np.asarray(prices) > np.asarray(benchmark) * (1 + 1e-9),
    }
    table = pd.DataFrame(
        {name: group_means(values, codes, weights) for name, values in columns.items()},
        index=names[np.bincount(codes, weights) > 0],
    )
    return table.assign(change=table["price"] / table["benchmark"] - 1)
