"""What the workbench can be asked to work out: each study's questions, and the call that answers them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import algoins
from algoins.api.options import (
    AUDIT,
    BACKTEST,
    BOOK,
    CLAIM_LIST,
    ENDORSE,
    GRADES,
    SHIFT,
    SOLVE,
    TERM_ROWS,
    Parameter,
    read_options,
)
from algoins.contract.keys.labels import label_of, names_file
from algoins.contract.loading import Contract
from algoins.core.errors import InputError, quoted
from algoins.evaluation.summary import evaluate_table
from algoins.policy.endorsement import Endorsed
from algoins.pricing.quote import Quote
from algoins.reports import report_of
from algoins.reports.client_sheet import client_sheet
from algoins.reports.report import Axis, LineChart, Report, Series, level
from algoins.reports.results.build_up import build_up_table, exceedance_chart
from algoins.reports.results.claims import fit_blocks
from algoins.reports.results.deal import options_table, review_table
from algoins.reports.results.time import burning_cost_blocks, drift_blocks, drift_notes
from algoins.reports.results.tower import tower_blocks
from algoins.store.saved import record_in
from algoins.studies.thresholds import ThresholdStudy
from algoins.tables.money import amount
from algoins.web.folder import Folder, Submission
from algoins.web.forms import Field, Form, by_name, typed_value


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

    def options(self, options: Mapping[str, Parameter], *required: str) -> dict[str, Any]:
        values = read_options(options, {name: self.text(name, name in required) for name in options})
        return values | {name: self.path(name) for name in values if options[name].choices == "tables"}

    def path(self, name: str) -> Path:
        return self.folder.path(self.text(name, required=True))

    def policy(self, name: str) -> Path:
        """Return the saved quote that a field names or, if it is a policy's, that policy as it now stands."""
        return self.folder.present(self.text(name, required=True))

    @property
    def submission(self) -> Submission:
        """Return the page's draft, if it has one. A draft that the server no longer has is never priced as the file."""
        opened = self.folder.submission(self.text("name", required=True), version := self.text("draft"))
        if version not in ("", opened.version):
            raise InputError(
                "The workbench was started again since this page was opened.", "Reload it. Nothing is lost."
            )
        return opened

    @property
    def contract(self) -> Contract:
        missing = Form(self.submission.keys or {}, [], []).missing() if self.submission.keys else []
        if missing:
            labels = "; ".join(label_of(by_name(key, self.submission.keys or {})) for key in missing)
            raise InputError("There is no price yet.", f"Fill in: {labels}.")
        return self.folder.contract(self.submission)

    @property
    def quote(self) -> Quote:
        return self.folder.pricer.quote(self.contract)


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
    blocks = [*tower_blocks(quote), build_up_table(quote), exceedance_chart(quote), *options_table(quote)]
    blocks += [block for fit in quote.costs.fits for block in fit_blocks(fit, f": {fit.name}", brief=20)]
    return replace(report_of(quote), blocks=[*blocks, *review_table(quote)], notes=[])


def _options(quote: Quote) -> Report:
    return replace(report_of(quote), blocks=[*options_table(quote)], warnings=[], notes=[])


def _history(quote: Quote) -> Report:
    notes = [*drift_notes(quote)]
    if quote.contract.risk.timeline is None:
        notes.append("This evidence has no dates. Name a column of dates under Evidence to see its history.")
    return replace(
        report_of(quote), blocks=[*drift_blocks(quote), *burning_cost_blocks(quote)], warnings=[], notes=notes
    )


def cost_curve(study: ThresholdStudy) -> LineChart:
    rows = study.rows[1:] or study.rows  # the first lies below every score
    thresholds = [row.threshold for row in rows]
    tail = f"{level(study.confidence)} CVaR"
    series = [
        Series(f"Ground-up {tail}", thresholds, [row.cvar for row in rows]),
        Series("Technical premium", thresholds, [row.technical_premium for row in rows]),
        Series("Best", [max(study.best.threshold, thresholds[0])], [study.best.cvar], "points"),
    ]
    return LineChart("Cost curve", Axis("Score"), Axis(f"Cost ({study.currency})", "money", log=True), series)


@dataclass(frozen=True)
class DraggedCurve:
    study: ThresholdStudy
    #: Thresholds, and at each the term's expected misses, false alarms and decisions that score no higher.
    counts: list[list[float]]


