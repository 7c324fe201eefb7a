import sys
from pathlib import Path
from typing import Annotated

import typer

from algoins.cli.options import Details, Json, Out, Set, changes_of
from algoins.cli.output import Output


def book(
    contracts: Annotated[list[Path], typer.Argument(metavar="CONTRACT...", help="TOML contracts, or saved quotes.")],
    correlation: Annotated[float, typer.Option(metavar="R", help="Of the drift shocks within a family.")] = 0.5,
    candidate: Annotated[
        Path | None, typer.Option(metavar="CONTRACT", help="Show the capital that this one would add.")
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
    """The risk of many contracts together, and each one's share of it."""
    from algoins import api

    output = Output(out, as_json, details)
    output.check([*contracts, *([candidate] if candidate else [])])
    result = api.price_book(
        contracts, correlation, jobs, scheduler, candidate=candidate, changes=changes_of(assignments)
    )
    output.check(map(Path, result.files))
    output.deliver_result(result)
    if result.failed:
        print(
            f"{len(result.failed):,} of the contracts could not be priced. The first: {result.failed[0].message}",
            file=sys.stderr,
        )
        raise typer.Exit(2)
