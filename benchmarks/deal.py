"""The search for a review band beside that for a threshold, and back-tests of a tuned band."""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import algoins
from benchmarks.measuring import in_turns

COSTS = {
    "exposure": {"decisions": 100},
    "false_positive": {"severity": {"law": "lognormal", "mean": 100_000, "sd": 25_000}},
    "false_negative": {"severity": {"law": "lognormal", "mean": 500_000, "sd": 150_000}},
}
REVIEW = {"band": "optimal", "capacity": 0.2, "cost": 1000, "decision": "reader"}
FILES = ("adult", "bank_marketing", "credit_card_default", "mammography")


def with_reader(rows: pd.DataFrame) -> pd.DataFrame:
    """A simulated person, who tends to fail where the model does."""
    seen = stats.norm.ppf(rows.score.rank() / (len(rows) + 1))
    opinion = 0.5 * seen + 2 * rows.label + np.random.default_rng(1).normal(size=len(rows))
    return rows.assign(reader=(opinion > 1.4) * 1)


def searches() -> None:
    random = np.random.default_rng(0)
    labels = random.random(1_000_000) < 0.2
    rows = with_reader(pd.DataFrame({"label": labels * 1, "score": random.normal(size=len(labels)) + 2 * labels}))
    alone = algoins.Contract.of(COSTS | {"model": {"scores": rows, "threshold": "optimal"}})
    banded = alone.with_changes({"review": REVIEW})
    one, two = in_turns(lambda: algoins.Pricer().points(alone), lambda: algoins.Pricer().points(banded), rounds=3)
    print(f"A million scores: a band in {two}, a threshold in {one}; {two.seconds / one.seconds:.1f} times the time")


def tested(path: Path, decisions: int) -> tuple[float, float]:
    keys = {"model": {"scores": with_reader(pd.read_csv(path))}, "review": REVIEW, "exposure": {"decisions": decisions}}
    test = algoins.backtest(COSTS | keys, 1000, 200)
    return test.exceedance, test.mean_ratio


def main() -> None:
    searches()
    if "ALGOINS_DATA" not in os.environ:
        sys.exit("Set ALGOINS_DATA to the folder of the tables in docs/data.md.")
    paths = [Path(os.environ["ALGOINS_DATA"]) / f"scores/{name}.csv.gz" for name in FILES]
    for decisions in (100, 10_000):
        passed, means = np.array(Parallel(2)(delayed(tested)(path, decisions) for path in paths)).T
        each = ", ".join(f"{share:.2%}" for share in passed)
        print(
            f"{decisions:,} decisions: the 99% VaR was exceeded in {passed.mean():.2%} ({each}); the mean is "
            f"{means.mean():.3f} of the real"
        )
