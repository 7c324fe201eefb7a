"""A policy's transactions, as a table."""

from collections.abc import Iterator

from algoins.pricing.quote import Quote
from algoins.reports.report import Cell, ReportTable, cents
from algoins.reports.results.deal import changes_in_words


def transactions_table(quote: Quote) -> Iterator[ReportTable]:
    transactions = quote.contract.transactions
    rows: list[list[Cell]] = [
        [
            f"{transaction.kind.capitalize()}{f' from {transaction.on}' * bool(transaction.on)}",
            cents(transaction.premium),
            changes_in_words(transaction.changes),
        ]
        for transaction in transactions
    ]
    if len(rows) > 1:
        rows.append(["In all", cents(sum(transaction.premium for transaction in transactions)), ""])
        yield ReportTable(
            "The policy's transactions",
            ["", "Premium", "Changes"],
            rows,
            strong=[len(rows) - 1],
            is_prose=True,
            name="transactions",
        )
