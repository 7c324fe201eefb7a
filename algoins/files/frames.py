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
