"""What a page can change in the folder, beside a contract's keys. Each action answers with the page to go to."""

from collections.abc import Callable
from datetime import timedelta
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import urlencode

import pandas as pd
import tomlkit

from algoins.contract.editing import Steps, edited
from algoins.contract.loading import Contract
from algoins.contract.model import COUNTS
from algoins.contract.template import contract_for, contract_template
from algoins.errors import InputError
from algoins.evaluation.grading import Rule
from algoins.evaluation.periods import year_from
from algoins.evaluation.summary import evaluate_table
from algoins.evaluation.tree import as_list
from algoins.files.disk import relative_to
from algoins.files.documents import FORMAT
from algoins.files.table import copied_frame
from algoins.options import BOOK
from algoins.policy.endorsement import at_thresholds_in_use
from algoins.pricing.saved import as_contract, read_quote
from algoins.reports.formats.delimited import frame_csv
from algoins.store import set_away
from algoins.web.folder import BOOKS, Folder, Submission, file_name, numbered
from algoins.web.forms import steps_of, typed_changes
from algoins.web.samples import SAMPLES
from algoins.web.studies import Query, endorsed, roles_of, table_name

Answer = dict[str, Any]


def _without_examples(text: str) -> str:
    """The form asks for each figure, as one that is left at its example would be priced as if it were meant."""
    keys, changes = Submission.of("", text).keys or {}, dict[Steps, Any]({("exposure", "decisions"): None})
    costs = {(kind,): keys[kind] for kind in ("false_positive", "false_negative") if kind in keys}
    for steps, cost in (costs | {("errors", at): each for at, each in enumerate(keys.get("errors", []))}).items():
        changes |= {(*steps, "severity", name): None for name in ("mean", "sd") if name in cost["severity"]}
    text = text.replace("# The costs below are examples. Put in your own.\n", "").replace(
        " The costs are examples: put in your own.", ""
    )
    return edited(text, changes, "the template")


def _start(query: Query) -> Answer:
    """Start a submission from a file, as the page has read it."""
    table, roles = query.folder.table(name := table_name(query)), roles_of(query)
    text, _ = contract_for(table, evaluate_table(table, **roles), name)
    stem = PurePosixPath(query.text("file")).name.partition(".")[0]
    changes: dict[Steps, Any] = {("name",): stem.replace("-", " ").replace("_", " ").capitalize()}
    changes |= {("model", "weight"): roles["weight"]} if roles["weight"] else {}
    return _opened(query.folder, stem, _without_examples(edited(text, changes, name)))


def _start_from_counts(query: Query) -> Answer:
    changes: dict[Steps, Any] = {("model", "scores"): None, ("model", "threshold"): None}
    changes |= {("model", name): query.number(name) for name in COUNTS}
    return _opened(
        query.folder, "counts", _without_examples(edited(contract_template("From counts"), changes, "counts"))
    )


def _start_from_cases(query: Query) -> Answer:
    text = contract_template("From checked cases", rules=[Rule("Wrong answer")])
    changes: dict[Steps, Any] = {("model", "scores"): None, ("model", "cases"): query.number("cases")}
    changes["errors", 0, "seen"] = query.number("seen")
    return _opened(query.folder, "cases", _without_examples(edited(text, changes, "cases")))


def _sample(query: Query) -> Answer:
    if (name := query.text("sample")) not in SAMPLES:
        raise InputError("There is no such sample.", "Choose one from the list.")
    return _opened(query.folder, name, SAMPLES[name][2](query.folder))


def _opened(folder: Folder, stem: str, text: str) -> Answer:
    return _go("/submission", name=folder.create(f"{file_name(stem)}.toml", text.encode()))


def _save_quote(query: Query) -> Answer:
    query.folder.save_quote(name := query.text("name"), query.contract, query.text("label").strip())
    return _go("/submission", name=name, tab="quotes")


def _put_quote_away(query: Query) -> Answer:
    read_quote(quote := query.path("quote"))
    set_away(quote, not query.text("back"))
    return _go("/submission", name=query.text("name"), tab="quotes")


def _write_policy(query: Query) -> Answer:
    """The agreed premium goes into the contract, and the quote that is saved with it is the policy."""
    folder, old = query.folder, query.submission
    texts = {
        f"written.{name}": query.text(f"written.{name}", name == "premium")
        for name in ("policy", "premium", "adjustable", "minimum_share")
    }
    changes, faults = typed_changes(old.keys or {}, texts)
    for key, message in faults.items():
        raise InputError(message, key=key)
    contract = folder.contract(Submission.of(old.file, edited(old.text, changes, old.file)))
    if contract.risk.term is None:
        raise InputError("A policy needs the first day of its term.", "Give it under Contract.")
    folder.save_quote(old.file, contract.with_changes({"exposure.start": contract.risk.term.start}), "Policy")
    folder.rewrite(old.file, lambda now: edited(now.text, changes, now.file))
    return _go("/submission", name=old.file, tab="term")


def _record_endorsement(query: Query) -> Answer:
    result = endorsed(query)
    query.folder.save_quote(name := query.text("name"), result.quote.contract, f"Endorsed from {result.on}")
    return _go("/submission", name=name, tab="term")


