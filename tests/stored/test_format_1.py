"""What users stored in format 1 must open, whole, in every later version. Never rewrite these files."""

import json
from pathlib import Path

import pandas as pd
import pytest

import algoins
from algoins_models.fair.storage import load_encoder

HERE = Path(__file__).parent
SAVED_ERROR = json.loads((HERE / "quote.json").read_text())["standard_error"]["mean"]


def test_the_quote_opens_and_shows_the_corrected_prior_of_its_segment():
    again = algoins.quote(HERE / "quote.json")
    assert again.repricing.inputs_match
    # The segment with rows of its own was priced too low. The other one's losses are as they were saved.
    saved, now = again.repricing.differences["segments.0.mean"]
    assert now > 1.1 * saved
    assert again.segments[1].mean == pytest.approx(1_417_037.53, abs=3 * SAVED_ERROR)
    assert not {"counts.fn", "sensitivity"} & again.repricing.differences.keys()
    assert algoins.Contract.from_file(HERE / "contract.toml").inputs_sha256() == again.inputs_sha256


def test_the_wcgan_opens():
    rows, labels = algoins.WCGAN.load(HERE / "model.wcgan").sample(50)
    assert (list(rows), set(rows.band), set(labels)) == (["score", "band"], {"young", "NA", "old"}, {0, 1})


@pytest.mark.parametrize("name", ["parity_glm", "discrimination_free_xgboost", "quantile_repair_glm"])
def test_a_pricing_model_gives_the_same_prices(name):
    policies = pd.read_csv(HERE / "policies.csv")
    assert algoins.fair.load_model(HERE / f"{name}.model").predict(policies) == pytest.approx(policies[name], rel=1e-6)


def test_the_networks_and_an_encoder_give_the_same_numbers():
    policies, expected = pd.read_csv(HERE / "policies.csv"), pd.read_csv(HERE / "networks.csv")
    prices = {name: algoins.fair.load_model(HERE / f"{name}.model").predict(policies) for name in expected.columns[:3]}
    encoded = load_encoder(HERE / "marked.encoder").transform(policies)
    pd.testing.assert_frame_equal(pd.DataFrame(prices).join(encoded), expected, rtol=1e-6)


def test_an_encoder_with_no_mark_keeps_the_names_that_its_model_knows():
    encoded = load_encoder(HERE / "features.encoder").transform(pd.read_csv(HERE / "policies.csv"))
    expected = pd.read_csv(HERE / "networks.csv").iloc[:, 3:].set_axis(["z1", "z2", "z3", "z4", "z5"], axis=1)
    pd.testing.assert_frame_equal(encoded, expected, rtol=1e-6)
