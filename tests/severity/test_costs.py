"""The cost of a claim, from a listing, from the rows or from an opinion."""

import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import algoins
from algoins import InputError, fit_claims, quote, simulate
from algoins.reports import report_of
from algoins.reports.results.build_up import build_up_table
from benchmarks.costs import dated_contracts, listings_of, periods_of, sums_of
from tests.losses.reference import assert_same_law
from tests.samples import contract, dated, history

RANDOM = np.random.default_rng(0)
COSTS = RANDOM.lognormal(13.5, 1.4, 40).round()


def codes(result):
    return {warning.code: warning.message for warning in result.warnings}


def priced(severity, claims=5, **changes):
    keys = sums_of(claims, severity, math.inf, 25_000)
    return algoins.Contract.from_dict(keys).with_changes(
        {key.replace("__", "."): value for key, value in changes.items()}
    )


def listed(costs, **keys):
    return {"law": "empirical", "values": costs, **keys}


def test_a_layer_above_capped_claims_has_a_price():
    costs = np.r_[np.sort(COSTS)[:36].clip(max=4.9e6), [5e6] * 4]
    layer = {"terms__deductible": 5e6, "terms__limit": 5e6}
    capped = quote(priced(listed(costs, limit=5e6), **layer))
    assert 0.04 < capped.insured.mean / (5 * 5e6) < 0.1  # a tenth of the claims reach it, and most go far into it
    assert capped.insured.mean > quote(priced(listed(costs), **layer)).insured.mean > 0
    assert (capped.costs.fits[0].capped, "tail_beyond_claims" in codes(capped)) == (4, True)
    assert algoins.client_sheet(capped).gross_premium > 0


def test_two_percentiles_are_a_lognormal():
    opinion = {"law": "percentiles", "points": [[0.5, 20_000], [0.95, 400_000]], "within": 1}
    lognormal = {"law": "lognormal", "median": 20_000, "mean": 20_000 * math.exp(1.8213**2 / 2)}
    assert simulate(priced(opinion)).insured == pytest.approx(simulate(priced(lognormal)).insured, rel=1e-3)
    three = opinion | {"points": [[0.9, 5000], [0.2, 100], [0.5, 200]]}
    assert np.quantile(simulate(priced(three, 1)).insured, [0.2, 0.5, 0.9]) == pytest.approx([100, 200, 5000], rel=0.1)
    assert "only a judgement" in quote(priced(opinion | {"within": None})).contract.notes[0]


@pytest.mark.parametrize("claims", [3, 400])
def test_within_scales_each_cost_before_the_terms(claims):
    law, terms = {"law": "gamma", "mean": 100, "sd": 150, "within": 2}, {"deductible": 80, "limit": 300}
    ours, sigma, random = simulate(priced(law, claims, terms=terms)), math.log(2) / 1.645, np.random.default_rng(0)
    costs = random.gamma(4 / 9, 225, (20_000, claims)) * random.lognormal(-(sigma**2) / 2, sigma, (20_000, 1))
    assert_same_law(ours.ground_up[:, 0], costs.sum(axis=1))
    assert_same_law(ours.insured[:, 0], (costs - 80).clip(0, 300).sum(axis=1))


@pytest.mark.parametrize("claims", [3, 400])
def test_members_against_every_claim_drawn(claims):
    """The replicates are the fit's, and all the rest is drawn plainly."""
    keys = priced(listed(COSTS, within=1.5, maximum=4e7), claims, terms={"deductible": 1e6, "limit": 2e7})
    ours, random, sigma = simulate(keys), np.random.default_rng(0), math.log(1.5) / 1.645
    law = ours.plan.segments[0].perils["errors.Claim"].severity
    costs = np.concatenate(
        [random.choice(own, (300, claims), p=p) for own, p in zip(law.costs, law.masses, strict=True)]
    )
    costs = np.minimum(costs * random.lognormal(-(sigma**2) / 2, sigma, (len(costs), 1)), 4e7)
    assert_same_law(ours.ground_up[:, 0], costs.sum(axis=1))
    assert_same_law(ours.insured[:, 0], (costs - 1e6).clip(0, 2e7).sum(axis=1))


