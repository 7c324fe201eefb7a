"""A report as a workbook: numbers as numbers, the build-up as live formulas, charts as Excel's own."""

import io
import math
import re
from collections.abc import Sequence
from functools import cache
from itertools import zip_longest
from typing import Any

import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from algoins.reports.report import (
    COLOURS,
    Axis,
    BarChart,
    Cell,
    Chart,
    HeatMap,
    LineChart,
    Number,
    Report,
    ReportTable,
    printable,
)

_DATA = "Chart data"

_CELL_CHARACTERS = 32_767


def render_workbook(report: Report) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "strings_to_formulas": False}) as book:
        _Writer(book).write(report)
    return content.getvalue()


class _Writer:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._format = cache(lambda **properties: book.add_format({"valign": "top", **properties}))
        self._addresses: dict[str, str] = {}
        #: Written last, once the cells that they refer to have their places.
        self._formulas: list[tuple[int, int, Number, Any]] = []

    def write(self, report: Report) -> None:
        sheet = self._sheet("Summary")
        self._row(sheet, 0, [report.title], bold=True, font_size=15)
        self._row(sheet, 1, [report.subtitle], font_color="#56606b")
        row = 3
        for figure in report.headline:
            self._row(sheet, row, [figure.label, figure.value], bold=row == 3)
            self._row(sheet, row, [figure.note], start=2, align="left", indent=1)
            row += 1
        row = self._paragraphs(sheet, row + 1, "Warnings", report.warnings)
        for table in report.tables:
            row = self._table(sheet, row, table)
        self._paragraphs(sheet, row, "Notes", report.notes)
        for row, column, number, look in self._formulas:
            formula = re.sub(r"\{(.+?)\}", lambda found: self._addresses[found[1]], number.formula or "")
            sheet.write_formula(row, column, f"={formula}", look, number.value)

        if report.data:
            data = self._sheet("Data", first_width=16)
            data.freeze_panes(1, 0)
            for row, cells in enumerate([report.data.header, *report.data.rows]):
                self._row(data, row, cells, bold=row == 0)
        self._charts([block for block in report.blocks if not isinstance(block, ReportTable)])

    def _sheet(self, name: str, first_width: int = 44) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_column(0, 0, first_width)
        sheet.set_column(1, 60, 17)
        sheet.fit_to_pages(1, 0)
        return sheet

    def _row(self, sheet: Any, row: int, cells: Sequence[Cell], start: int = 0, **look: Any) -> None:
        for column, cell in enumerate(cells, start):
            if not isinstance(cell, Number):
                sheet.write_string(row, column, _fitting(cell), self._format(**look))
            elif not math.isfinite(cell.value):
                sheet.write_string(row, column, str(cell), self._format(**look | {"align": "right"}))
            else:
                style = self._format(num_format=_number_format(cell), **look | ({} if column else {"align": "left"}))
                if cell.key:
                    self._addresses[cell.key] = xl_rowcol_to_cell(row, column)
                if cell.formula:
                    self._formulas.append((row, column, cell, style))
                else:
                    sheet.write_number(row, column, cell.value, style)

    def _paragraphs(self, sheet: Any, row: int, title: str, texts: Sequence[str]) -> int:
        if title and texts:
            self._row(sheet, row, [title], bold=True, font_color=COLOURS[0])
            row += 1
        for text in texts:
            self._wrapped(sheet, row, 0, text, font_color="#47505a")
            row += 1
        return row + bool(title and texts)

    def _table(self, sheet: Any, row: int, table: ReportTable) -> int:
        self._row(sheet, row, [table.title], bold=True, font_color=COLOURS[0])
        if table.header:
            row += 1
            self._row(sheet, row, table.header[:1], bottom=1)
            self._cells(sheet, row, table.header, table.is_prose, bottom=1, text_wrap=True)
        for position, cells in enumerate(table.rows):
            row += 1
            self._row(sheet, row, cells[:1], bold=position in table.strong, text_wrap=True)
            self._cells(sheet, row, cells, table.is_prose, bold=position in table.strong)
        return self._paragraphs(sheet, row + 1, "", [table.note] if table.note else []) + 1

    def _cells(self, sheet: Any, row: int, cells: Sequence[Cell], is_prose: bool, **look: Any) -> None:
        """Write all but the first cell of a table's row."""
        self._row(sheet, row, cells[1 : -1 if is_prose else None], start=1, align="right", indent=1, **look)
        if is_prose:
            self._wrapped(sheet, row, len(cells) - 1, str(cells[-1]), **look | {"align": "left", "indent": 1})

    def _wrapped(self, sheet: Any, row: int, column: int, text: str, **look: Any) -> None:
        """Write text across the columns that are left of the first five."""
        style = self._format(**look | {"text_wrap": True})
        sheet.merge_range(row, column, row, 4, "", style)
        sheet.write_string(row, column, _fitting(text), style)
        sheet.set_row(row, 15 * (1 + len(text) // (17 * (5 - column) if column else 110)))

    def _charts(self, charts: Sequence[Chart]) -> None:
        if not charts:
            return
        sheet = self._sheet("Charts")
        data = self._sheet(_DATA, first_width=24)
        row = column = 0
        for chart in charts:
            if isinstance(chart, HeatMap):
                row = self._heat_map(sheet, row, chart)
                continue
            columns = _line_columns(chart) if isinstance(chart, LineChart) else _bar_columns(chart)
            self._row(data, 0, [chart.title], start=column, bold=True)
            for position, cells in enumerate(zip_longest(*columns, fillvalue=""), start=1):
                for offset, cell in enumerate(cells):
                    if cell != "" and (isinstance(cell, str) or math.isfinite(cell)):
                        self._row(
                            data, position, [cell if isinstance(cell, str) else Number(cell)], start=column + offset
                        )
            ranges = [
                [_DATA, 2, column + offset, len(values), column + offset] for offset, values in enumerate(columns)
            ]
            drawn = self._lines(chart, ranges) if isinstance(chart, LineChart) else self._bars(chart, ranges)
            drawn.set_title({"name": [_DATA, 0, column], "name_font": {"size": 12}})
            drawn.set_size({"width": 780, "height": 400})
            sheet.insert_chart(row, 0, drawn)
            row = self._paragraphs(sheet, row + 21, "", [_caption(chart)]) + 1
            column += len(columns) + 1

    def _lines(self, chart: LineChart, ranges: list[list[Any]]) -> Any:
        drawn = self._book.add_chart({"type": "scatter", "subtype": "straight"})
        styles = [series.style for series in chart.series] + ["dashes"] * len(chart.marks)
        for position, (style, x, y) in enumerate(zip(styles, ranges[::2], ranges[1::2], strict=True)):
            colour = COLOURS[position % len(COLOURS)]
            look: dict[str, Any] = {
                "line": {"color": colour, "width": 1.5, "dash_type": "dash" if style == "dashes" else "solid"}
            }
            if style in ("points", "cloud"):
                marker = {
                    "type": "circle",
                    "size": 8 if style == "points" else 3,
                    "fill": {"color": colour},
                    "border": {"none": True},
                }
                look = {"line": {"none": True}, "marker": marker}
            drawn.add_series({"name": [_DATA, 1, y[2]], "categories": x, "values": y, **look})
        drawn.set_x_axis(_axis(chart.x))
        drawn.set_y_axis(_axis(chart.y))
        return drawn

    def _bars(self, chart: BarChart, ranges: list[list[Any]]) -> Any:
        """Excel has no floating bar, so each row is a clear bar up to its left end, and the bars after it."""
        drawn = self._book.add_chart({"type": "bar", "subtype": "stacked"})
        drawn.add_series({"categories": ranges[0], "values": ranges[1], "fill": {"none": True}, "gap": 50})
        for position, values in enumerate(ranges[2:]):
            fill = {"color": COLOURS[position % len(chart.bars)]}
            drawn.add_series({"name": [_DATA, 1, values[2]], "categories": ranges[0], "values": values, "fill": fill})
        drawn.set_legend({"none": True})
        drawn.set_x_axis(_axis(chart.x))
        drawn.set_y_axis({"reverse": True, "crossing": "max"})
        return drawn

    def _heat_map(self, sheet: Any, row: int, chart: HeatMap) -> int:
        rows: list[list[Cell]] = [[name, *cells] for name, cells in zip(chart.y.names, chart.cells, strict=True)]
        end = self._table(
            sheet, row, ReportTable(chart.title, [f"{chart.y.label} \\ {chart.x.label}", *chart.x.names], rows)
        )
        scale = {"type": "2_color_scale", "min_color": "#f7fbff", "max_color": "#6baed6"}
        sheet.conditional_format(row + 2, 1, row + 1 + len(rows), len(chart.x.names), scale)
        return end


def _caption(chart: LineChart | BarChart) -> str:
    """A bar chart's legend would list its helper series, so words take its place."""
    keys = zip(("Blue", "Orange", "Green"), chart.bars if isinstance(chart, BarChart) else [], strict=False)
    return "".join(f"{colour}: {bars.label}. " for colour, bars in keys) + chart.note


def _line_columns(chart: LineChart) -> list[list[Any]]:
    columns: list[list[Any]] = []
    for series in chart.series:
        columns += [[chart.x.label, *series.x], [series.label, *series.y]]
    heights = [y for series in chart.series for y in series.y if math.isfinite(y)] or [0.0]
    for label, place in chart.marks:
        columns += [[chart.x.label, place, place], [label, min(heights), max(heights)]]
    return columns


def _bar_columns(chart: BarChart) -> list[list[Any]]:
    """Return names, each row's left end, and the lengths of the bars that point left and then right."""
    spans = [list(zip(bars.starts, bars.ends, strict=True)) for bars in chart.bars]
    lefts = [
        min((end for span in row for end in span if math.isfinite(end)), default=0) for row in zip(*spans, strict=True)
    ]
    lengths = [
        [bars.label, *(max(sign * (end - start), 0) for start, end in span)]
        for sign in (-1, 1)
        for bars, span in zip(chart.bars, spans, strict=True)
    ]
    return [["", *chart.names], ["From", *lefts], *lengths]


def _axis(axis: Axis) -> dict[str, Any]:
    return {
        # A name that looks like a reference would be taken for one.
        "name": re.sub(r"^=|!", " ", printable(axis.label)),
        "num_format": {"money": "#,##0", "share": "0.0#%"}.get(axis.style, "General"),
        "log_base": 10 if axis.log else None,
        "label_position": "low",
        "major_gridlines": {"visible": True, "line": {"color": "#e6e9ed"}},
    }


def _number_format(number: Number) -> str:
    if number.style == "plain":
        return "#,##0" if number.value == round(number.value) else "General"
    decimals = "." + "0" * min(number.decimals, 20) if number.decimals > 0 else ""
    return f"0{decimals}%" if number.style == "share" else f"#,##0{decimals}"


def _fitting(text: str) -> str:
    """Return a text as a cell can hold it. One that is too long ends in a note of that."""
    text = printable(text)
    if len(text) <= _CELL_CHARACTERS:
        return text
    kept = _CELL_CHARACTERS - 200
    return f"{text[:kept]} … [Note: {len(text) - kept:,} more characters were cut, as a cell cannot hold them.]"
