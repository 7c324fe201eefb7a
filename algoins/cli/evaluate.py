from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from algoins.cli.options import Json, Label, Out, PositiveLabel, Score
from algoins.cli.output import Output


def evaluate(
    scores: Annotated[Path, typer.Argument(metavar="SCORES", help="A table with a label and a score for each case.")],
    threshold: Annotated[float | None, typer.Option(metavar="T", help="A case is positive above this score.")] = None,
    label: Label = None,
    score: Score = None,
    positive: PositiveLabel = None,
    weight: Annotated[str | None, typer.Option(metavar="COL", help="The column with sampling weights.")] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Counts, sensitivity, specificity and AUC of a score file."""
    from algoins.evaluation.cases import read_cases
    from algoins.evaluation.curve import Evaluation
    from algoins.files.reader import read_table
    from algoins.saving import report_for

    output = Output(out, as_json)
    output.check([scores])
    evaluation = Evaluation.of(read_cases(read_table(scores), label, score, positive, weight))
    output.deliver(lambda _: evaluation.to_dict(threshold), partial(report_for, evaluation, threshold=threshold))
