"""The commands of `algoins fair`."""

from pathlib import Path
from typing import Annotated

import typer

from algoins.api.options import AUDIT
from algoins.cli.options import Details, Json, Out, Set, TablePath, TariffPath, changes_of, flag, output_for
from algoins.core.errors import InputError, quoted


def fit(
    tariff: TariffPath,
    out: Annotated[Path, typer.Option(metavar="MODEL", help="Where to save the model.")],
    sheets: Annotated[
        list[Path] | None,
        typer.Option("--report", metavar="FILE", help="Write the relativities as .html, .xlsx or .csv."),
    ] = None,
    assignments: Set = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Fit a tariff's method, and save it."""
    from algoins.core.results import about_data
    from algoins.fair import Tariff, save_model
    from algoins.fair.groups import group_prices
    from algoins.files.disk import check_target
    from algoins.reports.results.tariff import model_report

    loaded = Tariff.of(tariff, changes_of(assignments))
    output = output_for(loaded.files, sheets, as_json, details)
    check_target(out, loaded.files)
    model = loaded.fit()
    groups = group_prices(model, loaded.table, loaded.outcomes.exposure)
    save_model(model, out)
    document = {
        "method": model.method,
        "learner": model.learner,
        "factor": model.factor_,
        "groups": groups,
        "relativities": model.relativities().to_dict("records") if model.has_relativities else None,
        "warnings": about_data(model.notes_),
    }
    output.deliver(lambda _: document, lambda _: model_report(model, str(tariff), groups))


def price(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A file saved by algoins fair fit.")],
    table: TablePath,
    column: Annotated[str, typer.Option(metavar="NAME", help="The name of the new column.")] = "premium",
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Add a premium, per unit of exposure, to each row of a table."""
    from algoins.core.results import about_data
    from algoins.fair import load_model
    from algoins.files.disk import write_bytes
    from algoins.reports import check_room
    from algoins.reports.formats.delimited import frame_csv
    from algoins.reports.results.tariff import prices_report
    from algoins.tables.reader import read_table
    from algoins.tables.table import copied_frame

    output_for([model, table], out, as_json)
    pricer = load_model(model)
    policies = read_table(table)
    if policies.named([column]):
        raise InputError.at(table, f"it already has a column {quoted(column)}.", "Name the new one with --column.")
    for path in out or []:
        check_room(len(policies), path.suffix.lower())
    prices = pricer.predict(policies)
    notes = pricer.extrapolations(policies)
    plain = [path for path in out or [] if path.suffix.lower() == ".csv"]
    for path in plain:
        write_bytes(path, frame_csv(copied_frame(policies, as_typed=True).assign(**{column: prices})))
    output_for([], [path for path in out or [] if path not in plain], as_json).deliver(
        lambda _: {"method": pricer.method, "premiums": prices, "warnings": about_data(notes)},
        lambda extension: prices_report(
            str(table),
            pricer.method,
            prices,
            notes,
            copied_frame(policies, as_typed=False).assign(**{column: prices}) if extension == ".xlsx" else None,
        ),
    )


def compare(
    tariff: TariffPath,
    method: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Compare only these. May repeat.")] = None,
    frontier: Annotated[
        str | None, typer.Option(metavar="W1,W2,...", help="The adversarial method's weights to try.")
    ] = None,
    fairness: Annotated[
        list[str] | None,
        typer.Option(metavar="MEASURE=LEVEL", help="Choose the most accurate model that meets this. May repeat."),
    ] = None,
    save: Annotated[Path | None, typer.Option(metavar="MODEL", help="Save the model that --fairness chooses.")] = None,
    assignments: Set = None,
    out: Out = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Set the methods side by side, on held-out rows."""
    from algoins import fair
    from algoins.contract.keys.overrides import parse_assignment, parse_value, parse_values
    from algoins.files.disk import check_target

    loaded = fair.Tariff.of(tariff, changes_of(assignments))
    output = output_for(loaded.files, out, as_json, details)
    if save:
        check_target(save, loaded.files)
        if not fairness:
            raise InputError(
                "--save keeps the model that --fairness chooses.", "Name a level, as in disparate_impact=0.95."
            )
    levels = {
        name: parse_value(text) for name, text in (parse_assignment(text, "--fairness") for text in fairness or [])
    }
    comparison = fair.compare(loaded, method, frontier=parse_values(frontier) if frontier else None, fairness=levels)
    if save and comparison.model:
        fair.save_model(comparison.model, save)
    output.deliver_result(comparison)


def audit(
    table: TablePath,
    price: Annotated[str, flag(AUDIT["price"])],
    protected: Annotated[list[str], flag(AUDIT["protected"], repeats=True)],
    exposure: Annotated[str | None, flag(AUDIT["exposure"])] = None,
    loss: Annotated[str | None, flag(AUDIT["loss"])] = None,
    out: Out = None,
    as_json: Json = False,
    details: Details = False,
) -> None:
    """Measure anyone's prices."""
    from algoins import fair

    output = output_for([table], out, as_json, details)
    output.deliver_result(fair.audit(table, price, protected, exposure, loss))
