import numpy as np
import pandas as pd
import pytest
from scipy import special
from sklearn.linear_model import LogisticRegression

from algoins import WCGAN, InputError, quote, shift_study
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
    assert study.new_site == quote(priced, changes={"deployment.new_site": True}).technical_premium
    assert study.loading == pytest.approx(study.new_site / study.baseline.technical_premium - 1)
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


def test_steered_rows_agree_with_real_rows_of_that_kind(priced, table, model):
    random = np.random.default_rng(1)
    labels = (random.random(50_000) < 0.7).astype(int)
    there = pd.DataFrame({"a": random.normal(2 * labels), "b": random.normal(labels)})
    study = shift_study(priced, table, model, [100], toward=["prevalence=70%", "a=+1"], like=there)
    by_prevalence, higher, alike = study.rows[1:]
    stated = quote(priced, changes={"exposure.prevalence": 0.7})
    assert by_prevalence.technical_premium == pytest.approx(stated.technical_premium, rel=0.05)
    real = (model.predict_proba(there)[:, 1] > 0.3).mean()
    assert abs(alike.share_flagged - real) < 0.6 * abs((priced.model.scores.score > 0.3).mean() - real)
    assert higher.sensitivity > study.baseline.sensitivity
    assert all(row.interval[0] < row.technical_premium < row.interval[1] for row in study.rows[1:])
    assert "steered" in study.tables


def test_the_wcgan_meets_its_targets(table):
    rows = table.assign(age=(50 + 5 * table.a).round().astype(int), sex=np.resize(["F", "M", "M"], 400))
    gan = WCGAN(30).fit(rows.drop(columns="label"), rows.label)
    X, y = gan.sample(4000, toward={"age": 58, "sex": {"F": 0.6}, "prevalence": 0.5, "b": "missing"})
    assert (X.age.mean() / 100, (X.sex == "F").mean(), y.mean()) == pytest.approx((0.58, 0.6, 0.5), abs=0.01)
    assert X.b.isna().all()
    assert gan.sample(4000, toward="age=120")[0].age.mean() == pytest.approx(120, abs=0.1)
    usual = gan.sample(4000)[0].age.mean()
    assert gan.sample(4000, toward=["age=-3"])[0].age.mean() == pytest.approx(usual - 3, abs=0.4)
    for target, message in {
        "agee=3": "Did you mean",
        "sex=3": "no numbers",
        "sex=X:5%": "no row has",
        "age": "no target",
    }.items():
        with pytest.raises(InputError, match=message):
            gan.sample(10, toward=target)


def test_a_sites_raw_rows_are_scored_and_its_drift_is_a_figure(priced, table, model):
    raw = table.assign(a=table.a - table.label)
    scored = raw.assign(score=model.predict_proba(raw[["a", "b"]])[:, 1])
    drifting = priced.with_changes({"model.drift": "typical"})
    first, second = (shift_study(drifting, scorer=model, site_scores=[rows]) for rows in (raw, scored))
    assert first.rows == second.rows
    carried = quote(priced, changes={"model.drift": first.drift})
    assert carried.technical_premium == pytest.approx(first.rows[0].credible_premium, rel=0.002)


def test_under_a_cap_the_loading_is_the_cvars(priced, table, model):
    capped = priced.with_changes({"pricing": {"objective": "min_cvar", "max_total_premium": 1e5}})
    study = shift_study(capped, scorer=model, site_scores=[table.assign(a=table.a - 2 * table.label)])
    assert study.rows[0].technical_premium == pytest.approx(study.baseline.technical_premium)
    assert study.loading == pytest.approx(study.rows[0].cvar / study.baseline.cvar - 1, rel=0.15)
    assert study.loading > 1
