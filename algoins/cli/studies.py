"""The commands that study one contract."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from algoins.cli.options import ContractPath, Details, Json, Out, Set, changes_of
from algoins.cli.output import Output
from algoins.errors import InputError, quoted

if TYPE_CHECKING:
    from algoins.contract.loading import Contract


def thresholds(
    contract: ContractPath, assignments: Set = None, out: Out = None, as_json: Json = False, details: Details = False
) -> None:
    """Cost and premium across thresholds, and the best one."""
    from algoins.api import threshold_study

    output = Output(out, as_json, details)
    output.deliver_result(threshold_study(load(contract, assignments, output)))


def evidence(contract: ContractPath, assignments: Set = None, out: Out = None, as_json: Json = False) -> None:
    """The premium if the validation set were 2, 5 and 10 times as large."""
    from algoins.api import value_of_evidence

    output = Output(out, as_json)
    output.deliver_result(value_of_evidence(load(contract, assignments, output)))


def sweep(
    contract: ContractPath,
    vary: Annotated[list[str], typer.Option(metavar="KEY=V1,V2,...", help="A key and its values. May repeat.")],
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Quotes over a grid of any keys, on common random numbers."""
    from algoins import api
    from algoins.contract.overrides import parse_assignment, parse_values

    grid: dict[str, list[Any]] = {}
    for key, text in (parse_assignment(text, "--vary") for text in vary):
        if key in grid:
            raise InputError(f"--vary names {quoted(key)} twice. List all its values once.")
        grid[key] = parse_values(text)
    output = Output(out, as_json, details)
    # The file need not be complete without the keys that vary.
    first = {key: values[0] for key, values in grid.items() if values}
    result = api.sweep(load(contract, assignments, output, first), grid)
    output.check({path for row in result.rows for path in row.quote.contract.files})
    output.deliver_result(result)


def backtest(
    contract: ContractPath,
    validation: Annotated[int, typer.Option(metavar="N", help="Rows that each trial is quoted on.")] = 500,
    trials: Annotated[int, typer.Option(metavar="N", help="Samples to quote.")] = 500,
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """How often real losses pass the quoted VaR, on a large score file."""
    from algoins import api

    output = Output(out, as_json)
    output.deliver_result(api.backtest(load(contract, assignments, output), validation, trials))


def load(path: Path, assignments: list[str] | None, output: Output, more: dict[str, Any] | None = None) -> "Contract":
    from algoins.api import as_contract

    contract = as_contract(path, changes_of(assignments) | (more or {}))
    output.check(contract.files)
    return contract
