"""The WCGAN's steering, and its quality and time beside CTGAN's, if that is installed. Needs ALGOINS_DATA."""

import importlib.util
import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from joblib import Parallel, delayed
from sklearn.model_selection import train_test_split

from algoins_gan import WCGAN, column_distances, generator_quality
from benchmarks.measuring import chosen
from benchmarks.sites import OTHERS, fitted, read_sites

Rows = tuple[pd.DataFrame, pd.Series]


def by_wcgan(features: pd.DataFrame, labels: pd.Series, seed: int) -> Rows:
    return WCGAN(random_state=seed).fit(features, labels).sample(len(labels), keep_gaps=True)


def by_ctgan(features: pd.DataFrame, labels: pd.Series, seed: int) -> Rows:
    from ctgan import CTGAN

    with warnings.catch_warnings(action="ignore"):
        peer = CTGAN()
        peer.set_random_state(seed)
        peer.fit(features.fillna(features.median()).assign(label=labels), ["label"])  # it takes no gaps
        rows = peer.sample(len(labels))
    return rows.drop(columns="label").round(), rows["label"]


def measure(name: str, generate: Callable[..., Rows], table: pd.DataFrame, label: str) -> float:
    figures = []
    for seed in range(5):
        train, test, train_labels, test_labels = train_test_split(
            table.drop(columns=label), table[label], stratify=table[label], random_state=seed
        )
        start = time.perf_counter()
        rows = generate(train, train_labels, seed)
        seconds = time.perf_counter() - start
        quality = generator_quality(rows, (train, train_labels), (test, test_labels))
        figures.append(
            [seconds, quality.gqi, quality.gqi_auc, 1 - np.mean(list(column_distances(rows[0], train).values()))]
        )
    seconds, gqi, by_auc, likeness = np.mean(figures, axis=0)
    print(f"{name}: {seconds:.2f} s, GQI {gqi:.3f} (by AUC {by_auc:.3f}), 1 − mean distance {likeness:.3f}", flush=True)
    return seconds


def steering_errors(path: Path, number: int) -> list[tuple[float, float]]:
    """The error in the log-odds of a flag at each other site: of a home's WCGAN, and of it steered to the site."""
    sites, homes = read_sites(path)
    home = sites.pop(homes[number])
    home = home.loc[:, home[len(home) // 2 :][:1000].notna().any()]
    training, validation = home[: len(home) // 2], home[len(home) // 2 :]
    model = fitted(number, training.drop(columns="label"), training.label)
    inputs = validation.drop(columns="label")
    threshold = np.quantile(model.predict_proba(inputs)[:, 1], 1 - validation.label.mean())
    gan = WCGAN(100, number).fit(inputs[:1000], validation.label[:1000])

    def log_odds(rows: pd.DataFrame) -> float:
        flags = np.count_nonzero(model.predict_proba(rows)[:, 1] > threshold)
        return np.log((flags + 0.5) / (len(rows) - flags + 0.5))

    unsteered = log_odds(gan.sample(5000, keep_gaps=True)[0])
    errors = []
    for name in np.random.default_rng(number).permutation(list(sites))[:OTHERS]:
        rows = sites[name][inputs.columns]
        real = log_odds(rows)
        errors.append((abs(unsteered - real), abs(log_odds(gan.sample(5000, like=rows, keep_gaps=True)[0]) - real)))
    return errors


def steering(folder: Path) -> None:
    work = (delayed(steering_errors)(path, number) for path in sorted(folder.iterdir()) for number in range(2))
    errors = np.concatenate(Parallel(-1)(work))
    unsteered, steered = errors.mean(axis=0)
    print(f"Over {len(errors)} pairs of sites, the error is {unsteered:.2f}, and {steered:.2f} when steered")


def main() -> None:
    if "ALGOINS_DATA" not in os.environ:
        print("Skipped: ALGOINS_DATA does not name the folder of public data.")
        return
    torch.set_num_threads(1)
    folder = Path(os.environ["ALGOINS_DATA"])
    if chosen(["steering"]):
        steering(folder / "sites")
    if not chosen(["speed"]):
        return
    wisconsin = pd.read_csv(folder / "breast_cancer_wisconsin_original.csv")
    seconds = measure("Wisconsin", by_wcgan, wisconsin, "malignant")
    if importlib.util.find_spec("ctgan"):
        print(f"  {seconds / measure('Wisconsin, CTGAN', by_ctgan, wisconsin, 'malignant'):.2f} times CTGAN's time")
    measure("Heart disease", by_wcgan, pd.read_csv(folder / "heart_disease_4sites.csv"), "disease")
