"""A seed's figures never move unnoticed."""

import json

import pytest

from tests.pinned.cases import CASES, RECORD, figures

RECORDED = json.loads(RECORD.read_text())


@pytest.mark.parametrize("name", CASES)
def test_the_figures_hold_to_nine_digits(name):
    now = figures(name)
    assert {key: now.get(key, "gone") for key in RECORDED[name]} == pytest.approx(RECORDED[name], rel=1e-9)
