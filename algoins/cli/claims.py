"""The command that fits a listing of past claims."""

from pathlib import Path
from typing import Annotated

import typer

import algoins
from algoins.api.options import CLAIMS, read_options
from algoins.cli.options import Json, Out, flag, output_for


def claims(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A loss run, with a row for each claim.")],
    column: Annotated[str | None, flag(CLAIMS["column"])] = None,
    limit: Annotated[str | None, flag(CLAIMS["limit"])] = None,
    deductible: Annotated[str | None, flag(CLAIMS["deductible"])] = None,
    reported_above: Annotated[str | None, flag(CLAIMS["reported_above"])] = None,
    date: Annotated[str | None, flag(CLAIMS["date"])] = None,
    trend: Annotated[str | None, flag(CLAIMS["trend"])] = None,
    trend_to: Annotated[str | None, flag(CLAIMS["trend_to"])] = None,
    still_open: Annotated[str | None, flag(CLAIMS["open"])] = None,
    tail: Annotated[str | None, flag(CLAIMS["tail"])] = None,
    alpha: Annotated[str | None, flag(CLAIMS["alpha"])] = None,
    maximum: Annotated[str | None, flag(CLAIMS["maximum"])] = None,
    within: Annotated[str | None, flag(CLAIMS["within"])] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Fit the cost of a claim to a loss run, with increased-limit factors."""
    given = {name: text for name, text in locals().items() if name in CLAIMS} | {"open": still_open}
    output = output_for([file], out, as_json)
    output.deliver_result(algoins.fit_claims(file, **read_options(CLAIMS, given)))
