"""Which columns of a loss run are its costs and its limits, and which others must not be passed over."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from algoins.core.arrays import Floats
from algoins.core.errors import InputError, listing, quoted
from algoins.severity.keys import Empirical
from algoins.tables.cells import folded, words_of
from algoins.tables.numbers import readings
from algoins.tables.table import Table

_LIMITS = {"limit", "limits", "lmt", "cap", "sublimit"}
_DEDUCTIBLES = {"deductible", "deductibles", "deduct", "ded", "retention", "sir", "excess", "attachment"}
_STATUSES = {"status", "state", "open", "closed", "settled"}
_NO_COSTS = {
    *("count", "counts", "number", "no", "num", "nbr", "nr", "n", "qty", "frequency", "id", "ref", "casenum", "code"),
    *("year", "yr", "month", "date", "days", "age", "premium", "exposure", "reserve", "reserves", "outstanding"),
    *("recovery", "recoveries", "average", "avg", "ratio", "rate", "claims", "claimants", "censored", "index"),
    *_LIMITS,
    *_DEDUCTIBLES,
    *_STATUSES,
}
#: Each says that a column is the whole cost, beside these words and no others.
_WHOLE = ({"incurred", "ultimate"}, {"total"})
_FILLERS = {"total", "gross", "claim", "claims", "loss", "losses", "cost", "costs", "amount", "usd", "eur", "gbp"}
_OPEN = re.compile(r"o|open\b.*|re-?open(ed)?|pending|active|outstanding|ongoing|unsettled|in progress|.*\bopen")


def sheet_of_claims(read: Callable[[str], Table], name: str, column: str | None) -> Table:
    """Read a loss run. Of a workbook's several sheets, it is the only one that has the costs."""
    try:
        return read(name)
    except InputError as error:
        found = []
        for sheet in error.choices:
            with suppress(InputError):
                table = read(f"{name}#{sheet}")
                found += [table] if (table.named([column]) if column else _amounts_in(table)) else []
        if len(found) != 1:
            raise
    return found[0]


def with_columns_found(law: Empirical, table: Table) -> Empirical:
    """Return the law with its column of costs, and any of limits. Ask about those that could change every cost."""
    column = table.find(law.column) if law.column else _cost_column(table)
    paid = table.numbers(column, gaps=True)
    used = {column, *table.named([name for name in (law.limit, law.deductible) if isinstance(name, str)])}

    def named(words: set[str]) -> list[str]:
        return [name for name in table.columns if name not in used and words & set(words_of(name))]

    def ask(name: str, cause: str, fix: str) -> InputError:
        return InputError.at(f"{table.source}, column {quoted(name)}", cause, fix)

    found: dict[str, Any] = {"column": column}
    limits = {name: _numbers(table, name) for name in named(_LIMITS) if law.limit is None}
    reached = [name for name, own in limits.items() if own is None or (paid >= own * (1 - 1e-9))[own > 0].any()]
    for name in reached:
        own = limits[name]
        if len(reached) > 1 or own is None or (paid > 1.001 * own)[own > 0].any():
            fix = "If it caps the costs, name it with `limit=`. If not, give none or false for that."
            raise ask(name, "it looks like a limit, and may have capped some claims.", fix)
        found["limit"] = name
    for name in named(_DEDUCTIBLES) if law.deductible is None else ():
        own = _numbers(table, name)
        if own is None or (own > 0).any():
            fix = "If the costs are net of it, name it with `deductible=`. If not, give none or false for that."
            raise ask(name, "it looks like a deductible, which may have been taken off the costs.", fix)
    for name in named(_STATUSES) if law.open is None else ():
        levels = table.levels(name)
        flags = {"open": 1, "closed": 0, "settled": 0}
        is_flag = [flags[word] for word in words_of(name) if word in flags]
        still = [level for level in levels.names if _OPEN.fullmatch(folded(level))]
        still += [
            levels.texts[rows][0] for flag in is_flag if len(is_flag) == 1 and (rows := levels.rows_with(flag)).any()
        ]
        if still:
            fix = "Say how they will develop with `open=`. If their costs are final, give none or false for that."
            raise ask(name, f"the claims that are {quoted(still[0])} may cost more than they show.", fix)
    return law.model_copy(update=found)


def _cost_column(table: Table) -> str:
    amounts = _amounts_in(table)
    for words in _WHOLE:
        whole = [name for name in amounts if words & set(words_of(name)) and set(words_of(name)) <= words | _FILLERS]
        totals = [name for name in whole if "total" in words_of(name)]
        if len(whole) == 1 or (len(totals) == 1 and not any("ultimate" in words_of(name) for name in whole)):
            return (totals or whole)[0]
        if whole:
            break
    has_reserves = any({"reserve", "reserves", "outstanding"} & set(words_of(name)) for name in table.columns)
    if len(amounts) == 1 and not has_reserves:
        return amounts[0]
    cause = f"nothing shows which of {listing(amounts or table.columns, 20)} is the whole cost of a claim."
    raise InputError.at(table.source, cause, "Name it with `column=`.")


def _amounts_in(table: Table) -> list[str]:
    """Return the columns of numbers that are no count, date, term or part of a cost."""
    found = []
    for name in table.columns:
        words = set(words_of(name))
        is_money = words & {"incurred", "ultimate", "paid", "cost", "costs", "amount"}
        barred = _NO_COSTS - {"claims"} if is_money else _NO_COSTS
        if name and "#" not in name and not words & barred and table.columns.count(name) == 1:
            found += [name] if _is_mostly_numbers(table, name) else []
    return found


def _is_mostly_numbers(table: Table, name: str) -> bool:
    """A stray word is a fault to report, and does not make another column the cost."""
    texts = [text for text in table.sampled_levels(name, 200).names if text]
    return 2 * sum(bool(readings(text)) for text in texts) > len(texts)


def _numbers(table: Table, name: str) -> Floats | None:
    """Return a column's numbers, with 0 for a blank; or None if they cannot all be read."""
    with suppress(InputError):
        return np.nan_to_num(table.numbers(name, gaps=True))
    return None
