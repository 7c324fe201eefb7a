"""The workbench's pages, as HTML. They read the folder, and change nothing in it."""

import html
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import urlencode

from jinja2 import ChoiceLoader, Environment, PackageLoader
from markupsafe import Markup

from algoins.api.options import BOOK, GRADES
from algoins.contract.keys.labels import key_at, label_of
from algoins.contract.keys.model import ROLES
from algoins.core.errors import InputError
from algoins.drift.calendar import Term, usable_date
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.summary import evaluate_table
from algoins.files.documents import FORMAT, check_format
from algoins.reports.formats.interactive import plotly_figure
from algoins.reports.formats.page import templates
from algoins.reports.report import Chart, money, share
from algoins.reports.results.deal import changes_in_words
from algoins.store.quotes import Saved
from algoins.store.saved import record_in
from algoins.tables.cells import cell_text, header_key
from algoins.tables.table import Table
from algoins.web.folder import AWAY, BOOKS, Folder, Submission
from algoins.web.forms import Field, Form, Group, numeric_keys
from algoins.web.samples import SAMPLES
from algoins.web.studies import STUDIES, Query, roles_of, table_name
from algoins.web.wording import in_form, in_words

#: A submission's tabs: each one's title, and the studies on it.
TABS = {
    "contract": ("Contract", ()),
    "evidence": ("Evidence", ()),
    "threshold": ("Threshold", ()),
    "options": ("Options and budget", ("solve",)),
    "tests": ("History and tests", ("history", "backtest", "out_of_time", "shift", "explain", "evidence", "models")),
    "quotes": ("Quotes and sheets", ("sheet", "client")),
    "term": ("In force", ("monitor", "endorse", "settle")),
    "renewal": ("Renewal", ("compare",)),
    "text": ("File", ()),
}
_ROWS = 10
_COLUMNS = 40
_RENEWAL = (
    Field("quote", "Expiring policy or quote", unit="quotes", control="select"),
    Field("rows", "The term's decisions", "They are added to the evidence.", unit="tables", control="select"),
    Field("reported", "Claims reported in the term", "They are added as experience."),
    Field("until", "Claims counted up to", "By default, the day of the last row.", blank="year-month-day"),
)
#: What a bordereau's template has, and what its columns are most often mapped to.
BORDEREAU = (
    "written.policy",
    "insured",
    "written.premium",
    "exposure.decisions",
    "exposure.start",
    "terms.deductible",
    "terms.limit",
    "terms.aggregate_limit",
    "terms.share",
    "model.family",
    "currency",
)


def render(folder: Folder, template: str, **values: Any) -> str:
    text = _templates().get_template(template).render(folder_name=folder.root.name, **values)
    return text.replace(str(Markup.escape(f"{folder.root}/")), "")


def home(query: Query) -> str:
    folder = query.folder
    submissions = query.folder.submissions()
    quotes = folder.saved_quotes(submissions)
    policies = folder.policies(quotes)
    rows = []
    for each in submissions:
        policy = policies.get(each.file)
        latest = next((quote for quote in quotes[each.file] if not quote.is_away), None)
        rows.append((each, policy.term if policy else _term_of(each), policy or latest))
    away = {each.file: each.title for each in folder.submissions(True)} | {
        name: name.removesuffix(AWAY) for name in folder.tables(True)
    }
    used = {file for each in submissions for file in each.files}
    unused = [name for name in folder.tables() if name not in used]
    return render(folder, "home.html", rows=rows, away=away, unused=unused, samples=SAMPLES)


def _term_of(submission: Submission) -> Term | None:
    days = [submission.section("exposure").get(key) for key in ("start", "end")]
    return Term.of(*(day if type(day) is date else None for day in days))


