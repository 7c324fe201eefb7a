"""A contract as a form, drawn from the schema, and what is typed there as changes to its file."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from algoins.contract.keys.constraints import Constrained
from algoins.contract.keys.labels import Key, key_at, keys_of, label_of, merged_keys
from algoins.contract.keys.model import COUNTS, ROLES
from algoins.contract.keys.schema import ContractKeys
from algoins.core.errors import InputError, quoted
from algoins.cover.keys import LayerTerms
from algoins.severity.keys import as_law
from algoins.web.editing import Steps

#: New values, by the steps to their keys. None removes one.
Changes = dict[Steps, Any]
#: The cover and its dates come first, and the model's settings after them.
_ORDER = (
    "insured",
    "name",
    "currency",
    "exposure",
    "terms",
    "layers",
    "warranty",
    "timing",
    "false_positive",
    "false_negative",
    "errors",
    "events",
    "expenses",
    "adjustments",
)
_DATES = ("exposure.start", "exposure.end")
#: These have places of their own.
_ELSEWHERE = ("format", "options", "written", "sources")
_OF_ONE_LAYER = {f"terms.{name}" for name in ("deductible", *LayerTerms.model_fields)}
_OF_COUNTS = {f"model.{name}" for name in (*COUNTS, "cases")}
_OF_KINDS = {"errors", "model.cases", "model.judge"}
_OF_SCORES = {
    f"model.{name}" for name in ("score", "positive", "tuned", "minimize", "jointly", *Constrained.model_fields)
}
_OF_SCORES |= {"review", "discrimination"}
_OF_CLASSIFIERS = _OF_SCORES | {f"model.{name}" for name in (*COUNTS, "threshold")}
_OF_CLASSIFIERS |= {"false_positive", "false_negative", "exposure.prevalence"}
_OF_ROWS = _OF_SCORES | {f"model.{name}" for name in (*ROLES, "period", "changed", "version", "label_lag")}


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
    is_needed: bool = False
    #: It is shown only on request, as it matters little and has no value.
    is_minor: bool = False


@dataclass
class Group:
    """A section, or an entry of a list of them."""

    name: str
    title: str
    help: str = ""
    is_removable: bool = False
    parts: list["Field | Group"] = field(default_factory=list)
    #: The sections that can be added: their titles, by their dotted keys.
    additions: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Form:
    keys: Mapping[str, Any]
    #: Of the validation file, and the files that could be one.
    columns: list[str]
    files: list[str]
    #: Gives the columns of any other table that the contract names.
    columns_of: Callable[[str], list[str]] = lambda name: []

    @property
    def currency(self) -> str:
        return str(self.keys.get("currency", "USD"))

    def whole(self) -> Group:
        keys = keys_of(ContractKeys)
        return self._group(
            Group("", "The contract"),
            {name: keys[name] for name in (*_ORDER, *keys) if name not in _ELSEWHERE},
            self.keys,
        )

    def missing(self) -> list[str]:
        """Return the dotted keys that must be filled in before there is a price."""
        return [part.name for part in fields_in(self.whole()) if part.is_needed]

    def _applies(self, name: str) -> bool:
        """Tell whether a key means anything for this kind of evidence."""
        model = self.keys.get("model")
        model = model if isinstance(model, Mapping) else {}
        has_rows = "scores" in model
        has_counts = bool(model.keys() & {*COUNTS, "cases"})
        unused = _OF_CLASSIFIERS if self.keys.get("errors") else _OF_KINDS if has_rows or has_counts else set()
        unused = unused | (_OF_COUNTS if has_rows else _OF_ROWS if has_counts else set())
        unused = unused | (_OF_ONE_LAYER if self.keys.get("layers") else set())
        return name not in unused and not (name.rpartition(".")[2] == "seen" and has_rows)

    def evidence(self) -> Group:
        """Return the keys that say how the validation file is read."""
        keys = keys_of(key_at("model").sections[0])
        chosen = [key for key in keys.values() if key.unit in ("file", "column") or key.name == "positive"]
        if self.keys.get("errors"):  # whose columns are named by each kind's rows, unless two are compared
            unused = ("score", "positive", *(() if self.field("model.label").text else ("label", "prediction")))
            chosen = [key for key in chosen if key.name not in unused]
        return Group("model", "How the file is read", parts=[self.field(f"model.{key.name}") for key in chosen])

    def section(self, name: str) -> Group | None:
        """Return a section by its dotted key, if the contract has it."""
        group: Group | None = self.whole()
        while group and group.name != name:
            inner = (part for part in group.parts if isinstance(part, Group))
            group = next((part for part in inner if f"{name}.".startswith(f"{part.name}.")), None)
        return group

    def field(self, name: str) -> Field:
        """Return the field of a key in one of the top sections."""
        section, key = name.split(".")
        stated = self.keys.get(section)
        return self._field(name, key_at(name), stated.get(key) if isinstance(stated, Mapping) else None)

    def _group(self, group: Group, keys: Mapping[str, Key], stated: Any) -> Group:
        stated = stated if isinstance(stated, Mapping) else {}
        is_short = not any(key.is_first for key in keys.values()) and group.is_removable and len(keys) < 10
        minor = []
        for key in sorted(keys.values(), key=lambda key: key.name != "name" or not key.is_required):
            name = f"{group.name}.{key.name}".lstrip(".")
            value = as_law(stated.get(key.name)) if key.name == "severity" else stated.get(key.name)
            if value is None and not self._applies(name):
                continue
            if not key.is_section:
                is_needed = self._is_needed(name, key, stated)
                own = replace(self._field(name, key, value), is_needed=is_needed and value is None)
                file = stated.get("file")
                if isinstance(file, str) and key.name in ("column", "date", "limit", "deductible"):
                    own = replace(own, choices={each: each for each in self.columns_of(file) if each})
                if key.is_first or is_needed or is_short or name in _DATES or key.name in ("file", "column"):
                    group.parts.append(own)
                else:  # It keeps its place when it gains a value, so that it does not jump under the reader's eye.
                    is_evidence = key.unit in ("file", "column") or key.name == "positive"
                    minor.append(replace(own, is_minor=bool(group.name) and (value is None or is_evidence)))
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
        group.parts += minor
        return group

    def _is_needed(self, name: str, key: Key, stated: Mapping[str, Any]) -> bool:
        if name == "exposure.decisions":
            return not self.keys.get("segments")
        if name in ("review.sensitivity", "review.specificity"):
            return "decision" not in stated
        if name in ("review.lower", "review.upper"):
            return "band" not in stated
        return key.is_required or (key.name == "sd" and "median" not in stated)

    def _field(self, name: str, key: Key, value: Any) -> Field:
        text = key.show(value)
        words = {word: word.replace("_", " ") for word in key.choices}
        control = "select" if (key.choices and not key.types) or key.unit == "column" else "text"
        if key.types == {bool}:
            words = {"yes": "yes", "no": "no"}
            control = "select"
        if key.unit in ("column", "file"):
            words = {each: each for each in (self.columns if key.unit == "column" else self.files) if each}
        if key.unit == "column" and key.is_deniable:
            words["none"] = "none"
        if key.unit == "file":
            control = "path"
        if control == "select" and text:
            words.setdefault(text, text)
        blank = "year-month-day" if date in key.types else key.show(key.default)
        unit = self.currency if key.unit == "money" else ""
        return Field(name, key.title, key.help, text, unit, words.get(blank, blank), words, control)


def _name_of(entry: Any) -> str:
    return str(entry.get("name", "")) if isinstance(entry, Mapping) else ""


def by_name(name: str, keys: Mapping[str, Any]) -> str:
    """Return a dotted key with its entry named and not numbered, so that it holds when other entries come and go."""
    section, *rest = steps_of(name)
    entries = keys.get(str(section))
    if rest and isinstance(position := rest[0], int) and isinstance(entries, list):
        names = list(map(_name_of, entries))
        own = names[position] if position < len(names) else ""
        if own and names.count(own) == 1 and "." not in own and not own.isdecimal():
            return ".".join(map(str, [section, own, *rest[1:]]))
    return name


def _keys_for(key: Key, stated: Any) -> dict[str, Key]:
    """Return a section's keys. Of several distributions, they are those of the one that is chosen."""
    if len(key.sections) == 1:
        return keys_of(key.sections[0])
    law = stated.get("law") if isinstance(stated, Mapping) else None
    chosen = next((keys_of(section) for section in key.sections if law in keys_of(section)["law"].choices), {})
    return chosen | {"law": merged_keys(key.sections)["law"]}


