"""The quotes and policies of a folder. Each is saved with its sheets, on copies of its data, and never changes."""

import hashlib
import math
import re
import secrets
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path, PurePosixPath

from algoins.contract.keys.labels import file_keys
from algoins.contract.transactions import endorsements_in
from algoins.core import limits
from algoins.core.errors import InputError
from algoins.drift.calendar import Term
from algoins.files.confinement import admit
from algoins.files.disk import PathLike, decoded, make_folder, read_bytes, write_bytes, write_files
from algoins.pricing.quote import Quote
from algoins.reports.client_sheet import OPEN_FOR, client_sheet, reference_of
from algoins.store.documents import read_quote
from algoins.store.forms import content_of, forms_of
from algoins.store.records import check_continues, step_in, steps_in, transactions_in
from algoins.tables.reader import split_sheet

QUOTES = "quotes"

SHEETS = {
    "internal.html": "Internal page",
    "internal.xlsx": "Internal workbook",
    "client.html": "Client's page",
    "client.xlsx": "Client's workbook",
}


#: Beside a quote: what the underwriter calls it, and a mark that it has been put away.
_LABEL = "label.txt"
_AWAY = "put-away"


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
    term: Term | None
    #: The policy's number, and how often it has been endorsed.
    number: str | None
    endorsements: int
    inputs_sha256: str
    reference: str
    label: str = ""
    is_away: bool = False

    @property
    def status(self) -> str:
        return "expired" if self.until < str(date.today()) else "written" if self.is_written else "quoted"


def save_quote(root: Path, home: Path, quote: Quote, label: str = "") -> Path:
    """Save a quote in a new folder within `home`, and return its file."""
    folder = home / f"{datetime.now():%Y-%m-%d-%H%M%S-%f}"[:-3]
    _save_whole(root, folder, quote, label)
    return folder / "quote.json"


def add_to_policy(folder: Path, quote: Quote) -> None:
    """Add a quote's new transactions to a policy's folder, or start one. If another writer got there first, refuse."""
    # The count comes first. If another step arrives after it, this one's name is taken.
    count = steps_in(folder)
    if check_continues(folder, [transaction.id for transaction in quote.transactions]):
        _save_whole(folder.resolve().parents[1], step_in(folder, count + 1).parent, quote, "Policy")


def _save_whole(root: Path, folder: Path, quote: Quote, label: str) -> None:
    """Fill a draft, and then give it the folder's name, which fails if that is taken."""
    quote = _on_copies(root, quote)
    draft = make_folder(folder.with_name(f".{secrets.token_hex(6)}"))
    try:
        for name, result in {"client": client_sheet(quote), "internal": quote}.items():
            forms = forms_of(result)
            write_files({draft / f"{name}{kind}": content_of(kind, draft, *forms) for kind in (".html", ".xlsx")})
        write_bytes(draft / "quote.json", content_of(".json", draft, *forms))
        write_bytes(draft / _LABEL, label.encode(errors="replace"))
        for path in draft.iterdir():
            path.chmod(0o444)
        try:
            draft.rename(folder)
        except OSError:
            if not folder.exists():
                raise
            cause = "someone else changed it at the same time, so this change was not recorded."
            raise InputError.at(folder.parent, cause, "Look at it as it now stands, and try again.") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def set_away(quote: Path, is_away: bool) -> None:
    """Put a saved quote away, or bring it back."""
    admit(mark := quote.with_name(f"{quote.name}.{_AWAY}"))
    mark.touch() if is_away else mark.unlink(missing_ok=True)


def saved_quotes(root: Path, names: Iterable[str]) -> list[Saved]:
    """List those of some JSON files that are quotes, with the newest first."""
    found = []
    for name in names:
        with suppress(InputError, KeyError, TypeError, AttributeError):  # It is no quote, or a damaged one.
            path = root / name
            status = path.stat()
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
    when = datetime.fromtimestamp(changed / 1e9)
    label = ""
    if re.fullmatch(r"\d{4}-\d\d-\d\d-\d{6}-\d+", path.parent.name):  # A copy keeps its folder's name.
        when = datetime.strptime(path.parent.name, "%Y-%m-%d-%H%M%S-%f")
    is_ours = re.fullmatch(r"\d{4}(-\d\d-\d\d-\d{6}-\d+)?", path.parent.name) and path.name == "quote.json"
    if is_ours:
        with suppress(InputError):
            label = decoded(read_bytes(path.with_name(_LABEL), limits.CONTRACT_BYTES, "a label"), name)
    written = quote.get("written")
    heading = quote["contract"].get("quotation") or {}
    until = heading.get("expires") or str(when.date() + OPEN_FOR)
    days = ((quote.get("drift") or {}).get(key) for key in ("start", "end"))
    term = Term.of(*(day and date.fromisoformat(day) for day in days))
    if written:
        until = str(term.end if term else date.max)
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
        term=term,
        number=(quote["contract"].get("written") or {}).get("policy"),
        endorsements=len(endorsements_in(transactions_in(quote, path))),
        inputs_sha256=quote["inputs_sha256"],
        reference=reference_of(heading.get("reference"), quote["inputs_sha256"]),
        label=label,
    )


def kept_copy(root: Path, table: PathLike) -> str:
    """Return a table's name in a read-only copy. Copies are named by their content, so that many quotes share one."""
    file, part = split_sheet(table)
    content = read_bytes(file, limits.TABLE_BYTES, "a table")
    copy = root / QUOTES / "_data" / hashlib.sha256(content).hexdigest()[:16] / file.name
    admit(copy)
    if not copy.exists():
        make_folder(copy.parent)
        write_bytes(copy, content)
        copy.chmod(0o444)
    return f"{copy}#{part}" if part else str(copy)


def _on_copies(root: Path, quote: Quote) -> Quote:
    """Return the quote on copies of its data."""
    changes = {key: kept_copy(root, value) for key, value in file_keys(quote.contract.portable).items()}
    contract = quote.contract.throughout(changes)
    if contract.inputs_sha256() != quote.inputs_sha256:
        raise InputError.at(contract.source, "its files changed while it was being saved.", "Try again.")
    return replace(quote, contract=contract)
