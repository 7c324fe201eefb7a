"""A tower that drops down, against one that is filled claim by claim."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import algoins
from algoins import InputError
from tests.samples import clinic, contract


def tower(retention, *limits):
    edges = (retention + np.cumsum([0, *limits])).tolist()
    return [
        {
            "name": f"L{place}",
            "attachment": edges[place],
            "limit": limit,
            "aggregate_limit": limit,
            "drops_down": place > 0,
        }
        for place, limit in enumerate(limits)
    ]


def paid(policy, amounts, **columns):
    claims = {"kind": ["miss"] * len(amounts), "amount": amounts} | columns
    return [layer.paid for layer in algoins.settle(policy, claims=claims).layers]


def test_two_claims_are_paid_in_full():
    quote = algoins.quote(clinic(layers=tower(0, 5e6, 5e6)))
    assert paid(quote, [4e6, 4e6]) == [5e6, 3e6]
    assert (
        "in excess of 5,000,000, USD 5,000,000 in the aggregate. It drops down"
        in algoins.client_sheet(quote).layers[1].cover
    )


@given(st.sampled_from([0, 30]), st.lists(st.integers(1, 400), min_size=1, max_size=6))
def test_each_layer_pays_once_those_under_it_are_used_up(retention, amounts):
    left = [100, 200, 150]
    for amount in amounts:
        owed = max(amount - retention, 0)
        for place, room in enumerate(left):
            left[place], owed = max(room - owed, 0), max(owed - room, 0)
    policy = clinic(layers=tower(retention, 100, 200, 150), pricing__scenarios=100)
    assert paid(policy, amounts) == pytest.approx(np.subtract([100, 200, 150], left))


def test_its_layers_together_are_one_aggregate():
    stacked = algoins.quote(clinic(layers=tower(1000, 1e5, 2e5)))
    assert stacked.insured.mean == pytest.approx(
        algoins.quote(clinic(terms={"deductible": 1000, "aggregate_limit": 3e5})).insured.mean
    )


def test_a_layer_that_is_added_later_stands_on_what_was_used():
    policy = algoins.endorse(clinic(layers=tower(0, 100)), "2027-07-01", {"layers": tower(0, 100, 50, 500)}).quote
    assert paid(policy, [400, 80], date=["2027-02-01", "2027-08-01"]) == [100, 50, 30]
    with pytest.raises(InputError, match="may already have paid more"):
        algoins.endorse(policy, "2027-09-01", {"layers": tower(0, 60, 50, 500)})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"layers.0.aggregate_limit": 300}, "limit is its aggregate limit too"),
        ({"layers.2.aggregate_deductible": 1}, "limit is its aggregate limit too"),
        ({"layers.0.drops_down": True}, "no layer ends at its attachment"),
        ({"layers.2.attachment": 999}, "no layer ends at its attachment"),
        ({"layers.1.drops_down": False}, "lies between others"),
    ],
)
def test_any_other_form_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        algoins.Contract.of(clinic(layers=tower(0, 100, 200, 150)), changes)


def test_reinstatement_premiums_meet_their_part_of_the_fixed_expenses():
    layers, expenses = [{"limit": 5e5, "reinstatements": [1.0]}], {"fixed": 50_000, "variable": 0.2}
    plain, loaded = (
        algoins.quote(contract(layers=layers, expenses=each, pricing__scenarios=2000)) for each in ({}, expenses)
    )
    needed, income = (each.gross_premium + each.reinstatement_premium for each in (plain, loaded))
    assert plain.reinstatement_premium > 0
    assert 0.8 * income == pytest.approx(needed + 50_000)
