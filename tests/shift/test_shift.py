import numpy as np
import pandas as pd
import pytest
from scipy import special
from sklearn.linear_model import LogisticRegression

from algoins import InputError, quote, shift_study
from algoins.evaluation.counts import Counts
from algoins.evaluation.scorers import as_scorer
from algoins.shift.sites import estimate_drift
from tests.samples import binormal, contract


@pytest.fixture(scope="module")
def table():
    random = np.random.default_rng(0)
    labels = (random.random(400) < 0.4).astype(int)
    return pd.DataFrame({"a": random.normal(2 * labels), "b": random.normal(labels), "label": labels})


@pytest.fixture(scope="module")
def model(table):
    return LogisticRegression().fit(table[["a", "b"]], table.label)


@pytest.fixture(scope="module")
def priced(table, model):
    scores = table.assign(score=model.predict_proba(table[["a", "b"]])[:, 1])
    return contract(model={"scores": scores, "threshold": 0.3}, pricing__scenarios=5000)


def test_synthetic_rows_lend_rates_but_no_evidence(priced, table, model):
    study = shift_study(priced, table, model, [1, 100])
    noise, trained = study.rows
    assert study.baseline.technical_premium == quote(priced).technical_premium
    assert (noise.is_plausible, trained.is_plausible) == (False, True)
    assert study.loading == pytest.approx(max(0, trained.technical_premium / study.baseline.technical_premium - 1))
    positives, negatives = table.label.sum(), (1 - table.label).sum()
    tp, tn = round(trained.sensitivity * positives), round(trained.specificity * negatives)
    same_size = quote(
        contract(model={"tp": tp, "fn": positives - tp, "tn": tn, "fp": negatives - tn}, pricing__scenarios=5000)
    )
    assert trained.cvar == pytest.approx(same_size.insured.cvar, rel=0.03)
    assert noise.best_cvar < noise.cvar


def test_a_site_is_its_own_quote_and_the_drift_carries_its_loading():
    home, away = (
        contract(model={"scores": binormal(600, gap=gap), "threshold": 0.5}, pricing__scenarios=5000)
        for gap in (2, 1.5)
    )
    study = shift_study(home, site_scores=[away.model.scores])
    assert study.rows[0].technical_premium == quote(away).technical_premium
    drifted = quote(home, changes={"model.drift": study.drift})
    assert drifted.technical_premium == pytest.approx(study.rows[0].credible_premium, rel=0.002)


@pytest.mark.parametrize("drift", [0, 0.5])
def test_drift_is_the_spread_beyond_sampling_noise(drift):
    random = np.random.default_rng(0)
    misses, alarms = random.binomial(300, special.expit(np.array([[-1.5], [-2]]) + drift * random.normal(size=150)))
    estimate = estimate_drift([Counts(300 - fn, fp, 300 - fp, fn) for fn, fp in zip(misses, alarms, strict=True)])
    assert estimate == pytest.approx(drift, abs=0.08)


@pytest.mark.parametrize(
    ("scorer", "message"),
    [
        (lambda rows: 1 / 0, "ZeroDivisionError"),
        (lambda rows: [0.5], r"shape \(1,\)"),
        (lambda rows: np.ones((len(rows), 3)), "shape"),
        (lambda rows: np.full(len(rows), np.nan), "returned nan for row 1"),
        (lambda rows: ["a"] * len(rows), "other than numbers"),
        ("model.pkl", "never opened"),
        ("absent:model", "cannot be imported"),
        ("absent.onnx", "no such file"),
        (None, "no score column"),
    ],
)
def test_a_faulty_scorer_is_named(priced, table, scorer, message):
    with pytest.raises(InputError, match=message):
        shift_study(priced, table, scorer, [1])


@pytest.mark.filterwarnings("ignore")  # the converter's own
@pytest.mark.parametrize("zipmap", [True, False])
def test_an_onnx_file_scores_like_its_model(table, model, tmp_path, zipmap):
    from skl2onnx import to_onnx

    rows = table[["a", "b"]]
    exported = to_onnx(model, rows.to_numpy("float32"), options={"zipmap": zipmap}, target_opset=17)
    (tmp_path / "model.onnx").write_bytes(exported.SerializeToString())
    assert as_scorer(tmp_path / "model.onnx", "1").scores(rows, "rows") == pytest.approx(
        model.predict_proba(rows)[:, 1], abs=1e-5
    )


def test_the_positive_class_need_not_be_the_models_second(table):
    named = LogisticRegression().fit(table[["a"]], np.where(table.label, "cancer", "healthy"))
    assert np.corrcoef(as_scorer(named, "cancer").scores(table, "rows"), table.a)[0, 1] > 0.8


@pytest.mark.parametrize("scorer", [[], ["--scorer", "vendor_model:score"]])
def test_the_command(cli, folder, table, scorer):
    table.assign(score=table.a).to_csv("data.csv", index=False)
    (folder / "vendor_model.py").write_text("def score(rows):\n    return rows['a']\n")
    arguments = ["--data", "data.csv", "--epochs", "2,5", "--by", "band", "--save", "tables", "--out", "shift.html"]
    study = cli.json("shift", "contract.toml", *arguments, *scorer, "--out", "shift.xlsx")
    assert [row["epochs"] for row in study["rows"]] == [2, 5, None, None, None]
    assert list(pd.read_csv("tables/synthetic-5.csv")) == ["a", "b", "label"]
    assert "Synthetic rows, 5 epochs" in (folder / "shift.html").read_text()
    assert study["stand_in"] is None if scorer else study["stand_in"]["same_decisions"] > 0.95


def test_the_same_rows_carry_no_loading_under_experience():
    renewal = contract(
        model={"scores": binormal(400), "threshold": 0.5},
        experience=[{"decisions": 1000, "claims": 180}],
        pricing__scenarios=2000,
    )
    study = shift_study(renewal, site_scores=binormal(400))
    assert study.rows[0].technical_premium == study.baseline.technical_premium


def test_a_site_without_a_segments_rows_is_named():
    segments = [{"name": "a", "decisions": 9, "where": {"band": "old"}}]
    study = shift_study(
        contract(model={"scores": binormal(400), "threshold": 0.5}, segments=segments, pricing__scenarios=2000),
        by="band",
    )
    assert [row.name for row in study.rows] == ["old"]
    assert [warning.code for warning in study.warnings] == ["site_not_priced", "site_not_priced", "no_real_shift"]
