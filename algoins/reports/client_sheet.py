"""What the client is told of a quote. It is built from the terms and the gross premiums, and holds nothing else."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from algoins.contract.loading import Contract
from algoins.core.errors import InputError
from algoins.core.results import Result
from algoins.pricing.quote import OptionQuote, Quote
from algoins.pricing.warnings.dates import has_stale_term
from algoins.reports.clauses import (
    Clauses,
    condition_clauses,
    cover_clauses,
    day_in_words,
    layer_in_words,
    term_in_words,
)

OPEN_FOR = timedelta(30)


@dataclass(frozen=True)
class ClientLayer:
    name: str
    gross_premium: float
    cover: str


@dataclass(frozen=True)
class ClientOption:
    name: str
    gross_premium: float
    #: The clauses in which it differs from the main cover.
    changes: Clauses


@dataclass(frozen=True, eq=False)
class ClientSheet(Result):
    """The quote as it goes out: `cover` and `conditions` in plain words, the `gross_premium`, and the `options`."""

    name: str
    insurer: str
    reference: str
    issued: date
    expires: date
    insured: str
    model: str
    term: str
    currency: str
    gross_premium: float
    cover: Clauses
    layers: list[ClientLayer]
    conditions: Clauses
    options: list[ClientOption]


def client_sheet(quote: Quote) -> ClientSheet:
    """Make the client's quotation: the cover, its conditions and the gross premiums, with none of the workings.

    Args:
        quote: The insurer's own quote.

    Returns:
        A sheet that `algoins.save` writes as a page or a workbook.

    Examples:
        >>> import algoins
        >>> quote = algoins.quote(algoins.sample_contract(), changes={"terms.deductible": 100})
        >>> algoins.client_sheet(quote).cover["Deductible"]
        'The insured bears the first USD 100 of each claim.'
    """
    contract = quote.contract
    if has_stale_term(contract):
        raise InputError.at(
            f"{contract.source}, [exposure]",
            f"no start is stated, and the term that follows the history began on {quote.drift.start}.",
            "Set `exposure.start` before the client is sent a price.",
            key="exposure.start",
        )
    options = [
        ClientOption(option.name, round(option.quote.gross_premium, 2), changes)
        for option, changes in options_shown(quote)
        if changes
    ]
    heading = contract.quotation
    premium = quote.written.premium if quote.written else quote.gross_premium
    issued = heading.issued or min(date.today(), heading.expires or date.max)
    reference = reference_of(heading.reference, quote.inputs_sha256)
    scale = premium / (quote.gross_premium or 1)
    layers = zip(quote.layers, _layers(quote).values(), strict=False)
    return ClientSheet(
        name=f"Quotation {reference}",
        insurer=heading.insurer or "To be named",
        reference=reference,
        issued=issued,
        expires=heading.expires or issued + OPEN_FOR,
        insured=contract.insured or "To be named",
        model=contract.model.name or "The insured's model",
        term=term_in_words(quote),
        currency=quote.currency,
        gross_premium=round(premium, 2),
        cover=dict(cover_clauses(contract)) | _endorsed(contract),
        layers=[ClientLayer(line.name, round(scale * line.gross_premium, 2), words) for line, words in layers],
        conditions=dict(condition_clauses(quote)),
        options=options,
    )


def reference_of(stated: str | None, inputs_sha256: str) -> str:
    return stated or f"Q-{inputs_sha256[:8].upper()}"


def options_shown(quote: Quote) -> Iterator[tuple[OptionQuote, Clauses]]:
    """Give each option with the clauses that the client is shown for it. One with none is left off the sheet."""
    main = _every_clause(quote) if quote.options else {}
    for keys, option in zip(quote.contract.options, quote.options, strict=False):
        own = main if keys.is_internal else _every_clause(option.quote)
        yield option, {key: own.get(key, "This does not apply.") for key in own | main if own.get(key) != main.get(key)}


def _endorsed(contract: Contract) -> Clauses:
    days = [transaction.on for transaction in contract.transactions if transaction.on]
    if not days:
        return {}
    return {"Endorsed": f"These terms apply from {day_in_words(days[-1])}. Earlier claims keep the terms of their day."}


def _layers(quote: Quote) -> Clauses:
    contract = quote.contract
    return {name: layer_in_words(contract, keys) for name, keys in contract.named_layers.items()}


def _every_clause(quote: Quote) -> Clauses:
    cover = dict([("Term", term_in_words(quote)), *cover_clauses(quote.contract)])
    return cover | _layers(quote) | dict(condition_clauses(quote))
