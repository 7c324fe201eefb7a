"""What a page asks for: its submission or policy, and what was typed into its fields."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from algoins.api.options import GRADES, Parameter, read_options
from algoins.contract.keys.labels import label_of
from algoins.contract.loading import Contract
from algoins.core.errors import InputError, quoted
from algoins.pricing.quote import Quote
from algoins.tables.money import amount
from algoins.web.drafts import Opened
from algoins.web.folder import Folder, Submission
from algoins.web.forms import Form, by_name, check_filled, check_plain

#: What an action answers with.
Answer = dict[str, Any]
MOVED = "The contract or its data has changed since this page showed its figures, so nothing was done."


class UnfinishedError(InputError):
    """A contract lacks some figures, which is no fault of the person who is filling it in."""


@dataclass(frozen=True)
class Query:
    """A page's query. It has the submission in `name`, and the digest of the draft that it shows in `draft`."""

    folder: Folder
    values: Mapping[str, list[str]]

    def __str__(self) -> str:
        """Return it as a link has it. `run` is left out, as it stands for one press of a button."""
        return urlencode({name: texts for name, texts in self.values.items() if name != "run"}, doseq=True)

    def text(self, name: str, required: bool = False) -> str:
        text = next(iter(self.values.get(name, [])), "")
        if required:
            check_filled({name: text}, name)
        return text

    def number(self, name: str) -> float:
        check_plain(name, text := self.text(name, required=True))
        try:
            return amount(text)
        except ValueError as error:
            raise InputError(f"{quoted(text)} {error}", key=name) from None

    def options(self, options: Mapping[str, Parameter], *required: str) -> dict[str, Any]:
        for name in (name for name, option in options.items() if option.metavar in ("AMOUNT", "N")):
            check_plain(name, self.text(name))
        values = read_options(options, {name: self.text(name, name in required) for name in options})
        return values | {name: self.path(name) for name in values if options[name].choices == "tables"}

    def path(self, name: str) -> Path:
        return self.folder.path(self.text(name, required=True))

    def policy(self, name: str = "quote") -> Path:
        """Return the saved quote that a field names or, if it is a policy's, that policy as it now stands."""
        return self.folder.present(self.text(name, required=True))

    @property
    def roles(self) -> dict[str, Any]:
        """Return what the columns of a new file are said to be."""
        roles = ("label", "score", "positive", "prediction", "judge", "weight")
        return {role: self.text(role) or None for role in roles} | self.options(GRADES)

    @property
    def table_name(self) -> str:
        return self.text("file", required=True) + (f"#{part}" if (part := self.text("part").strip()) else "")

    @cached_property
    def opened(self) -> Opened:
        return Opened(self.folder, self.text("name", required=True))

    @property
    def submission(self) -> Submission:
        """Return the draft, which must be the one that the page shows."""
        submission = self.opened.submission
        if self.text("draft") not in ("", submission.version):
            raise InputError(MOVED, "Look at it as it now stands, and try again.")
        return submission

    @property
    def as_shown_and_saved(self) -> Submission:
        """Return the submission for a step that lasts, which rests on the file as the page shows it."""
        self.text("draft", required=True)
        submission = self.submission
        if self.opened.is_changed:
            raise InputError("The draft has changes that are not saved.", "Save or discard them first.")
        return submission

    @property
    def contract(self) -> Contract:
        keys = self.submission.keys
        missing = Form(keys, [], []).missing() if keys else []
        if keys and missing:
            labels = "; ".join(label_of(by_name(key, keys)) for key in missing)
            raise UnfinishedError("There is no price yet.", f"Fill in: {labels}.")
        return self.folder.contract(self.submission)

    @property
    def quote(self) -> Quote:
        return self.folder.pricer.quote(self.contract)


def go(path: str, done: str = "", **query: Any) -> Answer:
    """Answer an action with the page to go to, and a sentence that confirms what was done."""
    return {"go": f"{path}?{urlencode(query, doseq=True)}".rstrip("?"), "done": done}
