"""Sort a table's rows into kinds of error: by a grade, by classes, or by a number's distance from the truth."""

import difflib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from algoins.core.arrays import Flags, Floats, Indices
from algoins.core.errors import InputError, amount_text, listing, quoted
from algoins.core.results import ResultWarning
from algoins.evaluation.outcomes import NO_ERROR, UNREVIEWED, Graded, Judge, Outcomes
from algoins.evaluation.tree import Rows, as_list
from algoins.tables.cells import cell_text, folded, is_no_value, level_key, truth_value
from algoins.tables.numbers import readings
from algoins.tables.table import Levels, Table

_BANDS = 4
_MOST_VERDICTS = 12
_MOST_GRADES = 6
#: The reviews to ask for, of a verdict that has none.
_ENOUGH_REVIEWS = 30
_NO_VERDICT = "no verdict"


@dataclass(frozen=True)
class Rule:
    """What makes a row an error of one kind. A tolerance is an amount, or text such as "10%"."""

    name: str
    where: dict[str, Any] | None = None
    over: float | str | None = None
    under: float | str | None = None
    absolute: bool | None = None


def read_outcomes(
    table: Table, rules: Sequence[Rule], columns: dict[str, Any], like: Outcomes | None = None
) -> Outcomes:
    """A row is of the first kind that it matches. `like` is earlier evidence, whose verdicts these rows must share."""
    used = {role: table.find(columns[role]) for role in ("label", "prediction", "judge", "weight") if columns.get(role)}
    rows = Rows(table=table, columns=used)
    read = _columns_read(table, rules)
    warnings = [] if like else list(_check_spelling(table, read))
    blanks = {column: _is_blank(table, column, values) for column, values in read.items()}
    is_numeric = any(rule.over is not None or rule.under is not None for rule in rules)
    truth = None
    excess = None
    largest = None
    can_err = np.ones(len(table), dtype=bool)
    if is_numeric:
        truth = table.numbers(used["label"])
        predictions = table.numbers(used["prediction"])
        gaps = predictions - truth
        largest = float(predictions.max()) if truth.min() >= 0 and predictions.max() > 0 else None
        excess = np.abs(gaps)
        _check_tolerances(table, rules, truth, excess)
    elif "prediction" in used:
        can_err = _disagree(table, used["label"], used["prediction"])

    kinds = np.full(len(table), NO_ERROR)
    matches = np.zeros(len(table), dtype=int)
    for position, rule in enumerate(rules):
        flags = rows.matching(rule.where or {}) & can_err
        is_open = kinds == NO_ERROR
        if truth is not None and excess is not None and (rule.over is not None or rule.under is not None):
            beyond = np.maximum(_beyond(gaps, truth, rule.over), _beyond(-gaps, truth, rule.under))
            flags &= beyond > 0
            excess = np.where(flags & is_open, beyond, excess)
        for column in map(table.find, rule.where or {}):
            if "judge" not in used:
                problem = "is no outcome. Grade the row, or match it in an earlier [[errors]] entry, or name a judge."
                table.refuse(blanks[column] & is_open & can_err, column, problem)
            kinds[blanks[column] & is_open] = UNREVIEWED
        kinds[flags & (kinds == NO_ERROR)] = position
        matches += flags

    judge = None
    verdicts = None
    if "judge" in used:
        judge, verdicts = _verdicts(table, used["judge"], kinds, like.judge if like else None)
        # A row that needed no review to be known as an error must not stand for the rows that did.
        is_known = verdicts == (judge.verdicts.index(_NO_VERDICT) if _NO_VERDICT in judge.verdicts else -1)
        kinds[np.any([*blanks.values(), np.zeros_like(is_known)], axis=0) & ~is_known] = UNREVIEWED
        if like is None:
            _check_reviews(table, used["judge"], judge, verdicts, kinds)
    shown = list(
        dict.fromkeys([*read, *(used[role] for role in ("label", "prediction") if role in used and not is_numeric)])
    )
    notes = list(_notes(table, shown, (kinds == NO_ERROR) & can_err, int(np.sum((matches > 1) & (kinds >= 0)))))
    weights = table.amounts(used["weight"]) if "weight" in used else None
    if weights is not None and not weights.any():
        raise InputError.at(
            f"{table.source}, column {quoted(used['weight'])}", "every weight is 0.", "Name another column."
        )
    sample = Graded(kinds, verdicts, excess, largest, table=table, columns=used, weights=weights, notes=tuple(notes))
    sample = sample.with_columns(columns.get("date"), columns.get("cluster"))
    return Outcomes(sample, tuple(rule.name for rule in rules), judge, tuple(warnings))


