"""The check that a term's rows and claims are in the policy's currency."""

import re
from collections.abc import Iterable

import numpy as np

from algoins.core.errors import InputError, quoted
from algoins.tables.cells import words_of
from algoins.tables.numbers import sign_of, signs_in, stands_for
from algoins.tables.table import Table


def currency_columns(table: Table) -> list[str]:
    return [name for name in table.columns if not {"currency", "ccy", "cur", "curr"}.isdisjoint(words_of(name))]


def check_currency(table: Table, amounts: Iterable[str], currency: str) -> None:
    """Refuse a column of amounts whose heading, cells or column of currencies shows another currency."""
    fix = f"Convert it to {currency}, as the policy is in that."
    for column in amounts:
        for text in (column, *(part.title for part in table.parts)):
            if re.search(r"(?i)thousand|million|\b000s?\b|\b[km]\)", text):
                raise InputError.at(table.source, f"{quoted(text)} may scale the amounts.", "Give them in full.")
            for sign in signs_in(text):
                if not stands_for(sign, currency):
                    raise InputError.at(table.source, f"{quoted(text)} says that it is in {sign}.", fix)
        if table.raw(column).dtype.kind not in "iuf":
            levels = table.levels(column, as_typed=False)
            signs = map(sign_of, levels.names)
            is_foreign = np.array([bool(sign) and not stands_for(sign, currency) for sign in signs])
            table.refuse(is_foreign[levels.codes], column, f"is not in {currency}. {fix}")
        for holder in currency_columns(table):
            levels = table.levels(holder)
            is_foreign = np.array([bool(name) and not stands_for(name, currency) for name in levels.names])
            table.refuse(is_foreign[levels.codes], holder, f"is not the policy's currency. {fix}")
