"""Measure anyone's prices, with how sure each measure is and what chance alone would show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from algoins.core.arrays import Flags, Floats, Indices, effective_size
from algoins.core.errors import InputError, quoted
from algoins.core.progress import track
from algoins.core.results import Result, ResultWarning, about_data
from algoins.fair.groups import named_groups
from algoins.tables.reader import as_table
from algoins.tables.table import Table
from algoins_models.fair import dependence, measures
from algoins_models.fair.outcomes import read_exposure
from algoins_models.fair.ranks import quantile_bins

RESAMPLES = 200
SHUFFLES = 99
_PRICE_BINS = 200
_FLAGGED = 0.1


@dataclass(frozen=True)
class GroupRow:
    group: str
    policies: int
    exposure: float
    mean_price: float
    mean_loss: float | None


@dataclass(frozen=True)
class Measure:
    name: str
    value: float
    #: At 95%, by the bootstrap. On the fair side, it reaches at least as far as chance moves the measure.
    interval: tuple[float, float]
    #: Its mean when the attribute is shuffled.
    shuffled: float


@dataclass(frozen=True)
class Proxy:
    feature: str
    cramers_v: float


@dataclass(frozen=True, eq=False)
class Audit(Result):
    name: str
    protected: list[str]
    disparate_impact: float
    groups: list[GroupRow]
    measures: list[Measure]
    #: The share of the exposure, with the highest prices, that the p-rule and the error rates take as flagged.
    flagged_share: float
    gini: float | None
    proxies: list[Proxy]
    warnings: list[ResultWarning]


def audit(
    table: Any,
    price: str,
    protected: Sequence[str] | str,
    exposure: str | None = None,
    loss: str | None = None,
    seed: int = 0,
) -> Audit:
    """Measure how anyone's prices treat the groups of a protected attribute.

    Args:
        table: The policies, as a DataFrame or a path.
        price: The column of prices, per unit of exposure.
        protected: The protected columns.
        exposure: The column of exposures, if they differ.
        loss: The column of each policy's total loss, if it is known.
        seed: The seed of the bootstrap and the shuffles.

    Returns:
        The `disparate_impact`, the `groups`, the `measures` with their intervals, and the `proxies` that best reveal
        the attribute.

    Examples:
        >>> from algoins import fair
        >>> audit = fair.audit(fair.motor_portfolio(2000), "true_price", "gender", "years")
        >>> round(audit.disparate_impact, 2), audit.proxies[0].feature
        (0.6, 'power')
    """
    table = as_table(table, "prices")
    protected = [table.find(name) for name in ([protected] if isinstance(protected, str) else protected)]
    prices = table.amounts(price)
    weights = read_exposure(table, exposure)
    if not prices.any():
        raise InputError.at(
            f"{table.source}, column {quoted(price)}", "every price is 0.", "Name the column of prices."
        )
    rates = table.amounts(loss) / weights if loss else None
    groups = named_groups(table, protected, weights)
    codes = groups.codes.astype(np.intp)
    share = float(np.average(rates > 0, weights=weights)) if rates is not None else 0.0
    share = share if 0 < share <= 0.5 else _FLAGGED
    flagged = measures.flag_highest(prices, share, weights)
    measured = _measured(prices, codes, weights, rates, flagged, np.random.default_rng(seed))

    sizes = np.bincount(codes)
    means = measures.group_means(prices, codes, weights)
    losses = [None] * len(sizes) if rates is None else measures.group_means(rates, codes, weights).tolist()
    rows = [
        GroupRow(*entry)
        for entry in zip(
            groups.categories, sizes.tolist(), np.bincount(codes, weights).tolist(), means.tolist(), losses, strict=True
        )
    ]
    warnings = about_data(table.notes)
    if sizes.min() < 100:
        warnings.append(
            ResultWarning(
                "small_groups",
                f"{quoted(rows[sizes.argmin()].group)} has only {sizes.min()} policies, so the measures are rough.",
            )
        )
    used = {*protected, *(table.find(name) for name in (price, exposure, loss) if name), ""}
    proxies = [
        Proxy(name, _revealing(table, name, groups, weights))
        for name in table.columns
        if name not in used and table.columns.count(name) == 1
    ]
    return Audit(
        name=table.source,
        protected=protected,
        disparate_impact=measured[0].value,
        groups=rows,
        measures=measured,
        flagged_share=float(np.average(flagged, weights=weights)),
        gini=None if rates is None else measures.normalized_gini(rates, prices, weights),
        proxies=sorted(proxies, key=lambda proxy: -proxy.cramers_v)[:10],
        warnings=warnings,
    )


def _measured(
    prices: Floats, codes: Indices, weights: Floats, rates: Floats | None, flagged: Flags, random: np.random.Generator
) -> list[Measure]:
    """Policies are merged into cells of like price, which keeps every mean exact and makes resampling quick."""
    kinds = 4 * quantile_bins(prices, weights, _PRICE_BINS) + 2 * flagged + (0 if rates is None else rates > 0)
    count = codes.max() + 1
    size = effective_size(weights)
    kind_prices = np.bincount(kinds, weights * prices) / np.maximum(np.bincount(kinds, weights), 1e-300)

    first_cells = kinds * count

    def figures(codes: Indices, weights: Floats) -> dict[str, float]:
        cells = first_cells + codes
        totals = np.bincount(cells, weights)
        filled = np.flatnonzero(totals)
        kind, group = np.divmod(filled, count)
        mass = totals[filled]
        means = np.bincount(cells, weights * prices)[filled] / mass
        is_flagged = kind // 2 % 2
        labels = group if count <= measures.MOST_STEPS else group.astype(str)  # or they would be taken for a scale
        found = {
            "disparate_impact": measures.disparate_impact(means, labels, mass),
            "p_rule": measures.p_rule(is_flagged, labels, mass),
            "fair_quant": measures.fair_quant(means, labels, mass),
            # One price for all groups in a cell, or the cells' own means would tell the groups apart.
            "hgr_rdc": dependence.hgr_rdc(kind_prices[kind], labels, mass),
            "hgr_kde": dependence.hgr_kde(kind_prices[kind], labels, mass, size),
        }
        if rates is not None:
            gaps = measures.error_rate_gaps(kind % 2, is_flagged, labels, mass)
            found |= dict(zip(("false_positive_gap", "false_negative_gap"), gaps, strict=True))
        return found

    def redrawn() -> Floats:
        return weights * np.bincount(random.integers(len(weights), size=len(weights)), minlength=len(weights))

    resampled = pd.DataFrame([figures(codes, redrawn()) for _ in track(range(RESAMPLES), "Resampling")])
    shuffled = pd.DataFrame([figures(random.permutation(codes), weights) for _ in range(SHUFFLES)])
    # A resample repeats rows, which raises every measure of dependence. So its spread is set about the value.
    spread = resampled.quantile([0.025, 0.975]) - resampled.median()

    def measure(name: str, value: float) -> Measure:
        low, high = value + spread[name]
        # Noise only ever looks unfair, the more so with more groups, and resampling does not show that bias.
        if name in measures.RATIOS:
            by_chance = shuffled[name].quantile(0.05, interpolation="lower")
            high = max(high, value / by_chance if by_chance else 1)
        else:
            low = min(low, value - shuffled[name].quantile(0.95, interpolation="higher"))
        low, high = np.clip([low, high], 0, None if name == "fair_quant" else 1).tolist()
        return Measure(name, value, (low, high), float(shuffled[name].mean()))

    return [measure(name, value) for name, value in figures(codes, weights).items()]


def _revealing(table: Table, column: str, groups: pd.Categorical, weights: Floats) -> float:
    if table.is_numeric(column):
        values = table.numbers(column, gaps=True)
        feature = np.where(np.isnan(values), np.nanmin(values, initial=0) - 1, values)  # a gap can reveal too
    else:
        feature = table.texts(column)
    return dependence.cramers_v(feature, groups, weights)
