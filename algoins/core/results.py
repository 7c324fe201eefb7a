"""What all results share: their warnings, their JSON, and their look in a notebook."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from algoins.core.errors import Message
from algoins.core.plain import plain


@dataclass(frozen=True)
class ResultWarning:
    """One of a result's `warnings`: a fixed code for programs, and plain words for people."""

    code: str
    message: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "message", Message(self.message))


def about_data(notes: Iterable[str]) -> list[ResultWarning]:
    """Return what a reader or a fitted model noted, as warnings."""
    return [ResultWarning("data", note) for note in notes]


class Result:
    """A dataclass whose fields are the keys of its JSON, but for those with `repr=False`."""

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON of the matching command, as a dict of plain values."""
        return plain(self)

    def in_folder(self, folder: str | os.PathLike[str]) -> dict[str, Any]:
        """Return the JSON of a file that is to lie in a folder, from which any paths in it start."""
        return self.to_dict()

    def _repr_html_(self) -> str:
        from algoins.reports import report_of
        from algoins.reports.formats.page import render_fragment

        return render_fragment(report_of(self))
