"""What a table that no contract describes is evidence of, and the kinds of error that it shows."""

from dataclasses import dataclass

import numpy as np

from algoins.core import limits
from algoins.core.errors import InputError, listing
from algoins.evaluation.columns import CLASS, MODEL, PREDICTED, SUCCESS, TRUTH, Column, vocabulary
from algoins.evaluation.grading import Rule
from algoins.evaluation.marking import RIGHT, WRONG, Marking, rules_of
from algoins.tables.cells import header_key, is_no_value, level_key, says_failure
from algoins.tables.table import Table

_PEOPLE = vocabulary("human reviewer review reviewed expert annotator annotation manual")
_GRADE = SUCCESS | vocabulary("grade graded verdict outcome result judgement judgment rating label judge status")
_MOST_CLASSES = 20
_TOLERANCE = "10%"


@dataclass(frozen=True)
class Reading:
    #: "grades", "classes" or "numbers".
    form: str
    columns: dict[str, str]
    rules: list[Rule]
    notes: tuple[str, ...] = ()


def is_grade(column: Column) -> bool:
    """Tell whether a column's name or its words say that it holds the verdicts on a model."""
    words = {header_key(str(each)) for each in _classes(column)} - {"none"}
    is_named = _is_named_grade(column)
    is_few = 0 < len(_classes(column)) <= _MOST_CLASSES
    return (is_few and (is_named or bool(words & (RIGHT | WRONG)))) or (is_named and column.lies_in(0, 1))


def _is_named_grade(column: Column) -> bool:
    return column.says(_PEOPLE | _GRADE) or says_failure(column.name)


def recognise(
    table: Table, label: str | None, prediction: str | None, judge: str | None, marking: Marking
) -> Reading | None:
    """Return None for a table that is none of these, such as a binary classifier's."""
    columns = [Column(table, name) for name in table.columns if name and table.columns.count(name) == 1]
    named = {
        role: Column(table, table.find(name)) for role, name in (("label", label), ("prediction", prediction)) if name
    }
    judge = judge and table.find(judge)
    if table.status and not prediction:
        return _of_log(table, named.get("label"), judge, marking)
    outputs = [named["prediction"]] if prediction else [column for column in columns if column.says(PREDICTED)]
    truths = [named["label"]] if label else [column for column in columns if not column.says(MODEL)]
    pairs = [(truth, output) for truth in truths for output in outputs if _are_alike(truth, output)]
    pairs = [pair for pair in pairs if pair[0].says(TRUTH | CLASS)] or pairs
    idle = [output for output in outputs if pairs and len(_classes(output)) == 1]
    if len(pairs) + len(idle) > 1:
        names = list(dict.fromkeys(each.name for pair in [*pairs, idle] for each in pair))
        raise InputError.at(
            table.source,
            f"the columns {listing(names, len(names))} could be the truth and the prediction in more than one way.",
            "Name them with `label=` and `prediction=`.",
        )
    if pairs and marking == Marking():
        reading = _of_predictions(*pairs[0])
        verdicts = [
            column for column in columns if column.says(SUCCESS) and is_grade(column) and column not in pairs[0]
        ]
        if verdicts and not (label or prediction):
            cause = f"the errors could be read from {listing([each.name for each in (*verdicts, *pairs[0])])}."
            fix = "Name the grade with `label=`, or the truth and the prediction with `label=` and `prediction=`."
            raise InputError.at(table.source, cause, fix)
        return reading
    columns = [column for column in columns if column.name != judge]
    return _of_grades(table, columns, named.get("label"), judge, marking)


def _are_alike(truth: Column, output: Column) -> bool:
    """Tell whether the two are numbers that move together, or hold the same three or more classes."""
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


def _of_grades(
    table: Table, columns: list[Column], outcome: Column | None, judge: str | None, marking: Marking
) -> Reading | None:
    graded = [column for column in columns if is_grade(column)]
    scores = [column for column in columns if column.says(MODEL) and column.is_numbers and column not in graded]
    scores = [score for score in scores if score.says(MODEL - PREDICTED) or score.lies_in(0, 1)]
    if graded and not any(map(_is_named_grade, graded)):  # Words that we do not know may be the real verdict.
        graded = [column for column in columns if column in graded or len(column.classes or ()) == 2]
    # People's grades with gaps, beside one grader's with none, are a judge and its check.
    people = [outcome] if outcome else [each for each in graded if each.says(_PEOPLE)]
    others = [each for each in graded if each.name not in (person.name for person in people)]
    has_gaps = len(people) == 1 and any(is_no_value(name) and name != "none" for name in people[0].levels.names)
    if judge is None and has_gaps and len(others) == 1 and not others[0].levels.is_blank.any():
        judge = others[0].name
    candidates = (
        people if outcome or (judge and people) else graded or (scores if marking.pass_mark is not None else [])
    )
    # Beside a score, a grade that does not follow from it could as well be a classifier's truth.
    if scores and not judge and marking == Marking():
        candidates = (
            candidates
            if any(candidate.says(SUCCESS) or any(map(candidate.is_cut_from, scores)) for candidate in candidates)
            else []
        )
    if len(candidates) > 1 or (candidates and not outcome and candidates[0].says({"status"})):
        cause = "could each be the outcome" if len(candidates) > 1 else "could say how the run went, and not the grade"
        names = listing([candidate.name for candidate in candidates], len(candidates))
        raise InputError.at(
            table.source, f"the column{'s' * (len(candidates) > 1)} {names} {cause}.", "Name the grade with `label=`."
        )
    if not candidates:
        return None
    return Reading("grades", {"judge": judge} if judge else {}, rules_of(candidates[0], "", marking))


def _of_log(table: Table, grade: Column | None, judge: str | None, marking: Marking) -> Reading:
    """Samples with no grade come first, so that none counts as right. With a judge, they are those not reviewed."""
    status = table.status or ""
    grades = [name for name in table.grades if name != judge]
    if grade is None and len(grades) != 1:
        others = [Column(table, name) for name in table.columns if name not in ("", status, table.cluster, judge)]
        names = grades or [own.name for own in others if own.is_numbers or len(_classes(own)) in range(2, 7)]
        cause = f"its tool gives a sample no one verdict. The grade could be {listing(names or table.columns, 40)}."
        raise InputError.at(table.source, cause, "Name it with `label=`.").offering(names)
    grade = grade or Column(table, grades[0])
    if table.named([f"{grade.name} (score)"]):  # Inspect's own numbers, which its words would misread.
        grade = Column(table, f"{grade.name} (score)")
    statuses = table.levels(status)
    is_blank = table.levels(grade.name).is_blank
    unknown = {"crashed"} & set(statuses.names)
    if not judge and is_blank[statuses.rows_with("ungraded")].all():
        unknown |= {"ungraded"} & set(statuses.names)
    rules = [Rule("Crashed or not graded", {status: sorted(unknown)})] * bool(unknown)
    if not judge and (is_blank & ~np.isin(statuses.texts, list(unknown))).any():
        rules.append(Rule(f"{grade.name}: not graded", {grade.name: ""}))
    rules += rules_of(grade, f"{grade.name}: ", marking)
    return Reading("grades", {"judge": judge} if judge else {}, rules, table.notes)
