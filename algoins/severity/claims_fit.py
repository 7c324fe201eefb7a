"""A fitted distribution of costs, as people check it: against the claims, and as increased-limit factors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from algoins.core.arrays import Floats
from algoins.core.errors import InputError, amount_text
from algoins.core.results import Result
from algoins.severity.distributions import Discrete
from algoins.severity.keys import Empirical
from algoins.severity.loss_run import read_loss_run
from algoins.severity.tail_fit import ALPHA, MOST_TIMES_LARGEST, FittedSeverity, fit_listing
from algoins.tables.table import Table

_QUANTILES = (0.5, 0.75, 0.9, 0.95, 0.99, 0.999)


@dataclass(frozen=True)
class LimitFactor:
    limit: float
    #: The mean of a claim that is held to this limit, over that at the first limit, with its 90% interval.
    factor: float
    interval: tuple[float, float]


@dataclass(frozen=True, eq=False)
class ClaimsFit(Result):
    """The distribution of one claim's ground-up cost, as fitted to past claims."""

    name: str
    claims: int
    capped: int
    #: The mean cost, with its 90% interval.
    mean: float
    interval: tuple[float, float]
    quantiles: dict[str, float]
    limit_factors: list[LimitFactor]
    largest: float
    #: The most that one claim can cost, and where the tail begins.
    maximum: float
    splice: float
    notes: list[str]
    #: Costs with the chance of exceeding each: of the claims, and of the fit with its 90% band.
    seen: Floats = field(repr=False)
    fitted: Floats = field(repr=False)
    #: The loss run's column of costs.
    column: str | None = None


def fit_table(table: Table, keys: Mapping[str, Any], trend_to: date | None) -> ClaimsFit:
    """Fit a table of claims. `keys` are those of the empirical distribution."""
    stated = {key: value for key, value in keys.items() if value is not None}
    law = Empirical.parse({"law": "empirical", "file": table.source} | stated, table.source)
    claims = read_loss_run(law, table, trend_to, table.source)
    if not claims.is_sample:
        raise InputError.at(
            table.source, "there are fewer than three different amounts, which is too few to fit.", "Add claims."
        )
    fitted = fit_listing(claims, (law.alpha or ALPHA) if law.tail == "fitted" else None, law.maximum)
    spread = math.log(law.within or 1) / special.ndtri(0.95)
    if spread:
        normals = special.ndtri((np.random.default_rng(0).permutation(fitted.replicates) + 0.5) / fitted.replicates)
        fitted = replace(fitted, costs=fitted.costs * np.exp(spread * (normals - spread / 2))[:, None])
    shown = describe(Path(table.source).name, fitted.held_to(fitted.maximum), 1.0)
    return replace(shown, column=claims.column, notes=[*table.notes, *claims.notes, *shown.notes])


def describe(name: str, fitted: FittedSeverity, scale: float) -> ClaimsFit:
    """Describe a fitted distribution. `scale` turns its costs into money.

    The increased-limit factor at L is E[min(X, L)] / E[min(X, first limit)].
    """
    costs = scale * fitted.costs
    masses = fitted.masses
    largest = scale * fitted.largest_seen
    mixture = Discrete.of(costs.ravel(), masses.ravel())
    quantiles = mixture.cost_at(-np.log(_QUANTILES)).tolist()
    base = quantiles[2] or largest
    limits = np.outer(10.0 ** np.arange(-6, 18), [1, 2.5, 5]).ravel()
    limits = limits[(limits > base / 2) & (limits <= max(min(10 * largest, costs.max()), 1.25 * base))]
    limits = limits[:: math.ceil(len(limits) / 10) or 1]
    limited = np.array([(np.minimum(costs, limit) * masses).sum(axis=1) for limit in limits])
    factors = [
        LimitFactor(limit, float(means.mean() / limited[0].mean()), _interval(means / np.maximum(limited[0], 1e-300)))
        for limit, means in zip(limits.tolist(), limited, strict=True)
    ]
    seen = np.array([scale * fitted.seen.costs[0], fitted.seen.chances[0] - fitted.seen.masses[0] / 2])
    seen = seen[:, seen[0] > 0]
    seen = seen[:, np.unique(np.geomspace(1, seen.shape[1], 250).round().astype(int)) - 1]
    amounts = np.geomspace(max(seen[0, -1], 1e-5 * largest), min(10 * largest, costs.max()), 80, endpoint=False)
    pairs = zip(costs, np.c_[np.zeros(len(costs)), fitted.chances], strict=True)
    chances = np.array([above[np.searchsorted(-replicate, -amounts)] for replicate, above in pairs])
    notes = []
    if fitted.maximum == MOST_TIMES_LARGEST * fitted.largest_seen:
        notes.append(
            f"No claim is taken to cost over {amount_text(scale * fitted.maximum)}, which is {MOST_TIMES_LARGEST} "
            "times the largest seen. Set maximum if you know better."
        )
    means = (costs * masses).sum(axis=1)
    return ClaimsFit(
        name=name,
        claims=fitted.claims,
        capped=fitted.capped,
        mean=float(means.mean()),
        interval=_interval(means),
        quantiles={f"{100 * share:g}%": cost for share, cost in zip(_QUANTILES, quantiles, strict=True)},
        limit_factors=factors,
        largest=largest,
        maximum=scale * fitted.maximum,
        splice=scale * fitted.splice,
        notes=notes,
        seen=seen,
        fitted=np.vstack([amounts, chances.mean(axis=0), np.quantile(chances, [0.05, 0.95], axis=0)]),
    )


def _interval(replicates: Floats) -> tuple[float, float]:
    low, high = np.quantile(replicates, [0.05, 0.95]).tolist()
    return low, high
