"""A chart as the data and the layout that Plotly's script draws."""

import html
import math
from typing import Any

import numpy as np

from algoins.core.plain import plain
from algoins.reports.report import COLOURS, Axis, BarChart, Chart, HeatMap, LineChart, printable


def plotly_figure(chart: Chart) -> dict[str, Any]:
    """Plotly reads markup in its labels, so every label is escaped."""
    layout: dict[str, Any] = {
        "height": 320,
        "margin": {"l": 10, "r": 15, "t": 22, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2229"},
        "legend": {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
        "xaxis": _axis(chart.x),
        "dragmode": False,
    }
    match chart:
        case LineChart():
            data = _lines(chart)
            layout |= {"yaxis": _axis(chart.y)} | _marks(chart)
        case BarChart():
            data = [
                {"type": "bar", "orientation": "h", "name": _text(bars.label), "marker": {"color": colour}}
                | {"base": np.nan_to_num(bars.starts), "x": np.nan_to_num(np.subtract(bars.ends, bars.starts))}
                | {"y": list(range(len(chart.names))), "hoverinfo": "x"}
                for bars, colour in zip(chart.bars, COLOURS, strict=False)
            ]
            names = _axis(Axis("", names=chart.names), most=len(chart.names)) | {"autorange": "reversed"}
            layout |= {
                "yaxis": names | {"showgrid": False},
                "barmode": "overlay",
                "height": 110 + 28 * len(chart.names),
            }
        case HeatMap():
            values = [[cell.value for cell in row] for row in chart.cells]
            data = [{"type": "heatmap", "z": values, "colorscale": [[0, "#eef4f9"], [1, COLOURS[0]]]}]
            layout["yaxis"] = _axis(chart.y)
    return plain({"data": data, "layout": layout | {"showlegend": len(data) > 1}})


def _lines(chart: LineChart) -> list[dict[str, Any]]:
    traces = []
    for position, series in enumerate(chart.series):
        colour = COLOURS[sum(each.style not in ("band", "block") for each in chart.series[:position]) % len(COLOURS)]
        shade = f"rgba(217, 130, 43, {0.12 * (position % 4 + 1):.2f})"
        look: dict[str, dict[str, Any]] = {
            "line": {"mode": "lines+markers" if len(series.x) <= 12 else "lines", "line": {"color": colour}},
            "dots": {"mode": "lines+markers", "line": {"color": colour, "width": 1}, "marker": {"size": 5}},
            "dashes": {"mode": "lines", "line": {"color": colour, "dash": "dash", "width": 1.2}},
            "points": {"mode": "markers", "marker": {"color": colour, "size": 9}},
            "cloud": {"mode": "markers", "marker": {"color": colour, "size": 5, "opacity": 0.5}},
            "band": {"mode": "none", "fill": "toself", "fillcolor": shade, "hoverinfo": "skip"},
            "block": {"mode": "none", "fill": "toself", "fillcolor": shade, "hoverinfo": "skip"},
        }
        traces.append({"x": list(series.x), "y": list(series.y), "name": _text(series.label)} | look[series.style])
    return traces


def _marks(chart: LineChart) -> dict[str, Any]:
    marks = sorted((place, label) for label, place in chart.marks if place > 0 or not chart.x.log)
    line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": "#5b6570", "width": 1, "dash": "dot"}}
    label = {"yref": "paper", "y": 1, "yanchor": "bottom", "showarrow": False}
    return {
        "shapes": [line | {"x0": place, "x1": place} for place, _ in marks],
        "annotations": [
            label | {"x": math.log10(place) if chart.x.log else place, "text": _text(text), "yshift": 14 * (number % 2)}
            for number, (place, text) in enumerate(marks)
        ],
        "margin": {"l": 10, "r": 15, "t": 36 if len(marks) > 1 else 22, "b": 10},
    }


def _axis(axis: Axis, most: int = 7) -> dict[str, Any]:
    look = {"title": {"text": _text(axis.label, 60)}, "automargin": True, "gridcolor": "#e6e9ed", "zeroline": False}
    if axis.names:
        step = math.ceil(len(axis.names) / most)
        return look | {"tickvals": list(range(0, len(axis.names), step)), "ticktext": [*map(_text, axis.names[::step])]}
    formats = {"share": {"tickformat": ".3~p"}, "money": {"hoverformat": ",.4~r"}}.get(axis.style, {})
    # With more ticks, Plotly labels every digit of a decade, and the labels overlap.
    scale = {"type": "log", "nticks": 3, "minorloglabels": "complete"} if axis.log else {"type": "linear", "nticks": 7}
    return look | formats | scale


def _text(text: str, most: int = 32) -> str:
    return html.escape(printable(text if len(text) <= most else text[: most - 1] + "…"), quote=False)
