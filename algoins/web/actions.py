"""What a page can change in the folder, beside a contract's keys. Each action answers with the page to go to."""

from collections.abc import Callable, Mapping
from datetime import date, timedelta
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import tomlkit

from algoins.api.options import BOOK, Parameter, day
from algoins.contract.keys.model import COUNTS
from algoins.contract.template import contract_for, contract_template
from algoins.contract.transactions import endorsements_in
from algoins.core.errors import InputError
from algoins.drift.calendar import Term, year_from
from algoins.evaluation.grading import Rule
from algoins.evaluation.summary import evaluate_table
from algoins.evaluation.tree import as_list
from algoins.files.disk import relative_to
from algoins.files.documents import FORMAT
from algoins.policy.record import Policy
from algoins.policy.term_rows import TermRows
from algoins.reports.formats.delimited import frame_csv
from algoins.store.documents import read_quote
from algoins.store.quotes import set_away
from algoins.store.saved import record_in
from algoins.tables.table import copied_frame
from algoins.web.editing import Steps, edited
from algoins.web.folder import BOOKS, Folder, Submission, file_name, numbered
from algoins.web.forms import steps_of, typed_changes
from algoins.web.samples import SAMPLES
from algoins.web.studies import Query, endorsed, roles_of, table_name

Answer = dict[str, Any]

_COUNTED = {"until": Parameter("until", "--until", "Claims counted up to", "", "DATE", day)}


def _without_examples(text: str) -> str:
    """The form asks for each figure, as one that is left at its example would be priced as if it were meant."""
    keys = Submission.of("", text).keys or {}
    changes = dict[Steps, Any]({("exposure", "decisions"): None})
    costs = {(kind,): keys[kind] for kind in ("false_positive", "false_negative") if kind in keys}
    for steps, cost in (costs | {("errors", at): each for at, each in enumerate(keys.get("errors", []))}).items():
        changes |= {(*steps, "severity", name): None for name in ("mean", "sd") if name in cost["severity"]}
    text = text.replace("# The costs below are examples. Put in your own.\n", "").replace(
        " The costs are examples: put in your own.", ""
    )
    return edited(text, changes, "the template")


def _start(query: Query) -> Answer:
    """Start a submission from a file, as the page has read it."""
    table = query.folder.table(name := table_name(query))
    roles = roles_of(query)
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
    name = query.text("sample")
    if name not in SAMPLES:
        raise InputError("There is no such sample.", "Choose one from the list.")
    return _opened(query.folder, name, SAMPLES[name][2](query.folder))


def _opened(folder: Folder, stem: str, text: str) -> Answer:
    return _go("/submission", name=folder.create(f"{file_name(stem)}.toml", text.encode()))


def _save_quote(query: Query) -> Answer:
    query.folder.save_quote(name := query.text("name"), query.contract, query.text("label").strip())
    return _go("/submission", name=name, tab="quotes")


def _put_quote_away(query: Query) -> Answer:
    quote = query.path("quote")
    if read_quote(quote).get("written"):
        raise InputError("This quote is part of a policy's record.", "Put its submission away instead.")
    set_away(quote, not query.text("back"))
    return _go("/submission", name=query.text("name"), tab="quotes")


def _written(query: Query, keys: Mapping[str, Any]) -> dict[str, Any]:
    """Read the form of [written], as changes by dotted key."""
    texts = {
        f"written.{name}": query.text(f"written.{name}", name == "premium")
        for name in ("policy", "premium", "adjustable", "minimum_share")
    }
    changes, faults = typed_changes(keys, texts)
    for key, message in faults.items():
        raise InputError(message, key=key)
    return {".".join(map(str, steps)): value for steps, value in changes.items()}


def _write_policy(query: Query) -> Answer:
    """Start the submission's policy, at the premium that was agreed. The submission keeps nothing of it."""
    folder = query.folder
    submission = query.submission
    contract = query.contract
    if contract.risk.term is None:
        raise InputError("A policy needs the first day of its term.", "Give it under Contract.")
    changes = _written(query, submission.keys or {}) | {"exposure.start": contract.risk.term.start}
    folder.write_policy(submission, folder.pricer.quote(contract, changes=changes))
    folder.rewrite(submission.file, lambda now: edited(now.text, {("written",): None}, now.file))
    return _go("/submission", name=submission.file, tab="term")


