"""A report for programs: its figures as a Series, its tables as DataFrames, and a name for each of its parts."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

import pandas as pd

from algoins.core.errors import InputError, quoted, suggestion
from algoins.reports.report import Block, Cell, Chart, Columns, Number, Report, ReportTable, Worded, money

Part = TypeVar("Part", bound=Block)


def headline_of(report: Report) -> dict[str, Cell]:
    """Return the figures that sum a report up, by name."""
    figures = dict[str, Cell]()
    for figure in report.headline:
        if figure.name is not None:
            key = figure.value.key if isinstance(figure.value, Number) else None
            figures[figure.name or key or name_of(figure.label)] = figure.value
    return figures | {name: value if isinstance(value, str) else money(value) for name, value in report.figures.items()}


def summary_of(report: Report) -> pd.Series:
    values = (pair for name, cell in headline_of(report).items() for pair in _values(name, cell))
    return pd.Series(dict(values), name=report.title)


def tables_of(report: Report) -> dict[str, ReportTable]:
    """Return the tables by name, with the main one first. A result's own rows stand for a table of the same name."""
    main = _by_name([report.data] if report.data else [])
    return main | {name: table for name, table in _by_name(report.tables).items() if name not in main}


def charts_of(report: Report) -> dict[str, Chart]:
    """Return the charts by name, with the main one first."""
    return _by_name(report.charts)


def chosen(parts: dict[str, Part], name: str | None, kind: str) -> Part:
    """Return the table or the chart of a name, or else the main one."""
    if not parts:
        raise InputError(f"This result has no {kind}.", "Use its summary or its tables.")
    if name is None:
        return next(iter(parts.values()))
    if name not in parts:
        raise InputError(f"This result has no {kind} {quoted(name)}.", suggestion(str(name), parts))
    return parts[name]


def frame_of(table: ReportTable) -> pd.DataFrame:
    """Return a table's values. An interval becomes two columns, which end in _low and _high."""
    names = list(table.columns) or _distinct(map(name_of, table.header or ("item", "value")))
    if isinstance(table.rows, Columns):
        return pd.DataFrame(dict(zip(names, table.rows.values, strict=True)))
    rows = [
        dict(pair for name, cell in zip(names, row, strict=True) for pair in _values(name, cell)) for row in table.rows
    ]
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=names)


def name_of(words: str) -> str:
    """Turn words for people into a name for programs. A name stays as it is, and a level such as 99% is left out."""
    if re.fullmatch(r"[a-z][a-z_]*\..+", words):
        return words
    return (
        "_".join(re.findall(r"\w+", re.sub(r"[\d.]+% |'", "", words.replace(" VaR", " value at risk")).lower()))
        or "item"
    )


def _values(name: str, cell: Cell) -> Iterator[tuple[str, Any]]:
    if isinstance(cell, Number):
        yield name, cell.value if cell.unrounded is None else cell.unrounded
    elif isinstance(cell, Worded) and isinstance(cell.value, tuple):
        for end, number in zip(("low", "high"), cell.value, strict=True):
            yield from _values(f"{name}_{end}", number)
    elif isinstance(cell, Worded):
        yield name, cell.value
    else:
        yield name, cell or math.nan


def _by_name(parts: Sequence[Part]) -> dict[str, Part]:
    return dict(zip(_distinct(name_of(part.name or part.title) for part in parts), parts, strict=True))


def _distinct(names: Iterable[str]) -> list[str]:
    """Number the names that repeat."""
    found = list[str]()
    for name in names:
        found.append(f"{name}_{len(found) + 1}" if name in found else name)
    return found
