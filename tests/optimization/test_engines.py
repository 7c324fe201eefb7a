"""The fast engine against the Pyomo program, on tables that are hard for it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from algoins import InputError, PricingSettings, SolverError, solve_premiums

SHAPES = ["lognormal", "heavy", "ties", "zeros", "identical", "empty", "limited", "scales"]


def hard_case(seed, shape, most_scenarios=120, most_segments=5):
    random = np.random.default_rng(seed)
    size = (random.integers(2, most_scenarios), random.integers(1, most_segments + 1))
    losses = random.lognormal(0, 1, size)
    losses = {
        "lognormal": losses,
        "heavy": random.pareto(1.1, size),
        "ties": random.integers(0, 4, size).astype(float),
        "zeros": losses * (random.random(size) < 0.04),
        "identical": losses[:, np.arange(size[1]) // 2],
        "empty": losses * (np.arange(size[1]) != 1),
        "limited": np.minimum(losses, 2),
        "scales": losses * 10.0 ** random.integers(-3, 3, size[1]),
    }[shape]
    mean = losses.sum(axis=1).mean()
    keys = {
        "confidence": random.choice([0.5, 0.8, 0.9, 0.975]),
        "formulation": str(random.choice(["nominal", "box", "polyhedral"])),
        "objective": str(random.choice(["cost_of_capital", "min_cvar", "target_cvar"])),
        "pooled": random.random() < 0.25,
        "deviation": random.choice([0.03, 0.3]),
        "stressed_share": random.choice([0.001, 0.02, 0.3]),
        "target_cvar": mean * random.choice([0, 0.2, 1, 3]),
        "min_premium": mean / size[1] * random.choice([0, 0, 0.3]),
        "max_premium": (mean / size[1] + 1e-6) * random.choice([np.inf, np.inf, 1.1, 3], size[1]),
    }
    if keys["objective"] == "min_cvar" or random.random() < 0.2:
        keys["max_total_premium"] = mean * random.choice([0.5, 1.3, 3, 100])
    return losses, keys


def answer(losses, keys, engine):
    try:
        return solve_premiums(losses, PricingSettings(engine=engine, **keys))
    except InputError as error:
        assert "cannot be met" in str(error)
        return None


def check_agreement(losses, keys):
    exact, fast = answer(losses, keys, "lp"), answer(losses, keys, "cuts")
    assert (exact is None) == (fast is None)
    if exact:
        rounding = 1e-9 * exact.problem.scale
        assert fast.total == pytest.approx(exact.total, rel=1e-6, abs=rounding)
        assert fast.shortfall.cvar == pytest.approx(exact.shortfall.cvar, rel=1e-6, abs=rounding)
        assert fast.premiums == pytest.approx(exact.premiums, abs=1e-5 * exact.total + rounding)
        assert [warning.code for warning in fast.warnings] == [warning.code for warning in exact.warnings]


@pytest.mark.parametrize("shape", SHAPES)
@given(seed=st.integers(0, 10**6))
def test_engines_agree(shape, seed):
    check_agreement(*hard_case(seed, shape))


@pytest.mark.slow
@settings(max_examples=16)
@given(st.integers(0, 10**6), st.sampled_from(SHAPES))
def test_engines_agree_where_the_window_is_a_small_part(seed, shape):
    check_agreement(*hard_case(seed, shape, most_scenarios=1500, most_segments=8))


@given(st.integers(0, 10**6), st.sampled_from(SHAPES))
def test_column_order_does_not_matter(seed, shape):
    losses, keys = hard_case(seed, shape)
    if forward := answer(losses, keys, "cuts"):
        backward = answer(losses[:, ::-1], keys | {"max_premium": keys["max_premium"][::-1]}, "cuts")
        assert backward.premiums[::-1] == pytest.approx(forward.premiums, abs=1e-6 * forward.total + 1e-12)


@given(st.integers(0, 10**6))
def test_identical_segments_pay_alike_and_empty_ones_the_minimum(seed):
    losses, keys = hard_case(seed, "lognormal")
    losses = np.column_stack([losses[:, 0], 0 * losses[:, 0], losses])
    if solution := answer(losses, keys | {"max_premium": np.inf, "min_premium": 0.01}, "cuts"):
        assert solution.premiums[0] == pytest.approx(solution.premiums[2], rel=1e-6)
        assert solution.premiums[1] == pytest.approx(0.01)


def test_a_bound_that_highs_takes_as_infinite_is_refused():
    with pytest.raises(SolverError, match="takes it as infinite"):
        solve_premiums(np.ones((10, 2)), PricingSettings(min_premium=1e22, engine="lp"))
