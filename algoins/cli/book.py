"""The command for many contracts together."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

import algoins
from algoins.cli.options import Details, Json, Out, Set, amount, changes_of, output_for
from algoins.errors import InputError, quoted


def book(
    contracts: Annotated[
        list[Path], typer.Argument(metavar="CONTRACT...", help="TOML contracts or saved quotes, or one template.")
    ],
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A bordereau: a row for each risk, headed by dotted keys.")
    ] = None,
    correlation: Annotated[float, typer.Option(metavar="R", help="Of the drift shocks within a family.")] = 0.5,
    candidate: Annotated[
        Path | None, typer.Option(metavar="CONTRACT", help="Show the capital that this one would add.")
    ] = None,
    currency: Annotated[str | None, typer.Option(metavar="CODE", help="The currency to convert into.")] = None,
    rate: Annotated[
        list[str] | None, typer.Option(metavar="CODE=RATE", help="EUR=1.08: one EUR is 1.08 of it. May repeat.")
    ] = None,
    cede: Annotated[str | None, typer.Option(metavar="SHARE", help="A quota share, such as 30%.")] = None,
    stop_loss: Annotated[
        str | None, typer.Option(metavar="ATTACHMENT:LIMIT", help="On what the quota share leaves, as in 5m:10m.")
    ] = None,
    capital: Annotated[
        str | None, typer.Option(metavar="AMOUNT", help="Choose the lines that earn most within this capital.")
    ] = None,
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
    """The risk of many contracts together, its reinsurance, and the best lines to write."""
    from algoins.book.currencies import typed_rates

    output = output_for([*contracts, *filter(None, (candidate, table))], out, as_json, details)
    if losses and losses.resolve() in [path.resolve() for path in out or []]:
        raise InputError(f"{losses}: it is named by both --losses and --out. Give each a file of its own.")
    result = algoins.price_book(
        contracts,
        correlation,
        jobs,
        scheduler,
        candidate=candidate,
        changes=changes_of(assignments),
        table=table,
        currency=currency,
        rates=typed_rates(rate or []),
        cede=0.0 if cede is None else amount(cede, "--cede"),
        stop_loss=None if stop_loss is None else _layer(stop_loss),
        capital=None if capital is None else amount(capital, "--capital"),
        losses=losses,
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


def _layer(text: str) -> tuple[float, float]:
    from algoins.files.numbers import is_unlimited

    attachment, colon, limit = text.partition(":")
    if not colon:
        raise InputError(f"--stop-loss {quoted(text)}: write ATTACHMENT:LIMIT, as in 5m:10m or 5m:unlimited.")
    return amount(attachment, "--stop-loss"), math.inf if is_unlimited(limit) else amount(limit, "--stop-loss")