def typed_changes(keys: Mapping[str, Any], texts: Mapping[str, str]) -> Changes:
    """Return the changes that the texts mean. A blank removes its key."""
    return {steps_of(name): typed_value(name, text, keys) if text.strip() else None for name, text in texts.items()}


def typed_value(name: str, text: str, keys: Mapping[str, Any]) -> Any:
    key = key_at(name)
    if key.unit == "money" or (int in key.types and float not in key.types):
        check_plain(name, text)
    try:
        return key.read(text, str(keys.get("currency", "USD")))
    except ValueError as error:
        raise InputError(f"{quoted(text)} {error}").about(name) from None


def check_plain(name: str, text: str) -> None:
    """Refuse an amount or a count such as 250.000, which people mean in two ways."""
    found = re.fullmatch(r"\D*([1-9]\d{0,2})\.(\d{3})[^\dkmbKMB]*", text)
    if found:
        small = f"{found[1]}.{found[2]}".rstrip("0").rstrip(".")
        large = f"{found[1]},{found[2]}"
        fix = f"Write {found[1]}{found[2]}, or {small}{'0' * (len(small.partition('.')[2]) == 3)}."
        raise InputError(f"{quoted(text)} could mean {large} or {small}.", fix, key=name)


def check_filled(texts: Mapping[str, str], *names: str) -> list[str]:
    """Return the texts of some fields, none of which may be blank."""
    for name in (name for name in names if not texts.get(name, "").strip()):
        raise InputError("This is needed.", "Fill it in.", key=name)
    return [texts[name] for name in names]


