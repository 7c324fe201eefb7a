"""Amounts at stake in weighted rows, against sums over the rows."""

import numpy as np
import pytest

from algoins.evaluation.counts import FALSE_ALARM, MISS
from algoins.planning.amounts import amounts_of, mean_erring_amounts
from tests.samples import binormal, contract

ROWS = binormal(1000).assign(weight=lambda rows: 1 + 4 * (rows.score > 1))
AMOUNTS = {"severity": {"law": "amounts", "column": "amount", "tail": "none"}}


@pytest.fixture(scope="module")
def segment():
    model = {"scores": ROWS, "threshold": 1.5, "weight": "weight"}
    return contract(model=model, false_positive=AMOUNTS, false_negative=AMOUNTS).risk.segments[0]


def erring(split, threshold):
    label = int(split == MISS)
    return ROWS[(ROWS.label == label) & ((ROWS.score > threshold) != label)]


@pytest.mark.parametrize("split", [MISS, FALSE_ALARM], ids=lambda split: split.name)
def test_a_rate_by_amount_is_weighted(segment, split):
    at_stake = (ROWS.weight * ROWS.amount)[ROWS.label == int(split == MISS)]
    tally = amounts_of(segment.costs[split.kind].severity, segment, split.kind, 1.5).tally
    assert tally.share == pytest.approx(at_stake[erring(split, 1.5).index].sum() / at_stake.sum())
    assert tally.trials == pytest.approx(at_stake.sum() ** 2 / (at_stake**2).sum())


@pytest.mark.parametrize("split", [MISS, FALSE_ALARM], ids=lambda split: split.name)
def test_the_mean_amount_of_an_error_is_weighted_at_every_threshold(segment, split):
    thresholds = np.array([1.1, 1.3, 1.5])
    means = [np.average(rows.amount, weights=rows.weight) for rows in (erring(split, at) for at in thresholds)]
    law = segment.costs[split.kind].severity
    assert mean_erring_amounts(law, segment.evidence, split)(thresholds) == pytest.approx(means)
