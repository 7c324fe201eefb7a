"""Sections of a settings file: strict value types, and errors that give the place, the cause and the fix."""

import math
import os
import typing
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from difflib import get_close_matches
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, ValidationError
from pydantic_core import ErrorDetails

from algoins.core.errors import InputError, quoted, suggestion
from algoins.files.documents import check_depth
from algoins.files.shapes import sections_of

#: Far beyond any real sum, and small enough that sums of its cubes stay finite.
LARGEST = 1e60


def _python(value: Any) -> Any:
    """Turn NumPy's numbers and arrays into Python's own, and a tuple into a list."""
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


def _day(value: Any) -> Any:
    """JSON has no dates, so a saved file has them as text."""
    if isinstance(value, str):
        with suppress(ValueError):
            return date.fromisoformat(value)
    return value.date() if isinstance(value, datetime) else value


Day = Annotated[date, BeforeValidator(_day)]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_number)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_number)]
InnerShare = Annotated[float, Field(gt=0, lt=1), BeforeValidator(_number)]
Count = Annotated[int, Field(ge=0), BeforeValidator(_whole)]
#: JSON has no infinity, so a saved file says null.
Limit = Annotated[float, Field(ge=0), BeforeValidator(lambda v: math.inf if v is None else _number(v))]
Name = Annotated[str, Field(min_length=1)]
Level = Annotated[bool | int | float | str, BeforeValidator(_python)]
FileName = Annotated[str, BeforeValidator(lambda v: os.fspath(v) if isinstance(v, os.PathLike) else v)]
AS_LIST = BeforeValidator(_python)

#: What a key's value stands for, where its type does not say: "column" is one of the validation file's.
Unit = Literal["", "money", "share", "column", "file"]


def field(
    title: str, text: str = "", *, unit: Unit = "", first: bool = False, init: bool = True, **options: Any
) -> Any:
    """Return a key's field, with what a form says of it. Those that are `first` matter in nearly every contract.

    Only type checkers read `init`, which is false for a key that the class itself supplies.
    """
    return Field(title=title, description=text, json_schema_extra={"unit": unit, "first": first}, **options)


Held = TypeVar("Held")
Given = TypeVar("Given")

if typing.TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass

    class Also(Generic[Held, Given]):
        """The type of a key that holds one type, and may also be given as another."""

        def __get__(self, section: object, owner: object = None) -> Held: ...

        def __set__(self, section: object, value: Held | Given) -> None: ...

else:
    ModelMetaclass = type(BaseModel)

    class Also:
        def __class_getitem__(cls, types):
            return types[0]


@typing.dataclass_transform(kw_only_default=True, field_specifiers=(field, PrivateAttr))
class _RaisesInputError(ModelMetaclass):
    """Direct construction reports as a file does. Pydantic builds nested sections without calling this."""

    if not typing.TYPE_CHECKING:  # A type checker would take this signature for every section's.

        def __call__(cls, *arguments, **keys):
            if arguments:
                name = next(name for name in cls.model_fields if name != "law")
                raise TypeError(f"{cls.__name__} takes its keys by name, as in {cls.__name__}({name}=...).")
            return cls._called_with(keys)


class Section(BaseModel, metaclass=_RaisesInputError):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, defer_build=True)

    @classmethod
    def _called_with(cls, keys: dict[str, Any]) -> Self:
        return cls.parse(keys, cls.__name__)

    def replace(self, **changes: Any) -> Self:
        """Change some keys.

        Args:
            **changes: Their new values.

        Returns:
            A new section, whose defaults follow the change.
        """
        return self._called_with(stated_in(self) | changes)

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """Show only what was stated, and no data."""
        for name, value in stated_in(self).items():
            if name != "law" and value is not None:
                yield name, _Rows(len(value)) if hasattr(value, "columns") and hasattr(value, "__len__") else value

    @classmethod
    def parse(cls, keys: Any, source: str) -> Self:
        check_depth(keys, source)
        try:
            return cls.__pydantic_validator__.validate_python(keys)
        except ValidationError as error:
            raise explain(error, cls, keys, source) from None

    def defaults(self) -> dict[str, Any]:
        """Return every key that took its default value, by its dotted name."""
        return dict(_defaults(self, ""))


class _Rows(int):
    def __repr__(self) -> str:
        return f"<{self:,} rows>"


def stated_in(section: BaseModel) -> dict[str, Any]:
    """Return the keys that a section was given."""
    return {name: value for name, value in section if name in section.model_fields_set}


def _defaults(section: Section, prefix: str) -> Iterator[tuple[str, Any]]:
    for name in type(section).model_fields:
        value = getattr(section, name)
        if isinstance(value, Section):
            yield from _defaults(value, f"{prefix}{name}.")
        elif isinstance(value, list):
            for number, item in enumerate(value):
                if isinstance(item, Section):
                    yield from _defaults(item, f"{prefix}{name}.{number}.")
        elif name not in section.model_fields_set and value not in (None, {}):
            yield prefix + name, value


