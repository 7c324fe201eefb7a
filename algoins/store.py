"""Saved quotes. Each is a read-only folder with its sheets, and rests on copies of its data, so it never changes."""

import hashlib
import re
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PurePosixPath

from algoins.contract.keys import file_keys
from algoins.contract.loading import Contract
from algoins.errors import InputError
from algoins.files import limits
from algoins.files.confinement import admit
from algoins.files.disk import as_text, make_folder, read_bytes, relative_to, write_bytes
from algoins.files.documents import parse_json
from algoins.files.reader import split_sheet
from algoins.pricing.client import client_sheet
from algoins.pricing.quote import Quote
from algoins.saving import Output, forms_of

QUOTES = "quotes"

SHEETS = {
    "internal.html": "Internal page",
    "internal.xlsx": "Internal workbook",
    "client.html": "Client's page",
    "client.xlsx": "Client's workbook",
}


@dataclass(frozen=True)
class Saved:
    file: str
    name: str
    when: str
    gross_premium: float
    currency: str
    #: The files of the sheets that were saved with it, by what they are called.
    sheets: dict[str, str]


def save_quote(root: Path, home: Path, contract: Contract, price: Callable[[Contract], Quote]) -> Path:
    """Price a contract on copies of its data, save it in a new folder within `home`, and return the quote's file."""
    quote = price(_on_copies(root, contract))
    folder = make_folder(home) / f"{datetime.now():%Y-%m-%d-%H%M%S-%f}"[:-3]
    draft = make_folder(folder.with_name(f".{folder.name}"))
    try:
        Output([draft / "quote.json", draft / "internal.html", draft / "internal.xlsx"]).write(*forms_of(quote))
        Output([draft / "client.html", draft / "client.xlsx"]).write(*forms_of(client_sheet(quote)))
        for path in draft.iterdir():
            path.chmod(0o444)
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return folder / "quote.json"


def saved_quotes(root: Path, names: Iterable[str]) -> list[Saved]:
    """List those of some JSON files that are quotes, with the newest first."""
    found = []
    for name in names:
        with suppress(InputError):
            found.append(_read(root / name, name))
    return sorted(filter(None, found), key=lambda saved: (saved.when, saved.file), reverse=True)


def _read(path: Path, name: str) -> Saved | None:
    if path.stat().st_size > limits.REQUEST_BYTES:  # a log, which is slow to read for a list
        return None
    document = parse_json(as_text(read_bytes(path, limits.QUOTE_BYTES, "a saved quote"), name), name)
    if not isinstance(document, dict) or "inputs_sha256" not in document:
        return None
    if not isinstance(premium := document.get("gross_premium"), int | float):
        return None
    when = f"{datetime.fromtimestamp(path.stat().st_mtime):%Y-%m-%d %H:%M}"
    if dated := re.fullmatch(r"(\d{4}-\d\d-\d\d)-(\d\d)(\d\d)\d\d-\d+", path.parent.name):  # which a copy keeps
        when = f"{dated[1]} {dated[2]}:{dated[3]}"
    sheets = {label: PurePosixPath(name).with_name(sheet).as_posix() for sheet, label in SHEETS.items() if dated}
    return Saved(name, str(document.get("name")), when, premium, str(document.get("currency")), sheets)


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