@pytest.mark.parametrize(
    "law", [stats.lognorm(1.2, scale=5000), stats.lomax(2.2, scale=9000)], ids=["lognormal", "lomax"]
)
def test_a_known_distribution_is_recovered_through_caps_and_floors(law):
    random = np.random.default_rng(1)
    costs = law.rvs(30_000, random)
    retention, limit = random.choice([1000, 5000, 20_000], len(costs)), random.choice([3e4, 1e5, 1e6], len(costs))
    run = pd.DataFrame({"paid": np.clip(costs - retention, 0, limit), "limit": limit, "retention": retention})
    fit = fit_claims(run, "paid", limit="limit", deductible="retention")
    for name, share in (("50%", 0.5), ("90%", 0.9), ("99%", 0.99)):
        assert fit.quantiles[name] == pytest.approx(law.isf((1 - share) * law.sf(1000)), rel=0.06)
    first, *_, last = (each for each in fit.limit_factors if each.limit <= 5e5)
    means = [law.expect(lambda x, most=each.limit: np.minimum(x, most), lb=1000) for each in (first, last)]
    assert last.factor == pytest.approx(means[1] / means[0], rel=0.03)


def test_the_tail_agrees_with_a_censored_fit_in_scipy():
    costs = stats.genpareto(0.4, scale=1000).rvs(40_000, np.random.default_rng(2))
    cap = np.quantile(costs, 0.997)
    fit = fit_claims({"cost": costs.clip(max=cap)}, limit=cap)
    tail = costs[costs > fit.splice].clip(max=cap)
    shape, _, scale = stats.genpareto.fit(stats.CensoredData.right_censored(tail - fit.splice, tail >= cap), floc=0)
    expected = fit.splice + stats.genpareto(shape, scale=scale).isf(0.001 * len(costs) / len(tail))
    assert fit.quantiles["99.9%"] == pytest.approx(expected, rel=0.03)


RUN = """\
Claim,Date of loss,Incurred,Limit,Retention,Status
1,2025-07-02,100,1000,10,closed
2,2026-07-02,800,1000,,open
3,2026-07-02,300,,20,Open
4,2026-07-02,0,1000,10,closed
5,,,1000,10,closed
6,2026-07-02,-40,1000,10,closed
7,2026-07-02,50,1000,10,closed
8,2026-07-02,5,1000,10,closed
"""
KEYS = {"column": "Incurred", "limit": "Limit", "deductible": "Retention", "date": "Date of loss", "trend": 0.1}
KEYS |= {"open": {"column": "Status", "value": "open", "factor": 1.5}, "reported_above": 25}


def test_a_loss_run_by_hand(tmp_path):
    (file := tmp_path / "run.csv").write_text(RUN)
    law = {"law": "empirical", "file": file} | KEYS
    keys = priced(listed([1]), exposure__start=date(2027, 1, 1), errors__0__severity=law)
    listing = keys.risk.laws[0].listing
    assert listing.costs == pytest.approx([110 * 1.21, 1100, 470 * 1.1, 66], rel=1e-3)
    assert listing.floors == pytest.approx([25 * 1.21, 27.5, 27.5, 27.5], rel=1e-3)
    assert listing.is_capped.tolist() == [False, True, False, False]
    notes = " ".join(keys.notes)
    assert all(f"1 claim {why}" in notes for why in ("had no amount", "had nothing", "had a negative", "lay under"))
    result = quote(keys)
    assert "cover_under_floor" in codes(result)
    algoins.save(result, tmp_path / "quote.json")
    assert quote(tmp_path / "quote.json").repricing.figures_match
    with pytest.raises(InputError, match=r"Set exposure\.start"):
        priced(law)


