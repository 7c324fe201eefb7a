"""θ and the costliest slices, on models and errors whose structure is known."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import cohen_kappa_score

import algoins
from algoins import InputError, explain, quote
from algoins.interpretability.rules import Inputs, Rule, thinned
from algoins.interpretability.theta import _kappas
from algoins.tables.reader import as_table
from tests.samples import binormal, contract, fixed, with_inputs

BASE = with_inputs()
ROWS = BASE.model.scores


def on(rows, **changes):
    return BASE.with_changes({"model.scores": rows} | changes)


def test_kappa_is_scikit_learns():
    first, second, weights = np.random.default_rng(0).random((3, 500))
    real, imitated = first > 0.7, first + second > 1.1
    expected = cohen_kappa_score(real, imitated, sample_weight=weights)
    assert _kappas(imitated[None], real, weights[None]).item() == pytest.approx(expected)


def test_theta_orders_simple_tangled_and_random_models():
    tree = (ROWS.age.between(40, 60) | ROWS.income.isna()) - 0.5
    noise = np.random.default_rng(1).normal(size=len(ROWS))
    tangled = np.sin(ROWS.age / 5) * np.sin(ROWS.income.fillna(0) / 2)
    linear, rules, hard, random = (explain(on(ROWS.assign(score=own))) for own in (ROWS.score, tree, tangled, noise))
    assert (linear.stand_in, rules.stand_in) == ("scorecard", "rules")
    assert min(linear.theta, rules.theta) > 0.95
    assert random.theta == 0 < hard.interval[0] < hard.theta < hard.interval[1] < 0.7
    assert any("income is blank" in rule for rule in rules.rules)


def test_many_weights_are_not_readable():
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 60))).add_prefix("x")
    found = explain(on(rows.assign(score=rows.sum(axis=1), label=np.resize([0, 1], 2000))))
    # Twelve of sixty equal terms correlate at √0.2 with their sum.
    assert found.theta == pytest.approx(2 / np.pi * np.arcsin(np.sqrt(0.2)), abs=0.05)
    assert len(found.rules) == 13


@pytest.mark.parametrize(
    "extra",
    [
        {"id": ROWS.index + 7},
        {"reference": [f"R{number}" for number in ROWS.index]},
        {"row": ROWS.index * 3},
        {"predicted": (ROWS.score > 0) * 1},
    ],
)
def test_ids_and_outputs_change_nothing(extra):
    assert explain(on(ROWS.assign(**extra), **{"model.score": "score"})).to_dict() == explain(BASE).to_dict()


@pytest.mark.parametrize("copy", [-np.exp(ROWS.score), 1 - ROWS.label, ROWS.label.map({0: "well", 1: "ill"})])
def test_a_copy_of_the_score_or_the_label_is_refused(copy):
    with pytest.raises(InputError, match='column "extra": it is a copy'):
        explain(on(ROWS.assign(extra=copy), **{"model.label": "label"}))


def test_with_no_inputs_it_says_what_to_ask_for():
    for priced in (on(ROWS[["label", "score"]]), contract()):
        with pytest.raises(InputError, match="Ask the client for the inputs"):
            explain(priced)


@pytest.mark.parametrize("prevalence", [None, 0.2])
def test_a_planted_pocket_holds_on_fresh_rows(prevalence):
    found = explain(with_inputs(30_000, exposure__prevalence=prevalence)).slices[0]
    assert set(found.rule.split(" and ")) == {"region is north", "age is over 65"}
    fresh = with_inputs(200_000, seed=1).model.scores
    weights = np.ones(len(fresh))
    if prevalence:
        weights = np.where(fresh.label, prevalence / fresh.label.mean(), (1 - prevalence) / (1 - fresh.label.mean()))
    costs = weights * ((fresh.score > 0) != fresh.label) * np.where(fresh.label, 3, 1)
    is_in = (fresh.age > 65) & (fresh.region == "north")
    share, loss = weights[is_in].sum() / weights.sum(), costs[is_in].sum() / costs.sum()
    assert (found.share_of_decisions, found.share_of_loss) == pytest.approx((share, loss), rel=0.08)
    doubled = fresh.assign(w=weights * np.where(is_in, 2, (1 - 2 * share) / (1 - share)))
    assert found.premium_if_doubled == pytest.approx(
        quote(on(doubled, **{"model.weight": "w"})).gross_premium, rel=0.07
    )


def test_named_kinds_with_amounts_have_slices_and_no_theta():
    rows = ROWS.assign(grade=np.resize(["fine"] * 4 + ["wrong"], len(ROWS)), paid=np.where(ROWS.income.isna(), 90, 10))
    errors = [{"name": "Wrong", "where": {"grade": "wrong"}, "severity": {"law": "amounts", "column": "paid"}}]
    model = {"scores": rows.drop(columns=["label", "score"])}
    found = explain(contract(model=model, errors=errors, false_positive=None, false_negative=None))
    assert found.theta is None
    assert found.slices[0].rule.startswith("income is blank")
    assert found.slices[0].share_of_loss == pytest.approx(0.5, abs=0.1)


@pytest.mark.slow
def test_errors_that_are_independent_show_hardly_any_slice(monkeypatch):
    monkeypatch.setattr("algoins.studies.slices._WORTH_A_SPLIT", 0)  # so that the held-out test stands alone
    monkeypatch.setattr("algoins.pricing.pricer.readability", lambda cases: None)
    shown = [bool(explain(on(binormal(1000, seed), **{"model.threshold": 1.0})).slices) for seed in range(200)]
    assert np.mean(shown) <= 0.05


def test_a_rule_with_blanks_says_which_side_they_fall_on():
    inputs = Inputs.of(as_table(pd.DataFrame({"x": [1, 5, 9, None]}), "rows"), ["x"])
    rules = {"x is blank or at most 5": (-np.inf, 5), "x is over 5": (5, np.inf), "x is at most 5": (-2, 5)}
    rules |= {"x is blank": (-np.inf, -2)}
    assert [Rule({0: span}).in_words(inputs) for span in rules.values()] == list(rules)
    assert [Rule({0: span}).met_by(inputs).sum() for span in rules.values()] == [3, 1, 2, 1]


def test_thinned_rows_stand_for_all():
    is_rare = np.arange(100_000) < 300
    rows, weights = thinned(is_rare, 5000)
    assert (len(rows), weights.sum(), weights[is_rare[rows]].sum()) == pytest.approx((5000, 100_000, 300), rel=0.05)


def test_a_saved_quote_keeps_its_measured_theta(folder, monkeypatch):
    ROWS.to_csv("rows.csv", index=False)
    credit = {"theta": "measured", "human_cost": 1e5, "inputs": ["age", "region"]}
    measured = quote(on(folder / "rows.csv", interpretability=credit))
    theta = measured.interpretability.theta
    assert 0.3 < theta == explain(measured.contract).theta < 0.7
    assert measured.gross_premium == quote(measured.contract, changes={"interpretability.theta": theta}).gross_premium
    algoins.save(measured, "quote.json")
    assert json.loads((folder / "quote.json").read_text())["contract"]["interpretability"]["theta"] == "measured"
    monkeypatch.setattr("algoins.interpretability.theta._FOLDS", 2)  # as if the method had changed
    assert quote("quote.json").repricing.figures_match
    assert quote("quote.json", changes={"terms.limit": 2}).interpretability.theta == theta
    assert quote("quote.json", changes={"interpretability.inputs": None}).interpretability.theta > 0.9
    ROWS.assign(age=ROWS.age[::-1].to_numpy()).to_csv("rows.csv", index=False)
    assert not quote("quote.json").repricing.inputs_match


def test_models_have_their_thetas_and_no_rival_is_an_input():
    rows = ROWS.assign(rival=ROWS.score + np.random.default_rng(1).normal(size=len(ROWS)))
    simple, noisy = algoins.compare_models(on(rows), ["score", "rival"]).rows
    assert noisy.theta < 0.75 < 0.95 < simple.theta
    assert algoins.compare_models(on(rows[["label", "score", "rival"]]), ["score", "rival"]).rows[0].theta is None


def test_inputs_alone_give_no_credit():
    listed = BASE.replace(interpretability=algoins.Interpretability(inputs=["age"]), false_positive=fixed(1))
    assert (explain(listed).inputs, quote(listed).interpretability) == (["age"], None)


@pytest.mark.parametrize(
    "extra",
    [
        np.where(ROWS.score > 0, "refer", "accept"),
        pd.qcut(ROWS.score, 10, labels=False),
        1 / (1 + np.exp(-ROWS.score - np.random.default_rng(0).normal(0, 0.3, len(ROWS)))),
    ],
    ids=["decision", "decile", "rival"],
)
def test_what_follows_from_the_score_earns_no_credit(extra):
    with pytest.raises(InputError, match='column "extra": it looks as if it were worked out'):
        explain(on(ROWS.assign(extra=extra), **{"model.score": "score"}))


def test_a_small_measurement_that_drives_the_score_is_an_input():
    concavity = ROWS.score.rank(pct=True) / 4 + np.random.default_rng(0).uniform(0, 0.05, len(ROWS))
    assert "concavity" in explain(on(ROWS.assign(concavity=concavity))).inputs


def test_an_outcome_is_no_input_and_an_index_of_prices_is_one():
    rows = ROWS.rename(columns={"age": "price_index"}).assign(correct=(ROWS.score > 0) == ROWS.label)
    found = explain(on(rows, **{"model.label": "label"}))
    assert (found.theta, found.left_out) == (explain(BASE).theta, ["correct"])


def test_a_printed_rule_gives_the_models_decisions():
    random = np.random.default_rng(0)
    amount = np.where(random.random(4000) < 0.1, random.random(4000) * 1.5, random.lognormal(6, 1, 4000)).round(2)
    rows = ROWS.assign(amount=amount, score=(amount < 0.75) - 0.5 + random.random(4000) / 10)
    cut = float(explain(on(rows)).rules[0].removeprefix("Flag it if amount is at most ").rstrip("."))
    assert np.mean((amount <= cut) == (amount < 0.75)) > 0.999


def test_a_printed_scorecard_gives_them_where_its_inputs_nearly_cancel():
    random = np.random.default_rng(0)
    price = random.lognormal(12, 1, 4000).round()
    rows = pd.DataFrame({"price": price, "worth": price + random.normal(0, 3000, 4000).round(), "label": ROWS.label})
    found = explain(on(rows.assign(score=rows.price - rows.worth)))
    *lines, bar = (rule.replace(",", "").rstrip(".").split() for rule in found.rules)
    total = sum(float(line[1]) * (rows[line[0].rstrip(":")] - float(line[-1])) for line in lines)
    assert cohen_kappa_score(total > float(bar[-1]), rows.price > rows.worth) == pytest.approx(found.theta, abs=0.03)


def test_a_few_clusters_do_not_hide_a_plain_rule():
    assert explain(on(ROWS.assign(site=ROWS.index % 5), **{"model.cluster": "site"})).theta > 0.95


def test_the_prevalence_in_use_counts_as_weights_do():
    rows = ROWS.assign(score=ROWS.score + np.random.default_rng(0).normal(0, 1, len(ROWS)))
    seen = rows.label.mean()
    weighted = rows.assign(w=np.where(rows.label, 0.01 / seen, 0.99 / (1 - seen)))
    stated = explain(on(rows, **{"exposure.prevalence": 0.01})).theta
    assert stated == explain(on(weighted, **{"model.weight": "w", "exposure.prevalence": None})).theta
    assert stated < explain(on(rows, **{"exposure.prevalence": None})).theta - 0.05
