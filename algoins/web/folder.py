"""The folder of plain files in which the work lives: contracts, their data and saved quotes."""

import filecmp
import hashlib
import os
import posixpath
import re
import threading
import tomllib
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from itertools import count, takewhile
from pathlib import Path, PurePosixPath
from typing import Any

from cachetools import LRUCache

from algoins.contract.editing import edited
from algoins.contract.keys import file_keys
from algoins.contract.loading import Contract
from algoins.contract.template import example_costs
from algoins.errors import InputError, listing
from algoins.files import limits
from algoins.files.confinement import Confinement, admit, confined
from algoins.files.disk import as_text, make_folder, read_bytes, write_bytes
from algoins.files.documents import read_toml
from algoins.files.reader import read_table
from algoins.files.table import Table
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Quote
from algoins.results import Caution
from algoins.store import QUOTES, Saved, save_quote, saved_quotes

#: Added to the name of a contract that is put away. It stays beside its data, so its paths still hold.
AWAY = ".away"
_TABLES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xlsm", ".parquet", ".json", ".jsonl", ".eval")
_DEEPEST = 3
_MOST_KEPT = 6


class Conflict(Exception):
    """The file is no longer as the page last saw it."""


@dataclass(frozen=True)
class Submission:
    """A contract's file, which need not be a whole contract yet."""

    file: str
    text: str
    #: None if the text is no TOML.
    keys: dict[str, Any] | None

    @property
    def version(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()[:16]

    @property
    def title(self) -> str:
        return str((self.keys or {}).get("name") or self.file.removesuffix(AWAY))

    @property
    def files(self) -> list[str]:
        """The tables that it names, relative to the folder."""
        place = PurePosixPath(self.file).parent
        return [posixpath.normpath(place / str(name).partition("#")[0]) for name in file_keys(self.keys or {}).values()]


class Folder:
    """Files are named relative to it. Its methods are to be called within `confinement`."""

    def __init__(self, root: Path) -> None:
        self.root, self.pricer = root.resolve(), Pricer(megabytes=500)
        self._writing = threading.RLock()
        self._kept: LRUCache[tuple[str, str], tuple[Confinement, Any]] = LRUCache(_MOST_KEPT)
        self._keeping = threading.Lock()

    def confinement(self) -> AbstractContextManager[None]:
        return confined(Confinement(self.root))

    def path(self, name: str) -> Path:
        admit(path := self.root / name)
        return path

    def name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def without_root(self, text: str) -> str:
        return text.replace(f"{self.root}{os.sep}", "")

    def files(self, *endings: str) -> list[str]:
        return sorted((name for name in self._walk(self.root, 0) if name.lower().endswith(endings)), key=str.casefold)

    def tables(self) -> list[str]:
        return [name for name in self.files(*_TABLES) if not name.startswith(f"{QUOTES}/")]

    def submissions(self, away: bool = False) -> list[Submission]:
        found = []
        for name in self.files(".toml" + AWAY * away):
            with suppress(InputError):
                found.append(self.submission(name))
        return [each for each in found if each.keys is None or each.keys.keys() & {"model", "exposure", "segments"}]

    def submission(self, name: str) -> Submission:
        if not name.removesuffix(AWAY).lower().endswith(".toml"):
            raise InputError.at(
                name, "a submission is a contract, whose name ends in .toml.", "Choose one from the list."
            )
        text = as_text(read_bytes(self.path(name), limits.CONTRACT_BYTES, "a contract"), name)
        try:
            return Submission(name, text, tomllib.loads(text))
        except (ValueError, RecursionError):
            return Submission(name, text, None)

    def contract(self, name: str) -> Contract:
        """Its tables are read again only once they have changed."""
        path = self.path(name)
        keys = read_toml(path, limits.CONTRACT_BYTES, "a contract")

        def load(last: Contract | None) -> Contract:
            return last.with_keys(keys) if last else Contract.from_dict(keys, path.parent, str(path))

        return self._remembered(("contract", name), load)

    def quote(self, contract: Contract) -> Quote:
        """A form begins with example costs, so here a quote warns of them."""
        quote = self.pricer.quote(contract)
        return replace(quote, warnings=[*about_examples(contract), *quote.warnings])

    def save_quote(self, name: str) -> str:
        """Return the saved quote's file."""
        return self.name(save_quote(self.root, self._quotes_of(name), self.contract(name), self.quote))

    def saved_quotes(self, of: Submission | None = None) -> list[Saved]:
        """List the command line's too. A submission's are those that were saved from it, or under its name."""
        return [
            saved
            for saved in saved_quotes(self.root, self.files(".json"))
            if of is None
            or (self.root / saved.file).parent.parent == self._quotes_of(of.file)
            or (saved.name == of.title and not saved.sheets)
        ]

    def _quotes_of(self, name: str) -> Path:
        return self.path(f"{QUOTES}/{_folder_name(name.removesuffix('.toml').replace('/', '+'))}")

    def table(self, name: str) -> Table:
        return self._remembered(("table", name), lambda last: last or read_table(self.root / name))

    def rewrite(self, name: str, version: str | None, change: Callable[[Submission], str]) -> Submission:
        """With a `version`, only if the file is still that one."""
        with self._writing:
            old = self.submission(name)
            if version is not None and old.version != version:
                raise Conflict
            if len(content := (text := change(old)).encode(errors="replace")) > limits.CONTRACT_BYTES:
                raise InputError.at(
                    name, f"larger than {limits.size_in_words(limits.CONTRACT_BYTES)}.", "Make it smaller."
                )
            if text != old.text:
                write_bytes(self.path(name), content)
            return self.submission(name)

    def create(self, name: str, content: bytes) -> str:
        """Under a name like this one that is free."""
        with self._writing:
            write_bytes(path := self._free(self.path(name)), content)
        return self.name(path)

    def adopt(self, upload: Path, name: str) -> str:
        """A table that is here already is not kept twice."""
        with self._writing:
            free = self._free(path := self.path(file_name(name)))
            for taken in takewhile(lambda each: each != free, (numbered(path, number) for number in count(1))):
                is_table = taken.suffix != ".toml" and taken.is_file() and not taken.is_symlink()
                if is_table and filecmp.cmp(upload, taken, shallow=False):
                    return self.name(taken)
            return self.name(upload.rename(free))

    def set_apart(self, name: str) -> str:
        """Into a new folder of its own, where its paths lead to no one else's files."""
        with self._writing:
            home = make_folder(self._free(self.path(name).with_suffix("")))
            return self.name(self.path(name).rename(home / name))

    def copy(self, name: str) -> str:
        old = self.submission(name)
        return self.create(name, edited(old.text, {("name",): f"{old.title} (copy)"}, name).encode())

    def put_away(self, name: str) -> None:
        with self._writing:
            if (target := self.path(self.submission(name).file + AWAY)).exists():
                raise InputError.at(name, "an earlier one of this name is put away.", "Bring that back first.")
            self.path(name).rename(target)

    def bring_back(self, name: str) -> None:
        with self._writing:
            target = self.path(self.submission(name).file.removesuffix(AWAY))
            self.path(name).rename(self._free(target) if os.path.lexists(target) else target)

    def _free(self, path: Path) -> Path:
        paths = (numbered(path, number) for number in count(1))
        return next(path for path in paths if not os.path.lexists(path) and not os.path.lexists(f"{path}{AWAY}"))

    def _remembered(self, key: tuple[str, str], load: Callable[[Any], Any]) -> Any:
        with self._keeping:
            reads, last = self._kept.get(key, (None, None))
        if reads is None or not reads.is_current:
            reads, last = Confinement(self.root), None
        with confined(reads):
            value = load(last)
        with self._keeping:
            self._kept[key] = reads, value
        return value

    def _walk(self, folder: Path, depth: int) -> Iterator[str]:
        with suppress(OSError):
            for path in (path for path in folder.iterdir() if not path.name.startswith(".")):
                if path.is_file() and path.resolve().is_relative_to(self.root):
                    yield self.name(path)
                elif path.is_dir() and not path.is_symlink() and depth < _DEEPEST:
                    yield from self._walk(path, depth + 1)


def about_examples(contract: Contract) -> list[Caution]:
    message = f"The costs of {listing(examples := example_costs(contract))} are still the examples. Put in your own."
    return [Caution("example_costs", message)] if examples else []


def numbered(path: Path, number: int) -> Path:
    """The path itself for 1, and otherwise one such as scores-2.csv."""
    stem, dot, ending = path.name.partition(".")
    return path.with_name(f"{stem}-{number}{dot}{ending}") if number > 1 else path


def file_name(text: str) -> str:
    """Keep a file's name, but for its folder and for what Windows reserves. A "#" would name a sheet."""
    name = re.sub(r'[<>:"|?*#\x00-\x1f\x7f]', "-", unicodedata.normalize("NFC", re.split(r"[/\\]", text)[-1]))
    name = name.encode(errors="replace")[-200:].decode(errors="ignore").strip(". ") or "file"
    return f"_{name}" if re.match(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", name) else name


def _folder_name(text: str) -> str:
    name = re.sub(r"[^\w.()+-]+", "-", re.split(r"[/\\]", text)[-1]).strip(".-")
    return name[-80:].lstrip(".-") or "file"
