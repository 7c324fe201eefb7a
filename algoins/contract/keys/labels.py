"""The schema's keys as people meet them, in a form or a spreadsheet: what each is called, and how it is typed."""

import math
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cache
from typing import Any, Literal

import tomlkit
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from algoins.contract.keys.model import Model
from algoins.contract.keys.one_line import in_one_line, read_inline_table, read_points
from algoins.contract.keys.overrides import parse_value
from algoins.contract.keys.schema import ContractKeys
from algoins.core.errors import InputError, listing, quoted, suggestion
from algoins.files.sections import Unit
from algoins.files.shapes import every_shape, sections_of
from algoins.tables.cells import folded, header_key, truth_value
from algoins.tables.numbers import check_currency, is_unlimited, readings, sign_of, typed_number


@dataclass(frozen=True)
class Key:
    name: str
    title: str
    help: str
    unit: Unit
    is_first: bool
    is_required: bool
    #: Whether it may be absent, with nothing in its place.
    is_optional: bool
    default: Any
    #: The plain types that its value may have, with `list` and `dict` where it may be one.
    types: frozenset[type]
    choices: tuple[str, ...]
    #: The sections that its value may be, as the distributions of a severity.
    sections: tuple[type[BaseModel], ...]
    #: Whether false says that the file has no such column, where one would be looked for.
    is_deniable: bool

    @property
    def is_list_of_sections(self) -> bool:
        return list in self.types and bool(self.sections)

    @property
    def is_section(self) -> bool:
        """Tell whether it is a section, and not one value that may have a table for its long form."""
        return bool(self.sections) and self.types <= {list} and not self.is_deniable

    def read(self, text: str, currency: str, mark: str | None = None) -> Any:
        """Return the value that a person means by some text, in a contract of that currency.

        `mark` is the decimal mark.

        Raises:
            ValueError: The text means none. The message follows the text itself, and says what to write.
        """
        text = text.strip()
        if text.startswith(("[", "{")) and (self.sections or self.types & {list, dict}):
            value = parse_value(text)
            if isinstance(value, str):
                raise ValueError('is no whole list or table. Write one as [1, 2] or { name = "value" }.')
            return value
        if (dict in self.types or self.sections) and (table := read_inline_table(text)):
            return table
        if self.name == "points":
            return read_points(text)
        for choice in (choice for choice in self.choices if header_key(choice) == header_key(text)):
            return choice
        if self.is_deniable and folded(text) in ("no", "false", "none"):
            return False
        if {bool, str} <= self.types:  # a label, which is matched to the file's as it was typed
            return text
        if bool in self.types and (truth := truth_value({"1": 1.0, "0": 0.0}.get(text, folded(text)))) in (0, 1):
            return bool(truth)
        if date in self.types:
            try:
                days = [date.fromisoformat(day.removesuffix(" 00:00:00")) for day in re.split(r"\s*[,;]\s*", text)]
                (day,) = [days] if list in self.types else days
                return day
            except ValueError:
                raise ValueError("is not a date with its year first. Write one such as 2027-01-31.") from None
        if list in self.types and float in self.types and (";" in text or self.name in ("reinstatements", "values")):
            return [self._number(each, currency, mark) for each in re.split(r"\s*;\s*|,\s+", text)]
        if self.unit == "money" and str in self.types and not re.search(r"\d", text):  # a column, or an amount
            return text
        if self.types & {int, float} and not (self.choices and text[:1].isalpha()):
            return text if str in self.types and text.endswith("%") else self._number(text, currency, mark)
        if str in self.types:
            is_list = list in self.types and (not self.unit or ";" in text)
            return re.split(r"\s*;\s*", text) if is_list else text
        ways = [*map(quoted, self.choices), *(["yes", "no"] if bool in self.types else [])]
        ways += ["a number"] if float in self.types else []
        raise ValueError(f"is not known. Write {' or '.join(ways) or 'a table, in curly brackets'}.")

    def show(self, value: Any) -> str:
        """Return text that `read` turns into the same value."""
        if value is None:
            return ""
        if isinstance(value, list | dict):
            plain = in_one_line(value) or "; ".join(map(self.show, value))
            with suppress(ValueError):
                if plain and self.read(plain, "") == value:
                    return plain
            holder = tomlkit.array()  # within which every table is written inline
            holder.append(value)
            return holder.as_string()[1:-1]
        if isinstance(value, bool):
            return "yes" if value else "none" if self.is_deniable else "no"
        if not isinstance(value, int | float) or {bool, str} <= self.types:
            return str(value)
        if value == math.inf:
            return "unlimited"
        exact = Decimal(repr(value))
        return f"{exact.scaleb(2).normalize():f}%" if self.unit == "share" else f"{exact.normalize():,f}"

    def _number(self, text: str, currency: str, mark: str | None) -> float:
        if is_unlimited(text):
            return math.inf
        check_currency(text, currency)
        if sign_of(text) == "%" and (self.unit == "money" or float not in self.types):
            raise ValueError("is a share, and this is an amount. Write the amount itself.")
        if mark and (values := readings(text)):
            if mark not in values:
                raise ValueError(f"does not use the decimal mark {quoted(mark)}, as others do. Use one throughout.")
            number = values[mark]
        else:
            number = typed_number(text)
        return int(number) if number.is_integer() and abs(number) < 2**53 else number


