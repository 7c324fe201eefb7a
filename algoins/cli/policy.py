"""The commands for a quote that is in force."""

from pathlib import Path
from typing import Annotated

import typer

import algoins
from algoins.cli.options import Details, Json, Out, Set, changes_of, flag, load, output_for
from algoins.options import ENDORSE, SETTLE

QuotePath = Annotated[Path, typer.Argument(metavar="QUOTE", help="The saved quote (.json) in force, or its contract.")]


def endorse(
    quote: QuotePath,
    on: Annotated[str, flag(ENDORSE["on"])],
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Change a policy during its term with --set. The JSON that --out writes is the new policy."""
    output = output_for([quote], out, as_json, details=True)
    result = algoins.endorse(quote, on, changes_of(assignments))
    output.check(result.quote.contract.files).deliver_result(result)


def monitor(
    quote: QuotePath,
    scores: Annotated[Path, typer.Argument(metavar="SCORES", help="The term's decisions so far, labelled or not.")],
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Is the model in force behaving as it was priced, and what will the term now cost?"""
    output = output_for([scores], out, as_json, details)
    loaded = load(quote, assignments, output)
    output.deliver_result(algoins.monitor(loaded if assignments else quote, scores))


def settle(
    quote: QuotePath,
    rows: Annotated[Path | None, typer.Argument(metavar="[ROWS]", help="All the term's labelled decisions.")] = None,
    claims: Annotated[Path | None, flag(SETTLE["claims"])] = None,
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Work out what is owed for the term, with each step from the claims to the payment."""
    output = output_for(filter(None, (quote, rows, claims)), out, as_json, details)
    policy = load(quote, assignments, output) if assignments else quote
    output.deliver_result(algoins.settle(policy, rows, claims=claims))
