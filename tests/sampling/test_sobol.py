"""Sobol points: their numbers, their balance, their independence, and the errors that they report."""

import numpy as np
import pytest
from scipy import stats

import algoins
from algoins.core.tail import SCRAMBLES
from algoins.losses.coordinates import coordinates_of
from algoins.sampling import sobol
from algoins.sampling.streams import BLOCK, Streams
from tests.pinned.cases import CONTRACTS, small
from tests.samples import contract, fixed


def test_the_points_are_scipys():
    theirs = stats.qmc.Sobol(sobol.COORDINATES, scramble=False).random(2048)
    ours = np.array(
        [np.r_[sobol.points(each, 0, 1024), sobol.points(each, 1024, 1024)] for each in range(sobol.COORDINATES)]
    )
    order = np.arange(2048) ^ np.arange(2048) >> 1  # SciPy goes through them in Gray code.
    assert sobol.uniform(ours.T[order]) == pytest.approx(theirs, abs=1e-9)


def test_each_scramble_fills_the_square_evenly():
    streams = Streams(2 * BLOCK, (7, range(2)), {("a",): 0, ("b",): 1})
    first, second = (stats.norm.cdf(streams.normal(name))[3::SCRAMBLES] for name in "ab")
    assert np.ptp(np.histogram2d(first, second, 32, [[0, 1]] * 2)[0]) == 0
    assert (
        stats.kstest([Streams(1, (seed, range(1)), {("a",): 5}).normal("a")[0] for seed in range(400)], "norm").pvalue
        > 0.01
    )


@pytest.mark.parametrize("name", ["kinds", "judge", "segments with rows", "discrimination"])
def test_no_two_streams_share_a_coordinate(name):
    assert name in CONTRACTS
    coordinates = list(coordinates_of(algoins.Pricer().plan(algoins.Contract.of(small(name)))).values())
    assert len(set(coordinates)) == len(coordinates)
    assert max(coordinates) < sobol.COORDINATES


def test_other_seeds_and_other_families_are_independent(tmp_path):
    def risk(**keys):
        return contract(model__drift="typical", exposure__decisions=10**6, pricing__scenarios=BLOCK, **keys)

    algoins.price_book([risk(model__family=name, model__fn=ord(name)) for name in "ab"], 1, losses=tmp_path / "a.csv")
    alone = [algoins.simulate(risk(pricing__seed=seed)).insured[:, 0] for seed in range(2)]
    for pair in (alone, np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1).T):
        deciles = [stats.rankdata(each, "ordinal") * 10 // (BLOCK + 1) for each in pair]
        assert stats.chi2_contingency(stats.contingency.crosstab(*deciles).count).pvalue > 0.001


def test_the_reported_error_is_the_spread_and_far_under_a_plain_one():
    keys = {
        "false_positive": None,
        "false_negative": fixed(1),
        "model__fn": 9,
        "model__drift": 0.3,
        "exposure__decisions": 10**6,
    }
    quotes = [algoins.quote(contract(pricing={"scenarios": 8192, "seed": seed}, **keys)) for seed in range(40)]
    plain = algoins.simulate(quotes[0].contract).insured.std() / np.sqrt(8192)
    assert np.std([each.insured.mean for each in quotes]) < plain / 5
    errors = [each.standard_error.technical_premium for each in quotes]
    assert 0.7 < np.sqrt(np.mean(np.square(errors))) / np.std([each.technical_premium for each in quotes], ddof=1) < 1.4


def test_a_compound_sum_agrees_with_an_fft():
    step, size = 500, 2**16
    severity = np.diff(stats.lognorm(1, scale=1e4).cdf((np.arange(size + 1) - 0.5) * step))
    chances = np.fft.irfft((0.9 + 0.1 * np.fft.rfft(severity)) ** 400)
    tail = np.diff(np.clip(chances.cumsum(), 0.99, 1), prepend=0.99)
    model = {"tp": 9, "fn": 1, "fp": 1, "tn": 1, "rates": "observed"}
    cost = {"severity": {"law": "lognormal", "median": 1e4, "mean": 1e4 * np.exp(0.5)}}
    quote = algoins.quote(contract(model=model, exposure={"decisions": 400, "prevalence": 1}, false_negative=cost))
    assert quote.insured.cvar == pytest.approx(tail @ np.arange(size) * step / 0.01, rel=0.004)
