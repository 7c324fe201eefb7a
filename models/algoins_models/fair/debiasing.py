"""Transformers that take the protected attributes out of other variables, one variable at a time."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from algoins.core.errors import InputError, listing
from algoins.tables.cells import level_key
from algoins.tables.reader import as_table
from algoins_models.fair.columns import Floats, Groups, Indices, Schema, is_category
from algoins_models.fair.ranks import quantiles, transported


class OrthogonalPredictors(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Replace each variable by its difference from its group's mean, which removes linear dependence only.

    A category becomes a column for each level but the first.

    Args:
        protected: The protected columns.
        columns: Those to change, by default all. The protected ones are not in the output.

    Examples:
        >>> from algoins import fair
        >>> import pandas as pd
        >>> cars = pd.DataFrame({"gender": ["f", "f", "m", "m"], "power": [60.0, 80.0, 100.0, 120.0]})
        >>> fair.OrthogonalPredictors("gender").fit_transform(cars)["power"].round().tolist()
        [-10.0, 10.0, -10.0, 10.0]
    """

    def __init__(self, protected: Sequence[str] | str, columns: Sequence[str] | None = None) -> None:
        self.protected = protected
        self.columns = columns

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Learn how the groups differ.

        Args:
            X: The policies, as a DataFrame or a path.
            y: It is not used.
            sample_weight: Each policy's exposure.

        Returns:
            This transformer.
        """
        table = as_table(X, "X")
        protected = [self.protected] if isinstance(self.protected, str) else list(self.protected)
        self.schema_ = Schema.of(
            table,
            table.columns,
            [*protected, *(str(name) for name in getattr(X, "columns", ()) if is_category(X[name]))],
        )
        frame = self.schema_.read(table, dict.fromkeys([*table.columns, *map(table.find, protected)]))
        weights = np.ones(len(frame)) if sample_weight is None else np.asarray(sample_weight, dtype=float)
        self.groups_ = Groups.of(frame, protected, weights)
        codes = self.groups_.codes(frame)
        changed = [name for name in (frame.columns if self.columns is None else self.columns) if name not in protected]
        self.maps_ = {name: self._learn(frame[name], codes, weights) for name in changed}
        return self

    def transform(self, X: Any, jitter: Floats | None = None) -> pd.DataFrame:
        """Debias rows.

        Args:
            X: The policies, as a DataFrame or a path.
            jitter: Each row's place among its ties, from 0 to 1. Spread evenly, it gives the groups one law.

        Returns:
            The rows without their protected columns.
        """
        return self.debiased(X, jitter)

    def debiased(self, X: Any, jitter: Floats | None = None) -> pd.DataFrame:
        """Do what `transform` does, but give a DataFrame whatever output scikit-learn is set to give."""
        check_is_fitted(self)
        frame = self.schema_.read(as_table(X, "X"), self.schema_.levels)
        codes = self.groups_.codes(frame)
        columns = dict[str, Any]()
        for name in frame.columns.drop(self.groups_.columns):
            columns |= (
                self._apply(frame[name], codes, self.maps_[name], jitter) if name in self.maps_ else {name: frame[name]}
            )
        return pd.DataFrame(columns, index=frame.index).set_axis(getattr(X, "index", frame.index))

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        check_is_fitted(self)
        fitted = list(self.schema_.levels)
        given = fitted if input_features is None else [str(name) for name in input_features]
        if len(given) != len(fitted) or (
            hasattr(self, "feature_names_in_") and [name.strip() for name in given] != fitted
        ):
            raise InputError("input_features is not equal to feature_names_in_.", f"Give {listing(fitted)}, or None.")
        names: list[str] = []
        for shown, (name, levels) in zip(given, self.schema_.levels.items(), strict=True):
            if name in self.maps_:  # no rows are needed to see which columns it becomes
                cells = pd.Series(name=shown, dtype=float if levels is None else pd.CategoricalDtype(levels))
                names += self._apply(cells, np.zeros(0, dtype=np.intp), self.maps_[name], None)
            elif name not in self.groups_.columns:
                names.append(shown)
        return np.array(names, dtype=object)

    @property
    def n_features_in_(self) -> int:
        return len(self.schema_.levels)

    @property
    def feature_names_in_(self) -> Any:
        names = list(self.schema_.levels)
        if names == [str(position) for position in range(len(names))]:
            raise AttributeError("It was fitted on columns with no names.")
        return np.array(names, dtype=object)

    def _learn(self, cells: pd.Series, codes: Indices, weights: Floats) -> Floats:
        flags = _as_numbers(cells).to_numpy()
        return np.array(
            [
                np.average(flags[codes == group], axis=0, weights=weights[codes == group])
                for group in range(codes.max() + 1)
            ]
        )

    def _apply(self, cells: pd.Series, codes: Indices, learnt: Floats, jitter: Any) -> dict[str, Any]:
        return dict((_as_numbers(cells) - learnt[codes]).items())


class DisparateImpactRemover(OrthogonalPredictors):
    """Move each variable to the median of the groups' quantiles, at its rank in its own group (Feldman and others).

    Tied values move together, so equal rows get equal prices. A category whose levels are numbers moves to the
    nearest level. Any other has no quantiles, and is made orthogonal instead.

    Args:
        protected: The protected columns.
        columns: Those to change, by default all. The protected ones are not in the output.

    Examples:
        >>> from algoins import fair
        >>> import pandas as pd
        >>> cars = pd.DataFrame({"gender": ["f", "f", "m", "m"], "power": [60.0, 80.0, 100.0, 120.0]})
        >>> fair.DisparateImpactRemover("gender").fit_transform(cars)["power"].round().tolist()
        [80.0, 100.0, 80.0, 100.0]
    """

    def _learn(self, cells: pd.Series, codes: Indices, weights: Floats) -> Floats:
        values = ordinal_values(cells)
        if values is None:
            return super()._learn(cells, codes, weights)
        return np.array(
            [quantiles(values[codes == group], weights[codes == group]) for group in range(codes.max() + 1)]
        )

    def _apply(self, cells: pd.Series, codes: Indices, learnt: Floats, jitter: Any) -> dict[str, Any]:
        values = ordinal_values(cells)
        if values is None:
            return super()._apply(cells, codes, learnt, jitter)
        moved = np.empty(len(values))
        target = np.median(learnt, axis=0)
        for group, own in enumerate(learnt):
            members = values[codes == group]
            if jitter is None:
                moved[codes == group] = transported(members, own, target)
            else:
                low, high = (np.searchsorted(own, members, side) for side in ("left", "right"))
                moved[codes == group] = target[
                    np.minimum(low + jitter[codes == group] * (high - low), len(own) - 1).astype(int)
                ]
        if not is_category(cells):
            return {cells.name: moved}
        steps = np.array([level_key(name) for name in cells.cat.categories])
        return {
            cells.name: pd.Categorical.from_codes(
                np.searchsorted((steps[1:] + steps[:-1]) / 2, moved), cells.cat.categories
            )
        }


def _as_numbers(cells: pd.Series) -> pd.DataFrame:
    return (
        pd.get_dummies(cells, prefix=cells.name, prefix_sep="=", drop_first=True, dtype=float)
        if is_category(cells)
        else cells.to_frame()
    )


def ordinal_values(cells: pd.Series) -> Floats | None:
    if not is_category(cells):
        return cells.to_numpy()
    keys = [level_key(name) for name in cells.cat.categories]
    # Two levels have too few ranks to move between.
    return (
        None
        if len(keys) < 3 or any(isinstance(key, str) for key in keys)
        else np.array(keys, dtype=float)[cells.cat.codes]
    )
