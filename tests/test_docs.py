"""The manual's commands and code run, and its references hold against the code."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot
from pydantic_core import PydanticUndefined

import algoins
from algoins import fair
from algoins.contract.keys.overrides import parse_value
from algoins.contract.keys.schema import ContractKeys
from algoins.fair.tariff import TariffKeys
from tests import interface
from tests.samples import CONTRACT_TOML

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(*names):
    return "\n".join((ROOT / f"docs/{name}.md").read_text() for name in names)


def words_by_line(text):
    return {" ".join(line.split()) for line in text.splitlines() if line.strip()}


def terms_in(text):
    """The words that are set as code, or as a section's name."""
    return {word for span in re.findall(r"`[^`\n]+`|\[\w+\]", text) for word in re.findall(r"[\w-]+", span)}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("```(sh|python)", page.read_text())], ids=lambda page: page.name
)
def test_what_a_page_shows_runs(page, cli, folder):
    (folder / "contract.toml").write_text(CONTRACT_TOML.replace("10_000", "2000"))
    if "fraud.csv" in page.read_text():
        runpy.run_path(ROOT / "examples/card_fraud.py", run_name="__main__")
    ran, names, shown = 0, {}, set()
    for language, block in re.findall(r"```(sh|python|toml|output)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "toml":  # its first line names it
            (folder / block.split()[1]).write_text(block)
        if language == "python":
            exec(block, names)
            ran += 1
        if language == "output":  # some of the lines that the commands before it printed
            assert words_by_line(block) - shown == set()
            continue
        shown = set()
        for line in re.findall(r"^algoins (.*)", block.replace("\\\n", ""), re.MULTILINE):
            command, _, target = line.split("  #")[0].partition(">")
            printed = cli(*shlex.split(command)).stdout
            shown |= words_by_line(printed)
            if target:
                (folder / target.strip()).write_text(printed)
            ran += 1
    for change, premium in re.findall(r"^\| `(\S+=\S+)` \| ([\d,]+) \|$", page.read_text(), re.MULTILINE):
        assert cli("quote", "bank.toml", "--set", change).stdout.startswith(f"Gross premium {premium} ")
    pyplot.close("all")
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


@pytest.mark.parametrize(("root", "pages"), [(ContractKeys, ["contract"]), (TariffKeys, ["fair"])])
def test_a_reference_names_every_key_and_every_choice(root, pages):
    text, keys = text_of(*pages), dict(interface.section_keys(root))
    assert {key.split(".")[-1] for key in keys} - terms_in(text) == set()
    choices = {word for field in keys.values() for word in interface.words(field.annotation)}
    assert choices - terms_in(text) - set(re.findall(r'"(\w+)"', text)) == set()


def test_the_contract_reference_has_the_schemas_defaults_and_no_other_keys():
    fields, checked = dict(interface.section_keys(ContractKeys)), 0
    for part in text_of("contract").split("\n## "):
        section = re.match(r"\[+(\w+)", part)
        table = re.search(r"\| Key \| Default .*?(\n\n|\Z)", part, re.DOTALL)
        for keys, defaults in re.findall(r"^\| ([*`].*?) \|(.*?)\|", table[0] if table else "", re.MULTILINE):
            for position, key in enumerate(re.findall(r"`(\w+)`", keys)):
                default = fields[f"{section[1]}.{key}" if section else key].default
                if default not in (None, PydanticUndefined):
                    shown = defaults.split(", ")
                    assert parse_value(shown[min(position, len(shown) - 1)].replace(",", "_")) == default, key
                    checked += 1
    assert checked > 40


def test_the_commands_reference_names_every_flag():
    for name, command in interface.commands():
        (row,) = (line for line in text_of("commands").splitlines() if line.startswith((f"| `{name} ", f"| `{name}`")))
        flags = {flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")}
        assert flags - terms_in(row) - {"--json", "--out", "--set", "--details"} == set(), name


def test_the_python_reference_names_everything_public():
    assert {*algoins.__all__, *fair.__all__} - terms_in(text_of("python", "reference").replace("\n  ", " ")) == set()


def test_the_reference_is_that_of_the_code():
    assert runpy.run_path(ROOT / "docs/make_reference.py")["reference"]() == text_of("reference"), "Run make docs."


def test_every_warning_is_explained():
    source = "".join(path.read_text() for path in (ROOT / "algoins").rglob("*.py"))
    codes = set(re.findall(r'ResultWarning\(\s*"(\w+)"', source))
    assert len(codes) > 30
    assert codes - terms_in(text_of("warnings")) == set()
    rows = re.findall(r"(?m)^\|(?:[^|]*\|)?? (`\w+`(?:, `\w+`)*) \|[^|]*\|$", text_of("warnings"))
    assert [code for row in rows for code in re.findall(r"\w+", row) if f'"{code}"' not in source] == []


def test_the_example_contracts(cli, data):
    examples = ROOT / "examples/contracts"
    first, renewal = (cli.json("quote", examples / f"{name}.toml") for name in ("mammography", "mammography_renewal"))
    assert renewal["gross_premium"] < first["gross_premium"]
    readers = [f"--set=model.scores={data / 'nyu_mammography_reader_study.csv'}", "--set=pricing.scenarios=2000"]
    assert 0 < cli.json("quote", examples / "mammography_review.toml", *readers)["review"]["share"] <= 0.1
    scores = f"model.scores={data / 'scores/credit_card_default.csv.gz'}"
    assert 0 < cli.json("quote", examples / "credit_warranty.toml", "--set", scores)["chance_of_breach"] < 0.5
    run = f"errors.0.severity.file={data / 'claims/general_liability.csv'}"
    rates = [
        each["rate_on_line"] for each in cli.json("quote", examples / "liability_tower.toml", "--set", run)["layers"]
    ]
    assert rates == sorted(rates, reverse=True)
    assert 0 < cli.json("quote", examples / "vendor_programme.toml")["segments"][3]["chance_of_breach"] < 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "table", "word"),
    [
        ("heart_sites", "heart_disease_4sites.csv", "At an unknown site"),
        ("radiologists", "nyu_mammography_reader_study.csv", "credit"),
        ("ai_sanctions", "claims/ai_sanctions.csv", "largest seen"),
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


@pytest.mark.slow
def test_the_papers_figures_are_drawn(data, tmp_path):
    table = data / "breast_cancer_wisconsin_original.csv"
    command = [sys.executable, ROOT / "examples/bertsimas_orfanoudaki.py", table, "--seeds", "1", "--out", tmp_path]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "250,000 at θ = 1 (paper's formula 250,000)" in printed
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"figure-{number}.png" for number in (1, 2, 4, 5, 6)]
