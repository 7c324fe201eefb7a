"""Prices that were silently wrong, and what a quote must say aloud."""

import numpy as np
import pandas as pd
import pytest

import algoins
from algoins import InputError, quote
from algoins.reports import report_of
from algoins.reports.report import share
from algoins.reports.results.build_up import build_up_table, exceedance_chart
from tests.samples import binormal, contract, fixed


def codes(result):
    return {warning.code: warning.message for warning in result.warnings}


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_segment_with_no_errors_has_half_of_one_at_the_pooled_rate(mirrored):
    counts = [{"tp": 1000 - misses, "fn": misses} for misses in ((1000, 985) if mirrored else (0, 15))]
    segments = [{"name": str(own), "decisions": 100_000, "fp": 9, "tn": 991} | own for own in counts]
    priced = quote(
        contract(
            model={}, segments=segments, false_positive=None, false_negative=fixed(1000), exposure={"prevalence": 0.5}
        )
    )
    means = [5e7 - each.mean if mirrored else each.mean for each in priced.segments]
    assert means == pytest.approx([23_500, 728_000], rel=0.02, abs=2000 if mirrored else 0)


def renewal(*claims, **changes):
    keys = {"model": {"tp": 310, "fp": 95, "tn": 1480, "fn": 22}, "false_positive": None, "false_negative": fixed(1000)}
    experience = [{"decisions": 100_000, "claims": count} for count in claims]
    return quote(
        contract(**keys | changes, exposure__decisions=100_000, experience=experience, pricing__scenarios=20_000)
    )


def test_claims_far_from_the_assumptions_get_a_price_that_follows_them():
    quotes = [renewal(claims) for claims in (0, 300, 5000)]
    assert quotes[0].gross_premium < quotes[1].gross_premium < quotes[2].gross_premium
    assert [each.insured.mean / 1000 for each in quotes] == pytest.approx([0, 300, 5000], rel=0.02, abs=1)
    assert "0 claims were reported in all, where about 1,1" in codes(quotes[0])["experience_surprise"]
    assert "4.24 times" in codes(quotes[2])["experience_surprise"]
    assert "experience_surprise" in codes(quotes[1])
    assert "experience_surprise" not in codes(renewal(1300))


def test_more_claims_than_errors_raise_the_error_rate_and_so_breach_a_warranty():
    warranty = {"metric": "miss_rate", "guaranteed": 0.15}
    assert renewal(5000, model__drift=0, warranty=warranty).chance_of_breach > 0.99


def test_periods_that_disagree_count_as_their_sum():
    priced = renewal(100, 3000)
    assert priced.insured.mean == pytest.approx(1_550_000, rel=0.01)
    assert "in period 1" in codes(priced)["experience_surprise"]


def test_more_claims_than_cases_that_can_err_are_refused():
    with pytest.raises(InputError, match="Not even an error on every case"):
        renewal(60_000, segments=[{"name": str(n), "decisions": 1000} for n in range(10)])


def test_minimum_premiums_stand_apart_from_the_price_of_the_risk():
    plain = quote(contract(expenses={"fixed": 1000, "variable": 0.2}))
    raised = quote(plain.contract, changes={"pricing.min_premium": 6e5, "expenses.minimum_premium": 1e6})
    assert raised.risk_premium == pytest.approx(plain.technical_premium)
    assert (raised.technical_premium, raised.gross_premium) == (6e5, 1e6)
    assert (raised.top_up.technical, raised.top_up.gross) == pytest.approx(
        (6e5 - plain.technical_premium, 1e6 - 601_000 / 0.8)
    )
    steps = {row[0]: row[-1].value for row in build_up_table(raised).rows}
    assert steps["Expected insured loss"] + steps["Cost of capital"] == pytest.approx(steps["Risk premium"])
    assert sum(list(steps.values())[-5:-1]) == pytest.approx(1e6)
    assert "minimum_premium" in codes(raised)
    idle = quote(plain.contract, changes={"pricing.min_premium": 10, "expenses.minimum_premium": 10})
    assert (idle.gross_premium, idle.warnings) == (plain.gross_premium, plain.warnings)


def test_the_rate_on_line():
    limited = quote(contract(terms={"aggregate_limit": 2e6, "share": 0.5}))
    assert limited.rate_on_line == limited.gross_premium / 1e6
    assert quote(contract()).to_dict()["rate_on_line"] is None