def tolerance_of(tolerance: float | str) -> tuple[float, bool]:
    """Return its size, and whether that is a share of the truth."""
    return (readings(tolerance)["."], True) if isinstance(tolerance, str) else (tolerance, False)


def _check_tolerances(table: Table, rules: Sequence[Rule], truth: Floats, distances: Floats) -> None:
    """A share that was written without its sign is an amount which nearly every row exceeds."""
    for rule in (rule for rule in rules if not rule.absolute):
        for size in (rule.over, rule.under):
            if isinstance(size, int | float) and 0 < size < min(1, np.median(distances) / 10):
                raise InputError.at(
                    f"{table.source}, {quoted(rule.name)}",
                    f"a tolerance of {size:g} is an amount, and the true values are near "
                    f"{amount_text(float(np.median(np.abs(truth))))}.",
                    f'If {100 * size:g}% was meant, write "{100 * size:g}%". If not, set `absolute` to true.',
                )


def _beyond(gaps: Floats, truth: Floats, tolerance: float | str | None) -> Floats:
    if tolerance is None:
        return np.zeros(len(gaps))
    size, is_share = tolerance_of(tolerance)
    beyond = gaps - (size * np.abs(truth) if is_share else size)
    return np.where(beyond > 1e-12 * np.abs(truth), beyond, 0)  # exactly at the tolerance is within it


def _columns_read(table: Table, rules: Sequence[Rule]) -> dict[str, list[Any]]:
    read: dict[str, list[Any]] = {}
    for rule in rules:
        for column, wanted in (rule.where or {}).items():
            read.setdefault(table.find(column), []).extend(as_list(wanted))
    return read


def _is_blank(table: Table, column: str, values: Sequence[Any] = ()) -> Flags:
    """A grade is often called "none". A blank, or any other word for no value, is one where the contract names it."""
    levels = table.levels(column)
    named = {"none", *(folded(cell_text(value)) for value in values)}
    return np.array([is_no_value(name) and folded(name) not in named for name in levels.names])[levels.codes]


def _disagree(table: Table, label: str, prediction: str) -> Flags:
    numbers: dict[str | float, int] = {}
    classes = []
    for column in (label, prediction):
        table.refuse(_is_blank(table, column), column, "is no class. Fill it in or delete the row.")
        levels = table.levels(column)
        keys = [numbers.setdefault(truth_value(level_key(name)), len(numbers)) for name in levels.names]
        classes.append(np.array(keys)[levels.codes])
    if len(table) > 20 and not np.intersect1d(classes[0], classes[1]).size:
        raise InputError.at(
            table.source,
            f"{quoted(label)} and {quoted(prediction)} have no class in common, so every row would err.",
            "Write the classes alike or, for numbers, give the [[errors]] entries over or under.",
        )
    return classes[0] != classes[1]


def _check_spelling(table: Table, read: dict[str, list[Any]]) -> Iterator[ResultWarning]:
    for column, values in read.items():
        levels = table.levels(column)
        each_level = Levels(np.arange(len(levels.names)), levels.names)
        is_named = np.any([each_level.rows_with(value) for value in values], axis=0)
        unnamed = {folded(name): name for name, named in zip(levels.names, is_named, strict=True) if not named}
        sizes = Counter(dict(zip(levels.names, np.bincount(levels.codes).tolist(), strict=True)))
        for value in values:
            text = folded(cell_text(value))
            size = sum(sizes[name] for name in np.array(levels.names)[each_level.rows_with(value)])
            # "correct" is near to "incorrect", and is no misspelling of it.
            near = [each for each in difflib.get_close_matches(text, unnamed, 3, 0.75) if not _is_opposite(text, each)]
            similar = unnamed[near[0]] if near and not readings(text) else None
            if text.startswith(("<", ">")) and table.is_numeric(column):
                continue
            if not size and similar:
                raise InputError.at(
                    f"{table.source}, column {quoted(column)}",
                    f"no row has {quoted(value)}, which [[errors]] names.",
                    f"Did you mean {quoted(similar)}?",
                )
            if not size:
                message = f"No row has {column} = {quoted(value)}. The column holds {listing(levels.names, 8)}."
                yield ResultWarning("outcome_not_found", message)
            elif similar and 10 * sizes[similar] <= max(size, 10):
                message = f"{quoted(similar)} in {quoted(column)} costs nothing, but may be {quoted(value)} misspelt."
                yield ResultWarning("outcome_not_found", message)


