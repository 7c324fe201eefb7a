"""The ground-up CVaR at any number of thresholds at once, from three cumulants. It ranks; it never prices."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from algoins.arrays import Floats
from algoins.contract.basics import KINDS, Kind
from algoins.contract.loading import Contract
from algoins.losses.compound import lognormal_shape
from algoins.losses.cover import SegmentCover
from algoins.losses.perils import Peril

#: For each body of evidence, by its key: the errors of each kind at each threshold, in cases' worth.
Errors = Mapping[str, Mapping[Kind, Floats]]


def approximate(
    contract: Contract,
    covers: Sequence[SegmentCover],
    errors: Errors,
    scales: Mapping[tuple[str, Kind], Floats] | None = None,
) -> tuple[Floats, Floats]:
    """The mean and the CVaR. `covers` give all but the error rates, and `scales` multiply a segment's costs."""
    is_averaged, tail = contract.pricing.loss_model == "averaged", 1 - contract.pricing.confidence
    scales = scales or {}
    mean = second = third = drifting = np.zeros(1)
    for key, counts in errors.items():
        for kind in KINDS:
            members = [cover for cover in covers if cover.evidence_key == key and kind in cover.perils]
            if not members:
                continue
            size = members[0].error_rates[kind].size
            trials = members[0].trials[kind]
            rate = counts[kind] / trials if size == math.inf else (counts[kind] + 0.5) / size
            if is_averaged:
                for cover in members:
                    peril = cover.perils[kind]
                    cost, square, _ = _raw_moments(peril, tail / contract.decisions)
                    weight = rate * peril.claim_chance * scales.get((cover.name, kind), 1)
                    mean, second = (
                        mean + cover.decisions * weight * cost,
                        second + cover.decisions * weight**2 * (square - cost**2),
                    )
                continue

            # A Poisson sum of claims, whose mean is uncertain by a gamma factor of this relative variance.
            powers = [
                (_expected_powers(cover, kind, tail / contract.decisions), scales.get((cover.name, kind), 1))
                for cover in members
            ]
            per_rate = [sum(own[order] * scale ** (order + 1) for own, scale in powers) for order in range(3)]
            exposed = sum(cover.decisions for cover in members)
            others = [members[0].perils[kind].claim_rate, members[0].class_share(kind)]
            spread = (1 - rate) / np.maximum(rate, 1e-300) / (size + 1)
            spread = spread + sum(other.variance / other.mean**2 for other in others if other.mean)
            first, square, cube = (rate * power for power in per_rate)
            mean = mean + first
            second = second + np.maximum(square - first**2 / exposed, 0) + spread * first**2
            third = third + cube + 3 * spread * first * square + 2 * spread**2 * first**3
            drifting = drifting + first * (1 - rate)

    sd = np.sqrt(second + math.expm1(min(contract.model.drift, 2) ** 2) * drifting**2)
    sigma, eta = lognormal_shape(np.maximum(third / np.maximum(sd**3, 1e-300), 1e-4))
    return mean, mean + sd * (special.ndtr(sigma + special.ndtri(tail)) / tail - 1) / eta


def _expected_powers(cover: SegmentCover, kind: Kind, depth: float) -> Floats:
    """E Σ cost, E Σ cost² and E Σ cost³ over a period's claims, if every case of the class erred."""
    peril = cover.perils[kind]
    return cover.decisions * cover.class_share(kind).mean * peril.claim_chance * _raw_moments(peril, depth)


def _raw_moments(peril: Peril, depth: float) -> Floats:
    """Leaving out costs too rare to shape the tail keeps a Pareto law's moments finite."""
    mean, sd, skewness = peril.claim.cost_moments(depth)
    mean, sd = (peril.scale * (1 + peril.outside_defence) * value for value in (mean, sd))
    return np.array([mean, mean**2 + sd**2, mean**3 + 3 * mean * sd**2 + skewness * sd**3])
