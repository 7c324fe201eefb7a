"""The calendar of a history: weeks from Monday, months, quarters or years, each known by a whole number."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, lru_cache
from typing import Literal, get_args

import numpy as np
import pandas as pd

from algoins.core import limits
from algoins.core.arrays import Floats, Indices
from algoins.core.errors import InputError, listing, quoted
from algoins.evaluation.columns import date_columns
from algoins.tables.dates import Days, read_dates, refuse_strays
from algoins.tables.table import Table

Length = Literal["week", "month", "quarter", "year"]
#: A period with this many cases says enough of its rates to stand by itself.
AMPLE_CASES = 100
DAYS_A_YEAR = 365.25
_ENOUGH_MONTHS = 12
_MOST_STRETCHES = 360
_FREQUENCIES = {"week": "W-SUN", "month": "M", "quarter": "Q", "year": "Y"}


@dataclass(frozen=True)
class Calendar:
    length: Length

    @property
    def years(self) -> float:
        """Return the usual length of a period."""
        return {"week": 7 / DAYS_A_YEAR, "month": 1 / 12, "quarter": 1 / 4, "year": 1.0}[self.length]

    @classmethod
    def suiting(cls, dates: Days, clusters: Indices | None = None) -> "Calendar":
        """Choose the finest whose median period has ample cases, or else the coarsest that has two periods."""
        possible = []
        for calendar in map(cls, get_args(Length)):
            numbers = calendar.numbers(dates)
            numbers -= numbers.min()
            if 0 < numbers.max() < limits.PERIODS:
                possible.append(calendar)
                cases = numbers if clusters is None else pd.unique(clusters * limits.PERIODS + numbers) % limits.PERIODS
                if np.median(np.bincount(cases)) >= AMPLE_CASES:
                    break
        return possible[-1] if possible else cls("week")

    def for_fitting(self, dates: Days) -> "Calendar":
        """Choose the calendar in which to fit a history that is shown in this one.

        That is months where there are enough of them, and otherwise weeks. But dates that only name their month,
        quarter or year cannot be cut finer.
        """
        days = np.unique(dates)
        lengths = get_args(Length)
        counts = {length: len(np.unique(Calendar(length).numbers(days))) for length in lengths}
        if counts["month"] >= _ENOUGH_MONTHS and self.length == "week":
            return Calendar("month")
        wanted: Length = "month" if counts["month"] >= _ENOUGH_MONTHS else "week"
        shows_no_less = [length for length in lengths if counts[length] == counts[wanted]]
        chosen = Calendar(min(shows_no_less[-1], self.length, key=lengths.index))
        return chosen if np.ptp(chosen.numbers(days)) < _MOST_STRETCHES else self

    def first_days(self, first: date, last: date) -> list[date]:
        """Return the first day of each period from that of one day to that of another."""
        return _first_days(self, self.number(first), self.number(last))

    def number(self, day: date) -> int:
        return pd.Period(day, _FREQUENCIES[self.length]).ordinal

    def numbers(self, dates: Days) -> Indices:
        rows, days = pd.factorize(dates.astype("datetime64[s]"))
        return pd.DatetimeIndex(days).to_period(_FREQUENCIES[self.length]).asi8[rows]

    def first_day(self, number: int) -> date:
        day = self._period(number).asfreq("D", "start")
        return date(day.year, day.month, day.day)

    def position(self, day: date) -> float:
        """Return the day's period, plus the share of that period which lies before it."""
        number = self.number(day)
        start = self.first_day(number)
        end = self.first_day(number + 1)
        return number + (day - start) / (end - start)

    def name(self, number: int) -> str:
        return self.first_day(number).isoformat() if self.length == "week" else str(self._period(number))

    def _period(self, number: int) -> pd.Period:
        return pd.Period(ordinal=int(number), freq=_FREQUENCIES[self.length])


@lru_cache
def _first_days(calendar: Calendar, first: int, last: int) -> list[date]:
    return [calendar.first_day(number) for number in range(first, last + 1)]