def _renew(query: Query) -> Answer:
    """Make next term's submission, with this term's rows and claims added, and show what moved the premium."""
    folder, old, expiring = query.folder, query.submission, as_contract(query.path("quote"))
    if (term := expiring.risk.term) is None:
        raise InputError("That quote's term has no dates to move.", "Choose another.", key="quote")
    start, changes = term.end + timedelta(1), dict[Steps, Any]({("written",): None, ("quotation", "reference"): None})
    end = year_from(start) if term.end == year_from(term.start) else start + (term.end - term.start)
    changes |= {
        ("exposure", "start"): start,
        ("exposure", "end"): end,
        ("quotation", "issued"): None,
        ("quotation", "expires"): None,
    }
    changes["name",], decisions = (
        f"{old.title.removesuffix(f' ({term.start.year})')} ({start.year})",
        expiring.decisions,
    )
    changes |= _endorsed_terms(expiring)
    if rows := query.text("rows"):
        if not (scores := old.section("model").get("scores")):
            raise InputError(
                "This evidence is counts, so rows cannot join it.", "Add to the counts instead.", key="rows"
            )
        changes["model", "scores"] = [*as_list(scores), relative_to(query.path("rows"), folder.path(old.file).parent)]
        decisions = len(folder.table(rows))
    if query.text("reported").strip():
        past = {"start": term.start, "end": term.end, "decisions": decisions, "claims": query.number("reported")}
        changes["experience", len(expiring.experience)] = past
        if expiring.cut == "optimal" and not expiring.review:  # The claims arose at the threshold that was in use.
            changes |= {
                ("model", "threshold"): at_thresholds_in_use(folder.pricer, expiring).model.threshold,
                ("model", "tuned"): True,
            }
    folder.contract(renewal := Submission.of(old.file, edited(old.text, changes, old.file)))
    name = folder.create(
        f"{old.file.removesuffix('.toml').removesuffix(f'-{term.start.year}')}-{start.year}.toml", renewal.text.encode()
    )
    return _go("/submission", name=name, tab="renewal", study="compare", old=query.text("quote"))


def _endorsed_terms(expiring: Contract) -> dict[Steps, Any]:
    """A renewal starts from the policy as it has been endorsed."""
    return {steps_of(key): value for each in expiring.endorsements for key, value in each.changes.items()}


def _save_book(query: Query) -> Answer:
    title = query.text("title", required=True).strip()
    keys = {"format": FORMAT, "name": title, "contracts": query.values.get("contracts", [])}
    keys |= {name: query.text(name) for name in BOOK if query.text(name)}
    query.folder.create(f"{file_name(title).replace('.', '-')}{BOOKS}", tomlkit.dumps(keys).encode())
    return _go("/book", **{name: query.values[name] for name in ("contracts", *BOOK) if name in query.values})


def _map_columns(query: Query) -> Answer:
    """Write a copy of a bordereau whose headers are keys. A column that is given none is left out."""
    table = query.folder.table(name := query.text("table", required=True))
    keys = [query.text(f"column-{position}") for position in range(len(table.columns))]
    rows: pd.DataFrame = copied_frame(table, as_typed=True).set_axis(keys, axis=1).loc[:, list(map(bool, keys))]
    if rows.columns.empty or rows.columns.has_duplicates:
        raise InputError("No column is used, or two are used for the same thing.", "Choose again.")
    copy = query.folder.create(f"{file_name(PurePosixPath(name).stem)}-mapped.csv", frame_csv(rows))
    return _go("/book", table=copy, contracts=query.values.get("contracts", []))


def _copy(query: Query) -> Answer:
    return _go("/submission", name=query.folder.copy(query.text("name")))


def _put_away(query: Query) -> Answer:
    query.folder.put_away(query.text("name"))
    return _go("/")


def _bring_back(query: Query) -> Answer:
    query.folder.bring_back(query.text("name"))
    return _go("/")


def after_upload(folder: Folder, name: str) -> Answer:
    """Say where a dropped file leads: a contract opens, one row of counts starts one, and rows are shown."""
    if name.lower().endswith(".toml"):
        if _could_meet_other_data(folder, dropped := folder.submission(name)):
            return _go("/submission", name=folder.set_apart(dropped.file), tab="evidence")
        return _go("/submission", name=name)
    try:
        table = folder.table(name)
    except InputError:  # the page says why
        return _go("/new", file=name)
    if len(table) == 1 and all(table.named([count]) for count in COUNTS):
        return _start_from_counts(Query(folder, {count: [repr(table.numbers(count).item())] for count in COUNTS}))
    return _go("/new", file=name)


def _could_meet_other_data(folder: Folder, dropped: Submission) -> bool:
    """Clients give their files the same names, so the scores.csv in the folder may be another client's."""
    others = {
        file for each in (*folder.submissions(), *folder.submissions(True)) if each != dropped for file in each.files
    }
    return any(file in others or numbered(folder.root / file, 2).exists() for file in dropped.files)


def _go(path: str, **query: Any) -> Answer:
    return {"go": f"{path}?{urlencode(query, doseq=True)}".rstrip("?")}


ACTIONS: dict[str, Callable[[Query], Answer]] = {
    "start": _start,
    "counts": _start_from_counts,
    "cases": _start_from_cases,
    "sample": _sample,
    "save_quote": _save_quote,
    "quote_away": _put_quote_away,
    "write": _write_policy,
    "endorse": _record_endorsement,
    "renew": _renew,
    "save_book": _save_book,
    "map_columns": _map_columns,
    "copy": _copy,
    "away": _put_away,
    "back": _bring_back,
}
