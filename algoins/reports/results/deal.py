"""A deal's parts: the review band, the options, a solved budget, and the sheet for the client."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from algoins.contract.keys.labels import key_at, label_of
from algoins.core.errors import InputError, listing
from algoins.core.plain import leaves
from algoins.pricing.quote import Quote
from algoins.reports.clauses import Clauses, day_in_words
from algoins.reports.client_sheet import ClientSheet, options_shown
from algoins.reports.report import (
    Cell,
    Figure,
    Report,
    ReportTable,
    Worded,
    count,
    level,
    money,
    plain_number,
    setting,
    share,
    span,
)


def review_table(quote: Quote) -> Iterator[ReportTable]:
    line = quote.review
    if line and (keys := quote.contract.review):
        rows: list[list[Cell]] = [
            [
                "Scores that a person decides",
                "by segment" if line.lower is None or line.upper is None else band_words(line.lower, line.upper),
            ],
            ["Share of decisions reviewed", share(line.share, "review.share")],
            ["Reviews in a period", count(round(line.share * quote.contract.decisions))],
            ["Cost of reviews", money(line.cost, key="review.cost")],
        ]
        note = "The reviews are the insured's own cost, and are in no loss or premium. Sensitivity and specificity are "
        note += "those of the model and the person together."
        note += " The band has the least ground-up CVaR plus that cost." if keys.band else ""
        note += "" if quote.contract.model.threshold is None else " model.threshold is not used."
        yield ReportTable("Review", (), rows, note)


def band_words(lower: float, upper: float) -> str:
    band = span(plain_number(lower, 4), plain_number(upper, 4))
    return Worded(f"none, at {plain_number(upper, 4)}", band.value) if lower == upper else band


def options_table(quote: Quote) -> Iterator[ReportTable]:
    if quote.options:
        tail = level(quote.confidence)
        rows = list[list[Cell]]()
        for position, (name, each) in enumerate([("As quoted", quote), *((o.name, o.quote) for o in quote.options)]):
            errors = each.standard_error
            key = f"options.{position - 1}.quote.gross_premium" if position else None
            rows.append(
                [
                    name,
                    money(each.gross_premium, errors.gross_premium, key),
                    money(each.insured.mean, errors.mean),
                    money(each.insured.cvar, errors.cvar),
                    money(each.retained.mean, errors.ground_up_mean),
                    money(each.retained.cvar, each.retained.cvar * errors.ground_up_cvar / (each.ground_up.cvar or 1)),
                ]
            )
        header = [
            "Option",
            "Gross premium",
            "Insured mean",
            f"Insured {tail} CVaR",
            "Client keeps: mean",
            "Client keeps: CVaR",
        ]
        changes = " ".join(f"{keys.name}: {changes_in_words(keys.set)}" for keys in quote.contract.options)
        note = f"All are on the same random numbers. The client keeps the ground-up loss less what is paid. {changes}"
        left_off = [option.name for option, clauses in options_shown(quote) if not clauses]
        if left_off:
            note += f" The client's sheet leaves off {listing(left_off, 50)}: it shows only changes to the cover."
        yield ReportTable("Options", header, rows, note, strong=[0], brief=51)


def changes_in_words(changes: Mapping[str, Any]) -> str:
    pairs = leaves(dict(changes), whole_lists=True)
    return " ".join(f"{label_of(key)} becomes {_shown(key, value)}." for key, value in pairs)


def _shown(key: str, value: Any) -> str:
    with suppress(InputError):
        if isinstance(value, int | float):
            return key_at(key).show(value)
    return "none" if value is None else str(setting(value))


def option_warnings(quote: Quote) -> Iterator[str]:
    """Return the options' warnings that the main cover does not have."""
    codes = {warning.code for warning in quote.warnings}
    for option in quote.options:
        yield from (
            f"{option.name}: {warning.message}" for warning in option.quote.warnings if warning.code not in codes
        )


def client_report(sheet: ClientSheet) -> Report:
    def clauses(title: str, words: Clauses, note: str = "") -> ReportTable:
        return ReportTable(title, (), list(words.items()), note, is_prose=True)

    options: list[list[Cell]] = [
        [
            option.name,
            money(option.gross_premium, key=f"options.{position}.gross_premium"),
            " ".join(f"{key}: {words}" for key, words in option.changes.items()),
        ]
        for position, option in enumerate(sheet.options)
    ]
    header = ["Option", f"Premium ({sheet.currency})", "How it differs from the cover above"]
    layers: list[list[Cell]] = [[layer.name, money(layer.gross_premium), layer.cover] for layer in sheet.layers]
    heading = {
        "Insurer": sheet.insurer,
        "Reference": sheet.reference,
        "Issued": day_in_words(sheet.issued),
        "Open until": day_in_words(sheet.expires),
    }
    return Report(
        title=sheet.name,
        subtitle="insurance against the mistakes of a model",
        headline=[
            Figure("Premium", money(sheet.gross_premium, key="gross_premium"), f"{sheet.currency}, for the term")
        ],
        warnings=[],
        blocks=[
            clauses("The quotation", heading),
            clauses("The risk", {"Insured": sheet.insured, "Model": sheet.model, "Term": sheet.term}),
            clauses("The cover", sheet.cover),
            *([ReportTable("Layers", ["Layer", header[1], "Cover"], layers, is_prose=True)] if layers else []),
            *([ReportTable("Options", header, options, brief=50, is_prose=True)] if options else []),
            clauses("Conditions that the price rests on", sheet.conditions),
        ],
        notes=["This is a summary of the terms quoted. The policy's own wording governs the cover."],
    )
