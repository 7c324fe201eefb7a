"""Measures of accuracy and fairness. Prices and observed outcomes are per unit of exposure, which weights them."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn import metrics

from algoins.errors import InputError
from algoins_models.fair.columns import Floats, Indices
from algoins_models.fair.ranks import mid_ranks, quantile_bins

#: The measures of fairness that are 1 for fair prices. The others are 0.
RATIOS = ("disparate_impact", "p_rule")
#: A protected attribute of numbers with more distinct values than this is continuous.
MOST_STEPS = 50


def weights_of(exposure: Any, *columns: Any) -> Floats:
    """The exposure, or ones, once the columns are known to match it."""
    weights = np.ones(len(columns[0])) if exposure is None else np.asarray(exposure, dtype=float)
    indexes = [column.index for column in (*columns, exposure) if isinstance(column, pd.Series | pd.DataFrame)]
    if {len(column) for column in columns} != {len(weights)} or not all(index.equals(indexes[0]) for index in indexes):
        raise InputError("The columns differ in length or index. Give one value of each for every policy.")
    if not len(weights) or any(np.asarray(pd.isna(column)).any() for column in columns) or not (weights >= 0).all():
        raise InputError("There are no policies, or a value is missing, or an exposure is negative. Correct the rows.")
    return weights


def is_continuous(attribute: Any) -> bool:
    values = np.asarray(attribute)
    return values.dtype.kind in "iuf" and len(np.unique(values)) > MOST_STEPS


def group_codes(attribute: Any, weights: Floats) -> Indices:
    """Its levels; 50 quantile groups of a continuous one; or the combinations of several."""
    if np.ndim(attribute) == 2:
        parts = [group_codes(cells, weights) for _, cells in pd.DataFrame(attribute).items()]
        return np.unique(np.column_stack(parts), axis=0, return_inverse=True)[1].reshape(-1)
    if is_continuous(attribute):
        return quantile_bins(np.asarray(attribute, dtype=float), weights, MOST_STEPS)
    return pd.factorize(pd.Series(attribute), sort=True)[0]


def group_means(values: Any, codes: Indices, weights: Floats) -> Floats:
    """Of the groups that have any weight."""
    totals = np.bincount(codes, weights)
    return np.bincount(codes, weights * np.asarray(values, dtype=float))[totals > 0] / totals[totals > 0]


def rmse(observed: Any, prices: Any, exposure: Any = None) -> float:
    return float(
        metrics.root_mean_squared_error(observed, prices, sample_weight=weights_of(exposure, observed, prices))
    )


def deviance(observed: Any, prices: Any, exposure: Any = None, family: str = "poisson") -> float:
    """The mean deviance under "poisson", "tweedie" (of power 1.5), "gamma" or "binomial"."""
    weights = weights_of(exposure, observed, prices)
    if family == "binomial":
        return 2 * float(metrics.log_loss(observed, prices, sample_weight=weights, labels=[0, 1]))
    power = {"poisson": 1, "tweedie": 1.5, "gamma": 2}[family]
    return float(metrics.mean_tweedie_deviance(observed, prices, sample_weight=weights, power=power))


def normalized_gini(observed: Any, prices: Any, exposure: Any = None) -> float:
    """How well the prices order the risks: 0 by chance, and 1 as the outcomes themselves do. It ranks rates."""
    weights, rates = weights_of(exposure, observed, prices), np.asarray(observed, dtype=float)
    achieved, best = (
        (weights * rates) @ (mid_ranks(np.asarray(order, dtype=float), weights) - 0.5) for order in (prices, rates)
    )
    return float(achieved / best) if best > 0 else np.nan


def disparate_impact(prices: Any, attribute: Any, exposure: Any = None) -> float:
    """The lowest group's mean price over the highest's."""
    weights = weights_of(exposure, prices, attribute)
    means = group_means(prices, group_codes(attribute, weights), weights)
    return float(means.min() / means.max()) if means.max() > 0 else np.nan


def p_rule(decisions: Any, attribute: Any, exposure: Any = None) -> float:
    """The lowest group's rate of a yes/no decision over the highest's. NaN if there is no yes."""
    return disparate_impact(decisions, attribute, exposure)


def flag_highest(prices: Any, share: float, exposure: Any = None) -> Any:
    """A decision for the p-rule. For a rare event, a fixed threshold of one half would flag almost nobody."""
    return mid_ranks(np.asarray(prices, dtype=float), weights_of(exposure, prices)) > 1 - share


def error_rate_gaps(observed: Any, decisions: Any, attribute: Any, exposure: Any = None) -> tuple[float, float]:
    """The widest gaps between groups in the false-positive rate, and in the false-negative rate."""
    weights = weights_of(exposure, observed, decisions, attribute)
    codes, happened = group_codes(attribute, weights), np.asarray(observed) > 0
    rates = [group_means(decisions, codes, weights * members) for members in (~happened, happened)]
    first, second = (float(np.ptp(values)) if len(values) > 1 else np.nan for values in rates)
    return first, second


def fair_quant(prices: Any, attribute: Any, exposure: Any = None) -> float:
    """The mean distance of a group's mean price from the overall mean."""
    weights = weights_of(exposure, prices, attribute)
    means = group_means(prices, group_codes(attribute, weights), weights)
    return float(np.abs(means - np.average(prices, weights=weights)).mean())


def double_lift(observed: Any, prices: Any, benchmark: Any, exposure: Any = None, bins: int = 10) -> pd.DataFrame:
    """Mean prices and outcomes in bins of equal exposure, from where the prices are dearest against the benchmark."""
    weights = weights_of(exposure, observed, prices, benchmark)
    codes = quantile_bins(np.asarray(benchmark, dtype=float) / np.asarray(prices, dtype=float), weights, bins)
    columns = {"price": prices, "benchmark": benchmark, "observed": observed}
    return pd.DataFrame({name: group_means(values, codes, weights) for name, values in columns.items()})


def who_pays(prices: Any, benchmark: Any, attribute: Any, exposure: Any = None) -> pd.DataFrame:
    """For each group: both mean prices, the change as a share, and the share of its exposure that pays more."""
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
