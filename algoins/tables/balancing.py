"""Weights that give a table's rows some stated means and shares, by entropy balancing."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from algoins.core.arrays import Floats
from algoins.core.errors import InputError, listing, quoted
from algoins.tables.table import Table

#: Where means were measured on other rows, this ridge keeps the weights from chasing their noise.
RIDGE = 0.1

#: By column: its mean, or the shares of some of its levels.
Means = Mapping[str, float | Mapping[str, float]]


@dataclass(frozen=True, eq=False)
class Balance:
    #: They sum to 1.
    weights: Floats
    #: How far each weighted mean still lies from the stated one, in standard deviations.
    misses: dict[str, float]


def gaps_to(table: Table, means: Means) -> dict[str, Floats]:
    """Return how far each row lies from each stated mean. A blank cell counts for nothing, so it lies at the mean."""
    gaps = {}
    for name, stated in means.items():
        column = table.find(name)
        place = f"{table.source}, column {quoted(column)}"
        if not isinstance(stated, Mapping):
            if not table.is_numeric(column):
                level = table.levels(column).names[0]
                raise InputError.at(place, "it holds no numbers.", f"Give a share, as in {{ {quoted(level)} = 0.6 }}.")
            values = table.numbers(column, gaps=True)
            seen = values[~np.isnan(values)]
            if not (len(seen) and seen.min() <= stated <= seen.max()):
                span = f"run from {seen.min():g} to {seen.max():g}" if len(seen) else "are blank"
                cause = f"a mean of {stated:g} is beyond any row, as they {span}."
                raise InputError.at(place, cause, "Check its unit, or leave it out.")
            gaps[column] = np.nan_to_num(values - stated)
            continue
        levels = table.levels(column)
        if sum(stated.values()) > 1.005:
            raise InputError.at(place, f"the shares sum to {sum(stated.values()):g}.", "Make them sum to 1 or less.")
        for level, share in stated.items():
            has_it = levels.rows_with(level)
            if share and not has_it.any():
                raise InputError.at(place, f"no row has {quoted(level)}.", f"Choose from {listing(levels.names)}.")
            gaps[f"{column} = {level}"] = (has_it - share) * ~levels.is_blank
    return gaps


def balanced(gaps: Mapping[str, Floats], weights: Floats, ridge: float) -> Balance:
    """Return weights ∝ weight·exp(λ·gap), with the λ that minimizes log Σ weight·exp(λ·gap) + ridge·|λ|²/2.

    Each gap is in standard deviations. With no ridge, these are the nearest weights at which every mean gap is 0.
    """
    from scipy.optimize import minimize

    scaled = np.array([gap / (gap.std() or 1) for gap in gaps.values()]).reshape(len(gaps), len(weights))
    with np.errstate(divide="ignore"):
        logs = np.log(weights)

    def objective(slopes: Floats) -> tuple[float, Floats]:
        tilted = logs + slopes @ scaled
        total = special.logsumexp(tilted)
        return total + ridge * slopes @ slopes / 2, scaled @ np.exp(tilted - total) + ridge * slopes

    slopes = minimize(objective, np.zeros(len(gaps)), jac=True, method="BFGS").x if gaps else np.zeros(0)
    found = special.softmax(logs + slopes @ scaled)
    return Balance(found, dict(zip(gaps, (scaled @ found).tolist(), strict=True)))
