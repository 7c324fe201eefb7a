import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from algoins import InputError, SolverError, fair
from algoins.core.progress import watched_by
from algoins_models.fair.privacy import corrected_weights, randomized_response
from examples.missing_attribute import divergence

FEATURES = ["age", "smoker"]


@pytest.fixture(scope="module")
def people():
    return fair.health_portfolio(40_000, 100)


def test_the_portfolios_true_prices_are_as_far_apart_as_they_should_be():
    people = fair.health_portfolio()
    assert [
        divergence(people.best_estimate, people[name]) for name in ("unaware", "discrimination_free")
    ] == pytest.approx([6.2613, 7.8889], abs=0.1)


def test_one_fit_gives_every_price_though_women_are_blank_more_often(people):
    is_blank = np.random.default_rng(0).random(len(people)) < np.where(people.smoker == "yes", 0.9, 0.6)
    seen = people.assign(gender=people.gender.mask(is_blank))
    model = fair.MultiTask("gender", FEATURES, task="frequency", members=3).fit(seen, people.claims)
    prices = model.predict_all(people[FEATURES])
    assert (seen.gender.dropna() == "female").mean() < 0.37
    assert model.groups_.shares == pytest.approx([0.45, 0.55], abs=0.015)
    for name, other in (("discrimination_free", "unaware"), ("unaware", "discrimination_free")):
        assert divergence(people[name], prices[name]) < 0.5 * divergence(people[name], people[other])


@pytest.mark.parametrize(
    "model",
    [
        *(
            fair.MultiTask("gender", FEATURES, task="frequency", steps=20, members=2, **keys)
            for keys in ({"network": "plain"}, {"network": "multi_output"}, {"loss": "unaware"}, {"loss": "mixture"})
        ),
        fair.MultiTask("gender", FEATURES, task="cost", steps=20, members=2),
        fair.Privatized("gender", FEATURES, task="frequency", keep=0.8),
        fair.Privatized("gender", FEATURES, task="cost", keep="estimate"),
        fair.Privatized("gender", FEATURES, task="cost", keep=0.8, learner="network", steps=20),
    ],
    ids=repr,
)
def test_prices_are_seeded_saved_and_blind_to_a_rows_attribute(model, people, tmp_path):
    rows = people[:3000]
    prices = model.fit(rows, rows.claims).predict(rows)
    fair.save_model(model, tmp_path / "model")
    assert np.array_equal(fair.load_model(tmp_path / "model").predict(rows.assign(gender="male")), prices)
    assert np.array_equal(model.fit(rows, rows.claims).predict(rows[FEATURES]), prices)
    assert prices.sum() == pytest.approx(rows.claims.sum())


def test_the_corrected_loss_is_unbiased_with_three_unequal_levels():
    random = np.random.default_rng(0)
    truth = random.choice(3, 300, p=[0.6, 0.3, 0.1])
    losses = (random.normal(3 * truth)[:, None] - [0, 3, 6]) ** 2
    reports = [randomized_response(truth, 3, 0.6, seed) for seed in range(4000)]
    risks = np.array([(corrected_weights(codes, 3, 0.6) * losses).sum(axis=1).mean() for codes in reports])
    clean = losses[np.arange(300), truth].mean()
    assert abs(risks.mean() - clean) < 4 * risks.std() / np.sqrt(4000)
    assert np.mean([losses[np.arange(300), codes].mean() for codes in reports]) > 3 * clean


def test_with_no_noise_it_is_a_glm_for_each_group(people):
    design = sm.add_constant(pd.get_dummies(people[FEATURES], drop_first=True, dtype=float))
    plain = sum(
        len(rows)
        / len(people)
        * sm.GLM(rows.claims, design.loc[rows.index], sm.families.Poisson()).fit().predict(design)
        for _, rows in people.groupby("gender")
    )
    model = fair.Privatized("gender", FEATURES, task="frequency", keep=1, balance="none").fit(people, people.claims)
    assert model.predict(people) == pytest.approx(plain.to_numpy(), rel=1e-6)


def test_the_noise_rate_is_found_where_features_reveal_some_rows():
    rows = fair.cost_portfolio(20_000).assign(
        anchor=lambda rows: ((rows.gender == "male") & (rows.age > 60)).astype(int)
    )
    noisy = rows.assign(gender=fair.privatize(rows, "gender", 0.8, 0).gender)
    assert fair.Privatized("gender", ["anchor"], keep="estimate").fit(noisy, rows.cost).keep_ == pytest.approx(
        0.8, abs=0.025
    )


