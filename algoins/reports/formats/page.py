"""A report as one self-contained page, or as a notebook's cell."""

from functools import cache
from uuid import uuid4

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from algoins.reports.abbreviations import explanations
from algoins.reports.report import Chart, Number, Report, ReportTable, printable


def render_page(report: Report) -> bytes:
    return templates().get_template("page.html").render(report=report, draw=_drawn).encode()


def render_fragment(report: Report) -> str:
    # A notebook holds many results on one page, so each chart's ids are its own.
    return templates().get_template("notebook.html").render(report=report, draw=lambda chart: _drawn(chart, uuid4()))


def _drawn(chart: Chart, name: object) -> Markup:
    from algoins.reports.formats.charts import chart_svg

    return Markup(chart_svg(chart, f"chart{name}"))  # Matplotlib escapes the text in it


@cache
def templates() -> Environment:
    """Return the reports' templates, in which every value is escaped."""
    environment = Environment(
        loader=PackageLoader("algoins.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.globals["explanations"] = explanations
    environment.tests["table"] = lambda block: isinstance(block, ReportTable)
    environment.tests["figure"] = lambda cell: isinstance(cell, Number)
    return environment
