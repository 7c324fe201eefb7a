"""The workbench's pages, as HTML. They read the folder, and change nothing in it."""

import html
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import urlencode

from jinja2 import ChoiceLoader, Environment, PackageLoader
from markupsafe import Markup

from algoins.contract.keys import key_at
from algoins.contract.risk import ROLES
from algoins.errors import InputError
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.periods import usable_date
from algoins.evaluation.summary import evaluate_table
from algoins.files.cells import cell_text
from algoins.files.table import Table
from algoins.options import GRADES
from algoins.reports.formats.interactive import plotly_figure
from algoins.reports.formats.page import templates
from algoins.reports.report import Chart, money
from algoins.web.folder import Folder, Submission, about_examples
from algoins.web.forms import Field, Form, Group, in_form, numeric_keys
from algoins.web.samples import SAMPLES
from algoins.web.studies import STUDIES, Query, roles_of, table_name

#: A submission's tabs: each one's title, and the studies on it.
TABS = {
    "evidence": ("Evidence", ()),
    "contract": ("Contract", ()),
    "threshold": ("Threshold", ()),
    "options": ("Options and budget", ("solve",)),
    "tests": ("History and tests", ("history", "backtest", "out_of_time", "shift", "evidence")),
    "quotes": ("Quotes and sheets", ("sheet", "client")),
    "term": ("In force", ("monitor", "compare")),
    "text": ("File", ()),
}
_ROWS, _COLUMNS = 10, 40


def render(folder: Folder, template: str, **values: Any) -> str:
    text = _templates().get_template(template).render(folder_name=folder.root.name, **values)
    return text.replace(str(Markup.escape(f"{folder.root}/")), "")


def home(query: Query) -> str:
    folder = query.folder
    return render(folder, "home.html", submissions=folder.submissions(), away=folder.submissions(True), samples=SAMPLES)


def new(query: Query) -> str:
    """A file's rows, and what its columns are taken for."""
    table, fault, found, roles = None, "", dict[str, Any](), roles_of(query)
    graded: list[str] = []
    try:
        table = query.folder.table(table_name(query))
        read = evaluate_table(table, **roles)
        found = read.sample.columns if isinstance(read, Evaluation) else read.columns
        graded = (
            [] if isinstance(read, Evaluation) else [name for rule in read.reading.rules for name in rule.where or ()]
        )
        found = found | ({"date": date} if (date := usable_date(table)[0]) else {})
    except InputError as error:
        fault = in_form(error)
    columns = {name: name for name in table.columns if name} if table else {}
    blanks = {"label": ", ".join(dict.fromkeys(graded))} | found
    fields = [
        Field(role, key.title, key.help, text or "", "", str(blanks.get(role, "")), columns, "select")
        if (key := key_at(f"model.{role}")).unit == "column"
        else Field(role, key.title, key.help, text or "", blank=str(found.get(role, "")))
        for role, text in roles.items()
        if role not in GRADES
    ] + [Field(name, each.title, each.help, query.text(name)) for name, each in GRADES.items()]
    if parts := {part: part for part in _parts(query.folder, query.text("file"))}:
        part = Field("part", "Sheet or model", "The file holds several.", query.text("part"), "", "", parts, "select")
        fields = [part, *(fields if table else [])]
    values = {"rows": _rows(table, found, graded), "fault": fault, "fields": fields if table or parts else []}
    return render(query.folder, "new.html", file=query.text("file"), query=query_of(query), **values)


def submission(query: Query) -> str:
    folder, tab = query.folder, query.text("tab") if query.text("tab") in TABS else "contract"
    opened = folder.submission(query.text("name"))
    tab = "text" if opened.keys is None else tab
    form, table = form_of(folder, opened), _evidence(folder, opened)
    values: dict[str, Any] = {"form": form, "studies": _studies(query, TABS[tab][1], form.columns, form, opened)}
    if tab == "evidence":
        stated = {role: name for role, name in _model(opened).items() if role in ROLES}
        graded: list[str] = []
        with suppress(InputError):
            stated |= (contract := folder.contract(opened.file)).columns
            graded = [name for entry in contract.errors for name in entry.where or ()]
        values["rows"] = _rows(table, stated, graded)
    if tab == "quotes":
        values["saved"] = folder.saved_quotes(opened)
        with suppress(InputError):
            values["cautions"] = about_examples(folder.contract(opened.file))
    if tab == "options":
        values["terms"] = _terms(form)
    return render(folder, f"tabs/{tab}.html", submission=opened, tab=tab, tabs=TABS, **values, **_running(query))