def new(query: Query) -> str:
    """Return a file's rows, and what its columns are taken for."""
    table = None
    fault = ""
    found = dict[str, Any]()
    roles = roles_of(query)
    graded: list[str] = []
    try:
        table = query.folder.table(table_name(query))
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
    parts = {part: part for part in _parts(query.folder, query.text("file"))}
    if parts:
        part = Field("part", "Sheet or model", "The file holds several.", query.text("part"), "", "", parts, "select")
        fields = [part, *(fields if table else [])]
    values = {"rows": _rows(table, found, graded), "fault": fault, "fields": fields if table or parts else []}
    return render(query.folder, "new.html", file=query.text("file"), query=query_of(query), **values)


def submission(query: Query) -> str:
    folder = query.folder
    tab = query.text("tab") if query.text("tab") in TABS else "contract"
    saved = folder.submission(query.text("name"))
    opened = folder.submission(query.text("name"), query.text("draft"))
    tab = "text" if opened.keys is None else tab
    form = form_of(folder, opened)
    table = _evidence(folder, opened)
    values: dict[str, Any] = {"form": form, "studies": _studies(query, TABS[tab][1], form.columns, form, opened)}
    if tab == "evidence":
        stated = {role: name for role, name in opened.section("model").items() if role in ROLES}
        graded: list[str] = []
        with suppress(InputError):
            stated |= (contract := folder.contract(opened)).columns
            graded = [name for entry in contract.errors for name in entry.where or ()]
        values["rows"], file = (
            _rows(table, stated, graded),
            str(opened.section("model").get("scores")).partition("#")[0],
        )
        values["parts"] = {
            f"{file}#{part}": part for part in _parts(folder, str(PurePosixPath(opened.file).parent / file))
        }
    if tab == "quotes":
        values["saved"] = folder.saved_quotes([opened])[opened.file]
    if tab in ("quotes", "term"):
        values |= _policy(folder, saved, form)
    if tab == "renewal":
        values["renewal"] = [_filled(each, query, [], form, opened) for each in _RENEWAL]
    if tab in ("options", "quotes"):
        values["terms"] = numeric_keys(form)
    return render(
        folder, f"tabs/{tab}.html", submission=opened, base=saved, tab=tab, tabs=TABS, **values, **_running(query)
    )


def _policy(folder: Folder, submission: Submission, form: Form) -> dict[str, Any]:
    """Return a submission's policy with its transactions, and the fields that write it or correct it."""
    policy = folder.policy_of(submission)
    record = record_in(folder.path(policy.file)) if policy else ()
    if record:
        written = record[-1].wording["written"]
        keys = {"written": written | {"premium": round(written["premium"], 2)}, "currency": policy and policy.currency}
        form = Form(keys, [], [])
    fields = [form.field(f"written.{key}") for key in ("policy", "premium", "adjustable", "minimum_share")]
    return {"policy": policy, "transactions": record, "written": fields}


def study_page(name: str) -> Callable[[Query], str]:
    def page(query: Query) -> str:
        columns: list[str] = []
        with suppress(InputError):
            columns = query.folder.table(query.text("file", required=True)).columns
        studies = _studies(query, (name,), columns, None, None)
        more = _books(query) if name == "book" else {}
        return render(query.folder, f"{name}.html", page=name, studies=studies, **more, **_running(query))

    return page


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


def _books(query: Query) -> dict[str, Any]:
    folder = query.folder
    books = {}
    columns = list[Field]()
    for name in folder.files(BOOKS):
        with suppress(InputError):
            keys = folder.submission(name).keys or {}
            check_format(keys.get("format", FORMAT), name)
            asked = {key: value for key, value in keys.items() if key in ("contracts", *BOOK)}
            books[name] = keys.get("name", name), urlencode(asked | {"study": "book"}, doseq=True)
    with suppress(InputError):
        keys = {key: key_at(key).title for key in BORDEREAU} | numeric_keys(Form({}, [], []))
        known = {header_key(name): key for key, title in keys.items() for name in (key, key_at(key).title)}
        headers = folder.table(query.text("table", required=True)).columns
        columns = [
            Field(
                f"column-{at}",
                name,
                text=known.get(header_key(name), ""),
                blank="leave out",
                choices=keys,
                control="select",
            )
            for at, name in enumerate(headers)
        ]
    return {"books": books, "columns": columns, "asked": query.values}


