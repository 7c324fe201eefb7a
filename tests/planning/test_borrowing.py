"""Thin segments share what their claims show."""

import numpy as np
import pytest

import algoins
from tests.samples import contract, history

ROWS = history([0.15] * 4).drop(columns="date").assign(amount=np.random.default_rng(1).lognormal(5, 1.5, 4000))


def in_segments(rows, count):
    segments = [{"name": str(part), "where": {"part": part}, "decisions": 10_000 // count} for part in range(count)]
    return contract(
        model={"scores": rows, "threshold": 0.5},
        exposure=None,
        segments=segments,
        false_positive=None,
        false_negative={"severity": {"law": "amounts", "column": "amount"}},
        pricing__scenarios=10_000,
    )


@pytest.mark.parametrize("seed", range(3))
def test_rows_cut_at_random_keep_their_premium(seed):
    def premium(count):
        rows = ROWS.assign(part=np.random.default_rng(seed).integers(count, size=len(ROWS)))
        return algoins.Pricer().gross_premium(in_segments(rows, count))

    assert [premium(4), premium(10)] == pytest.approx([premium(1)] * 2, rel=0.12)


@pytest.mark.parametrize("has_errors", [True, False])
def test_a_segment_that_really_differs_keeps_its_level(has_errors):
    rows = ROWS.assign(part=np.arange(len(ROWS)) % 2)
    rows.loc[rows.part == 1, "amount"] *= 1000
    if not has_errors:
        rows.loc[rows.part == 1, "score"] = rows.label
    small, large = (each.perils["false_negative"] for each in algoins.Pricer().plan(in_segments(rows, 2)).segments)
    assert large.mean_cost / small.mean_cost == pytest.approx(1000, rel=0.3)
    assert small.severity.as_seen.typical_mean == pytest.approx(np.exp(5 + 1.5**2 / 2), rel=0.35)


@pytest.mark.parametrize("most", [0, 110])
def test_a_segment_whose_errors_show_another_shape_keeps_its_own(most):
    rows = ROWS.assign(part=np.arange(len(ROWS)) % 2)
    is_wrong = (rows.part == 1) & (rows.label != rows.score)
    rows.loc[is_wrong, "amount"] = np.random.default_rng(2).uniform(0.8 * most, most, is_wrong.sum())
    severity = algoins.Pricer().plan(in_segments(rows, 2)).segments[1].perils["false_negative"].severity
    assert severity.as_seen.chance_above(most) == 0
