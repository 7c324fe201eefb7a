import pickle

import numpy as np
import pytest
from sklearn import config_context
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import GroupKFold, RepeatedKFold, ShuffleSplit, TimeSeriesSplit, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator

from algoins import Contract, CVaRThresholdClassifier, InputError, quote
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


@pytest.fixture(scope="module")
def sample():
    random = np.random.default_rng(0)
    labels = (random.random(150) < 0.3).astype(int)
    return random.normal(1.5 * labels)[:, None], labels


def tune(estimator, features, labels, cv=3, **keys):
    return CVaRThresholdClassifier(estimator, QUICK, cv=cv).fit(features, labels, **keys)


@pytest.mark.parametrize("classes", [(1, 2), ("no", "yes")])
def test_a_class_weight_stays_with_its_class(sample, classes):
    features, labels = sample
    plain, named = (
        tune(LogisticRegression(class_weight={names[0]: 10}), features, np.array(names)[labels])
        for names in ((0, 1), classes)
    )
    assert named.best_threshold_ == pytest.approx(plain.best_threshold_)


@pytest.mark.parametrize(
    "cv",
    [TimeSeriesSplit(4), ShuffleSplit(3, random_state=0), RepeatedKFold(n_repeats=2, random_state=0), GroupKFold(3)],
    ids=lambda cv: type(cv).__name__,
)
def test_each_held_out_row_is_one_case(sample, cv):
    groups = np.arange(150) % 7 if isinstance(cv, GroupKFold) else None
    held_out = {row for _, rows in cv.split(*sample, groups) for row in rows}
    assert tune(LogisticRegression(), *sample, cv, groups=groups).contract_.risk.scores.cases == len(held_out)


def test_a_split_that_trains_on_one_class(sample):
    with pytest.raises(InputError, match="split 1 trains on one class"):
        tune(LogisticRegression(), sample[0], np.sort(sample[1]), TimeSeriesSplit(3))


def test_a_kernel_is_split_both_ways(sample):
    features, labels = sample
    kernel = tune(SVC(kernel="precomputed"), features @ features.T, labels)
    assert kernel.best_threshold_ == pytest.approx(tune(SVC(kernel="linear"), *sample).best_threshold_, abs=1e-3)


@pytest.mark.parametrize("routing", [False, True])
def test_weights_reach_the_estimator_and_the_evidence(sample, routing):
    features, labels = sample
    weights = np.where(labels, 1.0, 5.0)
    scores = cross_val_predict(
        LogisticRegression(), *sample, cv=3, method="predict_proba", params={"sample_weight": weights}
    )[:, 1]
    model = {
        "scores": {"label": labels, "score": scores, "w": weights},
        "weight": "w",
        "threshold": "optimal",
        "drift": None,
    }
    expected = quote(contract(model=model, pricing__scenarios=500))
    with config_context(enable_metadata_routing=routing):
        last = LogisticRegression().set_fit_request(sample_weight=True) if routing else LogisticRegression()
        fitted = tune(make_pipeline(last), features, labels, sample_weight=weights)
    assert fitted.best_threshold_ == pytest.approx(expected.threshold)
    assert quote(fitted.contract_).technical_premium == pytest.approx(expected.technical_premium)


def test_an_estimator_that_takes_no_weights(sample):
    with pytest.warns(UserWarning, match="move only the threshold"):
        tune(KNeighborsClassifier(), *sample, sample_weight=np.ones(150))


def test_a_score_at_the_threshold_is_decided_as_it_is_predicted(sample):
    fitted = CVaRThresholdClassifier(KNeighborsClassifier(), QUICK, pos_label=0).fit(*sample)
    fitted.best_threshold_ = 0.6
    assert np.array_equal(fitted.decision_function(sample[0]) > 0, fitted.predict(sample[0]))
