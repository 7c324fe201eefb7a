"""A fitted model and its test rows, as the table of validation cases that a contract reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from algoins.core.arrays import Floats
from algoins.core.errors import InputError, quoted
from algoins.evaluation.cases import read_labels
from algoins.evaluation.networks import is_network, outputs_of
from algoins.evaluation.scorers import checked_scores, class_position, gives_scores, scores_of
from algoins.tables.frames import as_column, in_pandas
from algoins.tables.reader import as_table

#: An array with more columns than this is an image or an embedding, whose columns say nothing to a person.
_MOST_INPUTS = 1000


def evidence_keys(X: Any, by_role: Mapping[str, Any], names: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Return the keys of [model] for a table of X's columns, with a further column for each role that has values.

    That column bears its role's name, or the one in `names`.
    """
    features = in_pandas(X)
    columns = {role: as_column(values, role) for role, values in by_role.items() if values is not None}
    rows = features.shape[0] if hasattr(features, "shape") else len(features)
    for role, values in columns.items():
        if len(values) != rows:
            raise InputError(f"X has {rows:,} rows, and there are {len(values):,} {role}s.", "Give one for each row.")
        if isinstance(X, pd.DataFrame) and isinstance(values, pd.Series) and _is_shuffled(values.index, X.index):
            raise InputError(
                f"X and its {role}s have one index in two orders.",
                "Put them in the same order, or pass .to_numpy() to match by position.",
            )
    table = _inputs(features, rows)
    keys: dict[str, Any] = {}
    for role, values in columns.items():
        keys[role] = (names or {}).get(role) or role
        while keys[role] in table.columns:
            keys[role] = f"model_{keys[role]}"
        table[keys[role]] = np.asarray(values)
    return {"scores": table} | keys


def decisions_of(estimator: Any, X: Any, y: Any, positive: object, as_predictions: bool = False) -> dict[str, Any]:
    """Return a yes/no classifier's `score` for each row, or any other model's `prediction`."""
    if isinstance(estimator, type) or not (callable(estimator) or hasattr(estimator, "predict")):
        cause = f"A {type(estimator).__name__} is no model."
        raise InputError(cause, "Give a fitted estimator, a function of X or a PyTorch module.")
    labels = as_column(y, "label")
    is_function = not hasattr(estimator, "predict")
    classes = getattr(estimator, "classes_", pd.unique(labels))
    if as_predictions or len(classes) > 2 or not (is_function or gives_scores(estimator)):
        return {"prediction": _predictions(estimator, X)}
    is_positive, name = read_labels(as_table({"y": labels}, "the test rows"), "y", positive)
    scores = checked_scores(scores_of(estimator, X, name), len(labels), type(estimator).__name__, "X")
    # Mann and Whitney's statistic. No real model is five standard deviations worse than chance.
    ranks = pd.Series(scores).rank(pct=True)
    if ranks.std() and np.corrcoef(ranks, is_positive)[0, 1] * np.sqrt(len(ranks)) < -5:
        raise InputError(
            f"The positive label {quoted(name)} has the lower scores, so the classes are the other way round.",
            "Code y as the model was trained, and name the right one with `positive=`.",
        )
    return {"score": scores}


def as_it_decides(estimator: Any, X: Any, y: Any, positive: object, scores: Floats) -> tuple[Floats, float]:
    """Return scores and a threshold that give a model's own decisions. Where its scores cannot, they are 0 or 1."""
    if not hasattr(estimator, "predict"):
        if np.isin(scores, (0, 1)).all():
            return scores, 0.5
        raise InputError("Nothing shows at which score this model flags a case.", "Give it a threshold.")
    _, name = read_labels(as_table({"y": as_column(y, "label")}, "the test rows"), "y", positive)
    classes = getattr(estimator, "classes_", (0, 1))
    is_flagged = np.ravel(estimator.predict(X)) == classes[class_position(name, classes)]
    usual = 0.5 if hasattr(estimator, "predict_proba") else 0.0
    for threshold in (usual, getattr(estimator, "best_threshold_", None), getattr(estimator, "threshold", None)):
        if isinstance(threshold, float) and np.array_equal(scores > threshold, is_flagged):
            return scores, float(threshold)
    return is_flagged.astype(float), 0.5


def _predictions(estimator: Any, X: Any) -> Any:
    if is_network(estimator):
        outputs = outputs_of(estimator, X)
        return outputs.argmax(axis=1) if outputs.ndim == 2 and outputs.shape[1] > 1 else outputs
    return estimator.predict(X) if hasattr(estimator, "predict") else estimator(X)


def _inputs(features: Any, rows: int) -> pd.DataFrame:
    """Return a copy of X's columns, if it has any."""
    if isinstance(features, pd.DataFrame):
        return features.reset_index(drop=True).rename(
            columns=lambda name: name if isinstance(name, str) else f"x{name}"
        )
    if hasattr(features, "__array__") and np.ndim(features) == 2 and features.shape[1] <= _MOST_INPUTS:
        values = features.numpy(force=True) if hasattr(features, "numpy") else features
        return pd.DataFrame(values, copy=True).add_prefix("x")
    return pd.DataFrame(index=range(rows))


def _is_shuffled(index: pd.Index, other: pd.Index) -> bool:
    return not index.equals(other) and bool(index.isin(other).all())
