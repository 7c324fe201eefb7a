"""A contract as a form, drawn from the schema, and what is typed there as changes to its file."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from algoins.contract.editing import Steps
from algoins.contract.keys import Key, key_at, keys_of, merged_keys
from algoins.contract.schema import ContractKeys
from algoins.errors import InputError, quoted
from algoins.options import TITLES


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    help: str = ""
    text: str = ""
    unit: str = ""
    #: What a blank stands for.
    blank: str = ""
    #: Values with their labels. They are the only ones of a "select" or "boxes", and suggestions for a "text".
    choices: Mapping[str, str] = field(default_factory=dict)
    control: str = "text"


@dataclass
class Group:
    """A section, or an entry of a list of them."""

    name: str
    title: str
    help: str = ""
    is_removable: bool = False
    #: What matters most or has a value, and then the rest.
    parts: list["Field | Group"] = field(default_factory=list)
    more: list["Field | Group"] = field(default_factory=list)
    #: The sections that can be added: their titles, by their dotted keys.
    additions: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Form:
    keys: Mapping[str, Any]
    #: Of the validation file, and the files that could be one.
    columns: list[str]
    files: list[str]

    @property
    def currency(self) -> str:
        return str(self.keys.get("currency", "USD"))

    def whole(self) -> Group:
        return self._group(Group("", "The contract"), keys_of(ContractKeys), self.keys)

    def evidence(self) -> Group:
        """The keys that say how the validation file is read."""
        keys = keys_of(key_at("model").sections[0])
        chosen = [key for key in keys.values() if key.unit in ("file", "column") or key.name == "positive"]
        if self.keys.get("errors"):  # whose columns are named by each kind's rows, unless two are compared
            unused = ("score", "positive", *(() if self.field("model.label").text else ("label", "prediction")))
            chosen = [key for key in chosen if key.name not in unused]
        return Group("model", "How the file is read", parts=[self.field(f"model.{key.name}") for key in chosen])

    def field(self, name: str) -> Field:
        """Of a key in one of the top sections."""
        section, key = name.split(".")
        stated = self.keys.get(section)
        return self._field(name, key_at(name), stated.get(key) if isinstance(stated, Mapping) else None)

    def _group(self, group: Group, keys: Mapping[str, Key], stated: Any) -> Group:
        stated = stated if isinstance(stated, Mapping) else {}
        is_short = not any(key.is_first for key in keys.values()) and group.is_removable and len(keys) < 10
        for key in sorted(keys.values(), key=lambda key: key.name != "name" or not key.is_required):
            name, value = f"{group.name}.{key.name}".lstrip("."), stated.get(key.name)
            if not key.is_section:
                is_set = (
                    value is not None and key.unit not in ("file", "column") and key.name not in ("format", "positive")
                )
                is_first = key.is_first and not (self.keys.get("errors") and key.name in ("threshold", "prevalence"))
                shown = is_first or key.is_required or is_set or is_short
                (group.parts if shown else group.more).append(self._field(name, key, value))
            elif key.is_list_of_sections:
                entries = value if isinstance(value, list) else []
                for position, entry in enumerate(entries):
                    inner = Group(
                        f"{name}.{position}", f"{key.title}: {_name_of(entry) or position + 1}", key.help, True
                    )
                    group.parts.append(self._group(inner, _keys_for(key, entry), entry))
                group.additions[f"{name}.{len(entries)}"] = key.title
            elif value is None and key.is_optional:
                group.additions[name] = key.title
            else:
                inner = Group(name, key.title, key.help, key.is_optional)
                group.parts.append(self._group(inner, _keys_for(key, value), value))
        return group

    def _field(self, name: str, key: Key, value: Any) -> Field:
        text, words = key.show(value), {word: word.replace("_", " ") for word in key.choices}
        control = "select" if (key.choices and not key.types) or key.unit == "column" else "text"
        if key.types == {bool}:
            words, control = {"yes": "yes", "no": "no"}, "select"
        if key.unit in ("column", "file"):
            words = {each: each for each in (self.columns if key.unit == "column" else self.files) if each}
        if key.unit == "column" and bool in key.types:
            words["no"] = "none"
        if control == "select" and text:
            words.setdefault(text, text)
        blank = "year-month-day" if date in key.types else key.show(key.default)
        unit = self.currency if key.unit == "money" else ""
        return Field(name, key.title, key.help, text, unit, words.get(blank, blank), words, control)


def _name_of(entry: Any) -> str:
    return str(entry.get("name", "")) if isinstance(entry, Mapping) else ""


def by_name(name: str, keys: Mapping[str, Any]) -> str:
    """A dotted key with its entry named and not numbered, so that it holds when other entries come and go."""
    section, *rest = steps_of(name)
    entries = keys.get(str(section))
    if rest and isinstance(position := rest[0], int) and isinstance(entries, list):
        names = list(map(_name_of, entries))
        own = names[position] if position < len(names) else ""
        if own and names.count(own) == 1 and "." not in own and not own.isdecimal():
            return ".".join(map(str, [section, own, *rest[1:]]))
    return name


def _keys_for(key: Key, stated: Any) -> dict[str, Key]:
    """Of several distributions, those of the one that is chosen."""
    if len(key.sections) == 1:
        return keys_of(key.sections[0])
    law = stated.get("law") if isinstance(stated, Mapping) else None
    chosen = next((keys_of(each) for each in key.sections if law in keys_of(each)["law"].choices), {})
    return chosen | {"law": merged_keys(key.sections)["law"]}


def typed_changes(keys: Mapping[str, Any], texts: Mapping[str, str]) -> tuple[dict[Steps, Any], dict[str, str]]:
    """The changes that the texts mean, and a message for each text that means none. A blank removes its key."""
    changes: dict[Steps, Any] = {}
    faults = {}
    for name, text in texts.items():
        try:
            changes[steps_of(name)] = value = typed_value(name, text, keys) if text.strip() else None
            if name.endswith(".law"):
                changes |= dict.fromkeys(_of_other_laws(keys, name.removesuffix(".law"), value))
        except InputError as error:
            faults[name] = str(error)
    return changes, faults


def typed_value(name: str, text: str, keys: Mapping[str, Any]) -> Any:
    key = key_at(name)
    try:
        return key.read(text, str(keys.get("currency", "USD")))
    except ValueError as error:
        raise InputError(f"{quoted(text)} {error}").about(name) from None


def in_form(error: InputError) -> str:
    """Word an error for a page, which offers any choices itself."""
    if error.choices:
        error = InputError.at(error.place, error.cause, "Choose one in the form.")
    return error.worded(label_of)


def label_of(name: str) -> str:
    """Return what a form calls a key or an option that a message names."""
    if name in TITLES:
        return quoted(TITLES[name])
    for key in (name, f"model.{name.lstrip('-')}", f"errors.0.{name}"):
        with suppress(InputError):
            return quoted(key_at(key).title)
    return name


def steps_of(name: str) -> Steps:
    key_at(name)
    return tuple(int(step) if step.isdecimal() else step for step in name.split("."))


def _of_other_laws(keys: Any, name: str, law: Any) -> Iterator[Steps]:
    kept = _keys_for(key_at(name), {"law": law})
    return ((*steps_of(name), key) for key in merged_keys(key_at(name).sections) if key not in kept)


def numeric_keys(group: Group, within: str = "") -> Iterator[tuple[str, str]]:
    """The dotted keys of a form's amounts and shares, each with its label."""
    for part in (*group.parts, *group.more):
        if isinstance(part, Group):
            yield from numeric_keys(part, within or f"{part.title}: ")
        elif key_at(part.name).unit in ("money", "share") or part.name in ("exposure.decisions", "model.threshold"):
            yield part.name, within + part.label
