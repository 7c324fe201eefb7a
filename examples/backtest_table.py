"""The back-test table of docs/validation.md.

    python examples/backtest_table.py adult.csv.gz bank_marketing.csv.gz credit_card_default.csv.gz mammography.csv.gz

Each file has a label and an out-of-sample score for every case. docs/data.md says where they come from.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import algoins

METHODS = {
    "Fixed threshold": {},
    "Optimal threshold": {"model.threshold": "optimal"},
    "Optimal, under constraints": {
        "model.threshold": "optimal",
        "model.max_flag_rate": 0.1,
        "model.min_specificity": 0.95,
    },
    "Exact rates": {"model.rates": "observed"},
    "Exact rates, 90% assurance": {"model.rates": "observed", "pricing.assurance": 0.9},
    "Averaged model": {"pricing.loss_model": "averaged"},
}
SIZES = list(product((500, 2000), (100, 10_000)))


def exceedance(path: Path, method: str, validation: int, decisions: int, trials: int) -> float:
    keys = {
        "model": {"scores": path, "threshold": 0.3},
        "exposure": {"decisions": decisions},
        "false_positive": {"severity": {"law": "lognormal", "mean": 100_000, "sd": 25_000}},
        "false_negative": {"severity": {"law": "lognormal", "mean": 500_000, "sd": 150_000}},
    }
    return algoins.backtest(algoins.Contract.of(keys, METHODS[method]), validation, trials).exceedance


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--method", action="append", choices=METHODS)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    print(
        "| Validation rows, decisions |",
        " | ".join(f"{rows:,}, {decisions:,}" for rows, decisions in SIZES),
        "| Pooled |",
    )
    for method in options.method or METHODS:
        work = (delayed(exceedance)(path, method, *size, options.trials) for size in SIZES for path in options.files)
        rates = np.reshape(Parallel(options.jobs)(work), (len(SIZES), -1)).mean(axis=1)
        print(f"| {method} |", " | ".join(f"{rate:.2%}" for rate in [*rates, rates.mean()]), "|", flush=True)


if __name__ == "__main__":
    main()
