"""Choosing among models: how often the interval and the gate of `models` are right, and the time of a scorer."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression

import algoins
from benchmarks.measuring import in_turns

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


def passes(seed: int, rise: float) -> bool:
    """The champion misses a tenth of 2,000 cases. The challenger shares half of those, and misses `rise` more."""
    chances = np.random.default_rng(seed).random(2000)
    misses = {"old": chances < 0.1, "new": (chances > 0.05) & (chances < 0.05 + 0.1 * (1 + rise))}
    labels = np.arange(2000) > 100
    rows = pd.DataFrame({"label": labels} | {name: 1.0 * (labels & ~missed) for name, missed in misses.items()})
    keys = {"model": {"scores": rows, "threshold": 0.5, "drift": 0}, "exposure": {"decisions": DECISIONS}}
    keys |= {"false_negative": {"severity": 1}, "pricing": {"scenarios": 1024}}
    return bool(algoins.compare_models(keys, list(misses), max_rise=0.05).passed)


def scorer_against_quote(size: int) -> None:
    features, labels = make_classification(size, random_state=0)
    estimator = LogisticRegression().fit(features, labels)
    model = algoins.Model.from_estimator(estimator, features, labels)
    contract = algoins.sample_contract().replace(model=model, pricing=algoins.PricingSettings())
    scorer = algoins.make_scorer(contract)
    scoring, quoting = in_turns(lambda: scorer(estimator, features, labels), lambda: algoins.quote(contract))
    print(f"On {size:,} rows, a scorer takes {scoring}, or {scoring.seconds / quoting.seconds:.2f} of a quote")


def main() -> None:
    for size in (2000, 50_000):
        scorer_against_quote(size)
    for rise in (-0.15, 0.05):
        passed = Parallel(2)(delayed(passes)(seed, rise) for seed in range(PAIRS // 2))
        print(f"A gate at 5% passes a true rise of {rise:.0%} in {np.mean(passed):.1%} of {len(passed)} samples")
    for repeats in (1, 3):
        covered = Parallel(2)(delayed(is_covered)(seed, repeats) for seed in range(PAIRS))
        print(f"With {repeats} rows for each case, the interval covers in {np.mean(covered):.1%} of {PAIRS} pairs")
