"""What the workbench can be asked to work out: each study's questions, and the call that answers them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from algoins import api
from algoins.book.currencies import typed_rates
from algoins.contract.loading import Contract
from algoins.errors import InputError, quoted
from algoins.evaluation.summary import evaluate_table
from algoins.files.numbers import is_unlimited, typed_number
from algoins.pricing.client import client_sheet
from algoins.pricing.quote import Quote
from algoins.reports import report_of
from algoins.reports.report import Axis, Chart, LineChart, Report, Series, Table, level
from algoins.reports.results.build_up import build_up_table, exceedance_chart
from algoins.reports.results.deal import options_table, review_table
from algoins.reports.results.time import drift_blocks, drift_notes
from algoins.studies.thresholds import ThresholdStudy
from algoins.web.archive import save_quote
from algoins.web.folder import Folder
from algoins.web.forms import Field


@dataclass(frozen=True)
class Query:
    """A page's query: the submission in `name`, and what was typed into a study's fields."""

    folder: Folder
    values: Mapping[str, list[str]]

    def text(self, name: str, required: bool = False) -> str:
        text = next(iter(self.values.get(name, [])), "")
        if required and not text.strip():
            raise InputError("This is needed. Fill it in.").at(name)
        return text

    def number(self, name: str, default: float | None = None) -> float:
        if not (text := self.text(name, default is None).strip()) or (default == math.inf and is_unlimited(text)):
            return default or 0
        try:
            number = typed_number(text)
        except ValueError as error:
            raise InputError(f"{quoted(text)} {error}").at(name) from None
        return int(number) if number.is_integer() else number

    def path(self, name: str) -> Path:
        return self.folder.path(self.text(name, required=True))

    @property
    def contract(self) -> Contract:
        return self.folder.contract(self.text("name", required=True))

    @property
    def quote(self) -> Quote:
        return self.folder.quote(self.contract)


@dataclass(frozen=True)
class Study:
    title: str
    run: Callable[[Query], Any]
    about: str = ""
    #: A field's `unit` names where its choices come from: "tables", "columns", "quotes", "submissions" or "keys".
    fields: list[Field] = field(default_factory=list)
    button: str = "Run"
    #: What a page shows of the result. None for one that it only acts on.
    report: Callable[[Any], Report] | None = report_of
    has_downloads: bool = True


def _price(quote: Quote) -> Report:
    blocks: list[Table | Chart] = [build_up_table(quote), exceedance_chart(quote), *options_table(quote)]
    return replace(report_of(quote), blocks=[*blocks, *review_table(quote)], notes=[])


def _options(quote: Quote) -> Report:
    return replace(report_of(quote), blocks=[*options_table(quote)], warnings=[], notes=[])


def _history(quote: Quote) -> Report:
    notes = [*drift_notes(quote)]
    if quote.contract.model.date is None:
        notes.append("This evidence has no dates. Name a column of dates under Evidence to see its history.")
    return replace(report_of(quote), blocks=[*drift_blocks(quote)], warnings=[], notes=notes)


def cost_curve(study: ThresholdStudy) -> LineChart:
    rows = study.rows[1:] or study.rows  # the first lies below every score
    thresholds, tail = [row.threshold for row in rows], f"{level(study.confidence)} CVaR"
    series = [
        Series(f"Ground-up {tail}", thresholds, [row.cvar for row in rows]),
        Series("Technical premium", thresholds, [row.technical_premium for row in rows]),
        Series("Least CVaR", [max(study.best.threshold, thresholds[0])], [study.best.cvar], "points"),
    ]
    return LineChart("Cost curve", Axis("Score"), Axis(f"Cost ({study.currency})", "money", log=True), series)


def roles_of(query: Query) -> dict[str, str | None]:
    return {role: query.text(role) or None for role in ("label", "score", "positive", "prediction", "judge", "weight")}


def table_name(query: Query) -> str:
    return query.text("file", required=True) + (f"#{part}" if (part := query.text("part").strip()) else "")


def _shift(query: Query) -> Any:
    """No scorer can be named here, as that would run the insured's code. A stand-in scores synthetic rows."""
    if not any(map(query.text, ("by", "site", "data"))):
        raise InputError("There is no other population to price. Choose one of these three.").at("by")
    sites, data = [query.path("site")] if query.text("site") else [], query.path("data") if query.text("data") else None
    return api.shift_study(query.contract, data, site_scores=sites, by=query.text("by") or None)


def _book(query: Query) -> Any:
    contracts = [query.folder.path(name) for name in query.values.get("contracts", [])]
    table = query.path("table") if query.text("table") else None
    if not contracts or (table and len(contracts) > 1):
        raise InputError("Tick the submissions of the book, or the one template of a bordereau.").at("contracts")
    has_layer = query.text("attachment").strip() or query.text("limit").strip()
    try:
        rates = typed_rates(query.text("rates").replace(";", " ").replace(", ", " ").split())
    except InputError as error:
        raise error.at("rates") from None
    return api.price_book(
        contracts,
        query.number("correlation", 0.5),
        n_jobs=1,  # another process would not be confined to the folder
        table=table,
        currency=query.text("currency").strip() or None,
        rates=rates,
        cede=query.number("cede", 0),
        stop_loss=(query.number("attachment"), query.number("limit", math.inf)) if has_layer else None,
        capital=query.number("capital") if query.text("capital").strip() else None,
    )


