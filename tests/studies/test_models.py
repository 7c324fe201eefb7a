"""Champion against challenger, and what the best threshold is best at."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import algoins
from algoins import InputError
from tests.samples import binormal, contract, fixed

COSTS = {"false_positive": fixed(1), "false_negative": fixed(4), "pricing__scenarios": 2000}


def pair(size=1500):
    rows = binormal(size)
    return rows.assign(rival=(rows.score + np.random.default_rng(1).normal(size=size) * 0.5).round(3))


def test_the_interval_is_that_of_a_plain_paired_bootstrap():
    rows = pair()
    keys = contract(model={"scores": rows, "threshold": 0, "score": "score"}, exposure__decisions=1500, **COSTS)
    first, second = algoins.compare_models(keys, ["score", "rival"]).rows
    assert first.gross_premium == algoins.quote(keys, changes={"model.threshold": "optimal"}).gross_premium
    flagged = [rows[row.name] > row.threshold for row in (first, second)]
    ours, theirs = ((each > rows.label) + 4 * (each < rows.label) for each in flagged)
    draws = np.random.default_rng(0).choice(theirs - ours, (4000, 1500)).sum(axis=1)
    assert np.diff(second.interval) == pytest.approx(np.diff(np.quantile(draws, [0.05, 0.95])), rel=0.08)
    assert second.difference == pytest.approx((theirs - ours).sum(), abs=15)
    assert (first.chance_better, second.chance_better < 0.2) == (None, True)

    repeated = keys.with_changes({"model.scores": pd.concat([rows.assign(patient_id=rows.index)] * 4)})
    again = algoins.compare_models(repeated, ["score", "rival"]).rows[1]
    assert np.diff(again.interval) == pytest.approx(np.diff(second.interval), rel=0.15)


def test_graded_models(cli, folder):
    pd.DataFrame({"old": ["wrong"] * 40 + ["right"] * 160, "new": ["wrong"] * 20 + ["right"] * 180}).to_csv(
        "g.csv", index=False
    )
    (folder / "g.toml").write_text(
        'model = { scores = "g.csv", rates = "observed" }\nexposure.decisions = 1000\npricing.scenarios = 2000\n'
        'errors = [{ name = "Wrong", where = { old = "wrong" }, severity = { law = "fixed", amount = 1 } }]'
    )
    row = cli.json(
        "models", "g.toml", "--prediction", "old", "--prediction", "new", "--out", "m.html", "--out", "m.xlsx"
    )["rows"][1]
    half = 1.645 * 1000 * np.sqrt(0.1 * 0.9 / 200)
    assert row["interval"] == pytest.approx([-100 - half, -100 + half], abs=4)
    assert "for a yes/no classifier" in cli.refusal("models", "g.toml", "--score", "old", "--score", "new")
    assert "at least 2 models" in cli.refusal("models", "g.toml", "--prediction", "old")
    with pytest.raises(InputError, match="one column twice"):
        algoins.compare_models("g.toml", predictions=["old", "Old"])


def test_each_objective_chooses_its_own_least():
    model = {"scores": binormal(3000), "threshold": 0.5, "drift": "typical"}
    keys = contract(model=model, pricing__cost_of_capital=0.5, **COSTS | {"false_negative": fixed(9)})
    found = []
    for name, weight in (("mean", 0), ("cost_of_risk", 1 / 3), ("cvar", 1)):
        study = algoins.threshold_study(keys.with_changes({"model.minimize": name}))
        costs = {row: row.mean + weight * (row.cvar - row.mean) for row in study.rows}
        assert costs[study.best] == min(costs.values())
        found.append(study.best.threshold)
    assert found[0] >= found[1] >= found[2] != found[0]


def test_thresholds_are_short_and_are_chances():
    random = np.random.default_rng(0)
    chances = np.append(random.random(60), 0)
    rows = pd.DataFrame({"label": (random.random(61) < chances) * 1, "score": chances})
    study = algoins.threshold_study(contract(model={"scores": rows, "threshold": "optimal"}, **COSTS))
    assert all(0 <= row.threshold <= 1 and len(str(row.threshold)) < 9 for row in study.rows)
    assert algoins.evaluate(rows[:60]).thresholds[0] == 0


def test_a_fitted_estimator_is_left_as_it_is():
    rows = binormal(600)
    fitted = LogisticRegression().fit(rows[["score"]][:100], rows.label[:100])
    slope = fitted.coef_.copy()
    tuned = algoins.CVaRThresholdClassifier(fitted, contract(**COSTS), cv="prefit").fit(rows[["score"]], rows.label)
    scores = pd.DataFrame({"label": rows.label, "score": fitted.predict_proba(rows[["score"]])[:, 1]})
    assert (
        tuned.best_threshold_
        == algoins.quote(contract(model={"scores": scores, "threshold": "optimal"}, **COSTS)).threshold
    )
    assert (tuned.estimator_.coef_ == slope).all()
