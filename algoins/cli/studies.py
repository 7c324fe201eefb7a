"""The commands that price one contract many times."""

from pathlib import Path
from typing import Annotated, Any

import typer

import algoins
from algoins.api.options import BACKTEST, MODELS, SHIFT, read_options
from algoins.cli.options import ContractPath, Details, Json, Out, Set, flag, load, output_for
from algoins.core.errors import InputError, quoted


def thresholds(
    contract: ContractPath, assignments: Set = None, out: Out = None, as_json: Json = False, details: Details = False
) -> None:
    """Show the cost and the premium across thresholds, and find the best one."""
    output = output_for([], out, as_json, details)
    output.deliver_result(algoins.threshold_study(load(contract, assignments, output)))


def models(
    contract: ContractPath,
    score: Annotated[list[str] | None, flag(MODELS["scores"], repeats=True)] = None,
    prediction: Annotated[list[str] | None, flag(MODELS["predictions"], repeats=True)] = None,
    max_rise: Annotated[str | None, flag(MODELS["max_rise"])] = None,
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Compare a champion with challengers on the same rows, or gate a release."""
    from algoins.studies.models import check_names

    check_names(score or prediction or ())
    output = output_for([], out, as_json)
    loaded = load(contract, assignments, output, {"model.score": score[0]} if score else None)
    gate = read_options(MODELS, {"max_rise": max_rise})
    result = algoins.compare_models(loaded, score or (), predictions=prediction or (), **gate)
    output.deliver_result(result)
    if result.passed is False:
        raise typer.Exit(3)


def evidence(contract: ContractPath, assignments: Set = None, out: Out = None, as_json: Json = False) -> None:
    """Show the premium if the validation set were 2, 5 and 10 times as large."""
    output = output_for([], out, as_json)
    output.deliver_result(algoins.value_of_evidence(load(contract, assignments, output)))


def explain(
    contract: ContractPath, assignments: Set = None, out: Out = None, as_json: Json = False, details: Details = False
) -> None:
    """Measure how readable the model is, and show where its errors cost most."""
    output = output_for([], out, as_json, details)
    output.deliver_result(algoins.explain(load(contract, assignments, output)))


def sweep(
    contract: ContractPath,
    vary: Annotated[list[str], typer.Option(metavar="KEY=V1,V2,...", help="A key and its values. May repeat.")],
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Quote over a grid of any keys, on the same random numbers."""
    from algoins.contract.keys.overrides import parse_assignment, parse_values

    grid: dict[str, list[Any]] = {}
    for key, text in (parse_assignment(text, "--vary") for text in vary):
        if key in grid:
            raise InputError(f"--vary names {quoted(key)} twice.", "List all its values once.")
        grid[key] = parse_values(text)
    output = output_for([], out, as_json, details)
    # The file need not be complete without the keys that vary.
    first = {key: values[0] for key, values in grid.items() if values}
    result = algoins.sweep(load(contract, assignments, output, first), grid)
    output.check({path for row in result.rows for path in row.quote.contract.files})
    output.deliver_result(result)


def backtest(
    contract: ContractPath,
    validation: Annotated[str | None, flag(BACKTEST["validation"])] = None,
    trials: Annotated[str | None, flag(BACKTEST["trials"])] = None,
    out_of_time: Annotated[bool, typer.Option("--out-of-time", help="Quote each period from those before it.")] = False,
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Measure how often real losses exceed the quoted VaR, on a large score file."""
    output = output_for([], out, as_json)
    options = read_options(BACKTEST, {"validation": validation, "trials": trials})
    output.deliver_result(algoins.backtest(load(contract, assignments, output), out_of_time=out_of_time, **options))


def compare(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="Last year's contract or saved quote.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="This year's.")],
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Why is the new premium not the old one? --set changes the new contract."""
    output = output_for([], out, as_json, details)
    load(old, None, output)
    loaded = load(new, assignments, output)
    output.deliver_result(algoins.compare(old, loaded if assignments else new))


def shift(
    contract: ContractPath,
    data: Annotated[Path | None, flag(SHIFT["data"])] = None,
    scorer: Annotated[
        str | None, typer.Option(metavar="S", help="The insured's model: model.onnx, or package.module:name.")
    ] = None,
    epochs: Annotated[str, typer.Option(metavar="E1,E2,...", help="The checkpoints to price.")] = "10,30,100,300",
    site_scores: Annotated[list[Path] | None, flag(SHIFT["site_scores"], repeats=True)] = None,
    by: Annotated[str | None, flag(SHIFT["by"])] = None,
    toward: Annotated[list[str] | None, flag(SHIFT["toward"], repeats=True)] = None,
    like: Annotated[Path | None, flag(SHIFT["like"])] = None,
    label: Annotated[str | None, typer.Option(metavar="COL", help="The label column of --data.")] = None,
    drop: Annotated[
        list[str] | None, typer.Option(metavar="COL", help="A column of --data that is no input. May repeat.")
    ] = None,
    min_gqi: Annotated[float, typer.Option(metavar="G", help="The least GQI of a plausible population.")] = 0.9,
    save: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the synthetic tables here.")] = None,
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Price the model at an unknown site, at real ones, or on synthetic rows."""
    from algoins.contract.keys.overrides import parse_values
    from algoins.files.disk import check_target, make_folder, write_bytes
    from algoins.reports.formats.delimited import frame_csv

    output = output_for([], out, as_json, details)
    loaded = load(contract, assignments, output)
    kept = parse_values(epochs)
    inputs = [*loaded.files, *(site_scores or []), *(Path(name) for name in (data, scorer, like) if name)]
    output.check(inputs)
    if save and not data:
        raise InputError("--save writes the synthetic tables, which need --data.")
    targets = {count: make_folder(save) / f"synthetic-{count}.csv" for count in kept} if save else {}
    for target in targets.values():
        check_target(target, inputs)

    study = algoins.shift_study(
        loaded,
        data,
        scorer,
        kept,
        site_scores=site_scores or [],
        by=by,
        toward=toward,
        like=like,
        label=label,
        drop=drop or [],
        min_gqi=min_gqi,
    )
    for count, target in targets.items():
        write_bytes(target, frame_csv(study.synthetic_rows[count]))
    output.deliver_result(study)
