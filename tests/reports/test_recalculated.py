"""Every workbook, with its formulas worked out again by LibreOffice."""

import os
import shutil
import subprocess

import openpyxl
import pytest

import algoins
from tests.cover.test_cover import TOWER, misses


def cells(path, **options):
    sheet = openpyxl.load_workbook(path, **options)["Summary"]
    return {cell.coordinate: cell.value for row in sheet.iter_rows() for cell in row if cell.value not in (None, "")}


@pytest.mark.slow
def test_libreoffice_gets_the_same_figures(tmp_path):
    if not shutil.which("soffice") and "ALGOINS_BROWSER_REQUIRED" not in os.environ:
        pytest.skip("LibreOffice is not installed.")
    keys = {"layers": TOWER, "timing": {"discount_rate": 0.04}, "adjustments": [{"reason": "Audit", "factor": 0.9}]}
    keys |= {"expenses": {"fixed": 1e5, "variable": 0.2, "minimum_rate_on_line": 0.9}, "written": {"premium": 3e6}}
    quote = algoins.quote(misses(model__drift=0.3, pricing__scenarios=2000, **keys))
    results = {
        "quote": quote,
        "client": algoins.client_sheet(quote),
        "endorsement": algoins.endorse(quote, "2027-05-01", {"layers.1.share": 1, "exposure.decisions": 40}),
        "statement": algoins.settle(quote, claims={"kind": ["miss"], "amount": [2e6]}),
        "book": algoins.price_book([quote.contract], cede=0.3, commission=0.2),
    }
    (tmp_path / "bare").mkdir()
    for name, result in results.items():
        algoins.save(result, tmp_path / f"{name}.xlsx")
        openpyxl.load_workbook(tmp_path / f"{name}.xlsx").save(
            tmp_path / f"bare/{name}.xlsx"
        )  # It drops stored values.
    command = [
        "soffice",
        f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}",
        "--headless",
        "--convert-to",
        "xlsx",
    ]
    subprocess.run([*command, "--outdir", tmp_path / "again", *(tmp_path / "bare").iterdir()], check=True, timeout=120)
    formulas = 0
    for name in results:
        stored = cells(tmp_path / f"{name}.xlsx", data_only=True)
        assert cells(tmp_path / f"again/{name}.xlsx", data_only=True) == pytest.approx(stored), name
        formulas += len(stored) - len(cells(tmp_path / f"bare/{name}.xlsx", data_only=True))
    assert formulas >= 10
