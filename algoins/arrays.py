"""Names for the array types, and what weighted cases are worth."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


def effective_size(weights: Floats) -> float:
    """(Σw)²/Σw², the number of equal cases that hold as much evidence as these weighted ones."""
    if not weights.any():
        return 0.0
    relative = weights / weights.max()  # so that squaring cannot overflow
    return float(relative.sum() ** 2 / np.square(relative).sum())
