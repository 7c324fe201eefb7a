"""A book of 1,000 contracts of 100,000 scenarios on two cores: its memory beside that of 100, and its lines."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import algoins
from algoins.core.workers import process_pool
from benchmarks.measuring import apart, peak_megabytes

CONTRACT = """
name = "Client {number}"
[model]
tp = {tp}
fp = 30
tn = 1060
fn = 12
drift = 0.2
family = "vendor {vendor}"
[exposure]
decisions = {decisions}
[false_positive]
severity = {{ law = "lognormal", mean = 100_000, sd = 25_000 }}
claim_rate = 0.1
[false_negative]
severity = {{ law = "gamma", mean = 500_000, sd = 150_000 }}
claim_rate = 0.2
[terms]
deductible = 10_000
limit = 1_000_000
"""


def write_book(folder: str | Path, count: int) -> list[Path]:
    paths = [Path(folder) / f"{number}.toml" for number in range(count)]
    for number, path in enumerate(paths):
        path.write_text(
            CONTRACT.format(number=number, tp=600 + number % 10, vendor=number % 10, decisions=1000 + 20 * number)
        )
    return paths


def prepare(folder: str, count: int, capital: float | None = None) -> Callable[[], float]:
    paths = write_book(folder, count)

    def work() -> float:
        book = algoins.price_book(paths, n_jobs=2, capital=capital)
        assert book.complete
        if capital:
            print(f"The lines take {book.capital_on_fresh_scenarios / capital:.1%} of the capital on fresh scenarios.")
        workers = process_pool(2)
        peak = max(workers.submit(peak_megabytes).result() for _ in range(8))
        workers.shutdown()
        return peak

    return work


def main() -> None:
    for count in (100, 1000):
        with tempfile.TemporaryDirectory() as folder:
            run = apart(prepare, folder, count)
        print(f"{count:,} contracts: {run} in the main process, and {run.answer:.0f} MB in a worker", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        lines = apart(prepare, folder, 1000, 1e9)
    print(f"With lines: {lines}, which is {lines.seconds / run.seconds:.2f} times as long")
