import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from algoins import InputError, cvar, value_at_risk
from algoins.core.tail import tail_weights


@pytest.mark.parametrize(
    ("losses", "confidence", "edge", "mean"),
    [
        (range(1, 51), 0.99, 50, 50),
        (range(1, 11), 0.9, 9, 10),
        (range(5), 0.75, 3, 3.8),
        ([0] * 99 + [100], 0.95, 0, 20),
        ([0] * 995 + [2_500_000] * 5, 0.99, 0, 1_250_000),
    ],
)
def test_known_tails(losses, confidence, edge, mean):
    assert value_at_risk(losses, confidence) == edge
    assert cvar(losses, confidence) == pytest.approx(mean)


@pytest.mark.parametrize("measure", [value_at_risk, cvar])
@pytest.mark.parametrize(
    ("losses", "confidence"),
    [([1, np.nan], 0.9), ([], 0.9), ([1], 0), ([1], 1), ([1], 99), (["a"], 0.9), (np.ones((3, 2)), 0.9)],
)
def test_bad_input_is_refused(measure, losses, confidence):
    with pytest.raises(InputError):
        measure(losses, confidence)


@given(st.lists(st.integers(0, 9), min_size=1, max_size=60), st.integers(1, 99))
def test_tails_match_their_definitions_in_whole_numbers(losses, percent):
    assert value_at_risk(losses, percent / 100) == min(
        v for v in losses if 100 * sum(x <= v for x in losses) >= percent * len(losses)
    )
    assert cvar(losses, percent / 100) == pytest.approx(np.repeat(sorted(losses), 100)[percent * len(losses) :].mean())


@pytest.mark.parametrize("zeros", [0, 0.9, 0.995])
@pytest.mark.parametrize("spacing", [1, 32, 33])  # with 32, a regular sample holds only the large losses
@pytest.mark.parametrize("confidence", [0.001, 0.5, 0.99, 0.9999])
def test_a_long_tail_matches_numpys_quantile(zeros, spacing, confidence):
    random = np.random.default_rng(0)
    losses = random.lognormal(size=20_011) * (random.random(20_011) > zeros)
    losses[::spacing] *= 1000
    assert value_at_risk(losses, confidence) == np.quantile(losses, confidence, method="inverted_cdf")


def test_ties_at_the_edge_share_its_weight():
    assert tail_weights(np.array([5.0, 1, 5, 9]), 2) == pytest.approx([0.25, 0, 0.25, 0.5])
