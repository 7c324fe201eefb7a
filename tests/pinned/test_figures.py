"""A seed's figures never move unnoticed."""

import json

import pytest

from tests.pinned.cases import CASES, RECORD, figures

RECORDED = json.loads(RECORD.read_text())


@pytest.mark.parametrize("name", CASES)
def test_the_figures_hold(name):
    # Another processor may round one draw the other way. Another seed would move a premium a hundred times as far.
    assert figures(name, RECORDED[name]) == pytest.approx(RECORDED[name], rel=1e-4)


def test_no_recorded_case_has_been_dropped():
    assert RECORDED.keys() == CASES.keys()
