"""What the workbench can be asked to work out: each study's questions, and the call that answers them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from algoins import api
from algoins.contract.loading import Contract
from algoins.errors import InputError, quoted
from algoins.evaluation.summary import evaluate_table
from algoins.options import AUDIT, BACKTEST, BOOK, GRADES, SHIFT, SOLVE, Option, amount, read_options
from algoins.pricing.client import client_sheet
from algoins.pricing.quote import Quote
from algoins.reports import report_of
from algoins.reports.report import Axis, Chart, LineChart, Report, Series, Table, level
from algoins.reports.results.build_up import build_up_table, exceedance_chart
from algoins.reports.results.deal import options_table, review_table
from algoins.reports.results.time import drift_blocks, drift_notes
from algoins.studies.thresholds import ThresholdStudy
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
            raise InputError("This is needed.", "Fill it in.").about(name)
        return text

    def number(self, name: str) -> float:
        text = self.text(name, required=True)
        try:
            return amount(text)
        except ValueError as error:
            raise InputError(f"{quoted(text)} {error}", key=name) from None

    def options(self, options: Mapping[str, Option], *required: str) -> dict[str, Any]:
        values = read_options(options, {name: self.text(name, name in required) for name in options})
        return values | {name: self.path(name) for name in values if options[name].choices == "tables"}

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


def roles_of(query: Query) -> dict[str, Any]:
    roles = ("label", "score", "positive", "prediction", "judge", "weight")
    return {role: query.text(role) or None for role in roles} | query.options(GRADES)


def table_name(query: Query) -> str:
    return query.text("file", required=True) + (f"#{part}" if (part := query.text("part").strip()) else "")


def _shift(query: Query) -> Any:
    """No scorer can be named here, as that would run the insured's code. A stand-in scores synthetic rows."""
    if not (options := query.options(SHIFT)):
        raise InputError("There is no other population to price.", "Choose one of these three.", key="by")
    return api.shift_study(query.contract, **options)


def _book(query: Query) -> Any:
    contracts, options = [query.folder.path(name) for name in query.values.get("contracts", [])], query.options(BOOK)
    if not contracts or ("table" in options and len(contracts) > 1):
        raise InputError("Tick the submissions of the book, or the one template of a bordereau.", key="contracts")
    return api.price_book(contracts, n_jobs=1, **options)  # another process would not be confined to the folder


def _audit(query: Query) -> Any:
    from algoins.fair.auditing import audit

    return audit(query.folder.table(query.text("file", required=True)), **query.options(AUDIT, "price", "protected"))


def _fields(options: Mapping[str, Option]) -> list[Field]:
    return [
        _choice(name, each.title, each.choices, each.help)
        if each.choices
        else Field(name, each.title, each.help, blank=each.default)
        for name, each in options.items()
    ]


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
    "save": Study("Save", lambda query: query.folder.save_quote(query.text("name")), report=None, has_downloads=False),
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
        lambda query: api.solve_for(query.contract, **query.options(SOLVE, *SOLVE)),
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
        lambda query: api.backtest(query.contract, **query.options(BACKTEST)),
        "Quotes small samples of the file, and counts how often the other rows' losses exceed the VaR.",
        _fields(BACKTEST),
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
        _fields(SHIFT),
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
        [Field("contracts", "Submissions", unit="submissions", control="boxes"), *_fields(BOOK)],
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
