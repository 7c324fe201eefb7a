import sys
from pathlib import Path
from typing import Annotated

import typer

from algoins.cli.options import Json, Label, PositiveLabel, Score


def init(
    scores: Annotated[
        Path | None, typer.Argument(metavar="[SCORES]", help="A score file to fill the contract in from.")
    ] = None,
    label: Label = None,
    score: Score = None,
    positive: PositiveLabel = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the contract to a new file.")] = None,
    as_json: Json = False,
) -> None:
    """Print a commented contract to start from."""
    from algoins.contract.template import contract_template, starting_threshold
    from algoins.errors import InputError
    from algoins.evaluation.cases import read_cases
    from algoins.files.disk import check_target, relative_to, write_bytes
    from algoins.files.documents import to_json
    from algoins.files.reader import read_table

    text = contract_template()
    if scores:
        cases = read_cases(read_table(scores), label, score, positive)
        name = scores.as_posix() if scores.is_absolute() else relative_to(scores, out.parent if out else ".")
        text = contract_template(scores=name, columns=cases.columns, threshold=starting_threshold(cases.scores))
    if out:
        check_target(out)
        if out.exists():
            raise InputError(f"{out}: it already exists, and may hold your work. Delete it, or choose another name.")
        write_bytes(out, text.encode())
    sys.stdout.write(to_json({"contract": text}) if as_json else f"Wrote {out}.\n" if out else text)
