"""The ground-up CVaR at any number of thresholds at once, from three cumulants. It ranks; it never prices."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from algoins.contract.risk import Risk
from algoins.core.arrays import Floats
from algoins.core.memory import kept
from algoins.drift.movement import Movement
from algoins.evaluation.counts import MISS, PREVALENCE
from algoins.evaluation.tree import Split, Tree
from algoins.losses.compound import Claim, lognormal_shape
from algoins.losses.plan import Peril, SegmentPlan
from algoins.losses.rate import Rate
from algoins.sampling.streams import Streams

#: For each body of evidence, by its fingerprint: the errors of each kind at each threshold, in cases' worth.
Errors = Mapping[str, Mapping[Split, Floats]]

_ODDS = np.linspace(-10, 5, 31)
_DRAWS = 4000


def approximate(
    risk: Risk,
    segments: Sequence[SegmentPlan],
    trees: Mapping[str, Tree],
    errors: Errors,
    scales: Mapping[tuple[str, Split], Floats],
) -> tuple[Floats, Floats]:
    """Return the mean and the CVaR. `trees` give the errors' trials, and `scales` multiply a segment's costs."""
    tail = 1 - risk.confidence
    reversed_hazard = tail / sum(segment.decisions for segment in risk.segments)
    mean = second = third = together = np.zeros(1)
    for key, split, counts in ((error, *entry) for error in errors for entry in errors[error].items()):
        members = [
            (segment, segment.perils[split.name])
            for segment in segments
            if segment.evidence == key and split.name in segment.perils
        ]
        if not members:
            continue
        law = members[0][0].tree[split]
        trials = trees[key][split].trials
        size = trials + 1 if law.is_known and law.drift and law.drift.fit else law.size
        rate = counts / trials if size == math.inf else (counts + 0.5) / size
        if risk.is_averaged:
            for segment, peril in members:
                cost, square, _ = _raw_moments(peril, reversed_hazard)
                weight = rate * peril.claim_chance * scales.get((segment.name, split), 1)
                mean = mean + segment.decisions * weight * cost
                second = second + segment.decisions * weight**2 * (square - cost**2)
            continue

        # A Poisson sum of claims, whose mean is uncertain by a gamma factor of this relative variance.
        first = square = cube = np.zeros(1)
        for segment, peril in members:
            claims = segment.decisions * _class_share(segment, split).mean * peril.claim_chance
            scale = scales.get((segment.name, split), 1)
            powers = claims * _raw_moments(peril, reversed_hazard)
            first = first + powers[0] * scale
            square = square + powers[1] * scale**2
            cube = cube + powers[2] * scale**3
        first = rate * first
        square = rate * square
        cube = rate * cube
        others = [members[0][1].claim_rate, _class_share(members[0][0], split)]
        spread = (1 - rate) / np.maximum(rate, 1e-300) / (law.size + 1)
        spread = spread + sum(other.variance / other.mean**2 for other in others if other.mean)
        spread = spread + _cost_spread(members[0][1], reversed_hazard) / len({peril.severity for _, peril in members})
        exposed = sum(segment.decisions for segment, _ in members)
        skew = 2 * spread**2
        if law.drift and not risk.drift.common_size:  # it moves by itself, so its drift is one more uncertain factor
            prevalence = members[0][0].tree[PREVALENCE]
            odds = special.logit(prevalence.mean) * (1 if split == MISS else -1)
            moments = _drift_moments(law.drift, special.logit(rate), 1)
            shares = _drift_moments(prevalence.drift, odds, 1 if split == MISS else -1)
            growth, squared, cubed = (moment * share for moment, share in zip(moments, shares, strict=True))
            first = growth * first
            square = growth * square
            cube = growth * cube
            cubed = (1 + 3 * spread + skew) * cubed / growth**3
            spread = (1 + spread) * squared / growth**2 - 1
            skew = cubed - 3 * spread - 1
        elif size_of_shock := risk.drift.common_size:  # one shock moves every error together
            together = together + first * (1 - rate) * math.sqrt(math.expm1(min(size_of_shock, 2) ** 2))
        mean = mean + first
        second = second + np.maximum(square - first**2 / exposed, 0) + spread * first**2
        third = third + cube + 3 * spread * first * square + skew * first**3

    sd = np.sqrt(second + together**2)
    sigma, eta = lognormal_shape(np.maximum(third / np.maximum(sd**3, 1e-300), 1e-4))
    return mean, mean + sd * (special.ndtr(sigma + special.ndtri(tail)) / tail - 1) / eta


def _drift_moments(drift: Movement | None, odds: Floats, sign: int) -> list[Floats]:
    """Return the first three moments of the factor by which drift of this sign multiplies a rate."""
    return [np.interp(odds, _ODDS, moment) for moment in _drift_table(drift, sign)]


class _Normals:
    def of_drift(self, *names: object) -> Floats:
        return Streams(_DRAWS, ("approximation",)).normal(*names)

    def of_evidence(self, evidence: str, rate: str) -> Floats:
        return self.of_drift("evidence", rate)

    def once(self, key: Hashable, draw: Callable[[], Floats]) -> Floats:
        return draw()


@kept()
def _drift_table(drift: Movement | None, sign: int) -> Floats:
    moves = drift.moves(_Normals()) if drift else np.zeros((1, 1))
    factors = special.expit(_ODDS[:, None, None] + sign * moves).mean(axis=1) / special.expit(_ODDS)[:, None]
    return np.array([(factors**power).mean(axis=1) for power in (1, 2, 3)])


def _class_share(segment: SegmentPlan, split: Split) -> Rate:
    """Return the share of the decisions in which this error can occur."""
    prevalence = segment.tree[PREVALENCE]
    return prevalence if split == MISS else replace(prevalence, mean=1 - prevalence.mean)


def _raw_moments(peril: Peril, reversed_hazard: float) -> Floats:
    """Leaving out costs too rare to shape the tail keeps a Pareto distribution's moments finite."""
    mean, sd, skewness = Claim(peril.severity).cost_moments(reversed_hazard)
    mean, sd = (peril.scale * peril.scale_uncertainty.mean * (1 + peril.defence) * value for value in (mean, sd))
    return np.array([mean, mean**2 + sd**2, mean**3 + 3 * mean * sd**2 + skewness * sd**3]).mean(axis=1)


def _cost_spread(peril: Peril, reversed_hazard: float) -> float:
    """Return the relative variance of the mean cost."""
    means = Claim(peril.severity).cost_moments(reversed_hazard)[0]
    return float(means.var() / (means.mean() ** 2 or 1)) + math.expm1(peril.scale_uncertainty.spread**2)
