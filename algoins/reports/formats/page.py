"""A report as one self-contained page, or as tables for a notebook."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from algoins.reports.abbreviations import explanations
from algoins.reports.report import Chart, Number, Report, ReportTable, printable


def render_page(report: Report) -> bytes:
    from algoins.reports.formats.charts import chart_svg

    def draw(chart: Chart, number: int) -> Markup:
        return Markup(chart_svg(chart, f"chart{number}"))  # Matplotlib escapes the text in it

    return templates().get_template("page.html").render(report=report, draw=draw).encode()


def render_fragment(report: Report) -> str:
    return templates().get_template("notebook.html").render(report=report)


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
