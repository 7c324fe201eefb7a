"""Changes to a contract's text that leave its layout and its comments as their writer had them."""

import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT

from algoins.core.errors import InputError
from algoins.severity.keys import as_law

#: The keys that lead to a value. A list's next position adds an entry.
Steps = tuple[str | int, ...]

_TEXT_OR_COMMENT = re.compile(r""""(?:\\.|[^"\\\n])*"|'[^'\n]*'|(#.*)""")


def edited(text: str, changes: Mapping[Steps, Any], source: str) -> str:
    """A change to None removes its key. Any comments that went with it move to the end."""
    old = text.replace("\r\n", "\n").rstrip("\n") + "\n"
    try:
        document = tomlkit.parse(old)
        expected = tomllib.loads(old)
        for steps, value in changes.items():
            _change(document, steps, value, _as_item)
            _change(expected, steps, value, lambda value, depth: value)
        new = tomlkit.dumps(document)
        is_sound = tomllib.loads(new) == expected
    except (TOMLKitError, ValueError, LookupError, TypeError, AttributeError):
        is_sound = False
    if not is_sound:
        raise InputError.at(
            source, "the form cannot change that as the file is laid out.", "Change it on the File tab."
        )
    lost = _comments(old) - _comments(new)
    new = new.rstrip("\n") + "\n" + "".join(f"{comment}\n" for comment in lost.elements())
    return new.replace("\n", "\r\n") if "\r\n" in text else new


def _change(branch: Any, steps: Steps, value: Any, made: Any, depth: int = 0) -> None:
    step = steps[0]
    rest = steps[1:]
    is_there = step < len(branch) if isinstance(step, int) else step in branch
    if is_there and rest:
        if step == "severity" and isinstance(branch[step], int | float):
            branch[step] = made(as_law(branch[step]), depth)
        _change(branch[step], rest, value, made, depth + 1)
        if isinstance(branch[step], list) and not branch[step]:
            del branch[step]
    elif value is None:
        if is_there:
            del branch[step]
    else:
        for inner in reversed(rest):
            value = [value] if isinstance(inner, int) else {inner: value}
        if isinstance(step, int) and not is_there:
            branch.append(made(value, 0 if isinstance(branch, AoT) else depth))
        else:
            branch[step] = made(value, depth)


def _as_item(value: Any, depth: int) -> Any:
    """A section at the top has a heading, and any table within one is written inline."""
    if isinstance(value, dict):
        table = tomlkit.inline_table() if depth else tomlkit.table()
        table.update({key: _as_item(item, depth + 1) for key, item in value.items()})
        return table
    if isinstance(value, list):
        is_sections = not depth and value and all(isinstance(item, dict) for item in value)
        items = tomlkit.aot() if is_sections else tomlkit.array()
        items.extend(_as_item(item, 0 if is_sections else depth + 1) for item in value)
        return items
    return tomlkit.value(f"{value:_}") if type(value) is int and abs(value) >= 10_000 else value


def _comments(text: str) -> Counter[str]:
    return Counter(found[1].rstrip() for found in _TEXT_OR_COMMENT.finditer(text) if found[1])
