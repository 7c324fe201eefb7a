import numpy as np
import pytest
from sklearn import config_context
from sklearn.compose import make_column_transformer
from sklearn.metrics import r2_score
from sklearn.model_selection import cross_val_score

from algoins import InputError, fair
from algoins.reports.results.fairness import comparison_report
from algoins_models.fair.methods import COMPLETE, METHODS

FEATURES = ["age", "power", "region"]


@pytest.fixture(scope="module")
def policies():
    return fair.motor_portfolio(1500)


def tariff(data, **keys):
    return {"data": data, "protected": ["gender"], "features": FEATURES} | keys


@pytest.mark.parametrize("benefit", [500, 0.1])
@pytest.mark.parametrize(("method", "learner"), [*((method, "glm") for method in COMPLETE), ("full", "xgboost")])
def test_a_fixed_benefit_is_priced_as_its_frequency(policies, method, learner, benefit):
    keys = {"exposure": "years", "claims": "claims", "method": method, "learner": learner, "options": {"rounds": 5}}
    counts = fair.Tariff.of(tariff(policies, **keys)).fit()
    costs = fair.Tariff.of(tariff(policies.assign(cost=benefit * policies.claims), cost="cost", **keys)).fit()
    assert costs.predict(policies) == pytest.approx(benefit * counts.predict(policies), rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("role", ["claims", "cost", "outcome"])
def test_an_outcome_that_never_varies(policies, method, role):
    with pytest.raises(InputError, match='column "same": every row is 1'):
        fair.Tariff.of(tariff(policies.assign(same=1), method=method, **{role: "same"})).fit()


def test_an_outcome_that_varies_on_one_side_of_the_split(policies):
    with pytest.raises(InputError, match="too few rows that differ"):
        fair.compare(tariff(policies.assign(had=policies.index > 0), outcome="had"))


def test_the_score_sets_rates_against_rates(policies):
    model = fair.Unaware("gender", FEATURES, task="frequency").fit(policies, policies.claims, policies.years)
    expected = r2_score(policies.claims / policies.years, model.predict(policies), sample_weight=policies.years)
    assert model.score(policies, policies.claims, exposure=policies.years) == pytest.approx(expected)
    with pytest.raises(InputError, match="score has no exposure"):
        model.score(policies, policies.claims)
    with config_context(enable_metadata_routing=True):
        model.set_fit_request(exposure=True).set_score_request(exposure=True)
        totals = policies.years * np.exp(policies.age / 50)
        assert cross_val_score(model, policies, totals, cv=2, params={"exposure": policies.years}) == pytest.approx(1)


@pytest.mark.parametrize("kind", [fair.DisparateImpactRemover, fair.OrthogonalPredictors])
@pytest.mark.parametrize("changed", [None, ["age"]])
def test_a_transformer_names_its_output(policies, kind, changed):
    rows = policies[["gender", *FEATURES]][100:300].assign(band=lambda rows: (rows.age // 30).astype("category"))
    transformer = kind("gender", changed).fit(rows)
    names = list(transformer.transform(rows))
    assert list(transformer.get_feature_names_out()) == names
    together = make_column_transformer((transformer, list(rows)), verbose_feature_names_out=False)
    output = together.set_output(transform="pandas").fit_transform(rows)
    assert list(output) == names and output.index.equals(rows.index)
    with pytest.raises(InputError, match="input_features"):
        transformer.get_feature_names_out(list("abcde"))


def test_a_transformer_of_an_array_takes_names():
    transformer = fair.OrthogonalPredictors("0").fit(np.array([[0, 1.0], [0, 2], [1, 3], [1, 5]]))
    assert list(transformer.get_feature_names_out(["group", "x"])) == ["x"]


@pytest.mark.parametrize(("effect", "leaders"), [(1, {"full", "unaware"}), (4, {"full"})])
def test_only_a_real_difference_makes_a_method_the_most_accurate(policies, effect, leaders):
    claims = np.random.default_rng(0).poisson(np.where(policies.gender == "male", effect, 1))
    comparison = fair.compare(
        tariff(policies.assign(claims=claims), claims="claims"), ["unaware", "full"], fairness={"disparate_impact": 0}
    )
    assert set(comparison.most_accurate) == leaders == {comparison.chosen.name, *comparison.tied_with_chosen}
    choice, accurate, _ = comparison_report(comparison).headline
    if effect == 1:
        assert accurate.value == "too close to call" and all(name in accurate.note for name in leaders)
        assert "Most accurate" not in choice.label
    else:
        assert (accurate.value, comparison.nearest_to_parity) == ("full", ["unaware"])


def test_one_model_under_two_names_is_a_tie(policies):
    comparison = fair.compare(tariff(policies, claims="claims", legitimate=FEATURES), ["unaware", "conditional_parity"])
    assert len(comparison.most_accurate) == len(comparison.nearest_to_parity) == 2
