"""Saved quotes. Each is a read-only folder with its sheets, and rests on copies of its data, so it never changes."""

import hashlib
import math
import re
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path, PurePosixPath

from algoins.contract.keys import file_keys
from algoins.contract.loading import Contract
from algoins.errors import InputError
from algoins.evaluation.periods import Term
from algoins.files import limits
from algoins.files.confinement import admit
from algoins.files.disk import as_text, make_folder, read_bytes, relative_to, write_bytes
from algoins.files.reader import split_sheet
from algoins.pricing.client import OPEN_FOR, client_sheet
from algoins.pricing.quote import Quote
from algoins.pricing.saved import read_quote
from algoins.saving import Output, forms_of

QUOTES = "quotes"

SHEETS = {
    "internal.html": "Internal page",
    "internal.xlsx": "Internal workbook",
    "client.html": "Client's page",
    "client.xlsx": "Client's workbook",
}


#: Beside a quote: what the underwriter calls it, and a mark that it has been put away.
_LABEL, _AWAY = "label.txt", "put-away"


@dataclass(frozen=True)
class Saved:
    file: str
    name: str
    when: str
    #: The written premium, or else the gross one, and the expected loss over it.
    premium: float
    loss_ratio: float
    currency: str
    is_written: bool
    #: The last day of a policy's term, or of the time for which a quote is open.
    until: str
    #: The files of the sheets that were saved with it, by what they are called.
    sheets: dict[str, str]
    label: str = ""
    is_away: bool = False

    @property
    def status(self) -> str:
        return "expired" if self.until < str(date.today()) else "written" if self.is_written else "quoted"


def save_quote(root: Path, home: Path, contract: Contract, price: Callable[[Contract], Quote], label: str = "") -> Path:
    """Price a contract on copies of its data, save it in a new folder within `home`, and return the quote's file."""
    quote = price(_on_copies(root, contract))
    folder = make_folder(home) / f"{datetime.now():%Y-%m-%d-%H%M%S-%f}"[:-3]
    draft = make_folder(folder.with_name(f".{folder.name}"))
    try:
        Output([draft / "client.html", draft / "client.xlsx"]).write(*forms_of(client_sheet(quote)))
        Output([draft / "quote.json", draft / "internal.html", draft / "internal.xlsx"]).write(*forms_of(quote))
        write_bytes(draft / _LABEL, label.encode(errors="replace"))
        for path in draft.iterdir():
            path.chmod(0o444)
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return folder / "quote.json"


def set_away(quote: Path, is_away: bool) -> None:
    """Put a saved quote away, or bring it back."""
    admit(mark := quote.with_name(f"{quote.name}.{_AWAY}"))
    mark.touch() if is_away else mark.unlink(missing_ok=True)


def saved_quotes(root: Path, names: Iterable[str]) -> list[Saved]:
    """List those of some JSON files that are quotes, with the newest first."""
    found = []
    for name in names:
        with suppress(InputError, KeyError, TypeError, AttributeError):  # It is no quote, or a damaged one.
            status = (path := root / name).stat()
            if status.st_size <= limits.REQUEST_BYTES:  # A larger one is a log, which is slow to read for a list.
                saved = _read(path, name, status.st_mtime_ns)
                found += [replace(saved, is_away=Path(f"{path}.{_AWAY}").exists())] if saved else []
    return sorted(found, key=lambda saved: (saved.when, saved.file), reverse=True)


@lru_cache(maxsize=20_000)
def _read(path: Path, name: str, changed: int) -> Saved | None:
    try:
        quote = read_quote(path)
    except InputError:
        return None
    when, label = datetime.fromtimestamp(changed / 1e9), ""
    if is_ours := re.fullmatch(r"\d{4}-\d\d-\d\d-\d{6}-\d+", path.parent.name):  # A copy keeps its folder's name.
        when = datetime.strptime(path.parent.name, "%Y-%m-%d-%H%M%S-%f")
        with suppress(InputError):
            label = as_text(read_bytes(path.with_name(_LABEL), limits.CONTRACT_BYTES, "a label"), name)
    written, heading = quote.get("written"), quote["contract"].get("quotation") or {}
    until = heading.get("expires") or str(when.date() + OPEN_FOR)
    if written:
        start, end = (quote["drift"][key] and date.fromisoformat(quote["drift"][key]) for key in ("start", "end"))
        until = str(term.end if (term := Term.of(start, end)) else date.max)
    premium = written["premium"] if written else quote["gross_premium"]
    income = premium + quote.get("reinstatement_premium", 0)
    return Saved(
        file=name,
        name=str(quote.get("name")),
        when=f"{when:%Y-%m-%d %H:%M}",
        premium=premium,
        loss_ratio=written["loss_ratio"] if written else quote["insured"]["mean"] / (income or math.nan),
        currency=str(quote.get("currency")),
        is_written=bool(written),
        until=until,
        sheets={title: PurePosixPath(name).with_name(sheet).as_posix() for sheet, title in SHEETS.items() if is_ours},
        label=label,
    )


def _on_copies(root: Path, contract: Contract) -> Contract:
    """Copies are named by their content, so that many quotes share one."""
    changes = {}
    for key, value in file_keys(contract.portable).items():
        file, part = split_sheet(value)
        content = read_bytes(file, limits.TABLE_BYTES, "a table")
        copy = root / QUOTES / "_data" / hashlib.sha256(content).hexdigest()[:16] / file.name
        admit(copy)
        if not copy.exists():
            make_folder(copy.parent)
            write_bytes(copy, content)
            copy.chmod(0o444)
        changes[key] = relative_to(copy, Path(contract.source).parent) + (f"#{part}" if part else "")
    return contract.with_changes(changes)
