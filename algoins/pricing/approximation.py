"""The ground-up CVaR at any number of thresholds at once, from three cumulants. It ranks; it never prices."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from algoins.arrays import Floats
from algoins.contract.risk import Risk
from algoins.evaluation.counts import MISS, PREVALENCE
from algoins.evaluation.tree import Split, Tree
from algoins.losses.compound import Claim, lognormal_shape
from algoins.losses.inversion import Rate
from algoins.losses.plan import Peril, SegmentPlan

#: For each body of evidence, by its fingerprint: the errors of each kind at each threshold, in cases' worth.
Errors = Mapping[str, Mapping[Split, Floats]]


def approximate(
    risk: Risk,
    segments: Sequence[SegmentPlan],
    trees: Mapping[str, Tree],
    errors: Errors,
    scales: Mapping[tuple[str, Split], Floats],
) -> tuple[Floats, Floats]:
    """The mean and the CVaR. `trees` give the errors' trials, and `scales` multiply a segment's costs."""
    tail = 1 - risk.confidence
    depth = tail / sum(segment.decisions for segment in risk.segments)
    mean = second = third = together = np.zeros(1)
    for key, split, counts in ((each, *entry) for each in errors for entry in errors[each].items()):
        members = [
            (each, each.perils[split.name]) for each in segments if each.evidence == key and split.name in each.perils
        ]
        if not members:
            continue
        size = members[0][0].tree[split].size
        rate = counts / trees[key][split].trials if size == math.inf else (counts + 0.5) / size
        if risk.is_averaged:
            for segment, peril in members:
                cost, square, _ = _raw_moments(peril, depth)
                weight = rate * peril.claim_chance * scales.get((segment.name, split), 1)
                mean = mean + segment.decisions * weight * cost
                second = second + segment.decisions * weight**2 * (square - cost**2)
            continue

        # A Poisson sum of claims, whose mean is uncertain by a gamma factor of this relative variance.
        first = square = cube = np.zeros(1)
        for segment, peril in members:
            claims = segment.decisions * _class_share(segment, split).mean * peril.claim_chance
            scale, powers = scales.get((segment.name, split), 1), claims * _raw_moments(peril, depth)
            first, square, cube = first + powers[0] * scale, square + powers[1] * scale**2, cube + powers[2] * scale**3
        first, square, cube = rate * first, rate * square, rate * cube
        others = [members[0][1].claim_rate, _class_share(members[0][0], split)]
        spread = (1 - rate) / np.maximum(rate, 1e-300) / (size + 1)
        spread = spread + sum(other.variance / other.mean**2 for other in others if other.mean)
        exposed = sum(segment.decisions for segment, _ in members)
        mean = mean + first
        second = second + np.maximum(square - first**2 / exposed, 0) + spread * first**2
        third = third + cube + 3 * spread * first * square + 2 * spread**2 * first**3
        if drift := members[0][0].tree[split].drift:
            moved = first * (1 - rate) * math.sqrt(math.expm1(min(drift.typical_move, 2) ** 2))
            # Rates with streams of their own move apart, and the others together.
            second, together = (second + moved**2, together) if drift.stream else (second, together + moved)

    sd = np.sqrt(second + together**2)
    sigma, eta = lognormal_shape(np.maximum(third / np.maximum(sd**3, 1e-300), 1e-4))
    return mean, mean + sd * (special.ndtr(sigma + special.ndtri(tail)) / tail - 1) / eta


def _class_share(segment: SegmentPlan, split: Split) -> Rate:
    """The share of the decisions in which this error can occur."""
    prevalence = segment.tree[PREVALENCE]
    return prevalence if split == MISS else replace(prevalence, mean=1 - prevalence.mean)


def _raw_moments(peril: Peril, depth: float) -> Floats:
    """Leaving out costs too rare to shape the tail keeps a Pareto law's moments finite."""
    mean, sd, skewness = Claim(peril.severity).cost_moments(depth)
    mean, sd = (peril.scale * (1 + peril.defence) * value for value in (mean, sd))
    return np.array([mean, mean**2 + sd**2, mean**3 + 3 * mean * sd**2 + skewness * sd**3])
