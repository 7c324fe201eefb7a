"""The manual's commands and code run, and its contract reference names every key."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from algoins import fair
from algoins.contract.schema import ContractKeys
from algoins.files.sections import _sections_in
from tests.samples import CONTRACT_TOML

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("```(sh|python)", page.read_text())], ids=lambda page: page.name
)
def test_what_a_page_shows_runs(page, cli, folder):
    (folder / "contract.toml").write_text(CONTRACT_TOML.replace("10_000", "2000"))
    if page.name == "fair.md":
        fair.motor_portfolio(3000).to_csv("policies.csv", index=False)
        (folder / "tariff.toml").write_text(re.findall(r"```toml\n(.*?)```", page.read_text(), re.DOTALL)[0])
    ran = 0
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "python":
            exec(block, {})
            ran += 1
        for line in re.findall(r"^algoins (.*)", block, re.MULTILINE):
            command, _, target = line.split("#")[0].partition(">")
            printed = cli(*shlex.split(command)).stdout
            if target:
                (folder / target.strip()).write_text(printed)
            ran += 1
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert [link for link in re.findall(r"\]\(([^)#]+)", page.read_text()) if not (page.parent / link).exists()] == []


def test_the_contract_reference_names_every_key():
    def keys(section):
        for name, field in section.model_fields.items():
            yield name
            for inner in _sections_in(field.annotation):
                yield from keys(inner)

    named = set(re.findall(r"[`\[](\w+)[`\]]", (ROOT / "docs/contract.md").read_text()))
    assert set(keys(ContractKeys)) - named == set()


def test_the_example_contracts(cli, data):
    examples = ROOT / "examples/contracts"
    first, renewal = (cli.json("quote", examples / f"{name}.toml") for name in ("mammography", "mammography_renewal"))
    assert renewal["gross_premium"] < first["gross_premium"]
    scores = f"model.scores={data / 'scores/credit_card_default.csv.gz'}"
    assert 0 < cli.json("quote", examples / "credit_warranty.toml", "--set", scores)["chance_of_breach"] < 0.5


@pytest.mark.parametrize(
    ("script", "table", "word"),
    [
        ("heart_sites", "heart_disease_4sites.csv", "Loading"),
        ("radiologists", "nyu_mammography_reader_study.csv", "credit"),
        ("vendor_book", None, "capital"),
        ("fair_prices", None, "power reveals"),
    ],
)
def test_the_example_scripts(data, tmp_path, script, table, word):
    command = [
        sys.executable,
        ROOT / f"examples/{script}.py",
        *([data / table] if table else []),
        "--out",
        tmp_path / "page.html",
    ]
    assert word in subprocess.run(command, capture_output=True, text=True, check=True).stdout
