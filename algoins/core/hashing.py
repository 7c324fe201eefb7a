"""Hashes of plain data, by which work is kept and plans are compared."""

import hashlib
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def digest_of(value: Any) -> str:
    """Return a hash of plain data, by its content. A part that has a `digest` stands for that. It is never stored."""
    # Segments share most of their parts. Each is held here, so that no other object can take its id.
    known: dict[int, tuple[object, bytes]] = {}

    def spelt(part: Any) -> bytes:
        if part is None or isinstance(part, str | int | float):
            return f"{part!r},".encode(errors="backslashreplace")
        if isinstance(part, list | tuple | dict):
            return f"{len(part)}[".encode() + b"".join(map(spelt, part.items() if isinstance(part, dict) else part))
        if isinstance(part, np.ndarray):
            return f"{part.dtype}{part.shape}".encode() + part.tobytes()
        if id(part) not in known:
            known[id(part)] = part, spelt(content(part))
        return known[id(part)][1]

    def content(part: Any) -> Any:
        if part is not value and hasattr(type(part), "digest"):
            return part.digest
        if is_dataclass(part):
            return [type(part).__name__, *(getattr(part, entry.name) for entry in fields(part) if entry.compare)]
        return dict(part) if hasattr(type(part), "model_fields") else str(part)

    return hashlib.sha256(spelt(value)).hexdigest()
