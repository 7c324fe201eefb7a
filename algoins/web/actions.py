"""What a page can change in the folder, beside a contract's keys. Each action answers with the page to go to."""

from collections.abc import Callable
from pathlib import PurePosixPath

from algoins.contract.keys.model import COUNTS
from algoins.contract.template import contract_for, contract_template
from algoins.core.errors import InputError, quoted
from algoins.evaluation.grading import Rule
from algoins.evaluation.summary import evaluate_table
from algoins.store.documents import read_quote
from algoins.store.quotes import set_away
from algoins.web import books, mapping, policies
from algoins.web.editing import edited
from algoins.web.folder import BOOKS, Folder, Submission, file_name, numbered
from algoins.web.forms import Changes
from algoins.web.query import Answer, Query, go
from algoins.web.samples import SAMPLES


def _without_examples(text: str) -> str:
    """The form asks for each figure, as one that is left at its example would be priced as if it were meant."""
    keys = Submission.of("", text).keys or {}
    changes = Changes({("exposure", "decisions"): None})
    costs = {(kind,): keys[kind] for kind in ("false_positive", "false_negative") if kind in keys}
    for steps, cost in (costs | {("errors", at): each for at, each in enumerate(keys.get("errors", []))}).items():
        changes |= {(*steps, "severity", name): None for name in ("mean", "sd") if name in cost["severity"]}
    text = text.replace("# The costs below are examples. Put in your own.\n", "").replace(
        " The costs are examples: put in your own.", ""
    )
    return edited(text, changes, "the template")


def _start(query: Query) -> Answer:
    """Start a submission from a file, as the page has read it."""
    table = query.folder.table(name := query.table_name)
    roles = query.roles
    text, _ = contract_for(table, evaluate_table(table, **roles), name)
    stem = PurePosixPath(query.text("file")).name.partition(".")[0]
    changes: Changes = {("name",): stem.replace("-", " ").replace("_", " ").capitalize()}
    changes |= {("model", "weight"): roles["weight"]} if roles["weight"] else {}
    return _opened(query.folder, stem, _without_examples(edited(text, changes, name)))


def _start_from_counts(query: Query) -> Answer:
    changes: Changes = {("model", "scores"): None, ("model", "threshold"): None}
    changes |= {("model", name): query.number(name) for name in COUNTS}
    return _opened(
        query.folder, "counts", _without_examples(edited(contract_template("From counts"), changes, "counts"))
    )


def _start_from_cases(query: Query) -> Answer:
    text = contract_template("From checked cases", rules=[Rule("Wrong answer")])
    changes: Changes = {("model", "scores"): None, ("model", "cases"): query.number("cases")}
    changes["errors", 0, "seen"] = query.number("seen")
    return _opened(query.folder, "cases", _without_examples(edited(text, changes, "cases")))


def _sample(query: Query) -> Answer:
    name = query.text("sample")
    if name not in SAMPLES:
        raise InputError("There is no such sample.", "Choose one from the list.")
    return _opened(query.folder, name, SAMPLES[name][2](query.folder))


def _opened(folder: Folder, stem: str, text: str) -> Answer:
    return go("/submission", name=folder.create(f"{file_name(stem)}.toml", text.encode()))


def _save_quote(query: Query) -> Answer:
    name = query.as_shown_and_saved.file
    query.folder.save_quote(name, query.contract, query.text("label").strip())
    return go("/submission", "The quote is saved.", name=name, tab="quotes")


def _put_quote_away(query: Query) -> Answer:
    quote = query.path("quote")
    if read_quote(quote).get("written"):
        raise InputError("This quote is part of a policy's record.", "Put its submission away instead.")
    set_away(quote, not query.text("back"))
    return go("/submission", name=query.text("name"), tab="quotes")


def _copy(query: Query) -> Answer:
    done = f"This is a copy of {quoted(query.submission.title)}, with none of its quotes and no policy."
    return go("/submission", done, name=query.folder.copy(query.submission))


def _put_away(query: Query) -> Answer:
    query.folder.put_away(name := query.text("name"))
    return go("/book" if BOOKS in name else "/", f"{name} is put away.")


def _bring_back(query: Query) -> Answer:
    query.folder.bring_back(name := query.text("name"))
    return go("/book" if BOOKS in name else "/")


def after_upload(folder: Folder, name: str) -> Answer:
    """Say where a dropped file leads: a contract opens, one row of counts starts one, and rows are shown."""
    if name.lower().endswith(".toml"):
        if _could_meet_other_data(folder, dropped := folder.submission(name)):
            return go("/submission", name=folder.set_apart(dropped.file), tab="evidence")
        return go("/submission", name=name)
    try:
        table = folder.table(name)
    except InputError:  # the page says why
        return go("/new", file=name)
    if len(table) == 1 and all(table.named([count]) for count in COUNTS):
        return _start_from_counts(Query(folder, {count: [repr(table.numbers(count).item())] for count in COUNTS}))
    return go("/new", file=name)


def _could_meet_other_data(folder: Folder, dropped: Submission) -> bool:
    """Clients give their files the same names, so the scores.csv in the folder may be another client's."""
    others = {
        file for each in (*folder.submissions(), *folder.submissions(True)) if each != dropped for file in each.files
    }
    return any(file in others or numbered(folder.root / file, 2).exists() for file in dropped.files)


ACTIONS: dict[str, Callable[[Query], Answer]] = {
    "start": _start,
    "counts": _start_from_counts,
    "cases": _start_from_cases,
    "sample": _sample,
    "save_quote": _save_quote,
    "quote_away": _put_quote_away,
    "write": policies.write,
    "correct": policies.correct,
    "endorse": policies.endorse,
    "add_rows": policies.add_rows,
    "remove_rows": policies.remove_rows,
    "renew": policies.renew,
    "save_book": books.save,
    "replace_book": books.replace,
    "rename_book": books.rename,
    "map_columns": mapping.map_columns,
    "copy": _copy,
    "away": _put_away,
    "back": _bring_back,
}
