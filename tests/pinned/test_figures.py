"""A seed's figures never move unnoticed."""

import json

import pytest

from tests.pinned.cases import CASES, RECORD, figures

RECORDED = json.loads(RECORD.read_text())


def same(recorded, now):
    return now == (pytest.approx(recorded, rel=1e-9) if isinstance(recorded, float) else recorded)


@pytest.mark.parametrize("name", CASES)
def test_the_figures_hold_to_nine_digits(name):
    now = figures(name)
    moved = {
        key: (value, now.get(key, "gone"))
        for key, value in RECORDED[name].items()
        if not same(value, now.get(key, "gone"))
    }
    assert moved == {}
    assert sorted(now.keys() - RECORDED[name].keys()) == [], "These are new. Run: python -m tests.pinned.cases"


def test_no_recorded_case_has_been_dropped():
    assert RECORDED.keys() == CASES.keys()
