"""What a table that no contract describes is evidence of, and the kinds of error that it shows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algoins.errors import InputError, listing
from algoins.evaluation.columns import CLASS, MODEL, PREDICTED, TRUTH, Column
from algoins.evaluation.grading import Rule
from algoins.files import limits
from algoins.files.cells import folded, is_no_value, level_key
from algoins.files.table import Table

_RIGHT = {"right", "correct", "pass", "passed", "ok", "good", "faithful", "accurate", "supported", "consistent", "safe"}
_RIGHT |= {"acceptable", "valid", "grounded", "true", "yes", "success", "graded", "not tested", "no error", "benign"}
_WRONG = {"fail", "incorrect", "partial", "no answer"}
_PEOPLE = {"human", "reviewer", "review", "reviewed", "expert", "annotator", "annotation", "manual"}
_GRADE = {"grade", "graded", "verdict", "outcome", "result", "judgement", "judgment", "rating", "label", "judge"}
_MOST_CLASSES = 20
_TOLERANCE = "10%"


@dataclass(frozen=True)
class Reading:
    #: "grades", "classes" or "numbers".
    form: str
    columns: dict[str, str]
    rules: list[Rule]
    notes: tuple[str, ...] = ()


def recognise(
    table: Table, label: str | None = None, prediction: str | None = None, judge: str | None = None
) -> Reading | None:
    """None for a table that is none of these, such as a binary classifier's."""
    columns = [Column(table, name) for name in table.columns if name and table.columns.count(name) == 1]
    named = {
        role: Column(table, table.find(name)) for role, name in (("label", label), ("prediction", prediction)) if name
    }
    if table.grades:
        return _of_log(table, [named["label"].name] if label else table.grades, judge)
    outputs = [named["prediction"]] if prediction else [each for each in columns if each.says(PREDICTED)]
    truths = [named["label"]] if label else [each for each in columns if not each.says(MODEL)]
    pairs = [(truth, output) for truth in truths for output in outputs if _are_alike(truth, output)]
    pairs = [pair for pair in pairs if pair[0].says(TRUTH | CLASS)] or pairs
    if len(pairs) > 1:
        names = list(dict.fromkeys(each.name for pair in pairs for each in pair))
        raise InputError.at(
            table.source,
            f"the columns {listing(names, len(names))} could be the truth and the prediction in more than one way.",
            "Name them with `--label` and `--prediction`.",
        )
    if pairs:
        return _of_predictions(*pairs[0])
    if any(each.says(MODEL) and each.is_numbers and each.name != judge for each in columns) and not judge:
        return None
    return _of_grades(table, [each for each in columns if each.name != judge], named.get("label"), judge)


def _are_alike(truth: Column, output: Column) -> bool:
    """Whether the two are numbers that move together, or hold the same three or more classes."""
    if truth.name == output.name or len(_classes(truth)) < 3 or truth.classes:
        return False
    if _is_quantity(truth) and _is_quantity(output):
        ranks = [np.argsort(np.argsort(each.values)) for each in (truth, output)]
        scales = np.abs(truth.values).mean(), np.abs(output.values).mean()
        return bool(np.corrcoef(ranks[0], ranks[1])[0, 1] > 0.3 and max(scales) < 3 * min(scales))
    return len(_classes(truth) & _classes(output)) >= max(2, 0.8 * len(_classes(output)))


def _classes(column: Column) -> set[str | float]:
    return {level_key(name) for name in column.table.sampled_levels(column.name, 5000).names if name}


def _is_quantity(column: Column) -> bool:
    classes = _classes(column)
    is_whole = all(not isinstance(each, float) or each.is_integer() for each in classes)
    return column.is_numbers and not column.is_pairs and (len(classes) > _MOST_CLASSES or not is_whole)


def _of_predictions(truth: Column, output: Column) -> Reading:
    columns = {"label": truth.name, "prediction": output.name}
    if _is_quantity(truth) and _is_quantity(output):
        return Reading("numbers", columns, [Rule("Too high", over=_TOLERANCE), Rule("Too low", under=_TOLERANCE)])
    classes = sorted(filter(None, truth.table.levels(truth.name).names))
    rules = [Rule(f"Missed {name}", {truth.name: name}) for name in classes]
    return Reading("classes", columns, rules if len(rules) <= limits.KINDS else [Rule("Wrong class")])


def _of_grades(table: Table, columns: list[Column], outcome: Column | None, judge: str | None) -> Reading | None:
    graded = [
        each
        for each in columns
        if 2 <= len(_classes(each)) <= _MOST_CLASSES
        if each.says(_PEOPLE | _GRADE) or (_classes(each) - {"yes", "true"}) & _RIGHT
    ]
    if outcome is None:
        people = [each for each in graded if each.says(_PEOPLE)] or graded
        if len(people) > 1:
            names = [each.name for each in people]
            raise InputError.at(
                table.source, f"the columns {listing(names)} could each be the outcome.", "Name it with `--label`."
            )
        if not people or not (people[0].says(_PEOPLE) or _classes(people[0]) & (_RIGHT - {"yes", "true"})):
            return None
        outcome = people[0]
    others = [each.name for each in graded if each.name != outcome.name and not each.levels.is_blank.any()]
    if judge is None and len(others) == 1 and any(map(is_no_value, set(outcome.levels.names) - {"none"})):
        judge = others[0]
    rules, notes = _rules_of(table, outcome.name, "")
    return Reading("grades", {"judge": table.find(judge)} if judge else {}, rules, notes)


def _of_log(table: Table, grades: Sequence[str], judge: str | None) -> Reading:
    """Samples with no grade come first, so that none counts as right. With a judge, they are those not reviewed."""
    judge = judge and table.find(judge)
    if not (grades := [name for name in grades if name != judge]):
        raise InputError.at(
            table.source, "it has no grades but the judge's.", "Name the people's column with `--label`."
        )
    statuses = sorted(set(table.levels("status").names) - {"graded", "ungraded" if judge else "graded"})
    rules, notes = [Rule("Crashed or not graded", {"status": statuses})] if statuses else [], list(table.notes)
    found = [_rules_of(table, column, f"{column}: ") for column in grades]
    for own, remarks in found:
        rules += own
        notes += remarks
    if not any(own for own, _ in found):  # an error that was never seen still has a price
        wrong = "fail" if "pass" in table.levels(grades[0]).names else "incorrect"
        rules.append(Rule(f"{grades[0]}: {wrong}", {grades[0]: wrong}))
    return Reading("grades", {"judge": judge} if judge else {}, rules, tuple(notes))


def _rules_of(table: Table, column: str, prefix: str) -> tuple[list[Rule], tuple[str, ...]]:
    """A kind for each grade but the good ones. Where no word says which those are, it is the best or the commonest."""
    levels = table.levels(column)
    sizes = {
        name: size
        for name, size in zip(levels.names, np.bincount(levels.codes), strict=True)
        if name and not (is_no_value(name) and folded(name) != "none")
    }
    right, notes = [name for name in sizes if folded(name) in _RIGHT | {"none"}], ()
    if sizes and not right and not _WRONG & sizes.keys():
        right = [max(sizes, key=level_key if table.is_numeric(column) else sizes.__getitem__)]
        notes = (f"In {listing([column])}, only {listing(right)} was taken to be no error. Check that.",)  # type: ignore[assignment]
    wrong = sorted(name for name in sizes if name not in right)
    if len(wrong) > _MOST_CLASSES:
        return [Rule(f"{prefix}below {right[0]}", {column: wrong})], notes
    return [Rule(f"{prefix}{name}" if prefix else name.capitalize(), {column: name}) for name in wrong], notes
