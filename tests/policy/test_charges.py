"""An endorsement is charged as it is settled."""

import math
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import algoins
from algoins import InputError
from algoins.policy.claim_list import ClaimList
from algoins.policy.record import Policy
from algoins.policy.settlement import settle_policy
from tests.samples import clinic, fixed

START, JULY, OCTOBER, END = date(2027, 1, 1), date(2027, 7, 1), date(2027, 10, 1), date(2027, 12, 31)
SHARP = {"pricing__scenarios": 30_000}
LAGGED = {"basis": "claims_made", "report_months": 12, "retroactive": START, "extended_months": 36}


def test_a_change_on_the_last_day_meets_the_reporting_period():
    policy = algoins.quote(clinic(written=None, timing=LAGGED, terms__share=0.1, **SHARP))
    endorsed = algoins.endorse(policy, END, {"terms.share": 1})
    in_term, in_all = math.exp(-1), 1 - (1 - math.exp(-1)) * math.exp(-3)
    later = 1 - in_term / in_all
    assert later == pytest.approx(0.62, abs=0.005)
    assert endorsed.after.mean == pytest.approx(policy.insured.mean * (1 + 9 * later), rel=0.02)
    assert endorsed.additional_premium == pytest.approx(198_000, rel=0.06)


@pytest.mark.parametrize("written", [{"premium": 100_000}, {"premium": 100_000, "adjustable": True}])
def test_a_change_that_is_undone_costs_nothing(written):
    policy = algoins.quote(clinic(terms__aggregate_limit=3e5, written=written))
    doubled = algoins.endorse(policy, JULY, {"exposure.decisions": 6000, "terms.aggregate_limit": 6e5})
    undone = algoins.endorse(doubled.quote, JULY, {"exposure.decisions": 3000, "terms.aggregate_limit": 3e5})
    assert doubled.additional_premium > 50_000
    assert undone.quote.written.premium == pytest.approx(100_000, abs=1e-6)
    assert algoins.settle(undone.quote, claims={"kind": ["miss"], "amount": [5e5]}).paid == 3e5


def test_two_changes_on_one_day_cost_the_same_in_either_order():
    changes = [{"terms.aggregate_limit": 1e6}, {"exposure.decisions": 4000}]
    premiums = []
    for first, second in (changes, changes[::-1], (changes[0] | {"insured": "A"}, changes[1] | {"insured": None})):
        policy = algoins.endorse(algoins.quote(clinic(terms__aggregate_limit=2e5)), JULY, first).quote
        premiums.append(algoins.endorse(policy, JULY, second).quote.written.premium)
    assert premiums == pytest.approx(premiums[:1] * 3, abs=1e-6)


def test_a_change_that_alters_no_payment_costs_nothing():
    layers = [{"limit": 5e4, "reinstatements": [1]}]
    policy = algoins.endorse(algoins.quote(clinic(layers=layers)), JULY, {"layers.0.share": 0.5}).quote
    assert algoins.endorse(policy, OCTOBER, {"insured": "A new name"}).additional_premium == 0


def test_a_raised_aggregate_costs_at_least_what_it_adds():
    policy = algoins.quote(clinic(written=None, terms__aggregate_limit=1e5, **SHARP))
    endorsed = algoins.endorse(policy, OCTOBER, {"terms.aggregate_limit": 5e6})
    assert endorsed.additional_premium > endorsed.after.mean - endorsed.before.mean > 0.15 * policy.insured.mean


def test_the_claims_so_far_take_the_place_of_the_past():
    keys = clinic(written=None, terms__aggregate_limit=1e6, pricing={"cost_of_capital": 0, "scenarios": 30_000})
    policy, raised = algoins.quote(keys), {"terms.aggregate_limit": 1e8}
    rest = algoins.quote(keys, changes=raised).insured.mean * 92 / 365
    used_up = algoins.endorse(policy, OCTOBER, raised, claims={"kind": ["miss"], "amount": [2e6]})
    assert (used_up.before.mean, used_up.claims) == (1e6, 1)
    assert used_up.additional_premium == pytest.approx(rest, rel=0.03)
    clean = algoins.endorse(policy, OCTOBER, raised, claims=pd.DataFrame(columns=["kind", "amount"]))
    assert 0 <= clean.additional_premium < 0.03 * rest
    assert [warning.code for warning in algoins.endorse(policy, OCTOBER, raised).warnings] == ["claims_not_given"]


