"""The workbench's pages, as HTML. They read the folder, and change nothing in it."""

import difflib
import html
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import urlencode

from jinja2 import ChoiceLoader, Environment, PackageLoader
from markupsafe import Markup

from algoins.api.options import GRADES, TERM_ROWS
from algoins.contract.keys.labels import key_at, label_of
from algoins.contract.keys.model import ROLES
from algoins.core.errors import InputError
from algoins.drift.calendar import usable_date
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.summary import evaluate_table
from algoins.reports.formats.interactive import plotly_figure
from algoins.reports.formats.page import templates
from algoins.reports.report import Chart, money, share
from algoins.reports.results.deal import changes_in_words
from algoins.store.saved import record_in
from algoins.tables.cells import cell_text
from algoins.tables.table import Table
from algoins.web import listing, mapping
from algoins.web.books import saved_books
from algoins.web.choices import Choices, parts_of
from algoins.web.drafts import Opened
from algoins.web.folder import AWAY, Folder, Submission
from algoins.web.forms import Field, Form, Group, by_name, fields_in, numeric_keys
from algoins.web.kept_rows import OVERLAPS, KeptRows, months_in_words
from algoins.web.policies import WRITTEN
from algoins.web.query import Query
from algoins.web.samples import SAMPLES
from algoins.web.studies import STUDIES
from algoins.web.wording import in_form, in_words

#: A submission's tabs: each one's title, and the studies on it.
TABS = {
    "contract": ("Contract", ()),
    "evidence": ("Evidence", ()),
    "threshold": ("Threshold", ()),
    "options": ("Options and budget", ("solve",)),
    "tests": ("History and tests", ("history", "explain", "out_of_time", "evidence", "backtest", "models", "shift")),
    "quotes": ("Quotes and sheets", ("sheet", "client")),
    "renewal": ("Against last year", ("compare",)),
    "text": ("File", ()),
}
_COVER = ("exposure.", "terms.", "layers.", "warranty.", "timing.", "review.", "model.threshold")
_ROWS = 10
_COLUMNS = 40
_RENEWAL = (
    Field("rows", "The term's decisions", "They are added to the evidence.", unit="kept tables", control="select"),
    Field("reported", "Claims reported so far", "They are added as experience."),
    Field(
        "until",
        "Up to which day do the claims run?",
        "They count against that much of the term.",
        blank="year-month-day",
    ),
)
_NEW_ROWS = (
    Field("file", "More of the term's decisions", "Labels may be blank.", unit="tables", control="select"),
    Field("overlap", "If it has rows of the same days, these", blank="ask", choices=OVERLAPS, control="select"),
    Field("date", TERM_ROWS["date"].title, TERM_ROWS["date"].help),
)


def render(folder: Folder, template: str, **values: Any) -> str:
    text = _templates().get_template(template).render(folder_name=folder.root.name, **values)
    return text.replace(str(Markup.escape(f"{folder.root}/")), "")


def home(query: Query) -> str:
    folder = query.folder
    submissions = folder.submissions()
    rows = listing.rows_of(folder, submissions)
    away = {each.file: each.title for each in folder.submissions(True)}
    away |= {name: name.removesuffix(AWAY) for name in folder.tables(True)}
    used = {file for each in (*submissions, *(row.submission for row in rows if row.is_unsaved)) for file in each.files}
    unused = [name for name in folder.tables() if name not in used]
    return render(folder, "home.html", rows=rows, away=away, unused=unused, samples=SAMPLES)


def new(query: Query) -> str:
    """Return a file's rows, and what its columns are taken for."""
    table = None
    fault = ""
    found = dict[str, Any]()
    roles = query.roles
    graded: list[str] = []
    try:
        table = query.folder.table(query.table_name)
        read = evaluate_table(table, **roles)
        found = read.columns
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
    ] + [Field(name, grade.title, grade.help, query.text(name)) for name, grade in GRADES.items()]
    parts = {part: part for part in parts_of(query.folder, query.text("file"))}
    if parts:
        part = Field("part", "Sheet or model", "The file holds several.", query.text("part"), "", "", parts, "select")
        fields = [part, *(fields if table else [])]
    values = {"rows": _rows(table, found, graded), "fault": fault, "fields": fields if table or parts else []}
    return render(query.folder, "new.html", file=query.text("file"), query=query, **values)


