"""Long commands against the first release, which is taken from git and run beside this one. Linux only."""

import subprocess
import tempfile
from pathlib import Path

from benchmarks import stress
from benchmarks.book import write_book
from benchmarks.measuring import chosen

RELEASE = "52efa21"
NETWORK = "--set method=privatized --set learner=network"


def main() -> None:
    with tempfile.TemporaryDirectory() as before, tempfile.TemporaryDirectory() as name:
        archive = subprocess.run(["git", "archive", RELEASE], check=True, capture_output=True).stdout
        subprocess.run(["tar", "x", "-C", before], input=archive, check=True)
        stress.write_inputs(folder := Path(name), 10)
        jobs = stress.jobs(10)
        commands = {
            "page": jobs["quote, segments"],
            "evaluate": jobs["evaluate"],
            "backtest": jobs["backtest, trials"],
            "book": f"book {' '.join(path.name for path in write_book(folder, 1000))}",
            "network": f"fair fit tariff.toml --out network.model {NETWORK}",
        }
        old = {"PYTHONPATH": f"{before}:{before}/models:{before}/gan"}
        for job in chosen(commands):
            now, then = (stress.measured(commands[job], folder, environment) for environment in ({}, old))
            assert now.answer[0] == then.answer[0] == 0, (now.answer, then.answer)
            print(f"{job}: {now}; before {then}; {then.seconds / now.seconds:.1f} times as fast", flush=True)
