"""An offered premium, against the scenarios themselves."""

import numpy as np
import pytest

import algoins
from tests.samples import contract


@pytest.mark.parametrize("offered", [50_000, 600_000], ids=["below the expenses", "above them"])
def test_claims_and_expenses_are_both_set_against_an_offer(offered):
    priced = contract(expenses={"fixed": 100_000, "variable": 0.2}, pricing__scenarios=2000)
    deficits = algoins.simulate(priced).insured.sum(axis=1) + 100_000 + 0.2 * offered - offered
    offer = algoins.quote(priced, offered=offered).offered
    assert offer.chance_of_loss == pytest.approx(np.mean(deficits > 0))
    assert offer.expected_profit == pytest.approx(-deficits.mean())
    assert offer.capital == pytest.approx(np.sort(deficits.clip(min=0))[-20:].mean())