def submission(query: Query) -> str:
    folder = query.folder
    opened = query.opened
    shown = opened.submission
    tab = "text" if shown.keys is None else query.text("tab") if query.text("tab") in TABS else "contract"
    form = form_of(folder, shown)
    values = _studies(query, TABS[tab][1], Choices(query, form))
    if tab == "tests" and values["running"]:
        folder.last_tests[shown.file] = str(query)
    if tab == "evidence":
        values |= _how_it_is_read(folder, shown)
    if tab == "quotes":
        values["saved"] = folder.saved_quotes([shown])[shown.file]
        values["inputs"] = listing.inputs_of(query) if values["saved"] else None
        values["policy"] = folder.policy_of(shown)
        values["written"] = list(map(form.field, WRITTEN))
    if tab in ("options", "quotes"):
        values["terms"] = numeric_keys(form)
    values |= {"last_test": folder.last_tests.get(shown.file), "sides": _side_by_side(opened)}
    return render(folder, f"tabs/{tab}.html", opened=opened, submission=shown, form=form, tab=tab, tabs=TABS, **values)


def _how_it_is_read(folder: Folder, shown: Submission) -> dict[str, Any]:
    stated = {role: name for role, name in shown.section("model").items() if role in ROLES}
    graded: list[str] = []
    with suppress(InputError):
        stated |= (contract := folder.contract(shown)).columns
        graded = [name for entry in contract.errors for name in entry.where or ()]
    file = str(shown.section("model").get("scores")).partition("#")[0]
    parts = parts_of(folder, str(PurePosixPath(shown.file).parent / file))
    return {
        "rows": _rows(_evidence(folder, shown), stated, graded),
        "parts": {f"{file}#{part}": part for part in parts},
    }


def _side_by_side(opened: Opened) -> list[tuple[bool, str, str]]:
    """Pair the stretches of the draft and of a file that has changed under it, and mark those that differ."""
    if not opened.is_clashing:
        return []
    ours, theirs = (own.text.splitlines() for own in (opened.submission, opened.saved))
    stretches = difflib.SequenceMatcher(None, ours, theirs, autojunk=False).get_grouped_opcodes(2)
    return [
        (verb != "equal", "\n".join(ours[start:end]), "\n".join(theirs[their_start:their_end]))
        for stretch in stretches
        for verb, start, end, their_start, their_end in stretch
    ]


def policy(query: Query) -> str:
    """Return the page of a submission's policy. All that it shows comes from the policy's record."""
    folder = query.folder
    saved = folder.submission(query.text("name", required=True))
    found = folder.policy_of(saved)
    if found is None:
        return render(folder, "no_policy.html", submission=saved)
    record = record_in(folder.path(found.file))
    wording = record[-1].wording
    form = Form(
        wording | {"written": wording["written"] | {"premium": round(wording["written"]["premium"], 2)}}, [], []
    )
    choices = Choices(query, form)
    stated = [own for own in fields_in(form.whole()) if own.text and own.text != own.blank and own.control != "path"]
    words = [(own.name, label_of(by_name(own.name, wording)), f"{own.text} {own.unit}") for own in stated]
    return render(
        folder,
        "policy.html",
        submission=saved,
        policy=found,
        insured=wording.get("insured"),
        transactions=record,
        cover=[line for name, *line in words if name.startswith(_COVER)],
        assumptions=[line for name, *line in words if not name.startswith(_COVER)],
        written=list(map(form.field, WRITTEN)),
        kept=KeptRows.of(folder, saved.file),
        new_rows=list(map(choices.filled, _NEW_ROWS)),
        renewal=list(map(choices.filled, _RENEWAL)),
        columns=mapping.claim_columns(query),
        **_studies(query, ("monitor", "endorse", "settle"), choices),
    )


