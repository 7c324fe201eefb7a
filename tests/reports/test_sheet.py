import csv
import os
import re
import subprocess
from html.parser import HTMLParser

import openpyxl
import pytest

import algoins
from algoins.core.plain import leaves
from algoins.pricing.drivers import premium_drivers
from algoins.reports.report import money, share
from tests.samples import binormal, contract

NAMES = ["=1+1", "<b>x</b>", "[red]$a$[/red]", "NA"]


@pytest.fixture(scope="module")
def quote():
    return algoins.quote(
        contract(
            name="<script>alert(1)</script>",
            currency="</svg>$",
            model={"scores": binormal(400), "threshold": 0.5},
            segments=[{"name": name, "decisions": 20} for name in NAMES],
            terms={"deductible": 20_000, "limit": 700_000},
            expenses={"fixed": 12_000, "variable": 0.15},
            pricing__scenarios=10_000,
        ),
        offered=4e6,
    )


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.figures, self.links, self._key = set(), [], {}, [], None
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self._key = dict(attributes).get("data-key")
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, text):
        self.texts.append(text)
        if self._key:
            self.figures[self._key], self._key = text, None


def test_the_page_in_chromium_shows_the_figures_of_the_json(quote, tmp_path, chromium):
    algoins.save(quote, tmp_path / "quote.html")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    run = subprocess.run(
        [chromium, *flags, (tmp_path / "quote.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    page, figures = Page(run.stdout), dict(leaves(quote.to_dict()))

    shown = {key: text for key, text in page.figures.items() if key in figures}
    assert next(iter(shown)) == "gross_premium"
    assert len(shown) > 25
    for key, text in shown.items():
        value = float(text.replace(",", "").replace("%", "e-2"))
        assert value == pytest.approx(figures[key], rel=0.01, abs=0.0005 if "%" in text else 5000), key
    assert {
        *NAMES,
        quote.name,
        "Deductible per claim",
        "Limit per claim",
        "VaR",
        "CVaR",
        "Operating point",
        "Cost of misses",
    } <= set(page.texts)
    assert "script" not in page.tags
    assert all(link.startswith(("#", "data:")) for link in page.links)


def test_the_workbook_has_numbers_live_formulas_and_plain_text(quote, tmp_path):
    algoins.save(quote, tmp_path / "quote.xlsx")
    sheet, stored = (
        openpyxl.load_workbook(tmp_path / "quote.xlsx", data_only=flag)["Summary"] for flag in (False, True)
    )

    def worked_out(address):
        cell = sheet[address]
        if cell.data_type != "f":
            return cell.value
        return eval(re.sub(r"[A-Z]\d+", lambda found: repr(worked_out(found[0])), cell.value[1:]))

    formulas = [cell.coordinate for row in sheet for cell in row if cell.data_type == "f"]
    assert len(formulas) == 6
    assert [worked_out(address) for address in formulas] == pytest.approx(
        [stored[address].value for address in formulas]
    )
    assert worked_out("B5") == pytest.approx(quote.gross_premium)
    next(row[3] for row in sheet if row[0].value == "Fixed expenses").value += 850
    assert worked_out("B5") == pytest.approx(quote.gross_premium + 1000)
    assert {*NAMES, "unlimited"} <= {cell.value for row in sheet for cell in row if cell.data_type == "s"}


def test_csv_runs_no_formula(quote, tmp_path):
    algoins.save(quote, tmp_path / "quote.csv")
    rows = list(csv.reader((tmp_path / "quote.csv").read_text("utf-8-sig").splitlines()))
    assert ["Summary", "Gross premium", "", repr(quote.gross_premium)] in rows
    assert {"'=1+1", *NAMES[1:]} == {row[1] for row in rows if row[0] == "Segments"}


def test_the_terminal_reads_no_markup_or_escapes(cli, folder):
    text = cli("quote", "contract.toml", "--set", r'name="[red]x[/red] \u001b[2J"').stdout
    assert "[red]x[/red]" in text
    assert "\x1b" not in text


def test_a_notebook_shows_tables(quote):
    page = Page(quote._repr_html_())
    assert "table" in page.tags and "script" not in page.tags
    assert {"Gross premium", *NAMES} <= set(page.texts)


def test_the_tornado_agrees_with_quoting_again():
    base = contract(terms__deductible=50_000, pricing__scenarios=10_000)
    drivers = {driver.name: driver for driver in premium_drivers(algoins.quote(base))}
    dearer = {"false_negative.severity.mean": 600_000, "false_negative.severity.sd": 180_000}
    assert drivers["Cost of misses"].higher == pytest.approx(algoins.quote(base, changes=dearer).gross_premium)
    assert drivers["Decisions"].lower == pytest.approx(
        algoins.quote(base, changes={"exposure.decisions": 80}).gross_premium
    )


@pytest.mark.parametrize(
    ("number", "text"),
    [
        (money(512_345.6, 1_700), "512,000"),
        (money(512_345.6, 17), "512,350"),
        (money(512_345.6), "512,346"),
        (money(1_234, 50_000), "1,200"),
        (money(0.012345, 0.0002), "0.0123"),
        (share(0.99996), "99.9960%"),
        (share(0.00004), "0.0040%"),
        (share(0.375), "37.5%"),
    ],
)
def test_figures_show_the_digits_that_they_have(number, text):
    assert str(number) == text
