"""A report as CSV, with numbers unrounded."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from algoins.files.documents import filled_in
from algoins.reports.report import Cell, Columns, Number, Report
from algoins.tables.cells import never_a_formula
from algoins.tables.numbers import readings


def render_csv(report: Report) -> bytes:
    if report.data and isinstance(columns := report.data.rows, Columns):
        lines = filled_in(",".join(["%s"] * len(columns.values)), columns.values, "\r\n")
        return _encoded(f"{_lines([report.data.header])}{lines}\r\n")
    return _encoded(_lines([report.data.header, *report.data.rows] if report.data else _every_figure(report)))


def _lines(rows: Iterable[Sequence[Cell]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(cell) for cell in row] for row in rows)
    return text.getvalue()


def frame_csv(frame: pd.DataFrame) -> bytes:
    """Write rows of data as CSV. Their text stays text, but a negative number that was read as text stays a number."""

    def guarded(cell: object) -> object:
        return (
            never_a_formula(cell)
            if isinstance(cell, str) and never_a_formula(cell) != cell and not readings(cell)
            else cell
        )

    columns = [cells if cells.dtype.kind in "iufb" else cells.astype(object).map(guarded) for _, cells in frame.items()]
    return _encoded(pd.concat(columns, axis=1).to_csv(index=False, header=[guarded(name) for name in frame.columns]))


def _encoded(text: str) -> bytes:
    # Excel needs the mark to read anything but ASCII as UTF-8.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace")


def _every_figure(report: Report) -> Iterator[Sequence[Cell]]:
    yield "section", "item", "measure", "value"
    yield "Summary", "Name", "", report.title
    yield from (("Summary", figure.label, "", figure.value) for figure in report.headline)
    yield from (("Warnings", str(number), "", text) for number, text in enumerate(report.warnings, start=1))
    for table in report.tables:
        for item, *cells in table.rows:
            names = table.header[1:] or [""] * len(cells)
            yield from ((table.title, item, name, cell) for name, cell in zip(names, cells, strict=True) if cell != "")
    yield from (("Notes", str(number), "", text) for number, text in enumerate(report.notes, start=1))


def _cell(cell: Cell) -> object:
    if not isinstance(cell, Number):
        return never_a_formula(cell)
    return cell.value if math.isfinite(cell.value) else "" if math.isnan(cell.value) else str(cell)
