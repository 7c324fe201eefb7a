"""Further rows of a model, whose labels may be missing: what they show, and whether they can be believed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from algoins.core.arrays import Flags, Floats
from algoins.core.errors import InputError, listing
from algoins.evaluation.cases import Cases
from algoins.evaluation.columns import case_columns
from algoins.evaluation.counts import FALSE_ALARM, MISS
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.grading import Rule
from algoins.evaluation.outcomes import EXCESS
from algoins.evaluation.tree import Cut, RowEvidence, Split, Tally, as_list
from algoins.tables.cells import is_no_value
from algoins.tables.stacked import Stacked
from algoins.tables.table import Table

#: What rows with some labels missing show: the share flagged, and the share positive after each decision.
FLAGGED = "flagged"
IF_FLAGGED = "positive if flagged"
IF_PASSED = "positive if passed"

#: Tallies, each of one of those shares or of a split's rate.
Seen = dict[Split | str, Tally]

#: Fewer rows than this show nothing of their scale or of how they were chosen.
_FEW = 10


@dataclass(frozen=True, eq=False)
class Pilot:
    """A sample of a site's cases. The labels of those that are not `labelled` mean nothing."""

    rows: RowEvidence
    labelled: Flags

    def where(self, conditions: Mapping[str, object]) -> "Pilot | None":
        chosen = np.flatnonzero(self.rows.sample.matching(conditions))
        return Pilot(self.rows.take(chosen), self.labelled[chosen]) if len(chosen) else None

    def has_amounts(self, column: str) -> bool:
        return column == EXCESS or bool(self.rows.sample.table.named([column]))

    def amounts(self, column: str) -> Floats:
        """Return a column of amounts, with NaN for a blank."""
        sample = self.rows.sample
        if column == EXCESS:
            return sample.amounts(column)
        amounts = sample.table.numbers(column, gaps=True)
        sample.table.refuse(amounts < 0, column, "is negative. Correct it or delete the row.")
        return amounts[sample.rows]

    def seen(self, cut: Cut | None) -> Seen:
        """Return what it shows. Where labels are missing, this holds however they depend on the decision."""
        cut = 0.5 if cut is None else cut  # Beside four counts, it holds classes.
        scores = self.rows.scores
        if scores is None or self.labelled.all():
            return dict(self.rows.tree(cut).items())
        cases = scores.sample
        flagged = flag_chances(scores, cut) > 0
        return {
            FLAGGED: cases.tally(flagged, np.ones_like(flagged)),
            IF_FLAGGED: cases.tally(cases.labels, self.labelled & flagged),
            IF_PASSED: cases.tally(cases.labels, self.labelled & ~flagged),
        }


def flag_chances(rows: Evaluation, cut: Cut) -> Floats:
    """Return the chance that each row is decided as positive."""
    outcomes = rows.outcomes(cut)
    return np.abs(rows.sample.labels - 1.0 * outcomes[FALSE_ALARM][0] - outcomes[MISS][0])


def with_labels(table: Table, column: str, classes: Sequence[str]) -> tuple[Table, Flags]:
    """Fill in each missing label, so that the table can be read, and flag the real ones."""
    if len(table.parts) > 1:
        parts, flags = zip(*(with_labels(part, column, classes) for part in table.parts), strict=True)
        return Stacked.of(parts), np.concatenate(flags)
    if not table.named([column]):
        cells = table.cells.reindex(columns=range(len(table.columns) + 1))
        table = replace(table, columns=[*table.columns, column], cells=cells, typed=None)
    levels = table.levels(column, as_typed=False)
    is_blank = np.array([is_no_value(name) and name not in classes for name in levels.names])[levels.codes]
    if is_blank.any():
        cells = table.cells.copy()
        filler = classes[0] if is_blank.all() else levels.texts[~is_blank][0]
        cells[table.columns.index(table.find(column))] = np.where(is_blank, filler, levels.texts)
        table = replace(table, cells=cells)
    return table, ~is_blank


def classes_of(cases: Cases) -> list[str]:
    """Return the labels as they are written."""
    if "label" not in cases.columns:
        return ["0", "1"]
    return cases.table.levels(cases.columns["label"], as_typed=False).names


def check_is_new(pilot: RowEvidence, home: RowEvidence) -> None:
    """Refuse a pilot that repeats the evidence: the whole of it, or far more of its rows than chance would."""
    table = pilot.sample.table
    past = home.sample.table
    shared = [name for name in table.columns if len(past.named([name])) == len(table.named([name])) == 1]
    cells = [pd.DataFrame({name: _texts(rows, name) for name in shared if not pilot.scores}) for rows in (pilot, home)]
    tests = [cells]
    if pilot.scores and home.scores:  # Either file may have been rounded.
        scores = [rows.sample.scores for rows in (pilot.scores, home.scores)]
        digits = next((digits for digits in range(12) if any((own.round(digits) == own).all() for own in scores)), 12)
        tests = [[pd.DataFrame({"score": own.round(digits) + 0.0}) for own in scores]]
        for name in (name for name in case_columns(table) if name in shared):
            tests.append([own.assign(id=_texts(rows, name)) for own, rows in zip(tests[0], (pilot, home), strict=True)])
    if pilot.fingerprint == home.fingerprint or any(_repeats(*pair) for pair in tests if len(pair[0])):
        cause = "it repeats rows of the validation file, so it shows nothing of another site."
        raise InputError.at(table.source, cause, "Give only the site's own cases, and keep them out of `model.scores`.")


