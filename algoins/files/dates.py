"""A column of dates, as people write them. A time or a zone is left off: the day is the one that is written."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from algoins.errors import InputError, quoted
from algoins.files.cells import cell_text
from algoins.files.table import Table

Days = NDArray[np.datetime64]

_TIME = r"(?:T|,? +)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AaPp][Mm])? ?(?:Z|UTC|GMT|[A-Z]{3,4})? ?(?:[-+]\d\d:?\d*)?$"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
#: Each way to write a date. One column must keep to one.
_FORMS = {
    "year first": r"\d{4}([-/.])\d\d?\1\d\d?|\d{8}",
    "year last": r"\d\d?([-/.])\d\d?\1(?:\d\d){1,2}",
    "named month": rf"(?:[a-z]+, )?(?:\d\d?[a-z.]*[- ]{_MONTH},?[- ](?:\d\d){{1,2}}|{_MONTH} \d\d?[a-z]*,? \d{{4}})",
    "month": rf"\d{{4}}[-/]\d\d?|\d\d?[-/]\d{{4}}|{_MONTH}[- ]\d{{4}}",
    "quarter": r"\d{4}[- ]?q[1-4]",
    "year": r"(?:19|20)\d\d",
}
_FIX = "Write every date as 2026-03-04."


def read_dates(table: Table, column: str) -> Days:
    return np.concatenate([_dates(part, column) for part in table.parts])


def _dates(table: Table, column: str) -> Days:
    cells = table.raw(column)
    if pd.api.types.is_datetime64_any_dtype(cells) and not isinstance(cells.dtype, pd.ArrowDtype):
        table.refuse(cells.isna().to_numpy(), column, "is no date. Fill it in or delete the row.")
        return cells.dt.tz_localize(None).to_numpy().astype("datetime64[D]")

    rows, distinct = pd.factorize(cells, use_na_sentinel=False)
    days, texts = pd.factorize(pd.Series(map(cell_text, distinct), dtype=object).str.replace(_TIME, "", regex=True))
    rows, texts = days[rows], [" ".join(text.lower().split()) for text in texts]
    forms = np.array([next((name for name, form in _FORMS.items() if re.fullmatch(form, text)), "") for text in texts])
    table.refuse((forms == "")[rows], column, f"is no date. {_FIX}")
    table.refuse((forms != forms[0])[rows], column, f"is not written as {quoted(texts[0])} is. {_FIX}")

    if forms[0] == "year last":
        texts = _year_first(table, column, texts, rows)
    elif forms[0] == "quarter":
        texts = [f"{text[:4]}-{3 * int(text[-1]) - 2}" for text in texts]
    dates = pd.to_datetime(texts, format="%Y-%m-%d" if forms[0] == "year last" else "mixed", errors="coerce")
    if forms[0] == "year first":  # pandas would take 2026-13-04 for the 13th of April
        months = [int(re.split("[-/.]", text)[1] if not text.isdigit() else text[4:6]) for text in texts]
        dates = dates.where(dates.month == months)
    table.refuse(np.asarray(dates.isna())[rows], column, "is no day of the calendar. Correct it.")
    return dates.to_numpy().astype("datetime64[D]")[rows]


def _year_first(table: Table, column: str, texts: list[str], rows: NDArray[np.intp]) -> list[str]:
    first, second, year = np.array([re.split("[-/.]", text) for text in texts], dtype=int).T
    if (first > 12).any():
        proof = quoted(texts[int((first > 12).argmax())])
        table.refuse((second > 12)[rows], column, f"has its month first, but {proof} has its day first. {_FIX}")
        first, second = second, first
    elif (second <= 12).all() and (first != second).any():
        raise InputError.at(
            f"{table.source}, column {quoted(column)}",
            f"{quoted(texts[int((first != second).argmax())])} could have its day first or its month first, and no "
            "other date shows which.",
            _FIX,
        )
    year = np.where(year >= 100, year, np.where(year < 69, 2000, 1900) + year)
    return [f"{year}-{month}-{day}" for year, month, day in zip(year, first, second, strict=True)]
