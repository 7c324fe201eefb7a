"""The decisions that a policy has been given to monitor. Its folder lists them, and keeps a copy of each file."""

from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ValidationError

from algoins.core import limits
from algoins.core.errors import InputError, listing
from algoins.drift.calendar import Term
from algoins.files.confinement import admit
from algoins.files.disk import decoded, make_folder, read_bytes, write_bytes
from algoins.files.documents import FORMAT, check_format, parse_json
from algoins.policy.record import Policy
from algoins.policy.term_rows import DateColumn, TermRows
from algoins.store.quotes import kept_copy
from algoins.web.folder import Folder

#: What becomes of the rows that are there already for the same days.
OVERLAPS = {"replace": "replace them", "beside": "are other decisions"}


class Batch(BaseModel):
    """One file of decisions. Its count and its days are those within the term."""

    name: str
    file: str
    rows: int
    first: date = date.min
    last: date = date.max
    months: list[str] = []

    def covers(self, other: "Batch") -> bool:
        return self.first <= other.first and other.last <= self.last and {*other.months} <= {*self.months}


class KeptRows(BaseModel):
    format: int = FORMAT
    batches: list[Batch] = []
    date_column: str | Literal[False] | None = None

    @classmethod
    def of(cls, folder: Folder, name: str) -> Self:
        """Read those of a submission's policy."""
        admit(path := folder.rows_file(name), to_read=True)
        if not path.exists():
            return cls()
        stored = parse_json(decoded(read_bytes(path, limits.CONTRACT_BYTES, "a list of rows"), str(path)), str(path))
        check_format(stored.get("format") if isinstance(stored, dict) else None, str(path))
        try:
            return cls.model_validate(stored)
        except ValidationError:
            raise InputError.at(path, "it is damaged.", "Delete it, and add the term's rows again.") from None

    def save(self, folder: Folder, name: str) -> None:
        make_folder((path := folder.rows_file(name)).parent)
        write_bytes(path, self.model_dump_json(indent=1).encode())

    def paths(self, folder: Folder) -> list[Path]:
        return [folder.path(batch.file) for batch in self.batches]

    def add(self, folder: Folder, policy: Policy, name: str, date_column: DateColumn, overlap: str) -> Batch:
        """Take a file in. Rows that come again, as with their labels filled in, must not count twice."""
        self.date_column = self.date_column if date_column is None else date_column
        rows = TermRows.read(folder.table(name), policy, self.date_column)
        new = Batch(name=name, file=folder.name(Path(kept_copy(folder.root, folder.path(name)))), rows=len(rows.table))
        if rows.days is not None:
            new.first, new.last = rows.days.min().item(), rows.days.max().item()
            new.months = np.unique(rows.days.astype("datetime64[M]")).astype(str).tolist()
        met = [old for old in self.batches if old.first <= new.last and new.first <= old.last]
        if met and overlap not in OVERLAPS:
            cause = f"{listing([old.name for old in met])} may hold decisions of the same days."
            raise InputError(cause, "Say whether the new rows replace those, or are other decisions.", key="overlap")
        if overlap == "replace":
            for old in (old for old in met if old.months and new.months and not new.covers(old)):
                cause = f"{listing([old.name])} also has days that the new file lacks, which would be lost."
                raise InputError(cause, "Give a file with all of them, or remove that one first.", key="overlap")
            self.batches = [old for old in self.batches if old not in met]
        self.batches = sorted([*self.batches, new], key=lambda batch: batch.first)
        TermRows.read(self.paths(folder), policy, self.date_column)
        return new

    def in_words(self, term: Term | None) -> str:
        """Say which months of the term have rows, and which before the last of those have none."""
        if not self.batches:
            return "It has no rows yet."
        count = f"It has {sum(batch.rows for batch in self.batches):,} rows"
        months = sorted({month for batch in self.batches for month in batch.months})
        if not months:
            return f"{count}, with no dates."
        due = np.arange(np.datetime64(term.start if term else months[0], "M"), np.datetime64(months[-1]))
        missing = [month for month in due.astype(str) if month not in months]
        return f"{count}, for {months_in_words(months)}." + f" It has none for {months_in_words(missing)}." * bool(
            missing
        )


def months_in_words(months: list[str]) -> str:
    """Word months such as 2027-01, with each run of them as its first and its last."""
    numbered = enumerate(np.array(months, dtype="datetime64[M]"))
    runs = ([month.item() for _, month in run] for _, run in groupby(numbered, key=lambda pair: pair[1] - pair[0]))
    return "; ".join(" to ".join(dict.fromkeys(f"{end:%B %Y}" for end in (run[0], run[-1]))) for run in runs)
