"""The WCGAN's quality and time on one thread, beside CTGAN where that is installed. Needs ALGOINS_DATA."""

import importlib.util
import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from sklearn.model_selection import train_test_split

from algoins_gan import WCGAN, column_distances, generator_quality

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


def main() -> None:
    if "ALGOINS_DATA" not in os.environ:
        print("Skipped: ALGOINS_DATA does not name the folder of public data.")
        return
    torch.set_num_threads(1)
    folder = Path(os.environ["ALGOINS_DATA"])
    wisconsin = pd.read_csv(folder / "breast_cancer_wisconsin_original.csv")
    seconds = measure("Wisconsin", by_wcgan, wisconsin, "malignant")
    if importlib.util.find_spec("ctgan"):
        print(f"  {seconds / measure('Wisconsin, CTGAN', by_ctgan, wisconsin, 'malignant'):.2f} times CTGAN's time")
    measure("Heart disease", by_wcgan, pd.read_csv(folder / "heart_disease_4sites.csv"), "disease")
