"""What every result becomes before it is shown: figures, tables and charts."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from decimal import ROUND_CEILING, Context
from typing import Any, Literal, Self

from algoins.core.plain import leaves

COLOURS = ["#1f5a8a", "#d9822b", "#3d8a5f", "#8a4f9e", "#b8433f", "#5b6570", "#2aa1b3"]

Style = Literal["money", "cents", "share", "count", "plain"]


@dataclass(frozen=True)
class Number:
    value: float
    style: Style = "plain"
    #: Its standard error. Money is shown to no finer a digit than the error's first.
    error: float = 0.0
    #: Its dotted key in the JSON, or a name for formulas to use.
    key: str | None = None
    #: How a workbook works it out, with other numbers' keys in braces.
    formula: str | None = None
    #: For programs, where the value was rounded for people.
    unrounded: float | None = field(default=None, compare=False)

    @property
    def decimals(self) -> int:
        """Return the place of the last digit to show: 2 for cents, -3 for thousands."""
        size = abs(self.value)
        if size == 0 or self.style == "cents":
            return 2 * (self.style == "cents")
        leading = math.floor(math.log10(size))
        if self.style == "share":
            # A chance near 1 must not read as certain.
            rest = min(size, abs(1 - size))
            return min(max(1, -1 - math.floor(math.log10(rest))), 8) if rest > 5e-11 else 0
        if self.style == "count":
            return 0 if self.value == round(self.value) else max(0, 2 - leading)
        if 1e-12 * size < self.error < math.inf:
            return max(-math.floor(math.log10(self.error)), 1 - leading)
        return 0 if size >= 1000 or self.value == round(self.value) else max(2, 2 - leading)

    def __str__(self) -> str:
        if math.isnan(self.value):
            return "–"
        if math.isinf(self.value):
            return "unlimited"
        if self.style == "plain":
            return f"{self.value:,.12g}"
        if self.style == "share":
            return f"{self.value:z,.{self.decimals}%}"
        return f"{round(self.value, self.decimals) + 0.0:,.{max(self.decimals, 0)}f}"


class Worded(str):
    """A cell that people read as text, and that programs take as a value or as the two ends of an interval."""

    value: Any

    def __new__(cls, text: str, value: Any = None) -> Self:
        worded = super().__new__(cls, text)
        worded.value = value
        return worded


Cell = str | Number


def span(low: Number, high: Number) -> Worded:
    return Worded(f"{low} to {high}", (low, high))


def percentile_cell(name: str) -> Worded:
    return Worded(name, float(name.removesuffix("%")) / 100)


def yes_or_no(is_so: bool | None) -> Worded:
    return Worded("yes" if is_so else "no", bool(is_so))


def money(value: float, error: float = 0.0, key: str | None = None, formula: str | None = None) -> Number:
    return Number(value, "money", error, key, formula)


def share(value: float, key: str | None = None) -> Number:
    return Number(value, "share", key=key)


def count(value: float, key: str | None = None) -> Number:
    return Number(value, "count", key=key)


def level(confidence: float) -> str:
    return f"{100 * confidence:.10g}%"


def plain_number(value: float | None, digits: int | None = None) -> Number:
    if value is None:
        return Number(math.nan)
    return Number(value if digits is None else float(f"{value:.{digits}g}"), unrounded=value)


def threshold_cell(value: float, digits: int) -> Number:
    return Number(rounded_up(value, digits), unrounded=value)


def rounded_up(value: float, digits: int) -> float:
    """A spreadsheet keeps 15 digits. A threshold that is a score must be rounded up, or it would flag that score."""
    nearest = float(f"{value:.{digits}g}")
    return nearest if nearest >= value else float(Context(digits, ROUND_CEILING).create_decimal(value))


def setting(value: Any, digits: int | None = None) -> Cell:
    """Return a contract's value, as a cell."""
    if isinstance(value, bool):
        return Worded(str(value).lower(), value)
    if isinstance(value, dict):
        return "; ".join(f"{key} {setting(item)}" for key, item in leaves(value, whole_lists=True))
    if isinstance(value, list):
        shown = "; ".join(str(setting(item)) for item in value[:8])
        return shown + (f" and {len(value) - 8:,} more" if len(value) > 8 else "")
    if value is None or isinstance(value, int | float):
        return plain_number(value, digits) if digits or value is None else Number(value)
    return str(value)