@dataclass(frozen=True)
class Timeline:
    #: The periods in which the history is shown and tested, and those in which its drift is fitted.
    calendar: Calendar
    fit_calendar: Calendar
    #: The history's, from the first to the last.
    periods: range
    #: The date of its last row.
    last_day: date
    #: The term's first and last day.
    start: date
    end: date
    #: The days on which a new version of the model went live: by the contract's keys, and any others by its rows.
    stated_changes: tuple[date, ...] = ()
    found_changes: tuple[date, ...] = ()
    #: The first and last days of each period whose claims are known.
    experience: tuple[tuple[date, date], ...] = ()
    #: How busy a day is in each month of the year.
    monthly_volumes: tuple[float, ...] = (1.0,) * 12

    @cached_property
    def changes(self) -> tuple[date, ...]:
        return tuple(sorted((*self.stated_changes, *self.found_changes)))

    @cached_property
    def history_end(self) -> date:
        """Return the day after the history's last period."""
        return self.calendar.first_day(self.periods.stop)

    def cut_by(self, calendar: Calendar) -> list[date]:
        """Return the history's first day, the first of each of a calendar's periods, each change, and its end."""
        first = self.calendar.first_day(self.periods.start)
        cuts = [*calendar.first_days(first, self.history_end), *self.changes]
        return sorted({first, *(day for day in cuts if first < day < self.history_end), self.history_end})

    def years(self, day: date) -> float:
        """Return the time from the history's end to the start of a day."""
        return (day - self.history_end).days / DAYS_A_YEAR

    def span(self, first: date, last: date) -> tuple[float, float]:
        """Return the beginning and the end of some days, in years from the history's end."""
        return self.years(first), self.years(last + timedelta(1))

    def volume(self, begins: float, ends: float) -> float:
        """Return how busy the days between two times are, on average."""
        offsets = np.linspace(begins, ends, 61)[1::2] * DAYS_A_YEAR
        days = np.datetime64(self.history_end) + np.floor(offsets).astype("timedelta64[D]")
        return float(np.take(self.monthly_volumes, days.astype("datetime64[M]").astype(int) % 12).mean())

    def place(self, years: float) -> float:
        """Return a time as a chart has it: in periods, with the middle of the first at 0."""
        return (
            self.calendar.position(self.history_end + timedelta(round(years * DAYS_A_YEAR))) - self.periods.start - 0.5
        )


def monthly_volumes(dates: Days, weights: Floats) -> tuple[float, ...]:
    """Return the rows of a day in each month of the year, over the years that have any in that month."""
    months, places = np.unique(dates.astype("datetime64[M]"), return_inverse=True)
    lengths = ((months + 1).astype("datetime64[D]") - months.astype("datetime64[D]")).astype(float)
    of_year = months.astype(int) % 12
    daily = np.bincount(of_year, np.bincount(places, weights), 12) / np.maximum(np.bincount(of_year, lengths, 12), 1)
    # A term may lie wholly in months that have had no rows.
    return tuple(np.maximum(daily, 1e-3 * daily.max()).tolist())


def usable_date(table: Table) -> tuple[str | None, list[str]]:
    """Return the table's one column of dates, if it has just one; and why any that looks like one is not taken."""
    usable = []
    notes = []
    for name in date_columns(table):
        try:
            refuse_strays(table, name, days := read_dates(table, name, is_named=False))
            if np.ptp(Calendar("week").numbers(days)):
                usable.append(name)
            else:
                notes.append(f"The dates in {quoted(name)} all lie in one week, which shows no drift.")
        except InputError as error:
            notes.append(str(error))
    if len(usable) > 1:
        return None, [f"The columns {listing(usable)} could each be the date. Name one with `model.date`."]
    return (usable[0], []) if usable else (None, notes)


def year_from(start: date) -> date:
    """Return the last day of the year that begins on `start`."""
    return start.replace(year=start.year + 1, day=1) + timedelta(start.day - 2)


def year_to(end: date) -> date:
    """Return the first day of the year that ends on `end`."""
    after = end + timedelta(1)
    return after.replace(year=after.year - 1, day=1) + timedelta(after.day - 1)


def years_between(first: date, second: date) -> float:
    """Return the time from the start of one day to that of another. A calendar year is 1, even if it is a leap year."""
    if second < first:
        return -years_between(second, first)
    whole = 0
    while (following := year_from(first) + timedelta(1)) < second:
        whole = whole + 1
        first = following
    return whole + (second - first).days / (following - first).days


@dataclass(frozen=True)
class Term:
    """The first and the last day of cover."""

    start: date
    end: date

    @classmethod
    def of(cls, start: date | None, end: date | None) -> "Term | None":
        """A term with no end runs for a year, and one with no start has no dates."""
        return cls(start, end or year_from(start)) if start else None

    @property
    def years(self) -> float:
        return years_between(self.start, self.end + timedelta(1))

    @property
    def middle(self) -> date:
        return self.start + (self.end - self.start) / 2