def test_clear_errors(people):
    rows = people[:500]
    with pytest.raises(InputError, match="blank in every row"):
        fair.MultiTask("gender", FEATURES).fit(rows.assign(gender=None), rows.claims)
    with pytest.raises(InputError, match="no information"):
        fair.Privatized("gender", FEATURES, keep=0.5).fit(rows, rows.claims)
    with pytest.raises(SolverError, match="diverged"):
        fair.MultiTask("gender", FEATURES, rate=1e4, steps=50).fit(rows, rows.claims)


def test_training_shows_progress(people):
    tasks = []
    tariff = {
        "data": people[:500],
        "protected": ["gender"],
        "features": FEATURES,
        "claims": "claims",
        "method": "multi_task",
        "options": {"steps": 5},
    }
    with watched_by(lambda items, task, total: tasks.append((task, total)) or items):
        fair.Tariff.of(tariff).fit()
    assert tasks == [("Training", 5)]


def test_privatize_is_unseeded_unless_asked(cli, folder, people):
    people[:2000].to_csv("people.csv", index=False)
    command = ["fair", "privatize", "people.csv", "--column", "gender", "--keep", 0.8, "--out"]
    assert (cli(*command, "a.csv").stderr, cli(*command, "b.csv").stderr) == ("", "")
    first, second = pd.read_csv("a.csv"), pd.read_csv("b.csv")
    assert not first.gender.equals(second.gender)
    assert first.drop(columns="gender").equals(pd.read_csv("people.csv").drop(columns="gender"))
    assert "undo" in cli(*command, "c.csv", "--seed", 1).stderr
    assert (pd.read_csv("c.csv").gender == people.gender[:2000]).mean() == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("encoder", [[], ["--encoder", "kept.encoder"]])
def test_the_two_parties_apart(cli, folder, encoder):
    rows = fair.cost_portfolio(800).assign(policy=lambda rows: rows.index.map("{:05}".format))
    rows.drop(columns="gender").to_csv("insurer.csv", index=False)
    rows[["policy", "gender"]][::-1].to_csv("attributes.csv", index=False)
    (folder / "tariff.toml").write_text(
        'data = "insurer.csv"\nprotected = ["gender"]\nfeatures = ["age", '
        '"smoker"]\ncost = "cost"\nmethod = "privatized"\nlegitimate = ["age"]'
    )
    cli("fair", "export", "tariff.toml", "--id", "policy", "--out", "sent", *encoder)
    cli(
        "fair",
        "trusted",
        "sent/tariff.toml",
        "attributes.csv",
        "--id",
        "policy",
        "--out",
        "back.csv",
        "--model",
        "kept.model",
    )
    back = pd.read_csv("back.csv", dtype={"policy": str})
    assert (list(back), back.policy.tolist()) == (["policy", "premium"], rows.policy.tolist())
    assert ("age" in pd.read_csv("sent/policies.csv")) != bool(encoder)
    if encoder:
        cli("fair", "encode", "kept.encoder", "insurer.csv", "--id", "policy", "--out", "new.csv")
        together = cli.json("fair", "price", "kept.model", "new.csv")["premiums"]
        cli(
            "fair",
            "export",
            "tariff.toml",
            "--id",
            "policy",
            "--out",
            "other",
            "--encoder",
            "other.encoder",
            "--set",
            "seed=1",
        )
        assert "no column" in cli.refusal("fair", "price", "kept.model", "other/policies.csv")
    else:
        together = fair.Privatized("gender", FEATURES).fit(rows, rows.cost).predict(rows).tolist()
    assert back.premium.tolist() == pytest.approx(together)


def test_an_encoder_trained_in_batches_keeps_what_the_features_say():
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"age": np.linspace(-2, 2, 30_000), "other": random.normal(size=30_000)})
    truth = rows.age**2
    encoded = fair.FeatureEncoder.fit(rows, truth + random.normal(size=len(rows)), list(rows)).transform(rows)
    assert sm.OLS(truth, sm.add_constant(encoded)).fit().rsquared > 0.99


def test_compare_holds_out_only_rows_whose_attribute_is_known(people):
    rows = people[:2000].assign(gender=people.gender[:1000])
    tariff = {
        "data": rows,
        "protected": ["gender"],
        "features": FEATURES,
        "claims": "claims",
        "method": "multi_task",
        "options": {"steps": 5},
    }
    comparison = fair.compare(tariff)
    assert (comparison.rows[-1].method, comparison.training_rows, comparison.held_out_rows) == ("multi_task", 1800, 200)