@cache
def keys_of(section: type[BaseModel]) -> dict[str, Key]:
    """Return a section's keys, by name."""
    fields = sorted(section.model_fields.items(), key=lambda entry: entry[0] != "law")
    return {name: _key(name, field) for name, field in fields}


def stated_keys(section: BaseModel, but: Collection[str]) -> Iterator[tuple[Key, str]]:
    """Yield the keys that a section states, each with its value as text.

    So a sheet with no words for one still shows it.
    """
    for name, key in keys_of(type(section)).items():
        if name in section.model_fields_set and name not in but:
            yield key, key.show(getattr(section, name))


def key_at(dotted: str) -> Key:
    """Return the key that a name such as terms.deductible or events.0.rate stands for."""
    keys = keys_of(ContractKeys)
    steps = dotted.split(".")
    while True:
        step = steps.pop(0)
        if step not in keys:
            raise InputError(f"unknown key {quoted(step)}.", suggestion(step, keys))
        key = keys[step]
        if key.is_list_of_sections and steps:
            steps.pop(0)
        if not steps:
            return key
        if dict in key.types:  # its keys are the user's own, and their values are labels
            return keys_of(Model)["positive"]
        if not key.sections:
            raise InputError(f"{quoted(step)} is one value, and has no {listing(steps)}.", "Leave that off.")
        keys = merged_keys(key.sections)


def names_file(dotted: str) -> bool:
    """Tell whether a dotted key names a file, or lies within a key that does."""
    steps = dotted.split(".")
    with suppress(InputError):
        return any(key_at(".".join(steps[:depth])).unit == "file" for depth in range(1, len(steps) + 1))
    return False


def label_of(dotted: str, within: str = "") -> str:
    """Return what a form calls a dotted key, with its sections but the one `within`. An unknown key stays as it is."""
    steps = dotted.split(".")
    labels = list[str]()
    try:
        for depth, step in enumerate(steps):
            holder = key_at(".".join(steps[:depth])) if depth else None
            is_entry = holder and holder.is_list_of_sections and steps[depth - 1] == holder.name
            if is_entry or (holder and not holder.sections):
                labels[-1] += f" {int(step) + 1}" if step.isdecimal() else f" {quoted(step)}"
            else:
                labels.append(key_at(".".join(steps[: depth + 1])).title)
    except InputError:
        return dotted
    return " › ".join(labels[1:] if steps[0] == within else labels)


@cache
def merged_keys(sections: tuple[type[BaseModel], ...]) -> dict[str, Key]:
    """Return the keys of several sections, of which a key such as `law` chooses one."""
    merged: dict[str, Key] = {}
    for key in (key for section in sections for key in keys_of(section).values()):
        known = merged.get(key.name)
        merged[key.name] = replace(known, choices=known.choices + key.choices) if known else key
    return merged


def _key(name: str, field: FieldInfo) -> Key:
    shapes = every_shape(field)
    sections = tuple(sections_of(field))
    parts = [shape.kind for shape in shapes]
    extra: Any = field.json_schema_extra
    types = {part for part in parts if isinstance(part, type)} - {*sections, type(None)}
    literals = [word for shape in shapes if shape.kind is Literal for word in shape.arguments]
    return Key(
        name,
        field.title or name,
        field.description or "",
        extra["unit"],
        extra["first"],
        field.is_required(),
        type(None) in parts,
        None if field.is_required() or field.default_factory else field.default,
        frozenset({str, list} if Any in parts else types),
        tuple(word for word in literals if word is not False),
        sections,
        False in literals or (extra["unit"] == "column" and bool in types),
    )


def file_keys(keys: Mapping[str, Any]) -> dict[str, str | os.PathLike[str]]:
    """Find the files that a contract's keys name, by dotted key. The schema says which keys can name one."""
    return dict(_files_in(keys, keys_of(ContractKeys), ""))


def _files_in(stated: Any, keys: Mapping[str, Key], prefix: str) -> Iterator[tuple[str, str | os.PathLike[str]]]:
    for name, value in stated.items() if isinstance(stated, Mapping) else ():
        entries = {f"{name}.{at}": each for at, each in enumerate(value)} if isinstance(value, list) else {name: value}
        for place, entry in entries.items() if name in keys else ():
            if keys[name].unit == "file" and isinstance(entry, str | os.PathLike):
                yield prefix + place, entry
            yield from _files_in(entry, merged_keys(keys[name].sections), f"{prefix}{place}.")


def dumped(value: Any, locate: Callable[[Any, Any], Any], without_defaults: bool = False) -> Any:
    """Return sections as dicts, with `locate` applied to whatever names a table, and to its section."""
    if isinstance(value, list):
        return [dumped(item, locate, without_defaults) for item in value]
    if not isinstance(value, BaseModel):
        return value
    keys = {}
    for name, item in value:
        is_table = keys_of(type(value))[name].unit == "file" and item is not None
        keys[name] = locate(item, value) if is_table else dumped(item, locate, without_defaults)
        if without_defaults and keys[name] in (type(value).model_fields[name].default, {}, []):
            del keys[name]
    return keys
