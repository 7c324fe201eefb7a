"""A study against one quote, and the classifier against scikit-learn's TunedThresholdClassifierCV."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import confusion_matrix, make_scorer
from sklearn.model_selection import TunedThresholdClassifierCV

import algoins
from algoins.contract.template import contract_template
from benchmarks.measuring import in_turns, python

COSTS = {
    "exposure": {"decisions": 100},
    "false_positive": {"severity": {"law": "lognormal", "mean": 20_000, "sd": 5_000}},
    "false_negative": {"severity": {"law": "lognormal", "mean": 500_000, "sd": 150_000}},
}


def study_against_quote() -> None:
    random = np.random.default_rng(0)
    labels = random.random(1_000_000) < 0.2
    with tempfile.TemporaryDirectory() as folder:
        scores = pd.DataFrame({"label": labels.astype(int), "score": random.normal(size=len(labels)) + 2 * labels})
        scores.assign(amount=random.lognormal(13, 0.8, len(labels)).round()).to_csv(
            Path(folder) / "scores.csv", index=False
        )
        (contract := Path(folder) / "contract.toml").write_text(contract_template())
        by_amounts = ("--set", 'false_negative.severity={ law = "amounts", column = "amount" }')
        for law, flags in (("lognormal", ()), ("amounts", by_amounts)):
            works = (python("-m", "algoins", name, contract, *flags) for name in ("thresholds", "quote"))
            study, quote = in_turns(*works, rounds=2)
            print(f"A million scores, {law}: study {study}, quote {quote}; {study.seconds / quote.seconds:.1f} times")


def saving(truth: Any, decisions: Any) -> float:
    _, fp, fn, _ = confusion_matrix(truth, decisions).ravel()
    return -(20_000 * fp + 500_000 * fn)


def held_out(classifier: Any, seed: int) -> tuple[float, float, float]:
    """The seconds to fit on 2,000 rows, then the mean and the CVaR at the rates of 100,000 others."""
    features, labels = make_classification(102_000, weights=[0.9], flip_y=0.005, random_state=seed)
    start = time.perf_counter()
    classifier.fit(features[:2000], labels[:2000])
    seconds = time.perf_counter() - start
    counts = confusion_matrix(labels[2000:], classifier.predict(features[2000:])).ravel()
    model = dict(zip(("tn", "fp", "fn", "tp"), counts, strict=True), rates="observed")
    loss = algoins.quote(COSTS | {"model": model}).ground_up
    return seconds, loss.mean, loss.cvar


def main() -> None:
    study_against_quote()
    # The held-out rows come from the same population, so they have no drift.
    ours, theirs = (
        np.array([held_out(classifier, seed) for seed in range(20)])
        for classifier in (
            algoins.CVaRThresholdClassifier(LogisticRegression(), COSTS | {"model": {"drift": 0}}),
            TunedThresholdClassifierCV(LogisticRegression(), scoring=make_scorer(saving)),
        )
    )
    for name, ratios in zip(("time", "held-out mean", "held-out CVaR"), (ours / theirs).T, strict=True):
        error, lower = ratios.std(ddof=1) / np.sqrt(len(ratios)), np.count_nonzero(ratios < 1)
        print(f"{name}: {ratios.mean():.3f} ± {error:.3f} times scikit-learn's, lower in {lower} of {len(ratios)}")
