"""A report on the terminal. Text goes through `Text`, so that Rich reads no markup in it."""

from collections.abc import Callable

from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from algoins.core.errors import Message
from algoins.reports.report import Cell, Number, Report, ReportTable, printable


def show(report: Report, details: bool, word: Callable[[str], str]) -> None:
    """Print a report. `word` gives each key and parameter that a warning names, as the terminal has it."""
    console = Console(highlight=False)
    for position, figure in enumerate(report.headline):
        line = Text.assemble(
            _text(f"{figure.label} {figure.value}", "" if position else "bold"), " ", _text(figure.note, "dim")
        )
        line.rstrip()
        console.print(line)
    console.print(_text(f"{report.title}: {report.subtitle}", "dim"))
    for table in report.tables:
        if details or table.brief:
            console.print()
            _show_table(table, console, details, word)
    if report.warnings:
        console.print()
        warnings = Grid.grid(padding=(0, 1))
        warnings.add_column(style="bold yellow")
        warnings.add_column(overflow="fold")
        for warning in report.warnings:
            warnings.add_row("!", _text(Message(warning).worded(word)))
        console.print(warnings)
    for note in report.notes:
        console.print(_text(note, "dim"))


def _show_table(table: ReportTable, console: Console, details: bool, word: Callable[[str], str]) -> None:
    rows = table.rows if details else table.rows[: table.brief]
    header = table.header or [table.title] + [""] * (len(rows[0]) - 1)
    grid = Grid(box=None, pad_edge=False, header_style="bold", show_header=bool(table.header) or details)
    for position, name in enumerate(header):
        is_figure = any(isinstance(row[position], Number) for row in rows) and position > 0
        grid.add_column(
            _text(name or ("" if position else table.title)),
            justify="right" if is_figure else "left",
            overflow="fold",
            # A figure that is cut or folded reads as another figure.
            min_width=max((len(str(row[position])) for row in rows if isinstance(row[position], Number)), default=1),
        )
    for position, row in enumerate(rows):
        grid.add_row(*(_text(cell) for cell in row), style="bold" if position in table.strong else "")
    console.print(grid, crop=False)
    if len(rows) < len(table.rows):
        console.print(_text(f"and {len(table.rows) - len(rows):,} more: see {word('details=')}", "dim"))
    if details and table.note:
        console.print(_text(table.note, "dim"))


def _text(cell: Cell, style: str = "") -> Text:
    return Text(printable(str(cell)), style=style)
