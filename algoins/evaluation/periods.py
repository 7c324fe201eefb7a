"""The calendar of a history: weeks from Monday, months, quarters or years, each known by a whole number."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, get_args

import numpy as np

from algoins.arrays import Indices
from algoins.errors import InputError, listing
from algoins.evaluation.columns import date_columns
from algoins.files import limits
from algoins.files.dates import Days, read_dates
from algoins.files.table import Table

Length = Literal["week", "month", "quarter", "year"]
#: A period with this many cases says enough of its rates to stand by itself.
AMPLE_CASES = 100
_MONTHS = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True)
class Calendar:
    length: Length

    @classmethod
    def suiting(cls, dates: Days) -> "Calendar":
        """The finest whose median period has ample cases, empty ones included, or else the coarsest with two."""
        possible = []
        for calendar in map(cls, get_args(Length)):
            numbers = calendar.numbers(dates)
            if 0 < np.ptp(numbers) < limits.PERIODS:
                possible.append(calendar)
                if np.median(np.bincount(numbers - numbers.min())) >= AMPLE_CASES:
                    break
        return possible[-1] if possible else cls("week")

    def numbers(self, dates: Days) -> Indices:
        if self.length == "week":
            return (dates.astype(np.intp) + 3) // 7  # day 0 was a Thursday
        return dates.astype("datetime64[M]").astype(np.intp) // _MONTHS[self.length]

    def first_day(self, number: int) -> date:
        if self.length == "week":
            return np.datetime64(7 * int(number) - 3, "D").item()
        return np.datetime64(int(number) * _MONTHS[self.length], "M").item()

    def position(self, day: date) -> float:
        """The day's period, plus the share of that period which lies before it."""
        number = int(self.numbers(np.array([day], dtype="datetime64[D]"))[0])
        start, end = self.first_day(number), self.first_day(number + 1)
        return number + (day - start) / (end - start)

    def name(self, number: int) -> str:
        day = self.first_day(number)
        if self.length == "quarter":
            return f"{day.year}Q{(day.month + 2) // 3}"
        return day.isoformat()[: {"week": 10, "month": 7, "year": 4}[self.length]]


def usable_date(table: Table) -> tuple[str | None, list[str]]:
    """The table's one column of dates, if it has just one; and why any that looks like one is not taken."""
    usable, notes = [], []
    for name in date_columns(table):
        try:
            if np.ptp(Calendar("week").numbers(read_dates(table, name))):
                usable.append(name)
        except InputError as error:
            notes.append(f"Not taken as dates: {error}")
    if len(usable) > 1:
        return None, [f"The columns {listing(usable)} could each be the date. Name one with model.date."]
    return (usable[0], []) if usable else (None, notes)
