"""The report of `algoins book`."""

from algoins.book.result import Book
from algoins.reports.report import (
    Axis,
    BarChart,
    Bars,
    Cell,
    Chart,
    Figure,
    Number,
    Report,
    Table,
    count,
    level,
    money,
    share,
)

_CHARTED = 12


def book_report(book: Book) -> Report:
    tail, errors = level(book.confidence), book.standard_error
    contracts = sorted(book.contracts, key=lambda contract: -contract.contribution)
    apart = book.cvar + book.diversification_benefit

    def rounded(amount: float) -> Number:
        return money(amount, amount * errors["cvar"] / (book.cvar or 1))

    totals: list[list[Cell]] = [
        ["Technical premium", money(book.technical_premium, errors["mean"], "technical_premium")],
        ["Gross premium", money(book.gross_premium, errors["mean"], "gross_premium")],
        ["Mean insured loss", money(book.mean, errors["mean"], "mean")],
        [f"{tail} VaR", money(book.value_at_risk, errors["cvar"], "value_at_risk")],
        ["Sum of the contracts' own CVaRs", money(apart, errors["cvar"])],
    ]
    rows: list[list[Cell]] = [
        [each.name, *map(rounded, (each.technical_premium, each.mean, each.cvar, each.contribution))]
        for each in contracts
    ]
    families: list[list[Cell]] = [
        [family.name, count(family.contracts), rounded(family.contribution), share(family.share)]
        for family in book.families
    ]
    blocks: list[Table | Chart] = [
        Table("The book", (), totals),
        Table("Concentration by family", ["Family", "Contracts", "Contribution", "Share"], families, brief=6),
        _bars("Largest families", [(family.name, family.contribution) for family in book.families], book.currency),
        _bars("Largest contracts", [(contract.name, contract.contribution) for contract in contracts], book.currency),
        Table(
            "Contracts",
            ["Contract", "Technical premium", "Mean", "Own CVaR", "Contribution"],
            rows,
            "A contribution is the contract's mean loss over the book's tail. Contributions sum to the book's CVaR.",
            brief=8,
        ),
    ]
    if candidate := book.candidate:
        added: list[list[Cell]] = [
            ["Technical premium", rounded(candidate.technical_premium)],
            ["Own CVaR", rounded(candidate.cvar)],
            ["Added to the book's CVaR", rounded(candidate.added_cvar)],
            ["Added capital", rounded(candidate.added_capital)],
        ]
        note = "Capital is CVaR less the expected loss. The book's own figures leave the candidate out."
        blocks.insert(
            1, Table("The candidate", [f"Candidate: {candidate.name}", book.currency], added, note, strong=[3])
        )

    columns = ("technical_premium", "mean", "cvar", "contribution")
    data: list[list[Cell]] = [
        [
            each.name,
            each.file,
            each.family,
            *(money(getattr(each, name)) for name in columns),
            "",
            money(each.gross_premium),
            " ".join(warning.message for warning in each.warnings),
        ]
        for each in book.contracts
    ]
    data += [["", failure.file, *[""] * 5, failure.message, "", ""] for failure in book.failed]
    return Report(
        title="Book of contracts" + ("" if book.complete else " (incomplete)"),
        subtitle=f"{len(contracts):,} priced, in {book.currency}, "
        f"with a correlation of {book.correlation:g} within a family",
        headline=[
            Figure(
                f"{'' if book.complete else 'Incomplete '}{tail} CVaR",
                money(book.cvar, errors["cvar"], "cvar"),
                book.currency,
            ),
            Figure(
                "Diversification benefit",
                money(book.diversification_benefit, errors["cvar"]),
                f"{share(book.diversification_benefit / (apart or 1))} of the contracts' own CVaRs",
            ),
        ],
        warnings=[f"Left out: {failure.message}" for failure in book.failed]
        + [warning.message for warning in book.warnings],
        blocks=blocks,
        notes=[f"{book.scenarios:,} scenarios. A contract's own figures differ from its quote's by simulation error."],
        data=Table("Contracts", ["name", "file", "family", *columns, "failure", "gross_premium", "warnings"], data),
    )


def _bars(title: str, contributions: list[tuple[str, float]], currency: str) -> BarChart:
    names, values = zip(*contributions[:_CHARTED], strict=True)
    return BarChart(
        title,
        Axis(f"Contribution to the CVaR ({currency})", "money"),
        names,
        [Bars("Contribution", [0.0] * len(names), values)],
    )
