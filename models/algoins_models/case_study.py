"""The classifier of Bertsimas and Orfanoudaki's case study: a random forest on a 75/25 split."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder


@dataclass(frozen=True, eq=False)
class CaseStudy:
    #: Imputation and the forest, both fitted on the training rows alone.
    model: Pipeline
    #: The label and the score of each held-out row, under its own index.
    scores: pd.DataFrame
    cross_validated_auc: float


def fit_case_study(features: Any, labels: Any, seed: int = 0, depths: Sequence[int | None] = (3, 6, None)) -> CaseStudy:
    """Choose the trees' depth by 10-fold cross-validation on the training rows. The greater label is positive."""
    features = pd.DataFrame(features)
    train, test, train_labels, test_labels = train_test_split(
        features, np.asarray(labels), test_size=0.25, stratify=labels, random_state=seed
    )
    forest = Pipeline([("prepare", preparation()), ("forest", RandomForestClassifier(random_state=seed))])
    search = GridSearchCV(forest, {"forest__max_depth": list(depths)}, cv=10, scoring="roc_auc").fit(
        train, train_labels
    )
    scores = pd.DataFrame({"label": test_labels, "score": search.predict_proba(test)[:, 1]}, index=test.index)
    return CaseStudy(search.best_estimator_, scores, float(search.best_score_))


def preparation() -> Any:
    """Return a step that fills missing numbers with medians, and gives each level of a category a flag."""
    return make_column_transformer(
        (SimpleImputer(strategy="median", keep_empty_features=True), make_column_selector(dtype_include="number")),
        remainder=OneHotEncoder(handle_unknown="ignore", sparse_output=False),
    )


def diagnostic_scores() -> pd.DataFrame:
    """Return held-out scores on the Wisconsin Diagnostic data (Wolberg, Street and Mangasarian)."""
    features, benign = load_breast_cancer(return_X_y=True, as_frame=True)
    scores = fit_case_study(features, 1 - benign, depths=[None]).scores
    return scores.assign(label=np.where(scores["label"], "malignant", "benign"))
