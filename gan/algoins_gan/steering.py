"""Steer generated rows toward stated means and shares: by resampling them, and past their reach by moving a column."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from algoins.core.errors import InputError, listing, quoted
from algoins.tables.balancing import RIDGE, balanced, gaps_to
from algoins.tables.numbers import readings
from algoins.tables.reader import as_table
from algoins.tables.table import Table

#: Targets by column, or as text such as "age=+10".
Toward = Mapping[Any, Any] | str | Iterable[str]

_FORMS = 'Write one such as "age=71", "age=+10", "sex=F:60%", "prevalence=20%" or "ca=missing".'
#: Numbers with no more distinct values than this may be codes, so they are never moved.
_FEW_VALUES = 10
#: Resampling takes a mean as far as these quantiles.
_REACH = (0.1, 0.9)
#: A stated target is met to within this many standard deviations.
_TOLERANCE = 0.05


@dataclass(frozen=True)
class Targets:
    means: dict[str, Any] = field(default_factory=dict)
    #: What is added to a column's mean.
    rises: dict[str, float] = field(default_factory=dict)
    #: The least share of a column's cells that are blank.
    blanks: dict[str, float] = field(default_factory=dict)
    prevalence: float | None = None
    #: Whether they were read off other rows, and so are many and need only be come near.
    are_measured: bool = False
    #: The levels of those rows that the generator has never seen.
    unknown: list[str] = field(default_factory=list)


def stated(toward: Toward, rows: Table) -> Targets:
    """Read some targets for a table's columns."""
    if not isinstance(toward, Mapping):
        texts = [toward] if isinstance(toward, str) else toward
        parts = [part for text in texts for part in re.split(r",(?=[^,=]+=)", str(text))]
        for part in (part for part in parts if "=" not in part):
            raise InputError(f"{quoted(part)} is no target.", _FORMS)
        pairs: Iterable[Any] = [[side.strip() for side in part.split("=", 1)] for part in parts]
    else:
        pairs = toward.items()
    found = Targets()
    prevalence = None
    for name, target in pairs:
        if name == "prevalence" and not rows.named([name]):
            prevalence = _share(target, name)
            continue
        column = rows.find(str(name))
        is_taken = column in found.rises | found.blanks | found.means
        if isinstance(target, str) and ":" in target and isinstance(found.means.get(column, {}), dict):
            level, _, share = target.rpartition(":")
            found.means.setdefault(column, {})[level.strip()] = _share(share, name)
        elif is_taken:
            raise InputError(f"{quoted(column)} has two targets.", "Keep one.")
        elif isinstance(target, Mapping):
            found.means[column] = {level: _share(share, name) for level, share in target.items()}
        elif target is None or target == "missing":
            found.blanks[column] = 1.0
        elif not rows.is_numeric(column):
            raise InputError(f"{quoted(column)} holds no numbers, so it has no mean.", _FORMS)
        elif isinstance(target, str) and target.startswith(("+", "-")):
            rise = _number(target, name)
            found.rises[column] = rise * np.nanmean(rows.numbers(column, gaps=True)) if "%" in target else rise
        else:
            found.means[column] = _number(target, name)
    return Targets(found.means, found.rises, found.blanks, prevalence)


def measured(like: Any, rows: Table) -> Targets:
    """Return the means, the shares and the blanks of other rows, in the columns that a table has too."""
    other = as_table(like, "like")
    columns = [column for column in rows.columns if other.named([column])]
    if not columns:
        raise InputError.at(other.source, f"it has none of the columns {listing(rows.columns)}.", "Name them alike.")
    found = Targets(are_measured=True)
    for column in columns:
        if rows.is_numeric(column):
            values = other.numbers(column, gaps=True)
            is_blank = np.isnan(values)
            if not is_blank.all():
                found.means[column] = values[~is_blank].mean()
        else:
            levels = other.levels(column)
            is_blank = levels.is_blank
            known = rows.levels(column)
            counts = {name: levels.rows_with(name).sum() for name in known.names if name}
            unknown = [name for name in levels.names if name and not known.rows_with(name).any()]
            for name, other_name in product(unknown, (name for name in counts if not counts[name])):
                if name[0].lower() == other_name[0].lower() and min(len(name), len(other_name)) == 1:
                    cause = f"it holds {quoted(name)}, where the generator knows {quoted(other_name)}."
                    raise InputError.at(f"{other.source}, column {quoted(column)}", cause, "Write them alike.")
            found.unknown.extend(f"{column} = {name}" for name in unknown)
            if any(counts.values()):
                found.means[column] = {name: count / sum(counts.values()) for name, count in counts.items()}
        found.blanks[column] = is_blank.mean()
    return found


def steered(
    pool: pd.DataFrame, is_positive: Any, targets: Targets, count: int, random: np.random.Generator
) -> pd.DataFrame:
    """Return `count` of a pool's rows, with their index, that meet some targets."""
    table = as_table(pool, "the generated rows")
    means = {name: np.nanmean(table.numbers(name, gaps=True)) + rise for name, rise in targets.rises.items()}
    means |= targets.means
    reachable = dict(means)
    movable = {}
    for name in (name for name, target in means.items() if not isinstance(target, Mapping)):
        values = table.numbers(name, gaps=True)
        values = values[~np.isnan(values)]
        if len(np.unique(values)) > _FEW_VALUES:
            movable[name] = means[name]
            ends = np.sort([*np.quantile(values, _REACH), values.mean()])
            reachable[name] = np.clip(means[name], ends[0], ends[-1])
        elif targets.are_measured and len(values):
            reachable[name] = np.clip(means[name], values.min(), values.max())
    gaps = gaps_to(table, reachable)
    if targets.prevalence is not None:
        gaps["prevalence"] = is_positive - targets.prevalence
    balance = balanced(gaps, np.ones(len(pool)), RIDGE if targets.are_measured else 1e-4)
    missed = [name for name, miss in balance.misses.items() if abs(miss) > _TOLERANCE]
    if missed and not targets.are_measured:
        raise InputError(f"No rows like the real ones meet {listing(missed)} together.", "Ask for less.")

    chosen = np.searchsorted(balance.weights.cumsum()[:-1], (np.arange(count) + random.random()) / count)
    rows = pool.iloc[random.permutation(chosen)].copy()
    labels = dict(zip(table.columns, pool.columns, strict=True))
    for name in (name for name, target in movable.items() if target != reachable[name]):
        values = rows[labels[name]]
        rise = movable[name] - values.mean()
        is_whole = (values.dropna() % 1 == 0).all()
        if values.min() >= 0 > values.min() + rise and movable[name] >= 0:  # An amount shrinks, and stays one.
            rise = values.fillna(0) * (rise / values.mean())
        rows[labels[name]] = values + (np.floor(rise + random.random(count)).astype(int) if is_whole else rise)
    for name, share in targets.blanks.items():
        values = rows[labels[name]]
        blank = values.isna().mean()
        if share > blank:
            rows[labels[name]] = values.mask(random.random(count) < (share - blank) / (1 - blank))
    return rows


def _number(target: Any, name: Any) -> float:
    values = readings(target.strip().removeprefix("+")) if isinstance(target, str) else {".": target}
    if not (isinstance(values.get("."), Real) and np.isfinite(values["."])):
        raise InputError(f"The target for {quoted(name)} is {quoted(target)}.", _FORMS)
    return float(values["."])


def _share(target: Any, name: Any) -> float:
    share = _number(target, name)
    if not 0 <= share <= 1:
        raise InputError(f"The share for {quoted(name)} is {share:g}.", "Give one such as 0.6 or 60%.")
    return share
