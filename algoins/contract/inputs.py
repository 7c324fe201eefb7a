"""Which columns of the evidence are the model's inputs."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from algoins.contract.keys.schema import ContractKeys
from algoins.contract.risk import Risk
from algoins.core.errors import InputError, listing, quoted
from algoins.evaluation.columns import MODEL, SUCCESS, Column, case_columns, date_columns, vocabulary
from algoins.severity.keys import RowLaw
from algoins.tables.table import Table

#: A column is judged by about this many of its rows.
_SAMPLE = 5000
_COPY = 0.999
#: A probability that ranks the rows this much as the score does may be another model's.
_RIVAL = 0.8
#: A tree's few scores may each belong to one level of a true input.
_FEW_SCORES = 16
_FROM_THE_OUTCOME = SUCCESS | vocabulary("error err wrong incorrect misclassified mistake residual resid abs absolute")
_ASK = "Ask the client for the inputs that the model saw for each case, as further columns of the validation file."


def input_names(keys: ContractKeys, risk: Risk, but: Sequence[str] = ()) -> list[str]:
    """Return the stated inputs, or else the columns that have no other role. `but` are other models' outputs."""
    if risk.rows is None:
        raise InputError.at(risk.place, "the model's evidence has no rows, and so no inputs.", _ASK)
    sample = risk.rows.sample
    table = sample.table
    some = table.only(slice(None, None, 1 + len(table) // _SAMPLE))
    stated = keys.interpretability.inputs if keys.interpretability else None
    if stated:
        names = list(dict.fromkeys(map(table.find, stated)))
    else:
        names = [name for name in without_roles(keys, risk, but) if _may_be_input(some, table.find(name))]
    if not names:
        raise InputError.at(table.source, f"it has no inputs, only {listing(table.columns)}.", _ASK)
    outcomes = [sample.columns.get("label"), *(column for entry in keys.errors for column in entry.where or ())]
    score = sample.columns.get("score")
    for name in names:
        copied = [outcome for outcome in outcomes if outcome and _says_the_same(some, name, outcome)]
        copied += [score] if score and _says_the_same(some, name, score) else []
        if copied:
            cause = f"it is a copy of {quoted(copied[0])}, and so no input."
            fix = "Remove it, or list the others as `interpretability.inputs`."
            raise InputError.at(f"{table.source}, column {quoted(name)}", cause, fix)
        if score and not stated and _follows_from(some, name, score):
            cause = f"it looks as if it were worked out from {quoted(score)}, or by another model."
            fix = "Remove it, or list what the model really saw as `interpretability.inputs`."
            raise InputError.at(f"{table.source}, column {quoted(name)}", cause, fix)
    return names


def without_roles(keys: ContractKeys, risk: Risk, but: Sequence[str] = ()) -> list[str]:
    """Return the columns that the contract has no other use for."""
    assert risk.rows is not None
    table = risk.rows.sample.table
    taken = {"", *table.named([*but, *_with_roles(keys, risk)]), *date_columns(table), *table.grades, table.status}
    return [name for name in table.columns if name not in taken]


def _with_roles(keys: ContractKeys, risk: Risk) -> Iterator[str]:
    assert risk.rows is not None
    yield from (name for role, name in risk.rows.columns.items() if role != "positive")
    yield from (column for entry in keys.errors for column in entry.where or ())
    yield from (law.column for law in risk.laws if isinstance(law, RowLaw))
    yield from (entry.group for entry in keys.discrimination)
    yield from (holder.parity.group for holder in (keys.model, *keys.segments) if holder.parity)
    yield from filter(None, (keys.model.version, keys.review.decision if keys.review else None))


def _may_be_input(table: Table, name: str) -> bool:
    """Tell it from an id, free text, a constant, another output of a model and a measure of its error."""
    column = Column(table, name)
    cells = table.raw(name).dropna()
    distinct = cells.nunique()
    if table.raw(name).nunique(dropna=False) < 2:
        return False
    if column.says_only(MODEL) or column.says_only(_FROM_THE_OUTCOME) or (column.says(MODEL) and column.lies_in(0, 1)):
        return False
    is_named_as_id = column.says({"id", "uuid", "unnamed"}) or (
        name in case_columns(table) and not column.says({"value"})
    )
    if (is_named_as_id or column.says_only({"index"})) and distinct >= 30:
        return False
    if not table.is_numeric(name):
        return distinct <= max(len(cells) / 2, 20)
    values = table.numbers(name, gaps=True)
    if not (distinct == len(table) > 20 and (values % 1 == 0).all()):
        return True
    # Whole numbers that never repeat are a count of the rows, if they rise or lie too close to be chance.
    return not ((np.diff(values) > 0).all() or np.ptp(values) < distinct**2 / 20)


def _says_the_same(table: Table, first: str, second: str) -> bool:
    """Tell whether two columns rank the rows alike, or sort them into the same classes."""
    own, other = (table.levels(name, as_typed=False) for name in (first, second))
    pairs = len(np.unique(own.codes * len(other.names) + other.codes))
    if 1 < pairs == len(own.names) == len(other.names) <= len(table) / 5:
        return True
    return _rank_correlation(table, first, second) >= _COPY


def _follows_from(table: Table, name: str, score: str) -> bool:
    """Tell whether a column is a probability much like the score, or has levels that are bands of the score."""
    if not table.is_numeric(score) or table.raw(score).nunique() <= _FEW_SCORES:
        return False
    levels = table.levels(name, as_typed=False)
    if len(levels.names) > _FEW_SCORES and Column(table, name).lies_in(0, 1):
        # A measurement may also be small and predictive, but it does not spread over the scale as a probability does.
        spread, of_score = (np.nanstd(table.numbers(each, gaps=True).clip(0, 1)) for each in (name, score))
        return bool(spread > of_score / 2) and _rank_correlation(table, name, score) >= _RIVAL
    bands = pd.Series(table.numbers(score, gaps=True)).groupby(levels.codes).agg(["min", "max", "count"])
    bands = bands.sort_values(["min", "max"])
    return bool(
        (bands["count"] >= 10).sum() > 1 and (bands["max"].to_numpy()[:-1] <= bands["min"].to_numpy()[1:]).all()
    )


def _rank_correlation(table: Table, first: str, second: str) -> float:
    if not (table.is_numeric(first) and table.is_numeric(second)):
        return 0
    numbers = pd.DataFrame(dict(enumerate(table.numbers(name, gaps=True) for name in (first, second))))
    return abs(numbers.corr("spearman", min_periods=20).to_numpy()[0, 1])
