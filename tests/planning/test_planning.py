"""The groups' rates behind a disparity, against pandas."""

import pytest

import algoins
from tests.samples import binormal, contract, fixed

ROWS = binormal(600).assign(weight=lambda rows: 1 + 4 * (rows.score > 1.5))


def disparity(model=(), **keys):
    entry = {"group": "band", "favourable": "positive", "claim_probability": 0.3, **fixed(1000), **keys}
    scored = {"scores": ROWS, "threshold": 1.0, **dict(model)}
    return algoins.quote(contract(model=scored, discrimination=[entry], pricing__scenarios=100)).discrimination[0]


def test_a_groups_rate_is_weighted():
    favoured = ROWS.weight.where(ROWS.score > 1, 0).groupby(ROWS.band).sum()
    rates = favoured / ROWS.weight.groupby(ROWS.band).sum()
    assert disparity({"weight": "weight"}).rates == pytest.approx(rates.to_dict())


def test_a_group_of_exactly_min_group_rows_is_measured():
    sizes = ROWS.band.value_counts()
    line = disparity(min_group=sizes.iloc[1])
    assert set(line.rates) == set(sizes.index[:2])
    assert line.left_out == [sizes.index[2]]