def test_claims_that_are_not_yet_reported_are_still_simulated():
    keys = clinic(timing={"report_months": 12}, **SHARP)
    whole = algoins.quote(keys).insured.mean
    before = algoins.endorse(keys, END, {"terms.share": 0.5}, claims={"kind": ["miss"], "amount": [100]}).before
    assert before.mean == pytest.approx(100 + whole * (1 - math.exp(-1)), rel=0.02)


def test_a_reinstatement_is_priced_at_what_settlement_charges():
    events, layers = (
        [{"name": "Outage", "rate": 1, **fixed(1e6)}],
        [{"limit": 1e6, "reinstatements": [1], "share": 0.1}],
    )
    keys = clinic(false_negative=None, events=events, layers=layers, written=None)
    policy = algoins.quote(keys | {"pricing": {"cost_of_capital": 0, "scenarios": 50_000}})
    endorsed = algoins.endorse(policy, JULY, {"layers.0.share": 1})
    # Only the first occurrence is reinstated, at the premium of its own half of the year.
    early = 1 - math.exp(-181 / 365)
    due = [
        algoins.settle(endorsed.quote, claims={"kind": ["Outage"], "amount": [1e6], "date": [day]}).premium_adjustment
        for day in (START, END)
    ]
    income = policy.gross_premium + endorsed.additional_premium + early * due[0] + (1 - math.exp(-1) - early) * due[1]
    assert income == pytest.approx(endorsed.after.mean, rel=0.015)


def test_a_warranty_counts_the_claims_so_far():
    warranty = {"metric": "miss_rate", "guaranteed": 0.15, "form": "franchise"}
    keys = clinic(model__rates="observed", false_negative=fixed(1000), warranty=warranty, terms__aggregate_limit=5e4)
    claims = {"kind": ["miss"] * 90, "amount": [1000] * 90}
    endorsed = algoins.endorse(keys, JULY, {"terms.aggregate_limit": 2e5}, claims=claims)
    assert (endorsed.before.mean, endorsed.after.mean) == pytest.approx((5e4, 5e4 + 30_000 * 184 / 365), rel=0.01)


@pytest.mark.parametrize("changes", [{"exposure.decisions": 6000}, {"false_negative.claim_rate": 0.6}])
def test_a_change_on_the_first_day_leaves_earlier_errors_as_they_were(changes):
    policy = algoins.quote(clinic(timing={"basis": "claims_made", "report_months": 12}, **SHARP))
    mean = algoins.endorse(policy, START, changes).after.mean
    assert mean == pytest.approx(policy.insured.mean * (1 + math.exp(-1)), rel=0.02)


def test_an_event_has_the_rate_of_its_own_day():
    timing, events = LAGGED | {"extended_months": 0}, [{"rate": 2, **fixed(1e4)}]
    endorsed = algoins.endorse(
        clinic(false_negative=None, events=events, timing=timing, **SHARP), JULY, {"events.0.rate": 4}
    )
    left = 184 / 365
    assert endorsed.after.mean == pytest.approx(2e4 * (math.exp(-1) + left - 1 + math.exp(-left)), rel=0.02)


def test_past_events_stay_in_their_segments():
    segments = [{"name": "a", "decisions": 1000}, {"name": "b", "decisions": 2000, "aggregate_limit": 0}]
    keys = clinic(false_negative=None, events=[{"rate": 2, **fixed(1e4)}], segments=segments, **SHARP)
    later = 184 / 365
    share = (1 - later) / 3 + later * 1000 * later / (3000 * later + 6000)
    assert algoins.endorse(keys, JULY, {"segments.b.decisions": 8000}).after.mean == pytest.approx(
        2e4 * share, rel=0.02
    )


def test_a_retroactive_date_acts_on_the_claims_made_from_its_day():
    policy = algoins.endorse(algoins.quote(clinic(timing=LAGGED)), JULY, {"timing.retroactive": "2026-01-01"}).quote
    claims = {"kind": ["miss"] * 2, "amount": [1, 10], "date": [START, END], "occurred": ["2026-06-01"] * 2}
    assert algoins.settle(policy, claims=claims).paid == 10


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"written.premium": 5}, "To correct it"), ({"terms.share": 0}, "whole premium"), ({"pricing.seed": 1}, "cannot")],
)
def test_what_cannot_be_endorsed(changes, message):
    with pytest.raises(InputError, match=message):
        algoins.endorse(clinic(), START, changes)


