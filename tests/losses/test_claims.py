import pytest

import algoins
from tests.samples import contract, fixed


def test_the_averaged_model_pays_for_the_uncaught_errors_that_become_claims():
    simulation = algoins.simulate(
        contract(
            model={"tp": 80, "fp": 10, "tn": 90, "fn": 20},
            false_positive=fixed(30, claim_rate=0.5),
            false_negative=fixed(700, claim_rate=0.4, caught=0.25),
            pricing={"loss_model": "averaged", "scenarios": 100},
        )
    )
    assert simulation.insured == pytest.approx(100 * (0.1 * 0.5 * 30 + 0.2 * 0.75 * 0.4 * 700))
