"""Whole processes against the imports that any such tool would need."""

import tempfile
from pathlib import Path

from benchmarks.measuring import in_turns, python

_COUNTS = """
model = { tp = 90, fn = 10, fp = 50, tn = 850 }
exposure = { decisions = 10_000 }
false_negative = { severity = { law = "lognormal", mean = 50_000, sd = 40_000 } }
false_positive = { severity = { law = "lognormal", mean = 2_000, sd = 1_000 } }
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        python("-m", "algoins", "demo", "--out", folder)()
        counts = Path(folder, "counts.toml")
        counts.write_text(_COUNTS)
        for name, arguments, imports in (
            ("quote on counts", ["quote", str(counts)], "import pandas, pyomo.environ"),
            ("quote", ["quote", f"{folder}/contract.toml"], "import pandas, pyomo.environ"),
            ("--help", ["--help"], "import pandas"),
        ):
            ours, theirs = in_turns(python("-m", "algoins", *arguments), python("-c", imports))
            print(f'algoins {name}: {ours}; "{imports}": {theirs}; {ours.seconds / theirs.seconds:.2f} times the time')