def test_the_command(cli, folder):
    (folder / "run.csv").write_text(RUN)
    flags = ["--column=Incurred", "--limit=Limit", "--deductible=10", "--open=Status=open:1.5", "--maximum=5k"]
    fit = cli.json("claims", "run.csv", *flags, "--out", "fit.html", "--out", "fit.xlsx")
    assert (fit["claims"], fit["capped"], fit["maximum"], fit["limit_factors"][0]["factor"]) == (5, 1, 5000, 1)
    assert "name it with --deductible" in cli.refusal("claims", "run.csv")


def test_a_price_list_is_taken_as_it_is():
    result = quote(priced(listed([100, 100, 400]), 1, model__drift=0.1))
    assert (result.insured.cvar, "no tail is fitted" in result.contract.notes[0]) == (400, True)


def test_a_cover_beyond_the_maximum():
    with pytest.raises(InputError, match="no claim of claim is taken to cost over 30,000"):
        quote(priced(listed([100, 200, 300]), terms__deductible=30_000))
    assert "cover_beyond_maximum" in codes(quote(priced(listed([100, 200, 300]), terms__limit=50_000)))
    assert simulate(priced(listed([100, 200, 300], maximum=500, within=3), 1)).insured.max() == 500


@settings(max_examples=15)
@given(st.integers(0, 99), st.sampled_from([4, 60, 3000]), st.sampled_from([2, 30, 10**6]), st.sampled_from([1, 2]))
def test_a_higher_limit_never_lowers_the_premium(seed, size, claims, within):
    costs = np.random.default_rng(seed).lognormal(8, 1.5, size)
    keys, pricer = priced(listed(costs, within=within), claims, pricing__scenarios=2000), algoins.Pricer()
    found = [pricer.gross_premium(keys.with_changes({"terms.limit": limit})) for limit in np.geomspace(100, 1e9, 15)]
    assert (np.diff(found) >= -1e-9 * found[-1]).all()


def test_uncertain_costs_are_a_line_of_the_build_up():
    changes = {"model__cases": 5, "model__drift": "typical", "exposure__decisions": 200}
    result = quote(priced(listed(COSTS), **changes))
    seen = quote(priced(listed(COSTS, tail="none"), **changes | {"model__drift": 0}))
    steps = {row[0]: row[-1].value for row in build_up_table(result).rows}
    assert steps["Expected loss as seen"] + steps["Cost of capital"] == pytest.approx(seen.technical_premium, rel=1e-3)
    assert steps["Uncertain costs: on the expected loss"] > 0 < steps["Uncertain costs: on the cost of capital"]
    assert "The claims against the fit: Claim" in [block.title for block in report_of(result).blocks]


def test_a_family_shares_one_guess_at_its_costs():
    keys = priced(listed(COSTS, within=2), 10**6)
    book = algoins.price_book([keys, keys])
    assert book.diversification_benefit < 0.001 * book.cvar


def test_experience_counts_only_the_claims_above_an_amount():
    law = {"law": "lognormal", "median": 1000, "mean": 1000 * math.exp(0.5)}
    past = {"decisions": 10_000, "claims": 400, "above": 1000 * math.e}
    cost = {"errors.0.claim_rate": {"mean": 0.5, "sd": 0.28}}
    learnt = quote(priced(law, 10_000, experience=[past], **cost)).experience
    assert learnt.expected_claims_after == pytest.approx(400 / special.ndtr(-1), rel=0.02)


def test_the_size_of_a_claim_follows_its_history():
    rows = history([0.2] * 24, cases=2000)
    rows["amount"] = np.random.default_rng(0).lognormal(0, 0.5, len(rows)) * np.where(rows.date >= "2025", 300, 100)
    law = {"law": "amounts", "column": "amount"}
    drifting, held = (simulate(dated(rows, false_negative={"severity": law | keys})) for keys in ({}, {"within": 1}))
    for found, size in ((drifting, 300), (held, 200)):
        line = found.funnel.lines[1]
        assert line.ground_up / line.claims == pytest.approx(size * math.exp(0.125), rel=0.1)


