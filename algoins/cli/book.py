"""The command for many contracts together."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import algoins
from algoins.api.options import BOOK, read_options
from algoins.cli.options import Details, Json, Out, Set, changes_of, flag, output_for
from algoins.core.errors import InputError


def book(
    contracts: Annotated[
        list[Path], typer.Argument(metavar="CONTRACT...", help="TOML contracts or saved quotes, or one template.")
    ],
    table: Annotated[Path | None, flag(BOOK["table"])] = None,
    correlation: Annotated[str | None, flag(BOOK["correlation"])] = None,
    candidate: Annotated[
        Path | None, typer.Option(metavar="CONTRACT", help="Show the capital that this one would add, and its cost.")
    ] = None,
    currency: Annotated[str | None, flag(BOOK["currency"])] = None,
    rate: Annotated[list[str] | None, flag(BOOK["rates"], repeats=True)] = None,
    cede: Annotated[str | None, flag(BOOK["cede"])] = None,
    stop_loss: Annotated[str | None, flag(BOOK["stop_loss"])] = None,
    excess: Annotated[str | None, flag(BOOK["excess"])] = None,
    commission: Annotated[str | None, flag(BOOK["commission"])] = None,
    reinsurance_premium: Annotated[str | None, flag(BOOK["reinsurance_premium"])] = None,
    market_correlation: Annotated[str | None, flag(BOOK["market_correlation"])] = None,
    scenario: Annotated[list[str] | None, flag(BOOK["scenarios"], repeats=True)] = None,
    on: Annotated[str | None, flag(BOOK["on"])] = None,
    capital: Annotated[str | None, flag(BOOK["capital"])] = None,
    losses: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the gross year loss table, as .csv or .parquet.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Processes to use. By default, every core for a large book.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Price many contracts together, with their reinsurance and the best lines to write."""
    output = output_for([*contracts, *filter(None, (candidate, table))], out, as_json, details)
    if losses and losses.resolve() in [path.resolve() for path in out or []]:
        raise InputError.at(losses, "it is named by both --losses and --out.", "Give each a file of its own.")
    texts = {"correlation": correlation, "currency": currency, "cede": cede, "stop_loss": stop_loss, "capital": capital}
    texts |= {"on": on, "excess": excess, "commission": commission, "reinsurance_premium": reinsurance_premium}
    result = algoins.price_book(
        contracts,
        n_jobs=jobs,
        scheduler=scheduler,
        candidate=candidate,
        changes=changes_of(assignments),
        table=table,
        losses=losses,
        **read_options(BOOK, {**texts, "market_correlation": market_correlation, "rates": rate, "scenarios": scenario}),
    )
    output.check(map(Path, result.files))
    output.deliver_result(result)
    if losses and not as_json:
        print(f"Wrote {losses}.")
    if result.failed:
        print(
            f"{len(result.failed):,} of the contracts could not be priced. The first: {result.failed[0].message}",
            file=sys.stderr,
        )
        raise typer.Exit(2)
