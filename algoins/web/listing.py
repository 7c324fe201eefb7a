"""The list of submissions. It opens on what is saved, and each row's data is read only when a page asks for it."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from algoins.core.errors import InputError
from algoins.drift.calendar import Term
from algoins.pricing.quote import Quote
from algoins.reports.report import money, share
from algoins.store.quotes import Saved
from algoins.web.drafts import Opened
from algoins.web.folder import Folder, Submission
from algoins.web.query import Query


@dataclass(frozen=True)
class Row:
    submission: Submission
    is_unsaved: bool
    term: Term | None
    #: Its policy, or else its latest quote.
    saved: Saved | None


def rows_of(folder: Folder, submissions: list[Submission]) -> list[Row]:
    quotes = folder.saved_quotes(submissions)
    policies = folder.policies(quotes)
    drafted = folder.drafted(submissions)
    rows = []
    for saved in submissions:
        shown = _draft_of(folder, saved) if saved.file in drafted else saved
        policy = policies.get(saved.file)
        latest = next((quote for quote in quotes[saved.file] if not quote.is_away), None)
        rows.append(Row(shown, shown != saved, policy.term if policy else _term_of(shown), policy or latest))
    return rows


def summary(query: Query) -> dict[str, Any]:
    """Answer with a draft's price or, given the `inputs` of its quote, with whether that is old."""
    if query.text("inputs"):
        return {"is_old": inputs_of(query) != query.text("inputs")}
    return query.folder.summary(query.submission, lambda: _priced(query))


def inputs_of(query: Query) -> str | None:
    """Return the hash of all that a submission's price rests on. A quote with another is old."""
    try:
        return query.contract.inputs_sha256()
    except InputError:
        return None


def headline_of(quote: Quote) -> str:
    return f"{money(quote.gross_premium, quote.standard_error.gross_premium)} {quote.currency}"


def _priced(query: Query) -> dict[str, Any]:
    try:
        quote = query.quote
    except InputError:
        return {"headline": "No price yet"}
    income = quote.gross_premium + quote.reinstatement_premium
    loss_ratio = quote.insured.mean / income if income else 0
    return {
        "headline": headline_of(quote),
        "premium": quote.gross_premium,
        "currency": quote.currency,
        "loss_ratio": loss_ratio,
        "percent": str(share(loss_ratio)),
    }


def _draft_of(folder: Folder, saved: Submission) -> Submission:
    try:
        return Opened(folder, saved.file).submission
    except InputError:  # Its own page says why.
        return saved


def _term_of(submission: Submission) -> Term | None:
    days = [submission.section("exposure").get(key) for key in ("start", "end")]
    return Term.of(*(day if type(day) is date else None for day in days))
