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
from algoins.losses.layers import Layer
from algoins.losses.reweighting import Members
from algoins.losses.severities import LOG_DEPTH, Severity
from algoins.losses.streams import Streams

EXACT_CLAIMS = 12
#: The ranks before which scenarios with no more claims may be dropped.
_NARROWING = (2, 6)
_SKEWNESS = Steps(1e-4, 1e8, bits=6)


@dataclass(frozen=True)
class Sums:
    """Each scenario's claims: what they cost and, as layers × scenarios, what each layer pays of them."""

    cost: Floats
    paid: Floats
    at_limit: Flags


@dataclass(frozen=True)
class Claim:
    """One claim's distribution, and the layers that each take a part of it."""

    severity: Severity
    layers: tuple[Layer, ...] = (Layer(),)

    @property
    def has_terms(self) -> bool:
        return any(layer.cuts_claims for layer in self.layers)

    def sums(self, counts: Floats, streams: Streams, members: Members | None = None) -> Sums:
        """Sum `counts[j]` independent claims in each scenario j. They come from its member of an uncertain severity."""
        size, shape = len(counts), (len(self.layers), len(counts))
        cost, paid, at_limit = np.zeros(size), np.zeros(shape), np.zeros(shape, dtype=bool)
        if not (most := counts.max()):
            return Sums(cost, paid, at_limit)
        # Scenarios that have run out of claims ride along at no cost, until dropping them is worth a copy.
        live = _Live(slice(None), counts, np.zeros(size), cost, paid, members)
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
            for row, layer in enumerate(self.layers if self.has_terms else ()):
                if first == 0:
                    at_limit[row, live.rows] = layer.is_at_limit(drawn[0])
                live.paid[row] += layer.of_claim(drawn).sum(axis=0)

        if most > EXACT_CLAIMS:
            if fewest <= EXACT_CLAIMS:
                live = live.narrowed(live.counts > EXACT_CLAIMS, cost, paid)
            self._add_others(live, streams)
        live.store(cost, paid)
        return Sums(cost, np.minimum(paid, cost) if self.has_terms else np.broadcast_to(cost, shape), at_limit)

    def _add_others(self, live: "_Live", streams: Streams) -> None:
        others, measured = live.counts - EXACT_CLAIMS, live.measured(live.depth)
        moments, parts = self._moments_below(slice(None), measured), 1 + len(self.layers) * self.has_terms
        if live.members:  # only the means, whose error grows with the count, are each scenario's own
            means = slice(0, 3 * parts, 3)
            moments[means] = live.members.mean_below(live.depth, partial(self._moments_below, means))
        normals, loadings = [streams.normal("others")[live.rows]], moments[3 * parts :]
        live.cost += _skewed_sum(others, moments[:3], normals[0])
        for row, layer in enumerate(self.layers if self.has_terms else ()):
            shared, loadings = np.split(loadings, [len(normals)])
            own = streams.normal("paid", *([row] if row else []))[live.rows]
            normal = (shared * normals).sum(axis=0) + np.sqrt(np.maximum(1 - np.square(shared).sum(axis=0), 0)) * own
            normals.append(own)
            most = others * layer.of_claim(self.severity.draw(measured))
            live.paid[row] += np.minimum(_skewed_sum(others, moments[3 * row + 3 : 3 * row + 6], normal), most)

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
    members: Members | None

    def measured(self, depths: Floats) -> Floats:
        return self.members.measured_depth(depths) if self.members else depths

    def narrowed(self, keep: Flags, cost: Floats, paid: Floats) -> "_Live":
        self.store(cost, paid)
        kept = np.flatnonzero(keep)
        columns = [values.take(kept, axis=-1) for values in (self.counts, self.depth, self.cost, self.paid)]
        rows = kept if isinstance(self.rows, slice) else self.rows.take(kept)
        return _Live(rows, columns[0], columns[1], columns[2], columns[3], self.members and self.members.of(kept))

    def store(self, cost: Floats, paid: Floats) -> None:
        if not isinstance(self.rows, slice):  # or these are the arrays themselves
            cost[self.rows], paid[:, self.rows] = self.cost, self.paid


@dataclass(frozen=True)
class _Moments:
    claim: Claim

    @cached_property
    def below(self) -> Floats:
        """The moments of a claim that lies below each point of the grid.

        The rows are the mean, standard deviation and skewness of the cost, and then of what each layer pays. Last
        comes the Cholesky factor of their correlations, below its diagonal.
        """
        claim, points = self.claim, LOG_DEPTH.points
        ends = [end for layer in claim.layers for end in (layer.attachment, layer.attachment + layer.limit)]
        kinks = np.log(claim.severity.kinks(ends))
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
        # Powers are taken about the median, or a narrow distribution's spread would be lost in rounding.
        centred = [(costs - median, median)]
        for layer in claim.layers if claim.has_terms else ():
            centred.append((layer.of_claim(costs) - layer.of_claim(median), layer.of_claim(median)))
        rows = []
        for values, centre in centred:
            first, second, third = (total(power) / mass for power in (values, values**2, values**2 * values))
            variance = second - first**2
            sd = np.sqrt(np.where(variance > 1e-12 * second, variance, 0))
            rows += [centre + first, sd, _ratio(third - 3 * first * second + 2 * first**2 * first, sd**2 * sd)]
        factor = np.zeros((len(centred), len(centred), len(points)))
        for row, (values, _) in enumerate(centred):
            for column, (other, _) in enumerate(centred[:row]):
                covariance = total(values * other) / mass - total(values) * total(other) / mass**2
                correlation = np.clip(_ratio(covariance, rows[3 * row + 1] * rows[3 * column + 1]), 0, 1 - 1e-15)
                room = np.sqrt(np.maximum(1 - np.square(factor[row]).sum(axis=0), 0))
                left = correlation - (factor[row] * factor[column]).sum(axis=0)
                factor[row, column] = np.clip(_ratio(left, factor[column, column]), -room, room)
            factor[row, row] = np.sqrt(np.maximum(1 - np.square(factor[row]).sum(axis=0), 0))
        return np.concatenate([rows, factor[np.tril_indices(len(centred), -1)]])


# Segments, thresholds and sweeps meet the same claim again and again.
_moments_of = lru_cache(maxsize=256)(_Moments)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0)


def _skewed_sum(count: Floats, moments: Floats, normal: Floats) -> Floats:
    """The sum of `count` terms, from the shifted lognormal distribution with the same three moments."""
    mean, sd, skewness = moments
    root = np.sqrt(count)
    sigma, sd_of_lognormal = _lognormal_shapes().take(_SKEWNESS.index(np.abs(skewness) / root), axis=1, mode="clip")
    standard = (np.exp(sigma * (np.copysign(1, skewness) * normal - sigma / 2)) - 1) / sd_of_lognormal
    return np.maximum(count * mean + np.copysign(root * sd, skewness) * standard, 0)


@cache
def _lognormal_shapes() -> Floats:
    return lognormal_shape(_SKEWNESS.middles)


def lognormal_shape(skewness: Floats) -> Floats:
    """Return the σ of the lognormal with this skewness, and η = √(exp(σ²) − 1), which solves η³ + 3η = skewness."""
    eta = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
    return np.array([np.sqrt(np.log1p(eta**2)), eta])
