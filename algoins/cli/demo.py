from pathlib import Path
from typing import Annotated

import typer

from algoins.cli.options import Json
from algoins.cli.output import Output
from algoins.errors import InputError


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write scores.csv and contract.toml.")] = Path(
        "demo"
    ),
    as_json: Json = False,
) -> None:
    """Train a random forest on real breast-cancer data, and quote it."""
    from dataclasses import replace

    from algoins import api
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
            raise InputError(f"{out / name}: it differs from the demo's, and may hold your work. Choose another --out.")
    for name, content in files.items():
        write_bytes(out / name, content)

    result = api.quote(out / "contract.toml")
    quotes = {
        name: api.quote(result.contract, changes={"pricing.formulation": name, "pricing.engine": "lp"})
        for name in ("nominal", "polyhedral", "box")
    }
    formulations = {
        name: {key: quote.to_dict()[key] for key in ("technical_premium", "shortfall", "engine")}
        for name, quote in quotes.items()
    }
    report = report_of(result)
    report = replace(report, blocks=[*report.blocks, formulations_table(quotes)])
    Output(None, as_json).deliver(
        lambda folder: result.to_dict(folder) | {"formulations": formulations}, lambda _: report
    )
    if not as_json:
        print(f"Edit {out / 'contract.toml'}, then run: algoins quote {out / 'contract.toml'}")
