"""The protected groups of a table, by name."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from algoins.core.arrays import Floats
from algoins.core.errors import InputError, listing
from algoins.tables.table import Table
from algoins_models.fair.base import FairPricer
from algoins_models.fair.columns import MOST_GROUPS
from algoins_models.fair.measures import MOST_STEPS, group_means
from algoins_models.fair.ranks import quantile_bins

_BANDS = 10


def named_groups(table: Table, protected: Sequence[str], exposure: Floats) -> pd.Categorical:
    """Several attributes give their combinations, and a continuous one ten bands of equal exposure."""
    names = [_names(table, column, exposure) for column in protected]
    groups = pd.Categorical(names[0].str.cat(names[1:], sep=", ") if names[1:] else names[0])
    groups = groups.reorder_categories(sorted(groups.categories, key=_in_natural_order))
    if not 2 <= len(groups.categories) <= MOST_GROUPS:
        raise InputError.at(
            table.source,
            f"{listing(protected)} form {len(groups.categories):,} group(s), where 2 to {MOST_GROUPS} are needed.",
            "Choose other columns.",
        )
    return groups


def _in_natural_order(name: str) -> tuple[float, str]:
    """A band goes by its first number, so that 9 to 12 comes before 13 to 20."""
    number = re.match(r"[<≤ ]*(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)", name)
    return float(number[1]) if number else math.inf, name


def _names(table: Table, column: str, exposure: Floats) -> pd.Series:
    levels = table.levels(column)
    table.refuse(levels.is_blank, column, "names no group. Fill it in or delete the row.")
    if len(levels.names) <= MOST_STEPS or not table.is_numeric(column):
        return pd.Series(levels.texts)
    values = table.numbers(column)
    bands = quantile_bins(values, exposure, _BANDS)
    spans = [f"{values[bands == band].min():g} to {values[bands == band].max():g}" for band in range(bands.max() + 1)]
    return pd.Series(np.array(spans, dtype=object)[bands])


def group_prices(model: FairPricer, table: Table, exposure: Floats) -> list[dict[str, Any]]:
    """Return each group's share as the model has it, and the mean price of the rows that name it."""
    prices = model.predict(table)
    if model.continuous_:
        bands = named_groups(table, model.protected_, exposure)
        names = list(bands.categories)
        codes = bands.codes.astype(np.intp)
        known = np.ones(len(prices), dtype=bool)
        shares = np.bincount(codes, exposure) / exposure.sum()
    else:
        frame = model.schema_.read(table, model.protected_, gaps=model.protected_)
        known = frame.notna().all(axis=1).to_numpy()
        shares = model.groups_.shares
        names = [", ".join(member) for member in model.groups_.members]
        codes = model.groups_.codes(frame[known])
    rows = zip(names, shares.tolist(), group_means(prices[known], codes, exposure[known]).tolist(), strict=True)
    return [{"group": name, "share": share, "mean_price": mean} for name, share, mean in rows]
