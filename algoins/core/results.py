"""What all results share: their warnings, their JSON, their tables and their charts."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from algoins.core.errors import Message
from algoins.core.plain import plain

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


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

    def __init_subclass__(cls) -> None:
        # A dataclass writes its own repr, of every field, unless its class already has one.
        cls.__repr__ = Result.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return _views().in_a_line(self)

    def summary(self) -> "pd.Series":
        """Return the headline figures, by name."""
        return _views().summary(self)

    @property
    def tables(self) -> list[str]:
        """Return the names that `to_frame` takes. The main table's is the first."""
        return _views().table_names(self)

    @property
    def charts(self) -> list[str]:
        """Return the names that `plot` takes. The main chart's is the first."""
        return _views().chart_names(self)

    def to_frame(self, name: str | None = None) -> "pd.DataFrame":
        """Give one of the result's tables.

        Args:
            name: One of `tables`. By default it is the main one.

        Returns:
            Its values, as numbers. An interval is two columns, whose names end in _low and _high.
        """
        return _views().frame(self, name)

    def plot(self, name: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw one of the result's charts with Matplotlib.

        Args:
            name: One of `charts`. By default it is the main one.
            ax: Where to draw it. By default, pyplot makes a new figure.

        Returns:
            The axes.
        """
        return _views().plot(self, name, ax)

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON of the matching command, as a dict of plain values."""
        return plain(self)

    def in_folder(self, folder: str | os.PathLike[str]) -> dict[str, Any]:
        """Return the JSON of a file that is to lie in a folder, from which any paths in it start."""
        return self.to_dict()

    def _repr_html_(self) -> str:
        return _views().in_a_notebook(self)


def _views() -> Any:
    """Results come from every layer, and their reports lie above them all. So this is the one import that climbs."""
    from algoins.api import views

    return views