def _studies(
    query: Query, names: tuple[str, ...], columns: list[str], form: Form | None, opened: Submission | None
) -> dict[str, Any]:
    studies = {name: STUDIES[name] for name in names}
    return {
        name: replace(study, fields=[_filled(field, query, columns, form, opened) for field in study.fields])
        for name, study in studies.items()
    }


def _filled(field: Field, query: Query, columns: list[str], form: Form | None, opened: Submission | None) -> Field:
    """Give a study's field its choices, and what was typed into it."""
    folder = query.folder
    typed = "\n".join(query.values.get(field.name, []))

    def of_client() -> dict[str, list[Saved]]:
        """List this client's quotes: the submission's own, and those of any other for the same insured."""
        assert opened is not None
        insured = (opened.keys or {}).get("insured")
        others = (each for each in folder.submissions() if insured and (each.keys or {}).get("insured") == insured)
        return folder.saved_quotes([opened, *others])

    def written() -> dict[str, str]:
        return {each.file: _in_list(each) for each in folder.policies(of_client()).values()}

    def quotes() -> dict[str, str]:
        """A policy stands for the written quotes of its term."""
        saved = of_client()
        policies = folder.policies(saved)
        found = [*policies.values()] + [
            each
            for name, own in saved.items()
            for each in own
            if not (each.is_away or (each.is_written and name in policies and each.term == policies[name].term))
        ]
        names = {each.file: _in_list(each) for each in found}
        return names | ({typed: "The expiring quote"} if typed and typed not in names else {})

    def policies() -> dict[str, str]:
        found = folder.policies(folder.saved_quotes(folder.submissions())).values()
        return {each.file: f"{each.name} (written policy)" for each in found if each.status == "written"}

    sources: dict[str, Callable[[], Mapping[str, str]]] = {
        "tables": lambda: {name: name for name in folder.tables()},
        "columns": lambda: {name: name for name in columns if name},
        "keys": lambda: numeric_keys(form) if form else {},
        "submissions": lambda: {each.file: each.title for each in folder.submissions()},
        "quotes": quotes,
        "written": written,
        "policies": policies,
    }
    choices = {value: label for source in field.unit.split() for value, label in sources[source]().items()}
    if field.unit == "tables" and (file := typed.partition("#")[0]):
        choices |= {f"{file}#{part}": f"{file}: {part}" for part in _parts(folder, file)}
        choices = dict(sorted(choices.items(), key=lambda pair: pair[0].casefold()))
    if field.unit == "policies submissions":  # A saved book may name a policy as it once stood.
        typed = "\n".join(folder.name(folder.present(name)) for name in query.values.get(field.name, []))
    text = typed or (next(iter(choices), "") if field.unit in ("quotes", "written") else "")
    return replace(
        field, choices=choices, unit="", control="file" if field.unit == "tables" else field.control, text=text
    )


def _in_list(saved: Saved) -> str:
    title = f"Policy {saved.number or saved.name}" if saved.is_written else f"{saved.label or saved.name}, {saved.when}"
    return f"{title}, {money(saved.premium)} {saved.currency}"


def _parts(folder: Folder, file: str) -> tuple[str, ...]:
    """Return the sheets or models of a file that holds several."""
    try:
        if file.lower().endswith((".xlsx", ".xlsm", ".json", ".jsonl", ".eval")):
            folder.table(file)
    except InputError as error:
        return error.choices
    return ()


def _running(query: Query) -> dict[str, Any]:
    return {"running": query.text("study") if query.text("study") in STUDIES else "", "query": query_of(query)}


def query_of(query: Query) -> str:
    return urlencode(query.values, doseq=True)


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
        "Field": Field,
    }
    environment.globals["link"] = lambda path, **query: f"{path}?{urlencode(query)}"
    environment.tests = environment.tests | {"group": lambda part: isinstance(part, Group)}
    return environment
