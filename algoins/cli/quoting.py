"""The commands that lead from a file to a premium."""

import dataclasses
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

import algoins
from algoins.api.options import GRADES, QUOTE, SOLVE, read_options
from algoins.cli.options import (
    ContractPath,
    Details,
    Json,
    Judge,
    Label,
    Out,
    PositiveLabel,
    Prediction,
    Replace,
    Score,
    Set,
    changes_of,
    flag,
    load,
    output_for,
)
from algoins.core.errors import InputError, quoted


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write scores.csv and contract.toml.")] = Path(
        "demo"
    ),
    as_json: Json = False,
) -> None:
    """Train a random forest on real breast-cancer data, and quote it."""
    from algoins.contract.template import contract_template
    from algoins.files.disk import make_folder, write_bytes
    from algoins.reports import report_of
    from algoins.reports.results.premiums import formulations_table
    from algoins_models.case_study import diagnostic_scores

    columns = {"label": "label", "score": "score", "positive": "malignant"}
    files = {
        "scores.csv": diagnostic_scores().to_csv(index=False, lineterminator="\n").encode(),
        "contract.toml": contract_template("Breast cancer triage", columns=columns, threshold=0.3).encode(),
    }
    make_folder(out)
    for name, content in files.items():
        if (out / name).exists() and not ((out / name).is_file() and (out / name).read_bytes() == content):
            raise InputError.at(
                out / name, "it differs from the demo's, and may hold your work.", "Choose another --out."
            )
    for name, content in files.items():
        write_bytes(out / name, content)

    result = algoins.quote(out / "contract.toml")
    quotes = {
        name: algoins.quote(result.contract, changes={"pricing.formulation": name, "pricing.engine": "lp"})
        for name in ("nominal", "polyhedral", "box")
    }
    formulations = {
        name: {key: quote.to_dict()[key] for key in ("technical_premium", "shortfall", "engine")}
        for name, quote in quotes.items()
    }
    report = report_of(result)
    report = dataclasses.replace(report, blocks=[*report.blocks, formulations_table(quotes)])
    output_for([], None, as_json).deliver(
        lambda folder: result.to_dict(folder) | {"formulations": formulations}, lambda _: report
    )
    if not as_json:
        print(f"Edit {out / 'contract.toml'}, then run: algoins quote {out / 'contract.toml'}")


def init(
    scores: Annotated[
        Path | None, typer.Argument(metavar="[SCORES]", help="A score file to fill the contract in from.")
    ] = None,
    label: Label = None,
    score: Score = None,
    positive: PositiveLabel = None,
    prediction: Prediction = None,
    judge: Judge = None,
    right: Annotated[list[str] | None, flag(GRADES["right"], repeats=True)] = None,
    pass_mark: Annotated[str | None, flag(GRADES["pass_mark"])] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the contract to a new file.")] = None,
    as_json: Json = False,
) -> None:
    """Print a commented contract to start from."""
    from algoins.contract.template import contract_for, contract_template
    from algoins.evaluation.summary import evaluate_table
    from algoins.files.disk import check_target, relative_to, write_bytes
    from algoins.files.documents import to_json
    from algoins.reports.report import printable
    from algoins.tables.reader import read_table

    text = contract_template()
    if scores:
        table = read_table(scores)
        roles = {"label": label, "score": score, "positive": positive, "prediction": prediction, "judge": judge}
        found = evaluate_table(table, **roles, **read_options(GRADES, {"right": right, "pass_mark": pass_mark}))
        name = scores.as_posix() if scores.is_absolute() else relative_to(scores, out.parent if out else ".")
        text, notes = contract_for(table, found, name)
        for note in notes:
            print(printable(note), file=sys.stderr)
    if out:
        check_target(out)
        if out.exists():
            raise InputError.at(out, "it already exists, and may hold your work.", "Delete it, or choose another name.")
        write_bytes(out, text.encode())
    elif not as_json and not sys.stdout.isatty():
        # A pipe may be in a code page that lacks a letter. TOML's escapes are the same in all.
        text = "".join(c if c.isascii() else f"\\U{ord(c):08x}" for c in text)
    print("Will the model be used elsewhere than where it was validated? Then fill in [deployment].", file=sys.stderr)
    sys.stdout.write(to_json({"contract": text}) if as_json else f"Wrote {out}.\n" if out else text)


