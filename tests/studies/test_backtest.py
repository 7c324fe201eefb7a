import pytest

import algoins
from tests.samples import binormal, contract


def test_a_credit_that_scales_every_claim_leaves_the_exceedance_as_it_is():
    base = contract(model={"scores": binormal(2000), "threshold": 1.0}, pricing__scenarios=2000)
    credited = base.with_changes({"interpretability": {"theta": 1, "human_cost": 1}})
    plain, scaled = (
        [level.exceedance for level in algoins.backtest(each, validation=300, trials=3).calibration]
        for each in (base, credited)
    )
    assert plain[0] > 0
    assert scaled == pytest.approx(plain)
