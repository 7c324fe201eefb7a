"""A submission's one draft, which the folder keeps, and the changes that pages make to it.

A change names the version that its page has seen. A field may be set from an older one, unless its place has moved
since. Anything else needs the newest.
"""

import json
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from algoins.contract.keys.labels import key_at
from algoins.core import limits
from algoins.core.errors import InputError
from algoins.files.disk import make_folder, read_bytes, write_bytes
from algoins.files.documents import FORMAT, check_format
from algoins.web import options
from algoins.web.editing import edited
from algoins.web.folder import Folder, Submission, digest
from algoins.web.forms import Changes, by_name, check_filled, numbers_of_law, steps_of, typed_changes

_UNDONE = 20
#: The place of the whole contract, within which every key lies.
_WHOLE = ""


class Change(BaseModel):
    name: str
    seen: str
    do: Literal["set", "add", "remove", "option", "source", "rewrite", "undo", "discard", "save", "overwrite"]
    #: What was typed, by the name of its field.
    texts: dict[str, str] = {}
    #: The dotted key of the section to add or remove.
    key: str = ""


class Draft(BaseModel):
    format: int = FORMAT
    text: str
    #: The digest of the file from which it began, or to which it was last saved.
    base: str
    #: A new origin begins whenever the file changes under a draft that has nothing unsaved.
    origin: str
    revision: int = 0
    #: For each dotted key, the revision at which what lies within it last moved.
    moved: dict[str, int] = {}
    earlier: list[str] = []
    #: The numbers of distributions that were left, so that looking through the list of them costs nothing.
    shelved: dict[str, str] = {}


