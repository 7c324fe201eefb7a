"""Hashes of plain data, by which work is kept and plans are compared."""

import hashlib
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def digest_of(value: Any) -> str:
    """Return a hash of plain data, by its content. A part that has a `digest` stands for that. It is never stored."""
    digest = hashlib.sha256()

    def feed(part: Any) -> None:
        if part is None or isinstance(part, str | int | float):
            digest.update(f"{part!r},".encode(errors="backslashreplace"))
        elif isinstance(part, list | tuple | dict):
            digest.update(f"{len(part)}[".encode())
            for item in part.items() if isinstance(part, dict) else part:
                feed(item)
        elif isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        elif part is not value and hasattr(type(part), "digest"):
            feed(part.digest)
        elif is_dataclass(part):
            feed([type(part).__name__, *(getattr(part, entry.name) for entry in fields(part) if entry.compare)])
        else:
            feed(dict(part) if hasattr(type(part), "model_fields") else str(part))

    feed(value)
    return digest.hexdigest()
