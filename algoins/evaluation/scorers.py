"""The insured's model, however it is given, as one checked function from rows to scores."""

import importlib
import os
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from algoins.core import limits
from algoins.core.arrays import Floats
from algoins.core.errors import InputError, listing, quoted, require
from algoins.evaluation.networks import chances_of, is_network, outputs_of
from algoins.files.disk import read_bytes
from algoins.tables.cells import cell_text, level_key, truth_value
from algoins.tables.table import Levels

#: ONNX's names for its types are NumPy's, but for these.
_ONNX_TYPES = {"float": "float32", "double": "float64", "string": "object"}


@dataclass(frozen=True, eq=False)
class Scorer:
    name: str
    call: Callable[[pd.DataFrame], Any]
    #: The columns that it takes, where it says.
    columns: list[str] | None = None

    def scores(self, rows: pd.DataFrame, what: str) -> Floats:
        """Score some rows, which a message calls `what`."""
        try:
            output = self.call(rows.copy())
        except InputError as error:
            raise error.within(f"{self.name}, on {what}") from None
        except Exception as error:  # the user's code may raise anything
            raise InputError.at(
                self.name,
                f"the scorer failed on {what} ({_cause(error)}).",
                f"It is given the columns {listing(rows.columns)}; `drop=` leaves one out.",
            ) from error
        return checked_scores(output, len(rows), self.name, what)


def checked_scores(output: Any, rows: int, name: str, what: str) -> Floats:
    """Return one finite score for each row. Of a pair, it is the second."""
    try:
        scores = np.asarray(output, dtype=float)
    except (TypeError, ValueError):
        cause = f"the scorer returned something other than numbers for {what}."
        raise InputError.at(name, cause, "Return scores.") from None
    if scores.shape not in ((rows,), (rows, 1), (rows, 2)):
        cause = f"the scorer returned shape {scores.shape} for {rows:,} rows."
        raise InputError.at(name, cause, "Return one score for each row.")
    scores = scores[:, 1] if scores.shape[1:] == (2,) else scores.reshape(-1)
    finite = np.isfinite(scores)
    if not finite.all():
        cause = f"the scorer returned {scores[finite.argmin()]} for row {finite.argmin() + 1} of {what}."
        raise InputError.at(name, cause, "It must return a finite score for every row, NaN cells and all.")
    return scores


def as_scorer(model: Any, positive: str, name: str | None = None) -> Scorer:
    """Make a scorer from an estimator, a PyTorch module, a function, an ONNX file or "package.module:name".

    `positive` is the positive label.
    """
    if isinstance(model, str | os.PathLike):
        text = os.fspath(model)
        if text.lower().endswith(".onnx"):
            return _from_onnx(text, positive)
        model = _imported(text)
        name = text
    name = name or getattr(model, "__name__", type(model).__name__)
    if not gives_scores(model):
        if not callable(model):
            raise InputError.at(
                name, "this is no scorer.", "Give a function, or an estimator with predict_proba or decision_function."
            )
        return Scorer(name, partial(scores_of, model, positive=positive))

    columns = getattr(model, "feature_names_in_", None)

    def call(rows: pd.DataFrame) -> Any:
        return scores_of(model, rows.to_numpy() if columns is None else rows[list(columns)], positive)

    return Scorer(name, call, None if columns is None else list(columns))


def gives_scores(model: Any) -> bool:
    return hasattr(model, "predict_proba") or hasattr(model, "decision_function")


def scores_of(model: Any, rows: Any, positive: str) -> Any:
    """Return what an estimator, a PyTorch module or a function gives for the positive label."""
    if gives_scores(model):
        classes = getattr(model, "classes_", None)
        return class_scores(model, rows, 1 if classes is None else class_position(positive, classes))
    if is_network(model):
        chances = chances_of(outputs_of(model, rows))
        # Its classes are 0 and 1. Any other positive label is taken to have been recoded as 1.
        return 1 - chances if truth_value(level_key(positive)) in (0, -1) else chances
    return model(rows)