def _texts(rows: RowEvidence, column: str) -> np.ndarray:
    return rows.sample.table.levels(column).texts[rows.sample.rows]


def _repeats(pilot: pd.DataFrame, home: pd.DataFrame) -> bool:
    own, theirs = (pd.util.hash_pandas_object(rows, index=False) for rows in (pilot, home))
    counts = theirs.value_counts()
    # By Good and Turing, a fresh row equals one that the evidence holds once as often as a row there has one twin.
    by_chance = 2 * (counts == 2).sum() / len(theirs)
    return bool(own.isin(counts.index[counts == 1]).sum() > max(_FEW, (0.25 + 3 * by_chance) * len(own)))


def check_grades(pilot: RowEvidence, home: RowEvidence, rules: Sequence[Rule]) -> None:
    """Refuse a grade that the evidence has not seen and no kind of error names, as it would count as right."""
    table = pilot.sample.table
    for column in dict.fromkeys(column for rule in rules for column in rule.where or ()):
        levels = table.levels(column)
        is_known = levels.is_blank | table.is_numeric(column)
        named = [value for rule in rules for value in as_list((rule.where or {}).get(column, []))]
        for value in (*home.sample.table.levels(column).names, *named):
            is_known = is_known | levels.rows_with(value)
        table.refuse(~is_known, column, "is a grade that the evidence has not seen. Write the grades alike.")


def check_scale(pilot: Cases, home: Cases) -> None:
    """Refuse scores that cannot have come from the same model, such as percentages beside probabilities."""
    scores = pilot.scores
    low = home.scores.min()
    high = home.scores.max()
    own_chances, home_chances = (np.mean((cases.scores >= 0) & (cases.scores <= 1)) for cases in (pilot, home))
    is_outside = np.mean((scores < 2 * low - high) | (scores > 2 * high - low)) > 0.25 and len(home) > _FEW
    is_squeezed = own_chances == 1 and home_chances < 0.6 and len(scores) > 2 * _FEW
    widths = [np.ptp(np.quantile(cases.scores, [0.01, 0.99])) for cases in (pilot, home)]
    is_stretched = 0 < 7 * min(widths) < max(widths) and min(len(scores), len(home)) > 2 * _FEW
    if own_chances < 1 if home_chances == 1 else is_outside or is_squeezed or is_stretched:
        cause = (
            f"its scores run from {scores.min():g} to {scores.max():g}, and the evidence's from {low:g} to {high:g}."
        )
        raise InputError.at(pilot.table.source, cause, "Give them on the same scale, from the same model.")


def check_labels(pilot: Pilot, cases: Cases, home: Cases | None, cuts: Sequence[float]) -> None:
    """Refuse labels that are not the evidence's, or that were plainly not given at random between some thresholds."""
    source = cases.table.source
    names = classes_of(cases)
    usual = home.table.levels(home.columns["label"], as_typed=False) if home and "label" in home.columns else None
    if usual and len(names) == 1 and not usual.rows_with(names[0]).any():
        cause = f"its label is {listing(names)}, and the evidence's are {listing(usual.names)}."
        raise InputError.at(source, cause, "Write them alike.")
    labelled = pilot.labelled
    if labelled.all():
        return
    if labelled.sum() >= _FEW and cases.labels[labelled].all():
        cause = "only positive cases have a label, so a blank may mean a negative one."
        raise InputError.at(source, cause, "Label the negative cases that were checked, too.")
    sides = np.searchsorted(np.unique(cuts), cases.scores)
    for side in np.unique(sides):
        known, others = (cases.scores[(sides == side) & rows] for rows in (labelled, ~labelled))
        if min(len(known), len(others)) >= _FEW:
            # This is Mann and Whitney's test, at 4.5 standard errors.
            ranks = pd.Series(np.append(known, others)).rank()
            gap = (ranks[: len(known)].mean() - ranks.mean()) / len(others)
            if abs(gap) > max(0.15, 4.5 * np.sqrt((len(ranks) + 1) / (12 * len(known) * len(others)))):
                cause = "the rows with a label have other scores than those without, so they are no random sample."
                fix = "Label rows at random. With a stated threshold, the flagged ones may be labelled more often."
                raise InputError.at(source, cause, fix)