def test_out_of_time_settles_each_period_at_its_real_amounts():
    rows = history([0.2] * 5, cases=300)
    rows["amount"] = np.random.default_rng(0).lognormal(5, 1, len(rows))
    cost, terms = {"severity": {"law": "amounts", "column": "amount", "factor": 2}}, {"deductible": 100, "limit": 900}
    test = algoins.backtest(dated(rows, false_negative=cost, terms=terms), out_of_time=True)
    missed = rows[(rows.label == 1) & (rows.score == 0)]
    expected = (2 * missed.amount - 100).clip(0, 900).groupby(missed.date).sum()
    assert [row.loss for row in test.rows] == pytest.approx(expected[2:].tolist())
    assert "rates_only" not in codes(test)


def test_the_tail_holds_on_real_claims(data):
    names = ("general_liability.csv", "fire_denmark.csv", "injury_us.csv")
    found = pd.concat(listings_of(data / "claims" / name, 20, 1, 20, listings=20) for name in names)
    assert (found.exceeded.mean() < 0.05, found.bound.median() < 1.5) == (True, True)


def test_the_headline_holds_in_money(data):
    contracts = dated_contracts(data)
    found = pd.concat(periods_of(name, contracts[name]) for name in ("pjm, network", "belgium, lasso", "houses"))
    assert (found.passed.mean() < 0.05, found.quoted.mean()) == (True, pytest.approx(1, abs=0.15))


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ({"law": "percentiles", "points": [[0.5, 100]]}, "two or more pairs"),
        ({"law": "percentiles", "points": [[50, 100], [95, 900]]}, "chance under 1"),
        ({"law": "percentiles", "points": [[0.5, 100], [0.9, 90]]}, "higher cost"),
        (listed([1, 2, 3], within=0.5), "at least 1"),
        (listed([1, 2, 3], trend=0.05), "Name that column with date"),
        (listed([1, 5, 5], limit=5), "too few to fit"),
    ],
)
def test_bad_costs_are_refused(law, message):
    with pytest.raises(InputError, match=message):
        contract(false_negative={"severity": law})


def test_a_cheaper_kind_can_reach_above_the_dearest_kinds_maximum():
    capped = {"severity": {"law": "empirical", "values": [4000, 5000, 6000, 9000], "maximum": 10_000}}

    def quote(spread):
        alarms = {"severity": {"law": "lognormal", "mean": 3000, "sd": spread}}
        return algoins.quote(
            contract(false_negative=capped, false_positive=alarms, terms__deductible=10_000, pricing__scenarios=2000)
        )

    assert "cover_beyond_maximum" in [each.code for each in quote(9000).warnings]
    with pytest.raises(InputError, match="so its price would be 0"):
        quote(300)


def opinion(points, **keys):
    errors = [{"name": "Claim", "seen": 1, "severity": {"law": "percentiles", "points": points} | keys}]
    return {"model": {"cases": 1, "rates": "observed"}, "exposure": {"decisions": 1}, "errors": errors}


@pytest.mark.parametrize("within", [1, 2, 10])
def test_an_uncertain_opinion_keeps_its_median(within):
    costs = algoins.simulate(opinion([[0.5, 4e5], [0.95, 4e6]], within=within)).ground_up
    assert np.quantile(costs, [0.5, 0.95]) == pytest.approx(
        [4e5, 4e5 * np.exp(np.hypot(np.log(10), np.log(within)))], rel=0.03
    )


def test_an_opinion_with_no_usable_mean_is_refused():
    with pytest.raises(InputError, match="too rare for the simulation"):
        algoins.quote(opinion([[0.5, 1e4], [0.51, 1e6]]))
