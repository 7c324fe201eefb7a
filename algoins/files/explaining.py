"""A validation error of pydantic's, in the user's terms: the place, the cause and the fix."""

import typing
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from algoins.errors import quoted, suggestion

_EXPECTED = {
    "float_type": "a plain number, as in 5000 or 0.8, with no quotes, commas or % sign",
    "finite_number": "a finite number",
    "int_type": "a whole number, with no quotes or commas",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list, or a section headed with double brackets",
    "too_short": "a list that is not empty",
    "string_too_short": "text that is not empty",
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
    "literal_error": "{expected}",
    **dict.fromkeys(("dict_type", "model_type", "model_attributes_type"), "a table of keys"),
}


def explain(error: ValidationError, root: type[BaseModel], keys: Any, source: str) -> str:
    # A misspelt key also shows as a missing one, and is the better thing to report.
    details = [detail for detail in error.errors() if detail["type"] != "default_factory_not_called"]
    detail = min(details, key=lambda detail: detail["type"] != "extra_forbidden")
    path, owner = _walk(detail, root, keys)
    kind, value, context = detail["type"], detail["input"], detail.get("ctx", {})

    if kind == "value_error" and isinstance(value, Mapping):
        return f"{_place(source, path)}: {context['error']}"
    if kind.startswith("union_tag"):
        key = context["discriminator"].strip("'")
        if kind == "union_tag_not_found":
            return f"{_place(source, path)}: the key {quoted(key)} is missing. Add it."
        choices = [choice.strip(" '") for choice in context["expected_tags"].split(",")]
        unknown = f"unknown {key} {quoted(context['tag'])}"
        return f"{_place(source, path)}: {unknown}. {suggestion(context['tag'], choices)}"
    if not path:
        return f"{source}: this is not a table of keys. Give a mapping from keys to values."

    split = max(position for position, step in enumerate(path) if isinstance(step, str))
    place, key = _place(source, path[:split]), str(path[split])
    if kind == "extra_forbidden":
        return f"{place}: unknown key {quoted(key)}. {_home_of(key, root) or suggestion(key, owner.model_fields)}"
    if kind == "missing":
        return f"{place}: the key {quoted(key)} is missing. Add it."
    if kind == "value_error":
        return f"{place}, key {quoted(key)}: {context['error']}"
    expected = _EXPECTED[kind].format(**context).replace("'", '"') if kind in _EXPECTED else detail["msg"]
    shown = quoted(value) if isinstance(value, str) else quoted(value)[1:-1].lower()
    hint = (
        f" For {value:g}%, write {value / 100:g}."
        if 1 in context.values() and "less" in kind and 1 < value <= 100
        else ""
    )
    return f"{place}: {key} is {shown}, but must be {expected}.{hint}"


def _walk(detail: ErrorDetails, root: type[BaseModel], keys: Any) -> tuple[list[str | int], type[BaseModel]]:
    """The error's path through the user's keys, without pydantic's own steps, and the section that it ends in."""
    path: list[str | int] = []
    owners = holders = [root]
    for position, step in enumerate(detail["loc"]):
        is_missing = detail["type"] == "missing" and position == len(detail["loc"]) - 1
        if isinstance(step, int) and isinstance(keys, list | tuple):
            path.append(step)
            keys = keys[step]
        elif isinstance(keys, Mapping) and (step in keys or is_missing):
            path.append(str(step))
            keys, holders = keys.get(step), owners
            fields = [owner.model_fields[str(step)] for owner in owners if step in owner.model_fields]
            owners = [section for field in fields for section in _sections_in(field.annotation)]
        else:
            owners = [owner for owner in owners if _has_tag(owner, step)] or owners
    return path, (holders or [root])[0]


def _sections_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for argument in typing.get_args(annotation) for section in _sections_in(argument)]


def _has_tag(section: type[BaseModel], tag: object) -> bool:
    return any(tag in typing.get_args(field.annotation) for field in section.model_fields.values())


def _home_of(key: str, root: type[BaseModel]) -> str:
    """Where a key belongs, if it is rightly spelt but in the wrong section."""
    homes = [
        f"[{name}]"
        for name, field in root.model_fields.items()
        if typing.get_origin(field.annotation) is not list
        and any(key in section.model_fields for section in _sections_in(field.annotation))
    ]
    if key in root.model_fields and not homes:
        return "It belongs at the top, before the first section."
    return f"It belongs in {' or '.join(homes)}." if homes else ""


def _place(source: str, path: Sequence[str | int]) -> str:
    if len(path) > 1 and isinstance(path[1], int):
        inner = ".".join(map(str, path[2:]))
        return f"{source}, [[{path[0]}]] number {path[1] + 1}" + (f", {inner}" if inner else "")
    return f"{source}, [{'.'.join(map(str, path))}]" if path else source
