"""A column of dates, as people write them. A time or a zone is left off: the day is the one that is written."""

import re
from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from algoins.core.arrays import Indices
from algoins.core.errors import InputError, quoted
from algoins.tables.cells import cell_text
from algoins.tables.table import Table

Days = NDArray[np.datetime64]

_TIME = (
    r"(?:[T:]|,? +)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AaPp][Mm])? ?(?:Z|UTC|GMT|[A-Z]{3,4})? ?(?:[-+]\d\d:?\d*)?$"
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_PARTS = {
    "Y": r"(?P<year>(?:18|19|20|21|99)\d\d|0001)",
    "y": r"(?P<year>\d\d|\d{4})",
    "m": r"(?P<month>\d\d?)",
    "M": rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?",
    "d": r"(?P<day>\d\d?)",
    "W": r"(?:[a-z]+, )?",
}
#: Each way to write a date. One column must keep to one.
_FORMS = [
    form.format(**_PARTS)
    for form in (
        r"{Y}[-/.]{m}[-/.]{d}",
        r"{Y}(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.]{y}",
        r"{W}{d}(?:st|nd|rd|th|\.)?[-/ ]?{M},?[-/ ]?{y}",
        r"{W}{M} {d}(?:st|nd|rd|th)?,? {Y}",
        r"{Y}[-/m]{m}",
        r"{m}[-/]{Y}",
        r"{M}[-/ ']?{y}",
        r"{Y}[- ]{M}",
        r"{Y}[- ]?q(?P<quarter>[1-4])",
        r"q(?P<quarter>[1-4])[-/ ]?{y}",
        r"{Y}[- ]?h(?P<half>[12])",
        r"h(?P<half>[12])[-/ ]?{y}",
        r"{Y}-?w(?P<week>\d\d?)",
        r"{Y}",
    )
]
#: Any number could look like one of these, so only a column that the user has named is read so.
_NUMBERS = [
    _PARTS["Y"] + r"(?P<month>\d\d)",
    r"(?P<serial>\d{5})(?:\.\d+)?",
    r"(?P<seconds>\d{9,10})(?:\.\d+)?",
    r"(?P<seconds>\d{9,10})\d{3}(?:\.\d+)?",
]
_FIX = "Write every date as 2026-03-04."


def read_dates(table: Table, column: str, is_named: bool = True) -> Days:
    """Read a column of dates. One that was only found, and not named, is never a column of plain numbers."""
    return np.concatenate([_dates(part, column, _FORMS + _NUMBERS * is_named) for part in table.parts])


def refuse_strays(table: Table, column: str, days: Days) -> None:
    """Refuse the few dates that lie far from all the others, as one would set the length of the whole history."""
    ordered = np.sort(days).astype(np.int64)
    few = max(1, len(days) // 500)
    if len(days) < 20:
        return
    gaps = np.diff(ordered)
    span = ordered[-few - 1] - ordered[few]
    far = np.flatnonzero(gaps > max(span / (4 if len(days) >= 1000 else 1), 5 * gaps[few:-few].max(), 92))
    first = ordered[max(far[far < few], default=-1) + 1].astype("datetime64[D]")
    last = ordered[min(far[far >= few], default=-1)].astype("datetime64[D]")
    problem = f"lies far from the other dates, which run from {first} to {last}. Correct it, or delete the row."
    table.refuse((days < first) | (days > last), column, problem)


def _dates(table: Table, column: str, forms: list[str]) -> Days:
    cells = table.raw(column)
    if pd.api.types.is_datetime64_any_dtype(cells) and not isinstance(cells.dtype, pd.ArrowDtype):
        table.refuse(cells.isna().to_numpy(), column, "is no date. Fill it in or delete the row.")
        return cells.dt.tz_localize(None).to_numpy().astype("datetime64[D]")

    rows, distinct = pd.factorize(cells, use_na_sentinel=False)
    days, written = pd.factorize(pd.Series(map(cell_text, distinct), dtype=object).str.replace(_TIME, "", regex=True))
    rows = days[rows]
    texts = [" ".join(text.lower().split()) for text in written]

    def form_of(text: str) -> str:
        return next((form for form in forms if re.fullmatch(form, text)), "")

    votes = Counter(filter(None, (form_of(texts[row]) for row in rows[:: 1 + len(rows) // 200])))
    form = votes.most_common(1)[0][0] if votes else forms[0]
    parts = pd.Series(texts, dtype=object).str.extract(f"^{form}$")
    is_odd = parts.iloc[:, 0].isna().to_numpy()
    if is_odd.any():
        is_other = votes and form_of(texts[rows[is_odd[rows].argmax()]])
        problem = f"is not written as {quoted(written[is_odd.argmin()])} is" if is_other else "is no date"
        table.refuse(is_odd[rows], column, f"{problem}. {_FIX}")
    numbers = parts.replace({name: str(at + 1) for at, name in enumerate(_MONTHS)}).astype(np.int64)
    if "first" in numbers:
        is_day_first = _is_day_first(table, column, texts, numbers, rows)
        numbers = numbers.rename(
            columns=dict(zip(("first", "second")[:: 1 if is_day_first else -1], ("day", "month"), strict=True))
        )
    dates = _days_of(numbers)
    table.refuse(np.isnat(dates)[rows], column, "is no day of the calendar. Correct it.")
    return dates[rows]


def _days_of(parts: pd.DataFrame) -> Days:
    """A period stands for its first day. A year of two digits lies from 1969 to 2068."""

    def part(name: str) -> Indices:
        return parts[name].to_numpy() if name in parts else np.ones(len(parts), dtype=int)

    if "serial" in parts:
        return np.datetime64("1899-12-30") + part("serial")
    if "seconds" in parts:
        return (part("seconds") // 86_400).astype("datetime64[D]")
    years = part("year") + np.select([part("year") < 69, part("year") < 100], [2000, 1900], 0)
    month = part("month") + 3 * (part("quarter") - 1) + 6 * (part("half") - 1)
    months = (12 * (years - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (part("day") - 1)
    is_day = (days.astype("datetime64[M]") == months) & (month >= 1) & (month <= 12)
    if "week" in parts:  # The first ISO week holds the 4th of January.
        days = np.busday_offset(days + 3, part("week") - 1, roll="backward", weekmask="Mon")
        is_day = (days + 3).astype("datetime64[Y]") == months.astype("datetime64[Y]")
    return np.where(is_day, days, np.datetime64("NaT", "D"))


def _is_day_first(table: Table, column: str, texts: list[str], parts: pd.DataFrame, rows: Indices) -> bool:
    """One date could be mistyped, so it takes two to show the order."""
    proofs = {"day": (parts["first"] > 12).to_numpy(), "month": (parts["second"] > 12).to_numpy()}
    first, other = sorted(proofs, key=lambda name: -proofs[name].sum())
    shown = quoted(texts[proofs[first].argmax()])
    is_open = ~proofs[first] & (parts["first"] != parts["second"])
    table.refuse(
        (proofs[other] & ~proofs[first])[rows],
        column,
        f"has its {other} first, but {shown} has its {first} first. {_FIX}",
    )
    if is_open.any() and proofs[first].sum() < 2:
        table.refuse(proofs[first][rows], column, f"is the only date that shows whether the day comes first. {_FIX}")
        cause = (
            f"{quoted(texts[is_open.argmax()])} could have its day first or its month first, and no other date "
            "shows which."
        )
        raise InputError.at(f"{table.source}, column {quoted(column)}", cause, _FIX)
    return first == "day"
