"""A new site's shock against its definition, and what is known of the site against importance sampling."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import algoins
from algoins import InputError, cvar, quote, simulate
from tests.samples import binormal, contract, fixed, history

HOME = binormal(3000, decimals=6)
MANY = 10**7


def at_site(deployment=None, rows=HOME, **changes):
    keys = {
        "model": {"scores": rows, "threshold": 1.0},
        "deployment": {"new_site": True} | (deployment or {}),
        "exposure__decisions": MANY,
        "false_positive": fixed(1),
        "false_negative": fixed(3),
        "pricing__scenarios": 32_768,
    }
    return contract(**keys | changes)


def elsewhere(size, seed=1):
    return binormal(size, seed, prevalence=0.4, gap=1.4, decimals=6)


def cells(rows):
    flagged = rows.score > 1
    return [np.sum((rows.label == label) & (flagged == flag)) for label, flag in ((1, 1), (1, 0), (0, 1), (0, 0))]


def prior(home=HOME, size=1_000_000):
    """The shares of true flags, misses, false alarms and true passes, by the method's own words."""
    random = np.random.default_rng(0)
    tp, fn, fp, tn = cells(home)
    rates = np.array([random.beta(yes + 0.5, no + 0.5, size) for yes, no in ((tp + fn, fp + tn), (fn, tp), (fp, tn))])
    shocks = random.multivariate_normal([0, 0, 0], [[1, 0, 0.25], [0, 1, -0.5], [0.25, -0.5, 1]], size).T
    sizes = np.minimum(np.outer([0.5, 0.4, 0.55], np.exp(0.5 * random.normal(size=size))), 2)
    positive, missed, alarmed = special.expit(special.logit(rates) + sizes * shocks)
    return np.array(
        [positive * (1 - missed), positive * missed, (1 - positive) * alarmed, (1 - positive) * (1 - alarmed)]
    )


def figures(losses):
    return losses.mean(), cvar(losses)


def weighted(shares, logs):
    chosen = np.random.default_rng(0).choice(len(logs), 400_000, p=special.softmax(logs))
    return figures(MANY * (3 * shares[1] + shares[2])[chosen])


def priced(contract):
    return figures(simulate(contract).insured.sum(axis=1))


@pytest.mark.parametrize("home", [HOME, binormal(150, gap=3.5)], ids=["ample", "few errors"])
@pytest.mark.parametrize("known", ["nothing", "scores", "labels", "100 labels", "flagged labels"])
def test_the_posterior_is_that_of_importance_sampling(known, home):
    shares = prior(home)
    rows = elsewhere(60 if known == "labels" else 600)
    hidden = {"scores": rows.index >= 0, "100 labels": rows.index >= 100, "flagged labels": rows.score <= 1}
    rows["label"] = rows.label.mask(hidden.get(known, rows.index < 0))
    unlabelled = rows.score[rows.label.isna()] > 1
    logs = cells(rows) @ np.log(shares)
    logs += unlabelled.sum() * np.log(shares[0] + shares[2]) + (~unlabelled).sum() * np.log(shares[1] + shares[3])
    found = priced(at_site(None if known == "nothing" else {"scores": rows}, home, pricing__scenarios=100_000))
    mean, tail = np.divide(found, weighted(shares, logs * (known != "nothing")))
    # These are the bounds that the manual gives for Laplace's approximation.
    assert 0.97 < mean < (1.03 if home is HOME else 1.3)
    assert 0.9 < tail < (1.1 if home is HOME else 1.5)


@pytest.mark.parametrize("drift", [0, "typical"])
@pytest.mark.parametrize("split", [False, True])
def test_a_large_pilot_gives_its_own_quote(drift, split):
    rows = elsewhere(20_000)
    rows["score"] += 0.5 * (rows.band == "old")
    rows["amount"] *= 2
    changes = {
        "model__drift": drift,
        "false_negative": {"severity": {"law": "amounts", "column": "amount", "within": 1}},
    }
    if split:
        segments = [{"name": band, "where": {"band": band}, "decisions": 30_000} for band in ("young", "old")]
        changes |= {"exposure__decisions": None, "segments": segments}
    with_pilot, alone = quote(at_site({"scores": rows}, **changes)), quote(at_site(rows=rows, **changes).at_home())
    for own, other in zip(with_pilot.segments, alone.segments, strict=True):
        assert own.technical_premium == pytest.approx(other.technical_premium, rel=0.06)


