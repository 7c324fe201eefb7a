"""The table in JSON or JSON Lines."""

from typing import Any

import pandas as pd

from algoins.errors import InputError
from algoins.files.documents import parse_json
from algoins.files.layout import tidied
from algoins.files.table import Table, cell_text, with_types


def read_records(content: bytes, source: str) -> Table:
    """An object for each row, a list for each column, or one of the layouts that pandas writes."""
    lines = [(number, line) for number, line in enumerate(content.split(b"\n"), start=1) if line.strip()]
    firsts = [line.strip() for _, line in lines[:2]]
    if [line[:1] for line in firsts] == [b"{", b"{"] and firsts[0].endswith(b"}"):
        document = [parse_json(line, f"{source}, line {number}") for number, line in lines]
    else:
        document = parse_json(content, source)
    try:
        frame = _frame(document)
    except (ValueError, TypeError):
        raise InputError(
            f"{source}: this JSON is not a table. Give a list with an object for each row, "
            "or an object with a list of equal length for each column."
        ) from None
    names = [cell_text(name) for name in frame.columns]
    cells = frame.set_axis(range(len(names)), axis="columns").set_axis(range(1, len(frame) + 1))
    try:
        cells = with_types(cells)
    except OverflowError:
        raise InputError(f"{source}: it holds a number too large to use. Correct it.") from None
    return tidied(Table(source, names, cells))


def _frame(document: Any) -> pd.DataFrame:
    if _is_rows(document):
        return pd.DataFrame(document, dtype=object)
    if not isinstance(document, dict):
        raise ValueError
    if "columns" in document and "data" in document:
        return pd.DataFrame(document["data"], columns=document["columns"], dtype=object)
    if len(inner := [value for value in document.values() if _is_rows(value)]) == 1:
        return pd.DataFrame(inner[0], dtype=object)
    if all(isinstance(value, dict) for value in document.values()) and all(map(str.isdigit, document)):
        return pd.DataFrame(list(document.values()), dtype=object)
    if all(isinstance(value, list | dict) for value in document.values()):
        return pd.DataFrame(document, dtype=object)
    return pd.DataFrame([document], dtype=object)


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)
