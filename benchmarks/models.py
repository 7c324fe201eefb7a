"""How often the 90% interval of `models` holds the true difference, on simulated pairs of models."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

import algoins

PAIRS, PREVALENCE, DECISIONS, MISS = 400, 0.3, 10_000, 4
GAPS = {"old": 1.8, "new": 2.0}


def is_covered(seed: int, repeats: int) -> bool:
    """The truth is the difference at the thresholds that were chosen. A case's repeats are near copies of it."""
    random, size = np.random.default_rng(seed), 2000
    labels, shared = (random.random(size) < PREVALENCE).repeat(repeats), random.normal(size=size).repeat(repeats)
    rows = pd.DataFrame({"case_id": np.arange(size).repeat(repeats), "label": labels * 1})
    for name, gap in GAPS.items():
        own = 0.96 * random.normal(size=size).repeat(repeats) + 0.28 * random.normal(size=len(rows))
        rows[name] = gap * labels + 0.8 * shared + 0.6 * own
    costs = {
        kind: {"severity": {"law": "fixed", "amount": cost}}
        for kind, cost in (("false_positive", 1), ("false_negative", MISS))
    }
    keys = {"model": {"scores": rows, "threshold": 0, "drift": 0}, "exposure": {"decisions": DECISIONS}}
    found = algoins.compare_models(keys | costs | {"pricing": {"scenarios": 2048}}, list(GAPS)).rows
    old, new = (
        DECISIONS * (MISS * PREVALENCE * special.ndtr(cut - gap) + (1 - PREVALENCE) * special.ndtr(-cut))
        for cut, gap in zip((row.threshold or 0.0 for row in found), GAPS.values(), strict=True)
    )
    return bool(found[1].interval[0] <= new - old <= found[1].interval[1])


def main() -> None:
    for repeats in (1, 3):
        covered = Parallel(2)(delayed(is_covered)(seed, repeats) for seed in range(PAIRS))
        print(f"With {repeats} rows for each case, the interval covers in {np.mean(covered):.1%} of {PAIRS} pairs")
