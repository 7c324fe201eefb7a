"""Several layers on the same claims, against a simulation that draws every claim."""

import numpy as np
import pytest

from algoins.cover.layers import LayerCover
from algoins.losses.compound import Claim
from algoins.sampling.streams import Streams
from algoins.severity.distributions import LognormalSeverity, ParetoSeverity
from tests.losses.reference import assert_same_law

LAWS = {
    "lognormal": (LognormalSeverity(0, 1.5), lambda random, size: random.lognormal(0, 1.5, size)),
    "pareto": (ParetoSeverity(0.5, 1.3), lambda random, size: 0.5 * (1 + random.pareto(1.3, size))),
}
#: Each is a tenth or less as wide as it is high, and the last two overlap.
NARROW = (LayerCover(0.9, 0.09), LayerCover(3, 0.3), LayerCover(12, 1), LayerCover(60, 4), LayerCover(62, 5))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("claims", [0.4, 6, 40, 300, 10_000])
def test_narrow_layers_agree_with_every_claim_drawn(law, claims):
    (severity, draw), random = LAWS[law], np.random.default_rng(0)
    counts = random.poisson(claims, int(min(40_000, 2e7 / claims)))
    costs, owners = draw(random, counts.sum()), np.arange(len(counts)).repeat(counts)
    costs, owners = costs[costs > 0.9], owners[costs > 0.9]
    parts = [np.minimum(np.maximum(costs - layer.attachment, 0), layer.limit) for layer in NARROW]
    theirs = np.array([np.bincount(owners, part, len(counts)) for part in parts])
    ours = Claim(severity, NARROW).sums(random.poisson(claims, 40_000).astype(float), Streams(40_000, (0,))).paid

    for layer, own, other in zip(NARROW, ours, theirs, strict=True):
        assert_same_law(own, other, step=layer.limit)
    limits = np.array([[layer.limit] for layer in NARROW])
    assert_same_law((ours / limits).sum(axis=0), (theirs / limits).sum(axis=0), step=1)
    for pair in ([0, 1], [1, 2], [2, 3], [3, 4]):  # which shows that neighbours move together as they should
        assert_same_law((ours / limits)[pair].sum(axis=0), (theirs / limits)[pair].sum(axis=0), step=1)


def test_a_layer_is_the_same_alone_and_at_the_foot_of_a_tower():
    counts, streams = np.arange(2000.0), Streams(2000, (0,))
    alone, tower = (Claim(LognormalSeverity(0, 1.5), layers).sums(counts, streams) for layers in (NARROW[:1], NARROW))
    assert alone.paid[0] == pytest.approx(tower.paid[0], rel=1e-4)


def test_real_claims_by_hand():
    layer = LayerCover(attachment=100, limit=500, aggregate_deductible=50, aggregate_limit=700, share=0.5)
    paid = layer.of_claim(np.array([80.0, 300, 5000]))
    assert paid.tolist() == [0, 200, 500]
    assert (layer.of_total(paid.sum()), layer.most(), layer.most(250)) == (325, 350, 100)