def _audit(query: Query) -> Any:
    from algoins.fair.auditing import audit

    table, price = query.folder.table(query.text("file", required=True)), query.text("price", required=True)
    exposure, loss = (query.text(name) or None for name in ("exposure", "loss"))
    return audit(table, price, query.text("protected", required=True), exposure, loss)


def _choice(name: str, label: str, source: str, help: str = "") -> Field:
    return Field(name, label, help, unit=source, control="select")


STUDIES = {
    "price": Study("Price", lambda query: query.quote, report=_price, has_downloads=False),
    "sheet": Study("Internal sheet", lambda query: query.quote, "Every figure and assumption.", button="Show"),
    "client": Study(
        "Client's sheet",
        lambda query: client_sheet(query.quote),
        "The cover and its price, with no workings.",
        button="Show",
    ),
    "save": Study("Save", lambda query: save_quote(query.folder, query.text("name")), report=None, has_downloads=False),
    "saved": Study("Saved quote, priced again", lambda query: query.folder.pricer.quote(query.path("quote"))),
    "reading": Study(
        "Reading",
        lambda query: evaluate_table(query.folder.table(table_name(query)), **roles_of(query)),
        has_downloads=False,
    ),
    "thresholds": Study("Threshold", lambda query: api.threshold_study(query.contract)),
    "options": Study("Options", lambda query: query.quote, report=_options, has_downloads=False),
    "solve": Study(
        "Solve for a budget",
        lambda query: api.solve_for(query.contract, query.text("key", True), gross_premium=query.number("budget")),
        "Finds the value of one term at which the contract costs what the client can pay.",
        [_choice("key", "Term to move", "keys"), Field("budget", "Gross premium", "As in 50,000 or 50k.")],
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
        lambda query: api.backtest(
            query.contract, int(query.number("validation", 500)), int(query.number("trials", 500))
        ),
        "Quotes small samples of the file, and counts how often the other rows' losses pass the VaR.",
        [Field("validation", "Rows in a sample", blank="500"), Field("trials", "Samples", blank="500")],
    ),
    "out_of_time": Study(
        "Back-test out of time",
        lambda query: api.backtest(query.contract, out_of_time=True),
        "Quotes each period from those before it. It needs dated evidence.",
    ),
    "shift": Study(
        "Shift study",
        _shift,
        "Prices the model on other populations. Choose at least one source of them.",
        [
            _choice("by", "Column of sites", "columns"),
            _choice("site", "Scores from another site", "tables"),
            _choice("data", "The model's inputs", "tables", "With the label and the score, to make synthetic ones."),
        ],
    ),
    "evidence": Study(
        "Value of more evidence",
        lambda query: api.value_of_evidence(query.contract),
        "The premium with 2, 5 and 10 times the validation cases.",
    ),
    "monitor": Study(
        "Monitor a quote in force",
        lambda query: api.monitor(query.path("quote"), query.path("scores")),
        "Holds the term so far against what was priced.",
        [_choice("quote", "Saved quote", "quotes"), _choice("scores", "The term's labelled decisions", "tables")],
    ),
    "compare": Study(
        "Compare a renewal",
        lambda query: api.compare(query.path("old"), query.contract),
        "Explains, step by step, why this contract's premium is not an earlier one's.",
        [_choice("old", "Last year's quote or contract", "quotes submissions")],
        "Compare",
    ),
    "book": Study(
        "Price a book",
        _book,
        "The risk of many contracts together. With a bordereau, each row changes the one submission that is ticked.",
        [
            Field("contracts", "Submissions", unit="submissions", control="boxes"),
            _choice("table", "Bordereau", "tables", "A row for each risk, headed by keys such as exposure.decisions."),
            Field("correlation", "Correlation", "Of the drift within a family.", blank="0.5"),
            Field("currency", "Currency of the book", "Needed if the contracts have several."),
            Field("rates", "Exchange rates", "As in EUR=1.08 GBP=1.27."),
            Field("cede", "Quota share", "The share ceded, as in 30%."),
            Field("attachment", "Stop loss from", "On what the quota share leaves."),
            Field("limit", "Stop loss limit", blank="unlimited"),
            Field("capital", "Capital", "Finds the lines that earn most within it."),
        ],
        "Price the book",
    ),
    "audit": Study(
        "Audit prices",
        _audit,
        "Measures how a table of prices treats the groups of a protected attribute.",
        [
            _choice("file", "Table of prices", "tables", "A row for each policy."),
            _choice("price", "Price", "columns", "For each unit of exposure."),
            _choice("protected", "Protected attribute", "columns"),
            _choice("exposure", "Exposure", "columns", "If the policies differ in it."),
            _choice("loss", "Loss", "columns", "If it is known."),
        ],
        "Audit",
    ),
}
