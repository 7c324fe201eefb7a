"""Changes to a contract by dotted key, such as terms.deductible or segments.0.decisions."""

import re
import tomllib
from collections.abc import Callable, Mapping
from typing import Any

from algoins.core import limits
from algoins.core.errors import InputError, listing, quoted
from algoins.files.documents import check_depth
from algoins.files.sections import Section, stated_in
from algoins.severity.keys import as_law

#: Makes one value of an old and a new one, given the name of their key.
Join = Callable[[Any, Any, str], Any]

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
    """Return a copy of the keys with the changes made.

    A change to None removes its key. A table changes only the keys that it names, and an empty one clears its section.
    """
    return _with_each(dict(keys), changes, _merged)


def replaced(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of the keys, in which each new value takes the whole place of the old one."""
    return _with_each(dict(keys), changes, lambda old, new, name: new)


def _with_each(branch: Any, changes: Mapping[str, Any], join: Join) -> Any:
    if not isinstance(changes, Mapping) or not all(isinstance(key, str) for key in changes):
        raise InputError("Changes are values by dotted key.", 'Give a dict such as {"terms.deductible": 5000}.')
    for key, value in changes.items():
        if key.count(".") >= limits.DEPTH:
            raise InputError.at(quoted(key), "no key has so many parts.", "Write one such as `terms.deductible`.")
        branch = _changed(branch, key.split("."), as_keys(value), key, join)
    return branch


def _merged(old: Any, new: Any, name: str) -> Any:
    """A distribution, a table of scores, a choice of rows and a site's means are one value each."""
    if not isinstance(new, Mapping) or not new or "law" in new or name in ("where", "scores", "means"):
        return new
    if isinstance(old, list):
        return _with_each(old, new, _merged)
    table = dict(old) if isinstance(old, Mapping) else {}
    if new.keys() & set().union(*_EVIDENCE):  # new evidence takes the place of any in another form
        others = [key for form in _EVIDENCE if not new.keys() & form for key in form]
        table = {key: value for key, value in table.items() if key not in others}
    return _with_each(table, new, _merged)


def _changed(branch: Any, steps: list[str], value: Any, key: str, join: Join) -> Any:
    branch = stated_in(branch) if isinstance(branch, Section) else branch
    if not steps:
        return join(branch, value, key.rpartition(".")[2])
    step = steps[0]
    rest = steps[1:]
    if isinstance(branch, list):
        names = [item.get("name") if isinstance(item, Mapping) else getattr(item, "name", None) for item in branch]
        is_position = step.isdecimal() and int(step) < len(branch)
        if step not in names and not is_position:
            named = f", or by name: {listing(filter(None, names))}" if any(names) else ""
            raise InputError.at(key, f"no entry {quoted(step)}.", f"Choose one by its position from 0{named}.")
        position = int(step) if is_position else names.index(step)
        return [*branch[:position], _changed(branch[position], rest, value, key, join), *branch[position + 1 :]]
    if branch is not None and not isinstance(branch, Mapping):
        raise InputError.at(key, f"what stands before {quoted(step)} is one value, not a table.", "Set it whole.")
    table = dict(branch or {})
    if value is None and (not rest or step not in table):
        table.pop(step, None)
        return table
    inner = as_law(table.get(step)) if step == "severity" else table.get(step)
    return table | {step: _changed(inner, rest, value, key, join)}


def as_keys(value: Any) -> Any:
    """Turn typed sections, however deep, into the tables that they state."""
    if isinstance(value, Section):
        value = stated_in(value)
    if isinstance(value, dict):
        return {name: item if name == "scores" else as_keys(item) for name, item in value.items()}
    return list(map(as_keys, value)) if isinstance(value, list) else value
