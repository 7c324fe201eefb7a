"""TOML and JSON documents, with errors that name the line, and the format number that every stored file carries."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pydantic_core

from algoins.core import limits
from algoins.core.errors import InputError, quoted
from algoins.core.plain import plain
from algoins.core.progress import track
from algoins.files.disk import PathLike, decoded, read_bytes

#: The format of contracts, books and models, and that of saved quotes and policies.
FORMAT = 1
QUOTE_FORMAT = 2
_ROWS = 50_000


def check_format(number: object, source: str, newest: int = FORMAT) -> None:
    """Refuse a file that this version cannot be sure to read whole."""
    if isinstance(number, bool) or not isinstance(number, int | float) or number < 1 or number % 1:
        raise InputError.at(source, f"format is {number!r}, which is no format number.", "Write format = 1.")
    if number > newest:
        raise InputError.at(
            source, f"format {number} is newer than this algoins reads (format {newest}).", "Upgrade algoins."
        )


def read_toml(path: PathLike, limit: int, kind: str) -> dict[str, Any]:
    is_named_so = Path(path).suffix.lower().startswith(".xls")
    if is_named_so or (content := read_bytes(path, limit, kind)).startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError.at(
            path,
            f"this is a workbook, and {kind} is a TOML file that names its data.",
            f"For scores, start one with: algoins init {path}",
        )
    return parse_toml(decoded(content, str(path)), path)


def parse_toml(text: str, path: PathLike) -> dict[str, Any]:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        keys = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause, _, place = str(error).partition(" (at ")
        found = re.match(r"line (\d+)", place)
        number = int(found[1]) if found else text.count("\n") + 1
        line = text.split("\n")[number - 1].strip()
        raise InputError.at(
            f"{path}, line {number}",
            f"{quoted(line)} is not valid TOML ({cause.lower()}).",
            'Write each key once, text in straight quotes ("a/b.csv"), and numbers plainly (100_000 or 0.05).',
        ) from None
    check_depth(keys, str(path))
    return keys


def check_depth(document: Any, source: str) -> None:
    """Code that walks a document calls itself for each level."""
    level = [document]
    for _ in range(limits.DEPTH):
        nested = (value for value in level if isinstance(value, dict | list))
        level = [item for value in nested for item in (value.values() if isinstance(value, dict) else value)]
    if level:
        raise InputError.at(
            source, f"keys or lists lie deeper in one another than the limit, {limits.DEPTH}.", "Flatten them."
        )


def parse_json(text: str | bytes, source: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        if len(record) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError.at(source, f"the key {quoted(key)} stands twice in one object.", "Keep one.")
        return record

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError.at(source, f"not valid JSON ({error}).", "Export it again.") from None


def to_json(document: Any) -> str:
    """A document's `rows` may be a DataFrame of finite numbers, which is written last and a row to a line."""
    rows: Any = document.get("rows") if isinstance(document, dict) else None
    if not hasattr(rows, "columns"):
        return json.dumps(plain(document), indent=2, allow_nan=False) + "\n"
    start = to_json({key: value for key, value in document.items() if key != "rows"}).removesuffix("\n}\n")
    pattern = ", ".join(f"{json.dumps(name)}: %s" for name in rows.columns)
    lines = filled_in("    {" + pattern + "}", [cells.to_numpy() for _, cells in rows.items()], ",\n")
    return f'{start},\n  "rows": [\n{lines}\n  ]\n}}\n'


def filled_in(pattern: str, columns: Sequence[Any], between: str) -> str:
    """Fill in the % pattern for each row of some arrays.

    Only a part of them is turned into Python's numbers at a time.
    """
    parts = (
        [_texts(column[start : start + _ROWS]) for column in columns]
        for start in track(range(0, len(columns[0]), _ROWS), "Writing")
    )
    return between.join(between.join(map(pattern.__mod__, zip(*part, strict=True))) for part in parts)


def _texts(numbers: Any) -> list[str]:
    """Pydantic's writer gives the same shortest digits as Python's, ten times as fast."""
    return pydantic_core.to_json(numbers.tolist()).decode()[1:-1].split(",")