def steps_of(name: str) -> Steps:
    key_at(name)
    return tuple(int(step) if step.isdecimal() else step for step in name.split("."))


def numbers_of_law(keys: Mapping[str, Any], place: str, law: Any) -> tuple[list[str], dict[str, Any]]:
    """Return the dotted keys that a distribution has at a place, and the values there that it has no key for."""
    stated: Any = keys
    with suppress(LookupError, TypeError):
        for step in steps_of(place.rstrip(".")):
            stated = stated[step]
        kept = _keys_for(key_at(place.rstrip(".")), {"law": law})
        dropped = {place + name: value for name, value in as_law(stated).items() if name not in kept}
        return [place + name for name in kept], dropped
    return [], {}


def fields_in(group: Group) -> Iterator[Field]:
    for part in group.parts:
        yield from fields_in(part) if isinstance(part, Group) else [part]


def numeric_keys(form: Form) -> dict[str, str]:
    """Return the labels of a form's amounts and shares, by their dotted keys, with those of the cover first."""
    names = [part.name for part in fields_in(form.whole())]
    names = [
        name
        for name in names
        if key_at(name).unit in ("money", "share") or name in ("exposure.decisions", "model.threshold")
    ]
    return {
        by_name(name, form.keys): label_of(by_name(name, form.keys))
        for name in sorted(names, key=lambda name: not name.startswith(("terms.", "layers.")))
    }
