"""The workbench beside the command line: a new deductible on the sample, and twenty quotes at once."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from urllib.parse import urljoin
from urllib.request import ProxyHandler, Request, build_opener

from playwright.sync_api import Page, sync_playwright

import algoins
from benchmarks.measuring import check_agreement, python

TOKEN = "benchmark"
PREMIUM = ".live .work:not(.stale) .headline [data-key=gross_premium]"
# The page keeps the time itself, from the key to the first frame with a new premium.
TYPE_AND_WAIT = """async ([selector, text]) => {
  const shown = () => document.querySelector(selector)?.getAttribute("value");
  const old = shown(), field = document.querySelector('[name="terms.deductible"]'), start = performance.now();
  field.value = text;
  field.dispatchEvent(new Event("input", { bubbles: true }));
  field.dispatchEvent(new KeyboardEvent("keydown", { key: "Enter", bubbles: true }));
  do await new Promise(requestAnimationFrame); while (!shown() || shown() === old);
  return [(performance.now() - start) / 1000, Number(shown())];
}"""


def new_deductibles(page: Page, contract: Path) -> None:
    times = []
    for deductible in range(10_000, 100_000, 10_000):
        seconds, premium = page.evaluate(TYPE_AND_WAIT, [PREMIUM, str(deductible)])
        page.get_by_role("button", name="Save changes").click()
        page.wait_for_timeout(500)  # for the chart, which would slow the command
        start = time.perf_counter()
        printed = python("-m", "algoins", "quote", contract, "--json")()
        times.append((seconds, time.perf_counter() - start))
        check_agreement(premium, json.loads(printed)["gross_premium"], 1e-12)
    ours, command = map(median, zip(*times, strict=True))
    print(f"A new deductible shows in {ours:.2f} s, and algoins quote in {command:.2f} s: {ours / command:.2f} of it")


def long_list(page: Page, contract: Path) -> None:
    for number in range(1000):
        contract.with_name(f"copy-{number}.toml").write_text(f'insured = "Client {number}"\n{contract.read_text()}')
    start = time.perf_counter()
    python("-m", "algoins", "quote", contract)()
    command = time.perf_counter() - start
    for visit in ("first", "second"):
        start = time.perf_counter()
        page.goto(urljoin(page.url, "/"))
        seconds = time.perf_counter() - start
        print(f"A list of 1,000 opens in {seconds:.2f} s on the {visit} visit: {seconds / command:.2f} of a quote")


def at_once(address: str, contract: Path) -> None:
    keys = tomllib.loads(contract.read_text())
    contracts = [keys | {"terms": {"deductible": 1000 * step}, "pricing": {"seed": step % 3}} for step in range(20)]

    def posted(each: dict[str, object]) -> float:
        headers = {"authorization": f"Bearer {TOKEN}", "content-type": "application/json"}
        request = Request(f"{address}api/quote", json.dumps({"contract": each}, default=str).encode(), headers)
        with build_opener(ProxyHandler({})).open(request) as answer:
            return json.load(answer)["gross_premium"]

    start = time.perf_counter()
    with ThreadPoolExecutor(len(contracts)) as threads:
        premiums = list(threads.map(posted, contracts))
    middle = time.perf_counter()
    for premium, each in zip(premiums, contracts, strict=True):
        check_agreement(premium, algoins.quote(algoins.Contract.from_dict(each, contract.parent)).gross_premium, 1e-12)
    ratio = (middle - start) / (time.perf_counter() - middle)
    print(f"Twenty quotes at once are all right, in {middle - start:.2f} s: {ratio:.1f} times the time of a loop")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        command = [sys.executable, "-m", "algoins", "serve", folder, "--port", "0", "--no-browser"]
        environment = os.environ | {"ALGOINS_TOKEN": TOKEN}
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:
            try:
                link = next(line.strip() for line in server.stdout or () if line.startswith("http"))
                page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
                page.goto(link)
                page.get_by_role("button", name="Breast cancer triage").click()
                page.locator(".live .js-plotly-plot").wait_for()
                new_deductibles(page, Path(folder, "triage.toml"))
                at_once(link.partition("?")[0], Path(folder, "triage.toml"))
                long_list(page, Path(folder, "triage.toml"))
            finally:
                server.terminate()
