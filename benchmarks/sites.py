"""Quotes from one site's validation, against the real losses at other sites. Needs ALGOINS_DATA.

For each table, a model is trained on half of a home's rows and validated on the rest. The first half of another site's
rows, and at most 1,000, are what may be known of it. The second half are the term.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import algoins
from benchmarks.measuring import chosen

HOMES, OTHERS, SCENARIOS = 6, 12, 10_000
#: What a miss and a false alarm cost in each contract.
COSTS = {"misses": (1, 0), "false alarms": (0, 1), "both": (5, 1)}
LEVELS = ("taken to be the same", "only that it is new", "its means", "its scores", "its scores and 100 labels")


def fitted(number: int, inputs: pd.DataFrame, labels: pd.Series) -> Any:
    models = (
        LogisticRegression(max_iter=1000),
        HistGradientBoostingClassifier(max_iter=60, max_depth=3, random_state=0),
        RandomForestClassifier(100, min_samples_leaf=5, random_state=0),
    )
    return make_pipeline(SimpleImputer(keep_empty_features=True), StandardScaler(), models[number % 3]).fit(
        inputs, labels
    )


def read_sites(path: Path) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Each site's rows in a random order, with categories as columns of 0 and 1; and the homes, which are large."""
    table = pd.read_csv(path, dtype={"site": str}).sample(frac=1, random_state=0)
    rows = pd.get_dummies(table.drop(columns="site"), dtype=float)
    rows.columns = [name if name == "label" else f"x{number}" for number, name in enumerate(rows)]
    sites = {str(name): own for name, own in rows.groupby(table.site)}
    large = sorted(sites, key=lambda name: -len(sites[name]))[: 2 * HOMES]
    homes = [name for name in large if min(sites[name].label.sum(), (1 - sites[name].label).sum()) >= 20]
    return sites, np.random.default_rng(0).permutation(homes)[:HOMES].tolist()


def known(level: str, validation: pd.DataFrame, rows: pd.DataFrame) -> dict[str, Any] | None:
    means = rows.drop(columns=["label", "score"]).mean()
    means = means[(means >= validation[means.index].min()) & (means <= validation[means.index].max())]
    pilot = rows[["score"]].assign(label=rows.label.where(np.arange(len(rows)) < 100))
    deployments = None, {"new_site": True}, {"means": means.to_dict()}, {"scores": rows[["score"]]}, {"scores": pilot}
    return deployments[LEVELS.index(level)]


def tests_of(path: Path, number: int, levels: list[str]) -> list[dict[str, Any]]:
    sites, homes = read_sites(path)
    if number >= len(homes):
        return []
    home = sites.pop(homes[number])
    training = home[: len(home) // 2]
    model = fitted(number, training.drop(columns="label"), training.label)

    def scored(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(score=model.predict_proba(rows.drop(columns="label"))[:, 1])

    validation = scored(home[len(home) // 2 :])
    threshold = float(validation.score.quantile(1 - validation.label.mean()))
    base = {
        "model": {"scores": validation, "threshold": threshold, "tuned": False, "drift": 0, "cluster": False},
        "exposure": {"decisions": 1},
        "pricing": {"scenarios": SCENARIOS},
    }
    contract = algoins.Contract.from_dict(base)
    others = [scored(sites[name]) for name in np.random.default_rng(number).permutation(list(sites))[:OTHERS]]
    terms = [rows[len(rows) // 2 :] for rows in others]
    errors = np.array([[((t.score > threshold) != t.label)[t.label == label].sum() for label in (1, 0)] for t in terms])

    def tested(level: str, changes: dict[str, Any], real: np.ndarray) -> Iterator[dict[str, Any]]:
        at_site = contract.with_changes(changes)
        for name, (miss, alarm) in COSTS.items():
            costs = {"false_negative": {"severity": miss or 1e-9}, "false_positive": {"severity": alarm or 1e-9}}
            bound = algoins.value_at_risk(algoins.simulate(at_site, changes=costs).insured.sum(axis=1))
            group = path.name, number, name
            yield {"level": level, "group": group, "bound": bound, "real": real @ (miss, alarm)}

    found = []
    for level in levels:
        for rows, term, real in zip(others, terms, errors, strict=True):
            deployment = known(level, validation, rows[: min(len(rows) // 2, 1000)])
            found += tested(level, {"exposure.decisions": len(term), "deployment": deployment}, real)
    segments = [{"name": f"Site {at}", "decisions": len(term), "new_site": True} for at, term in enumerate(terms)]
    return [*found, *tested("all sites together", {"exposure": None, "segments": segments}, errors.sum(axis=0))]


def main() -> None:
    if "ALGOINS_DATA" not in os.environ:
        sys.exit("Set ALGOINS_DATA to the folder of the tables in docs/data.md.")
    paths = sorted((Path(os.environ["ALGOINS_DATA"]) / "sites").iterdir())
    work = (delayed(tests_of)(path, number, chosen(LEVELS)) for path in paths for number in range(HOMES))
    tests = pd.DataFrame([test for found in Parallel(-1)(work) for test in found])
    # Amounts are multiples of the mean real loss of that home and contract.
    scale = tests.groupby(["level", "group"]).real.transform("mean")
    tests = tests.assign(bound=tests.bound / scale, real=tests.real / scale)[scale > 0]
    print("| Known of the site | Tests | 99% VaR exceeded | Median VaR | Quantile loss |")
    for level, own in tests.groupby("level", sort=False):
        gaps = own.real - own.bound
        loss = 100 * np.maximum(0.99 * gaps, -0.01 * gaps).mean()
        print(f"| {level} | {len(own):,} | {(gaps > 1e-6).mean():.1%} | {own.bound.median():.2f} | {loss:.2f} |")
