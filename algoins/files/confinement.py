"""Work that may touch no file outside one folder, and a record of the files that it has read."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from algoins.core.errors import InputError

Stamp = tuple[int, int, int] | None


@dataclass(eq=False)
class Confinement:
    folder: Path
    #: Each file that was asked for, as it then stood.
    stamps: dict[Path, Stamp] = field(default_factory=dict)

    @property
    def is_current(self) -> bool:
        return all(_stamp(path) == stamp for path, stamp in list(self.stamps.items()))


_confinement: ContextVar[Confinement | None] = ContextVar("confinement", default=None)


@contextmanager
def confined(confinement: Confinement) -> Iterator[None]:
    """What is read within it counts as read by any confinement around it too."""
    outer = _confinement.get()
    token = _confinement.set(confinement)
    try:
        yield
    finally:
        _confinement.reset(token)
        if outer:
            outer.stamps = confinement.stamps | outer.stamps


def admit(path: str | os.PathLike[str], to_read: bool = False) -> None:
    """Every reader and writer of files asks here first. A link counts as the place that it leads to."""
    confinement = _confinement.get()
    if confinement:
        if "\0" in os.fspath(path) or not Path(os.path.realpath(path)).is_relative_to(confinement.folder):
            raise InputError.at(path, "this lies outside the workbench's folder.", "Copy it into the folder.")
        if to_read:
            confinement.stamps.setdefault(Path(path), _stamp(Path(path)))


def _stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns
