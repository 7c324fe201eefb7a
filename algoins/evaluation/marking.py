"""Which of a column's grades mean that the model was right. Known words say so, or else the user does."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from algoins.core.errors import InputError, listing, quoted
from algoins.evaluation.columns import SUCCESS, Column, vocabulary
from algoins.evaluation.grading import Rule
from algoins.tables.cells import header_key, is_no_value, level_key, says_failure, truth_value
from algoins.tables.logs.samples import NOT_TESTED

RIGHT = vocabulary(
    "right correct pass passed ok good excellent faithful accurate supported consistent safe acceptable valid",
    "grounded success graded not_tested no_error benign none",
)
WRONG = vocabulary("fail failed incorrect wrong partial no_answer not_attempted")
_MOST_KINDS = 20
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


@dataclass(frozen=True)
class Marking:
    """What the user has said of the grades: the values that are right or their bound, or the least number that is."""

    right: Sequence[object] = ()
    pass_mark: float | None = None


def rules_of(column: Column, prefix: str, marking: Marking) -> list[Rule]:
    """Make a kind of error of each grade but the right ones. An error that was never seen still has a price."""
    name = column.name
    is_turned = says_failure(column.name)
    texts = [text for text in column.table.levels(name).names if not is_no_value(text) or text.lower() == "none"]
    values = {text: truth_value(level_key(text)) for text in texts if text != NOT_TESTED}
    numbers = {text: round(value, 9) for text, value in values.items() if not isinstance(value, str)}
    mark = marking.pass_mark
    bound = re.fullmatch(r"([<>]=?) *(.+)", str(marking.right[0])) if len(marking.right) == 1 else None
    if bound and numbers:
        wrong_side = f"{_OPPOSITES[bound[1]]} {bound[2]}"
        return [Rule(f"{name} {wrong_side}", {name: wrong_side})]
    if mark is not None and any(isinstance(level_key(text), float) for text in numbers):
        if is_turned and column.table.status:
            fix = f'Give `right=` as "<= {mark:g}" if less is better, or else as ">= {mark:g}".'
            raise _fault(column, "under this name, tools differ on which way is better.", fix)
        side, sign = ("over", ">") if is_turned else ("under", "<")
        return [Rule(f"{name} {side} {mark:g}", {name: f"{sign} {mark:g}"})]
    stated = {truth_value(level_key(str(each))) for each in marking.right}
    right = [text for text, value in values.items() if value in stated]
    if stated and not right:
        raise _fault(column, f"no row has {listing(marking.right)}.", f"Choose `right=` from {listing(values)}.")
    right = right or _known_right(column, [text for text in values if text not in numbers], numbers)
    unseen = str(is_turned).lower() if numbers else "fail" if "pass" in map(str.lower, right) else "incorrect"
    wrong = sorted(text for text in values if text not in right) or [unseen]
    if len(wrong) > _MOST_KINDS:
        return [Rule(f"{prefix}not right", {name: wrong})]
    prefix = prefix or f"{name}: " * bool(numbers)
    return [Rule(f"{prefix}{text}" if prefix else text.capitalize(), {name: text}) for text in wrong]


def _known_right(column: Column, words: list[str], numbers: dict[str, float]) -> list[str]:
    """Yes and no, and 1 and 0, mean right or wrong only under a name that says which."""
    is_turned = says_failure(column.name)
    if set(numbers.values()) - {0, 1}:
        raise _fault(column, "it holds numbers, and no verdict.", "Give `pass_mark=`, or the right ones with `right=`.")
    right = [text for text in words if header_key(text) in RIGHT]
    right += [text for text, number in numbers.items() if number != is_turned]
    # In a log, an evaluator named for a failure may mean by true that there is none.
    is_clear = not column.table.status if is_turned else column.says(SUCCESS) or column.name in column.table.grades
    if (numbers and not is_clear) or not (right or {header_key(text) for text in words} <= WRONG):
        fix = "Say so with `right=`. If it is a classifier's truth, name it and the score with `label=` and `score=`."
        raise _fault(column, f"nothing shows which of {listing([*words, *numbers])} mean right.", fix)
    return right


def _fault(column: Column, cause: str, fix: str) -> InputError:
    return InputError.at(f"{column.table.source}, column {quoted(column.name)}", cause, fix)
