"""The past, restated, against the rows themselves."""

from datetime import date

import numpy as np
import pytest
from scipy import stats

import algoins
from algoins.reports import report_of
from tests.samples import contract, dated, fixed, history

ROWS = history([0.1] * 18 + [0.2] * 12).assign(amount=np.random.default_rng(1).lognormal(5, 1, 30_000))
IS_MISSED = (ROWS.label == 1) & (ROWS.score == 0)
YEARS = [ROWS.date < "2024-07", ROWS.date.between("2024-07", "2025-06"), ROWS.date >= "2025-07"]
AMOUNTS = {"severity": {"law": "amounts", "column": "amount", "factor": 2}, "claim_rate": 0.5}


def quote(rows=ROWS, **changes):
    return algoins.quote(dated(rows, pricing__scenarios=2000, **changes))


def test_real_costs_meet_the_terms():
    terms = {"deductible": 100, "limit": 900, "aggregate_limit": 600_000, "share": 0.5}
    priced = quote(false_negative=AMOUNTS, terms=terms)
    paid = (2 * ROWS.amount - 100).clip(0, 900) * IS_MISSED
    expected = [0.5 * min(100_000 * 0.5 * paid[year].mean(), 600_000) for year in YEARS]
    assert expected[0] < expected[2] == 300_000
    past = priced.to_dict()["burning_cost"]
    assert [year["loss"] for year in past["years"]] == pytest.approx(expected)
    assert [(year["start"], year["end"], year["is_partial"]) for year in past["years"]] == [
        ("2024-01-01", "2024-06-30", True),
        ("2024-07-01", "2025-06-30", False),
        ("2025-07-01", "2026-06-30", False),
    ]
    assert past["mean"] == pytest.approx(np.average(expected, weights=[0.5, 1, 1]), rel=1e-3)
    titles = {block.title for block in report_of(priced).blocks}
    assert {"What past years would have cost", "The past beside the model", "The cost of errors"} <= titles


def test_stated_costs_count_at_their_mean_in_each_layer_and_a_stated_prevalence_holds():
    cost = {"severity": {"law": "gamma", "mean": 200, "sd": 200}}
    priced = quote(false_negative=cost, layers=[{"limit": 100}, {"attachment": 300}], exposure__prevalence=0.02)
    paid = 200 * (1 - stats.expon.sf(0.5) + stats.expon.sf(1.5))
    expected = [2000 * paid * IS_MISSED[year & (ROWS.label == 1)].mean() for year in YEARS]
    assert [year.loss for year in priced.burning_cost.years] == pytest.approx(expected, rel=1e-4)


def test_there_is_none_without_dates():
    assert algoins.quote(contract(pricing__scenarios=2000)).burning_cost is None


def test_a_quote_far_from_its_past_says_so():
    def warns(misses):
        return "far_from_burning_cost" in [warning.code for warning in quote(history(misses)).warnings]

    assert (warns([0.1] * 24), warns([0.3] * 16 + [0.05] * 8)) == (False, True)


@pytest.mark.parametrize("cause", ["frequency", "severity"])
def test_a_renewal_names_the_cause_and_last_years_loss(cause):
    rows = history([0.1] * 24 + [0.2 if cause == "frequency" else 0.1] * 12, cases=3000)
    is_new = rows.date >= "2026"
    rows["amount"] = np.random.default_rng(1).lognormal(5, 0.5, len(rows)) * (1 + is_new * (cause == "severity"))
    keys = {"false_negative": AMOUNTS | {"claim_rate": 1}, "false_positive": fixed(0)}
    old = dated(rows[~is_new], exposure__start=date(2026, 1, 1), **keys)
    change = algoins.compare(old, dated(rows, exposure__start=date(2027, 1, 1), **keys))
    step = next(step.change for step in change.steps if step.name == "evidence")
    parts = change.to_dict()["evidence"]
    assert sum(parts.values()) == pytest.approx(step)
    assert parts[cause] == pytest.approx(change.old, rel=0.25)
    real = (2 * rows.amount * ((rows.label == 1) & (rows.score == 0)))[is_new].mean() * 100_000
    assert vars(change.last_year) == pytest.approx({"actual": real, "expected": algoins.quote(old).insured.mean})


def test_a_stated_maximum_holds_in_the_past_too():
    cost = AMOUNTS | {"severity": AMOUNTS["severity"] | {"maximum": 400}}
    paid = (2 * ROWS.amount).clip(0, 400) * IS_MISSED
    expected = [100_000 * 0.5 * paid[year].mean() for year in YEARS]
    assert [year.loss for year in quote(false_negative=cost).burning_cost.years] == pytest.approx(expected)


@pytest.mark.parametrize("period", ["M", "Q", "Y"])
@pytest.mark.parametrize("end", ["start", "end"])
def test_dates_that_name_their_period_stand_for_all_of_it(period, end):
    rows = history([0.1] * 36)
    rows["date"] = rows.date.dt.to_period(period).dt.to_timestamp(how=end).dt.normalize()
    years = quote(rows).burning_cost.years
    assert [(year.start, year.is_partial) for year in years] == [(date(y, 1, 1), False) for y in (2024, 2025, 2026)]
