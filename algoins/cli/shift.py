from pathlib import Path
from typing import Annotated

import typer

from algoins.cli.options import ContractPath, Details, Json, Out, Set
from algoins.cli.output import Output
from algoins.cli.studies import load


def shift(
    contract: ContractPath,
    data: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="The model's inputs and the label, for the WCGAN.")
    ] = None,
    scorer: Annotated[
        str | None, typer.Option(metavar="S", help="The insured's model: model.onnx, or package.module:name.")
    ] = None,
    epochs: Annotated[str, typer.Option(metavar="E1,E2,...", help="The checkpoints to price.")] = "10,30,100,300",
    site_scores: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Scores from another site. May repeat.")
    ] = None,
    by: Annotated[str | None, typer.Option(metavar="COL", help="The score file's column of sites or periods.")] = None,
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
    """The price on shifted data: synthetic populations, and real sites."""
    from algoins import api
    from algoins.contract.overrides import parse_values
    from algoins.errors import InputError
    from algoins.files.disk import check_target, make_folder, write_bytes
    from algoins.reports.formats.delimited import frame_csv

    output = Output(out, as_json, details)
    loaded, kept = load(contract, assignments, output), parse_values(epochs)
    inputs = [*loaded.files, *(site_scores or []), *(Path(name) for name in (data, scorer) if name)]
    output.check(inputs)
    if save and not data:
        raise InputError("--save writes the synthetic tables, which need --data.")
    targets = {count: make_folder(save) / f"synthetic-{count}.csv" for count in kept} if save else {}
    for target in targets.values():
        check_target(target, inputs)

    study = api.shift_study(
        loaded, data, scorer, kept, site_scores=site_scores or [], by=by, label=label, drop=drop or [], min_gqi=min_gqi
    )
    for count, target in targets.items():
        write_bytes(target, frame_csv(study.tables[count]))
    output.deliver_result(study)
