import zipfile
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.base import clone

from algoins import InputError, fair
from algoins_models.fair.methods import COMPLETE, METHODS
from examples.xin_huang import PUBLISHED, PUBLISHED_WITH_PROXY, table_1, table_1_with_proxy

LEARNERS = ["glm", "xgboost"]
FEATURES = ["age", "power", "region"]


@pytest.fixture(scope="module")
def policies():
    rows = fair.motor_portfolio(6000)
    return rows.assign(gender=rows.gender.where(rows.index % 7 > 0, "other"), had=rows.claims > 0)


def fitted(method, policies, **keys):
    model = METHODS[method](**{"protected": "gender", "features": FEATURES, "legitimate": ["age"]} | keys)
    return model.fit(policies, policies.cost, policies.years, policies.claims)


@pytest.mark.parametrize("learner", LEARNERS)
def test_exposure_is_an_offset(learner):
    rows = pd.DataFrame({"g": ["a", "b"]})
    model = fair.Unaware("g", task="frequency", learner=learner, balance="none").fit(rows, [1, 2], exposure=[0.5, 1])
    assert model.predict(rows) == pytest.approx([2, 2], rel=1e-5)


@pytest.mark.parametrize("learner", LEARNERS)
def test_two_protected_flags(learner):
    rows = pd.DataFrame(list(product([0, 1], repeat=2)) * 50, columns=["g", "e"])
    model = fair.DiscriminationFree(["g", "e"], learner=learner).fit(rows, 100 + 40 * rows.g + 20 * rows.e)
    assert model.predict(rows) == pytest.approx(np.full(200, 130))


def test_the_average_is_at_the_groups_shares_of_the_exposure():
    rows = pd.DataFrame([("a", 0)] * 600 + [("a", 1)] * 200 + [("b", 0)] * 100 + [("b", 1)] * 300, columns=["g", "x"])
    exposure, rate = np.where(rows.g == "a", 1, 0.5), np.where((rows.g == "b") & (rows.x == 1), 300, 100)
    model = fair.DiscriminationFree("g", learner="xgboost", balance="none", rounds=400).fit(
        rows, rate * exposure, exposure
    )
    assert model.predict(pd.DataFrame({"x": [0, 1]})) == pytest.approx([100, 0.8 * 100 + 0.2 * 300], rel=0.002)


def test_coefficients_match_statsmodels(policies):
    design = sm.add_constant(pd.get_dummies(policies[["gender", *FEATURES]], drop_first=True, dtype=float))
    had = policies.had
    log = sm.families.links.Log()
    peers = {
        "frequency": sm.GLM(policies.claims, design, sm.families.Poisson(), exposure=policies.years),
        "severity": sm.GLM(
            (policies.cost / policies.claims)[had],
            design[had],
            sm.families.Gamma(log),
            var_weights=policies.claims[had],
        ),
        "cost": sm.GLM(
            policies.cost / policies.years, design, sm.families.Tweedie(log, 1.5), var_weights=policies.years
        ),
        "outcome": sm.GLM(had.astype(float), design, sm.families.Binomial(), var_weights=policies.years),
    }
    models = [fitted("full", policies)] + [
        fair.Full("gender", FEATURES, task=task).fit(policies, y, policies.years)
        for task, y in (("cost", policies.cost), ("outcome", had))
    ]
    ours = pd.concat([model.relativities() for model in models]).set_index(["model", "feature", "level"]).coefficient
    for name, peer in peers.items():
        theirs = peer.fit(tol=1e-12).params
        found = [
            ours[name, "age", "per unit"],
            ours[name, "power", "per unit"],
            ours[name, "gender", "other"] - ours[name, "gender", "female"],
        ]
        assert found == pytest.approx(theirs[["age", "power", "gender_other"]].tolist(), rel=1e-4)