def test_named_kinds_and_counts_learn_from_a_pilot():
    def graded(size, shares, seed):
        return pd.DataFrame({"grade": np.random.default_rng(seed).choice(["fine", "rude", "wrong"], size, p=shares)})

    errors = [{"name": name, "where": {"grade": name}} | fixed(cost) for name, cost in (("rude", 1), ("wrong", 5))]
    pilot = graded(20_000, [0.7, 0.1, 0.2], 1)
    keys = {"model": {"scores": graded(500, [0.9, 0.06, 0.04], 0)}, "false_positive": None, "false_negative": None}
    named = at_site({"scores": pilot}, errors=errors, **keys)
    assert priced(named)[0] == pytest.approx(MANY * pilot.grade.map({"rude": 1, "wrong": 5}).sum() / 20_000, rel=0.01)
    rows = elsewhere(500)
    counts = dict(zip(("tp", "fn", "fp", "tn"), map(int, cells(HOME)), strict=True))
    classes = rows.assign(score=(rows.score > 1) * 1)
    assert priced(at_site({"scores": classes}, model=counts)) == pytest.approx(priced(at_site({"scores": rows})))


def test_means_move_the_share_flagged_as_weighted_rows_do():
    home = HOME.assign(age=(60 + 5 * HOME.score).round())
    means = [
        simulate(at_site({"means": {"age": age}}, home, false_negative=None)).insured.mean() for age in (59, 63, 67)
    ]
    assert means[0] < 0.9 * means[1] < 0.9**2 * means[2]
    far = quote(at_site({"means": {"age": home.age.max()}}, home))
    assert "means_not_met" in [warning.code for warning in far.warnings]


def test_customers_share_half_of_the_shock_in_a_contract_and_in_a_book(folder):
    model = {"tp": 900_000, "fn": 100_000, "fp": 0, "tn": 0.0 + 1}
    keys = {"model": model, "false_positive": None, "exposure__prevalence": 1, "exposure__decisions": None}
    customers = [{"name": name, "decisions": MANY, "new_site": True} for name in "ab"]
    losses = simulate(at_site(segments=customers, **keys).with_changes({"deployment": None})).insured
    shocks = special.logit(losses / 3 / MANY)
    assert np.corrcoef(shocks.T)[0, 1] == pytest.approx(0.5, abs=0.03)
    assert shocks.std(axis=0) == pytest.approx(0.4 * np.exp(0.25), rel=0.03)
    one = at_site(**keys | {"exposure__decisions": MANY})
    book = algoins.price_book([one.replace(name="a"), one.replace(name="b")])
    assert book.cvar == pytest.approx(cvar(losses.sum(axis=1)), rel=0.04)


def test_customers_under_a_warranty_are_new_sites_unless_drift_is_ruled_out():
    customers = [{"name": name, "decisions": 1000} for name in "ab"]
    warranty = {"metric": "miss_rate", "guaranteed": 0.2, "per": "segment"}
    priced = at_site(segments=customers, warranty=warranty, exposure=None).with_changes({"deployment": None})
    assert quote(priced).deployment is None
    drifting = quote(priced, changes={"model.drift": "typical"})
    assert drifting.deployment.premium_at_home < drifting.gross_premium


def test_the_figures_at_home_and_after_a_pilot_are_those_of_other_quotes():
    site = at_site(expenses={"fixed": 1e5, "variable": 0.2})
    found = quote(site)
    assert found.deployment.premium_at_home == quote(site.at_home()).gross_premium < found.gross_premium
    shares = prior(size=400_000)
    losses = MANY * (3 * shares[1] + shares[2])
    random = np.random.default_rng(1)
    margins = []
    for truth in np.argsort(losses)[2500::5000]:
        logs = random.multinomial(100, shares[:, truth]) @ np.log(shares)
        after = losses[random.choice(len(logs), 20_000, p=special.softmax(logs))]
        margins.append(cvar(after) - after.mean())
    expected = (losses.mean() + np.mean(margins) / 11 + 1e5) / 0.8
    pilots = found.deployment.pilots
    assert found.gross_premium - pilots[1].gross_premium == pytest.approx(found.gross_premium - expected, rel=0.1)
    assert pilots[0].gross_premium > pilots[1].gross_premium > pilots[2].gross_premium


