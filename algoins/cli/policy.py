"""The commands for a quote that is in force."""

from pathlib import Path
from typing import Annotated

import typer

import algoins
from algoins.api.options import CLAIM_LIST, ENDORSE, TERM_ROWS, read_options
from algoins.cli.options import Details, Json, Out, Replace, Set, changes_of, flag, output_for

QuotePath = Annotated[
    Path, typer.Argument(metavar="QUOTE", help="The policy: a saved quote (.json), its folder, or its contract.")
]
Claims = Annotated[Path | None, flag(CLAIM_LIST["claims"])]
Ignore = Annotated[list[str] | None, flag(CLAIM_LIST["ignore"], repeats=True)]
DateColumn = Annotated[str | None, flag(TERM_ROWS["date"])]


def endorse(
    quote: QuotePath,
    on: Annotated[str, flag(ENDORSE["on"])],
    claims: Claims = None,
    ignore: Ignore = None,
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
    replace: Replace = False,
) -> None:
    """Change a policy during its term with --set. The JSON that --out writes is the new policy."""
    output = output_for(filter(None, (quote, claims)), out, as_json, details=True, replace=replace)
    result = algoins.endorse(quote, on, changes_of(assignments), claims=claims, ignore=ignore or ())
    output.check(result.quote.contract.files).deliver_result(result)
    if not (as_json or any(path.is_dir() or path.suffix.lower() == ".json" for path in out or ())):
        print(
            f"Nothing is recorded yet. To record it, add: --out {quote if quote.suffix != '.toml' else 'policy.json'}"
        )


def monitor(
    quote: QuotePath,
    scores: Annotated[Path, typer.Argument(metavar="SCORES", help="The term's decisions so far, labelled or not.")],
    claims: Claims = None,
    ignore: Ignore = None,
    date: DateColumn = None,
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Is the model in force behaving as it was priced, and what will the term now cost?"""
    from algoins.store.saved import files_of

    changes = changes_of(assignments)
    output = output_for(filter(None, (*files_of(quote, changes), scores, claims)), out, as_json, details)
    options = read_options(TERM_ROWS, {"date": date})
    output.deliver_result(
        algoins.monitor(quote, scores, claims=claims, ignore=ignore or (), changes=changes, **options)
    )


def settle(
    quote: QuotePath,
    rows: Annotated[Path | None, typer.Argument(metavar="[ROWS]", help="All the term's labelled decisions.")] = None,
    claims: Claims = None,
    ignore: Ignore = None,
    date: DateColumn = None,
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Work out what is owed for the term, with each step from the claims to the payment."""
    from algoins.store.saved import files_of

    changes = changes_of(assignments)
    output = output_for(filter(None, (*files_of(quote, changes), rows, claims)), out, as_json, details)
    options = read_options(TERM_ROWS, {"date": date})
    output.deliver_result(algoins.settle(quote, rows, claims=claims, ignore=ignore or (), changes=changes, **options))
