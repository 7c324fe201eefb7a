"""Validation cases from a table: which columns hold the label and the score, and which label is positive."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algoins.arrays import Flags, Floats
from algoins.errors import InputError, listing, quoted
from algoins.evaluation.tree import Rows
from algoins.files.table import Table, is_no_value, level_key, truth_value

USUAL_NAMES = {
    "label": (
        *("label", "labels", "y", "y_true", "y_test", "true_label", "true_class", "truth", "ground_truth"),
        *("actual", "actual_label", "actual_class", "target", "class", "outcome", "observed"),
    ),
    "score": (
        *("score", "scores", "y_score", "model_score", "risk_score", "probability", "prob", "proba"),
        *("y_prob", "y_proba", "pred_prob", "pred_proba", "predicted_probability", "scored_probability"),
        *("prediction", "predicted", "pred", "y_pred"),
    ),
}


@dataclass(frozen=True, eq=False)
class Cases(Rows):
    """Scored cases whose true class is known."""

    labels: Flags
    scores: Floats

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the cases themselves, whatever file they came in."""
        digest = hashlib.sha256(self.labels.tobytes())
        for values in (self.scores, self.weights):
            digest.update(b"" if values is None else (values + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()


def read_cases(
    table: Table, label: str | None = None, score: str | None = None, positive: object = None, weight: str | None = None
) -> Cases:
    label, score = _column(table, "label", label), _column(table, "score", score)
    if label == score:
        raise InputError(f"{table.source}: {quoted(label)} is both the label and the score. Name two columns.")
    labels, positive_name = read_labels(table, label, positive)
    scores = table.numbers(score)
    columns = {"label": label, "score": score, "positive": positive_name}
    weights = None
    if weight is not None:
        columns["weight"] = weight = table.find(weight)
        weights = table.amounts(weight)
        for name, members in (("positive", labels), ("negative", ~labels)):
            if not weights[members].any():
                raise InputError(
                    f"{table.source}, column {quoted(weight)}: every {name} case has weight 0. "
                    "Give both classes some weight."
                )
    return Cases(labels, scores, table=table, columns=columns, weights=weights)


def read_labels(table: Table, column: str, positive: object) -> tuple[Flags, str]:
    """Whether each row is positive, and the positive label's name."""
    levels = table.levels(column, as_typed=False)
    place = f"{table.source}, column {quoted(column)}"
    named = None if positive is None else levels.rows_with(positive)
    # "None" is a real class when it is the only one beside the named positive: no disease, no fraud.
    keeps_none = len(levels.names) == 2 and named is not None
    missing = [is_no_value(name) and not (keeps_none and name.lower() == "none") for name in levels.names]
    if any(missing):
        table.refuse(np.array(missing)[levels.codes], column, "is not a label. Fill it in or delete the row.")

    if len(levels.names) == 1:
        raise InputError(
            f"{place}: only one class, {listing(levels.names)}, from row {table.cells.index[0]} on. "
            "Error rates need both positive and negative cases."
        )
    if len(levels.names) > 2:
        common = np.argsort(-np.bincount(levels.codes), kind="stable")[:2]
        row = int(np.isin(levels.codes, common, invert=True).argmax())
        raise table.fault(
            row,
            column,
            f"{quoted(levels.names[levels.codes[row]])} is a third class. The labels are {listing(levels.names)}, "
            "and there must be two. Recode them as positive and negative.",
        )

    if named is None:
        if {truth_value(level_key(name)) for name in levels.names} not in ({0, 1}, {-1, 1}):
            raise InputError(
                f"{place}: the labels are {listing(levels.names)}. Which is the positive class? "
                "Say so with positive (--positive on the command line)."
            )
        named = levels.rows_with(1)
    if not named.any():
        raise InputError(
            f"{place}: no row has the positive label {quoted(positive)}. Choose from {listing(levels.names)}."
        )
    return named, levels.names[levels.codes[named.argmax()]]


def _column(table: Table, role: str, name: str | None) -> str:
    if name is not None:
        return table.find(name)
    candidates = table.named(USUAL_NAMES[role])
    if len(candidates) == 1:
        return candidates[0]
    problem = (
        f"the columns {listing(candidates)} could each be the {role}"
        if candidates
        else f"none of the columns {listing(table.columns)} has a usual name for the {role}"
    )
    raise InputError(f"{table.source}: {problem}. Name it with {role} (--{role} on the command line).")
