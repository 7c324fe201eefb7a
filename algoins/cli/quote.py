from typing import Annotated

import typer

from algoins.cli.options import ContractPath, Details, Json, Out, Set, changes_of
from algoins.cli.output import Output


def quote(
    contract: ContractPath,
    offered: Annotated[
        float | None, typer.Option(metavar="PREMIUM", help="Assess a gross premium that someone proposes.")
    ] = None,
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Price a contract, or price a saved quote again."""
    from algoins import api

    output = Output(out, as_json, details)
    output.check([contract])
    result = api.quote(contract, offered=offered, changes=changes_of(assignments))
    output.check(result.contract.files)
    output.deliver_result(result)
    if not (as_json or details or out):
        print(f"{len(result.defaults)} keys took their defaults: --details lists them, with the build-up.")
