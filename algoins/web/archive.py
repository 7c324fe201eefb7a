"""Saved quotes. Each is a read-only folder with its sheets, and rests on copies of its data, so it never changes."""

import hashlib
import re
import shutil
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from algoins.contract.loading import Contract
from algoins.contract.risk import path_in
from algoins.errors import InputError
from algoins.files import limits
from algoins.files.disk import as_text, make_folder, read_bytes, relative_to, write_bytes
from algoins.files.documents import parse_json
from algoins.files.reader import split_sheet
from algoins.pricing.client import client_sheet
from algoins.saving import Output, forms_of
from algoins.web.folder import QUOTES, Folder, Submission, file_name, named_tables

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


def save_quote(folder: Folder, name: str) -> str:
    """Returns the quote's file."""
    quote = folder.quote(_on_copies(folder, folder.contract(name), folder.path(name).parent))
    home = make_folder(_home(folder, name)) / f"{datetime.now():%Y-%m-%d-%H%M%S-%f}"[:-3]
    draft = make_folder(home.with_name(f".{home.name}"))
    try:
        Output([draft / "quote.json", draft / "internal.html", draft / "internal.xlsx"]).write(*forms_of(quote))
        Output([draft / "client.html", draft / "client.xlsx"]).write(*forms_of(client_sheet(quote)))
        for path in draft.iterdir():
            path.chmod(0o444)
        draft.rename(home)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return folder.name(home / "quote.json")


def saved_quotes(folder: Folder, of: Submission | None = None) -> list[Saved]:
    """The newest first, those of the command line too. A submission's are those saved from it, or under its name."""
    found = []
    for name in folder.files(".json"):
        with suppress(InputError):
            if (saved := _read(folder, name)) and (
                of is None
                or folder.path(name).parent.parent == _home(folder, of.file)
                or (saved.name == of.title and not saved.sheets)
            ):
                found.append(saved)
    return sorted(found, key=lambda saved: (saved.when, saved.file), reverse=True)


def _read(folder: Folder, name: str) -> Saved | None:
    if (path := folder.path(name)).stat().st_size > limits.REQUEST_BYTES:  # a log, which is slow to read for a list
        return None
    document = parse_json(as_text(read_bytes(path, limits.QUOTE_BYTES, "a saved quote"), name), name)
    if not isinstance(document, dict) or "inputs_sha256" not in document:
        return None
    if not isinstance(premium := document.get("gross_premium"), int | float):
        return None
    when = f"{datetime.fromtimestamp(path.stat().st_mtime):%Y-%m-%d %H:%M}"
    if dated := re.fullmatch(r"(\d{4}-\d\d-\d\d)-(\d\d)(\d\d)\d\d-\d+", path.parent.name):  # which a copy keeps
        when = f"{dated[1]} {dated[2]}:{dated[3]}"
    sheets = {label: folder.name(path.parent / sheet) for sheet, label in SHEETS.items() if dated}
    return Saved(name, str(document.get("name")), when, premium, str(document.get("currency")), sheets)


def _home(folder: Folder, name: str) -> Path:
    return folder.path(f"{QUOTES}/{file_name(name.removesuffix('.toml').replace('/', '+'))}")


def _on_copies(folder: Folder, contract: Contract, place: Path) -> Contract:
    """Copies are named by their content, so that many quotes share one."""
    changes = {}
    for key, value in named_tables(contract.stated):
        file, part = split_sheet(path_in(place, value))
        content = read_bytes(file, limits.TABLE_BYTES, "a table")
        copy = make_folder(folder.path(f"{QUOTES}/_data/{hashlib.sha256(content).hexdigest()[:16]}")) / file.name
        if not copy.exists():
            write_bytes(copy, content)
            copy.chmod(0o444)
        changes[key] = relative_to(copy, place) + (f"#{part}" if part else "")
    return contract.with_changes(changes)
