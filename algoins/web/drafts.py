"""The one rule for edits: a change is a patch to named keys, made against a known version, and saved only when asked.

A page keeps the text that it began with and the text that it has now. `edit` turns one draft into the next, and
writes nothing. `save` puts what differs between the two into the file, whatever else has happened to it.
"""

import re
from typing import Any, Literal

from pydantic import BaseModel

from algoins.contract.keys.labels import key_at, label_of, names_file
from algoins.core.errors import InputError, quoted
from algoins.core.plain import leaves
from algoins.web import views
from algoins.web.editing import Steps, edited, with_comments
from algoins.web.folder import Folder, Submission
from algoins.web.forms import as_read, by_name, steps_of, typed_changes, typed_value
from algoins.web.merging import Clash, Merger, differences

Answer = dict[str, Any]


class Edit(BaseModel):
    name: str
    #: The draft so far.
    text: str
    #: What was typed, by dotted key.
    texts: dict[str, str] = {}
    #: The dotted key of a section to add, or to remove.
    add: str = ""
    remove: str = ""
    #: An option's name, the dotted key that it changes, and the text of the value.
    option: tuple[str, str, str] | None = None
    #: A dotted key, and where its value came from.
    source: tuple[str, str] | None = None


class Save(BaseModel):
    name: str
    base: str
    text: str
    #: After a clash: whose values the person has chosen, and the version of the file that they were shown.
    winner: Literal["mine", "theirs"] = "theirs"
    seen: str = ""


def edit(folder: Folder, request: Edit) -> Answer:
    folder.submission(request.name)
    old = Submission.of(request.name, request.text)
    keys = old.keys or {}
    changes, faults = typed_changes(keys, request.texts)
    readings = {key: (as_read(key, changes[steps_of(key)], keys)) for key in request.texts if key not in faults}
    values = {
        key: value
        for key in readings
        if isinstance(value := changes[steps_of(key)], int | float) and abs(value) < 1e300
    }
    _check_removal(keys, request.remove)
    changes |= {steps_of(request.add): {}} if request.add else {}
    changes |= {steps_of(request.remove): None} if request.remove else {}
    changes |= _option(keys, *request.option) if request.option else {}
    if request.source:
        _check_filled(assumption=request.source[0], source=request.source[1])
        changes["sources", by_name(request.source[0], keys)] = request.source[1]
    new = folder.keep_draft(old.file, edited(old.text, changes, old.file) if changes else old.text)
    if request.option:
        _check_options(folder, new)
    answer = {
        "text": new.text,
        "version": new.version,
        "title": new.title,
        "faults": faults,
        "readings": readings,
        "values": values,
    }
    if (
        request.add
        or request.remove
        or any(names_file(key) or key.endswith((".law", "currency")) for key in request.texts)
    ):
        answer["form"] = views.render(folder, "form.html", form=views.form_of(folder, new))
    return answer


def save(folder: Folder, request: Save) -> Answer:
    """Answer with the file's new text, or with the clashes that the person must settle first."""
    base, mine = (Submission.of(request.name, text) for text in (request.base, request.text))
    merger = Merger(request.winner)

    def change(theirs: Submission) -> str:
        if theirs.text in (base.text, mine.text):
            return mine.text
        if None in (base.keys, mine.keys, theirs.keys):
            merger.clashes.append(Clash("", mine.text, theirs.text))
            text = mine.text if request.winner == "mine" else theirs.text
        else:
            merged = merger.merged(base.keys, mine.keys, theirs.keys)
            text = with_comments(
                edited(theirs.text, dict(differences(theirs.keys, merged)), theirs.file), base.text, mine.text
            )
        if request.seen == theirs.version:
            merger.clashes.clear()
        return theirs.text if merger.clashes else text

    new = folder.rewrite(request.name, change)
    return {"text": new.text, "version": new.version, "clashes": list(map(_in_words, merger.clashes))}


def _in_words(clash: Clash) -> str:
    if not clash.key:
        return "The whole file: one of the two versions cannot be read, so they cannot be put together."

    def shown(value: Any) -> str:
        return (
            "removed it"
            if value is None
            else "changed it"
            if isinstance(value, dict | list)
            else f"made it {key_at(clash.key).show(value)}"
        )

    return f"{label_of(clash.key)}: you {shown(clash.mine)}, and the other version {shown(clash.theirs)}."


def _check_filled(**texts: str) -> None:
    for name in (name for name, text in texts.items() if not text.strip()):
        raise InputError("This is needed.", "Fill it in.", key=name)


def _check_removal(keys: dict[str, Any], name: str) -> None:
    """An option that counts its way to an entry would land on another one."""
    section, _, position = name.rpartition(".")
    options = keys["options"] if position.isdecimal() and isinstance(keys.get("options"), list) else []
    for option in (option for option in options if isinstance(option, dict)):
        places = (re.match(rf"{re.escape(section)}\.(\d+)\b", key) for key, _ in leaves(option.get("set")))
        if any(place and int(place[1]) >= int(position) for place in places):
            cause = f"The option {quoted(option.get('name'))} finds this entry, or a later one, by its position."
            raise InputError(cause, "Remove that option first.", key=name)


def _option(keys: dict[str, Any], name: str, key: str, text: str) -> dict[Steps, Any]:
    """A name that is taken gains another change."""
    _check_filled(option=name, term=key, value=text)
    try:
        value = typed_value(key, text, keys)
    except InputError as error:
        raise error.about("value") from None
    key = by_name(key, keys)
    names = [option.get("name") for option in keys.get("options", [])]
    if name in names:
        return {("options", names.index(name), "set", key): value}
    return {("options", len(names)): {"name": name, "set": {key: value}}}


def _check_options(folder: Folder, draft: Submission) -> None:
    """An option that cannot be priced would stop the contract's own price, so it is not taken."""
    try:
        contract = folder.contract(draft)
        for keys in contract.options:
            folder.pricer.gross_premium(contract.option(keys))
    except InputError as error:
        raise InputError(error.cause, error.fix, key="value") from None
