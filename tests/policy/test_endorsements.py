"""An endorsement acts only on the claims from its day, and costs what it adds."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import algoins
from algoins import InputError
from tests.cover.test_cover import CLAIMS_MADE, YEAR, misses
from tests.policy.test_policy import SMALL, term, warranty_by_amount
from tests.samples import fixed

JULY = date(2027, 7, 1)
WRITTEN = {"premium": 1e6}
# With a fixed cost and no capital, the premium is in proportion to the claims that are covered.
PROPORTIONAL = {"rate": 1, "decisions": 365, "cost": fixed(10), "pricing": {"cost_of_capital": 0, "scenarios": 20_000}}
LAYER = st.fixed_dictionaries(
    {
        "attachment": st.sampled_from([0, 2e5]),
        "limit": st.sampled_from([3e5, 1e6]),
        "aggregate_limit": st.sampled_from([4e5, 1.5e6, 9e6]),
        "aggregate_deductible": st.sampled_from([0, 5e5]),
        "share": st.sampled_from([0.25, 1]),
    }
)


def listed(*claims):
    return pd.DataFrame([("miss", *each) for each in claims], columns=["kind", "date", "amount"])


def quoted(**keys):
    return algoins.quote(misses(**SMALL | {"written": WRITTEN} | keys))


@settings(max_examples=25)
@given(LAYER, LAYER, st.lists(st.tuples(st.integers(0, 364), st.floats(1e4, 2e6)), min_size=1, max_size=8))
def test_each_claim_meets_the_layer_of_its_day(first, second, claims):
    policy = algoins.endorse(quoted(cost=fixed(1e6), layers=[first]), JULY, {"layers": [second], "insured": "A"}).quote
    claims = sorted((YEAR.start + timedelta(days), amount) for days, amount in claims)
    retained = used = paid = 0
    for day, amount in claims:
        layer = first if day < JULY else second
        cut = min(max(amount - layer["attachment"], 0), layer["limit"])
        kept = min(cut, max(layer["aggregate_deductible"] - retained, 0))
        covered = min(cut - kept, max(layer["aggregate_limit"] - used, 0))
        retained, used, paid = retained + kept, used + covered, paid + layer["share"] * covered
    statement = algoins.settle(policy, claims=listed(*claims))
    assert statement.paid == pytest.approx(paid)
    assert list(statement.layers[0].steps.values())[-1] == pytest.approx(paid)


@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        ({"layers": [{"limit": 1e6, "reinstatements": [1.0], "share": 0.25}]}, {"layers.0.share": 1}),
        ({"layers": [{"limit": 1e6, "reinstatements": [1.0]}]}, {"layers.0.limit": 2.5e5}),
        ({"terms": {"related_claims": "one", "limit": 1e6}}, {"terms.deductible": 1.5e6}),
        ({"false_negative": fixed(1e6, aggregate_limit=5e5)}, {"false_negative.aggregate_limit": 5e6}),
    ],
)
def test_an_earlier_claim_is_left_as_it_was(keys, changes):
    policy, march = quoted(**keys), listed((date(2027, 3, 1), 2e6))
    before, after = (
        algoins.settle(each, claims=march) for each in (policy, algoins.endorse(policy, JULY, changes).quote)
    )
    assert (after.paid, after.premium_adjustment) == pytest.approx((before.paid, before.premium_adjustment))


def test_a_guarantee_holds_for_the_errors_of_its_day():
    policy = warranty_by_amount(exposure__start=YEAR.start)
    lowered = algoins.endorse(policy, JULY, {"warranty.guaranteed": 0.1}).quote
    rows = term(100, 20, 500).assign(date=["2027-02-01"] * 12 + ["2027-12-31"] * 188)
    assert algoins.settle(lowered, rows).paid == pytest.approx(12 * 500 * 0.25 + 8 * 500 * 0.5)
    forecast = algoins.monitor(lowered, rows).forecast
    assert forecast.mean == pytest.approx(forecast.so_far)
    with pytest.raises(InputError, match=r"cannot change warranty\.basis"):
        algoins.endorse(policy, JULY, {"warranty.basis": "count"})


def test_a_reporting_period_costs_the_same_on_the_last_day():
    policy, longer = quoted(timing=CLAIMS_MADE, **PROPORTIONAL), {"timing.extended_months": 36}
    ratio = algoins.quote(policy.contract, changes=longer).gross_premium / policy.gross_premium
    assert algoins.endorse(policy, YEAR.end, longer).additional_premium == pytest.approx(1e6 * (ratio - 1), rel=0.01)


def test_the_order_of_two_changes_does_not_matter():
    policy = quoted(**PROPORTIONAL)
    more, half = {"exposure.decisions": 730}, {"terms.share": 0.5}
    for steps in ([more | half], [more, half], [half, more]):
        endorsed = policy
        for changes in steps:
            endorsed = algoins.endorse(endorsed, JULY, changes).quote
        assert endorsed.written.premium == pytest.approx(1e6 * (181 + (730 - 181) / 2) / 365, rel=1e-3)
    assert "from 1 July 2027" in algoins.client_sheet(endorsed).cover["Endorsed"]


def test_fewer_decisions_than_have_been_made():
    fewer = {"exposure.decisions": 5}
    endorsed = algoins.endorse(quoted(**PROPORTIONAL), JULY, fewer)
    assert endorsed.warnings[0].code == "decisions_already_made"
    assert endorsed.additional_premium == pytest.approx(-1e6 * 184 / 365)
    with pytest.raises(InputError, match="adjustable premium follows"):
        algoins.endorse(quoted(written=WRITTEN | {"adjustable": True}), JULY, fewer)


@pytest.mark.parametrize("keys", [{}, {"timing": CLAIMS_MADE}])
def test_claims_outside_the_cover_give_a_nil_statement(keys):
    claims = listed((date(2020, 1, 1), 5)).assign(occurred="2020-01-01")
    statement = algoins.settle(quoted(**keys), claims=claims)
    assert (statement.paid, statement.warnings[0].code) == (0, "rows_set_aside")


def test_rows_that_end_early_are_no_final_statement():
    policy = warranty_by_amount(exposure__start=YEAR.start)
    for day, codes in (("2027-06-30", ["term_unfinished"]), ("2027-12-01", [])):
        rows = term(9, 1, 1).assign(date=pd.date_range(YEAR.start, day, periods=109))
        assert [each.code for each in algoins.settle(policy, rows).warnings] == codes


def test_a_second_year_of_claims_made_is_more_cover_and_no_more_risk():
    first = misses(timing=CLAIMS_MADE, pricing__scenarios=2000)
    change = algoins.compare(first, first.with_changes({"exposure.start": date(2028, 1, 1)}))
    assert [step.name for step in change.steps if step.change] == ["terms"]
    assert np.isclose(change.rate_change, 0)


def test_a_reinstatement_is_charged_on_the_adjusted_premium():
    keys = {"layers": [{"limit": 1000, "reinstatements": [1.0]}], "written": {"premium": 600, "adjustable": True}}
    statement = algoins.settle(warranty_by_amount(warranty=None, **keys), term(300, 1, 500))
    assert (statement.volume_adjustment, statement.layers[0].reinstatement_premium) == pytest.approx((600, 600))


MARCH_AND_SEPTEMBER = listed((date(2027, 3, 1), 500), (date(2027, 9, 1), 500))
SEGMENTS = [{"name": name, "decisions": 15} for name in "ab"]


@pytest.mark.parametrize(
    ("keys", "changes", "paid"),
    [
        ({"terms": {"aggregate_limit": 500}}, {"terms.aggregate_deductible": 500}, 500),
        ({"terms": {"aggregate_limit": 500, "aggregate_deductible": 500}}, {"terms.aggregate_deductible": 0}, 500),
        ({"terms": {"related_claims": "one", "limit": 400, "deductible": 100}}, {"terms.deductible": 500}, 400),
        ({}, {"false_negative.aggregate_limit": 600}, 600),
        ({"segments": SEGMENTS}, {"segments.a.aggregate_limit": 600}, 600),
        ({"segments": [{"name": "b", "decisions": 15}]}, {"segments": SEGMENTS}, 500),
        ({"false_negative": None, "false_positive": fixed(1)}, {"false_negative": fixed(500)}, 500),
    ],
)
def test_what_earlier_claims_have_used_stays_used(keys, changes, paid):
    policy = algoins.endorse(quoted(cost=fixed(500), **keys), JULY, changes).quote
    assert algoins.settle(policy, claims=MARCH_AND_SEPTEMBER.assign(segment="a")).paid == paid


def test_layers_with_no_names_cannot_move():
    first, second = {"limit": 200}, {"attachment": 200, "limit": 300}
    with pytest.raises(InputError, match="known by its place"):
        algoins.endorse(quoted(layers=[second]), JULY, {"layers": [first, second]})


def test_cover_that_was_suspended_comes_back_at_its_written_price():
    suspended = algoins.endorse(quoted(**PROPORTIONAL), date(2027, 4, 1), {"terms.share": 0}).quote
    assert algoins.endorse(suspended, JULY, {"terms.share": 1}).additional_premium == pytest.approx(
        1e6 * 184 / 365, rel=1e-3
    )


def test_a_clean_year(folder):
    (folder / "none.csv").write_text("kind,amount,date\n")
    for claims in ("none.csv", listed()):
        assert algoins.settle(quoted(), claims=claims).paid == 0


@pytest.mark.parametrize(
    ("terms", "on", "changes", "so_far", "mean"),
    [
        ({}, date(2027, 12, 1), {"terms.share": 0.1}, 900, 3340 + 31),
        ({}, date(2027, 2, 1), {"terms.deductible": 4}, 310 + 6 * 59, 310 + 6 * 334),
        ({"aggregate_limit": 700}, date(2027, 2, 1), {"terms.deductible": 9}, 310 + 59, 310 + 334),
        ({"aggregate_limit": 400}, date(2027, 2, 1), {"terms.deductible": 9}, 310 + 59, 400),
    ],
)
def test_a_forecast_follows_the_terms_of_each_day(terms, on, changes, so_far, mean):
    # One miss a day, which costs 10.
    model = {"tp": 0, "fn": 10**6, "fp": 0, "tn": 1, "threshold": 0.5, "rates": "observed"}
    rows = pd.DataFrame({"label": 1, "score": 0.0, "date": pd.date_range(YEAR.start, "2027-03-31")})
    for cost in (fixed(10), {"severity": {"law": "gamma", "mean": 10, "sd": 1e-3}}):
        policy = algoins.endorse(quoted(cost=cost, decisions=365, model=model, terms=terms), on, changes).quote
        forecast = algoins.monitor(policy, rows).forecast
        assert (forecast.so_far, forecast.mean) == pytest.approx((so_far, mean), rel=1e-3)
