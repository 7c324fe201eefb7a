"""θ of six models on the real tables, and a million rows against their quote. Needs ALGOINS_DATA."""

import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

import algoins
from benchmarks.measuring import apart, chosen

KEYS = {"exposure": {"decisions": 10_000}, "false_positive": {"severity": 1}, "false_negative": {"severity": 4}}
MODELS = {
    "a tree of depth 3": DecisionTreeClassifier(max_depth=3, random_state=0),
    "logistic regression": LogisticRegression(max_iter=1000),
    "boosted trees": HistGradientBoostingClassifier(random_state=0),
    "a forest": RandomForestClassifier(random_state=0),
    "a network": MLPClassifier((64,), random_state=0),
}


def thetas_of(path: Path) -> dict[str, float | None]:
    table = pd.read_csv(path).drop(columns="site").sample(frac=1, random_state=0)[:10_000]
    inputs = pd.get_dummies(table.drop(columns="label"), dtype=float)
    half = len(table) // 2
    found = {}
    for name, model in MODELS.items():
        with warnings.catch_warnings(action="ignore"):
            pipeline = make_pipeline(SimpleImputer(), StandardScaler(), model).fit(inputs[:half], table.label[:half])
        rows = table[half:].assign(score=pipeline.predict_proba(inputs[half:])[:, 1])
        levels = np.unique(rows.score)[:-1]
        threshold = levels[np.abs([(rows.score > level).mean() - rows.label.mean() for level in levels]).argmin()]
        evidence = {"scores": rows, "threshold": float(threshold), "tuned": False, "date": False}
        found[name] = algoins.explain(KEYS | {"model": evidence, "pricing": {"scenarios": 1000}}).theta
    return found


def work_on(path: Path, name: str) -> Callable[[], Any]:
    return lambda: getattr(algoins, name)(KEYS | {"model": {"scores": path, "threshold": 1.0}}).gross_premium


def a_million_rows(size: int = 1_000_000) -> None:
    random = np.random.default_rng(0)
    rows = pd.DataFrame(random.normal(size=(size, 25)).round(3)).add_prefix("x")
    rows = rows.assign(**{f"c{number}": random.choice([*"abcdef", ""], size) for number in range(5)})
    rows["score"] = (rows.x0 * rows.x1 + rows.x2 + (rows.c0 == "a")).round(4)
    rows["label"] = ((rows.score > 1) ^ (random.random(size) < 0.05 + 0.2 * (rows.x3 > 1))) * 1
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(path := Path(folder) / "rows.csv", index=False)
        explained, quoted = (apart(work_on, path, name) for name in ("explain", "quote"))
    print(f"A million rows with 30 inputs: {explained}, or {explained.seconds / quoted.seconds:.1f} quotes")


def main() -> None:
    if chosen(["speed"]):
        a_million_rows()
    if chosen(["theta"]):
        if "ALGOINS_DATA" not in os.environ:
            sys.exit("Set ALGOINS_DATA to the folder of the tables in docs/data.md.")
        paths = sorted((Path(os.environ["ALGOINS_DATA"]) / "sites").iterdir())
        found = Parallel(-1)(map(delayed(thetas_of), paths))
        print(pd.DataFrame(found, [path.name.partition(".")[0] for path in paths]).round(2).to_string())