_EXPECTED = {
    "float_type": "a plain number, as in 5000 or 0.8, with no quotes, commas or % sign",
    "finite_number": "a finite number",
    "int_type": "a whole number, with no quotes or commas",
    "date_type": "a date, as in 2027-01-31",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list, or a section headed with double brackets",
    "too_short": "a list that is not empty",
    "too_long": "a list of at most {max_length}",
    "string_too_short": "text that is not empty",
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
    "literal_error": "{expected}",
    **dict.fromkeys(("dict_type", "model_type", "model_attributes_type"), "a table of keys"),
}


def _first(error: ValidationError) -> ErrorDetails:
    """A misspelt key also shows as a missing one, and is the better thing to report."""
    details = [detail for detail in error.errors() if detail["type"] != "default_factory_not_called"]
    return min(details, key=lambda detail: detail["type"] != "extra_forbidden")


def explain(error: ValidationError, root: type[BaseModel], keys: Any, source: str) -> InputError:
    detail = _first(error)
    path, owner = _walk(detail, root, keys)
    fault = detail.get("ctx", {}).get("error")
    if not isinstance(fault, InputError):  # which would name its own place
        fault = InputError.at(*_fault(detail, path, owner, root, source))
    return fault.about(fault.key or ".".join(map(str, path)))


def _fault(
    detail: ErrorDetails, path: list[str | int], owner: type[BaseModel], root: type[BaseModel], source: str
) -> tuple[str, str, str]:
    """Return the place, the cause and the fix. A validator's own sentences hold both of the last two."""
    kind = detail["type"]
    value = detail["input"]
    context = detail.get("ctx", {})
    if kind == "value_error" and isinstance(value, Mapping):
        return _place(source, path), str(context["error"]), ""
    if kind.startswith("union_tag"):
        key = context["discriminator"].strip("'")
        if kind == "union_tag_not_found":
            return _place(source, path), f"the key {quoted(key)} is missing.", "Fill it in."
        choices = [choice.strip(" '") for choice in context["expected_tags"].split(",")]
        return _place(source, path), f"unknown {key} {quoted(context['tag'])}.", suggestion(context["tag"], choices)
    if not path:
        return source, "this is not a table of keys.", "Give a mapping from keys to values."

    split = max(position for position, step in enumerate(path) if isinstance(step, str))
    place = _place(source, path[:split])
    key = str(path[split])
    if kind == "extra_forbidden":
        is_slip = bool(get_close_matches(key, owner.model_fields, cutoff=0.9))
        hint = ("" if is_slip else _home_of(key, root)) or suggestion(key, owner.model_fields)
        return place, f"unknown key {quoted(key)}.", hint
    if kind == "missing":
        return place, f"the key {quoted(key)} is missing.", "Fill it in."
    if kind == "value_error":
        return f"{place}, key {quoted(key)}", str(context["error"]), ""
    expected = _EXPECTED[kind].format(**context).replace("'", '"') if kind in _EXPECTED else detail["msg"]
    shown = quoted(value) if isinstance(value, str) else quoted(value)[1:-1].lower()
    is_percent = 1 in context.values() and "less" in kind and 1 < value <= 100
    hint = f"For {value:g}%, write {value / 100:g}." if is_percent else ""
    return place, f"{key} is {shown}, but must be {expected}.", hint


def _walk(detail: ErrorDetails, root: type[BaseModel], keys: Any) -> tuple[list[str | int], type[BaseModel]]:
    """Return the error's path through the user's keys, without pydantic's own steps, and its last section."""
    path: list[str | int] = []
    owners = holders = [root]
    for position, step in enumerate(detail["loc"]):
        is_missing = detail["type"] == "missing" and position == len(detail["loc"]) - 1
        if isinstance(step, int) and isinstance(keys, list | tuple):
            path.append(step)
            keys = keys[step]
        elif isinstance(keys, Mapping) and (step in keys or is_missing):
            path.append(str(step))
            keys = keys.get(step)
            holders = owners
            fields = [owner.model_fields[str(step)] for owner in owners if step in owner.model_fields]
            owners = [section for field in fields for section in sections_of(field)]
        else:
            owners = [owner for owner in owners if _has_tag(owner, step)] or owners
    return path, (holders or [root])[0]


def _has_tag(section: type[BaseModel], tag: object) -> bool:
    return any(tag in typing.get_args(field.annotation) for field in section.model_fields.values())


def _home_of(key: str, root: type[BaseModel]) -> str:
    """Where a key belongs, if it is rightly spelt but in the wrong section."""
    homes = [
        f"[{name}]"
        for name, field in root.model_fields.items()
        if typing.get_origin(field.annotation) is not list
        and any(key in section.model_fields for section in sections_of(field))
    ]
    if key in root.model_fields and not homes:
        return "It belongs at the top, before the first section."
    return f"It belongs in {' or '.join(homes)}." if homes else ""


def _place(source: str, path: Sequence[str | int]) -> str:
    if len(path) > 1 and isinstance(path[1], int):
        inner = ".".join(map(str, path[2:]))
        return f"{source}, [[{path[0]}]] number {path[1] + 1}" + (f", {inner}" if inner else "")
    return f"{source}, [{'.'.join(map(str, path))}]" if path else source