def book(query: Query) -> str:
    folder = query.folder
    values = {
        "books": saved_books(folder),
        "away": saved_books(folder, True),
        "columns": mapping.bordereau_columns(query),
    }
    return render(
        folder, "book.html", page="book", **values, **_studies(query, ["book"], Choices(query, Form({}, [], [])))
    )


def audit(query: Query) -> str:
    columns: list[str] = []
    with suppress(InputError):
        columns = query.folder.table(query.text("file", required=True)).columns
    return render(
        query.folder, "audit.html", page="audit", **_studies(query, ["audit"], Choices(query, Form({}, columns, [])))
    )


PAGES: dict[str, Callable[[Query], str]] = {
    "/": home,
    "/new": new,
    "/submission": submission,
    "/policy": policy,
    "/book": book,
    "/audit": audit,
}


def form_of(folder: Folder, opened: Submission) -> Form:
    table = _evidence(folder, opened)
    place = PurePosixPath(opened.file).parent
    near = [PurePosixPath(name) for name in folder.tables()]
    files = [str(name.relative_to(place)) for name in near if name.is_relative_to(place)]

    def columns_of(name: str) -> list[str]:
        with suppress(InputError):
            return folder.table(str(place / name)).columns
        return []

    return Form(opened.keys or {}, table.columns if table else [], files, columns_of)


def draw(chart: Chart, number: int = 0) -> Markup:
    figure = html.escape(json.dumps(plotly_figure(chart)))
    return Markup(f'<div class="chart" data-figure="{figure}"></div>')


def _studies(query: Query, names: Sequence[str], choices: Choices) -> dict[str, Any]:
    """Return the forms of some studies, and the study whose result the page shows."""
    studies = {name: replace(STUDIES[name], fields=list(map(choices.filled, STUDIES[name].fields))) for name in names}
    return {
        "studies": studies,
        "running": query.text("study") if query.text("study") in STUDIES else "",
        "query": query,
    }


def _evidence(folder: Folder, opened: Submission) -> Table | None:
    """Return the first validation file. Why it cannot be read is for the price to say."""
    scores = opened.section("model").get("scores")
    first = scores[0] if isinstance(scores, list) and scores else scores
    if isinstance(first, str):
        with suppress(InputError):
            return folder.table(str(PurePosixPath(opened.file).parent / first))
    return None


def _rows(table: Table | None, roles: Mapping[str, Any], graded: list[str]) -> dict[str, Any] | None:
    if table is None:
        return None
    keys = {role: key_at(f"model.{role}") for role in roles if role in ROLES and role != "positive"}
    taken = {column: key.title for role, key in keys.items() for column in table.named([str(roles[role])])}
    taken = dict.fromkeys(table.named(graded), "Graded outcome") | taken
    shown = sorted(range(len(table.columns)), key=lambda at: table.columns[at] not in taken)[:_COLUMNS]
    return {
        "count": len(table),
        "header": [(table.columns[at], taken.get(table.columns[at], "")) for at in shown],
        "cells": [[cell_text(cell)[:80] for cell in row] for row in table.cells.iloc[:_ROWS, shown].to_numpy(object)],
        "notes": [*map(in_words, table.notes)],
    }


@cache
def _templates() -> Environment:
    environment = templates().overlay(
        loader=ChoiceLoader([PackageLoader("algoins.web"), PackageLoader("algoins.reports")])
    )
    environment.globals = environment.globals | {
        "draw": draw,
        "money": money,
        "share": share,
        "label_of": label_of,
        "changes_in_words": changes_in_words,
        "months_in_words": months_in_words,
        "Field": Field,
    }
    environment.globals["link"] = lambda path, **query: f"{path}?{urlencode(query)}"
    environment.tests = environment.tests | {"group": lambda part: isinstance(part, Group)}
    return environment