@dataclass(frozen=True, eq=False)
class Columns(Sequence[Sequence[Cell]]):
    """Rows of finite numbers, too many to keep as cells."""

    values: Sequence[Any]
    styles: Sequence[Style]

    def __len__(self) -> int:
        return len(self.values[0])

    def __getitem__(self, row: Any) -> Any:
        return [Number(column[row].item(), style) for column, style in zip(self.values, self.styles, strict=True)]


@dataclass(frozen=True)
class Figure:
    label: str
    value: Cell
    note: str = ""
    #: "red", "amber" or "green", for a status.
    light: str = ""
    #: What programs call it. By default that is its number's key, or else its label. None leaves it to people.
    name: str | None = ""


@dataclass(frozen=True)
class Block:
    title: str
    #: What programs call it. By default that comes from its title.
    name: str = field(default="", kw_only=True)


@dataclass(frozen=True)
class ReportTable(Block):
    #: Empty for a table of labels and values.
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    #: Positions of the rows that are totals, or otherwise stand out.
    strong: Sequence[int] = ()
    #: The most rows that the terminal shows unless it is asked for details.
    brief: int = 20
    #: A long list of keys and values, which a page sets in two columns.
    is_list: bool = False
    #: Its last column holds sentences, which need room and wrap.
    is_prose: bool = False
    #: What programs call its columns. By default that comes from the header.
    columns: Sequence[str] = ()


@dataclass(frozen=True)
class Series:
    label: str
    x: Sequence[float]
    y: Sequence[float]
    #: A band is the area within its outline, a block is one with its name on it, and dots are a marked line.
    style: Literal["line", "dots", "dashes", "points", "cloud", "band", "block"] = "line"


@dataclass(frozen=True)
class Axis:
    label: str
    style: Style = "plain"
    log: bool = False
    #: Names for the positions 0, 1, 2…
    names: Sequence[str] = ()


@dataclass(frozen=True)
class LineChart(Block):
    x: Axis
    y: Axis
    series: Sequence[Series]
    #: Labelled upright lines.
    marks: Sequence[tuple[str, float]] = ()
    note: str = ""


@dataclass(frozen=True)
class Bars:
    label: str
    starts: Sequence[float]
    ends: Sequence[float]


@dataclass(frozen=True)
class BarChart(Block):
    """Level bars that may float, as in a waterfall or a tornado."""

    x: Axis
    names: Sequence[str]
    bars: Sequence[Bars]
    note: str = ""
    #: Whether each row has one bar, whose length is written beside it.
    shows_lengths: bool = False


@dataclass(frozen=True)
class HeatMap(Block):
    x: Axis
    y: Axis
    cells: Sequence[Sequence[Number]]
    note: str = ""


Chart = LineChart | BarChart | HeatMap


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    headline: Sequence[Figure]
    warnings: Sequence[str]
    blocks: Sequence[ReportTable | Chart]
    #: Where the figures came from.
    notes: Sequence[str] = ()
    #: The result's rows, where it is one table: what CSV holds. Otherwise CSV lists every figure.
    data: ReportTable | None = field(default=None, repr=False)
    #: Figures that a program's summary has beside the headline.
    figures: Mapping[str, float | str] = field(default_factory=dict)

    @property
    def charts(self) -> list[Chart]:
        return [block for block in self.blocks if not isinstance(block, ReportTable)]

    @property
    def tables(self) -> list[ReportTable]:
        return [block for block in self.blocks if isinstance(block, ReportTable)]


def with_texts(value: Any, change: Callable[[str], str]) -> Any:
    """Return a report or a JSON document with every text in it changed."""
    if isinstance(value, str):
        return change(value)
    if isinstance(value, list | tuple):
        return [with_texts(each, change) for each in value]
    if isinstance(value, dict):
        return {name: with_texts(each, change) for name, each in value.items()}
    if is_dataclass(value) and not isinstance(value, Number | Columns | type):
        return replace(value, **with_texts(vars(value), change))
    return value


def printable(text: str) -> str:
    """Return users' text without the control characters that could steer a terminal or break XML."""
    return "".join(c if c.isprintable() or c in "\u00a0\u200d" else " " if c.isspace() else "\ufffd" for c in text)


def cents(amount: float, key: str | None = None, formula: str | None = None) -> Number:
    return Number(amount, "cents", key=key, formula=formula)