class Opened:
    """A submission as every page shows it."""

    def __init__(self, folder: Folder, name: str) -> None:
        self._folder = folder
        with folder.writing:
            self.saved = folder.submission(name)
            self.draft = _kept(folder, self.saved)

    @property
    def submission(self) -> Submission:
        return Submission.of(self.saved.file, self.draft.text)

    @property
    def is_changed(self) -> bool:
        return self.draft.text != self.saved.text

    @property
    def is_clashing(self) -> bool:
        """Tell whether the file has changed on disk since the draft began."""
        return self.draft.base != self.saved.version

    @property
    def version(self) -> str:
        return f"{self.draft.origin}.{self.draft.revision}.{self.saved.version}"

    def apply(self, change: Change) -> None:
        self._check_seen(change)
        draft = self.draft
        match change.do:
            case "save" | "overwrite":
                self._save(over_others=change.do == "overwrite")
            case "discard":
                self._take(self.saved.text, _WHOLE)
                draft.base = self.saved.version
            case "undo" if draft.earlier:
                self._take(draft.earlier.pop(), _WHOLE, can_be_undone=False)
            case "rewrite":
                text = change.texts.get("text", "")
                self._take(text.replace("\n", "\r\n") if "\r\n" in draft.text else text, _WHOLE)
            case _:
                changes, moved = self._changes(change)
                self._take(edited(draft.text, changes, change.name), moved)
                if change.do == "option":
                    options.check_priced(self._folder, self.submission)
        path = self._folder.draft_file(change.name)
        make_folder(path.parent)
        write_bytes(path, draft.model_dump_json().encode())

    def _check_seen(self, change: Change) -> None:
        if change.seen == self.version:
            return
        origin, _, rest = change.seen.partition(".")
        revision = rest.partition(".")[0]
        if change.do == "set" and origin == self.draft.origin and revision.isdecimal():
            moved = tuple(place for place, when in self.draft.moved.items() if when > int(revision))
            if not any(key.startswith(moved) for key in change.texts):
                return
        cause = "The contract has changed since this page showed it, so this was not done."
        raise InputError(cause, "" if change.do == "rewrite" else "The page is now up to date. Look, and try again.")

    def _changes(self, change: Change) -> tuple[Changes, str | None]:
        """Return what a change does to the keys, and the place within which it moves any."""
        keys = self.submission.keys or {}
        match change.do:
            case "add":
                return {steps_of(change.key): {}}, None
            case "remove":
                options.check_removal(keys, change.key)
                return {steps_of(change.key): None}, change.key.rstrip("0123456789")
            case "option":
                return options.with_option(keys, change.texts), None
            case "source":
                assumption, source = check_filled(change.texts, "assumption", "source")
                return {("sources", by_name(assumption, keys)): source}, None
        if "review" not in keys and "review.sensitivity" in change.texts:  # A new band needs its reviewer.
            rates = () if change.texts.get("review.decision") else ("review.sensitivity", "review.specificity")
            check_filled(change.texts, *rates, "review.lower", "review.upper")
        changes = typed_changes(keys, change.texts)
        if change.texts.get("review.band"):  # It takes the place of the two ends.
            changes |= {("review", "lower"): None, ("review", "upper"): None}
        for name in (name for name in change.texts if name.endswith(".law")):
            return changes | self._change_law(name.removesuffix("law"), changes[steps_of(name)]), name[:-3]
        return changes, None

    def _change_law(self, place: str, law: Any) -> Changes:
        """Shelve the numbers that a new distribution does not have, and take back those that it has."""
        keys = self.submission.keys or {}
        shelved = self.draft.shelved
        kept, dropped = numbers_of_law(keys, place, law)
        shelved |= {name: key_at(name).show(value) for name, value in dropped.items()}
        restored = {steps_of(name): key_at(name).read(shelved.pop(name), "") for name in kept if name in shelved}
        return dict.fromkeys(map(steps_of, dropped)) | restored

    def _take(self, text: str, moved: str | None, can_be_undone: bool = True) -> None:
        draft = self.draft
        if len(text.encode()) > limits.CONTRACT_BYTES:
            raise InputError(f"It is larger than {limits.size_in_words(limits.CONTRACT_BYTES)}.", "Make it smaller.")
        if text == draft.text:
            return
        if can_be_undone:
            draft.earlier = [*draft.earlier, draft.text][-_UNDONE:]
        draft.text = text
        draft.revision += 1
        if moved is not None:
            draft.moved[moved] = draft.revision
        if moved is not None and not moved.endswith("severity."):
            draft.shelved.clear()

    def _save(self, over_others: bool) -> None:
        if self.is_clashing and not over_others:
            raise InputError("Nothing is saved, as the file has changed on disk.", "Choose which version to keep.")
        if self.is_clashing:
            self.draft.earlier.append(self.saved.text)
        if self.is_changed:
            write_bytes(self._folder.path(self.saved.file), self.draft.text.encode())
        self.saved = self.submission
        self.draft.base = self.saved.version


def edit(folder: Folder, change: Change) -> dict[str, str]:
    """Make a change, and answer with the versions before and after it."""
    with folder.writing:
        opened = Opened(folder, change.name)
        before = opened.version
        opened.apply(change)
        return {"before": before, "after": opened.version}


def _kept(folder: Folder, saved: Submission) -> Draft:
    """Read the draft. One with nothing unsaved follows the file."""
    path = folder.draft_file(saved.file)
    if not path.exists():
        return Draft(text=saved.text, base=saved.version, origin=saved.version)
    content = read_bytes(path, 3 * _UNDONE * limits.CONTRACT_BYTES, "a draft")
    try:
        check_format(json.loads(content)["format"], str(path))
        draft = Draft.model_validate_json(content)
    except (json.JSONDecodeError, UnicodeError, LookupError, TypeError, ValidationError):
        raise InputError.at(path, "this draft is damaged.", "Delete it, and the saved contract opens.") from None
    if draft.text == saved.text:
        draft.base = saved.version
    elif digest(draft.text) == draft.base:
        origin = digest(f"{draft.origin} {draft.revision} {saved.version}")
        return Draft(text=saved.text, base=saved.version, origin=origin)
    return draft
