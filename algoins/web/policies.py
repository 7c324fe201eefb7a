"""What a page can do to a policy: write it, correct it, endorse it, give it the term's rows, and renew it."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np

from algoins.api.options import TERM_ROWS, Parameter, day
from algoins.contract.keys.labels import file_keys
from algoins.contract.keys.overrides import changed
from algoins.core.errors import InputError
from algoins.drift.calendar import Term, year_from
from algoins.evaluation.tree import as_list
from algoins.files.disk import relative_to
from algoins.files.documents import FORMAT
from algoins.policy.forecast import are_too_few
from algoins.policy.record import Policy
from algoins.policy.term_rows import TermRows
from algoins.reports.clauses import day_in_words
from algoins.reports.results.deal import changes_in_words
from algoins.store.saved import record_in
from algoins.web.editing import edited
from algoins.web.folder import Submission
from algoins.web.forms import typed_changes
from algoins.web.kept_rows import KeptRows, months_in_words
from algoins.web.query import Answer, Query, go
from algoins.web.studies import endorsed, term_rows

WRITTEN = ("written.policy", "written.premium", "written.adjustable", "written.minimum_share")
_COUNTED = {"until": Parameter("until", "--until", "Claims counted up to", "", "DATE", day)}


def write(query: Query) -> Answer:
    """Start the submission's policy, at the premium that was agreed. The submission keeps nothing of it."""
    folder = query.folder
    submission = query.as_shown_and_saved
    contract = query.contract
    term = contract.risk.term
    if term is None:
        raise InputError("A policy needs the first day of its term.", "Give it under Contract.")
    changes = _written(query, submission.keys or {}) | {"exposure.start": term.start}
    folder.write_policy(submission, folder.pricer.quote(contract, changes=changes))
    folder.rewrite(submission.file, {("written",): None})
    return _back(query, f"The policy is written, at {changes['written.premium']:,.2f} {contract.currency}.")


def correct(query: Query) -> Answer:
    record = record_in(query.policy())
    _check_unmoved(query, record[-1].id)
    changes = _written(query, record[-1].wording)
    if abs(changes["written.premium"] - record[-1].wording["written"]["premium"]) < 0.005:  # It is shown to the cent.
        del changes["written.premium"]
    quote = query.folder.pricer.quote(query.policy(), changes=changes)
    if quote.transactions[-1].id == record[-1].id:
        raise InputError("That changes nothing.", "Change one of the fields.")
    query.folder.record(query.text("quote"), quote)
    return _back(query, f"The correction is recorded. {changes_in_words(quote.transactions[-1].changes)}")


def endorse(query: Query) -> Answer:
    _check_unmoved(query, record_in(query.policy())[-1].id)
    result = endorsed(query)
    _check_unmoved(query, result.quote.transactions[-2].id)
    query.folder.record(query.text("quote"), result.quote)
    premium = result.additional_premium
    return _back(
        query,
        f"The endorsement is recorded from {day_in_words(result.on)}. {changes_in_words(result.changes)} "
        f"The {'returned' if premium < 0 else 'additional'} premium is {abs(premium):,.2f} {result.quote.currency}.",
    )


def add_rows(query: Query) -> Answer:
    folder = query.folder
    name = query.text("name")
    date_column = query.options(TERM_ROWS).get("date")
    with folder.writing:
        kept = KeptRows.of(folder, name)
        new = kept.add(folder, _policy(query), query.text("file", required=True), date_column, query.text("overlap"))
        kept.save(folder, name)
    months = f", for {months_in_words(new.months)}" * bool(new.months)
    done = f"The policy now keeps {new.rows:,} rows of {new.name}{months}."
    return _back(query, done, quote=query.text("quote"), study="monitor", run="yes")


def remove_rows(query: Query) -> Answer:
    with query.folder.writing:
        kept = KeptRows.of(query.folder, query.text("name"))
        kept.batches = [batch for batch in kept.batches if batch.file != query.text("file")]
        kept.save(query.folder, query.text("name"))
    return _back(query, "Those rows no longer count.")