def evaluate(
    scores: Annotated[Path, typer.Argument(metavar="SCORES", help="A table with a label and a score for each case.")],
    threshold: Annotated[float | None, typer.Option(metavar="T", help="A case is positive above this score.")] = None,
    label: Label = None,
    score: Score = None,
    positive: PositiveLabel = None,
    prediction: Prediction = None,
    judge: Judge = None,
    right: Annotated[list[str] | None, flag(GRADES["right"], repeats=True)] = None,
    pass_mark: Annotated[str | None, flag(GRADES["pass_mark"])] = None,
    weight: Annotated[str | None, typer.Option(metavar="COL", help="The column with sampling weights.")] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Count a classifier's errors at every threshold, or any other model's kinds of error."""
    from algoins.evaluation.summary import evaluate_table
    from algoins.store.forms import forms_at
    from algoins.tables.reader import read_table

    output = output_for([scores], out, as_json)
    roles = {"label": label, "score": score, "positive": positive, "weight": weight, "prediction": prediction}
    evaluation = evaluate_table(
        read_table(scores), judge=judge, **roles, **read_options(GRADES, {"right": right, "pass_mark": pass_mark})
    )
    if threshold is None:
        output.deliver_result(evaluation)
    elif isinstance(evaluation, algoins.Evaluation):
        output.deliver(*forms_at(evaluation, threshold))
    else:
        raise InputError("--threshold is for a yes/no classifier's scores, and this table has none.", "Leave it out.")


def quote(
    contract: ContractPath,
    offered: Annotated[str | None, flag(QUOTE["offered"])] = None,
    audience: Annotated[
        Literal["insurer", "client"], typer.Option(help="For the client: the cover and its price, with no workings.")
    ] = "insurer",
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
    details: Details = False,
    replace: Replace = False,
) -> None:
    """Price a contract, or price a saved quote again."""
    if audience == "client" and offered is not None:
        raise InputError(
            "--offered is the insurer's own assessment, which a client's sheet leaves out.", "Drop one flag."
        )
    output = output_for([contract], out, as_json, details, replace)
    result = algoins.quote(contract, changes=changes_of(assignments), **read_options(QUOTE, {"offered": offered}))
    output.check(result.contract.files)
    if audience == "client":
        if result.repricing and not result.repricing.figures_match and not assignments:
            print("The figures differ from the saved quote's. The sheet has today's.", file=sys.stderr)
        output.deliver_result(algoins.client_sheet(result))
        if result.warnings:
            print("The insurer's own sheet has warnings. Read them before this one goes out.", file=sys.stderr)
        return
    output.deliver_result(result)
    if not (as_json or details or out):
        print(f"{len(result.defaults)} keys took their defaults: --details lists them, with the build-up.")


def solve(
    contract: ContractPath,
    key: Annotated[str, flag(SOLVE["key"])],
    gross_premium: Annotated[str, flag(SOLVE["gross_premium"])],
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Find the deductible, limit or other key that meets a budget."""
    output = output_for([], out, as_json, details)
    asked = read_options(SOLVE, {"gross_premium": gross_premium})
    output.deliver_result(
        algoins.solve_for(load(contract, assignments, output), key, gross_premium=asked.get("gross_premium", 0))
    )


_FOR_CONTRACTS = ("loss_model", "scenarios", "seed")


def optimize(
    scenarios: Annotated[
        Path, typer.Argument(metavar="SCENARIOS", help="Losses: a row per scenario, a column per segment.")
    ],
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the program as .lp or .mps.")] = None,
    weights: Annotated[str | None, typer.Option(metavar="COL", help="The column with each row's probability.")] = None,
    solver: Annotated[
        str | None, typer.Option(metavar="NAME", help="Solve the Pyomo program with it, as in cbc.")
    ] = None,
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Find the premiums for your own loss table. Give settings as --set pricing.KEY=VALUE."""
    from algoins.api.premiums import program_of_table, solve_table
    from algoins.files.disk import check_target, write_bytes
    from algoins.optimization.keys import PricingSettings
    from algoins.optimization.scenarios import read_scenarios
    from algoins.reports import report_of
    from algoins.tables.reader import split_sheet

    keys = {}
    for key, value in changes_of(assignments).items():
        section, _, name = key.partition(".")
        if section != "pricing" or name in _FOR_CONTRACTS:
            raise InputError(
                f"--set {quoted(key)}: a loss table is priced by the premium program's keys alone, as in "
                "pricing.confidence=0.95."
            )
        keys[name] = value
    settings = PricingSettings.parse(keys, "--set pricing")
    output = output_for([scenarios], out, as_json, details)
    if export:
        check_target(export, [split_sheet(scenarios)[0]])
        if export.suffix.lower() not in (".lp", ".mps"):
            raise InputError.at(export, "its ending names no format for a program.", "Use .lp or .mps.")

    table = read_scenarios(scenarios, weights)
    program = program_of_table(table, settings) if export or solver else None
    if export:  # It is written first, as a program that has no answer is the one most worth reading.
        from algoins.optimization.program import program_text

        write_bytes(export, program_text(program, export.suffix.lower()))
    solution = algoins.solve_program(program, solver) if solver else solve_table(table, settings)
    output.deliver(
        lambda _: solution.to_dict() | {"notes": table.notes},
        lambda _: report_of(solution, source=table.source, notes=table.notes),
    )
