"""Values as JSON has them, and by their dotted keys."""

import math
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from datetime import date
from typing import Any


def plain(value: Any) -> Any:
    """Return the value in strict JSON's types. What is unbounded or undefined becomes None."""
    if is_dataclass(value):
        return {entry.name: plain(getattr(value, entry.name)) for entry in fields(value) if entry.repr}
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return plain(value.tolist()) if hasattr(value, "tolist") else value


def leaves(value: Any, whole_lists: bool = False, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value of a document, by its dotted key. With `whole_lists`, a list of plain values is one."""
    is_list = isinstance(value, list) and not (whole_lists and not any(isinstance(item, dict) for item in value))
    if isinstance(value, dict) or is_list:
        for key, item in enumerate(value) if is_list else value.items():
            yield from leaves(item, whole_lists, f"{prefix}{key}.")
    else:
        yield prefix.removesuffix("."), value
