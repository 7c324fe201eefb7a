"""Names for the array types, and a few measures of plain arrays."""

import hashlib
from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


def effective_size(weights: Floats) -> float:
    """Return (Σw)²/Σw², the number of equal cases that hold as much evidence as these weighted ones."""
    if not weights.any():
        return 0.0
    relative = weights / weights.max()  # so that squaring cannot overflow
    return float(relative.sum() ** 2 / np.square(relative).sum())


def running_median(values: Floats, width: int, edges: Literal["reflect", "symmetric"]) -> Floats:
    """Return the median of the `width` values about each. SciPy's own filter corrupts memory in its version 1.15.0."""
    return np.median(sliding_window_view(np.pad(values, width // 2, edges), width), axis=1)


def hash_of_rows(*columns: NDArray[Any] | None) -> str:
    """Hash some columns' rows, in whatever order they come."""
    rows: Any = np.uint64(0)
    for column in (column for column in columns if column is not None):
        rows = rows + (column + 0.0).astype("<f8").view("<u8") + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):  # SplitMix64
            rows = (rows ^ (rows >> np.uint64(shift))) * np.uint64(factor)
    return hashlib.sha256(f"{len(rows)} {rows.sum()}".encode()).hexdigest()
