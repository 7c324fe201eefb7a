"""A table's inputs as numbers that a tree can split, and a tree's nodes as rules in words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from algoins.core.arrays import Flags, Floats, Indices
from algoins.tables.table import Table

#: Only a category's commonest levels can be named.
_MOST_LEVELS = 40


@dataclass(frozen=True)
class Feature:
    """A number, or whether a column has one level. A blank's level is empty."""

    column: str
    level: str | None = None
    #: The decimals that a cut has at least.
    decimals: int = 0
    #: A number's least value, if it has blanks. They stand below it.
    least: float | None = None


@dataclass(frozen=True, eq=False)
class Inputs:
    features: list[Feature]
    #: Rows × features.
    values: Floats

    @classmethod
    def of(cls, table: Table, names: Sequence[str]) -> "Inputs":
        features, columns = zip(*(found for name in names for found in _features(table, name)), strict=True)
        return cls(list(features), np.array(columns, dtype=float).T)


@dataclass(frozen=True)
class Rule:
    #: By a feature's position: its value is above the first number, and at most the second.
    ranges: dict[int, tuple[float, float]]

    def met_by(self, inputs: Inputs) -> Flags:
        met = np.ones(len(inputs.values), dtype=bool)
        for position, (low, high) in self.ranges.items():
            met &= (inputs.values[:, position] > low) & (inputs.values[:, position] <= high)
        return met

    def in_words(self, inputs: Inputs) -> str:
        ranges = {inputs.features[position]: span for position, span in self.ranges.items()}
        settled = {feature.column for feature, (low, _) in ranges.items() if feature.level is not None and low >= 0}
        has_value = {feature.column for feature, (_, high) in ranges.items() if feature.level == "" and high < 1}
        said = [
            _condition(feature, low, high, feature.column in has_value)
            for feature, (low, high) in ranges.items()
            if feature.column not in settled or (feature.level is not None and low >= 0)
        ]
        return " and ".join(dict.fromkeys(said)) or "any case"


def rules_in(tree: Any, inputs: Inputs) -> dict[int, Rule]:
    """Return the rule of each node of a scikit-learn tree, with the cuts rounded to be read."""
    nodes = tree.tree_

    def below(node: int, ranges: dict[int, tuple[float, float]]) -> Iterator[tuple[int, Rule]]:
        yield node, Rule(ranges)
        if nodes.children_left[node] < 0:
            return
        position = int(nodes.feature[node])
        values = inputs.values[Rule(ranges).met_by(inputs), position]
        cut = _rounded(nodes.threshold[node], values, inputs.features[position].decimals)
        low, high = ranges.get(position, (-np.inf, np.inf))
        yield from below(nodes.children_left[node], ranges | {position: (low, min(high, cut))})
        yield from below(nodes.children_right[node], ranges | {position: (max(low, cut), high)})

    return dict(below(0, {}))


def _rounded(cut: float, values: Floats, fewest: int) -> float:
    """Round a cut down to as few decimals as move no more than one in a hundred of the rows on its smaller side."""
    below = np.count_nonzero(values <= cut)
    for decimals in range(fewest, 15):
        rounded = float(np.floor(cut * 10.0**decimals + 1e-6) / 10.0**decimals)
        if abs(np.count_nonzero(values <= rounded) - below) <= min(below, len(values) - below) / 100:
            return rounded
    return float(cut)


def thinned(is_rare: Flags, most: int) -> tuple[Indices, Floats]:
    """Return at most about `most` rows, of which the rare ones may have half, and the rows that each stands for."""
    rare = int(np.count_nonzero(is_rare))
    room = max(most / 2, most - (len(is_rare) - rare))
    chances = np.where(is_rare, room / max(rare, 1), (most - min(room, rare)) / max(len(is_rare) - rare, 1)).clip(max=1)
    rows = np.flatnonzero(np.random.default_rng(0).random(len(is_rare)) < chances)
    return rows, 1 / chances[rows]


def _features(table: Table, name: str) -> Iterator[tuple[Feature, Floats | Flags]]:
    if not table.is_numeric(name):
        levels = table.levels(name)
        sizes = np.bincount(levels.codes)
        common = sorted(range(len(sizes)), key=lambda code: (-sizes[code], levels.names[code]))
        for code in common[: 1 if len(common) == 2 else _MOST_LEVELS]:
            yield Feature(name, levels.names[code]), levels.codes == code
        return
    values = table.numbers(name, gaps=True)
    is_blank = np.isnan(values)
    seen = values[~is_blank]
    if len(seen):
        spread = np.ptp(np.quantile(seen, [0.25, 0.75])) or np.ptp(seen) or 1
        decimals = 0 if (seen % 1 == 0).all() else max(int(np.ceil(2 - np.log10(spread))), 0)
        least = float(seen.min()) if is_blank.any() else None
        yield Feature(name, None, decimals, least), np.where(is_blank, seen.min() - spread - 3, values)
    if is_blank.any():
        yield Feature(name, ""), is_blank


def _condition(feature: Feature, low: float, high: float, has_value: bool) -> str:
    name = feature.column
    if feature.level is not None:
        return f"{name} is {'' if low >= 0 else 'not '}{feature.level or 'blank'}"
    least = -np.inf if feature.least is None else feature.least
    if high < least:
        return f"{name} is blank"
    ends = {"over": low if low >= least else -np.inf, "at most": high}
    said = " and ".join(f"{word} {end:,.15g}" for word, end in ends.items() if np.isfinite(end))
    may_be_blank = feature.least is not None and low == -np.inf and not has_value
    return f"{name} is {'blank or ' * may_be_blank}{said or 'not blank'}"
