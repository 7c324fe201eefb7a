import numpy as np
import pytest

from algoins import InputError, SolverError, fair

FEATURES = ["age", "colour", "speed", "salary"]
QUICK = {"vehicle": ["colour", "speed"], "area": ["salary"], "steps": 200, "batch": 1024, "rate": 0.02}


@pytest.fixture(scope="module")
def cars():
    rows = fair.red_car_portfolio(12_000, 7)
    random = np.random.default_rng(0)
    years = random.uniform(0.5, 1, len(rows))
    claims = random.poisson(years * (0.2 + rows.accident))
    return rows.assign(
        years=years,
        claims=claims,
        cost=claims * 900.0,
        east=rows.colour + random.normal(size=len(rows)),
        north=random.normal(size=len(rows)),
        third=np.digitize(rows.colour, [-1, 1]).astype(str),
    )


def held_out_prices(cars, protected, target="accident", task="outcome", **keys):
    train, test = cars[:6000], cars[6000:]
    model = fair.Adversarial(protected, FEATURES, task=task, **QUICK | keys).fit(train, train[target], train.years)
    return model.predict(test[FEATURES]), test


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ["autoencoder", pytest.param("two_step", marks=pytest.mark.slow)])
@pytest.mark.parametrize("penalty", ["hgr", "adversary", "correlation"])
def test_every_penalty_lowers_dependence_on_held_out_rows(cars, architecture, penalty):
    plain, test = held_out_prices(cars, "gender", architecture=architecture, fairness_weight=0)
    prices, _ = held_out_prices(cars, "gender", architecture=architecture, penalty=penalty, fairness_weight=3)
    assert fair.hgr_rdc(prices, test.gender) < 0.5 * fair.hgr_rdc(plain, test.gender)
    assert fair.normalized_gini(test.accident, prices) > 0.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protected", "target", "task"),
    [("third", "claims", "frequency"), ("east", "cost", "cost"), (["east", "north"], "accident", "outcome")],
)
def test_attributes_of_every_kind(cars, protected, target, task):
    (plain, test), (prices, _) = (
        held_out_prices(cars, protected, target, task, fairness_weight=weight) for weight in (0, 3)
    )
    assert fair.hgr_rdc(prices, test[protected]) < 0.5 * fair.hgr_rdc(plain, test[protected])


def test_equalized_odds_holds_within_each_outcome(cars):
    def within(prices, test):
        return np.mean(
            [fair.hgr_rdc(prices[test.accident == level], test.east[test.accident == level]) for level in (0, 1)]
        )

    assert within(*held_out_prices(cars, "east", criterion="equalized_odds", fairness_weight=3)) < 0.4 * within(
        *held_out_prices(cars, "east", fairness_weight=0)
    )


@pytest.mark.parametrize(
    "model",
    [
        fair.Adversarial(["east", "north"], FEATURES, task="frequency", steps=10),
        fair.QuantileRepair(["east", "north"], FEATURES, task="frequency"),
    ],
    ids=["adversarial", "repair"],
)
def test_it_is_seeded_and_saves(cars, model, tmp_path):
    rows = cars[:2000]
    prices = model.fit(rows, rows.claims, rows.years).predict(rows)
    fair.save_model(model, tmp_path / "model")
    assert np.array_equal(fair.load_model(tmp_path / "model").predict(rows), prices)
    assert model.fit(rows, rows.claims, rows.years).predict(rows) == pytest.approx(prices, rel=1e-12)
    assert prices @ rows.years == pytest.approx(rows.claims.sum())


def test_clear_errors(cars):
    with pytest.raises(SolverError, match="diverged"):
        held_out_prices(cars, "gender", "claims", "frequency", rate=100)
    with pytest.raises(InputError, match='"power", which is no feature'):
        held_out_prices(cars, "gender", vehicle=["power"])


@pytest.mark.slow
@pytest.mark.parametrize("measure", [fair.hgr_network, fair.hgr_rdc, fair.hgr_kde])
def test_hgr_has_its_known_values(measure):
    first, second = np.random.default_rng(0).normal(size=(2, 20_000))
    assert abs(measure(first, second)) < 0.04
    assert measure(first, 0.5 * first + 0.75**0.5 * second) == pytest.approx(0.5, abs=0.06)
    assert measure(first, first**2) >= 0.9


@pytest.mark.parametrize(
    ("protected", "level", "is_met"), [("gender", "hgr_rdc=0.1", True), ("east", "hgr_rdc=0", False)]
)
def test_the_frontier_and_a_level_of_fairness(cli, folder, cars, protected, level, is_met):
    cars[:6000].to_csv("cars.csv", index=False)
    options = "steps = 100\nbatch = 512\nrate = 0.02"
    (folder / "tariff.toml").write_text(
        f'data = "cars.csv"\nprotected = ["{protected}"]\nfeatures = {FEATURES}\noutcome = "accident"\nmethod '
        f'= "adversarial"\n[options]\n{options}'
    )
    result = cli.json(
        "fair",
        "compare",
        "tariff.toml",
        "--frontier",
        "0,3",
        "--fairness",
        level,
        "--save",
        "chosen",
        "--out",
        "page.html",
    )
    assert [row["fairness_weight"] for row in result["rows"] if row["method"] == "adversarial"] == [0, 3]
    assert (folder / "chosen").exists() == is_met
    if is_met:
        assert result["chosen"]["deviance"] == min(row["deviance"] for row in result["rows"] if row["hgr_rdc"] <= 0.1)
    else:
        assert (result["chosen"], result["warnings"][0]["code"]) == (None, "fairness_not_met")
    assert len(cli.json("fair", "fit", "tariff.toml", "--out", "model")["groups"]) == (2 if is_met else 10)


def test_a_small_portfolio_is_not_learnt_by_heart():
    rows = fair.motor_portfolio(21_000).assign(
        **{f"noise {n}": np.random.default_rng([n, 1]).random(21_000) for n in range(8)}
    )
    train, test = rows[:1000], rows[1000:]
    features = [name for name in rows if name.startswith(("age", "power", "region", "noise"))]

    def deviance(**keys):
        seen = []
        model = fair.Adversarial("gender", features, task="frequency", fairness_weight=0, steps=150, **keys)
        model.fit(train, train.claims, train.years, progress=lambda steps: seen.append(len(steps)) or steps)
        assert seen[-1] == 150
        return fair.deviance(test.claims / test.years, model.predict(test), test.years)

    flat = fair.deviance(
        test.claims / test.years, np.full(len(test), train.claims.sum() / train.years.sum()), test.years
    )
    assert deviance() < 1.1 * flat < deviance(rate=0.003)
