"""What the fields of a study offer to choose from, as the folder now stands."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from algoins.core.errors import InputError
from algoins.reports.report import money
from algoins.store.quotes import Saved
from algoins.web.folder import Folder
from algoins.web.forms import Field, Form, numeric_keys
from algoins.web.kept_rows import KeptRows
from algoins.web.query import Query
from algoins.web.studies import KEPT


@dataclass(frozen=True)
class Choices:
    query: Query
    #: That of the submission or the policy, for its keys and its columns.
    form: Form

    def filled(self, field: Field) -> Field:
        """Give a field its choices, and what was typed into it."""
        folder = self.query.folder
        typed = self.query.values.get(field.name)
        sources: dict[str, Callable[[], Mapping[str, str]]] = {
            "tables": lambda: self._tables(self.query.text(field.name)),
            "kept": self._kept,
            "columns": lambda: {name: name for name in self.form.columns if name},
            "keys": lambda: numeric_keys(self.form),
            "submissions": lambda: {each.file: each.title for each in folder.submissions()},
            "quotes": self._quotes,
            "policies": self._policies,
        }
        kinds = field.unit.split()
        choices = {**field.choices, **{value: label for kind in kinds for value, label in sources[kind]().items()}}
        if typed is None:
            typed = [*choices][:1] if "quotes" in kinds or KEPT in choices else []
        if "policies" in kinds:  # A saved book may name a policy as it once stood.
            typed = [folder.name(folder.present(name)) for name in typed]
        if {"policies", "quotes"} & {*kinds}:  # What is gone or put away is still shown, so that it is not dropped.
            choices |= {name: name for name in typed if name and name not in choices}
        control = "file" if "tables" in kinds else field.control
        return replace(field, choices=choices, unit="", control=control, text="\n".join(typed))

    def _tables(self, chosen: str) -> dict[str, str]:
        folder = self.query.folder
        file = chosen.partition("#")[0]
        names = {name: name for name in folder.tables()}
        names |= {f"{file}#{part}": f"{file}: {part}" for part in parts_of(folder, file)}
        return dict(sorted(names.items(), key=lambda pair: pair[0].casefold()))

    def _kept(self) -> dict[str, str]:
        has_rows = KeptRows.of(self.query.folder, self.query.text("name")).batches
        return {KEPT: "The rows that the policy keeps"} if has_rows else {}

    def _quotes(self) -> dict[str, str]:
        """List the quotes of all the submissions for this insured. A policy stands for the written ones of its term."""
        folder = self.query.folder
        insured = self.form.keys.get("insured")
        others = (each for each in folder.submissions() if insured and (each.keys or {}).get("insured") == insured)
        saved = folder.saved_quotes([self.query.opened.saved, *others])
        policies = folder.policies(saved)
        found = [*policies.values()] + [
            each
            for name, own in saved.items()
            for each in own
            if not (each.is_away or (each.is_written and name in policies and each.term == policies[name].term))
        ]
        return {each.file: _in_list(each) for each in found}

    def _policies(self) -> dict[str, str]:
        folder = self.query.folder
        found = folder.policies(folder.saved_quotes(folder.submissions())).values()
        return {each.file: f"{each.name} ({each.status} policy)" for each in found}


def _in_list(saved: Saved) -> str:
    title = f"Policy {saved.number or saved.name}" if saved.is_written else f"{saved.label or saved.name}, {saved.when}"
    return f"{title}, {money(saved.premium)} {saved.currency}"


def parts_of(folder: Folder, file: str) -> tuple[str, ...]:
    """Return the sheets or models of a file that holds several."""
    try:
        if file.lower().endswith((".xlsx", ".xlsm", ".json", ".jsonl", ".eval")):
            folder.table(file)
    except InputError as error:
        return error.choices
    return ()