def test_a_history_keeps_its_drift_and_its_money_about_the_pilots_level():
    rows = history([0.1] * 24).assign(amount=np.random.default_rng(0).lognormal(3, 0.5, 24_000))
    pilot = history([0.3] * 10, seed=1).drop(columns="date")
    keys = {"model": {"scores": rows, "threshold": 0.5, "date": "date"}, "false_positive": None}
    site = at_site({"scores": pilot}, false_negative={"severity": {"law": "amounts", "column": "amount"}}, **keys)
    assert priced(site)[0] == pytest.approx(3 * priced(site.at_home())[0], rel=0.08)


def test_claims_at_the_site_teach_of_it():
    site = at_site(false_positive=None, exposure__decisions=100_000)
    learnt = quote(site, changes={"experience": [{"decisions": 50_000, "claims": 5000}]})
    assert learnt.insured.mean == pytest.approx(3 * 10_000, rel=0.02)
    assert learnt.insured.cvar < 1.1 * learnt.insured.mean


def test_an_optimal_threshold_follows_the_pilot():
    pilot = elsewhere(5000).assign(score=lambda rows: rows.score + 1)
    changes = {"model__threshold": "optimal", "model__minimize": "mean", "pricing__scenarios": 1000}
    best = quote(at_site({"scores": pilot}, **changes))
    alone = quote(at_site(rows=pilot, **changes).at_home())
    assert best.insured.mean == pytest.approx(alone.insured.mean, rel=0.04)


def test_a_policy_keeps_its_pilot_and_its_term_tells_of_the_site(folder):
    HOME.to_csv("home.csv", index=False)
    elsewhere(50).to_csv("pilot.csv", index=False)
    keys = {"exposure__decisions": 20_000, "exposure__start": "2027-01-01", "written": {"premium": 1e4}}
    algoins.save(quote(at_site({"scores": "pilot.csv"}, "home.csv", pricing__scenarios=4000, **keys)), "policy.json")
    assert quote("policy.json").repricing.figures_match
    assert json.loads((folder / "policy.json").read_text())["deployment"]["labelled"] == 50
    term = binormal(10_000, 5, prevalence=0.5, gap=1.2)
    _, fn, fp, _ = cells(term)
    assert algoins.monitor("policy.json", term).forecast.mean == pytest.approx(2 * (3 * fn + fp), rel=0.01)
    elsewhere(50, 2).to_csv("pilot.csv", index=False)
    assert not quote("policy.json").repricing.inputs_match


def test_an_empty_section_is_a_new_site():
    home = at_site().at_home()
    site = home.replace(deployment=algoins.Deployment())
    assert site.inputs_sha256() == at_site().inputs_sha256() != home.inputs_sha256()
    assert not home.with_changes({"deployment.scores": None}).risk.has_new_site


PILOT = elsewhere(400)


@pytest.mark.parametrize(
    ("deployment", "changes", "message"),
    [
        ({"means": {"agee": 3}}, {}, 'no column "agee"'),
        ({"means": {"amount": 1e9}}, {}, "beyond any row"),
        ({"means": {"band": 3}}, {}, "holds no numbers"),
        ({"means": {"band": {"ancient": 0.5}}}, {}, 'no row has "ancient"'),
        ({"means": {"label": 0.5}}, {}, "exposure.prevalence"),
        ({"scores": HOME}, {}, "repeats rows"),
        ({"scores": pd.concat([HOME[:200], PILOT[:100]])[["score"]]}, {}, "repeats rows"),
        ({"scores": PILOT.assign(score=100 * special.expit(PILOT.score))}, {}, "same scale"),
        ({"scores": PILOT.assign(score=stats.norm.cdf(PILOT.score))}, {}, "same scale"),
        ({"scores": PILOT.assign(label=PILOT.label.where(PILOT.label == 1))}, {}, "only positive cases"),
        ({"scores": PILOT.assign(label=PILOT.label.where(PILOT.score > 1.6))}, {}, "no random sample"),
        ({"scores": PILOT.assign(label="well")}, {}, "Write them alike"),
        ({"scores": PILOT}, {"model": {"tp": 9, "fn": 1, "fp": 1, "tn": 9}}, "at which threshold"),
        ({"scores": PILOT.rename(columns={"label": "confirmed"})}, {}, 'unless that is "confirmed"'),
        ({"scores": PILOT.assign(score=PILOT.score / 10 + 1)}, {}, "same scale"),
        ({"scores": HOME[:500].round(4)}, {}, "repeats rows"),
        ({"scores": PILOT}, {"model__rates": "observed"}, "taken as exact"),
        ({"scores": PILOT, "new_site": False}, {}, "new_site is false"),
        ({}, {"pricing__loss_model": "averaged"}, "no meaning in the averaged"),
    ],
)
def test_what_cannot_work_is_refused(deployment, changes, message):
    with pytest.raises(InputError, match=message):
        at_site(deployment, **changes)