def random_policy(random):
    """Return an endorsed policy at exact rates, with each wording's first day, decisions, claim rate and cost."""

    def layer():
        options = {"limit": [300, 2000], "aggregate_limit": [900, 1e5], "aggregate_deductible": [0, 400]}
        return {key: float(random.choice(values)) for key, values in options.items()} | {
            "attachment": float(random.choice([0, 100])),
            "share": float(random.choice([0.2, 1])),
        }

    def cost():
        severity = {"law": "gamma", "mean": float(random.choice([200, 500])), "sd": 200}
        limit = float(random.choice([1500, 1e9]))
        return {"severity": severity, "claim_rate": random.uniform(0.3, 1), "defence": 0.3, "aggregate_limit": limit}

    timing = {}
    if random.random() < 0.6:
        timing = {"basis": "claims_made", "report_months": 8, "extended_months": float(random.choice([0, 12]))}
        timing["retroactive"] = date(2026, 1, 1) + timedelta(int(random.choice([0, 365, 400])))
    terms = {"defence": str(random.choice(["inside", "pro_rata"])), "related_claims": "separate"}
    terms["related_claims"] = "one" if random.random() < 0.2 else "separate"
    keys = clinic(model__rates="observed", exposure__decisions=800, timing=timing, terms=terms, **SHARP)
    keys |= {"layers": [layer()], "false_negative": cost(), "events": [{"name": "Outage", "rate": 1, **fixed(700)}]}
    policy, wordings = algoins.quote(keys), [(0, keys["exposure"]["decisions"], keys["false_negative"])]
    for day in sorted(random.choice(np.arange(1, 365), 3, replace=False).tolist()):
        decisions, costs = wordings[-1][1] + int(random.choice([0, 400])), cost()
        changes = {"layers": [layer()], "false_negative": costs, "exposure.decisions": decisions}
        policy = algoins.endorse(policy, START + timedelta(day), changes).quote
        wordings.append((day, decisions, costs))
    return policy, wordings, timing


def one_term(random, wordings, timing):
    """Draw each claim of one term by itself, with the days of its error and of its making."""
    claims, made = [], 0.0
    ends = [*(day for day, _, _ in wordings[1:]), 365]
    for (begins, decisions, cost), until in zip(wordings, ends, strict=True):
        pace = (decisions - made) / (365 - begins)
        made += pace * (until - begins)
        begins = -400 if timing and not begins else begins
        count = random.poisson(pace * (until - begins) * 0.01 * cost["claim_rate"])
        mean, sd = cost["severity"]["mean"], cost["severity"]["sd"]
        amounts = random.gamma((mean / sd) ** 2, sd**2 / mean, count)
        claims += zip(["miss"] * count, amounts, random.uniform(begins, until, count), strict=True)
    first = -400 if timing else 0
    claims += [("Outage", 700, day) for day in random.uniform(first, 365, random.poisson((365 - first) / 365))]
    frame = pd.DataFrame(claims, columns=["kind", "amount", "occurred"])
    frame["date"] = frame["occurred"] + random.exponential(365 * 8 / 12 if timing else 0, len(frame))
    for column in ("occurred", "date"):
        frame[column] = np.datetime64(START) + np.floor(frame[column].to_numpy(float)).astype("timedelta64[D]")
    return frame


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 10))])
def test_the_mean_settlement_is_the_priced_mean(seed):
    random = np.random.default_rng(seed)
    policy, wordings, timing = random_policy(random)
    record = Policy.of(policy.transactions, "policy")
    paid = np.array(
        [
            settle_policy(record, None, ClaimList.read(one_term(random, wordings, timing))).paid
            for _ in range(300 if seed < 2 else 1200)
        ]
    )
    priced = algoins.simulate(policy.contract).insured.mean()
    assert abs(paid.mean() - priced) < 3.5 * paid.std() / math.sqrt(len(paid))
    assert policy.written.loss_ratio * policy.written.premium == pytest.approx(priced)


def test_a_sheet_words_a_parameter_for_any_reader(tmp_path):
    endorsed = algoins.endorse(algoins.quote(clinic(terms__aggregate_limit=3e5)), JULY, {"terms.aggregate_limit": 6e5})
    algoins.save(endorsed, tmp_path / "sheet.csv")
    assert any("claims=" in warning.message for warning in endorsed.warnings)
    assert 'the ""claims"" option' in (tmp_path / "sheet.csv").read_text(encoding="utf-8-sig")
