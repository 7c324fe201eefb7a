"""A user's own loss table: a row for each scenario and a column for each segment."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from algoins.arrays import Floats
from algoins.errors import InputError, quoted
from algoins.files import limits
from algoins.files.reader import as_table
from algoins.files.sections import LARGEST
from algoins.files.table import Table

_ROW_NAMES = ("index", "id", "row", "scenario", "scenario_id", "simulation", "sim", "trial", "iteration", "#")
_NOT_LOSSES = ("total", "sum", "probability", "weight")


@dataclass(frozen=True, eq=False)
class Scenarios:
    losses: Floats
    segments: list[str]
    source: str
    notes: tuple[str, ...] = ()


def read_scenarios(data: Any) -> Scenarios:
    """From a path, a DataFrame or an array. An array of floats is used as it is, with no copy."""
    table = as_table(data, "scenarios")
    if len(table.columns) > limits.SEGMENTS + 1:
        raise _too_wide(table.source, len(table.columns))
    notes: list[str] = []
    if isinstance(data, np.ndarray) and data.dtype == float and data.min() >= 0 and data.max() <= LARGEST:
        losses, names = data.reshape(len(data), -1), table.columns
    else:
        names, notes = _segment_columns(table)
        losses = np.empty((len(table), len(names)))
        for position, name in enumerate(names):
            losses[:, position] = values = table.amounts(name)
            table.refuse(values > LARGEST, name, "is too large to be a loss. Correct it.")
    if len(names) > limits.SEGMENTS:
        raise _too_wide(table.source, len(names))
    return Scenarios(losses, names, table.source, (*table.notes, *notes))


def _segment_columns(table: Table) -> tuple[list[str], list[str]]:
    """The columns that hold losses, and a note on each of the others."""
    names, notes = list(table.columns), []
    if len(names) > 1 and (not names[0] or names[0] in table.named(_ROW_NAMES)):
        del names[0]
        notes.append("The first column names the rows, and is no segment.")
    suspects = table.named(_NOT_LOSSES + _ROW_NAMES)
    for name, count in Counter(names).items():
        if count > 1 or not name:
            raise InputError(f"{table.source}: each segment's column needs its own name, unlike {quoted(name)}.")
        if len(names) > 1 and name in suspects:
            raise InputError(
                f"{table.source}: the column {quoted(name)} does not look like a segment's losses, and would be "
                "priced as one. Delete it, or rename it if it is one. Scenarios are equally likely."
            )
    remarks = [name for name in names if _holds_only_words(table, name)]
    if len(remarks) == len(names):
        return names, notes
    notes += [f"The column {quoted(name)} holds only words, and is no segment." for name in remarks]
    return [name for name in names if name not in remarks], notes


def _holds_only_words(table: Table, name: str) -> bool:
    return not table.is_numeric(name) and not any(re.search(r"\d", text) for text in table.levels(name).names)


def _too_wide(source: str, columns: int) -> InputError:
    return InputError(
        f"{source}: {columns:,} columns, over the limit of {limits.SEGMENTS:,} segments. "
        "Give a row for each scenario and a column for each segment."
    )
