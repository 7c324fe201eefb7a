"""The tables and columns of other libraries, such as Polars and Arrow, as those of pandas."""

from typing import Any

import numpy as np
import pandas as pd

from algoins.core.errors import InputError, require


def in_pandas(data: Any) -> Any:
    """Return another library's table or column as a DataFrame or a Series. Anything else stays as it is."""
    if isinstance(data, pd.DataFrame | pd.Series | np.ndarray | str | list | dict):
        return data
    import narwhals

    found = narwhals.from_native(data, allow_series=True, pass_through=True)
    if isinstance(found, narwhals.LazyFrame):
        found = found.collect()
    if not isinstance(found, narwhals.DataFrame | narwhals.Series):
        return data
    require("pyarrow", "parquet", "Reading a table from another library than pandas")
    if isinstance(found, narwhals.Series):
        return found.to_pandas()
    # Long ids beside a blank would lose their last digits as floats.
    return found.to_arrow().to_pandas(integer_object_nulls=True, date_as_object=False)


def as_column(values: Any, name: str) -> Any:
    """Return one value for each case, as an array or, if they have an index of their own, a Series."""
    has_index = isinstance(values, pd.Series | pd.DataFrame)
    values = in_pandas(values)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, pd.Series):
        return values if has_index else values.to_numpy()
    # As objects, so that NumPy does not turn a list's None or NaN into the text "nan".
    array = np.array(values, dtype=object) if isinstance(values, list | tuple) else np.asarray(values)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise InputError(
            f"The {name}s have shape {array.shape}.",
            "Give one for each case: of predict_proba, the positive class's column.",
        )
    return pd.Series(array).infer_objects().to_numpy()