def renew(query: Query) -> Answer:
    """Make next term's submission, with this term's rows and claims added, and show what moved the premium.

    It starts from the policy's present wording, under which the claims arose. The submission may have changed since.
    """
    folder = query.folder
    old = query.opened.saved
    policy = _policy(query)
    term = policy.term
    if term is None:
        raise InputError("This policy's term has no dates to move.", "Copy its submission instead.")
    home = folder.path(old.file).parent
    keys = _without_blanks(policy.transactions[-1].wording)
    keys = changed(keys, {key: relative_to(path, home) for key, path in file_keys(keys).items()})
    start = term.end + timedelta(1)
    changes: dict[str, Any] = {
        "name": f"{policy.keys.name.removesuffix(f' ({term.start.year})')} ({start.year})",
        "exposure.start": start,
        "exposure.end": year_from(start) if term.end == year_from(term.start) else start + (term.end - term.start),
        **dict.fromkeys(("written", "quotation.reference", "quotation.issued", "quotation.expires")),
    }
    paths, date_column = term_rows(query)
    if query.text("reported").strip() or query.text("until").strip():
        rows = TermRows.read(paths, policy, date_column) if paths else None
        changes["experience"] = [*keys.get("experience", []), _experience(query, policy, term, rows)]
    folder.contract(renewal := _written_out(old.file, keys := changed(keys, changes)))
    if paths:
        scores = keys["model"].get("scores")
        if not scores:
            raise InputError("This evidence is counts, so rows cannot join it.", "Choose none.", key="rows")
        added = [*as_list(scores), *(relative_to(path, home) for path in paths)]
        try:
            folder.contract(renewal := _written_out(old.file, changed(keys, {"model.scores": added})))
        except InputError as error:
            cause = f"These rows cannot join the evidence: {error.cause}"
            raise InputError(cause, "Choose a file of the term's labelled rows alone, or none.", key="rows") from None
    stem = old.file.removesuffix(".toml").removesuffix(f"-{term.start.year}")
    name = folder.create(f"{stem}-{start.year}.toml", renewal.text.encode())
    done = f"This is the renewal, from {day_in_words(start)}. It is a new submission, on the policy's present wording."
    return go("/submission", done, name=name, tab="renewal", study="compare", old=query.text("quote"), run="yes")


def _without_blanks(keys: Any) -> Any:
    if isinstance(keys, dict):
        return {key: _without_blanks(value) for key, value in keys.items() if value not in (None, [])}
    return list(map(_without_blanks, keys)) if isinstance(keys, list) else keys


def _written_out(file: str, keys: Mapping[str, Any]) -> Submission:
    return Submission.of(file, edited(f"format = {FORMAT}", {(key,): value for key, value in keys.items()}, file))


def _experience(query: Query, policy: Policy, term: Term, rows: TermRows | None) -> dict[str, Any]:
    """Hold the claims so far against the decisions that had been made by the day on which they were counted."""
    counted: date = query.options(_COUNTED, "until")["until"]
    if counted < term.start:
        raise InputError(f"The term begins on {term.start}.", "Give a later day.", key="until")
    end = min(counted, term.end)
    decisions = policy.decisions_until(end)
    if rows and rows.days is not None and not rows.gaps and end - rows.days.max().item() <= timedelta(7):
        made = int(np.count_nonzero(rows.days <= np.datetime64(end)))
        decisions = decisions if are_too_few(made, decisions) else made
    past = {"start": term.start, "end": end, "decisions": max(round(decisions), 1), "claims": query.number("reported")}
    return past | ({"valued": counted + timedelta(1)} if policy.keys.timing.report_months else {})


def _policy(query: Query) -> Policy:
    return Policy.of(record_in(query.policy()), query.text("quote"))


def _written(query: Query, keys: Mapping[str, Any]) -> dict[str, Any]:
    """Read the form of [written], as changes by dotted key."""
    texts = {name: query.text(name, required=name == "written.premium") for name in WRITTEN}
    return {".".join(map(str, steps)): value for steps, value in typed_changes(keys, texts).items()}


def _check_unmoved(query: Query, last_id: str) -> None:
    if query.text("after") not in ("", last_id):
        raise InputError("The policy has changed since this page showed it.", "Reload the page, and look again.")


def _back(query: Query, done: str, **more: str) -> Answer:
    return go("/policy", done, name=query.text("name"), **more)
