"""The classifier of Bertsimas and Orfanoudaki's case study."""

import numpy as np
import pandas as pd
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import train_test_split


def diagnostic_scores(seed: int = 0) -> pd.DataFrame:
    """A forest's held-out scores on the Wisconsin Diagnostic data (Wolberg, Street and Mangasarian)."""
    features, benign = load_breast_cancer(return_X_y=True)
    train, test, train_labels, test_labels = train_test_split(
        features, 1 - benign, test_size=0.25, stratify=benign, random_state=seed
    )
    forest = RandomForestClassifier(random_state=seed).fit(train, train_labels)
    return pd.DataFrame(
        {"label": np.where(test_labels, "malignant", "benign"), "score": forest.predict_proba(test)[:, 1]}
    )