def _is_opposite(first: str, second: str) -> bool:
    shorter, longer = sorted((first, second), key=len)
    return longer.endswith(shorter) and longer.removesuffix(shorter).strip(" -_") in (
        "in",
        "un",
        "non",
        "not",
        "im",
        "no",
    )


def _verdicts(table: Table, column: str, kinds: Indices, judge: Judge | None) -> tuple[Judge, Indices]:
    levels = table.levels(column)
    is_blank = _is_blank(table, column)
    problem = "is no verdict. The judge must grade every row that the [[errors]] entries do not settle."
    table.refuse(is_blank & (kinds == UNREVIEWED), column, problem)
    edges = judge.edges if judge else ()
    texts = levels.texts
    if edges or (judge is None and len(levels.names) > _MOST_GRADES and table.is_numeric(column)):
        values = table.numbers(column, gaps=True)
        cuts = np.nanquantile(values, np.arange(1, _BANDS) / _BANDS, method="lower")
        edges = edges or tuple(
            np.unique(cuts[cuts < np.nanmax(values)]).tolist() or [np.sort(np.unique(values[~is_blank]))[-2]]
        )
        names = [f"up to {edge:.6g}" for edge in edges] + [f"over {edges[-1]:.6g}"]
        texts = np.array(names, dtype=object)[np.searchsorted(edges, np.nan_to_num(values))]
    found = Levels(*_coded(np.where(is_blank, _NO_VERDICT, texts)))
    if judge is None:
        if len(found.names) > _MOST_VERDICTS:
            raise InputError.at(
                f"{table.source}, column {quoted(column)}",
                f"{len(found.names):,} distinct verdicts, where a judge may give {_MOST_VERDICTS}.",
                "Merge some, or name the column of its verdicts.",
            )
        judge = Judge(
            tuple(sorted(found.names, key=lambda name: names.index(name) if edges and name in names else 0)), edges
        )
    verdicts = np.full(len(table), -1)
    for position, name in enumerate(judge.verdicts):
        verdicts[found.rows_with(name)] = position
    table.refuse(
        verdicts < 0, column, f"is a verdict that the evidence has not seen: it has {listing(judge.verdicts)}."
    )
    return judge, verdicts


def _coded(texts: Any) -> tuple[Indices, list[str]]:
    names, codes = np.unique(texts.astype(str), return_inverse=True)
    return codes, names.tolist()


def _check_reviews(table: Table, column: str, judge: Judge, verdicts: Indices, kinds: Indices) -> None:
    for position, verdict in enumerate(judge.verdicts):
        own = kinds[verdicts == position]
        if own.max() == UNREVIEWED:
            raise InputError.at(
                table.source,
                f"nobody has reviewed a row that {quoted(column)} calls {quoted(verdict)}, so the judge cannot be "
                "corrected there.",
                f"Review {min(len(own), _ENOUGH_REVIEWS)} of those {len(own):,} rows, at random.",
            )


def _notes(table: Table, columns: Sequence[str], is_free: Flags, overlaps: int) -> Iterator[str]:
    if columns and is_free.any():
        outcomes = Counter(zip(*(table.levels(column).texts[is_free] for column in columns), strict=True))
        listed = "; ".join(f"{quoted(' / '.join(outcome))} ({size:,})" for outcome, size in outcomes.most_common(12))
        more = f", and {len(outcomes) - 12:,} rarer ones" if len(outcomes) > 12 else ""
        yield f"These outcomes of {' / '.join(columns)} match no [[errors]] entry, and cost nothing: {listed}{more}."
    if overlaps:
        yield f"{overlaps:,} rows match more than one [[errors]] entry, and count under the first."
