"""Inputs and outputs that other tools have got wrong."""

import io
import os
import re
import subprocess
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import algoins
from algoins import InputError
from algoins.optimization.scenarios import read_scenarios
from algoins.tables.reader import parse_table
from tests.samples import CONTRACT_TOML


def workbook(rows, flagged=True):
    book, content, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    with zipfile.ZipFile(content) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name) if flagged else re.sub(rb"<calcPr[^>]*>", b"", source.read(name)))
    return edited.getvalue()


def test_a_typed_decimal_is_never_read_again_as_text():
    pd.DataFrame({"a": [Decimal("1.250"), Decimal("2.000")], "b": ["1,5", "2,5"]}).to_parquet(content := io.BytesIO())
    assert parse_table(content.getvalue(), "file").numbers("a").tolist() == [1.25, 2]


@pytest.mark.parametrize("flagged", [True, False])
def test_a_row_of_formulas_with_no_values_is_not_dropped(flagged):
    content = workbook([["label", "score"], [1, 0.9], ["=1-1", "=0.1+0.1"], [0, 0.3]], flagged)
    with pytest.raises(InputError, match=r"row 3.*never been calculated"):
        parse_table(content, "file").numbers("score")


def test_a_workbooks_escapes_are_undone():
    table = parse_table(workbook([["label_x000D_", "score"], ["yes_x000D_", 0.9], ["yes", 0.3]]), "file")
    assert (table.columns, table.levels("label").names) == (["label", "score"], ["yes"])


@pytest.mark.parametrize("ending", ["xlsx", "csv"])
def test_an_exported_threshold_gives_its_rows_counts(tmp_path, ending):
    random = np.random.default_rng(0)
    evaluation = algoins.evaluate(random.integers(0, 2, 200), random.normal(size=200))
    algoins.save(evaluation, path := tmp_path / f"rows.{ending}")
    rows = pd.read_excel(path, "Data") if ending == "xlsx" else pd.read_csv(path)
    for row in rows.itertuples():
        counts = evaluation.at(float(f"{row.threshold:.15g}"))  # as a spreadsheet shows it
        assert (counts.tp, counts.fp) == (row.tp, row.fp)


@pytest.mark.parametrize("text", ["year,north\n2021,100\n2022,300\n2023,200", "north,sim_no\n100,1\n300,2\n200,3"])
def test_a_column_that_numbers_the_scenarios_is_no_segment(cli, folder, text):
    Path("losses.csv").write_text(text)
    result = cli.json("optimize", "losses.csv")
    assert result["total"] == pytest.approx(209.09, abs=0.005)
    assert "names the rows" in result["notes"][0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"Jahr": [2021, 2022, 2023]}, '"Jahr" does not look like'), ({"year": [1, 1, 2]}, 'column "year".*stands twice')],
)
def test_a_column_that_may_number_them_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        read_scenarios(pd.DataFrame(columns | {"north": [100, 300, 200]}))


def test_deep_keys_and_values_are_refused(cli, folder):
    Path("deep.toml").write_text("name" + ".a" * 2000 + " = 1")
    assert "deep" in cli.refusal("quote", "deep.toml")
    assert "parts" in cli.refusal("quote", "contract.toml", "--set", "a." * 2000 + "a=1")
    for depth in (100, 2000):
        cli.refusal("quote", "contract.toml", "--set", "name=" + "[" * depth + "]" * depth)


def test_a_workbook_is_called_a_workbook(cli, folder):
    for name in ("client.xlsx", "client.toml"):
        Path(name).write_bytes(workbook([["label", "score"], [1, 0.5]]))
        assert "this is a workbook" in cli.refusal("quote", name)


def test_a_read_only_output_is_kept(cli, folder):
    Path("kept.json").write_text("old")
    Path("kept.json").chmod(0o444)
    assert "read-only" in cli.refusal("quote", "contract.toml", "--out", "new.csv", "--out", "kept.json")
    assert (len(list(folder.iterdir())), Path("kept.json").read_text()) == (3, "old")


def test_a_file_written_before_another_fails_is_reported(cli, folder, monkeypatch):
    def replace(draft, target, really=Path.replace):
        if target.suffix == ".json":
            raise PermissionError(13, "In use")
        really(draft, target)

    monkeypatch.setattr(Path, "replace", replace)
    assert "Wrote a.csv." in cli.refusal("quote", "contract.toml", "--out", "a.csv", "--out", "b.json")
    assert not list(folder.glob(".algoins*"))


def test_sigterm_leaves_no_draft(folder):
    script = "import os, signal; os.fsync = lambda _: signal.raise_signal(15); import algoins.cli; algoins.cli.main()"
    run = subprocess.run([sys.executable, "-c", script, "init", "--out", "new.toml"], capture_output=True, text=True)
    assert (run.stderr, len(list(folder.iterdir()))) == ("Interrupted.\n", 2)


def test_csv_holds_no_control_character(folder):
    algoins.save(algoins.quote("contract.toml", changes={"name": "a\x1b[31m\0b"}), "quote.csv")
    assert not re.search("[\x00\x1b]", Path("quote.csv").read_text())


def test_init_through_a_pipe_in_a_windows_code_page(folder):
    Path("scores.csv").rename("wyniki_ł.csv")
    command, page = [sys.executable, "-m", "algoins", "init", "wyniki_ł.csv"], {"PYTHONIOENCODING": "cp1252"}
    Path("new.toml").write_bytes(subprocess.run(command, capture_output=True, env=os.environ | page, check=True).stdout)
    assert algoins.Contract.from_file("new.toml").model.scores == "wyniki_ł.csv"


def test_a_sweep_over_a_section_keeps_its_other_keys(cli, folder):
    Path("contract.toml").write_text(CONTRACT_TOML + "[terms]\nlimit = 300\ndeductible = 100")
    vary = ["sweep", "contract.toml", "--vary", "terms={deductible=200}"]
    terms = cli.json(*vary)["rows"][0]["quote"]["contract"]["terms"]
    assert (terms["limit"], terms["deductible"]) == (300, 200)
    assert "deductible 200" in cli(*vary).stdout