def _correct_policy(query: Query) -> Answer:
    policy = query.policy("quote")
    record = record_in(policy)
    _check_unmoved(query, record[-1].id)
    changes = _written(query, record[-1].wording)
    written = record[-1].wording["written"]
    if abs(changes["written.premium"] - written["premium"]) < 0.005:  # The form shows it to the cent.
        del changes["written.premium"]
    query.folder.record(query.text("quote"), query.folder.pricer.quote(policy, changes=changes))
    return _go("/submission", name=query.text("name"), tab="quotes")


def _record_endorsement(query: Query) -> Answer:
    _check_unmoved(query, record_in(query.policy("quote"))[-1].id)
    quote = endorsed(query).quote
    _check_unmoved(query, quote.transactions[-2].id)
    query.folder.record(query.text("quote"), quote)
    return _go("/submission", name=query.text("name"), tab="term")


def _check_unmoved(query: Query, last_id: str) -> None:
    if query.text("after") not in ("", last_id):
        raise InputError("The policy has changed since this page showed it.", "Reload the page, and look again.")


def _renew(query: Query) -> Answer:
    """Make next term's submission, with this term's rows and claims added, and show what moved the premium."""
    folder = query.folder
    old = query.submission
    record = record_in(query.policy("quote"))
    policy = Policy.of(record, query.text("quote"))
    term = policy.term
    if term is None:
        raise InputError("That quote's term has no dates to move.", "Choose another.", key="quote")
    start = term.end + timedelta(1)
    changes: dict[Steps, Any] = {
        ("name",): f"{old.title.removesuffix(f' ({term.start.year})')} ({start.year})",
        ("exposure", "start"): start,
        ("exposure", "end"): year_from(start) if term.end == year_from(term.start) else start + (term.end - term.start),
        ("written",): None,
        **{("quotation", key): None for key in ("reference", "issued", "expires")},
    }
    # A renewal starts from the policy as it has been endorsed.
    changes |= {steps_of(key): value for own in endorsements_in(record) for key, value in own.changes.items()}
    if query.text("rows"):
        scores = old.section("model").get("scores")
        if not scores:
            raise InputError(
                "This evidence is counts, so rows cannot join it.", "Add to the counts instead.", key="rows"
            )
        changes["model", "scores"] = [*as_list(scores), relative_to(query.path("rows"), folder.path(old.file).parent)]
    if query.text("reported").strip():
        rows = TermRows.read(folder.table(query.text("rows")), policy, None) if query.text("rows") else None
        changes["experience", len((old.keys or {}).get("experience", []))] = _experience(query, policy, term, rows)
        if old.section("model").get("threshold") == "optimal":  # The claims arose at the threshold that was in use.
            changes |= {("model", "threshold"): policy.keys.model.threshold, ("model", "tuned"): True}
    folder.contract(renewal := Submission.of(old.file, edited(old.text, changes, old.file)))
    name = folder.create(
        f"{old.file.removesuffix('.toml').removesuffix(f'-{term.start.year}')}-{start.year}.toml", renewal.text.encode()
    )
    return _go("/submission", name=name, tab="renewal", study="compare", old=query.text("quote"))


def _experience(query: Query, policy: Policy, term: Term, rows: TermRows | None) -> dict[str, Any]:
    """Hold the claims so far against the decisions that had been made by the day on which they were counted."""
    counted = query.options(_COUNTED).get("until")
    if counted is None and rows and rows.days is not None:
        counted = rows.days.max().item()
    if counted is None and not rows and date.today() <= term.end:
        raise InputError("The term is not over, so the claims cover only part of it.", "Give the day.", key="until")
    if counted and counted < term.start:
        raise InputError(f"The term begins on {term.start}.", "Give a later day.", key="until")
    end = min(counted or term.end, term.end)
    decisions = policy.decisions_until(end)
    if rows and rows.days is None:
        decisions = len(rows.table)
    elif rows and rows.days is not None and not rows.gaps and (end - rows.days.max().item()).days <= 31:
        decisions = int(np.count_nonzero(rows.days <= np.datetime64(end)))
    past = {"start": term.start, "end": end, "decisions": max(round(decisions), 1), "claims": query.number("reported")}
    return past | ({"valued": counted + timedelta(1)} if counted and policy.keys.timing.report_months else {})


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
    "correct": _correct_policy,
    "endorse": _record_endorsement,
    "renew": _renew,
    "save_book": _save_book,
    "map_columns": _map_columns,
    "copy": _copy,
    "away": _put_away,
    "back": _bring_back,
}
