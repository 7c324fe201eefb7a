"""A table's columns as a model takes them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from algoins.files.table import Table


def typed_frame(table: Table, columns: Iterable[str]) -> pd.DataFrame:
    """Numbers where a whole column is numbers, and text elsewhere. A blank cell is NaN."""
    return pd.DataFrame({column: _typed(table, column) for column in columns})


def _typed(table: Table, column: str) -> pd.Series:
    if table.is_numeric(column):
        return pd.Series(table.numbers(column, gaps=True))
    levels = table.levels(column)
    return pd.Series(np.array([name or np.nan for name in levels.names], dtype=object)[levels.codes])


def copied_frame(table: Table, as_typed: bool) -> pd.DataFrame:
    """Every column, to be written out again: as the text that was typed, or with numbers as numbers."""
    columns = []
    for (_, cells), texts in zip(table.cells.items(), table.all_texts(), strict=True):
        # A number with a leading zero, or with more digits than a spreadsheet keeps, is a code.
        is_number = not as_typed and cells.dtype.kind in "iuf" and not texts.str.match(r"0\d|-?\d{16,}$").any()
        columns.append(cells.astype(float).to_numpy() if is_number else texts.to_numpy(dtype=object))
    return pd.DataFrame(dict(enumerate(columns))).set_axis(table.columns, axis="columns")
