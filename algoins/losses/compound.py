"""The sum of any number of claims, in time that does not depend on the number.

The largest few are drawn exactly, as order statistics. They carry the tail. The others are all
smaller than the last of them, so their sum is tame, and is drawn from its first three moments.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from itertools import pairwise

import numpy as np

from algoins.arrays import Flags, Floats, Indices
from algoins.losses.inversion import Steps
from algoins.losses.reweighting import Reweighting
from algoins.losses.severities import LOG_DEPTH, Severity
from algoins.losses.streams import Streams

EXACT_CLAIMS = 12
#: The ranks before which scenarios with no more claims may be dropped.
_NARROWING = (2, 6)
_SKEWNESS = Steps(1e-4, 1e8, bits=6)


@dataclass(frozen=True)
class Sums:
    """Each scenario's claims: what they cost, and what the per-claim terms pay of it."""

    cost: Floats
    paid: Floats
    at_limit: Flags


@dataclass(frozen=True)
class Claim:
    """One claim's law, under per-claim terms."""

    severity: Severity
    deductible: float = 0.0
    limit: float = math.inf

    @property
    def has_terms(self) -> bool:
        return self.deductible > 0 or self.limit < math.inf

    def pay(self, cost: Floats) -> Floats:
        return (cost - self.deductible).clip(0, self.limit) if self.has_terms else cost

    def sums(self, counts: Floats, streams: Streams, reweighting: Reweighting | None = None) -> Sums:
        """The sums of `counts[j]` independent claims in each scenario j, from its own law if it is reweighted."""
        size = len(counts)
        cost, paid, at_limit = np.zeros(size), np.zeros(size), np.zeros(size, dtype=bool)
        if not (most := counts.max()):
            return Sums(cost, paid, at_limit)
        # Scenarios that have run out of claims ride along at no cost, until dropping them is worth a copy.
        live = _Live(slice(None), counts, np.zeros(size), cost, paid, reweighting)
        fewest, exact = counts.min(), int(min(EXACT_CLAIMS, most))
        every_gap = streams.of("largest").exponentials(exact)
        for first, last in pairwise([0, *(rank for rank in _NARROWING if fewest <= rank < exact), exact]):
            if fewest <= first and 2 * np.count_nonzero(live.counts > first) < len(live.counts):
                live = live.narrowed(live.counts > first, cost, paid)
            # Rényi: the gaps between ordered depths are exponential, over the number of claims left.
            left = live.counts - np.arange(first, last, dtype=float)[:, None]
            gaps = every_gap[first:last] if isinstance(live.rows, slice) else every_gap[first:last].take(live.rows, 1)
            depths = gaps / (left if fewest >= last else left.clip(1, np.inf))
            for depth in depths:
                live.depth = np.add(depth, live.depth, out=depth)
            drawn = self.severity.draw(live.measured(depths))
            if fewest < last:
                drawn *= left > 0
            live.cost += drawn.sum(axis=0)
            if self.has_terms:
                if first == 0:
                    at_limit[live.rows] = (drawn[0] >= self.deductible + self.limit) & (live.counts > 0)
                live.paid += self.pay(drawn).sum(axis=0)

        if most > EXACT_CLAIMS:
            if fewest <= EXACT_CLAIMS:
                live = live.narrowed(live.counts > EXACT_CLAIMS, cost, paid)
            self._add_others(live, streams)
        live.store(cost, paid)
        return Sums(cost, np.minimum(paid, cost) if self.has_terms else cost, at_limit)

    def _add_others(self, live: "_Live", streams: Streams) -> None:
        others, measured = live.counts - EXACT_CLAIMS, live.measured(live.depth)
        moments = self._moments_below(slice(None), measured)
        if live.reweighting:  # only the means, whose error grows with the count, are each scenario's own
            means = slice(0, 4, 3)
            moments[means] = live.reweighting.mean_below(live.depth, partial(self._moments_below, means))
        normal = streams.normal("others")[live.rows]
        live.cost += _skewed_sum(others, moments[:3], normal)
        if self.has_terms:
            correlation = moments[6]
            normal = correlation * normal + np.sqrt(1 - correlation**2) * streams.normal("paid")[live.rows]
            most = others * self.pay(self.severity.draw(measured))
            live.paid += np.minimum(_skewed_sum(others, moments[3:6], normal), most)

    def cost_moments(self, depth: float) -> Floats:
        """The mean, standard deviation and skewness of the costs below a depth."""
        return self._moments_below(slice(3), np.array([depth]))[:, 0]

    def _moments_below(self, which: slice, depth: Floats) -> Floats:
        return LOG_DEPTH.read(_moments_of(self).below[which], np.log(depth))


