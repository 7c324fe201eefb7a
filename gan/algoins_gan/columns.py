"""A real table as the networks see it, and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from algoins.core.errors import InputError, quoted

Floats = NDArray[np.float64]

MOST_LEVELS = 200
#: A column of numbers with more distinct values than this may take values between them.
_MOST_STEPS = 30
_QUANTILES = 1001


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers become their rank in (−1, 1), which tames any skew. Categories become one flag for each level."""

    name: Any
    dtype: str
    #: A category's levels; or None, and then...
    levels: list[Any] | None
    #: ...the numbers' values, with the share of the rows at or below each.
    values: Floats
    shares: Floats
    is_stepped: bool
    is_whole: bool
    has_gaps: bool
    #: A pandas categorical's own levels and whether they are ordered.
    categories: tuple[list[Any], bool] | None = None

    @classmethod
    def of(cls, cells: pd.Series) -> "Column":
        name = cells.name
        seen = cells.dropna()
        empty = np.zeros(0)
        has_gaps = len(seen) < len(cells)
        if seen.empty:
            raise InputError(f"The column {quoted(name)} is empty in every row.", "Leave it out.")
        seen = seen.infer_objects()
        if seen.dtype.kind not in "iuf":
            levels = seen.unique().tolist()
            if len(levels) > MOST_LEVELS or not all(isinstance(level, str | int | float) for level in levels):
                raise InputError(
                    f"The column {quoted(name)} is neither numbers nor a category of up to {MOST_LEVELS} levels.",
                    "If it is an identifier or a date, leave it out.",
                )
            categories = (cells.cat.categories.tolist(), bool(cells.cat.ordered)) if cells.dtype == "category" else None
            return cls(name, str(cells.dtype), levels, empty, empty, True, False, has_gaps, categories)

        numbers = seen.to_numpy(dtype=float)
        if not np.isfinite(numbers).all():
            raise InputError(f"The column {quoted(name)} holds an infinite number.", "Correct it, or leave it blank.")
        values, counts = np.unique(numbers, return_counts=True)
        shares = np.cumsum(counts) / len(numbers)
        is_stepped = len(values) <= _MOST_STEPS
        if not is_stepped:
            shares = np.linspace(0, 1, _QUANTILES)
            values = np.quantile(numbers, shares)
        return cls(name, str(cells.dtype), None, values, shares, is_stepped, bool((numbers % 1 == 0).all()), has_gaps)

    @property
    def blocks(self) -> list[int]:
        """Return the widths of its parts: 1 for a rank, and more for a choice among flags."""
        own = [] if len(self.levels or ()) + len(self.values) == 1 else [len(self.levels) if self.levels else 1]
        return own + [2] * self.has_gaps

    def encoded(
        self, cells: pd.Series, classes: NDArray[np.intp], random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return each row's lowest and highest code.

        Tied numbers span their ranks, so that the networks meet no steps.
        """
        is_gap = cells.isna().to_numpy()
        cells = cells.iloc[_donors(is_gap, classes, random)]
        low = high = np.zeros((len(cells), 0))
        if self.levels and len(self.levels) > 1:
            low = high = np.eye(len(self.levels))[pd.Index(self.levels, dtype=object).get_indexer(cells.astype(object))]
        elif len(self.values) > 1:
            numbers = cells.to_numpy(dtype=float)
            seen = np.sort(numbers[~is_gap])
            low, high = (
                2 * np.searchsorted(seen, numbers, side)[:, None] / len(seen) - 1 for side in ("left", "right")
            )
        gaps = np.column_stack([~is_gap, is_gap])[:, : 2 * self.has_gaps]
        return np.hstack([low, gaps]), np.hstack([high, gaps])

    def decoded(self, codes: Floats, keep_gaps: bool) -> pd.Series:
        own = codes[:, : codes.shape[1] - 2 * self.has_gaps]
        if not own.shape[1]:
            own = np.zeros((len(codes), 1))
        if self.levels:
            cells = pd.Series(np.array(self.levels, dtype=object)[own.argmax(axis=1)], dtype=object)
        elif self.is_stepped:
            cells = pd.Series(self.values[np.searchsorted(self.shares[:-1], (own[:, 0] + 1) / 2)])
        else:
            numbers = np.interp((own[:, 0] + 1) / 2, self.shares, self.values)
            cells = pd.Series(numbers.round() if self.is_whole else numbers)
        if keep_gaps and self.has_gaps:
            cells = cells.mask(codes[:, -1] > codes[:, -2])
        return cells.astype(pd.CategoricalDtype(*self.categories) if self.categories else self.dtype).rename(self.name)


def _donors(is_gap: NDArray[np.bool_], classes: NDArray[np.intp], random: np.random.Generator) -> NDArray[np.intp]:
    """Return the row that lends each row its value: itself or, for a gap, one of its class."""
    donors = np.arange(len(is_gap))
    for member in np.unique(classes[is_gap]):
        lenders = np.flatnonzero(~is_gap & (classes == member))
        borrowers = is_gap & (classes == member)
        donors[borrowers] = random.choice(lenders if len(lenders) else np.flatnonzero(~is_gap), borrowers.sum())
    return donors
