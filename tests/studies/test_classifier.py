import pickle

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from algoins import Contract, CVaRThresholdClassifier, quote
from tests.samples import KEYS, contract

QUICK = KEYS | {"pricing": {"scenarios": 500}}


@pytest.mark.filterwarnings("ignore")  # the checks provoke the inner estimator's warnings
@pytest.mark.parametrize("terms", [QUICK, Contract.from_dict(QUICK)], ids=["keys", "contract"])
def test_it_passes_scikit_learns_checks(terms):
    results = check_estimator(CVaRThresholdClassifier(LogisticRegression(), terms))
    assert sum(result["status"] == "passed" for result in results) > 40


def test_its_threshold_is_the_optimal_one_of_cross_validated_scores():
    features, benign = load_breast_cancer(return_X_y=True)
    labels = np.where(benign, "sound", "malignant")
    tuned = make_pipeline(
        StandardScaler(), CVaRThresholdClassifier(LogisticRegression(), QUICK, pos_label="malignant")
    ).fit(features, labels)
    scaled = StandardScaler().fit_transform(features)
    scores = cross_val_predict(LogisticRegression(), scaled, labels, method="predict_proba")[:, 0]
    model = {"scores": {"label": 1 - benign, "score": scores}, "threshold": "optimal"}
    threshold = quote(contract(model=model, pricing__scenarios=500)).threshold
    assert tuned[-1].best_threshold_ == pytest.approx(threshold)
    assert np.array_equal(
        tuned.predict(features) == "malignant", tuned[-1].estimator_.predict_proba(scaled)[:, 0] > threshold
    )


def test_it_takes_decision_scores_and_a_contract_read_from_files(folder):
    features, labels = load_breast_cancer(return_X_y=True)
    tuned = CVaRThresholdClassifier(RidgeClassifier(), Contract.from_file("contract.toml")).fit(features, labels)
    assert pickle.loads(pickle.dumps(tuned)).score(features, labels) > 0.9
