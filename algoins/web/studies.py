"""What the workbench can be asked to work out: each study's questions, and the call that answers them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import algoins
from algoins.api.options import AUDIT, BACKTEST, BOOK, CLAIM_LIST, ENDORSE, SHIFT, SOLVE, TERM_ROWS, Parameter
from algoins.contract.keys.labels import names_file
from algoins.core.errors import InputError
from algoins.evaluation.summary import evaluate_table
from algoins.files.confinement import admit
from algoins.policy.endorsement import Endorsed
from algoins.policy.term_rows import DateColumn
from algoins.pricing.quote import Quote
from algoins.reports import report_of
from algoins.reports.client_sheet import client_sheet, reference_of
from algoins.reports.report import Cell, Figure, Report, ReportTable, level, money, share
from algoins.reports.results.build_up import build_up_table, exceedance_chart
from algoins.reports.results.claims import fit_blocks
from algoins.reports.results.deal import options_table, review_table
from algoins.reports.results.sites import place_of_use, site_table
from algoins.reports.results.time import burning_cost_blocks, drift_blocks, drift_notes
from algoins.reports.results.tower import tower_blocks
from algoins.store.quotes import saved_quotes
from algoins.store.records import present_file, step_in
from algoins.store.saved import record_in
from algoins.web.drafts import Opened
from algoins.web.folder import Folder
from algoins.web.forms import Field, by_name, typed_value
from algoins.web.kept_rows import KeptRows
from algoins.web.query import Query

#: As the term's decisions, this stands for the rows that the policy keeps.
KEPT = "*"


@dataclass(frozen=True)
class Study:
    title: str
    run: Callable[[Query], Any]
    about: str = ""
    #: A field's `unit` names where its choices come from: "tables", "columns", "quotes", "keys", and so on.
    fields: list[Field] = field(default_factory=list)
    button: str = "Run"
    report: Callable[[Any], Report] = report_of
    has_downloads: bool = True
    #: The action that makes its result count, with the words of its button.
    action: tuple[str, str] | None = None


def _price(quote: Quote) -> Report:
    whole = report_of(quote)
    past = quote.burning_cost
    expected = money(quote.insured.mean, quote.standard_error.mean)
    burning = [Figure("Burning cost", money(past.mean), f"against a modelled mean of {expected}")] if past else []
    blocks = [*_shares(quote), *tower_blocks(quote), build_up_table(quote), *site_table(quote)]
    blocks += [block for block in burning_cost_blocks(quote) if isinstance(block, ReportTable)]
    fits = [block for fit in quote.costs.fits for block in fit_blocks(fit, f": {fit.name}", brief=20)]
    return replace(
        whole,
        headline=[*whole.headline, *burning],
        blocks=[*blocks, exceedance_chart(quote), *options_table(quote), *fits, *review_table(quote)],
        notes=[place_of_use(quote.contract)],
    )


def _shares(quote: Quote) -> Iterator[ReportTable]:
    """Show each kind's share of the insured loss. Events and discrimination claims make up the rest."""
    insured = quote.insured
    if len(quote.funnel.lines) < 2 or not insured.mean:
        return
    parts = [(line.name, line.mean, line.tail) for line in quote.errors]
    if len(quote.funnel.lines) > len(parts):
        mean = insured.mean - sum(line.mean for line in quote.errors)
        tail = insured.cvar - sum(line.tail for line in quote.errors)
        parts.append(("Other claims", max(mean, 0), max(tail, 0)))
    rows: list[list[Cell]] = [
        [name, money(mean, quote.standard_error.mean), share(mean / insured.mean), share(tail / insured.cvar)]
        for name, mean, tail in parts
    ]
    header = ["Kind", "Insured mean", "Share of it", f"Share of the {level(quote.confidence)} CVaR"]
    yield ReportTable("Each kind's share", header, rows)


def _headline(quote: Quote) -> Report:
    return replace(report_of(quote), blocks=[], notes=[])


def _options(quote: Quote) -> Report:
    return replace(report_of(quote), blocks=[*options_table(quote)], warnings=[], notes=[])


def _history(quote: Quote) -> Report:
    notes = [*drift_notes(quote)]
    if quote.contract.risk.timeline is None:
        notes.append("This evidence has no dates. Name a column of dates under Evidence to see its history.")
    return replace(
        report_of(quote), blocks=[*drift_blocks(quote), *burning_cost_blocks(quote)], warnings=[], notes=notes
    )