def _curve(query: Query) -> DraggedCurve:
    """A review band that is not complete yet must not keep its own curve from being drawn."""
    try:
        contract = query.contract
    except InputError:
        draft = query.submission
        alone = replace(draft, keys={name: value for name, value in (draft.keys or {}).items() if name != "review"})
        if alone == draft:
            raise
        contract = query.folder.contract(alone)
    study = algoins.threshold_study(contract)
    segments = contract.risk.segments
    scored = [(segment, segment.scores) for segment in segments if segment.scores]
    cuts = np.unique(
        np.r_[
            np.linspace(study.rows[0].threshold, study.rows[-1].threshold, 400), [row.threshold for row in study.rows]
        ]
    )
    counts = np.zeros((3, len(cuts)))
    for segment, scores in scored:
        rows = np.searchsorted(scores.thresholds[1:], cuts, side="right")
        share = scores.prevalence if segment.prevalence is None else segment.prevalence
        misses = share * scores.fn[rows] / (scores.fn[-1] or 1)
        passed = (1 - share) * scores.tn[rows] / (scores.tn[-1] or 1)
        counts += segment.decisions * np.array([misses, 1 - share - passed, misses + passed])
    return DraggedCurve(study, np.vstack([cuts, counts]).tolist())


def _models(query: Query) -> Any:
    names = [query.text(name, required=True) for name in ("first", "second")]
    contract = query.contract
    return (
        algoins.compare_models(contract, names)
        if contract.risk.classifier
        else algoins.compare_models(contract, predictions=names)
    )


def endorsed(query: Query) -> Endorsed:
    policy = query.policy("quote")
    on = query.options(ENDORSE, "on")["on"]
    key = query.text("key", required=True)
    keys = record_in(policy)[-1].wording
    try:
        value = typed_value(key, query.text("value", required=True), keys)
    except InputError as error:
        raise error.about("value") from None
    value = str(query.folder.path(value)) if names_file(key) and isinstance(value, str) else value
    return algoins.endorse(policy, on, {by_name(key, keys): value}, **query.options(CLAIM_LIST))


def roles_of(query: Query) -> dict[str, Any]:
    roles = ("label", "score", "positive", "prediction", "judge", "weight")
    return {role: query.text(role) or None for role in roles} | query.options(GRADES)


def table_name(query: Query) -> str:
    return query.text("file", required=True) + (f"#{part}" if (part := query.text("part").strip()) else "")


def _shift(query: Query) -> Any:
    """No scorer can be named here, as that would run the insured's code. A stand-in scores synthetic rows."""
    return algoins.shift_study(query.contract, **query.options(SHIFT))


def _book(query: Query) -> Any:
    contracts = [query.folder.present(name) for name in query.values.get("contracts", [])]
    options = query.options(BOOK)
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
        lambda query: evaluate_table(query.folder.table(table_name(query)), **roles_of(query)),
        has_downloads=False,
    ),
    "thresholds": Study("Threshold", _curve, report=lambda curve: report_of(curve.study), has_downloads=False),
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
        "It needs the model's inputs as columns of the validation file.",
    ),
    "monitor": Study(
        "Monitor the term",
        lambda query: algoins.monitor(
            query.policy("quote"), query.path("scores"), **query.options(TERM_ROWS | CLAIM_LIST)
        ),
        "Holds the term so far against what was priced.",
        [
            _choice("quote", "Policy or saved quote", "quotes"),
            _choice("scores", "The term's decisions", "tables", "Labels may be blank."),
            *_fields(CLAIM_LIST | TERM_ROWS),
        ],
        "Check the status",
    ),
    "endorse": Study(
        "Endorse the policy",
        endorsed,
        "Prices a change from a day of the term. Nothing changes until you record it.",
        [
            _choice("quote", "Policy", "written"),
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
        lambda query: algoins.settle(
            query.policy("quote"),
            query.path("rows") if query.text("rows") else None,
            **query.options(TERM_ROWS | CLAIM_LIST),
        ),
        "Works out what is owed, from the term's decisions, its claims or both.",
        [
            _choice("quote", "Policy or saved quote", "quotes"),
            _choice("rows", "The term's decisions", "tables"),
            *_fields(CLAIM_LIST | TERM_ROWS),
        ],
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
        "The risk of many contracts together. With a bordereau, each row changes the one submission that is ticked.",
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
