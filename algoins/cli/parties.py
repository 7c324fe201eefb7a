"""The commands of `algoins fair` for privatized attributes and the two-party protocol."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from algoins.cli.options import Json, Set, TablePath, TariffPath, changes_of, output_for
from algoins.core.errors import InputError

Identifier = Annotated[str, typer.Option("--id", metavar="COL", help="The column that identifies a policy.")]
CsvOut = Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")]


def privatize(
    table: TablePath,
    column: Annotated[str, typer.Option(metavar="COL", help="The attribute to hide.")],
    keep: Annotated[float, typer.Option(metavar="P", help="The chance that a row keeps its true level.")],
    out: CsvOut,
    seed: Annotated[int | None, typer.Option(min=0, help="For tests only: a known seed undoes the privacy.")] = None,
    as_json: Json = False,
) -> None:
    """Put one column under randomized response."""
    from algoins.fair import parties

    _check(out, [table])
    warnings = [] if seed is None else ["Whoever knows the seed can undo the noise, and the privacy with it."]
    _finish(parties.privatize(table, column, keep, seed), out, as_json, warnings)


def export(
    tariff: TariffPath,
    identifier: Identifier,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to send to the trusted party.")],
    encoder: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Transform the features, and keep the encoder here.")
    ] = None,
    assignments: Set = None,
    as_json: Json = False,
) -> None:
    """As the insurer: write the policies and the tariff for the trusted party."""
    from algoins.fair import Tariff, parties
    from algoins.files.disk import check_target, make_folder, write_bytes
    from algoins_models.fair.storage import save_encoder

    loaded = Tariff.of(tariff, changes_of(assignments))
    for target in (make_folder(out) / parties.POLICIES, out / "tariff.toml", *([encoder] if encoder else [])):
        check_target(target, loaded.files)
    fitted = parties.fit_encoder(loaded) if encoder else None
    rows, text = parties.export(loaded, identifier, fitted)
    if fitted and encoder:
        save_encoder(fitted, encoder)
    write_bytes(out / "tariff.toml", text.encode())
    _finish(rows, out / parties.POLICIES, as_json, [])


def encode(
    encoder: Annotated[Path, typer.Argument(metavar="ENCODER", help="A file saved by algoins fair export.")],
    table: TablePath,
    identifier: Identifier,
    out: CsvOut,
    as_json: Json = False,
) -> None:
    """As the insurer: transform new business for the trusted party to price."""
    from algoins.fair import parties
    from algoins.tables.reader import read_table
    from algoins_models.fair.storage import load_encoder

    _check(out, [encoder, table])
    policies = read_table(table)
    _finish(
        parties.identifiers(policies, identifier).to_frame().join(load_encoder(encoder).transform(policies)),
        out,
        as_json,
        [],
    )


def trusted(
    tariff: TariffPath,
    attributes: Annotated[Path, typer.Argument(metavar="ATTRIBUTES", help="Each identifier's protected attribute.")],
    identifier: Identifier,
    out: CsvOut,
    model: Annotated[Path, typer.Option(metavar="FILE", help="Where to keep the model. Never send it back.")],
    assignments: Set = None,
    as_json: Json = False,
) -> None:
    """As the trusted party: fit with your attributes, and write the premiums to send back."""
    from algoins.fair import Tariff, parties, save_model
    from algoins.files.disk import check_target
    from algoins.tables.reader import read_table

    loaded = Tariff.of(tariff, changes_of(assignments))
    _check(out, [*loaded.files, attributes])
    check_target(model, [*loaded.files, attributes])
    fitted, premiums = parties.fit_as_trusted_party(loaded, read_table(attributes), identifier)
    save_model(fitted, model)
    _finish(premiums, out, as_json, fitted.notes_)


def _check(out: Path, inputs: list[Path]) -> None:

    if out.suffix.lower() != ".csv":
        raise InputError.at(out, "these rows are written as CSV.", "End the name with .csv.")
    output_for(inputs, [out], False)


def _finish(rows: Any, out: Path, as_json: bool, warnings: list[str]) -> None:
    from algoins.core.results import about_data
    from algoins.files.disk import write_bytes
    from algoins.files.documents import to_json
    from algoins.reports.formats.delimited import frame_csv
    from algoins.reports.report import printable

    write_bytes(out, frame_csv(rows))
    for warning in warnings:
        print(f"! {printable(warning)}", file=sys.stderr)
    document = {"file": str(out), "rows": len(rows), "columns": list(rows.columns), "warnings": about_data(warnings)}
    sys.stdout.write(to_json(document) if as_json else f"Wrote {len(rows):,} rows to {out}.\n")