def _models(query: Query) -> Any:
    names = [query.text(name, required=True) for name in ("first", "second")]
    contract = query.contract
    return (
        algoins.compare_models(contract, names)
        if contract.risk.classifier
        else algoins.compare_models(contract, predictions=names)
    )


def endorsed(query: Query) -> Endorsed:
    policy = query.policy()
    on = query.options(ENDORSE, "on")["on"]
    key = query.text("key", required=True)
    keys = record_in(policy)[-1].wording
    try:
        value = typed_value(key, query.text("value", required=True), keys)
    except InputError as error:
        raise error.about("value") from None
    value = str(query.folder.path(value)) if names_file(key) and isinstance(value, str) else value
    return algoins.endorse(policy, on, {by_name(key, keys): value}, **query.options(CLAIM_LIST))


def term_rows(query: Query) -> tuple[list[Path], DateColumn]:
    """Return the files of the term's decisions that a form has chosen, with their column of days."""
    typed = query.options(TERM_ROWS).get("date")
    if query.text("rows") != KEPT:
        return [query.path("rows")] if query.text("rows") else [], typed
    kept = KeptRows.of(query.folder, query.text("name"))
    return kept.paths(query.folder), kept.date_column if typed is None else typed


def _monitor(query: Query) -> Any:
    kept = KeptRows.of(query.folder, query.text("name"))
    if not kept.batches:
        raise InputError("The policy has no rows to monitor.", "Add the term's decisions so far.")
    return algoins.monitor(query.policy(), kept.paths(query.folder), date=kept.date_column, **query.options(CLAIM_LIST))


def _settle(query: Query) -> Any:
    rows, date_column = term_rows(query)
    return algoins.settle(query.policy(), rows or None, date=date_column, **query.options(CLAIM_LIST))


def reference_for(query: Query, answer: Any) -> str:
    """Return what a download is known by: its policy's number, its quotation's reference, or its book or file."""
    folder = query.folder
    if query.text("quote"):
        for saved in saved_quotes(folder.root, [folder.name(present_file(query.policy()))]):
            return saved.number or saved.reference
    if query.text("name"):
        contract = answer.contract if isinstance(answer, Quote) else query.contract
        return reference_of(contract.quotation.reference, contract.inputs_sha256())
    return Path(query.text("file") or query.text("table") or "algoins").stem


def _shift(query: Query) -> Any:
    """No scorer can be named here, as that would run the insured's code. A stand-in scores synthetic rows."""
    return algoins.shift_study(query.contract, **query.options(SHIFT))


def _in_book(folder: Folder, name: str, is_template: bool) -> Path:
    """Return what a name stands for in a book. Once a submission is written, that is its policy."""
    if name.lower().endswith(".toml"):
        opened = Opened(folder, name)
        admit(step_in(folder.rows_file(name).parent, 1), to_read=True)  # The book is out of date once it is written.
        if not is_template and (policy := folder.policy_of(opened.saved)):
            return folder.path(policy.file)
        if opened.is_changed:
            raise InputError.at(name, "it has changes that are not saved.", "Save or discard them first.")
    return folder.present(name)


def _book(query: Query) -> Any:
    options = query.options(BOOK)
    named = (_in_book(query.folder, name, "table" in options) for name in query.values.get("contracts", []))
    contracts = list(dict.fromkeys(named))
    if not contracts or ("table" in options and len(contracts) > 1):
        raise InputError("Tick the submissions of the book, or the one template of a bordereau.", key="contracts")
    return algoins.price_book(contracts, n_jobs=1, **options)  # another process would not be confined to the folder


def _audit(query: Query) -> Any:
    from algoins.fair.auditing import audit

    return audit(query.folder.table(query.text("file", required=True)), **query.options(AUDIT, "price", "protected"))


def _fields(options: Mapping[str, Parameter]) -> list[Field]:
    return [
        _choice(name, option.title, option.choices, option.help)
        if option.choices
        else Field(name, option.title, option.help, blank=option.default)
        for name, option in options.items()
    ]


def _choice(name: str, label: str, source: str, help: str = "") -> Field:
    return Field(name, label, help, unit=source, control="select")