LARGE = elsewhere(6000)
AMOUNTS = {"severity": {"law": "amounts", "column": "amount"}}


def test_an_endorsement_of_the_site_is_charged():
    home = at_site(exposure__start="2027-01-01", exposure__decisions=10_000, pricing__scenarios=4000).at_home()
    policy = quote(home, changes={"written.premium": quote(home).gross_premium})
    endorsed = algoins.endorse(policy, "2027-01-02", {"deployment.scores": LARGE})
    rise = endorsed.quote.gross_premium - policy.gross_premium
    assert 0 < rise == pytest.approx(endorsed.additional_premium, rel=0.05)


def test_the_order_of_segments_changes_nothing():
    segments = [{"name": name, "decisions": 5000, "prevalence": share} for name, share in (("a", 0.1), ("b", 0.7))]
    sites = [at_site({"scores": LARGE}, exposure=None, segments=order) for order in (segments, segments[::-1])]
    assert priced(sites[0]) == pytest.approx(priced(sites[1]))


def test_the_sites_amounts_count_with_or_without_labels():
    usual = priced(at_site({"scores": LARGE[["score", "amount"]]}, false_negative=AMOUNTS, false_positive=None))[0]
    tripled = LARGE[["score"]].assign(amount=(3 * LARGE.amount).mask(LARGE.index < 10))
    found = priced(at_site({"scores": tripled}, false_negative=AMOUNTS, false_positive=None))[0]
    assert found == pytest.approx(3 * usual, rel=0.01)
    means = [{"means": {"amount": factor * HOME.amount.mean()}} for factor in (1, 1.5)]
    low, high = (priced(at_site(known, false_negative=AMOUNTS, false_positive=None))[0] for known in means)
    assert high / low == pytest.approx(1.5, rel=0.1)


def test_a_trend_in_the_amounts_counts_once():
    rows = history([0.2] * 24)
    rows["amount"] = np.random.default_rng(0).lognormal(3 + np.linspace(0, 0.8, len(rows)), 0.3)
    pilot = history([0.2] * 20, seed=1).drop(columns="date")
    pilot["amount"] = np.random.default_rng(1).lognormal(3.8, 0.3, len(pilot))
    keys = {"model": {"scores": rows, "threshold": 0.5, "date": "date"}, "false_positive": None}
    seen = MANY * (pilot.amount * (pilot.label > pilot.score)).mean()
    assert priced(at_site({"scores": pilot}, false_negative=AMOUNTS, **keys))[0] == pytest.approx(seen, rel=0.08)


def test_a_pilot_shows_its_disparity_and_its_reviews():
    rows = LARGE.assign(score=LARGE.score - 1.5 * (LARGE.band == "old"))
    claim = {"group": "band", "favourable": "positive", "claim_probability": 0.5, "severity": 1000}
    site = at_site({"scores": rows}, discrimination=[claim], false_positive=None, false_negative=None)
    assert priced(site)[0] == pytest.approx(500, rel=0.03)
    review = {"lower": -1, "upper": 0, "sensitivity": 0.9, "specificity": 0.9}
    share = quote(at_site({"scores": rows}, review=review)).review.share
    assert share == pytest.approx(rows.score.between(-1, 0).mean(), rel=0.01)


def test_unlabelled_rows_of_the_term_err_as_the_pilots_do():
    keys = {"exposure__decisions": 10_000, "exposure__start": "2027-01-01", "written": {"premium": 1e4}}
    term = elsewhere(5000, seed=7)
    _, fn, fp, _ = cells(term)
    watched = algoins.monitor(quote(at_site({"scores": LARGE}, pricing__scenarios=2000, **keys)), term[["score"]])
    assert watched.total.cost == pytest.approx(3 * fn + fp, rel=0.06)


def test_a_pilots_grades_must_be_the_evidences():
    errors = [{"name": "Wrong", "where": {"grade": "wrong"}} | fixed(1)]
    keys = {"model": {"scores": {"grade": ["fine", "wrong"] * 20}}, "false_positive": None, "false_negative": None}
    with pytest.raises(InputError, match='"incorrect" is a grade that the evidence has not seen'):
        at_site({"scores": {"grade": ["fine", "incorrect"] * 9}}, errors=errors, **keys)
