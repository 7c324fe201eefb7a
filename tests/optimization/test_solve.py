import math

import numpy as np
import pytest

from algoins import PricingSettings, solve_premiums


def test_a_premium_that_covers_the_worst_scenario_has_the_error_of_a_maximum():
    """The largest of n standard exponential numbers has the variance Σ 1/k²."""
    samples = np.random.default_rng(0).exponential(size=(100, 500, 1))
    settings = PricingSettings(objective="target_cvar", target_cvar=0)
    errors = [solve_premiums(losses, settings).standard_error for losses in samples]
    assert np.mean(errors) == pytest.approx(math.sqrt(sum(1 / k**2 for k in range(1, 501))), rel=0.08)