STUDIES = {
    "price": Study("Price", lambda query: query.quote, report=_price, has_downloads=False),
    "headline": Study("Price", lambda query: query.quote, report=_headline, has_downloads=False),
    "sheet": Study("Internal sheet", lambda query: query.quote, "Every figure and assumption.", button="Show"),
    "client": Study(
        "Client's sheet",
        lambda query: client_sheet(query.quote),
        "The cover and its price, with no workings.",
        button="Show",
    ),
    "saved": Study("Saved quote, priced again", lambda query: query.folder.pricer.quote(query.path("quote"))),
    "reading": Study(
        "Reading",
        lambda query: evaluate_table(query.folder.table(query.table_name), **query.roles),
        has_downloads=False,
    ),
    "thresholds": Study("Threshold", lambda query: algoins.threshold_study(query.contract), has_downloads=False),
    "models": Study(
        "Two models side by side",
        _models,
        "Prices each column's model at its best threshold, on the same rows.",
        [_choice("first", "Model in use", "columns"), _choice("second", "Challenger", "columns")],
        "Compare the models",
    ),
    "options": Study("Options", lambda query: query.quote, report=_options, has_downloads=False),
    "solve": Study(
        "Solve for a budget",
        lambda query: algoins.solve_for(query.contract, **query.options(SOLVE, *SOLVE)),
        "Finds the value of one term at which the contract costs what the client can pay.",
        _fields(SOLVE),
        "Solve",
    ),
    "history": Study(
        "History and drift",
        lambda query: query.quote,
        "How the model's rates have moved, and what that adds to the premium.",
        button="Show",
        report=_history,
        has_downloads=False,
    ),
    "backtest": Study(
        "Back-test on samples",
        lambda query: algoins.backtest(query.contract, **query.options(BACKTEST)),
        "Quotes small samples of the file, and counts how often the other rows' losses exceed the value at risk.",
        _fields(BACKTEST),
    ),
    "out_of_time": Study(
        "Back-test out of time",
        lambda query: algoins.backtest(query.contract, out_of_time=True),
        "Quotes each period from those before it. It needs dated evidence.",
    ),
    "shift": Study(
        "Shift study",
        _shift,
        "Prices the model on other populations. Choose at least one source of them.",
        _fields(SHIFT),
    ),
    "evidence": Study(
        "Value of more evidence",
        lambda query: algoins.value_of_evidence(query.contract),
        "The premium with 2, 5 and 10 times the validation cases.",
    ),
    "explain": Study(
        "Readability, and the costliest cases",
        lambda query: algoins.explain(query.contract),
        "Measures θ, and finds the slices of cases where errors cost most. It needs the model's inputs as columns of "
        "the validation file.",
    ),
    "monitor": Study(
        "Monitor the term",
        _monitor,
        "Holds all the rows that the policy keeps against what was priced.",
        _fields(CLAIM_LIST),
        "Check the status",
    ),
    "endorse": Study(
        "Endorse the policy",
        endorsed,
        "Prices a change from a day of the term. Nothing changes until you record it.",
        [
            Field("on", "In force from", blank="year-month-day"),
            _choice("key", "Term to change", "keys"),
            Field("value", "Its new value", "As in 50k or 5%."),
            *_fields(CLAIM_LIST),
        ],
        "Price the change",
        action=("endorse", "Record this endorsement"),
    ),
    "settle": Study(
        "Settle the term",
        _settle,
        "Works out what is owed, from the term's decisions, its claims or both. The policy stays as it is.",
        [_choice("rows", "The term's decisions", "kept tables"), *_fields(CLAIM_LIST | TERM_ROWS)],
        "Settle",
    ),
    "compare": Study(
        "Compare a renewal",
        lambda query: algoins.compare(query.policy("old"), query.contract),
        "Explains, step by step, why this contract's premium is not an earlier one's.",
        [_choice("old", "Earlier quote", "quotes")],
        "Compare",
    ),
    "book": Study(
        "Price a book",
        _book,
        "The risk of many contracts together. A submission that is written stands for its policy. With a bordereau, "
        "each row changes the one submission that is ticked.",
        [
            Field("contracts", "Written policies and submissions", unit="policies submissions", control="boxes"),
            *_fields(BOOK),
        ],
        "Price the book",
    ),
    "audit": Study(
        "Audit prices",
        _audit,
        "Measures how a table of prices treats the groups of a protected attribute.",
        [_choice("file", "Table of prices", "tables", "A row for each policy."), *_fields(AUDIT)],
        "Audit",
    ),
}