def class_scores(estimator: Any, rows: Any, position: int) -> Floats:
    """Return a fitted classifier's scores for the class at this position in its `classes_`."""
    method = estimator.predict_proba if hasattr(estimator, "predict_proba") else estimator.decision_function
    output = np.asarray(method(rows), dtype=float)
    if output.shape[1:] == (2,):
        return output[:, position]
    if position:
        return output
    return 1 - output if hasattr(estimator, "predict_proba") else -output  # a lone score is the second class's


def class_position(positive: str, classes: Any) -> int:
    """Return the position of the positive label among a model's two classes. A model that recoded them calls it 1."""
    names = [cell_text(level) for level in classes]
    if len(names) != 2:
        raise InputError(f"its classes are {listing(names)}, and there must be two.", "Give a binary classifier.")
    is_recoded = {truth_value(level_key(name)) for name in names} in ({0, 1}, {-1, 1})
    for label in (positive, 1) if is_recoded else (positive,):
        matches = Levels(np.arange(2), names).rows_with(label)
        if matches.any():
            return int(matches.argmax())
    raise InputError(
        f"its classes are {listing(names)}, and neither is the positive label {quoted(positive)}.",
        "Label the table's rows as the model does.",
    )


def _imported(reference: str) -> Any:
    if not re.fullmatch(r"\w+(\.\w+)*:\w+", reference):
        raise InputError.at(
            reference,
            "a scorer is an .onnx file, or package.module:name.",
            "A pickle is never opened, as it can run any code.",
        )
    module, attribute = reference.split(":")
    sys.path.insert(0, folder := str(Path.cwd()))  # as with python -m, a module here is found
    try:
        return getattr(importlib.import_module(module), attribute)
    except Exception as error:  # the user's module may raise anything
        raise InputError.at(
            reference, f"cannot be imported ({_cause(error)}).", "Check the name and the folder."
        ) from error
    finally:
        sys.path.remove(folder)


def _from_onnx(path: str, positive: str) -> Scorer:
    runtime = require("onnxruntime", "onnx", f"{path}: running an ONNX model")
    read_bytes(path, limits.TABLE_BYTES, "a model")  # for its plain errors
    options = runtime.SessionOptions()
    options.log_severity_level = 4  # it would print each error that it also raises
    try:
        # By its path, as the weights may be in a file beside it.
        session = runtime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors have no common base
        raise InputError.at(
            path, f"onnxruntime cannot run it ({_cause(error)}).", "Export it again, or upgrade onnxruntime."
        ) from None
    inputs = session.get_inputs()
    by_name = len(inputs) > 1
    outputs = _score_and_label(path, session.get_outputs(), positive)
    position: int | None = None

    def call(rows: pd.DataFrame) -> Any:
        nonlocal position
        feed = {entry.name: _tensor(rows[[entry.name]] if by_name else rows, entry) for entry in inputs}
        scores, *labels = _run(session, outputs, feed, len(rows))
        if isinstance(scores[0, 0], dict):  # a ZipMap, from class to probability
            frame = pd.DataFrame(list(scores[:, 0]))
            return frame.iloc[:, class_position(positive, frame.columns)]
        if scores.shape[1] != 2 or not labels:
            return scores
        if position is None:  # the first rows are the real ones, and settle it for all others
            position = class_position(positive, _classes(scores, labels[0][:, 0], positive))
        return scores[:, position]

    return Scorer(path, call, [entry.name for entry in inputs] if by_name else None)


