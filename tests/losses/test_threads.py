import json

import numpy as np
import pytest

import algoins
from algoins.core import workers
from algoins.losses import simulation
from algoins.sampling.streams import Streams, drawn_once
from algoins.severity.distributions import Discrete
from tests.samples import binormal, contract

AMOUNTS = {"severity": {"law": "amounts", "column": "amount", "tail": "none"}}


def by_amounts(**changes):
    model = {"scores": binormal(2000), "threshold": 1.0, "drift": "typical"}
    return contract(model=model, false_negative=AMOUNTS, terms__deductible=500, **changes)


def test_figures_follow_neither_the_threads_nor_the_batches(monkeypatch):
    priced, losses = by_amounts(pricing__scenarios=60_001), []
    for threads, blocks in ((1, 2), (3, 2), (1, 1)):
        monkeypatch.setattr(workers, "_cores", lambda threads=threads: threads)
        monkeypatch.setattr(simulation, "_MOST_BLOCKS", blocks)
        losses.append(algoins.simulate(priced).insured)
    assert np.array_equal(losses[0], losses[1])
    np.testing.assert_allclose(losses[0], losses[2], rtol=1e-9)


@pytest.mark.slow
def test_a_back_test_is_the_same_in_processes(monkeypatch):
    priced, results = contract(model={"scores": binormal(2000), "threshold": 1}, pricing__scenarios=200), []
    for cores in (1, 2):
        monkeypatch.setattr(workers, "_cores", lambda cores=cores: cores)
        results.append(algoins.backtest(priced, 200, 200).to_dict())
    assert results[0] == results[1]


def test_kept_numbers_are_the_drawn_ones():
    streams = Streams(20_000, (0, range(2)))
    with drawn_once():
        assert streams.normal("a") is streams.normal("a")
        kept = streams.normal("a")
    assert np.array_equal(kept, np.r_[Streams(16_384, (0, 0)).normal("a"), Streams(3_616, (0, 1)).normal("a")])


def test_many_amounts_keep_their_moments():
    values = np.random.default_rng(0).lognormal(7, 1.5, 200_000)
    law = Discrete.of(values)
    (chances,), (costs,) = law.masses, law.costs
    assert len(costs) < 6000
    assert chances @ costs == pytest.approx(values.mean(), rel=1e-9)
    assert chances @ costs**2 == pytest.approx(np.mean(values**2), rel=1e-5)


def test_a_quote_from_another_sampler_is_within_its_standard_errors(cli, folder):
    saved = cli.json("quote", "contract.toml")
    other = cli.json("quote", "contract.toml", "--set", "pricing.seed=1")
    figures = {key: other[key] for key in ("technical_premium", "gross_premium", "insured", "ground_up", "segments")}
    (folder / "saved.json").write_text(json.dumps(saved | figures))
    assert "within their standard errors" in algoins.quote("saved.json")._repr_html_()
    (folder / "saved.json").write_text(json.dumps(saved | {"gross_premium": 1.05 * saved["gross_premium"]}))
    assert not algoins.quote("saved.json").repricing.within_standard_errors
