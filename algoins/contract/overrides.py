"""Changes to a contract by dotted key, such as terms.deductible or segments.0.decisions."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from algoins.errors import InputError, listing, quoted
from algoins.files import limits
from algoins.files.documents import check_depth

_EVIDENCE = ("scores", "tp", "fp", "tn", "fn", "cases")


def parse_value(text: str) -> Any:
    """A TOML value. A bare word is text."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except RecursionError:
        raise InputError.at(quoted(text), "too many brackets lie in one another.", "Write a plain value.") from None
    except ValueError:
        return float(text) if re.fullmatch(r"-?\.[0-9]+", text.strip()) else text.strip()
    check_depth(value, quoted(text))
    return value


def parse_values(text: str) -> list[Any]:
    """Values with commas between them."""
    whole = parse_value(f"[{text}]")
    return whole if isinstance(whole, list) else [parse_value(word) for word in text.split(",")]


def parse_assignment(text: str, flag: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise InputError.at(f"{flag} {quoted(text)}", f"write KEY=VALUE, as in {flag} terms.deductible=5000.")
    return key.strip(), value


def changed(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the keys with the changes made. A change to None removes its key."""
    result = dict(keys)
    for key, value in changes.items():
        if key.count(".") >= limits.DEPTH:
            raise InputError.at(quoted(key), "no key has so many parts.", "Write one such as `terms.deductible`.")
        result = _changed(result, key.split("."), value, key)
    return result


def within_sections(changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes, with a table given for a whole section changing only the keys that it names."""
    spread = {}
    for key, value in changes.items():
        if not isinstance(value, Mapping) or not re.fullmatch(
            r"\w+|\w+\.\d+|errors\.[^.]+|segments\.[^.]+(\.false_\w+)?", key
        ):
            spread[key] = value
            continue
        if value.keys() & _EVIDENCE:  # new evidence takes the old one's place
            spread |= {f"{key}.{name}": None for name in _EVIDENCE}
        spread |= {f"{key}.{name}": item for name, item in value.items()}
    return spread


def _changed(branch: Any, steps: list[str], value: Any, key: str) -> Any:
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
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
