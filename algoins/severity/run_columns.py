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
from algoins.tables.numbers import is_unlimited, readings
from algoins.tables.table import Table

_LIMITS = {"limit", "limits", "lmt", "cap", "sublimit"}
_DEDUCTIBLES = {"deductible", "deductibles", "deduct", "ded", "retention", "sir", "excess", "attachment"}
_STATUSES = {"status", "sts", "state", "open", "closed", "close", "settled"}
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
_MONEY = {
    *("incurred", "ultimate", "total", "paid", "payment", "cost", "costs", "amount", "loss", "losses", "claim"),
    *("indemnity", "damage", "damages", "settlement", "severity", "size", "value", "usd", "eur", "gbp"),
}
_EXPENSES = {"alae", "lae", "expense", "expenses", "legal", "defence", "defense"}
#: Whole numbers that never pass this are counts or flags.
_MOST_COUNTED = 20
_CLOSED = re.compile(r"|c|cl|cwo?p|(re-?)?closed?\b.*|settled|final|paid|denied|declined|rejected|withdrawn|resolved")
OPEN = re.compile(r"op?|open\b.*|re-?open(ed)?|pending|active|outstanding|ongoing|unsettled|in progress|.*\bopen")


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
    sums_insured = [name for name in named({"sum"}) if "insured" in words_of(name)]
    limits = {name: _numbers(table, name) for name in (*named(_LIMITS), *sums_insured) if law.limit is None}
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
    for name in table.columns if law.open is None else ():
        if name not in used and (still := _open_statuses(table, name)):
            fix = "Say how they will develop with `open=`. If their costs are final, give none or false for that."
            raise ask(name, f"the claims that are {quoted(still[0] or 'blank')} may cost more than they show.", fix)
    return law.model_copy(update=found)


def _open_statuses(table: Table, name: str) -> list[str]:
    """Return the values by which a column may mark a claim as open."""
    words = set(words_of(name))
    if not (words & _STATUSES or words == {"o", "c"}) or table.columns.count(name) > 1:
        return []
    levels = table.levels(name).names
    if words & {"date", "on"}:
        return [""] * bool(words & {"closed", "close", "settled"} and "" in levels)
    flags = {
        "open": ("1", "true", "yes", "y"),
        "closed": ("0", "false", "no", "n"),
        "settled": ("0", "false", "no", "n"),
    }
    meant = [flags[word] for word in words if word in flags]
    if len(meant) == 1:
        return [level for level in levels if folded(level) in meant[0] or OPEN.fullmatch(folded(level))]
    if words <= {"status", "sts", "claim", "o", "c", "open", "closed"}:
        return [level for level in levels if not _CLOSED.fullmatch(folded(level))]
    return [level for level in levels if OPEN.fullmatch(folded(level))]


def _cost_column(table: Table) -> str:
    amounts = _amounts_in(table)
    money = [name for name in amounts if _MONEY & set(words_of(name))]
    for words in _WHOLE:
        whole = [name for name in amounts if words & set(words_of(name)) and set(words_of(name)) <= words | _FILLERS]
        totals = [name for name in whole if "total" in words_of(name)]
        is_plain = len(whole) == 1 or (len(totals) == 1 and not any("ultimate" in words_of(name) for name in whole))
        if is_plain and not _is_a_part(table, name := (totals or whole)[0], money):
            return name
        if whole:
            break
    has_reserves = any({"reserve", "reserves", "outstanding"} & set(words_of(name)) for name in table.columns)
    if len(amounts) == 1 and not has_reserves and (money or len(table.columns) == 1):
        return amounts[0]
    cause = f"nothing shows which of {listing(amounts or table.columns, 20)} is the whole cost of a claim."
    raise InputError.at(table.source, cause, "Name it with `column=`.")


def _is_a_part(table: Table, name: str, money: list[str]) -> bool:
    """Tell whether other money is larger than a column, or expenses stand beside it and it is called no total."""
    sums = {own: values.sum() for own in money if (values := _numbers(table, own)) is not None}
    has_expenses = any(_EXPENSES & set(words_of(own)) for own in table.columns)
    says_loss_alone = {"loss", "losses"} & set(words_of(name)) and "total" not in words_of(name)
    return sums.get(name, np.inf) < max(sums.values(), default=0) or bool(has_expenses and says_loss_alone)


def _amounts_in(table: Table) -> list[str]:
    """Return the columns of numbers that are no count, date, term or part of a cost."""
    found = []
    for name in table.columns:
        words = set(words_of(name))
        is_money = words & {"incurred", "ultimate", "paid", "cost", "costs", "amount"}
        barred = _NO_COSTS - {"claims"} if is_money else _NO_COSTS
        if name and "#" not in name and not words & barred and table.columns.count(name) == 1:
            found += [name] if _is_mostly_numbers(table, name) and not _is_a_count(table, name) else []
    return found


def _is_mostly_numbers(table: Table, name: str) -> bool:
    """A stray word is a fault to report, and does not make another column the cost."""
    texts = [text for text in table.sampled_levels(name, 200).names if text]
    return 2 * sum(bool(readings(text)) for text in texts) > len(texts)


def _is_a_count(table: Table, name: str) -> bool:
    values = _numbers(table, name)
    return values is not None and len(table.columns) > 1 and bool(((values % 1 == 0) & (values <= _MOST_COUNTED)).all())


def _numbers(table: Table, name: str) -> Floats | None:
    """Return a column's numbers, with 0 for a blank; or None if they cannot all be read."""
    with suppress(InputError):
        return np.nan_to_num(limits_in(table, name), posinf=0)
    return None


def limits_in(table: Table, name: str) -> Floats:
    """Return a column's numbers, among which a word such as "unlimited" is infinity."""
    levels = table.levels(name)
    is_limited = ~np.array(list(map(is_unlimited, levels.names)))[levels.codes]
    values = np.full(len(table), np.inf)
    values[is_limited] = table.only(is_limited).numbers(name, gaps=True) if is_limited.any() else []
    return values
