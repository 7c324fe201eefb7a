"""The report of `algoins book`."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from algoins.book.bordereau import RESULTS
from algoins.book.result import Book, Line
from algoins.reports.report import (
    Axis,
    BarChart,
    Bars,
    Cell,
    Chart,
    Figure,
    LineChart,
    Number,
    Report,
    ReportTable,
    Series,
    Worded,
    count,
    level,
    money,
    share,
)

_CHARTED = 12


def book_report(book: Book) -> Report:
    tail = level(book.confidence)
    errors = book.standard_error
    contracts = sorted(book.contracts, key=lambda contract: -contract.contribution)
    apart = book.cvar + book.diversification_benefit

    def rounded(amount: float) -> Number:
        return money(amount, amount * errors["cvar"] / (book.cvar or 1))

    totals: list[list[Cell]] = [
        ["Technical premium", money(book.technical_premium, errors["mean"], "technical_premium")],
        ["Gross premium as modelled", money(book.gross_premium, errors["mean"], "gross_premium")],
        ["Mean insured loss", money(book.mean, errors["mean"], "mean")],
        [f"{tail} VaR", money(book.value_at_risk, errors["cvar"], "value_at_risk")],
        ["Sum of the contracts' own CVaRs", money(apart, errors["cvar"])],
    ]
    rows: list[list[Cell]] = [
        [
            contract.name,
            *map(
                rounded,
                (contract.premium, contract.technical_premium, contract.mean, contract.cvar, contract.contribution),
            ),
        ]
        for contract in contracts
    ]
    families: list[list[Cell]] = [
        [family.name, count(family.contracts), rounded(family.contribution), share(family.share)]
        for family in book.families
    ]
    blocks: list[ReportTable | Chart] = [
        *_result(book),
        ReportTable("The book", (), totals, name="totals"),
        *_lines(book),
        *_reinsurance(book),
        ReportTable(
            "Concentration by family",
            ["Family", "Contracts", "Contribution", "Share"],
            families,
            brief=6,
            name="families",
        ),
        _bars("Largest families", [(family.name, family.contribution) for family in book.families], book.currency),
        _bars("Largest contracts", [(contract.name, contract.contribution) for contract in contracts], book.currency),
        ReportTable(
            "Contracts",
            ["Contract", "Premium", "Technical", "Mean", "Own CVaR", "Contribution"],
            rows,
            "A contribution is the contract's mean loss over the book's tail. Contributions sum to the book's CVaR.",
            brief=8,
        ),
    ]
    candidate = book.candidate
    if candidate:
        added: list[list[Cell]] = [
            ["Technical premium", rounded(candidate.technical_premium)],
            ["Own CVaR", rounded(candidate.cvar)],
            ["Added to the book's CVaR", rounded(candidate.added_cvar)],
            ["Added capital", rounded(candidate.added_capital)],
            ["Gross premium on its own", rounded(candidate.gross_premium)],
            ["Marginal premium", rounded(candidate.marginal_premium)],
        ]
        note = (
            "Capital is CVaR less the expected loss. At the marginal premium, which is gross, the candidate earns the "
            "cost of the capital that it adds. The book's own figures leave it out."
        )
        blocks.insert(
            1,
            ReportTable(
                "The candidate",
                [f"Candidate: {candidate.name}", book.currency],
                added,
                note,
                strong=[3, 5],
                name="candidate",
                columns=["item", "value"],
            ),
        )

    rows_out = _bordereau(book, book.bordereau) if book.bordereau is not None else _contracts(book)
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
                "Expected loss ratio", share(book.loss_ratio, "loss_ratio"), f"on a premium of {money(book.premium)}"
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
        notes=[
            f"{book.scenarios:,} scenarios. A contract's own figures differ from its quote's by simulation error.",
            *(
                f"One {name} is {rate:.10g} {book.currency}."
                for name, rate in sorted(
                    {(contract.currency, contract.rate) for contract in contracts if contract.currency != book.currency}
                )
            ),
        ],
        data=rows_out,
        figures={"mean": book.mean, "value_at_risk": book.value_at_risk, "premium": book.premium},
    )


def _result(book: Book) -> Iterator[ReportTable]:
    cover = book.reinsurance
    errors = book.standard_error
    parts = {
        "Premium": book.premium,
        "Ceded to the quota share": -cover.cede * book.premium,
        "Ceding commission": cover.commission * cover.cede * book.premium,
        "Reinsurance premium": -(cover.premium or 0),
        "Expenses": -book.expenses,
        "Mean loss, net of reinsurance": -book.net.mean,
    }
    rows: list[list[Cell]] = [
        [label, money(amount, errors["mean"], f"result_{number}")]
        for number, (label, amount) in enumerate(parts.items())
        if amount
    ]
    formula = "+".join(f"{{{row[1].key}}}" for row in rows if isinstance(row[1], Number)) or None
    rows += [
        ["Expected net profit", money(book.net_profit, errors["mean"], "net_profit", formula)],
        ["Net capital", money(book.net_capital, errors["cvar"], "net_capital")],
        ["Combined ratio, gross", share(book.combined_ratio, "combined_ratio")],
    ]
    note = (
        "The premium is the written one, or the modelled one where none is written. Capital is the CVaR less the mean."
    )
    yield ReportTable("The expected result", (), rows, note, strong=[len(rows) - 3], name="result")
    if book.scenarios_run:
        rows = [
            [
                each.family,
                Number(each.factor),
                *(money(mean, errors["mean"]) for mean in (each.mean, each.net_mean)),
                share(each.mean / (book.premium or math.nan)),
            ]
            for each in book.scenarios_run
        ]
        note = "The odds of every error in one family are multiplied by the factor, at the same premiums."
        yield ReportTable("Scenarios", ["Family", "Factor", "Mean loss", "Net", "Loss ratio"], rows, note)


def _reinsurance(book: Book) -> Iterator[ReportTable | Chart]:
    cover = book.reinsurance
    errors = book.standard_error
    tail = level(book.confidence)
    sides = ["gross", "net"] if cover.cede or cover.limit or cover.excess[1] else ["gross"]
    if "net" in sides:
        measures = {"mean": "Mean", "value_at_risk": f"{tail} VaR", "cvar": f"{tail} CVaR"}
        rows: list[list[Cell]] = [
            [
                label,
                *(money(getattr(side, key), errors.get(key, errors["cvar"])) for side in (book, book.ceded, book.net)),
            ]
            for key, label in measures.items()
        ]
        terms = [f"{money(cover.excess[1])} above {money(cover.excess[0])} on each risk"] if cover.excess[1] else []
        terms += [f"a quota share of {level(cover.cede)}"] if cover.cede else []
        terms += [f"a stop loss of {money(cover.limit)} above {money(cover.attachment)}"] if cover.limit else []
        note = f"After {' and then '.join(terms)}."
        yield ReportTable("Reinsurance", ["Loss", "Gross", "Ceded", "Net"], rows, note)
    yield ReportTable(
        "Return periods",
        ["Once in", *map(str.capitalize, sides)],
        [
            [
                Worded(f"{period.years} years", period.years),
                *(money(getattr(period, side), errors["cvar"]) for side in sides),
            ]
            for period in book.return_periods
        ],
        "This is the loss that is exceeded once in so many years. Each contract's whole term counts as one year.",
    )
    years = [period.years for period in book.curve]
    yield LineChart(
        "Loss by return period",
        Axis("Return period (years)", "count", log=True),
        Axis(f"Loss ({book.currency})", "money"),
        [Series(side.capitalize(), years, [getattr(period, side) for period in book.curve]) for side in sides],
        name="return_periods",
    )


def _lines(book: Book) -> Iterator[ReportTable]:
    if book.lines is None:
        return
    limit = book.capital or 0.0
    used = book.capital_used or 0.0
    error = book.standard_error["cvar"]
    error *= sum(line.expected_profit for line in book.lines) / ((book.technical_premium - book.mean) or 1)

    def rounded(amount: float) -> Number:
        return money(amount, abs(amount) / 300)

    families: defaultdict[str, list[Line]] = defaultdict(list)
    for line in book.lines:
        families[line.family].append(line)
    taken = {name: sum(line.capital for line in lines) for name, lines in families.items()}
    cut_back = {name: sum(line.share < 0.9995 for line in lines) for name, lines in families.items()}
    names = sorted(taken, key=lambda name: (-taken[name], name))
    note = "The capital does not limit this book: every contract that earns can be written in full."
    if book.return_on_extra_capital:
        note = f"The capital limits this book, and {names[0]} takes the most of it."
    yield ReportTable(
        "The best lines",
        (),
        [
            [
                "Expected profit of the best lines",
                money(book.expected_profit or 0.0, book.standard_error["mean"], "expected_profit"),
            ],
            ["Capital allowed", money(limit, key="capital")],
            ["Capital used", money(used, error, "capital_used")],
            ["Capital on fresh scenarios", money(book.capital_on_fresh_scenarios or 0.0, error)],
            ["Return on extra capital", share(book.return_on_extra_capital or 0.0, "return_on_extra_capital")],
        ],
        f"{note} Capital is the CVaR of loss less the premium after expenses, gross of reinsurance.",
        name="best_lines",
    )
    yield ReportTable(
        "What limits the book",
        ["Family", "Contracts cut back", "Expected profit", "Capital"],
        [
            [
                name,
                Worded(f"{cut_back[name]:,} of {len(families[name]):,}", cut_back[name]),
                rounded(sum(line.expected_profit for line in families[name])),
                rounded(taken[name]),
            ]
            for name in names
        ],
        "A negative capital is premium that is left over even in the book's worst years.",
        brief=6,
        name="capital_by_family",
    )
    yield ReportTable(
        "Lines",
        ["Contract", "Share to write", "Expected profit", "Capital"],
        [
            [line.name, share(round(line.share, 3)), rounded(line.expected_profit), rounded(line.capital)]
            for line in sorted(book.lines, key=lambda line: (round(line.share, 3), line.name))
        ],
        brief=8,
    )


def _results(book: Book) -> Iterator[dict[str, Cell]]:
    """Yield what each contract's row holds, and then each failure's."""
    for position, contract in enumerate(book.contracts):
        row: dict[str, Cell] = {"name": contract.name, "file": contract.file, "family": contract.family}
        row |= {
            key: money(getattr(contract, key)) for key in RESULTS if isinstance(getattr(contract, key, None), float)
        }
        row |= {"line": share(book.lines[position].share)} if book.lines else {}
        yield row | {
            "figures_in": book.currency,
            "warnings": " ".join(warning.message for warning in contract.warnings),
        }
    for failure in book.failed:
        yield {"file": failure.file, "failure": failure.message}


def _contracts(book: Book) -> ReportTable:
    header = ["name", "file", "family", "technical_premium", "mean", "cvar", "contribution", "failure", "gross_premium"]
    header += ["warnings", *(["line"] if book.lines else [])]
    return ReportTable("Contracts", header, [[row.get(key, "") for key in header] for row in _results(book)])


def _bordereau(book: Book, given: pd.DataFrame) -> ReportTable:
    """Return the rows as they came, with their results."""
    given = given.loc[:, ~given.columns.isin(RESULTS)]
    added = [key for key in RESULTS if key != "line" or book.lines]
    results = {row["file"]: row for row in _results(book)}
    rows = [
        [*map(_as_it_came, cells), *(results[file].get(key, "") for key in added)]
        for file, *cells in given.itertuples(name=None)
    ]
    return ReportTable("Bordereau", [*given.columns, *added], rows, name="bordereau", columns=[*given.columns, *added])


def _as_it_came(text: str) -> Cell:
    """Turn a plain number's text back into a number.

    A code such as 007 stays text, as does 1.250, which some read as thousands.
    """
    if re.fullmatch(r"-?(0|[1-9]\d{0,14})", text):
        return Number(int(text))
    return Number(float(text)) if re.fullmatch(r"-?(0\.\d*|[1-9]\d*\.(?!\d{3}$)\d*)[1-9]", text) else text


def _bars(title: str, contributions: list[tuple[str, float]], currency: str) -> BarChart:
    names, values = zip(*contributions[:_CHARTED], strict=True)
    return BarChart(
        title,
        Axis(f"Contribution to the CVaR ({currency})", "money"),
        names,
        [Bars("Contribution", [0.0] * len(names), values)],
        shows_lengths=True,
    )
