import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score

from algoins import fair

TARIFF = 'data = "policies.csv"\nprotected = ["Gender"]\nfeatures = ["age", "power", "region"]\nexposure = "years"\n'


def test_small_cases_by_hand():
    prices, groups, exposure = [10, 20, 30, 60], list("aabc"), [3, 1, 1, 1]
    assert fair.disparate_impact(prices, groups, exposure) == 12.5 / 60
    assert fair.fair_quant(prices, groups, exposure) == pytest.approx(np.abs(np.array([12.5, 30, 60]) - 140 / 6).mean())
    assert fair.p_rule([1, 0, 1, 1], groups, exposure) == 0.75
    assert fair.error_rate_gaps([0, 1, 0, 1], [1, 0, 0, 0], list("aabb")) == (1, 0)
    assert fair.rmse([1, 3], [2, 2], [1, 5]) == 1
    assert fair.deviance([0, 2], [1, 1]) == pytest.approx(2 * np.log(2))
    assert fair.who_pays(prices, [20] * 4, groups, exposure).loc["a"].tolist() == [12.5, 20, 0, -0.375]
    assert fair.double_lift([1, 2, 3, 4], prices, [20] * 4, bins=2).observed.tolist() == [3.5, 1.5]


@given(st.integers(0, 999))
def test_exposure_counts_as_repeated_rows(seed):
    random = np.random.default_rng(seed)
    prices, observed, groups, exposure = (
        random.integers(1, 9, 60),
        random.integers(0, 2, 60),
        random.integers(0, 3, 60),
        random.integers(1, 4, 60),
    )
    assert fair.normalized_gini(observed, prices, exposure) == pytest.approx(
        2 * roc_auc_score(observed, prices, sample_weight=exposure) - 1
    )
    for measure, columns in (
        (fair.rmse, (observed, prices)),
        (fair.deviance, (observed, prices)),
        (fair.disparate_impact, (prices, groups)),
        (fair.fair_quant, (prices, groups)),
        (fair.error_rate_gaps, (observed, prices > 4, groups)),
        (fair.hgr_rdc, (prices, groups)),
        (lambda *given: fair.hgr_kde(*given, size=100), (prices, groups)),
    ):
        assert measure(*columns, exposure) == pytest.approx(
            measure(*(np.repeat(column, exposure) for column in columns)), rel=1e-5
        )


def test_the_audit_against_pandas():
    rows = fair.motor_portfolio(4000).assign(noise=lambda rows: np.random.default_rng(0).permutation(rows.gender))
    audit = fair.audit(rows, "true_price", "gender", "years", "cost")
    means = (rows.true_price * rows.years).groupby(rows.gender).sum() / rows.years.groupby(rows.gender).sum()
    assert {row.group: row.mean_price for row in audit.groups} == pytest.approx(means.to_dict())
    assert audit.disparate_impact == pytest.approx(means.min() / means.max())
    truth = fair.motor_portfolio(400_000, 1)
    assert (
        audit.measures[0].interval[0]
        < fair.disparate_impact(truth.true_price, truth.gender)
        < audit.measures[0].interval[1]
    )
    assert audit.measures[0].shuffled > 0.97
    assert audit.measures[3].value == pytest.approx(fair.hgr_rdc(rows.true_price, rows.gender, rows.years), abs=0.01)
    assert audit.proxies[0].feature == "power"
    assert next(proxy.cramers_v for proxy in audit.proxies if proxy.feature == "noise") < 0.04


@pytest.mark.slow
def test_the_audits_intervals_clear_fair_prices_in_many_small_groups(monkeypatch):
    monkeypatch.setattr("algoins.fair.auditing.RESAMPLES", 20)
    monkeypatch.setattr("algoins.fair.auditing.SHUFFLES", 39)
    random, groups = np.random.default_rng(0), np.repeat(list("abcdefghij"), 100)

    def cleared(loading):
        rows = {"price": random.lognormal(5, 0.5, 1000) * np.where(groups == "a", loading, 1), "group": groups}
        return [bool({0, 1} & set(each.interval)) for each in fair.audit(rows, "price", "group").measures]

    assert np.mean([cleared(1) for _ in range(12)], axis=0).min() >= 0.75
    impact, _, *others = cleared(2)  # the p-rule of groups with ten flagged each is too noisy to tell
    assert not any([impact, *others])


@pytest.mark.parametrize("target", ['claims = "claims"', 'cost = "cost"', 'outcome = "had"'])
def test_the_commands(cli, folder, target):
    rows = fair.motor_portfolio(3000).assign(
        had=lambda rows: np.where(rows.claims, "yes", "no"), code="007", note="=1+1"
    )
    rows.to_csv("policies.csv", index=False)
    (folder / "tariff.toml").write_text(TARIFF + target)
    assert len(cli.json("fair", "compare", "tariff.toml", "--out", "compare.xlsx")["rows"]) == 5
    assert "Relativity" in cli("fair", "fit", "tariff.toml", "--out", "model").stdout
    cli("fair", "price", "model", "policies.csv", "--out", "prices.csv", "--out", "prices.xlsx")
    priced = pd.read_csv("prices.csv", dtype={"code": str})
    assert (priced.code[0], priced.note[0]) == ("007", "'=1+1")
    assert priced.premium.tolist() == pytest.approx(fair.load_model("model").predict(rows).tolist())
    assert pd.read_excel("prices.xlsx", "Data").premium.tolist() == pytest.approx(priced.premium.tolist())
    assert "one of the inputs" in cli.refusal("fair", "fit", "tariff.toml", "--out", "policies.csv")
    assert 'Did you mean "method"' in cli.refusal("fair", "fit", "tariff.toml", "--out", "model", "--set", "metod=full")


def test_the_audit_of_a_tariff_with_few_cells():
    rows = fair.motor_portfolio(2000)
    rows["price"] = np.where(rows.region == "city", 200, 100)
    audit = fair.audit(rows.assign(price=rows.price + (rows.age > 50)), "price", "power")
    assert audit.flagged_share == pytest.approx(((rows.region == "city") & (rows.age > 50)).mean())
    assert all(each.interval[0] <= each.value <= each.interval[1] for each in audit.measures)


def test_a_price_far_beyond_the_fitted_rows_comes_with_a_warning(cli, folder):
    rows = fair.motor_portfolio(1000)
    fair.save_model(fair.Unaware("gender", ["age", "region"]).fit(rows, rows.cost), "model")
    rows[:3].assign(age=[80, 1985, 40]).to_csv("new.csv", index=False)
    (warning,) = cli.json("fair", "price", "model", "new.csv")["warnings"]
    assert "from 18 to 79, and 1 row(s) lie far beyond that, as row 3 does at 1,985" in warning["message"]
    assert fair.Full("age", ["region"]).fit(rows, rows.cost).extrapolations("new.csv") == [warning["message"]]


@pytest.mark.parametrize(("method", "codes"), [("quantile_repair", ["needs_attribute"]), ("unaware", [])])
def test_a_chosen_model_that_needs_the_attribute_says_so(method, codes):
    tariff = {"data": fair.motor_portfolio(1000), "protected": ["gender"], "features": ["power"], "claims": "claims"}
    comparison = fair.compare(tariff, [method], fairness={"disparate_impact": 0})
    assert [warning.code for warning in comparison.warnings] == codes
