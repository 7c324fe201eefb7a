"""Whole processes against the imports that any such tool would need."""

import tempfile

from benchmarks.measuring import in_turns, python


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        python("-m", "algoins", "demo", "--out", folder)()
        for name, arguments, imports in (
            ("quote", ["quote", f"{folder}/contract.toml"], "import pandas, pyomo.environ"),
            ("--help", ["--help"], "import pandas"),
        ):
            ours, theirs = in_turns(python("-m", "algoins", *arguments), python("-c", imports))
            print(f'algoins {name}: {ours}; "{imports}": {theirs}; {ours.seconds / theirs.seconds:.2f} times the time')
