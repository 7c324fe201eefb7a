"""A seed's figures never move unnoticed."""

import json

import pytest

from tests.pinned.cases import CASES, RECORD, figures

RECORDED = json.loads(RECORD.read_text())


@pytest.mark.parametrize("name", CASES)
def test_the_figures_hold(name):
    # Another processor may round one draw the other way. Another seed would move a premium a hundred times as far.
    expected = {
        key: value if isinstance(value, str) else pytest.approx(value, rel=1e-4)
        for key, value in RECORDED[name].items()
    }
    assert figures(name, expected) == expected


def test_no_recorded_case_has_been_dropped():
    assert RECORDED.keys() == CASES.keys()
