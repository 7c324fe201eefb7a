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
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count, takewhile
from pathlib import Path, PurePosixPath
from typing import Any

from cachetools import LRUCache

from algoins.api.pricer import Pricer
from algoins.contract.keys.labels import file_keys
from algoins.contract.loading import Contract
from algoins.core import limits
from algoins.core.errors import InputError
from algoins.files.confinement import Confinement, admit, confined
from algoins.files.disk import decoded, make_folder, read_bytes, write_bytes
from algoins.files.documents import parse_toml
from algoins.pricing.drivers import for_formats
from algoins.pricing.quote import Quote
from algoins.store.output import Output
from algoins.store.quotes import QUOTES, Saved, add_to_policy, save_quote, saved_quotes
from algoins.store.records import POLICIES, present_file, step_in, steps_in
from algoins.tables.reader import read_table
from algoins.tables.table import Table
from algoins.web.editing import Steps, edited

#: Added to the name of a contract that is put away. It stays beside its data, so its paths still hold.
AWAY = ".away"
#: The ending of a saved book's name.
BOOKS = ".book.toml"
_TABLES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xlsm", ".parquet", ".json", ".jsonl", ".eval")
_DEEPEST = 3
_MOST_KEPT = 6
_MOST_SUMMARIES = 10_000
_DRAFTS = ".drafts"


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
        found = (self.keys or {}).get(name)
        return found if isinstance(found, dict) else {}

    @property
    def version(self) -> str:
        return digest(self.text)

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
        self.root = root.resolve()
        self.pricer = Pricer(megabytes=500)
        #: Held from the reading of a file to its writing.
        self.writing = threading.RLock()
        self._kept: LRUCache[tuple[str, str], tuple[Confinement, Any]] = LRUCache(_MOST_KEPT)
        self._keeping = threading.Lock()
        self._summaries: LRUCache[tuple[str, str], tuple[Confinement, Any]] = LRUCache(_MOST_SUMMARIES)
        #: The query of the test that was last run on each submission, to which its tab leads back.
        self.last_tests: dict[str, str] = {}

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
            if not name.startswith((f"{QUOTES}/", f"{POLICIES}/"))
        ]

    def submissions(self, away: bool = False) -> list[Submission]:
        found = []
        for name in self.files(".toml" + AWAY * away):
            with suppress(InputError):
                found.append(self.submission(name))
        return [each for each in found if each.keys is None or each.keys.keys() & {"model", "exposure", "segments"}]

    def submission(self, name: str) -> Submission:
        """Return the file as it is saved."""
        if not name.removesuffix(AWAY).lower().endswith(".toml"):
            raise InputError.at(
                name, "a submission is a contract, whose name ends in .toml.", "Choose one from the list."
            )
        return Submission.of(name, decoded(read_bytes(self.path(name), limits.CONTRACT_BYTES, "a contract"), name))

    def draft_file(self, name: str) -> Path:
        return self.path(f"{_DRAFTS}/{_flat(self.name(self.path(name).resolve()))}.json")

    def drafted(self, submissions: Sequence[Submission]) -> set[str]:
        """Name those that have ever had a draft."""
        kept = {path.stem for path in self.path(_DRAFTS).glob("*.json")}
        return {submission.file for submission in submissions if _flat(submission.file) in kept}

    def rows_file(self, name: str) -> Path:
        return self.path(f"{_policy_folder(self.submission(name).file)}/rows.json")

    def contract(self, submission: Submission) -> Contract:
        """Its tables are read again only once they have changed."""
        path = self.path(submission.file)
        keys = submission.keys
        if keys is None:
            keys = parse_toml(submission.text, submission.file)
        keys = {name: value for name, value in keys.items() if name != "written"}  # That is its policy's.

        def load(last: Contract | None) -> Contract:
            return last.with_keys(keys) if last else Contract.from_dict(keys, path.parent, str(path))

        return self._remembered(self._kept, ("contract", submission.file), load)

    def summary(self, submission: Submission, work: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """Work out a row of the list, unless its contract and its data are as they were the last time."""
        return self._remembered(self._summaries, (submission.file, submission.version), lambda last: last or work())

    def save_quote(self, name: str, contract: Contract, label: str) -> str:
        """Save a quote among a submission's, and return its file."""
        return self.name(save_quote(self.root, self._quotes_of(name), _for_sheets(self.pricer.quote(contract)), label))

    def saved_quotes(self, submissions: Sequence[Submission]) -> dict[str, list[Saved]]:
        """List each one's quotes: those that were saved from it, or by the command line under its name."""
        by_place = defaultdict[str, list[Saved]](list)
        names = (name for name in self.files(".json") if not name.startswith(f"{POLICIES}/"))
        for saved in saved_quotes(self.root, names):
            by_place[posixpath.dirname(posixpath.dirname(saved.file)) if saved.sheets else saved.name].append(saved)
        return {
            submission.file: by_place[_quotes_folder(submission.file)] + by_place[submission.title]
            for submission in submissions
        }

    def policies(self, quotes: Mapping[str, list[Saved]]) -> dict[str, Saved]:
        """Find the policy of each submission that has one, as it now stands. `quotes` are their saved quotes."""
        found: dict[str, Saved] = {}
        for name, saved in quotes.items():
            folder = self.root / _policy_folder(name)
            if steps_in(folder):
                present = saved_quotes(self.root, [self.name(present_file(folder))])
                if present:
                    found[name] = replace(present[0], file=self.name(folder))
            elif policy := _policy_among(saved):
                found[name] = policy
        return found

    def policy_of(self, submission: Submission) -> Saved | None:
        return self.policies(self.saved_quotes([submission])).get(submission.file)

    def present(self, name: str) -> Path:
        """Return where a policy now stands, given any of its saved quotes. Any other file is itself."""
        owner = self._owner_of(name)
        return self.path(owner[1].file if owner else name)

    def record(self, name: str, quote: Quote) -> None:
        """Add a quote's new transactions to the policy that a name stands for."""
        owner = self._owner_of(name)
        if name.startswith(f"{POLICIES}/"):
            add_to_policy(self.path(name), _for_sheets(quote))
        elif owner is None:
            raise InputError("Only a policy can be changed.", "Write the policy first.", key="quote")
        elif owner[1].sheets:
            add_to_policy(self.path(_policy_folder(owner[0])), _for_sheets(quote))
        else:  # The terminal wrote it, and goes on reading that file.
            Output([self.path(owner[1].file)]).write_result(quote)

    def write_policy(self, submission: Submission, quote: Quote) -> None:
        policy = self.policy_of(submission)
        if policy:
            cause = f"This submission's policy is already written{f', as {policy.number}' * bool(policy.number)}."
            raise InputError(cause, "Endorse it or correct it. For another policy, copy the submission.")
        add_to_policy(self.path(_policy_folder(submission.file)), _for_sheets(quote))

    def _owner_of(self, name: str) -> tuple[str, Saved] | None:
        """Find the submission and the present policy of a written quote that lies outside a policy's folder."""
        if not name.lower().endswith(".json") or name.startswith(f"{POLICIES}/"):
            return None
        away = [replace(own, file=own.file.removesuffix(AWAY)) for own in self.submissions(away=True)]
        for submission, saved in self.saved_quotes([*self.submissions(), *away]).items():
            for quote in (own for own in saved if own.file == name and own.is_written):
                admit(step_in(self.root / _policy_folder(submission), 1), to_read=True)  # It may move there.
                policy = self.policies({submission: saved}).get(submission)
                if policy and policy.term == quote.term:
                    return submission, policy
        return None

    def _quotes_of(self, name: str) -> Path:
        return self.path(_quotes_folder(name))

    def table(self, name: str) -> Table:
        return self._remembered(self._kept, ("table", name), lambda last: last or read_table(self.root / name))

    def rewrite(self, name: str, changes: Mapping[Steps, Any]) -> None:
        with self.writing:
            old = self.submission(name)
            if (new := Submission.of(name, edited(old.text, changes, name))).keys != old.keys:
                write_bytes(self.path(name), new.text.encode())

    def create(self, name: str, content: bytes) -> str:
        """Write a new file, under a name like this one that is free."""
        with self.writing:
            write_bytes(path := self._free(self.path(name)), content)
        return self.name(path)

    def adopt(self, upload: Path, name: str) -> str:
        """A table that is here already is not kept twice."""
        with self.writing:
            free = self._free(path := self.path(file_name(name)))
            for taken in takewhile(lambda each: each != free, (numbered(path, number) for number in count(1))):
                is_table = taken.suffix != ".toml" and taken.is_file() and not taken.is_symlink()
                if is_table and filecmp.cmp(upload, taken, shallow=False):
                    return self.name(taken)
            return self.name(upload.rename(free))

    def set_apart(self, name: str) -> str:
        """Move a contract into a new folder of its own, where its paths lead to no one else's files."""
        with self.writing:
            home = make_folder(self._free(self.path(name).with_suffix("")))
            return self.name(self.path(name).rename(home / name))

    def copy(self, old: Submission) -> str:
        changes: dict[Steps, Any] = {
            ("name",): f"{old.title} (copy)",
            ("written",): None,
            ("quotation", "reference"): None,
        }
        return self.create(old.file, edited(old.text, changes, old.file).encode())

    def put_away(self, name: str) -> None:
        with self.writing:
            target = self.path(self._own(name) + AWAY)
            if target.exists():
                raise InputError.at(name, "an earlier one of this name is put away.", "Bring that back first.")
            self.path(name).rename(target)

    def bring_back(self, name: str) -> None:
        with self.writing:
            target = self.path(self._own(name).removesuffix(AWAY))
            self.path(name).rename(self._free(target) if os.path.lexists(target) else target)

    def _own(self, name: str) -> str:
        """Only a contract, a book or a table can be put away."""
        return name if name in self.tables(name.endswith(AWAY)) else self.submission(name).file

    def _free(self, path: Path) -> Path:
        paths = (numbered(path, number) for number in count(1))
        return next(path for path in paths if not any(map(os.path.lexists, self._bearing_its_name(path))))

    def _bearing_its_name(self, path: Path) -> list[Path]:
        """A policy or a draft outlives a submission that was deleted, and must not pass to a new one."""
        return [
            path,
            Path(f"{path}{AWAY}"),
            *(
                [self.root / _policy_folder(self.name(path)), self.draft_file(self.name(path))]
                * (path.suffix == ".toml")
            ),
        ]

    def _remembered(self, kept: LRUCache[Any, Any], key: tuple[str, str], load: Callable[[Any], Any]) -> Any:
        with self._keeping:
            reads, last = kept.get(key, (None, None))
        if reads is None or not reads.is_current:
            reads = Confinement(self.root)
            last = None
        with confined(reads):
            value = load(last)
        with self._keeping:
            kept[key] = reads, value
        return value

    def _walk(self, folder: Path, depth: int) -> Iterator[str]:
        with suppress(OSError):
            for path in (path for path in folder.iterdir() if not path.name.startswith(".")):
                if path.is_file() and (not path.is_symlink() or path.resolve().is_relative_to(self.root)):
                    yield self.name(path)
                elif path.is_dir() and not path.is_symlink() and depth < _DEEPEST:
                    yield from self._walk(path, depth + 1)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@lru_cache(maxsize=5000)
def _keys_in(text: str) -> dict[str, Any] | None:
    """The keys are shared between requests, so nothing may change them."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        return None


def _for_sheets(quote: Quote) -> Quote:
    return for_formats(quote, [".html"])


def _quotes_folder(name: str) -> str:
    return f"{QUOTES}/{_folder_name(name.removesuffix('.toml').replace('/', '+'))}"


def _policy_folder(name: str) -> str:
    return f"{POLICIES}/{_flat(name)}"


def _flat(name: str) -> str:
    """Return a name with no folders in it that stands for one submission alone."""
    return name.removesuffix(".toml").replace("+", "++").replace("/", "+")


def _policy_among(quotes: list[Saved]) -> Saved | None:
    """Find the policy among written quotes, as the terminal saves them and as format 1's workbench did.

    It is of the newest one's term. A later what-if, or an earlier state, has fewer of its endorsements.
    """
    written = sorted(
        (quote for quote in quotes if quote.is_written and not quote.is_away), key=lambda quote: quote.when
    )
    of_term = [quote for quote in written if quote.term == written[-1].term]
    return max(
        of_term, key=lambda quote: (quote.endorsements, quote.label == "Policy", quote.when, quote.file), default=None
    )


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