@pytest.mark.parametrize(("method", "learner"), list(product(COMPLETE, LEARNERS)))
def test_every_method_balances_and_is_the_same_after_loading(policies, method, learner, tmp_path):
    model = fitted(method, policies, learner=learner)
    prices = model.predict(policies)
    assert prices @ policies.years == pytest.approx(policies.cost.sum())
    assert len(model.groups_.members) == 3
    fair.save_model(model, tmp_path / "model")
    loaded = fair.load_model(tmp_path / "model")
    assert np.array_equal(loaded.predict(policies[:99]), prices[:99])
    assert clone(loaded).get_params() == model.get_params()
    if method in ("unaware", "discrimination_free"):
        assert np.array_equal(model.predict(policies[FEATURES]), prices)
    else:
        with pytest.raises(InputError, match='no column "gender"'):
            model.predict(policies[FEATURES])


@pytest.mark.parametrize(
    ("method", "debias"), [("parity", "quantile"), ("parity", "orthogonal"), ("quantile_repair", "quantile")]
)
def test_parity_holds_for_all_three_groups(policies, method, debias):
    before, after = (
        fair.disparate_impact(fitted(name, policies, debias=debias).predict(policies), policies.gender, policies.years)
        for name in ("unaware", method)
    )
    assert before < 0.9 and after > 0.96


def test_the_transformers_by_hand():
    rows = pd.DataFrame({"s": list("aaaabbbb"), "x": [1.0, 2, 3, 4, 40, 30, 20, 10]})
    assert fair.DisparateImpactRemover("s").fit_transform(rows).x.tolist() == [5.5, 11, 16.5, 22, 22, 16.5, 11, 5.5]
    assert fair.OrthogonalPredictors("s").fit_transform(rows).x.tolist() == [-1.5, -0.5, 0.5, 1.5, 15, 5, -5, -15]


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("cost", -1, "is negative.*3 rows"),
        ("years", 0, "no exposure.*3 rows"),
        ("age", np.nan, 'column "age"'),
        ("region", None, 'column "region"'),
        ("gender", None, 'column "gender"'),
        ("age", "4o", 'column "age": "4o" is not a number'),
    ],
)
def test_bad_rows_are_counted(policies, column, value, message):
    with pytest.raises(InputError, match=message):
        fitted("full", policies.assign(**{column: [value] * 3 + policies[column].tolist()[3:]}))


def test_an_unseen_level_is_named(policies):
    with pytest.raises(InputError, match='column "region": "moon"'):
        fitted("unaware", policies).predict(policies.assign(region="moon"))


def test_a_damaged_or_newer_model(policies, tmp_path):
    fair.save_model(fitted("parity", policies), path := tmp_path / "model")
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 0xFF
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        fair.load_model(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("header.json", '{"format": 2}')
    with pytest.raises(InputError, match="Upgrade"):
        fair.load_model(path)


@pytest.mark.parametrize("learner", ["glm", pytest.param("xgboost", marks=pytest.mark.slow)])
def test_table_1_of_the_paper(data, learner):
    for method, means in table_1(data / "pg15training.csv.gz", learner).items():
        tolerance = {"rel": 0.02} if learner == "xgboost" else {"rel": 0.01} if "parity" in method else {"abs": 0.005}
        assert means == pytest.approx(PUBLISHED[learner][method], **tolerance), method


def test_table_1_with_the_papers_proxy(data):
    # The paper's proxy and ours are different draws, each of which moves a mean by about 0.5%.
    for method, means in table_1_with_proxy(data / "pg15training.csv.gz", draws=1).items():
        assert means == pytest.approx(PUBLISHED_WITH_PROXY["glm"][method], rel=0.02), method


def test_trees_cannot_read_the_group_off_debiased_values():
    random = np.random.default_rng(0)
    group = random.integers(2, size=6000)
    rows = pd.DataFrame({"g": group, "x": random.binomial(8, 0.4 + 0.1 * group)})
    model = fair.Parity("g", learner="xgboost", rounds=300).fit(rows, 100 + 100 * group + 5 * rows.x)
    assert fair.disparate_impact(model.predict(rows), group) > 0.97


def test_trees_that_load_wrongly_give_no_prices():
    policies = fair.motor_portfolio(500)
    model = fair.Unaware("gender", ["age", "region"], task="frequency", learner="xgboost", rounds=3)
    trees = model.fit(policies, policies.claims).learners_["frequency"]
    model.learners_["frequency"] = replace(trees, check=2 * trees.check)
    with pytest.raises(InputError, match="reads the saved trees otherwise"):
        model.predict(policies)
