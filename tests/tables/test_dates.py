import io
from datetime import date, datetime

import pandas as pd
import pytest

from algoins import InputError
from algoins.tables.dates import read_dates
from algoins.tables.reader import as_table, parse_table


def days(*cells):
    table = parse_table(pd.DataFrame({"date": cells, "n": 1}).to_csv(index=False).encode(), "f.csv")
    return read_dates(table, "date").tolist()


@pytest.mark.parametrize(
    "cells",
    [
        ("2026-03-04", "2026-04-13"),
        ("2026-03-04 23:30:00", "2026-04-13"),
        ("2026-03-04T23:30:00.5-08:00", "2026-04-13T00:10:00Z"),
        ("2026/3/4", "2026/04/13"),
        (20260304, 20260413),
        ("4 Mar 2026", "13 April 2026"),
        ("04-Mar-26", "13-Apr-26"),
        ("March 4, 2026", "Apr 13th, 2026"),
        ("04/03/2026", "13/04/2026", "14/04/2026"),
        ("04.03.26 9:15", "13.04.26 17:00", "14.04.26 17:00"),
        ("3/4/2026 11:30 PM", "4/13/2026 1:00 AM", "4/14/2026 1:00 AM"),
        (46085, 46125),
    ],
)
def test_every_way_to_write_a_day(cells):
    assert days(*cells)[:2] == [date(2026, 3, 4), date(2026, 4, 13)]


@pytest.mark.parametrize(("cell", "month"), [("2026-04", 4), ("04/2026", 4), ("Apr 2026", 4), ("2026Q2", 4), (2026, 1)])
def test_a_longer_time_is_its_first_day(cell, month):
    assert days(cell, cell) == [date(2026, month, 1)] * 2


def test_typed_dates():
    frame = pd.DataFrame({"date": [datetime(2026, 3, 31, 23, 30), datetime(2026, 4, 13)], "n": [1, 2]})
    frame.to_excel(book := io.BytesIO(), index=False)
    zoned, plain = frame.assign(date=frame.date.dt.tz_localize("-08:00")), frame.assign(date=frame.date.dt.date)
    for table in (parse_table(book.getvalue(), "f.xlsx"), as_table(zoned, "f"), as_table(plain, "f")):
        assert read_dates(table, "date").tolist() == [date(2026, 3, 31), date(2026, 4, 13)]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("03/04/2026", "05/06/2026"), '"03/04/2026" could have its day first or its month first'),
        (("13/04/2026", "04/13/2026"), "row 3.*has its month first, but"),
        (("2026-03-04", "13/04/2026"), 'row 3.*is not written as "2026-03-04" is'),
        (("2026-03-04", "soon"), 'row 3, column "date": "soon" is no date'),
        (("2026-03-04", ""), "row 3.*an empty cell is no date"),
        (("04/03/2026", "13/04/2026"), "row 3.*is the only date that shows"),
        (("2026-03-04", "2026-02-30"), "row 3.*no day of the calendar"),
        (("2026-03-04", "2026-13-04"), "row 3.*no day of the calendar"),
    ],
)
def test_a_doubtful_date_is_refused(cells, message):
    with pytest.raises(InputError, match=message):
        days(*cells)
