"""The table in an xlsx workbook."""

import io
import re
import warnings
import zipfile
from contextlib import closing
from dataclasses import replace
from typing import Any

import pandas as pd

from algoins.core import limits
from algoins.core.errors import InputError, listing, quoted, suggestion
from algoins.tables.cells import cell_text, folded
from algoins.tables.layout import SAMPLE_ROWS, find_header, tidied
from algoins.tables.numbers import readings
from algoins.tables.table import UNCALCULATED, Table

Rows = list[tuple[Any, ...]]


def read_workbook(content: bytes, source: str, sheet: str | None) -> Table:
    sheets = _sheets(content, source)
    if sheet is not None:
        names = [name for name in sheets if folded(name) == folded(sheet)]
        if not names:
            raise InputError.at(source, f"no sheet {quoted(sheet)}.", suggestion(sheet, sheets))
    else:
        names = [name for name, rows in sheets.items() if _holds_numbers(rows)] or list(sheets)[:1]
    if len(names) != 1:
        longest = max(names, key=lambda name: sum(map(len, sheets[name])))
        raise InputError.at(
            source,
            f"the sheets {listing(names)} could each be the table.",
            f"Name one after the file, as in {quoted(f'{source}#{longest}')}.",
        ).offering(names)

    rows = sheets[names[0]]
    signs = _signs_of_no_calculation(content)
    if any(signs):
        rows = _marking_uncalculated(rows, _sheets(content, source, formulas=True)[names[0]], *signs)
    texts = [[cell_text(cell) for cell in row] for row in rows[:SAMPLE_ROWS]]
    header = find_header(texts, source)
    width = max(map(len, rows))
    body = [row + (None,) * (width - len(row)) for row in rows[header + 1 :]]
    cells = pd.DataFrame(body, columns=range(width), index=range(header + 2, len(rows) + 1), dtype=object)
    table = Table(source, texts[header] + [""] * (width - len(texts[header])), cells.infer_objects())
    if len(sheets) > 1:
        table = replace(table, notes=(f"Read the sheet {quoted(names[0])}.",))
    return tidied(table, title_rows=header if any(map(any, texts[:header])) else 0, above=texts[:header])


def _sheets(content: bytes, source: str, formulas: bool = False) -> dict[str, Rows]:
    """Return each sheet's values or, with `formulas`, what was typed."""
    import openpyxl
    from openpyxl.utils.escape import unescape

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
                raise InputError.at(
                    source,
                    f"over {limits.size_in_words(limits.WORKBOOK_BYTES)} unpacked, the limit for a workbook.",
                    "Save the table as CSV.",
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            with closing(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=not formulas)) as book:
                sheets = {}
                for sheet in (worksheet for worksheet in book.worksheets if worksheet.sheet_state != "veryHidden"):
                    sheet.reset_dimensions()  # some writers state too small a range, which would drop rows
                    sheets[sheet.title] = [
                        tuple(unescape(cell) if isinstance(cell, str) else cell for cell in row)  # such as _x000D_
                        for row in sheet.iter_rows(values_only=True)
                    ]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError.at(source, f"not a readable xlsx workbook ({error}).", "Save it again.") from None
    if not sheets:
        raise InputError.at(source, "the workbook has no sheet of cells.", "Add the table.")
    return sheets


def _signs_of_no_calculation(content: bytes) -> tuple[bool, bool]:
    """A program that writes formulas stores 0 as their values and asks for a calculation, or stores nothing."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:

        def holds(pattern: bytes, folder: str) -> bool:
            return any(re.search(pattern, archive.read(name)) for name in archive.namelist() if name.startswith(folder))

        if not holds(rb"<f[ >]", "xl/worksheets/"):
            return False, False
        # A formula whose result is empty text has an empty value too, but is marked as text.
        is_empty = holds(rb'<c (?![^>]*t="str")[^>]*>\s*<f[^<]*(</f>)?\s*(<v ?/>|<v></v>)?\s*</c>', "xl/worksheets/")
        return holds(rb'fullCalcOnLoad="(1|true)"', "xl/workbook"), is_empty


def _marking_uncalculated(values: Rows, typed: Rows, doubts_zeros: bool, doubts_blanks: bool) -> Rows:
    """A formula's 0 is believed only in a column where the writer stored some other formula's value."""
    cells = [list(enumerate(zip(*row, strict=True))) for row in zip(values, typed, strict=True)]
    calculated = {column for row in cells for column, (value, formula) in row if value and value != formula}

    def marked(column: int, value: Any, formula: Any) -> Any:
        in_doubt = (doubts_blanks and value is None) or (doubts_zeros and column not in calculated)
        return UNCALCULATED if in_doubt and value != formula else value

    return [tuple(marked(column, *pair) for column, pair in row) for row in cells]


def _holds_numbers(rows: Rows) -> bool:
    """Tell whether a sheet could be a table, and not just a cover or notes."""
    return sum(any(readings(cell_text(cell)) for cell in row) for row in rows[:SAMPLE_ROWS]) >= 2
