"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

ContractPath = Annotated[Path, typer.Argument(metavar="CONTRACT", help="A TOML contract, or a saved quote (.json).")]
TariffPath = Annotated[Path, typer.Argument(metavar="TARIFF", help="A TOML file that names the data and its columns.")]
TablePath = Annotated[Path, typer.Argument(metavar="TABLE", help="A row for each policy.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Details = Annotated[bool, typer.Option("--details", help="Print every table in full.")]
Out = Annotated[
    list[Path] | None, typer.Option("--out", metavar="FILE", help="Write .html, .xlsx, .csv or .json. May repeat.")
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in terms.deductible=5000. May repeat."),
]
Label = Annotated[str | None, typer.Option(metavar="COL", help="The column with the true class.")]
Score = Annotated[str | None, typer.Option(metavar="COL", help="The column with the model's score.")]
PositiveLabel = Annotated[str | None, typer.Option("--positive", metavar="VALUE", help="The positive class.")]


def changes_of(assignments: list[str] | None) -> dict[str, Any]:
    from algoins.contract.overrides import parse_assignment, parse_value

    pairs = (parse_assignment(text, "--set") for text in assignments or [])
    return {key: parse_value(value) for key, value in pairs}