@dataclass
class _Live:
    """The scenarios whose claims are still being drawn."""

    rows: Indices | slice
    counts: Floats
    depth: Floats
    cost: Floats
    paid: Floats
    reweighting: Reweighting | None

    def measured(self, depths: Floats) -> Floats:
        return self.reweighting.measured_depth(depths) if self.reweighting else depths

    def narrowed(self, keep: Flags, cost: Floats, paid: Floats) -> "_Live":
        self.store(cost, paid)
        kept = np.flatnonzero(keep)
        columns = [values.take(kept) for values in (self.counts, self.depth, self.cost, self.paid)]
        rows = kept if isinstance(self.rows, slice) else self.rows.take(kept)
        return _Live(
            rows, columns[0], columns[1], columns[2], columns[3], self.reweighting and self.reweighting.of(kept)
        )

    def store(self, cost: Floats, paid: Floats) -> None:
        if not isinstance(self.rows, slice):  # or these are the arrays themselves
            cost[self.rows], paid[self.rows] = self.cost, self.paid


@dataclass(frozen=True)
class _Moments:
    claim: Claim

    @cached_property
    def below(self) -> Floats:
        """For a claim below each point of the grid: the cost's mean, standard deviation and skewness
        and, under terms, the same of the payment, and the correlation of the two."""
        claim, points = self.claim, LOG_DEPTH.points
        kinks = np.log(claim.severity.kinks([claim.deductible, claim.deductible + claim.limit]))
        end = points[-1] + 1
        edges = np.unique(np.concatenate([points, kinks[(kinks > points[0]) & (kinks < end)], [end]]))

        # Two-point Gauss–Legendre in probability, on cells within which the integrands are smooth.
        depths = np.exp(edges)
        falls = -np.expm1(-np.diff(depths))
        masses = np.exp(-depths[:-1]) * falls
        nodes = depths[:-1] - np.log1p(-np.outer(0.5 + np.array([-0.5, 0.5]) / math.sqrt(3), falls))
        starts = np.searchsorted(edges, points)

        def total(values: Floats) -> Floats:
            return np.cumsum((masses * values.mean(axis=0))[::-1])[::-1][starts]

        mass = total(np.ones_like(nodes))
        costs, median = claim.severity.cost_at(nodes), claim.severity.cost_at(np.log([2.0]))
        # Powers are taken about the median, or a narrow law's spread would be lost in rounding.
        centred = [(costs - median, median)]
        if claim.has_terms:
            centred.append((claim.pay(costs) - claim.pay(median), claim.pay(median)))
        rows = []
        for values, centre in centred:
            first, second, third = (total(power) / mass for power in (values, values**2, values**2 * values))
            variance = second - first**2
            sd = np.sqrt(np.where(variance > 1e-12 * second, variance, 0))
            rows += [centre + first, sd, _ratio(third - 3 * first * second + 2 * first**2 * first, sd**2 * sd)]
        if claim.has_terms:
            (cost, _), (paid, _) = centred
            covariance = total(cost * paid) / mass - total(cost) * total(paid) / mass**2
            rows.append(np.clip(_ratio(covariance, rows[1] * rows[4]), 0, 1 - 1e-15))
        return np.array(rows)


# Segments, thresholds and sweeps meet the same claim again and again.
_moments_of = lru_cache(maxsize=256)(_Moments)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0)


def _skewed_sum(count: Floats, moments: Floats, normal: Floats) -> Floats:
    """The sum of `count` terms, from the shifted lognormal law with the same three moments."""
    mean, sd, skewness = moments
    root = np.sqrt(count)
    sigma, sd_of_lognormal = _lognormal_shapes().take(_SKEWNESS.index(np.abs(skewness) / root), axis=1, mode="clip")
    standard = (np.exp(sigma * (np.copysign(1, skewness) * normal - sigma / 2)) - 1) / sd_of_lognormal
    return np.maximum(count * mean + np.copysign(root * sd, skewness) * standard, 0)


@cache
def _lognormal_shapes() -> Floats:
    return lognormal_shape(_SKEWNESS.middles)


def lognormal_shape(skewness: Floats) -> Floats:
    """The σ of the lognormal law with this skewness, and η = √(exp(σ²) − 1), which solves η³ + 3η = skewness."""
    eta = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
    return np.array([np.sqrt(np.log1p(eta**2)), eta])