def _score_and_label(path: str, outputs: list[Any], positive: str) -> list[str]:
    """Return the names of the output with the scores and of any with the predicted class. ONNX promises no order."""
    scores = [entry.name for entry in outputs if re.search("float|double", entry.type)]
    labels = [entry.name for entry in outputs if entry.name not in (*scores, "class_labels")]
    if not scores:  # whole points, say
        scores = labels
        labels = []
    # skl2onnx can write an output for each class, named by its type and its label.
    for pattern in ("", f"^[is]{re.escape(positive)}$", "prob", "score"):
        found = [name for name in scores if re.search(pattern, name, re.IGNORECASE)]
        if len(found) == 1:
            return found + labels[:1]
    raise InputError.at(
        path, f"the outputs {listing(scores)} could each be the score.", 'Export it with one, or name one "score".'
    )


def _tensor(rows: pd.DataFrame, entry: Any) -> Any:
    """Return the rows as an ONNX input.

    Each column is converted alone, or one of floats would make floats of the others.
    """
    name = entry.type.removeprefix("tensor(").removesuffix(")")
    if not re.fullmatch(r"float(16)?|double|u?int(8|16|32|64)|bool|string", name):
        raise InputError(
            f"the input {quoted(entry.name)} is a {entry.type}.", "Export it with inputs of numbers or text."
        )
    kind = np.dtype(_ONNX_TYPES.get(name, name))
    values = np.column_stack([_converted(cells, kind) for _, cells in rows.items()])
    return values.reshape(-1) if len(entry.shape) == 1 and values.shape[1] == 1 else values


def _converted(cells: pd.Series, kind: np.dtype[Any]) -> Any:
    """Return a cast alone would turn a blank into some whole number, 2.5 into 2, and "False" into true."""
    if kind.kind == "O":
        return np.array([cell if isinstance(cell, str) else cell_text(cell) for cell in cells], dtype=object)
    is_blank = cells.isna().to_numpy()
    numbers = cells
    if not pd.api.types.is_numeric_dtype(cells):
        keys = [truth_value(level_key(cell_text(cell))) for cell in cells]
        numbers = pd.Series([np.nan if isinstance(key, str) else key for key in keys])
    exact = numbers.to_numpy(dtype=float, na_value=np.nan) if numbers.hasnans else numbers.to_numpy()
    with np.errstate(all="ignore"):
        values = exact.astype(kind)
    is_kept = np.isfinite(values) | np.isinf(exact) | is_blank if kind.kind == "f" else values == exact
    if not is_kept.all():
        row = int(is_kept.argmin())
        raise InputError(
            f"row {row + 1}, column {quoted(cells.name)} is "
            f"{('blank' if is_blank[row] else quoted(cells.iloc[row]))}, which an input of {kind} cannot hold.",
            "Correct the cell, or export the model with another type of input.",
        )
    return values


def _run(session: Any, outputs: list[str], feed: dict[str, Any], rows: int) -> list[Any]:
    """Return each output, as rows × columns. A model may fix the size of its batch, and the last is then filled up."""
    sizes = (size for entry in session.get_inputs() for size in entry.shape[:1] if isinstance(size, int) and size > 0)
    size = next(sizes, rows)
    batches = [
        session.run(outputs, {name: values[np.arange(start, start + size) % rows] for name, values in feed.items()})
        for start in range(0, rows, size)
    ]
    return [
        np.concatenate([np.reshape(part, (size, -1)) for part in parts])[:rows] for parts in zip(*batches, strict=True)
    ]


def _classes(scores: Floats, labels: Any, positive: str) -> list[Any]:
    """Return the class of each of two unnamed columns, as the model's own predictions show it."""
    leads = pd.Series(scores[:, 1] - scores[:, 0]).groupby(labels).mean().sort_values()
    if len(leads) != 1:
        return list(leads.index)
    # It predicted one class throughout. The other is the positive one, or else 0 beside a 1.
    seen = leads.index[0]
    is_second = leads.iloc[0] > 0
    if Levels(np.arange(1), [cell_text(seen)]).rows_with(positive)[0]:
        other = ""
    else:
        other = "0" if is_second and truth_value(level_key(cell_text(seen))) == 1 else positive
    return [other, seen] if is_second else [seen, other]


def _cause(error: Exception) -> str:
    """Return an error's cause, on one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:400]}"
