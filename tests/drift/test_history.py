from datetime import date

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import integrate, special, stats

import algoins
from algoins.drift.calendar import Calendar
from algoins.drift.fit import fit_drift, observe
from algoins.drift.history import History
from algoins.evaluation.counts import MISS, PREVALENCE
from tests.samples import binormal, contract, dated, history


@pytest.mark.parametrize(("events", "trials"), [(0, 0), (0, 400), (1, 300), (40, 100), (9000, 10_000)])
def test_one_observation_against_quadrature(events, trials):
    def moment(power):
        def density(odds):
            binomial = events * odds - trials * np.logaddexp(0, odds) - scale
            return odds**power * np.exp(binomial) * stats.norm.pdf(odds, -2, 0.8)

        return integrate.quad(density, -10, 6, points=[-5, -2, 0, 2.1, 2.3])[0]

    mean, variance, scale = (value.item() for value in observe(np.array([-2.0]), np.array([0.64]), events, trials))
    assert (mass := moment(0), moment(1) / mass) == pytest.approx((1, mean), rel=0.01)
    assert moment(2) / mass - (moment(1) / mass) ** 2 == pytest.approx(variance, rel=0.02)


@pytest.mark.parametrize(("rate", "trials"), [(0.1, 2000), (0.002, 1000)], ids=["common", "rare"])
def test_the_fit_is_unbiased_and_its_intervals_cover(rate, trials):
    """Histories are drawn from the prior, where a right posterior's ranks of the truth are uniform."""
    random, count, periods, ratio = np.random.default_rng(0), 200, 24, 4 / 12
    variance = 2 * (ratio - 1 + np.exp(-ratio)) / ratio**2
    kept, years = (1 - np.exp(-ratio)) ** 2 / ratio**2 / variance, np.arange(-periods, 1) / 12
    apart = np.abs(np.subtract.outer(range(periods), range(periods)))
    seasons = sum(np.sinc(cycles / 12) ** 2 * np.cos(2 * np.pi * cycles * apart / 12) for cycles in (1, 2)) / 2
    ranks = {"level": [], "walk": []}
    for _ in range(count):
        logs = random.multivariate_normal(np.log([0.2, 0.2, 0.2, 0.15]), 0.75 * np.eye(4) + 0.25)
        walk, swing, noise, season = np.minimum(np.exp(logs), 1.5)
        slope = random.normal(0, 0.5) * (random.random() < 0.1)
        season *= not slope
        levels = (random.normal(0, walk / 12**0.5, periods) + slope / 12).cumsum() + special.logit(rate)
        covariance = swing**2 * variance * kept**apart + season**2 * seasons + noise**2 * np.eye(periods)
        events = random.binomial(trials, special.expit(random.multivariate_normal(levels, covariance))).astype(float)
        history = History(events, np.full(periods, float(trials)), years, np.zeros(periods, dtype=bool))
        fit = fit_drift(history, True, history.pooled)
        ranks["level"].append(fit.weights @ stats.norm.cdf(levels[-1], fit.means[0], fit.roots[0, 0]))
        ranks["walk"].append(fit.weights @ (1 + np.sign(walk - fit.sizes[0])) / 2)
    for name, found in ranks.items():
        # Each bound is three standard errors.
        assert np.mean(found) == pytest.approx(0.5, abs=3 * np.sqrt(1 / 12 / count)), name
        assert np.mean(np.abs(np.subtract(found, 0.5)) < 0.45) == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / count)), (
            name
        )


@pytest.mark.parametrize(("length", "code"), [("week", "W"), ("month", "M"), ("quarter", "Q"), ("year", "Y")])
def test_periods_are_those_of_pandas(length, code):
    days, calendar = pd.date_range("1968-11-20", "1973-02-01", freq="5D"), Calendar(length)
    numbers = calendar.numbers(days.to_numpy().astype("datetime64[D]"))
    assert list(map(calendar.first_day, numbers)) == days.to_period(code).start_time.date.tolist()


@pytest.mark.parametrize(("daily", "length"), [(20, "week"), (5, "month"), (2, "quarter"), (1, "year")])
def test_the_period_is_the_finest_with_a_hundred_cases(daily, length):
    assert Calendar.suiting(np.arange("2020", "2024", dtype="datetime64[D]").repeat(daily)).length == length


def test_the_design_effect_is_that_of_a_cluster_robust_mean():
    rows = (
        binormal(900).sort_values("score").assign(patient=np.random.default_rng(0).integers(0, 90, 900).cumsum() // 300)
    )
    tally = contract(model={"scores": rows, "threshold": 1, "cluster": "patient"}).risk.evidence.tree(1)[PREVALENCE]
    robust = sm.OLS(rows.label, np.ones(900)).fit(cov_type="cluster", cov_kwds={"groups": rows.patient})
    assert tally.share * (1 - tally.share) / tally.trials == pytest.approx(robust.bse.iloc[0] ** 2, rel=0.002)
    assert tally.trials < 500


def test_with_no_events_clusters_count_in_place_of_rows():
    rows = pd.DataFrame({"label": [1, 0] * 30, "score": [1, 0] * 30, "patient": np.arange(60) // 6})
    tally = contract(model={"scores": rows, "threshold": 0.5, "cluster": "patient"}).risk.evidence.tree(0.5)[MISS]
    assert (tally.events, tally.trials) == pytest.approx((0, 10))


def test_the_day_of_a_new_version_is_among_the_inputs():
    rows = history([0.1] * 8)

    def hash_with(old_rows):
        versions = np.where(np.arange(len(rows)) < old_rows, "a", "b")
        return dated(rows.assign(release=versions), model__version="release").inputs_sha256()

    assert hash_with(3000) == hash_with(3000) != hash_with(5000)


def test_a_new_version_does_not_inherit_the_old_ones_swing():
    keys = {"exposure__start": date(2024, 9, 1), "model__changed": [date(2024, 11, 1)]}
    walk = algoins.Pricer().plan(dated(history([0.1] * 8), **keys)).segments[0].tree[MISS].drift
    assert [bool(kept) for kept in walk._effects[1]] == [step.begins < walk.changes[0] - 1e-6 for step in walk.steps]
