"""Sections of a settings file: strict value types, and a base that raises InputError."""

import math
import os
import typing
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from algoins.errors import InputError
from algoins.files.explaining import explain

#: Far beyond any real sum, and small enough that sums of its cubes stay finite.
LARGEST = 1e60


def _python(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's own, and a tuple as a list."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, tuple) else value


def _number(value: Any) -> Any:
    value = _python(value)
    if isinstance(value, float) and math.isnan(value):
        raise ValueError("nan is not a number. Write a number, or leave the key out.")
    if isinstance(value, int | float) and LARGEST < abs(value) < math.inf:
        raise ValueError(f"it is too large. Write a number below {LARGEST:g}.")
    return value


def _whole(value: Any) -> Any:
    value = _number(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_number)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_number)]
InnerShare = Annotated[float, Field(gt=0, lt=1), BeforeValidator(_number)]
Count = Annotated[int, Field(ge=0), BeforeValidator(_whole)]
#: JSON has no infinity, so a saved file says null.
Limit = Annotated[float, Field(ge=0), BeforeValidator(lambda v: math.inf if v is None else _number(v))]
Level = Annotated[bool | int | float | str, BeforeValidator(_python)]
FileName = Annotated[str, BeforeValidator(lambda v: os.fspath(v) if isinstance(v, os.PathLike) else v)]
AS_LIST = BeforeValidator(_python)


if typing.TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _RaisesInputError(ModelMetaclass):
    """Direct construction reports as a file does. Pydantic builds nested sections without calling this."""

    def __call__(cls, *arguments: Any, **keys: Any) -> Any:
        try:
            return super().__call__(*arguments, **keys)
        except ValidationError as error:
            raise InputError(explain(error, cls, keys, cls.__name__)) from None  # type: ignore[arg-type]


class Section(BaseModel, metaclass=_RaisesInputError):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, defer_build=True)

    @classmethod
    def parse(cls, keys: Any, source: str) -> Self:
        try:
            return cls.model_validate(keys)
        except ValidationError as error:
            raise InputError(explain(error, cls, keys, source)) from None

    def defaults(self) -> dict[str, Any]:
        """Every key that took its default value, by its dotted name."""
        return dict(_defaults(self, ""))


def _defaults(section: Section, prefix: str) -> Iterator[tuple[str, Any]]:
    for name in type(section).model_fields:
        value = getattr(section, name)
        if isinstance(value, Section):
            yield from _defaults(value, f"{prefix}{name}.")
        elif isinstance(value, list):
            for number, item in enumerate(value):
                if isinstance(item, Section):
                    yield from _defaults(item, f"{prefix}{name}.{number}.")
        elif name not in section.model_fields_set and value is not None:
            yield prefix + name, value
