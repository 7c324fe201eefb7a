"""A chart in Matplotlib: as a page's inline SVG, as a file of its own, or on a caller's axes."""

import io
import math
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from algoins.reports.report import COLOURS, Axis, BarChart, Chart, HeatMap, LineChart, printable

_STYLE: dict[Any, Any] = {"font.size": 10, "legend.frameon": False, "legend.fontsize": 9}
_GREY = "#47505a"
_LOCK = threading.Lock()  # Matplotlib's settings are global


def chart_svg(chart: Chart, name: str) -> str:
    """Draw a chart for a page, which gives its title. `name` keeps its ids apart from the others' there."""
    with _styled({"svg.hashsalt": name, "svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser sets the text, in its own fonts
        height = 1.1 + 0.3 * len(chart.names) if isinstance(chart, BarChart) else 3.6
        figure = Figure(figsize=(5.2, height), layout="constrained")
        handles, labels = _draw(chart, figure.add_subplot())
        if len(labels) > 1:
            figure.legend(handles, labels, loc="outside lower center", ncols=2 if max(map(len, labels)) > 18 else 3)
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = text.getvalue()
    svg = re.sub(r' xmlns(:\w+)?="[^"]*"', "", svg[svg.index("<svg") :], count=2)
    return re.sub(r'<g id="[\w.]+_\d+"', "<g", svg)


def picture(chart: Chart, subject: str, extension: str) -> bytes:
    """Return a chart by itself, as the content of a PNG, SVG or PDF file."""
    figure = Figure(figsize=_slide_size(chart), layout="constrained")
    plot_on(figure.add_subplot(), chart, subject)
    content = io.BytesIO()
    with _styled({}):
        figure.savefig(content, format=extension[1:], dpi=200, bbox_inches="tight", pad_inches=0.2)
    return content.getvalue()


def plot_on(axes: Axes | None, chart: Chart, subject: str) -> Axes:
    """Draw a chart with its title, its subject and its legend. With no axes, pyplot makes them."""
    if axes is None:
        from matplotlib import pyplot

        _, axes = pyplot.subplots(figsize=_slide_size(chart), layout="constrained")
    with _styled({"font.size": 11}):
        handles, labels = _draw(chart, axes)
        if len(labels) > 1:
            below = offset_copy(axes.transAxes, axes.get_figure(root=True), y=-36, units="points")
            axes.legend(
                handles, labels, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=4, fontsize=10
            )
        # The labels of a chart's marks stand above it, and the heading above those.
        rise = 6 + max((label.xyann[1] + 11 for label in axes.texts if label.get_gid() == "mark"), default=0)  # type: ignore[attr-defined]
        axes.annotate(
            _short(subject, 70),
            (0, 1),
            (0, rise),
            xycoords="axes fraction",
            textcoords="offset points",
            color=_GREY,
            size=10,
        )
        axes.set_title(_short(chart.title, 70), loc="left", pad=rise + 16, size=13, weight="bold")
    return axes


def _slide_size(chart: Chart) -> tuple[float, float]:
    return 8, np.clip(2 + 0.4 * len(chart.names), 3, 8) if isinstance(chart, BarChart) else 4.8


@contextmanager
def _styled(settings: dict[Any, Any]) -> Iterator[None]:
    with _LOCK, matplotlib.rc_context(_STYLE | settings):
        yield


def _draw(chart: Chart, axes: Axes) -> tuple[list[Any], list[str]]:
    """Draw a chart, and return what its legend would hold."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color("#9aa3ad")
    axes.tick_params(colors=_GREY, grid_color="#e6e9ed")
    axes.set_axisbelow(True)
    match chart:
        case LineChart():
            _lines(chart, axes)
        case BarChart():
            _bars(chart, axes)
        case HeatMap():
            _heat(chart, axes)
    return axes.get_legend_handles_labels()


def _lines(chart: LineChart, axes: Axes) -> None:
    for position, series in enumerate(chart.series):
        if series.style == "band":
            axes.fill(
                series.x, series.y, label=_short(series.label), color=COLOURS[1], alpha=0.12 * (position + 1), lw=0
            )
            continue
        if series.style == "block":
            axes.fill(series.x, series.y, facecolor=COLOURS[1], alpha=0.12 + 0.14 * (position % 2), lw=0)
            twins = sum(each.y == series.y for each in chart.series[:position])
            corner = min(series.x), (min(series.y) + max(series.y)) / 2
            axes.annotate(_short(series.label), corner, (4 + 90 * twins, 0), textcoords="offset points", va="center")
            continue
        colour = COLOURS[sum(each.style not in ("band", "block") for each in chart.series[:position]) % len(COLOURS)]
        look = {
            "line": {"linewidth": 1.8, "marker": "o" if len(series.x) <= 12 else "", "markersize": 4},
            "dots": {"linewidth": 1.0, "marker": "o", "markersize": 4 if len(series.x) < 40 else 2},
            "dashes": {"linewidth": 1.2, "linestyle": "--"},
            "points": {"linestyle": "", "marker": "oDs^vP"[position % 6], "markersize": 7, "markeredgecolor": "white"},
            "cloud": {"linestyle": "", "marker": ".", "markersize": 5, "alpha": 0.45, "markeredgewidth": 0},
        }[series.style]
        axes.plot(series.x, series.y, label=_short(series.label), color=colour, **look)  # type: ignore[arg-type]
    for _, place in chart.marks:
        axes.axvline(place, color="#5b6570", linewidth=0.8, linestyle=":")
    _axis(axes, "x", chart.x)
    _axis(axes, "y", chart.y)
    axes.grid()
    # Labels that would collide go on a higher line.
    line_ends: list[float] = []
    for label, place in sorted(chart.marks, key=lambda mark: mark[1]):
        middle = axes.transLimits.transform(axes.transScale.transform((place, 1)))[0]
        half = 0.0095 * len(label) + 0.01
        line = next((line for line, end in enumerate(line_ends) if end < middle - half), len(line_ends))
        line_ends[line : line + 1] = [middle + half]
        axes.annotate(
            _short(label), (place, 1), xycoords=("data", "axes fraction"), xytext=(0, 3 + 11 * line),
            textcoords="offset points", ha="center", fontsize=9, gid="mark",
        )  # fmt: skip


def _bars(chart: BarChart, axes: Axes) -> None:
    places = np.arange(len(chart.names))
    for bars, colour in zip(chart.bars, COLOURS, strict=False):
        widths = np.nan_to_num(np.subtract(bars.ends, bars.starts))
        starts = np.nan_to_num(bars.starts)
        label = _short(bars.label) if widths.any() else None
        axes.barh(places, widths, left=starts, height=0.62, color=colour, label=label)
        for place in np.flatnonzero(widths) if chart.shows_lengths else ():
            end = starts[place] + max(widths[place], 0)
            length = _compact(float(f"{widths[place]:.3g}"))
            axes.annotate(length, (end, place), (3, 0), textcoords="offset points", va="center", size=9, color=_GREY)
    axes.set_yticks(places, [_short(name, 40) for name in chart.names])
    room = max(0.6, (4 - len(places)) / 2)  # or a lone bar would fill the chart
    axes.set_ylim(len(places) - 1 + room, -room)
    axes.tick_params(axis="y", length=0)
    for bar in axes.patches:  # An axis may end at 0, and at no other bar's foot.
        bar.sticky_edges.x[:] = [edge for edge in bar.sticky_edges.x if edge == 0]
    axes.margins(x=0.14 if chart.shows_lengths else 0.05)
    _axis(axes, "x", chart.x)
    axes.grid(axis="x")


def _heat(chart: HeatMap, axes: Axes) -> None:
    values = np.array([[cell.value for cell in row] for row in chart.cells])
    rows, columns = values.shape
    mesh = axes.pcolormesh(np.arange(columns + 1) - 0.5, np.arange(rows + 1) - 0.5, values, cmap="Blues")
    if columns <= 6 and rows <= 12:
        for (row, column), value in np.ndenumerate(values):
            colour = "white" if value - np.nanmin(values) > 0.6 * (np.nanmax(values) - np.nanmin(values)) else "black"
            axes.text(column, row, str(chart.cells[row][column]), ha="center", va="center", color=colour, fontsize=8.5)
    else:
        axes.figure.colorbar(mesh, format=ticker.FuncFormatter(lambda value, _: _compact(value)))
    _axis(axes, "x", chart.x)
    _axis(axes, "y", chart.y)


def _axis(axes: Axes, which: str, axis: Axis) -> None:
    scale = axes.xaxis if which == "x" else axes.yaxis
    scale.set_label_text(_short(axis.label, 60))
    if axis.names:
        across = 42 // int(np.clip(max(map(len, axis.names)), 6, 14))  # as many labels as fit side by side
        step = math.ceil(len(axis.names) / (across if which == "x" else 12))
        scale.set_ticks(range(0, len(axis.names), step), [_short(name, 14) for name in axis.names[::step]])
        return
    if axis.log:
        axes.set(**{f"{which}scale": "log"})
        scale.set_minor_formatter(ticker.NullFormatter())
    else:
        scale.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    scale.set_major_formatter(
        ticker.FuncFormatter(lambda value, _: f"{100 * value:.6g}%" if axis.style == "share" else _compact(value))
    )
    axes.autoscale_view()


def _compact(value: float) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.6g}{suffix}"
    return f"{value:.6g}"


def _short(text: str, most: int = 32) -> str:
    # Matplotlib sets mathematics between dollars, and hides a label that starts with an underscore.
    text = printable(text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
