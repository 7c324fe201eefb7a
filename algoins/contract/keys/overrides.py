"""Changes to a contract by dotted key, such as terms.deductible or segments.0.decisions."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from algoins.core import limits
from algoins.core.errors import InputError, listing, quoted
from algoins.files.documents import check_depth

_EVIDENCE = ({"scores"}, {"tp", "fp", "tn", "fn"}, {"cases"})


def parse_value(text: str) -> Any:
    """Read a TOML value. A bare word is text."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except RecursionError:
        raise InputError.at(quoted(text), "too many brackets lie in one another.", "Write a plain value.") from None
    except ValueError:
        return float(text) if re.fullmatch(r"-?\.[0-9]+", text.strip()) else text.strip()
    check_depth(value, quoted(text))
    return value


def parse_values(text: str) -> list[Any]:
    """Read values with commas between them."""
    whole = parse_value(f"[{text}]")
    return whole if isinstance(whole, list) else [parse_value(word) for word in text.split(",")]


def parse_assignment(text: str, flag: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise InputError.at(f"{flag} {quoted(text)}", f"write KEY=VALUE, as in {flag} terms.deductible=5000.")
    return key.strip(), value


def changed(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of the keys with the changes made. A change to None removes its key."""
    result = dict(keys)
    for key, value in changes.items():
        if key.count(".") >= limits.DEPTH:
            raise InputError.at(quoted(key), "no key has so many parts.", "Write one such as `terms.deductible`.")
        result = _changed(result, key.split("."), value, key)
    return result


class _Patch(dict[str, Any]):
    """A table that changes only the keys that it names."""


def as_patches(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Make each table among the changes leave the other keys of the table that it meets as they are."""
    return {key: _as_patch(key, value) for key, value in changes.items()}


def _as_patch(key: str, value: Any) -> Any:
    """A distribution and a choice of rows are one value each."""
    is_table = isinstance(value, Mapping) and "law" not in value and key.rpartition(".")[2] not in ("where", "scores")
    return _Patch(as_patches(value)) if is_table else value


def _changed(branch: Any, steps: list[str], value: Any, key: str) -> Any:
    if not steps and isinstance(value, _Patch):
        table = dict(branch) if isinstance(branch, Mapping) else {}
        if value.keys() & set().union(*_EVIDENCE):  # new evidence takes the place of any in another form
            others = [name for form in _EVIDENCE if not value.keys() & form for name in form]
            table = {name: item for name, item in table.items() if name not in others}
        return changed(table, value)
    if not steps:
        return value
    step = steps[0]
    rest = steps[1:]
    if isinstance(branch, list):
        names = [item.get("name") if isinstance(item, Mapping) else None for item in branch]
        is_position = step.isdecimal() and int(step) < len(branch)
        if step not in names and not is_position:
            named = f", or by name: {listing(filter(None, names))}" if any(names) else ""
            raise InputError.at(key, f"no entry {quoted(step)}.", f"Choose one by its position from 0{named}.")
        position = int(step) if is_position else names.index(step)
        return [*branch[:position], _changed(branch[position], rest, value, key), *branch[position + 1 :]]
    if branch is not None and not isinstance(branch, Mapping):
        raise InputError.at(key, f"what stands before {quoted(step)} is one value, not a table.", "Set it whole.")
    table = dict(branch or {})
    if value is None and (not rest or step not in table):
        table.pop(step, None)
        return table
    return table | {step: _changed(table.get(step), rest, value, key)}
