"""Validation cases from a table: which columns hold the label and the score, and which label is positive."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from algoins.core.arrays import Flags, Floats, Indices
from algoins.core.errors import InputError, listing, quoted
from algoins.evaluation.columns import Column, Roles
from algoins.evaluation.review import Reviewer
from algoins.evaluation.tree import Band, Rows
from algoins.tables.cells import is_no_value, level_key, truth_value
from algoins.tables.numbers import readings
from algoins.tables.table import Table


@dataclass(frozen=True, eq=False)
class Cases(Rows):
    """Scored cases whose true class is known."""

    labels: Flags
    scores: Floats
    #: Under a review band: the person, and the chance that they get each row wrong.
    reviewer: Reviewer | None = None
    reviewer_errors: Floats | None = None

    def reviewed_by(self, reviewer: Reviewer | None) -> "Cases":
        errors = reviewer.error_chances(self, self.labels) if reviewer else None
        return replace(self, reviewer=reviewer, reviewer_errors=errors)

    def check_reviewed(self, band: Band) -> None:
        assert self.reviewer is not None and self.reviewer_errors is not None, "loading gives a band its reviewer"
        if self.reviewer.decision is not None and len(self._unreviewed):
            scores = self.scores[self._unreviewed]
            is_missing = np.zeros(len(self.table), dtype=bool)
            rows = np.arange(len(self.table))[self.rows][self._unreviewed]
            is_missing[rows[(scores > band.lower) & (scores <= band.upper)]] = True
            problem = "is no decision, and this row's score can fall in the review band. Fill it in, or state rates."
            self.table.refuse(is_missing, self.reviewer.decision, problem)

    @cached_property
    def _unreviewed(self) -> Indices:
        return np.flatnonzero(np.isnan(self.reviewer_errors))  # type: ignore[arg-type]

    @cached_property
    def sha256(self) -> str:
        """Return a hash of the cases themselves, whatever file they came in."""
        digest = hashlib.sha256(self.labels.tobytes())
        for values in (self.scores, self.weights):
            digest.update(b"" if values is None else (values + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()


def read_cases(
    table: Table,
    label: str | None = None,
    score: str | None = None,
    positive: object = None,
    weight: str | None = None,
    prediction: str | None = None,
    *,
    needs_both_classes: bool = True,
    reviewer: Reviewer | None = None,
) -> Cases:
    if table.status and not (label and (score or prediction)):
        fix = "Say in [[errors]] which grades are errors. For a classifier, give both `label=` and `score=`."
        raise InputError.at(table.source, "this is the log of an evaluation, and so no classifier's scores.", fix)
    if label is not None and score is not None and table.find(label) == table.find(score):
        raise InputError.at(table.source, f"{quoted(label)} is both the label and the score.", "Name two columns.")
    roles = Roles(table, label, score, prediction, [weight, reviewer.decision if reviewer else None])
    labels, positive_name = read_labels(table, roles.truth.name, positive, needs_both_classes)
    column = roles.score(positive_name)
    columns = {"label": roles.truth.name, "score": column.name, "positive": positive_name}
    scores, notes = _scores(roles, column, positive_name)
    if roles.prediction and roles.is_confidence(column):
        columns["prediction"] = roles.prediction.name
    weights = None
    if weight is not None:
        columns["weight"] = weight = table.find(weight)
        weights = table.amounts(weight)
        for name, members in (("positive", labels), ("negative", ~labels)):
            if needs_both_classes and not weights[members].any():
                raise InputError.at(
                    f"{table.source}, column {quoted(weight)}",
                    f"every {name} case has weight 0.",
                    "Give both classes some weight.",
                )
    return Cases(labels, scores, table=table, columns=columns, weights=weights, notes=tuple(notes)).reviewed_by(
        reviewer
    )


def read_labels(table: Table, column: str, positive: object, needs_both_classes: bool = True) -> tuple[Flags, str]:
    """Return whether each row is positive, and the positive label's name."""
    levels = table.levels(column, as_typed=False)
    place = f"{table.source}, column {quoted(column)}"
    named = None if positive is None else levels.rows_with(positive)
    # "None" is a real class when it is the only one beside the named positive: no disease, no fraud.
    keeps_none = len(levels.names) == 2 and named is not None
    missing = [is_no_value(name) and not (keeps_none and name.lower() == "none") for name in levels.names]
    if any(missing):
        table.refuse(np.array(missing)[levels.codes], column, "is not a label. Fill it in or delete the row.")

    if len(levels.names) == 1:
        if not needs_both_classes and (named is not None or truth_value(level_key(levels.names[0])) in (-1, 0, 1)):
            return levels.rows_with(1 if positive is None else positive), "1" if positive is None else str(positive)
        raise InputError.at(
            place,
            f"only one class, {listing(levels.names)}, from row {table.cells.index[0]} on.",
            "Error rates need both positive and negative cases.",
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
            raise InputError.at(
                place,
                f"the labels are {listing(levels.names)}. Which is the positive class?",
                "Say so with `positive=`.",
            )
        named = levels.rows_with(1)
    if not named.any():
        raise InputError.at(
            place, f"no row has the positive label {quoted(positive)}.", f"Choose from {listing(levels.names)}."
        )
    return named, levels.names[levels.codes[named.argmax()]]


def _scores(roles: Roles, column: Column, positive: str) -> tuple[Floats, list[str]]:
    """Return scores that are higher for the positive class, with a note where the column had to be turned into that."""
    name = quoted(column.name)
    predicted = roles.prediction
    place = f"{column.table.source}, column {name}"
    if predicted and roles.is_confidence(column):
        chances = column.values / (100 if column.values.max() > 1 else 1)
        note = f"{name} is the confidence in the class that {quoted(predicted.name)} names. "
        note += "It was turned into the positive class's probability."
        # Rounded, so that 1 − 0.7 is the 0.3 that a threshold is compared with.
        return np.where(_flagged(roles, predicted, positive), chances, 1 - chances).round(15), [note]
    if roles.is_unexplained_confidence(column):
        raise InputError.at(
            place,
            "no value is under a half, so it could be the confidence in a predicted class.",
            "Name that class's column with `prediction=`, or settle that it is a score with `score=`.",
        )
    if column.is_pairs:
        return column.pairs[:, _place_in_pair(roles, column, positive)], []
    if column is predicted or (column.classes and not readings(column.levels.names[0])):
        note = f"{name} holds classes and no scores, so it is read as 0 and 1."
        is_zero_or_one = column.table.is_numeric(column.name) and column.classes in ({0, 1}, {-1, 1})
        return (column.values if is_zero_or_one else _flagged(roles, column, positive).astype(float)), [note]
    is_percent = "%" in column.name and column.values.max() > 1
    return column.values, [f"{name} runs to 100, so a threshold is in per cent too."] if is_percent else []


def _flagged(roles: Roles, predicted: Column, positive: str) -> Flags:
    is_class = np.array([roles.truth.levels.rows_with(name).any() for name in predicted.levels.names])
    is_class |= len(roles.truth.levels.names) == 1  # a few rows of a term may show only one class
    problem = (
        f"is neither of the labels {listing(roles.truth.levels.names)}. Write the predicted class as the label is."
    )
    predicted.table.refuse(~is_class[predicted.levels.codes], predicted.name, problem)
    return predicted.levels.rows_with(positive)


def _place_in_pair(roles: Roles, column: Column, positive: str) -> int:
    """Labels of 0 and 1 number their places. Words may be sorted or, by Spark, put in order of frequency."""
    if roles.truth.classes in ({0, 1}, {-1, 1}) and roles.truth.table.is_numeric(roles.truth.name):
        return int(level_key(positive) == 1)
    if roles.prediction and roles.prediction.is_cut_from(column):
        flagged = _flagged(roles, roles.prediction, positive)
        return int(column.values[flagged].min() > column.values[~flagged].max())
    if roles.truth.classes == {0, 1} and not roles.prediction:
        return int(truth_value(level_key(positive)) == 1)
    raise InputError.at(
        f"{column.table.source}, column {quoted(column.name)}",
        f"either number of each pair could be that of {quoted(positive)}.",
        "Put that one in a column of its own, and name it with `score=`.",
    )
