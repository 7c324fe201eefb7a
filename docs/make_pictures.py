"""Take the manual's pictures, from the contract in the underwriters' guide."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from playwright.sync_api import Page, sync_playwright

import algoins

DOCS = Path(__file__).parent
CHARTS = {"fit": "The claims against the fit", "tower": "The tower, and the chance", "drift": "Rate of misses"}


def write_contract(folder: Path) -> Path:
    subprocess.run([sys.executable, DOCS.absolute().parent / "examples/card_fraud.py"], cwd=folder, check=True)
    (text,) = re.findall(r"(?s)```toml\n(.*?)```", (DOCS / "quoting.md").read_text())
    (contract := folder / "bank.toml").write_text(text)
    return contract


def of_sheet(page: Page, contract: Path) -> None:
    algoins.save(algoins.quote(contract), sheet := contract.with_suffix(".html"))
    page.goto(sheet.as_uri())
    page.screenshot(path=DOCS / "pictures/sheet.png")
    for name, title in CHARTS.items():
        chart = page.locator("section", has=page.locator(f'[role=img][aria-label^="{title}"]'))
        chart.screenshot(path=DOCS / f"pictures/{name}.png")


def of_readme() -> None:
    names: dict[str, Any] = {}
    exec(re.findall(r"(?s)```python\n(.*?)```", (DOCS.parent / "README.md").read_text())[0], names)
    algoins.save(names["quote"], DOCS / "pictures/exceedance.png", chart="exceedance")


def of_workbench(page: Page, contract: Path) -> None:
    command = [sys.executable, "-m", "algoins", "serve", str(contract.parent), "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            link = next(line.strip() for line in server.stdout or () if line.startswith("http"))
            page.goto(link)
            page.goto(f"{link.partition('?')[0]}submission?name={contract.name}")
            page.locator(".live .js-plotly-plot").first.wait_for(timeout=120_000)
            page.screenshot(path=DOCS / "pictures/workbench.png")
        finally:
            server.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary, sync_playwright() as playwright:
        (folder := Path(temporary, "submissions").resolve()).mkdir()
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, contract = browser.new_page(viewport={"width": 1280, "height": 800}), write_contract(folder)
        of_sheet(page, contract)
        of_workbench(page, contract)
    of_readme()
