"""What a key of a settings file may hold, read off its annotation."""

import math
import typing
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo


@dataclass(frozen=True)
class Shape:
    """One form of a key's value."""

    #: A class such as float, date, list or a section's; or Literal, for one of some words.
    kind: Any
    #: Those words, or the annotations of a list's or a table's entries.
    arguments: tuple[Any, ...] = ()
    #: Bounds, validators and descriptions, from the innermost out.
    marks: tuple[Any, ...] = ()

    @property
    def bounds(self) -> tuple[float, float]:
        lows = [getattr(mark, name) for mark in self.marks for name in ("ge", "gt") if hasattr(mark, name)]
        highs = [getattr(mark, name) for mark in self.marks for name in ("le", "lt") if hasattr(mark, name)]
        return max(lows, default=-math.inf), min(highs, default=math.inf)


def shapes_of(field: FieldInfo) -> list[Shape]:
    return shapes_in(field.annotation, tuple(field.metadata))


def every_shape(field: FieldInfo) -> list[Shape]:
    """Return the shapes of a key's value, and those of the entries of any list among them."""
    shapes = shapes_of(field)
    for shape in shapes:  # it grows as it is walked
        shapes += shapes_in(shape.arguments[0]) if shape.kind is list else []
    return shapes


def sections_of(field: FieldInfo) -> list[type[BaseModel]]:
    kinds = (shape.kind for shape in every_shape(field))
    return [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]


def shapes_in(annotation: Any, marks: tuple[Any, ...] = ()) -> list[Shape]:
    origin = typing.get_origin(annotation)
    arguments = typing.get_args(annotation)
    if origin is Annotated:
        inner = [each for mark in arguments[1:] for each in (mark.metadata if isinstance(mark, FieldInfo) else [mark])]
        return shapes_in(arguments[0], (*inner, *marks))
    if origin in (typing.Union, UnionType):
        return [shape for argument in arguments for shape in shapes_in(argument, marks)]
    return [Shape(origin or annotation, arguments, marks)]
