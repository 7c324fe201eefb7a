"""A user's own loss table: a row for each scenario and a column for each segment."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import dropwhile
from typing import Any

import numpy as np
import pandas as pd

from algoins.core import limits
from algoins.core.arrays import Floats
from algoins.core.errors import InputError, quoted
from algoins.files.sections import LARGEST
from algoins.tables.cells import words_of
from algoins.tables.frames import as_column
from algoins.tables.reader import as_amounts, as_table
from algoins.tables.table import Table

#: The words of a column that numbers the rows.
_ROW_WORDS = {"index", "idx", "id", "row", "scenario", "simulation", "sim", "trial", "iteration", "iter", "run"}
_ROW_WORDS |= {"year", "yr", "period", "sample", "draw", "path", "no", "nr", "num", "number", "accident", "policy"}
_NOT_LOSSES = ("total", "sum", "probability", "weight")


@dataclass(frozen=True, eq=False)
class Scenarios:
    losses: Floats
    segments: list[str]
    source: str
    notes: tuple[str, ...] = ()
    #: Each scenario's probability times their number, unless they are equally likely.
    masses: Floats | None = None
    most_payable: float = math.inf


def read_scenarios(data: Any, weights: Any = None) -> Scenarios:
    """Read a loss table from a path, a DataFrame or an array. An array of floats is used as it is, with no copy.

    `weights` is the name of its column of probabilities, or has one for each row.
    """
    table = as_amounts(data, "scenarios")
    if weights is not None:
        return _weighted(table, weights)
    if len(table.columns) > limits.SEGMENTS + 1:
        raise _too_wide(table.source, len(table.columns))
    notes: list[str] = []
    if isinstance(data, np.ndarray) and data.dtype == float and data.min() >= 0 and data.max() <= LARGEST:
        losses = data.reshape(len(data), -1)
        names = table.columns
    else:
        names, notes = _segment_columns(table)
        losses = np.empty((len(table), len(names)))
        for position, name in enumerate(names):
            losses[:, position] = values = table.amounts(name)
            table.refuse(values > LARGEST, name, "is too large to be a loss. Correct it.")
    if len(names) > limits.SEGMENTS:
        raise _too_wide(table.source, len(names))
    return Scenarios(losses, names, table.source, (*table.notes, *notes))


def _weighted(table: Table, weights: Any) -> Scenarios:
    if isinstance(weights, str):
        chances = table.amounts(weights)
        position = table.columns.index(table.find(weights))
        others = [place for place in range(len(table.columns)) if place != position]
        if not others:
            raise InputError.at(table.source, "it holds weights and no losses.", "Add a column for each segment.")
        cells = table.cells.iloc[:, others].set_axis(range(len(others)), axis="columns")
        table = replace(table, columns=[table.columns[place] for place in others], cells=cells, typed=None)
    else:
        chances = as_table({"weights": as_column(weights, "weight")}, "weights").amounts("weights")
    if len(chances) != len(table) or not chances.any():
        cause = f"its {len(table):,} rows have {np.count_nonzero(chances):,} weights above 0, of {len(chances):,}."
        raise InputError.at(table.source, cause, "Give each row a weight, and some above 0.")
    read = read_scenarios(table)
    possible = chances > 0
    return replace(read, losses=read.losses[possible], masses=chances[possible] / chances[possible].mean())


def _segment_columns(table: Table) -> tuple[list[str], list[str]]:
    """Return the columns that hold losses, and a note on each of the others."""
    names = list(dropwhile(lambda name: not name, table.columns)) or table.columns[-1:]
    notes = (
        ["A first column with no name numbers the rows, and is no segment."] if len(names) < len(table.columns) else []
    )
    for name in [name for name in names if _names_rows(name) and names.count(name) == 1]:
        if len(names) > 1:
            repeats = pd.Series(table.levels(name, as_typed=False).codes).duplicated().to_numpy()
            table.refuse(
                repeats, name, "stands twice. Give one row for each scenario, or rename it if it holds losses."
            )
            names.remove(name)
            notes.append(f"The column {quoted(name)} names the rows, and is no segment.")
    suspects = table.named(_NOT_LOSSES)
    for name, count in Counter(names).items():
        if count > 1 or not name:
            raise InputError.at(table.source, f"each segment's column needs its own name, unlike {quoted(name)}.")
        if len(names) > 1 and (name in suspects or _counts_rows(table, name)):
            raise InputError.at(
                table.source,
                f"the column {quoted(name)} does not look like a segment's losses, and would be priced as one. "
                "Delete it, or rename it if it is one.",
                "Name a column of probabilities with `weights=`.",
            )
    remarks = [name for name in names if _holds_only_words(table, name)]
    if len(remarks) == len(names):
        return names, notes
    notes += [f"The column {quoted(name)} holds only words, and is no segment." for name in remarks]
    return [name for name in names if name not in remarks], notes


def _names_rows(name: str) -> bool:
    words = set(words_of(name))
    return name == "#" or (bool(words - {"accident", "policy"}) and words <= _ROW_WORDS)


def _counts_rows(table: Table, name: str) -> bool:
    """Tell whether it runs 0, 1, 2… or through the years, whatever it is called."""
    if len(table) < 3 or not table.is_numeric(name):
        return False
    values = table.numbers(name)
    is_run = values[1] - values[0] == 1 and bool((np.diff(values) == 1).all())
    return is_run and (1900 <= values[0] <= 2100 or (values[0] in (0, 1) and len(table) >= 5))


def _holds_only_words(table: Table, name: str) -> bool:
    return not table.is_numeric(name) and not any(re.search(r"\d", text) for text in table.levels(name).names)


def _too_wide(source: str, columns: int) -> InputError:
    return InputError.at(
        source,
        f"{columns:,} columns, over the limit of {limits.SEGMENTS:,} segments.",
        "Give a row for each scenario and a column for each segment.",
    )
