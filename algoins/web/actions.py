"""What a page can change in the folder. Each action answers with what the page should do next."""

import re
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import urlencode

from pydantic import BaseModel

from algoins.contract.editing import Steps, edited
from algoins.contract.model import COUNTS
from algoins.contract.template import contract_for, contract_template
from algoins.errors import InputError, quoted
from algoins.evaluation.grading import Rule
from algoins.evaluation.summary import evaluate_table
from algoins.files.documents import leaves
from algoins.web import views
from algoins.web.folder import Folder, Submission, file_name, numbered
from algoins.web.forms import by_name, steps_of, typed_changes, typed_value
from algoins.web.samples import SAMPLES
from algoins.web.studies import Query, roles_of, table_name

Answer = dict[str, Any]


class Edit(BaseModel):
    name: str
    #: The file as the page last saw it. None writes over whatever it has become, which the person has chosen.
    version: str | None
    #: What was typed, by dotted key.
    texts: dict[str, str] = {}
    #: What each field held before the typing began. It comes back if the text means nothing, since the text's
    #: first characters may have been saved on the way.
    earlier: dict[str, str] = {}
    #: The dotted key of a section to add, or to remove.
    add: str = ""
    remove: str = ""
    #: An option's name, the dotted key that it changes, and the text of the value.
    option: tuple[str, str, str] | None = None
    #: In place of the whole file.
    text: str | None = None


def edit(folder: Folder, request: Edit) -> Answer:
    faults: dict[str, str] = {}
    before: list[Submission] = []

    def change(old: Submission) -> str:
        before.append(old)
        if request.text is not None:
            return request.text
        changes, found = typed_changes(old.keys or {}, request.texts)
        faults.update(found)
        changes |= typed_changes(old.keys or {}, {key: text for key, text in request.earlier.items() if key in found})[
            0
        ]
        _check_removal(old.keys or {}, request.remove)
        changes |= {steps_of(request.add): {}} if request.add else {}
        changes |= {steps_of(request.remove): None} if request.remove else {}
        changes |= _option(old.keys or {}, *request.option) if request.option else {}
        return edited(old.text, changes, old.file) if changes else old.text

    new = folder.rewrite(request.name, request.version, change)
    answer = {"version": new.version, "title": new.title, "faults": faults}
    answer |= {"before": before[0].text} if before[0].text != new.text else {}
    if request.add or request.remove or any(key.endswith((".law", ".scores", "currency")) for key in request.texts):
        answer["form"] = views.render(folder, "form.html", form=views.form_of(folder, new))
    return answer


def _check_removal(keys: dict[str, Any], name: str) -> None:
    """An option that counts its way to an entry would land on another one."""
    section, _, position = name.rpartition(".")
    options = keys["options"] if position.isdecimal() and isinstance(keys.get("options"), list) else []
    for option in (option for option in options if isinstance(option, dict)):
        places = (re.match(rf"{re.escape(section)}\.(\d+)\b", key) for key, _ in leaves(option.get("set")))
        if any(place and int(place[1]) >= int(position) for place in places):
            raise InputError(
                f"The option {quoted(option.get('name'))} finds this entry, or a later one, by its position.",
                "Remove that option first.",
            ).about(name)


def _option(keys: dict[str, Any], name: str, key: str, text: str) -> dict[Steps, Any]:
    """A name that is taken gains another change."""
    for field, given in (("option", name), ("term", key), ("value", text)):
        if not given.strip():
            raise InputError("This is needed.", "Fill it in.").about(field)
    try:
        value = typed_value(key, text, keys)
    except InputError as error:
        raise error.about("value") from None
    key = by_name(key, keys)
    names = [option.get("name") for option in keys.get("options", [])]
    if name in names:
        return {("options", names.index(name), "set", key): value}
    return {("options", len(names)): {"name": name, "set": {key: value}}}


def _start(query: Query) -> Answer:
    """From a file, as the page has read it."""
    table, roles = query.folder.table(name := table_name(query)), roles_of(query)
    text, _ = contract_for(table, evaluate_table(table, **roles), name)
    stem = PurePosixPath(query.text("file")).name.partition(".")[0]
    changes: dict[Steps, Any] = {("name",): stem.replace("-", " ").replace("_", " ").capitalize()}
    changes |= {("model", "weight"): roles["weight"]} if roles["weight"] else {}
    return _opened(query.folder, stem, edited(text, changes, name))


def _start_from_counts(query: Query) -> Answer:
    changes: dict[Steps, Any] = {("model", "scores"): None, ("model", "threshold"): None}
    changes |= {("model", name): query.number(name) for name in COUNTS}
    return _opened(query.folder, "counts", edited(contract_template("From counts"), changes, "counts"))


def _start_from_cases(query: Query) -> Answer:
    text = contract_template("From checked cases", rules=[Rule("Wrong answer")])
    changes: dict[Steps, Any] = {("model", "scores"): None, ("model", "cases"): query.number("cases")}
    return _opened(
        query.folder, "cases", edited(text, changes | {("errors", 0, "seen"): query.number("seen")}, "cases")
    )


def _sample(query: Query) -> Answer:
    if (name := query.text("sample")) not in SAMPLES:
        raise InputError("There is no such sample.", "Choose one from the list.")
    return _opened(query.folder, name, SAMPLES[name][2](query.folder))


def _opened(folder: Folder, stem: str, text: str) -> Answer:
    return _go("/submission", name=folder.create(f"{file_name(stem)}.toml", text.encode()))


def _rename(query: Query) -> Answer:
    """The file keeps its name, which scripts and saved quotes know it by."""
    title = query.text("title", required=True).strip()
    query.folder.rewrite(query.text("name"), None, lambda old: edited(old.text, {("name",): title}, old.file))
    return _go("/")


def _copy(query: Query) -> Answer:
    return _go("/submission", name=query.folder.copy(query.text("name")))


def _put_away(query: Query) -> Answer:
    query.folder.put_away(query.text("name"))
    return _go("/")


def _bring_back(query: Query) -> Answer:
    query.folder.bring_back(query.text("name"))
    return _go("/")


def after_upload(folder: Folder, name: str) -> Answer:
    """Where a file that was dropped in leads: a contract opens, one row of counts starts one, and rows are shown."""
    if name.lower().endswith(".toml"):
        if _could_meet_other_data(folder, dropped := folder.submission(name)):
            return _go("/submission", name=folder.set_apart(dropped.file), tab="evidence")
        return _go("/submission", name=name)
    try:
        table = folder.table(name)
    except InputError:  # the page says why
        return _go("/new", file=name)
    if len(table) == 1 and all(table.named([count]) for count in COUNTS):
        return _start_from_counts(Query(folder, {count: [repr(table.numbers(count).item())] for count in COUNTS}))
    return _go("/new", file=name)


def _could_meet_other_data(folder: Folder, dropped: Submission) -> bool:
    """Clients give their files the same names, so the scores.csv in the folder may be another client's."""
    others = {
        file for each in (*folder.submissions(), *folder.submissions(True)) if each != dropped for file in each.files
    }
    return any(file in others or numbered(folder.root / file, 2).exists() for file in dropped.files)


def _go(path: str, **query: str) -> Answer:
    return {"go": f"{path}?{urlencode(query)}".rstrip("?")}


ACTIONS: dict[str, Callable[[Query], Answer]] = {
    "start": _start,
    "counts": _start_from_counts,
    "cases": _start_from_cases,
    "sample": _sample,
    "rename": _rename,
    "copy": _copy,
    "away": _put_away,
    "back": _bring_back,
}
