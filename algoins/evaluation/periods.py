"""The calendar of a history: weeks from Monday, months, quarters or years, each known by a whole number."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal, get_args

import numpy as np
import pandas as pd

from algoins.arrays import Indices
from algoins.errors import InputError, listing
from algoins.evaluation.columns import date_columns
from algoins.files import limits
from algoins.files.dates import Days, read_dates
from algoins.files.table import Table

Length = Literal["week", "month", "quarter", "year"]
#: A period with this many cases says enough of its rates to stand by itself.
AMPLE_CASES = 100
_FREQUENCIES = {"week": "W-SUN", "month": "M", "quarter": "Q", "year": "Y"}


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
        rows, days = pd.factorize(dates.astype("datetime64[s]"))
        return pd.DatetimeIndex(days).to_period(_FREQUENCIES[self.length]).asi8[rows]

    def first_day(self, number: int) -> date:
        day = self._period(number).asfreq("D", "start")
        return date(day.year, day.month, day.day)

    def position(self, day: date) -> float:
        """The day's period, plus the share of that period which lies before it."""
        number = int(self.numbers(np.array([day], dtype="datetime64[D]"))[0])
        start, end = self.first_day(number), self.first_day(number + 1)
        return number + (day - start) / (end - start)

    def name(self, number: int) -> str:
        return self.first_day(number).isoformat() if self.length == "week" else str(self._period(number))

    def _period(self, number: int) -> pd.Period:
        return pd.Period(ordinal=int(number), freq=_FREQUENCIES[self.length])


@dataclass(frozen=True)
class Timeline:
    calendar: Calendar
    #: The history's, from the first to the last.
    periods: range
    #: The term's first and last day.
    start: date
    end: date

    @property
    def term(self) -> tuple[float, float]:
        """Its beginning and its end, in periods after the history's end."""
        begins, ends = (self.calendar.position(day) for day in (self.start, self.end + timedelta(1)))
        return begins - self.periods.stop, ends - self.periods.stop

    def periods_within(self, start: date, end: date) -> range:
        """Those of the history that these days touch, counted from its first."""
        first, last = (int(self.calendar.position(day) // 1) - self.periods.start for day in (start, end))
        return range(max(first, 0), min(last + 1, len(self.periods)))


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