def test_a_warranty_that_is_never_breached_still_pays_other_claims_and_says_so():
    plain = quote(contract(model__drift=0))
    warranted = quote(plain.contract, changes={"warranty": {"metric": "miss_rate", "guaranteed": 1}})
    assert [line.insured for line in warranted.funnel.lines] == [plain.funnel.lines[0].insured, 0]
    (table,) = (table for table in report_of(warranted).tables if table.title == "Warranty")
    assert [str(row[1]) for row in table.rows] == ["100%", "0%", "False alarms"]


@pytest.mark.parametrize("basis", ["count", "amount"])
def test_a_warrantys_measured_rate_is_on_its_own_basis(basis):
    rows, cost = binormal(900), {"severity": {"law": "amounts", "column": "amount"}}
    keys = {"model": {"scores": rows, "threshold": 1, "drift": 0}, "false_positive": cost, "false_negative": cost}
    priced = quote(contract(**keys, warranty={"metric": "error_rate", "guaranteed": 0.1, "basis": basis}))
    expected = np.average((rows.score > 1) != rows.label, weights=rows.amount if basis == "amount" else None)
    assert priced.warranty.measured == pytest.approx(expected)


@pytest.mark.parametrize(
    "law", [{"law": "pareto", "minimum": 1000, "alpha": 1.01}, {"law": "lognormal", "mean": 1e5, "median": 1e-3}]
)
@pytest.mark.parametrize("limit", [np.inf, 1e30])
def test_a_mean_that_the_simulation_cannot_reach_asks_for_a_limit(law, limit):
    with pytest.raises(InputError, match=r"far too low\. Set terms\.limit"):
        quote(contract(false_negative={"severity": law}, terms__limit=limit))
    assert quote(contract(false_negative={"severity": law}, terms__limit=1e6)).gross_premium > 0


def sites(worse):
    rows = binormal(20_000, gap=3.5).assign(site=np.r_[np.zeros(25), np.arange(19_975) % 4 + 1])
    rows.loc[(rows.site == 1) & (rows.label == 1), "score"] -= worse
    keys = {"model": {"scores": rows, "threshold": 1.5}, "exposure__decisions": 100_000, "pricing__scenarios": 5000}
    return algoins.shift_study(contract(**keys), by="site")


def test_a_small_sites_noise_is_no_loading():
    study = sites(0)
    assert max(row.technical_premium for row in study.rows) > 2 * study.baseline.technical_premium
    assert (study.loading, list(codes(study))) == (0, ["no_real_shift"])


def test_a_large_sites_real_shift_is():
    study = sites(1)
    assert study.loading == pytest.approx(
        study.rows[1].technical_premium / study.baseline.technical_premium - 1, rel=0.1
    )


def test_a_book_keeps_its_contracts_warnings():
    priced = contract(pricing__scenarios=2000, expenses__fixed=5)
    book = algoins.price_book([priced])
    assert book.contracts[0].warnings == quote(priced).warnings
    assert set(codes(book)) == {*codes(quote(priced)), "few_years"}
    assert book.gross_premium == book.technical_premium + 5


def test_shares_near_the_whole():
    assert [str(share(value)) for value in (1 - 1e-16, 1 + 2e-16, 1e-17)] == ["100%", "100%", "0%"]
    priced = quote(contract(model={"tp": 99_990, "fn": 9, "fp": 1, "tn": 1}, exposure__prevalence=1))
    assert "100% in use but 99.998% in validation" in codes(priced)["prevalence_differs"]


def test_a_weighted_prevalence_is_called_so():
    rows = pd.DataFrame({"label": [1, 0, 1, 0], "score": [4, 1, 2, 3], "w": [1, 2, 3, 4]})
    assert "weighted prevalence" in report_of(algoins.evaluate(rows, weights="w")).subtitle
    assert (
        "(weighted)"
        in codes(quote(contract(model={"scores": rows, "threshold": 2, "weight": "w"})))["prevalence_assumed"]
    )


def test_a_far_tail_does_not_squash_the_loss_chart():
    heavy = {"severity": {"law": "pareto", "minimum": 5e5, "alpha": 1.05}}
    assert exceedance_chart(quote(contract(false_negative=heavy, terms__limit=5e5))).x.log
    assert not exceedance_chart(quote(contract())).x.log
