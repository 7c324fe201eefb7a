"""The arguments that several commands share, and what becomes of them."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from algoins.api.options import Parameter

if TYPE_CHECKING:
    from algoins.cli.delivery import Delivery
    from algoins.contract.loading import Contract

ContractPath = Annotated[Path, typer.Argument(metavar="CONTRACT", help="A TOML contract, or a saved quote (.json).")]
TariffPath = Annotated[Path, typer.Argument(metavar="TARIFF", help="A TOML file that names the data and its columns.")]
TablePath = Annotated[Path, typer.Argument(metavar="TABLE", help="A row for each policy.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Details = Annotated[bool, typer.Option("--details", help="Print every table in full.")]
Out = Annotated[
    list[Path] | None,
    typer.Option("--out", metavar="FILE", help="Write .html, .xlsx, .csv, .json, .png, .svg or .pdf. May repeat."),
]
Replace = Annotated[bool, typer.Option("--replace", help="Let --out overwrite a policy that it does not continue.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in terms.deductible=5000. May repeat."),
]
Label = Annotated[
    str | None, typer.Option(metavar="COL", help="The column with the truth, or with the graded outcome.")
]
Score = Annotated[str | None, typer.Option(metavar="COL", help="The column with the model's score.")]
Prediction = Annotated[str | None, typer.Option(metavar="COL", help="The column with the predicted class or number.")]
Judge = Annotated[str | None, typer.Option(metavar="COL", help="The column with an automatic grader's verdict.")]
PositiveLabel = Annotated[str | None, typer.Option("--positive", metavar="VALUE", help="The positive class.")]


def flag(option: Parameter, repeats: bool = False) -> Any:
    notes = [
        option.help,
        *(["May repeat."] if repeats else []),
        *([f"[default: {option.default}]"] * bool(option.default)),
    ]
    return typer.Option(option.flag, metavar=option.metavar, help=" ".join(notes))


def changes_of(assignments: list[str] | None) -> dict[str, Any]:
    """Return each --set as a change. Two tables for one key are joined."""
    from algoins.contract.keys.overrides import changed, parse_assignment, parse_value

    changes: dict[str, Any] = {}
    for key, text in (parse_assignment(text, "--set") for text in assignments or []):
        value = parse_value(text)
        earlier = changes.pop(key, None)
        if earlier == {} and isinstance(value, dict):  # The section is still cleared first.
            changes |= {key: {}} | {f"{key}.{name}": item for name, item in value.items()}
            continue
        if isinstance(earlier, dict) and isinstance(value, dict):
            name = key.rpartition(".")[2]
            value = changed({name: earlier}, {name: value})[name]
        changes[key] = value
    return changes


def output_for(
    inputs: Iterable[Path], out: list[Path] | None, as_json: bool, details: bool = False, replace: bool = False
) -> "Delivery":
    from algoins.cli.delivery import Delivery
    from algoins.store.output import Output

    return Delivery(Output(out or [], replace), as_json, details).check(inputs)


def load(
    path: Path, assignments: list[str] | None, output: "Delivery", more: dict[str, Any] | None = None
) -> "Contract":
    from algoins.store.saved import as_contract

    contract = as_contract(path, changes_of(assignments) | (more or {}))
    output.check(contract.files)
    return contract
