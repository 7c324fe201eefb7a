"""Fitted models as evidence, and a premium as their score."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch
from scipy import sparse, special
from sklearn.datasets import make_classification
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import confusion_matrix
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV
from sklearn.svm import LinearSVC

import algoins as ai
from tests.samples import contract

X, Y = make_classification(1500, 5, n_informative=3, flip_y=0.1, random_state=0)
FRAME = pd.DataFrame(X, columns=["age", "score", "label", "c", "d"]).assign(amount=np.exp(X[:, 0] + 5))
LOGISTIC = LogisticRegression().fit(X, Y)
BASE = contract(pricing__scenarios=2000, exposure__decisions=5000)


def counts(model):
    found = ai.quote(BASE.replace(model=model)).counts
    return [[found.tn, found.fp], [found.fn, found.tp]]


@pytest.mark.parametrize(
    "estimator", [LogisticRegression(), LinearSVC(), FixedThresholdClassifier(LogisticRegression(), threshold=0.2)]
)
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("positive", ["ill", "well"])
def test_an_estimator_decides_as_its_predict_does(estimator, form, positive):
    y = np.where(Y, "ill", "well")
    estimator.fit(form(X), y)
    expected = confusion_matrix(y == positive, estimator.predict(form(X)) == positive).tolist()
    assert counts(ai.Model.from_estimator(estimator, form(X), y, positive=positive)) == expected


def network(outputs, last):
    layer = torch.nn.Linear(5, outputs)
    with torch.no_grad():  # With two outputs, only their difference is the logit.
        layer.weight[:] = torch.tensor(LOGISTIC.coef_) * torch.tensor([[2.0], [3.0]] if outputs == 2 else [[1.0]])
        layer.bias[:] = torch.tensor([0, *LOGISTIC.intercept_][-outputs:])
    return torch.nn.Sequential(torch.nn.Dropout(0.5), layer, last)


@pytest.mark.parametrize(
    "model",
    [
        lambda rows: special.expit(LOGISTIC.decision_function(rows)),
        LOGISTIC.predict_proba,
        network(1, torch.nn.Identity()),
        network(1, torch.nn.Sigmoid()),
        network(2, torch.nn.Identity()),
        network(2, torch.nn.Softmax(1)),
        network(2, torch.nn.LogSoftmax(1)),
    ],
)
def test_functions_and_modules(model):
    scores = ai.Model.from_estimator(model, X, Y, 0.3).scores["score"]
    assert scores.to_numpy() == pytest.approx(LOGISTIC.predict_proba(X)[:, 1], abs=1e-5)
    assert getattr(model, "training", True)


def test_the_columns_are_kept_whatever_their_names():
    estimator = LogisticRegression(max_iter=1000).fit(FRAME, Y)
    model = ai.Model.from_estimator(estimator, FRAME, Y, 0.3, groups=np.arange(1500) // 10)
    rows = FRAME.assign(truth=Y, chance=estimator.predict_proba(FRAME)[:, 1], patient=np.arange(1500) // 10)
    by_hand = ai.Model(scores=rows, label="truth", score="chance", cluster="patient", threshold=0.3)
    costs = BASE.replace(model=model, false_negative=ai.ErrorCost(severity=ai.Amounts(column="amount")))
    assert ai.quote(costs).insured == ai.quote(costs.replace(model=by_hand)).insured


def test_a_regressor_gives_predictions():
    truth = X.sum(axis=1) + np.random.default_rng(0).normal(size=len(X))
    estimator = LinearRegression().fit(X, truth)
    priced = ai.Contract(
        model=ai.Model.from_estimator(estimator, X, truth),
        exposure=ai.Exposure(decisions=100),
        errors=[ai.ErrorKind(name="High", over=1.5, severity=10)],
    )
    quote = ai.quote(priced)
    assert quote.errors[0].seen == np.sum(estimator.predict(X) - truth > 1.5)
    assert ai.make_scorer(priced)(estimator, X, truth) == pytest.approx(-quote.technical_premium, rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((LOGISTIC, X, 1 - Y), "other way round"),
        ((LogisticRegression, X, Y), "is no model"),
        ((LOGISTIC.decision_function, X, Y), "at which score"),
        ((network(1, torch.nn.Identity()), X, Y, 0), "is a probability"),
        ((LOGISTIC, X, np.where(Y, "ill", "well")), "Which is the positive class"),
        ((lambda rows: rows["c"], FRAME, pd.Series(Y)[::-1], 0), "two orders"),
        ((lambda rows: rows[:9, 0], X, Y, 0), "one score for each row"),
        ((LinearRegression().fit(X, X[:, 0]), X, X[:, 0], 0.5), "no yes/no classifier"),
        (("model.pkl", X, Y), "is no model"),
    ],
)
def test_what_could_be_misread_is_refused(arguments, message):
    with pytest.raises(ai.InputError, match=message):
        ai.Model.from_estimator(*arguments)


@pytest.mark.parametrize("threshold", [None, 0.3, "optimal"])
def test_a_score_is_the_quotes_premium_in_any_order_of_rows(threshold):
    scorer = ai.make_scorer(BASE, changes={"model.threshold": threshold, "model.drift": None})
    quote = ai.quote(BASE.replace(model=ai.Model.from_estimator(LOGISTIC, X, Y, threshold)))
    assert scorer(LOGISTIC, X, Y) == -quote.technical_premium
    assert scorer(LOGISTIC, X[::-1], Y[::-1]) == pytest.approx(-quote.technical_premium)


def test_a_search_selects_on_cost():
    """A miss costs five times a false alarm, so weighting the positives wins, though it is less accurate."""
    grid = {"class_weight": [None, {0: 1, 1: 5}]}
    scorer = ai.make_scorer(BASE, changes={"model.threshold": None})
    search = GridSearchCV(LogisticRegression(), grid, scoring=scorer, n_jobs=2, error_score="raise")
    assert search.fit(X, Y, sample_weight=np.ones(len(Y))).best_index_ == 1
    assert GridSearchCV(LogisticRegression(), grid).fit(X, Y).best_index_ == 0


def test_the_classifiers_groups_are_clusters():
    patients = np.arange(150).repeat(10)
    once = ai.CVaRThresholdClassifier(LOGISTIC, BASE, cv="prefit").fit(X[:150], Y[:150])
    tenfold = ai.CVaRThresholdClassifier(LOGISTIC, BASE, cv="prefit").fit(X[patients], Y[patients], groups=patients)
    assert tenfold.best_cvar_ == pytest.approx(once.best_cvar_, rel=0.03)


def test_the_classifier_sees_the_columns():
    rows = FRAME.assign(old=(FRAME.age > 0) * 1)
    segments = [ai.Segment(name=f"old {old}", where={"old": old}, decisions=500) for old in (0, 1)]
    changes = {"segments": segments, "false_negative.severity": ai.Amounts(column="amount", factor=1000)}
    classifier = ai.CVaRThresholdClassifier(LogisticRegression(max_iter=1000), BASE, changes=changes).fit(rows, Y)
    assert [segment.rows.cases for segment in classifier.contract_.risk.segments] == np.bincount(rows.old).tolist()


def test_no_input_is_taken_for_the_day_of_deciding():
    dated = FRAME.assign(signup_date=pd.date_range("2020-01-01", periods=len(X)))
    models = [ai.Model.from_estimator(lambda _: LOGISTIC.predict_proba(X), rows, Y, 0.3) for rows in (FRAME, dated)]
    assert len({ai.quote(BASE.replace(model=model)).gross_premium for model in models}) == 1


def test_a_model_as_a_change_keeps_no_column_of_the_old_one():
    old = BASE.replace(model=ai.Model.from_estimator(LOGISTIC, X, Y, 0.3, positive=0, groups=np.arange(1500) // 2))
    new = ai.Model.from_estimator(LOGISTIC, X, Y, 0.3)
    assert old.with_changes({"model": new}).inputs_sha256() == BASE.replace(model=new).inputs_sha256()


def test_a_score_rests_on_the_estimator_alone(tmp_path):
    plain = BASE.replace(model=ai.Model.from_estimator(LOGISTIC, X, Y, 0.3))
    past = {
        "experience": [ai.Experience(decisions=900, claims=90)],
        "false_negative.benchmark": {"rate": 0.5, "cases": 9},
    }
    quote = ai.quote(plain, changes=past)
    ai.save(quote, tmp_path / "quote.json")
    scores = {ai.make_scorer(given)(LOGISTIC, X, Y) for given in (plain, quote, tmp_path / "quote.json")}
    assert scores == {-ai.quote(plain).technical_premium}
    with pytest.raises(ai.InputError, match="evidence of its own"):
        ai.make_scorer(plain, changes={"segments": [ai.Segment(name="a", decisions=1, tp=1, fp=1, tn=1, fn=1)]})


def test_a_margin_is_not_cut_at_a_probability():
    margins = LinearSVC().fit(X, Y)
    stated, own = (ai.make_scorer(BASE, changes={"model.threshold": cut})(margins, X, Y) for cut in (0.3, None))
    assert stated == own


def test_the_contracts_positive_label_and_columns_hold():
    y = np.where(Y, "fraud", "legit")
    rows = FRAME.rename(columns={"amount": "Amount"})
    estimator = LogisticRegression(max_iter=1000).fit(rows, y)
    model = ai.Model.from_estimator(estimator, rows, y, 0.3, positive="fraud").replace(weight="amount")
    priced = BASE.replace(model=model)
    assert ai.make_scorer(priced)(estimator, rows, y) == -ai.quote(priced).technical_premium
    tuned = ai.CVaRThresholdClassifier(estimator, priced, cv="prefit").fit(rows, y)
    assert np.mean(tuned.predict(rows)[y == "fraud"] == "fraud") > 0.8
