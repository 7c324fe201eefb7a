"""What the logs of all tools share: the choice of a model, the check against the tool's result, and the table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from algoins.core.errors import InputError, listing, quoted, suggestion
from algoins.tables.cells import folded, header_key
from algoins.tables.layout import check_rows
from algoins.tables.table import Table, with_types

NOT_TESTED = "not tested"
#: The longest text that can name a segment.
_SHORT = 60


@dataclass(frozen=True)
class Sample:
    #: The same for the repeats of one prompt.
    name: str
    crashed: bool
    #: By column. None where there should be a grade, and is none.
    grades: dict[str, Any]
    metadata: dict[str, Any]

    @property
    def status(self) -> str:
        if self.crashed:
            return "crashed"
        return "graded" if self.grades and None not in self.grades.values() else "ungraded"


def chosen(names: list[str], wanted: str | None, source: str, what: str = "the results of") -> str:
    """Return the one that is named after the file. A path has lost any doubled slash, as in file://mine.py."""
    if wanted is None:
        if len(names) > 1:
            raise InputError.at(
                source,
                f"it holds {what} {listing(names)}, and a price is for one model.",
                f'Name one after the file, as in "{source}#{names[0]}".',
            ).offering(names)
        return names[0]
    alike = [name for name in names if folded(re.sub("/+", "/", name)) == folded(re.sub("/+", "/", wanted))]
    matches = [wanted] if wanted in names else alike
    if len(matches) != 1:
        raise InputError.at(source, f"no model {quoted(wanted)}.", suggestion(wanted, names))
    return matches[0]


def check_result(source: str, what: str, ours: float, theirs: Any) -> None:
    """Refuse a log whose samples do not give the result that its tool recorded, if it recorded one."""
    if isinstance(theirs, int | float) and abs(ours - theirs) > 1e-4:
        cause = f"its samples give {what} as {ours:.6g}, but the tool's own result is {theirs:.6g}."
        raise InputError.at(source, cause, "Write the log again, or give the grades as a plain table.")


def missing(found: int, planned: int) -> list[str]:
    if found >= planned:
        return []
    return [f"The log holds {found:,} of the {planned:,} samples planned. The rest are left out, and may be harder."]


def table_of(samples: list[Sample], names: list[str], source: str, grades: Sequence[str]) -> Table:
    """Return a log's samples as a table.

    `names` are the columns of the tool's metrics, and `grades` those of them that it defines as verdicts.
    """
    check_rows(len(samples), source)
    statuses = [sample.status for sample in samples]
    columns: dict[str, list[Any]] = {"sample": [sample.name for sample in samples], "status": statuses}

    def add(name: str, kind: str, values: list[Any]) -> str:
        while header_key(name) in map(header_key, columns):
            name = f"{name} ({kind})"
        columns[name] = values
        return name

    verdicts = []
    for name in names:
        absent = (NOT_TESTED if status == "graded" else None for status in statuses)
        column = add(
            name, "grade", [sample.grades.get(name, blank) for sample, blank in zip(samples, absent, strict=True)]
        )
        verdicts += [column] * (name in grades)
    for name in dict.fromkeys(name for sample in samples for name in sample.metadata if name[:1] not in ("", "_")):
        values = [sample.metadata.get(name) for sample in samples]
        if all(isinstance(value, str | int | float | None) and len(str(value)) <= _SHORT for value in values):
            add(name, "metadata", values)

    cells = pd.DataFrame(dict(enumerate(columns.values())), index=range(1, len(samples) + 1), dtype=object)
    return Table(source, list(columns), with_types(cells), cluster="sample", status="status", grades=tuple(verdicts))


def described(table: Table, notes: Sequence[str], remedy: str) -> Table:
    """Add the notes on a log's repeats and crashes, and refuse one that shows nothing."""
    counts = Counter(table.raw(table.status or ""))
    notes = [*table.notes, *notes]
    if counts["crashed"] == len(table):
        cause = "every sample crashed, so it shows nothing of the model."
        raise InputError.at(table.source, cause, "Run the evaluation again.")
    if not counts["graded"] and not any(table.raw(name).notna().any() for name in table.grades):
        raise InputError.at(table.source, "no sample has a grade.", remedy)
    if table.cluster and (prompts := table.raw(table.cluster).nunique()) < len(table):
        notes.append(f"Its {len(table):,} samples are repeats of {prompts:,} prompts, and each prompt is a cluster.")
    if counts["graded"] < len(table):
        notes.append(f"Never counted as right: {counts['crashed']:,} crashed, and {counts['ungraded']:,} not graded.")
    return replace(table, notes=tuple(notes))
