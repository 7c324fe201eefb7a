"""What the terms allow at the most, and when they bind, by hand."""

import math

import pytest

import algoins
from tests.samples import contract, fixed


@pytest.mark.parametrize(("aggregate_deductible", "most"), [(0, 150), (120, 90)])
def test_the_most_payable_is_paid_when_every_decision_errs(aggregate_deductible, most):
    """Three decisions make three errors at most, though there are two kinds. Half of 3 × 100 is insured."""
    simulation = algoins.simulate(
        contract(
            model={"tp": 5, "fp": 5, "tn": 5, "fn": 5},
            exposure__decisions=3,
            terms={"limit": 100, "aggregate_deductible": aggregate_deductible, "share": 0.5},
            pricing__scenarios=1000,
        )
    )
    assert simulation.insured.max() == pytest.approx(most)
    assert simulation.extremes.most_payable == pytest.approx(most)


def test_an_event_can_reach_the_limit_on_a_claim():
    simulation = algoins.simulate(
        contract(
            false_positive=fixed(1),
            false_negative=fixed(1),
            events=[{"rate": 0.5, **fixed(500)}],
            terms__limit=100,
            pricing__scenarios=10_000,
        )
    )
    assert simulation.chance_of_claim_at_limit == pytest.approx(1 - math.exp(-0.5), abs=0.02)
