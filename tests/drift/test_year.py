"""A year's price, in money."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import algoins
from benchmarks.years import crps, years_of
from tests.samples import dated, fixed, history

AMOUNTS = {"severity": {"law": "amounts", "column": "amount"}}
#: The mean of the break's factor within the bound, which is b·tanh(x/b) of an exponential x, one time in ten.
BOUND = np.log(30)
BREAK = 0.9 + 0.1 * integrate.quad(lambda x: np.exp(BOUND * np.tanh(x / BOUND) - 2.5 * x) * 2.5, 0, 50)[0]


def with_amounts(rows, seed=1):
    return rows.assign(amount=np.random.default_rng(seed).lognormal(5, 1, len(rows)))


def missed(rows):
    return (rows.label == 1) & (rows.score == 0)


def losses(rows, **changes):
    return algoins.simulate(dated(rows, **{"false_negative": AMOUNTS} | changes)).insured[:, 0]


def test_a_steady_history_costs_what_it_did_and_a_rare_break():
    rows = with_amounts(history([0.2] * 24, cases=4000))
    usual = 100_000 * (rows.amount * missed(rows)).mean()
    found = losses(rows, pricing__scenarios=50_000) / usual
    assert found.mean() == pytest.approx(BREAK, rel=0.03)
    assert np.mean(found > 2) == pytest.approx(0.1 * np.exp(-2.5 * BOUND * np.arctanh(np.log(2) / BOUND)), rel=0.2)


def test_rates_and_sizes_do_not_compound():
    """The rate swings, and the sizes undo that, so the money never moves."""
    rates = np.tile([0.1, 0.1, 0.1, 0.3, 0.3, 0.2, 0.3, 0.1], 3)
    rows = with_amounts(history(rates, cases=4000))
    rows["amount"] /= rates.repeat(4000)
    low, high = np.quantile(losses(rows), [0.1, 0.8])
    counts = np.quantile(losses(rows, false_negative=fixed(1)), [0.1, 0.8])
    assert np.log(high / low) < np.log(counts[1] / counts[0]) / 2


@pytest.mark.parametrize("start", [2026, 2027, 2030])
def test_uncertainty_moves_no_mean_and_a_late_start_lowers_none(start):
    rates = np.tile([0.02, 0.02, 0.1, 0.1, 0.03, 0.2, 0.02, 0.04], 3)
    rows = with_amounts(history(rates, cases=4000))
    usual = 100_000 * (rows.amount * missed(rows)).mean()
    found = losses(rows, exposure__start=date(start, 1, 1))
    assert 0.8 * usual < found.mean() < 1.3 * usual
    assert found.mean() > 0.98 * losses(rows).mean()
    assert found.max() < 30 * 1.5 * np.median(found)


@pytest.mark.parametrize("cost", [AMOUNTS, fixed(100)], ids=["money", "counts"])
def test_the_month_in_which_a_seasonal_history_ends_hardly_matters(cost):
    rows = with_amounts(history(0.2 + 0.12 * np.sin(np.arange(36) * np.pi / 6), cases=6000))
    premiums = [
        algoins.Pricer().gross_premium(dated(rows[6000 * month : 6000 * (month + 24)], false_negative=cost))
        for month in range(12)
    ]
    assert max(premiums) < 1.12 * min(premiums)


def test_a_short_term_has_its_own_season():
    rows = history(0.2 + 0.12 * np.sin(np.arange(36) * np.pi / 6), cases=6000)
    for month, rate in ((4, 0.32), (10, 0.08)):
        term = {"exposure__start": date(2027, month, 1), "exposure__end": date(2027, month, 30)}
        assert losses(rows, false_negative=fixed(1), **term).mean() == pytest.approx(30_000 * rate, rel=0.12)


def test_a_rate_that_tripled_six_months_ago():
    def mean(seed):
        return losses(with_amounts(history([0.1] * 18 + [0.3] * 6, cases=1500, seed=seed), seed)).mean()

    assert np.mean([mean(seed) for seed in range(6)]) > 0.8 * 100_000 * 0.3 * 0.3 * np.exp(5.5)


def test_a_warranty_by_amount_follows_the_rate_by_amount():
    rows = with_amounts(history([0.2] * 36, cases=3000, prevalence=0.15))
    last_year = rows.date >= "2026"
    rows.loc[last_year & missed(rows), "amount"] *= 2
    wrong, at_stake = (rows.amount[last_year & chosen].sum() for chosen in (missed(rows), rows.label == 1))
    warranty = {"metric": "miss_rate", "guaranteed": 0.3, "basis": "amount"}
    quote = algoins.quote(dated(rows, false_negative=AMOUNTS, warranty=warranty, exposure__decisions=36_000))
    assert [year.loss for year in quote.burning_cost.years] == pytest.approx([0, 0, wrong - 0.3 * at_stake])
    assert 0.5 < quote.insured.mean / (wrong - 0.3 * at_stake) < 2


def test_amounts_that_all_rise_breach_no_warranty():
    rows = with_amounts(history([0.2] * 36, cases=3000, prevalence=0.15))
    rows.loc[rows.date >= "2026", "amount"] *= 2
    warranty = {"metric": "miss_rate", "guaranteed": 0.3, "basis": "amount"}
    assert algoins.simulate(dated(rows, false_negative=AMOUNTS, warranty=warranty)).chance_of_breach < 0.03


def test_what_is_not_covered_does_not_move_what_is():
    rows = with_amounts(history([0.1] * 24, alarms=[0.02] * 12 + [0.2] * 12, cases=3000))
    beside = losses(rows, false_positive=AMOUNTS | {"covered": False})
    assert beside.mean() == pytest.approx(losses(rows).mean(), rel=0.02)


def test_a_price_list_has_no_break():
    assert losses(history([0.1] * 24).assign(amount=7.0)) == pytest.approx(
        losses(history([0.1] * 24), false_negative=fixed(7))
    )


def forecasts(rows, start, **model):
    errors = [{"name": "Beyond", "over": 6.1, "under": 6.1, "severity": {"law": "excess", "factor": 100}}]
    model = {"scores": rows, "label": "price", "prediction": "network"} | model
    exposure = {"decisions": 8736, "start": date(start, 1, 1)}
    return algoins.quote({"model": model, "exposure": exposure, "errors": errors, "pricing": {"scenarios": 20_000}})


def test_a_power_forecast(data):
    rows = pd.read_csv(data / "money/power_belgium.csv.gz")
    weekly, *others = (forecasts(rows, 2017, period=period) for period in ("week", "month", "quarter"))
    assert [quote.technical_premium for quote in others] == pytest.approx([weekly.technical_premium] * 2, rel=0.02)
    assert [len(quote.drift.money.measured) for quote in (weekly, *others)] == [105, 24, 8]
    for quote in (weekly, forecasts(rows[: -28 * 24], 2017)):
        assert 2.3e6 < quote.technical_premium < 4.5e6
        assert "evidence_old" not in [warning.code for warning in quote.warnings]
    for late in (forecasts(rows, 2018), forecasts(rows, 2019)):
        assert late.insured.mean == pytest.approx(2.05e6, rel=0.3)
        assert late.technical_premium > weekly.technical_premium
        assert "evidence_old" in [warning.code for warning in late.warnings]


def test_a_house_cannot_be_overvalued_by_more_than_its_estimate(data):
    rows = pd.read_csv(data / "outcomes/house_prices.csv").query("sold < '2009'")
    keys = {
        "model": {"scores": rows, "label": "price", "prediction": "estimate", "date": "sold"},
        "exposure": {"decisions": 648, "start": date(2009, 1, 1)},
        "errors": [{"name": "Over", "over": "10%", "severity": {"law": "excess"}}],
    }
    whole = algoins.simulate(keys)
    assert algoins.value_at_risk(whole.insured) < 7e6
    assert whole.largest.max() == 1.5 * rows.estimate.max()
    assert algoins.simulate(keys | {"terms": {"deductible": 550e3, "limit": 1e6}}).insured.mean() < 25_000


def test_the_score_of_a_distribution():
    draws = np.random.default_rng(0).gamma(2, size=500)
    assert crps(draws, 1.5) == pytest.approx(np.abs(draws - 1.5).mean() - np.abs(draws[:, None] - draws).mean() / 2)


@pytest.mark.slow
def test_the_headline_holds_on_real_years(data):
    streams = pd.read_csv(data / "years/index.csv").itertuples()
    years = pd.concat(years_of(data / "years", stream, "fitted") for stream in streams)
    assert (len(years), years.exceeded.sum() <= 3, years.premium.mean() <= 1.5) == (88, True, True)
    assert 0.95 < years["mean"].mean() < 1.12


@pytest.mark.parametrize("amounts", [[50, 200], [0, 100], [1, 2, 3, 4]])
def test_costs_with_no_tail_are_priced(amounts):
    rows = history([0.2] * 12, cases=2000)
    rows["amount"] = np.random.default_rng(1).choice(amounts, len(rows))
    cost = {"severity": AMOUNTS["severity"] | {"tail": "none"}}
    assert algoins.quote(dated(rows, false_negative=cost)).insured.mean == pytest.approx(
        6000 * np.mean(amounts), rel=0.12
    )


def test_busy_months_count_for_more():
    rows = history(0.2 + 0.12 * np.cos(np.arange(36) * np.pi / 6), cases=10_000)
    rows = rows[rows.date.dt.month.isin([12, 1, 2]) | (rows.index % 10 == 0)]
    assert losses(rows, false_negative=fixed(1)).mean() == pytest.approx(100_000 * missed(rows).mean(), rel=0.05)


@pytest.mark.parametrize("period", ["week", "quarter", "year"])
def test_an_untested_version_costs_the_same_by_any_period(period):
    rows = history([0.1] * 24, cases=3000)
    rows["date"] += pd.to_timedelta(rows.index % rows.date.dt.days_in_month, "D")
    keys = {"false_negative": fixed(1), "exposure__start": date(2026, 1, 1), "model__changed": [date(2026, 1, 1)]}
    jumped = stats.norm.expect(lambda z: special.expit(special.logit(0.1) + z))
    assert losses(rows, model__period=period, **keys).mean() == pytest.approx(30_000 * jumped, rel=0.06)


@pytest.mark.parametrize(
    ("rates", "keys"),
    [
        (special.expit(np.linspace(-2, 0.5, 36)), {"exposure__end": date(2029, 12, 31)}),
        ([0.8] * 36, {"model__changed": [date(2027, 1, 1)]}),
    ],
    ids=["trend", "version"],
)
def test_money_levels_off_as_its_rate_does(rates, keys):
    rows = with_amounts(history(rates, cases=3000))
    by_count = losses(rows, false_negative=fixed(np.exp(5.5)), **keys).mean()
    assert losses(rows, **keys).mean() == pytest.approx(BREAK * by_count, rel=0.12)


def test_each_kind_keeps_its_own_size():
    rows = with_amounts(history([0.1] * 36, cases=3000))
    usual = 100_000 * (rows.amount * missed(rows)).mean()
    rows.loc[(rows.date >= "2026") & (rows.label == 0), "amount"] *= 10
    _, misses = algoins.simulate(dated(rows, false_negative=AMOUNTS, false_positive=AMOUNTS)).funnel.lines
    assert misses.ground_up == pytest.approx(usual, rel=0.25)


@pytest.mark.parametrize("factor", [0.1, 10])
@pytest.mark.parametrize("since", ["2025-07", "2026-01"])
def test_amounts_that_have_shifted_meet_the_terms_at_their_new_level(factor, since):
    """The same rows with the new amounts throughout are the reference."""
    steady = with_amounts(history([0.2] * 36, cases=4000))
    shifted = steady.assign(amount=steady.amount / np.where(steady.date >= since, 1, factor))

    def share_paid(rows):
        return losses(rows, terms__deductible=200, terms__limit=500).mean() / losses(rows).mean()

    assert share_paid(shifted) == pytest.approx(share_paid(steady), rel=0.1)


@pytest.mark.parametrize("cost", [AMOUNTS, fixed(np.exp(5.5))], ids=["money", "counts"])
def test_a_spike_in_one_month_recurs(cost):
    rows = with_amounts(history(np.tile([0.05] * 11 + [0.4], 3), cases=4000))
    for first, last, rate in (((12, 1), (12, 31), 0.4), ((1, 1), (1, 31), 0.05), ((1, 1), (12, 31), 0.95 / 12)):
        term = {"exposure__start": date(2027, *first), "exposure__end": date(2027, *last)}
        found = losses(rows, false_negative=cost, **term).mean()
        assert found == pytest.approx(30_000 * rate * np.exp(5.5), rel=0.2)


def test_a_spike_that_came_once_is_no_season():
    rows = history([0.05] * 23 + [0.4] + [0.05] * 12, cases=4000)
    term = {"exposure__start": date(2027, 12, 1), "exposure__end": date(2027, 12, 31)}
    assert losses(rows, false_negative=fixed(1), **term).mean() < 30_000 * 0.1


@pytest.mark.parametrize("misses", [10, 29, 30, 31])
def test_few_errors_count_for_their_share_of_thirty(misses):
    rows = pd.DataFrame({"label": [1] * 1000 + [0] * 10, "score": [0] * misses + [1] * (1000 - misses) + [0] * 10})
    rows["amount"] = np.where(missed(rows), 20, 1)
    own = min(misses / 30, 1)
    found = losses(rows, model__date=None, model__rates="observed", exposure__decisions=101_000)
    assert found.mean() == pytest.approx(100 * misses * (20 * own + 1 - own), rel=0.02)
