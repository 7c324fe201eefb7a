"""Which column of a score file is the truth, which the score, and which the predicted class.

The words in a column's name make it a candidate, and what it holds decides among the candidates. Where two readings
remain, the file is refused.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from algoins.core.arrays import Flags, Floats
from algoins.core.errors import InputError, listing
from algoins.tables.cells import header_key, is_no_value, level_key, truth_value, words_of
from algoins.tables.numbers import readings
from algoins.tables.table import Levels, Table


def vocabulary(*lines: str) -> set[str]:
    return {word for line in lines for word in line.split()}


TRUTH = vocabulary("true truth groundtruth actual actuals observed obs gold gt real ytrue")
#: Names that the truth often has, and that some tools give to the predicted class.
CLASS = vocabulary("label labels y target targets class outcome response")
PREDICTED = vocabulary(
    "pred preds predict predicted prediction predictions scored hat yhat ypred forecast estimate estimated fitted",
    "guess decision output outputs decoded classified inferred",
)
_PROBABILITY = vocabulary("p pr pd prob probs proba probability probabilities posterior propensity")
_CONFIDENCE = vocabulary("confidence conf certainty")
MODEL = PREDICTED | _PROBABILITY | _CONFIDENCE | vocabulary("score scores risk logit logits margin")
#: Names under which true means that the model was right.
SUCCESS = vocabulary(
    "correct correctness right pass passed success successful ok match em hit acc accuracy accurate valid resolved",
    "solved faithful faithfulness grounded supported safe reward",
)
#: Words that leave a name's meaning as it is.
_FILLERS = vocabulary("ground test model value function positive pos of the is")
#: Columns that are plainly neither the truth nor a score.
_OTHER = vocabulary("id index fold split set group segment site sex gender weight train status threshold")
_GRADES = SUCCESS | vocabulary("error wrong incorrect misclassified")
_TIME = vocabulary("date day week month quarter year period time timestamp datetime")
_CASE = vocabulary(
    "id uid uuid no number key case patient subject person user customer client account member exam study visit",
    "question prompt passage document conversation sample item image loan applicant encounter session task mrn",
    "policy claim doc record query example problem thread trace order transaction ticket",
)
_FEWEST_CLUSTERS = 30
_VERSION = {"version", "ver", "release", "revision", "checkpoint"}
_OF_THE_MODEL = {"model", "ml", "ai", "llm", "classifier", "prompt", "deployed", "name", "id", "no", "number"}
_SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class Column:
    table: Table
    name: str

    @cached_property
    def words(self) -> list[str]:
        return words_of(self.name)

    def says(self, words: set[str]) -> bool:
        return not words.isdisjoint(self.words)

    def says_only(self, words: set[str]) -> bool:
        return self.says(words) and (words | _FILLERS | CLASS).issuperset(self.words)

    @cached_property
    def levels(self) -> Levels:
        return self.table.levels(self.name, as_typed=False)

    @cached_property
    def _some(self) -> Levels:
        """Return some rows, spread through the table, which show what a column is at little cost."""
        return self.table.sampled_levels(self.name, _SAMPLE)

    @cached_property
    def classes(self) -> set[str | float] | None:
        """Return its one or two classes, if it holds such.

        A few stray cells are a fault to report, not another meaning.
        """
        sizes = np.bincount(self._some.codes) * [not is_no_value(name) for name in self._some.names]
        common = [position for position in np.argsort(-sizes, kind="stable")[:2] if sizes[position]]
        classes = {truth_value(level_key(self._some.names[position])) for position in common}
        is_fraction = any(isinstance(each, float) and not each.is_integer() for each in classes)
        if is_fraction or self.is_pairs or sizes[common].sum() < 0.9 * sizes.sum():
            return None
        return classes or None

    @cached_property
    def is_pairs(self) -> bool:
        """Tell whether each cell holds a number for each class, as Spark and scikit-learn write them."""
        return _pair(self._some.names[0]) is not None

    @cached_property
    def is_numbers(self) -> bool:
        numbers = sum(bool(readings(name)) for name in self._some.names[:20])
        return self.is_pairs or (self.classes is None and 2 * numbers >= len(self._some.names[:20]))

    @cached_property
    def values(self) -> Floats:
        """Return its numbers or, where it holds pairs, the second of each, which is the later class's."""
        return self.pairs[:, 1] if self.is_pairs else self.table.numbers(self.name)

    @cached_property
    def pairs(self) -> Floats:
        pairs = [_pair(name) for name in self.levels.names]
        is_bad = np.array([pair is None for pair in pairs])[self.levels.codes]
        self.table.refuse(is_bad, self.name, "is not a pair of numbers, as the others are. Correct it.")
        return np.array(pairs)[self.levels.codes]

    def lies_in(self, low: float, high: float) -> bool:
        with suppress(InputError):  # reported if the column is chosen
            return bool(low <= self.values.min() and self.values.max() <= high)
        return False

    def is_cut_from(self, score: "Column") -> bool:
        """Tell whether some threshold of the score gives its classes."""
        with suppress(InputError):
            some = slice(None, None, 1 + len(self.table) // _SAMPLE)
            flags = self.table.only(some).levels(self.name, as_typed=False).codes == 0
            if flags.any() != flags.all() and not parts(score.values[some], flags):  # These rows settle most files.
                return False
            return len(self.levels.names) == 2 and parts(score.values, self.levels.codes == 0)
        return False

    @property
    def is_plain_score(self) -> bool:
        return self.says_only(MODEL) or self.says(_PROBABILITY)

    @property
    def may_be_confidence(self) -> bool:
        """Tell whether no chance is under a half, as where each is that of the likelier class."""
        is_percent = self.says(_CONFIDENCE) and self.lies_in(50, 100)
        return not self.is_pairs and (is_percent or self.lies_in(0.5, 1))


class Roles:
    """The candidates for each role in one table. A name that is given settles its role."""

    def __init__(
        self, table: Table, label: str | None, score: str | None, prediction: str | None, others: Sequence[str | None]
    ) -> None:
        given = [Column(table, table.find(name)) if name is not None else None for name in (label, score, prediction)]
        self._table = table
        self._label, self._score, self._prediction = given
        taken = {"", *(column.name for column in given if column), *(table.find(name) for name in others if name)}
        named = [Column(table, name) for name in table.columns if name not in taken]
        # Of columns that share a name, only a candidate is worth an error.
        self._free = [each for each in named if table.columns.count(each.name) == 1 or each.says(MODEL | TRUTH | CLASS)]

    @cached_property
    def truth(self) -> Column:
        if self._label:
            return self._label
        free = [column for column in self._free if not column.says(MODEL) and not column.is_numbers]
        free = [each for each in free if not each.says(_OTHER) and (each.says(TRUTH) or not each.says(_GRADES))]
        named = [column for column in free if column.says(TRUTH | CLASS) and column.classes]
        unnamed = [each for each in free if len(each.classes or ()) == 2 and each not in named]
        # A model's output is often named after what it predicts: default, and p_default.
        echoed = [each for each in unnamed if any(set(each.words) < set(other.words) for other in self._outputs)]
        candidates = named + echoed or self._usual(TRUTH | CLASS) or unnamed
        real = [column for column in candidates if not self._may_be_predicted(column)]
        if real:
            return self._one(real, "label")
        # What a score decides is the truth of a perfect model only if it is named so, and has no rival.
        rivals = [each for each in unnamed if named and each.classes == named[0].classes and each not in candidates]
        return self._one(candidates + rivals if named or echoed else [], "label")

    @cached_property
    def prediction(self) -> Column | None:
        if self._prediction:
            return self._prediction
        alike = [
            each
            for each in self._free
            if each.says(PREDICTED | CLASS)
            and not each.says(TRUTH | _OTHER)
            and each is not self.truth
            and each.classes
            if each.classes <= (self.truth.classes or set()) or each.classes <= {0, 1}
        ]
        found = [each for each in alike if each.says(PREDICTED)]
        found = found or [each for each in alike if each.says(CLASS) and self._may_be_predicted(each)]
        return found[0] if len({each.levels.codes.tobytes() for each in found}) == 1 else None

    def score(self, positive: str) -> Column:
        """Return the positive class's score or, where the file has none, the predicted class."""
        if self._score:
            return self._score
        candidates = self._of_class(self._scores, positive)
        predicted = self.prediction
        fitting = [
            candidate
            for candidate in candidates
            if predicted and (predicted.is_cut_from(candidate) or self.is_confidence(candidate))
        ]
        if predicted and not fitting:
            candidates = [candidate for candidate in candidates if candidate.says(MODEL)]
            if not predicted.says_only(MODEL) or not any(candidate.is_plain_score for candidate in candidates):
                unread = [each for each in self._free if each.says(_PROBABILITY | PREDICTED) and not each.classes]
                return self._one([*dict.fromkeys(candidates + unread), predicted], "score")
        candidates = fitting or candidates
        if len(candidates) > 1 and _rank_alike(candidates):  # a probability beside its logit
            candidates = [
                min(candidates, key=lambda candidate: (not candidate.says(MODEL), not candidate.lies_in(0, 1)))
            ]
        candidates = [candidate for candidate in candidates if not self.is_confidence(candidate)] or candidates
        if not any(candidate.says(MODEL) or set(candidate.words) <= _spellings(positive) for candidate in candidates):
            outputs = [each for each in self._free if each.says(PREDICTED) and (each.classes or each.is_numbers)]
            candidates = [each for each in self._free if each in outputs or each.says_only(MODEL)]
            candidates = (
                candidates
                if len(candidates) > 1
                else [candidate for candidate in candidates if candidate.says_only(MODEL)]
            )
        return self._one(candidates, "score")

    def is_confidence(self, score: Column) -> bool:
        """Tell whether it is the chance of the predicted class, whichever that is."""
        if self.prediction is None or score is self.prediction or score.is_pairs:
            return False
        is_named = score.says(_CONFIDENCE) or {"prediction", "score"} == set(score.words)
        if score.may_be_confidence:
            return is_named or not self.prediction.is_cut_from(score)
        # At a threshold other than a half, the predicted class can be the less likely one.
        first = self.prediction.levels.codes == 0
        is_chance = is_named and score.lies_in(0, 1) and not self.prediction.is_cut_from(score)
        return is_chance and parts(np.where(first, score.values, 1 - score.values), first)

    def is_unexplained_confidence(self, score: Column) -> bool:
        return score is not self._score and score.says(_CONFIDENCE) and score.may_be_confidence

    @cached_property
    def _outputs(self) -> list[Column]:
        return [each for each in [*self._free, self._score, self._prediction] if each and each.says(MODEL)]

    @cached_property
    def _scores(self) -> list[Column]:
        if self._score:
            return [self._score]
        free = [each for each in self._free if not each.says(_OTHER)]
        is_idle = {each: each.classes in ({0}, {1}) and each.says(MODEL - PREDICTED) for each in free}
        named = [each for each in free if (each.is_numbers and each.says(MODEL)) or is_idle[each]]
        if any(each.is_plain_score for each in named):
            return named
        # A column with no such name is never taken for the score, but it is a rival to one that has a doubtful name.
        return [each for each in free if each in named or (each.is_numbers and each.lies_in(0, 1))]

    def _may_be_predicted(self, column: Column) -> bool:
        if column.says(TRUTH):
            return False
        # Hugging Face and PyCaret 2 put a class called "label" just before the confidence in it.
        after = self._table.columns.index(column.name) + 1
        is_beside = column.words == ["label"]
        return any(
            column.is_cut_from(score)
            or (is_beside and self._table.columns[after : after + 1] == [score.name] and score.may_be_confidence)
            for score in self._scores
        )

    def _of_class(self, candidates: list[Column], positive: str) -> list[Column]:
        """Keep only the positive class's column, where there is one for each class."""
        for first in candidates[:20]:
            for second in candidates[:20]:
                if first is second or not (first.lies_in(0, 1) and second.lies_in(0, 1)):
                    continue
                if np.allclose(first.values + second.values, 1, atol=0.011) and self._is_of(first, second, positive):
                    pair = {header_key(first.name), header_key(second.name)}
                    rest = [candidate for candidate in candidates if header_key(candidate.name) not in pair]
                    # Beside the classes' own chances, a confidence or a logit says nothing new.
                    rest = [
                        each
                        for each in rest
                        if each.says(MODEL) and each.lies_in(0, 1) and not self.is_confidence(each)
                    ]
                    return [first, *(each for each in self._of_class(rest, positive) if not _rank_alike([first, each]))]
        return candidates

    def _is_of(self, first: Column, second: Column, positive: str) -> bool:
        """Whether, of the two, the first is named for the positive class."""
        negative = next((name for name in self.truth.levels.names if name != positive), "")
        own = set(first.words) - set(second.words)
        others = set(second.words) - set(first.words)
        for ours, theirs in ((_spellings(positive), _spellings(negative)), ({"pos", "positive"}, {"neg", "negative"})):
            if (own | others) & (ours ^ theirs):
                return bool(own & (ours - theirs) or others & (theirs - ours))
        if self.prediction and (flagged := self.prediction.levels.rows_with(positive)).any() and not flagged.all():
            return bool(first.values[flagged].min() > first.values[~flagged].max())
        return False

    def _usual(self, words: set[str]) -> list[Column]:
        """Find a role's column by name alone, so that a fault in the column is reported as that."""
        return [each for each in self._free if each.says_only(words) and not each.says(MODEL)]

    def _one(self, candidates: Sequence[Column], role: str) -> Column:
        if len(candidates) == 1:
            return candidates[0]
        if (
            role == "label"
            and len({pd.factorize(candidate.levels.codes)[0].tobytes() for candidate in candidates}) == 1
        ):
            plain = [candidate for candidate in candidates if candidate.says_only(TRUTH | CLASS)]
            if len(plain) == 1:
                return plain[0]
            if len({candidate.levels.texts.astype(str).tobytes() for candidate in candidates}) == 1:
                return candidates[0]
        names = [candidate.name for candidate in candidates] or [name for name in self._table.columns if name]
        problem = "could each be" if candidates else "show no sign of being"
        raise InputError.at(
            self._table.source, f"the columns {listing(names, 60)} {problem} the {role}.", f"Name it with `{role}=`."
        )


def usual_columns(table: Table, role: str) -> list[str]:
    """Find a role's columns by name alone, in a table whose other columns are a model's inputs."""
    columns = [Column(table, name) for name in table.columns]
    if role == "label":
        return [column.name for column in columns if column.says_only(TRUTH | CLASS)]
    scores = [column for column in columns if column.says_only(MODEL)]
    return [each.name for each in [score for score in scores if score.is_numbers] or scores]


def date_columns(table: Table) -> list[str]:
    """Find the columns that may say when each case was decided, by their names or by the look of their first cell."""
    columns = [Column(table, name) for name in table.columns if name and table.columns.count(name) == 1]
    return [
        column.name
        for column in columns
        if not column.says({"birth", "dob", "born", "birthday", "birthdate", "built"})
        if column.says_only(_TIME)
        or re.match(r"\d{4}[-/]\d\d\b|\d\d?[-/. ]\w+[-/. ]\d\d", str(table.raw(column.name).iloc[0]))
    ]


def case_columns(table: Table) -> list[str]:
    """Find the columns that are named like a case's id."""
    return [name for name in table.columns if table.columns.count(name) == 1 and Column(table, name).says_only(_CASE)]


def cluster_column(table: Table, but: Sequence[str] = ()) -> str | None:
    """Find the column that names a case with several rows, such as a patient. Of several, it has the fewest values."""
    taken = table.named(but)
    sizes = {name: table.raw(name).nunique() for name in case_columns(table) if name not in taken}
    repeating = [name for name, size in sizes.items() if _FEWEST_CLUSTERS <= size < table.raw(name).count()]
    return min(repeating, key=sizes.__getitem__, default=None)


def version_columns(table: Table) -> dict[str, bool]:
    """Find the columns that are named like a version, and say of each whether it is plainly the model's."""
    columns = [Column(table, name) for name in table.columns if table.columns.count(name) == 1]
    return {
        column.name: set(column.words) <= _VERSION | _OF_THE_MODEL
        for column in columns
        if column.says(_VERSION) or set(column.words) - {"name", "id"} == {"model"}
    }


def parts(values: Floats, flags: Flags) -> bool:
    """Tell whether one threshold of the values gives the flags, or their opposite."""
    ours = values[flags]
    theirs = values[~flags]
    return bool(len(ours) and len(theirs) and (ours.min() > theirs.max() or theirs.min() > ours.max()))


def _spellings(label: str) -> set[str]:
    value = truth_value(level_key(label))
    usual = {1: {"1", "yes", "true"}, 0: {"0", "no", "false"}, -1: {"0"}}
    return usual[value] if value in usual else set(words_of(label))  # type: ignore[index]


def _rank_alike(columns: Sequence[Column]) -> bool:
    """Tell whether they are one score on several scales."""
    with suppress(InputError):
        order = np.lexsort([column.values for column in columns])
        return all(np.ptp(column.values) and (np.diff(column.values[order]) >= 0).all() for column in columns)
    return False


def _pair(text: str) -> list[float] | None:
    found = re.search(r"\[([^\[\]]+)\][^\[\]]*$", text)
    if found:
        with suppress(ValueError):
            numbers = [float(word) for word in re.split(r"[,;\s]+", found[1].strip())]
            return numbers if len(numbers) == 2 and np.isfinite(numbers).all() else None
    return None
