"""How near synthetic rows come to real ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import ks_2samp
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import roc_auc_score

Rows = tuple[Any, Any]


@dataclass(frozen=True)
class Quality:
    """A forest trained on synthetic rows over one trained on real rows, both judged on real held-out rows."""

    gqi: float
    #: The same by AUC. With a rare class, accuracy cannot tell a good generator from noise.
    gqi_auc: float


def generator_quality(synthetic: Rows, real: Rows, held_out: Rows, random_state: int = 0) -> Quality:
    """Each argument is (X, y). `real` holds the rows that the generator learnt from."""
    tables = [pd.DataFrame(rows[0]) for rows in (synthetic, real, held_out)]
    flags = pd.get_dummies(pd.concat(tables, ignore_index=True).infer_objects()).to_numpy(dtype=float, na_value=np.nan)
    *training, test = np.split(flags, np.cumsum([len(table) for table in tables[:2]]))
    truth = np.asarray(held_out[1])

    def skill(features: Any, labels: Any) -> tuple[float, float]:
        forest = RandomForestClassifier(random_state=random_state).fit(features, np.asarray(labels))
        chances = dict(zip(forest.classes_, forest.predict_proba(test).T, strict=True))
        aucs = [roc_auc_score(truth == level, chances.get(level, np.zeros(len(truth)))) for level in np.unique(truth)]
        return float(np.mean(forest.predict(test) == truth)), float(np.mean(aucs))

    ours = skill(training[0], synthetic[1])
    theirs = skill(training[1], real[1])
    return Quality(ours[0] / theirs[0], ours[1] / theirs[1])


def column_distances(synthetic: Any, real: Any) -> dict[Any, float]:
    """Return the Kolmogorov–Smirnov statistic for numbers, and the total variation for categories.

    Gaps are left out.
    """
    distances = {}
    for name, cells in pd.DataFrame(real).items():
        ours = pd.DataFrame(synthetic)[name].dropna().infer_objects()
        theirs = cells.dropna().infer_objects()
        if ours.empty:
            distances[name] = 1.0
        elif theirs.dtype.kind in "iuf":
            distances[name] = float(
                ks_2samp(ours.to_numpy(dtype=float), theirs.to_numpy(dtype=float), method="asymp").statistic
            )
        else:
            shares = ours.value_counts(normalize=True).sub(theirs.value_counts(normalize=True), fill_value=0)
            distances[name] = float(shares.abs().sum() / 2)
    return distances
