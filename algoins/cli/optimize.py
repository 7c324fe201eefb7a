from pathlib import Path
from typing import Annotated

import typer

from algoins.cli.options import Details, Json, Out, Set, changes_of
from algoins.cli.output import Output
from algoins.errors import InputError, quoted

_FOR_CONTRACTS = ("loss_model", "scenarios", "seed")


def optimize(
    scenarios: Annotated[
        Path, typer.Argument(metavar="SCENARIOS", help="Losses: a row per scenario, a column per segment.")
    ],
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the program as .lp or .mps.")] = None,
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Premiums for your own loss table. Give settings as --set pricing.KEY=VALUE."""
    from algoins.contract.settings import PricingSettings
    from algoins.files.disk import check_target, write_bytes
    from algoins.files.reader import split_sheet
    from algoins.optimization.problem import Problem
    from algoins.optimization.scenarios import read_scenarios
    from algoins.optimization.solve import solve
    from algoins.reports import report_of

    keys = {}
    for key, value in changes_of(assignments).items():
        section, _, name = key.partition(".")
        if section != "pricing" or name in _FOR_CONTRACTS:
            raise InputError(
                f"--set {quoted(key)}: a loss table is priced by the premium program's keys alone, "
                "as in pricing.confidence=0.95."
            )
        keys[name] = value
    settings = PricingSettings.parse(keys, "--set pricing")
    output = Output(out, as_json, details)
    output.check([scenarios])
    if export:
        check_target(export, [split_sheet(scenarios)[0]])
        if export.suffix.lower() not in (".lp", ".mps"):
            raise InputError(f"{export}: its ending names no format for a program. Use .lp or .mps.")

    table = read_scenarios(scenarios)
    if export:
        from algoins.optimization.program import program_text, stated_program

        # Written first: a program that has no answer is the one most worth reading.
        program = stated_program(Problem.of(table.losses, settings.replace(engine="lp"), f"{table.source}, --export"))
        write_bytes(export, program_text(program, export.suffix.lower()))
    solution = solve(Problem.of(table.losses, settings, table.source), table.segments, table.source)
    output.deliver(
        lambda _: solution.to_dict() | {"notes": table.notes},
        lambda _: report_of(solution, source=table.source, notes=table.notes),
    )