def study_page(name: str) -> Callable[[Query], str]:
    def page(query: Query) -> str:
        columns: list[str] = []
        with suppress(InputError):
            columns = query.folder.table(query.text("file", required=True)).columns
        studies = _studies(query, (name,), columns, None, None)
        return render(query.folder, "study.html", page=name, studies=studies, **_running(query))

    return page


def form_of(folder: Folder, opened: Submission) -> Form:
    table, place = _evidence(folder, opened), PurePosixPath(opened.file).parent
    near = [PurePosixPath(name) for name in folder.tables()]
    files = [str(name.relative_to(place)) for name in near if name.is_relative_to(place)]
    return Form(opened.keys or {}, table.columns if table else [], files)


def draw(chart: Chart, number: int = 0) -> Markup:
    figure = html.escape(json.dumps(plotly_figure(chart)))
    return Markup(f'<div class="chart" data-figure="{figure}"></div>')


def _studies(
    query: Query, names: tuple[str, ...], columns: list[str], form: Form | None, opened: Submission | None
) -> dict[str, Any]:
    """Each with its fields' choices, and with what was typed into them."""
    folder = query.folder
    sources: dict[str, Callable[[], Mapping[str, str]]] = {
        "tables": lambda: {name: name for name in folder.tables()},
        "columns": lambda: {name: name for name in columns if name},
        "keys": lambda: _terms(form) if form else {},
        "submissions": lambda: {
            each.file: f"{each.title} ({each.file})" for each in folder.submissions() if each != opened
        },
        "quotes": lambda: {
            each.file: f"{each.name}, {each.when}, {money(each.gross_premium)} {each.currency}"
            for each in folder.saved_quotes()
        },
    }

    def filled(field: Field) -> Field:
        choices = {value: label for source in field.unit.split() for value, label in sources[source]().items()}
        if field.unit == "tables" and (file := query.text(field.name).partition("#")[0]):
            choices |= {f"{file}#{part}": f"{file}: {part}" for part in _parts(folder, file)}
            choices = dict(sorted(choices.items(), key=lambda pair: pair[0].casefold()))
        control = "file" if field.unit == "tables" else field.control
        return replace(
            field, choices=choices, unit="", control=control, text="\n".join(query.values.get(field.name, []))
        )

    return {name: replace(STUDIES[name], fields=[*map(filled, STUDIES[name].fields)]) for name in names}


def _parts(folder: Folder, file: str) -> tuple[str, ...]:
    """The sheets or models of a file that holds several."""
    try:
        if file.lower().endswith((".xlsx", ".xlsm", ".json", ".jsonl", ".eval")):
            folder.table(file)
    except InputError as error:
        return error.choices
    return ()


def _terms(form: Form) -> dict[str, str]:
    return dict(sorted(numeric_keys(form.whole()), key=lambda pair: not pair[0].startswith("terms.")))


def _running(query: Query) -> dict[str, Any]:
    return {"running": query.text("study") if query.text("study") in STUDIES else "", "query": query_of(query)}


def query_of(query: Query) -> str:
    return urlencode(query.values, doseq=True)


def _model(opened: Submission) -> dict[str, Any]:
    return model if isinstance(model := (opened.keys or {}).get("model"), dict) else {}


def _evidence(folder: Folder, opened: Submission) -> Table | None:
    """The first validation file. Why it cannot be read is for the price to say."""
    scores = _model(opened).get("scores")
    if isinstance(first := scores[0] if isinstance(scores, list) and scores else scores, str):
        with suppress(InputError):
            return folder.table(str(PurePosixPath(opened.file).parent / first))
    return None


def _rows(table: Table | None, roles: Mapping[str, Any], graded: list[str]) -> dict[str, Any] | None:
    if table is None:
        return None
    keys = {role: key_at(f"model.{role}") for role in roles if role in ROLES and role != "positive"}
    taken = {column: key.title for role, key in keys.items() for column in table.named([str(roles[role])])}
    taken = dict.fromkeys(table.named(graded), "Graded outcome") | taken
    shown = sorted(sorted(range(len(table.columns)), key=lambda at: table.columns[at] not in taken)[:_COLUMNS])
    return {
        "count": len(table),
        "header": [(table.columns[at], taken.get(table.columns[at], "")) for at in shown],
        "cells": [[cell_text(cell)[:80] for cell in row] for row in table.cells.iloc[:_ROWS, shown].to_numpy(object)],
        "notes": table.notes,
    }


@cache
def _templates() -> Environment:
    environment = templates().overlay(
        loader=ChoiceLoader([PackageLoader("algoins.web"), PackageLoader("algoins.reports")])
    )
    environment.globals = environment.globals | {"draw": draw, "money": money, "Field": Field}
    environment.globals["link"] = lambda path, **query: f"{path}?{urlencode(query)}"
    environment.tests = environment.tests | {"group": lambda part: isinstance(part, Group)}
    return environment
