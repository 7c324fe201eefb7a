"""The folder of plain files in which the work lives: contracts, their data and saved quotes."""

import filecmp
import hashlib
import os
import posixpath
import re
import threading
import tomllib
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import count, takewhile
from pathlib import Path, PurePosixPath
from typing import Any

from cachetools import LRUCache

from algoins.contract.editing import edited
from algoins.contract.keys import file_keys
from algoins.contract.loading import Contract
from algoins.errors import InputError
from algoins.files import limits
from algoins.files.confinement import Confinement, admit, confined
from algoins.files.disk import as_text, make_folder, read_bytes, write_bytes
from algoins.files.documents import parse_toml
from algoins.files.reader import read_table
from algoins.files.table import Table
from algoins.pricing.pricer import Pricer
from algoins.store import QUOTES, Saved, save_quote, saved_quotes

#: Added to the name of a contract that is put away. It stays beside its data, so its paths still hold.
AWAY = ".away"
#: The ending of a saved book's name.
BOOKS = ".book.toml"
_TABLES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xlsm", ".parquet", ".json", ".jsonl", ".eval")
_DEEPEST = 3
_MOST_KEPT, _MOST_DRAFTS = 6, 200


@dataclass(frozen=True)
class Submission:
    """A contract's file, which need not be a whole contract yet."""

    file: str
    text: str
    #: None if the text is no TOML.
    keys: dict[str, Any] | None

    @classmethod
    def of(cls, file: str, text: str) -> "Submission":
        return cls(file, text, _keys_in(text))

    def section(self, name: str) -> dict[str, Any]:
        """Return one of its sections, whatever stands in that place."""
        return found if isinstance(found := (self.keys or {}).get(name), dict) else {}

    @property
    def version(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()[:16]

    @property
    def title(self) -> str:
        return str((self.keys or {}).get("name") or self.file.removesuffix(AWAY))

    @property
    def files(self) -> list[str]:
        """Return the tables that it names, relative to the folder."""
        place = PurePosixPath(self.file).parent
        return [posixpath.normpath(place / str(name).partition("#")[0]) for name in file_keys(self.keys or {}).values()]


class Folder:
    """A folder holds the workbench's files, which are named relative to it.

    Its methods are to be called within `confinement`.
    """

    def __init__(self, root: Path) -> None:
        self.root, self.pricer = root.resolve(), Pricer(megabytes=500)
        self._writing = threading.RLock()
        self._kept: LRUCache[tuple[str, str], tuple[Confinement, Any]] = LRUCache(_MOST_KEPT)
        self._keeping = threading.Lock()
        #: The texts that pages have changed and not saved, by file and version. A page sends its own again if need be.
        self._drafts: LRUCache[tuple[str, str], Submission] = LRUCache(_MOST_DRAFTS)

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

    def tables(self, away: bool = False) -> list[str]:
        return [
            name
            for name in self.files(*(ending + AWAY * away for ending in _TABLES))
            if not name.startswith(f"{QUOTES}/")
        ]

    def submissions(self, away: bool = False) -> list[Submission]:
        found = []
        for name in self.files(".toml" + AWAY * away):
            with suppress(InputError):
                found.append(self.submission(name))
        return [each for each in found if each.keys is None or each.keys.keys() & {"model", "exposure", "segments"}]

    def submission(self, name: str, version: str = "") -> Submission:
        """Return the file as it is or, given a version, a page's draft of it."""
        with self._keeping:
            if draft := self._drafts.get((name, version)):
                return draft
        if not name.removesuffix(AWAY).lower().endswith(".toml"):
            raise InputError.at(
                name, "a submission is a contract, whose name ends in .toml.", "Choose one from the list."
            )
        return Submission.of(name, as_text(read_bytes(self.path(name), limits.CONTRACT_BYTES, "a contract"), name))

    def keep_draft(self, name: str, text: str) -> Submission:
        if len(text.encode(errors="replace")) > limits.CONTRACT_BYTES:
            raise InputError.at(name, f"larger than {limits.size_in_words(limits.CONTRACT_BYTES)}.", "Make it smaller.")
        draft = Submission.of(name, text.encode(errors="replace").decode())
        with self._keeping:
            self._drafts[name, draft.version] = draft
        return draft

    def contract(self, submission: Submission) -> Contract:
        """Its tables are read again only once they have changed."""
        path = self.path(submission.file)
        if (keys := submission.keys) is None:
            keys = parse_toml(submission.text, submission.file)

        def load(last: Contract | None) -> Contract:
            return last.with_keys(keys) if last else Contract.from_dict(keys, path.parent, str(path))

        return self._remembered(("contract", submission.file), load)

    def save_quote(self, name: str, contract: Contract, label: str) -> str:
        """Save a quote among a submission's, and return its file."""
        return self.name(save_quote(self.root, self._quotes_of(name), contract, self.pricer.quote, label))

    def saved_quotes(self, submissions: Sequence[Submission]) -> dict[str, list[Saved]]:
        """List each one's quotes: those that were saved from it, or by the command line under its name."""
        by_place = defaultdict[str, list[Saved]](list)
        for saved in saved_quotes(self.root, self.files(".json")):
            by_place[posixpath.dirname(posixpath.dirname(saved.file)) if saved.sheets else saved.name].append(saved)
        return {each.file: by_place[_quotes_folder(each.file)] + by_place[each.title] for each in submissions}

    def _quotes_of(self, name: str) -> Path:
        return self.path(_quotes_folder(name))

    def table(self, name: str) -> Table:
        return self._remembered(("table", name), lambda last: last or read_table(self.root / name))

    def rewrite(self, name: str, change: Callable[[Submission], str]) -> Submission:
        """No other request changes a file between the reading and the writing."""
        with self._writing:
            old = self.submission(name)
            if (new := self.keep_draft(name, change(old))).text != old.text:
                write_bytes(self.path(name), new.text.encode())
            return new

    def create(self, name: str, content: bytes) -> str:
        """Write a new file, under a name like this one that is free."""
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
        """Move a contract into a new folder of its own, where its paths lead to no one else's files."""
        with self._writing:
            home = make_folder(self._free(self.path(name).with_suffix("")))
            return self.name(self.path(name).rename(home / name))

    def copy(self, name: str) -> str:
        old = self.submission(name)
        return self.create(name, edited(old.text, {("name",): f"{old.title} (copy)"}, name).encode())

    def put_away(self, name: str) -> None:
        with self._writing:
            if (target := self.path(self._own(name) + AWAY)).exists():
                raise InputError.at(name, "an earlier one of this name is put away.", "Bring that back first.")
            self.path(name).rename(target)

    def bring_back(self, name: str) -> None:
        with self._writing:
            target = self.path(self._own(name).removesuffix(AWAY))
            self.path(name).rename(self._free(target) if os.path.lexists(target) else target)

    def _own(self, name: str) -> str:
        """Only a contract, a book or a table can be put away."""
        return name if name in self.tables(name.endswith(AWAY)) else self.submission(name).file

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
                if path.is_file() and (not path.is_symlink() or path.resolve().is_relative_to(self.root)):
                    yield self.name(path)
                elif path.is_dir() and not path.is_symlink() and depth < _DEEPEST:
                    yield from self._walk(path, depth + 1)


@lru_cache(maxsize=5000)
def _keys_in(text: str) -> dict[str, Any] | None:
    """The keys are shared between requests, so nothing may change them."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        return None


def _quotes_folder(name: str) -> str:
    return f"{QUOTES}/{_folder_name(name.removesuffix('.toml').replace('/', '+'))}"


def numbered(path: Path, number: int) -> Path:
    """Return the path itself for 1, and otherwise one such as scores-2.csv."""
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
