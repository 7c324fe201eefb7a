"""The insured's model, however it is given, as one checked function from rows to scores."""

import importlib
import os
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from algoins.arrays import Floats
from algoins.errors import InputError, listing, require
from algoins.files import limits
from algoins.files.disk import read_bytes
from algoins.files.table import Levels

_ONNX_TYPES = {
    "tensor(float)": np.float32,
    "tensor(double)": np.float64,
    "tensor(int64)": np.int64,
    "tensor(string)": str,
}


@dataclass(frozen=True, eq=False)
class Scorer:
    name: str
    call: Callable[[pd.DataFrame], Any]
    #: The columns that it takes, where it says.
    columns: list[str] | None = None
    #: Which column holds the positive class, where it returns two.
    positive: int = 1

    def scores(self, rows: pd.DataFrame, what: str) -> Floats:
        """`what` names the rows in a message."""
        try:
            output = self.call(rows.copy())
        except Exception as error:  # the user's code may raise anything
            raise InputError(
                f"{self.name}: the scorer failed on {what} ({_cause(error)}). "
                f"It is given the columns {listing(rows.columns)}; --drop leaves one out."
            ) from error
        try:
            scores = np.asarray(output, dtype=float)
        except (TypeError, ValueError):
            raise InputError(
                f"{self.name}: the scorer returned something other than numbers for {what}. Return scores."
            ) from None
        if scores.shape not in ((len(rows),), (len(rows), 1), (len(rows), 2)):
            raise InputError(
                f"{self.name}: the scorer returned shape {scores.shape} for {len(rows):,} rows. "
                "Return one score for each row."
            )
        scores = scores[:, self.positive] if scores.shape[1:] == (2,) else scores.reshape(-1)
        if not (finite := np.isfinite(scores)).all():
            raise InputError(
                f"{self.name}: the scorer returned {scores[finite.argmin()]} for row {finite.argmin() + 1} of {what}. "
                "It must return a finite score for every row, NaN cells and all."
            )
        return scores


def as_scorer(model: Any, positive: str, name: str | None = None) -> Scorer:
    """From an estimator, a function, an ONNX file or "package.module:name". `positive` is the positive label."""
    if isinstance(model, str | os.PathLike):
        text = os.fspath(model)
        if text.lower().endswith(".onnx"):
            return _from_onnx(text, positive)
        model, name = _imported(text), text
    name = name or getattr(model, "__name__", type(model).__name__)
    if not hasattr(model, "predict_proba") and not hasattr(model, "decision_function"):
        if not callable(model):
            raise InputError(
                f"{name}: this is no scorer. Give a function, or an estimator with predict_proba or decision_function."
            )
        return Scorer(name, model)

    columns = getattr(model, "feature_names_in_", None)
    position = _position(positive, getattr(model, "classes_", None))

    def call(rows: pd.DataFrame) -> Any:
        given = rows.to_numpy() if columns is None else rows[list(columns)]
        if hasattr(model, "predict_proba"):
            return model.predict_proba(given)
        return model.decision_function(given) * (1 if position else -1)

    return Scorer(name, call, None if columns is None else list(columns), position)


def _position(positive: str, classes: Any) -> int:
    """Of the positive label among a model's two classes. A model that recoded them puts it second."""
    if classes is None or len(classes) != 2:
        return 1
    return 0 if Levels(np.arange(2), [str(level) for level in classes]).rows_with(positive)[0] else 1


def _imported(reference: str) -> Any:
    if not re.fullmatch(r"\w+(\.\w+)*:\w+", reference):
        raise InputError(
            f"{reference}: a scorer is an .onnx file, or package.module:name. A pickle is never opened, "
            "as it can run any code."
        )
    module, attribute = reference.split(":")
    sys.path.insert(0, folder := str(Path.cwd()))  # as with python -m, a module here is found
    try:
        return getattr(importlib.import_module(module), attribute)
    except Exception as error:  # the user's module may raise anything
        raise InputError(
            f"{reference}: cannot be imported ({_cause(error)}). Check the name and the folder."
        ) from error
    finally:
        sys.path.remove(folder)


def _from_onnx(path: str, positive: str) -> Scorer:
    runtime = require("onnxruntime", "onnx", f"{path}: running an ONNX model")
    content = read_bytes(path, limits.TABLE_BYTES, "a model")
    try:
        session = runtime.InferenceSession(content, providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors have no common base
        raise InputError(
            f"{path}: onnxruntime cannot run it ({_cause(error)}). Export it again, or upgrade onnxruntime."
        ) from None
    inputs = session.get_inputs()
    by_name = len(inputs) > 1

    def call(rows: pd.DataFrame) -> Any:
        feed = {}
        for entry in inputs:
            values = (rows[[entry.name]] if by_name else rows).to_numpy().astype(_ONNX_TYPES[entry.type])
            feed[entry.name] = values.reshape(-1) if len(entry.shape) == 1 else values
        output = session.run(None, feed)[-1]  # a classifier gives its labels first
        if isinstance(output, list):  # a mapping from class to probability, for each row
            frame = pd.DataFrame(output)
            return frame.iloc[:, _position(positive, frame.columns)] if frame.shape[1] == 2 else frame
        return output

    return Scorer(path, call, [entry.name for entry in inputs] if by_name else None)


def _cause(error: Exception) -> str:
    """On one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:400]}"
