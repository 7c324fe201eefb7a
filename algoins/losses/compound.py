"""The sum of any number of claims, in time that does not depend on the number.

The largest few are drawn exactly, as order statistics. They carry the tail. The others are all
smaller than the last of them, so their sum is tame, and is drawn from its first three moments.
"""

from dataclasses import dataclass
from functools import cache, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from algoins.core.arrays import Flags, Floats, Indices
from algoins.cover.layers import LayerCover
from algoins.sampling.inversion import Steps
from algoins.sampling.streams import Streams
from algoins.severity.cost_table import CostDraws, CostTable, Part, SmallerClaims, ratio, table_of
from algoins.severity.distributions import Severity

EXACT_CLAIMS = 12
#: The ranks before which scenarios with no more claims may be dropped.
_NARROWING = (2, 6)
_SKEWNESS = Steps(1e-4, 1e8, bits=6)


@dataclass(frozen=True)
class Sums:
    """Each scenario's claims: what they cost and, as layers × scenarios, what each layer pays of them."""

    cost: Floats
    paid: Floats
    largest: Floats


@dataclass(frozen=True)
class Claim:
    """One claim's distribution, and the layers that each take a part of it."""

    severity: Severity
    layers: tuple[LayerCover, ...] = (LayerCover(),)

    @property
    def has_terms(self) -> bool:
        return any(layer.cuts_claims for layer in self.layers)

    def sums(self, counts: Floats, streams: Streams, draws: CostDraws | None = None) -> Sums:
        """Sum `counts[j]` independent claims in each scenario j.

        By Rényi's representation, the k-th largest of n claims has the reversed hazard Σ Eᵢ/(n − i) over i < k, where
        the Eᵢ are standard exponential.
        """
        size = len(counts)
        shape = (len(self.layers), len(counts))
        cost = np.zeros(size)
        paid = np.zeros(shape)
        largest = np.zeros(size)
        most = counts.max()
        if not most:
            return Sums(cost, paid, largest)
        # Scenarios that have run out of claims ride along at no cost, until dropping them is worth a copy.
        live = _Live(slice(None), counts, np.zeros(size), cost, paid, draws or CostDraws())
        table = table_of(self.severity)
        fewest = counts.min()
        exact = int(min(EXACT_CLAIMS, most))
        every_gap = streams.of("largest").exponentials(exact)
        for first, last in pairwise([0, *(rank for rank in _NARROWING if fewest <= rank < exact), exact]):
            if fewest <= first and 2 * np.count_nonzero(live.counts > first) < len(live.counts):
                live = live.narrowed(live.counts > first, cost, paid)
            # Rényi: the gaps between ordered reversed hazards are exponential, over the number of claims left.
            left = live.counts - np.arange(first, last, dtype=float)[:, None]
            gaps = every_gap[first:last] if isinstance(live.rows, slice) else every_gap[first:last].take(live.rows, 1)
            reversed_hazards = gaps / (left if fewest >= last else left.clip(1, np.inf))
            for reversed_hazard in reversed_hazards:
                live.reversed_hazard = np.add(reversed_hazard, live.reversed_hazard, out=reversed_hazard)
            drawn = table.draw(reversed_hazards, live.draws)
            if fewest < last:
                drawn *= left > 0
            live.cost += drawn.sum(axis=0)
            if first == 0:
                largest[live.rows] = drawn[0]
            if self.has_terms:
                for row, layer in enumerate(self.layers):
                    live.paid[row] += layer.of_claim(drawn).sum(axis=0)

        if most > EXACT_CLAIMS:
            if fewest <= EXACT_CLAIMS:
                live = live.narrowed(live.counts > EXACT_CLAIMS, cost, paid)
            self._add_others(live, table, streams)
        live.store(cost, paid)
        return Sums(cost, np.minimum(paid, cost) if self.has_terms else np.broadcast_to(cost, shape), largest)

    def listed(self, costs: Floats, size: int) -> Sums:
        """Sum real claims, which are the same in every scenario."""
        paid = np.array([[layer.of_claim(costs).sum()] for layer in self.layers])
        return Sums(np.full(size, costs.sum()), paid.repeat(size, axis=1), np.full(size, costs.max(initial=0)))

    def _add_others(self, live: "_Live", table: CostTable, streams: Streams) -> None:
        """Add the sum of the claims that were not drawn one by one, and what each layer pays of them.

        Each sum is a skewed function of a normal number. Those numbers correlate as the parts of one claim do.
        """
        others = live.counts - EXACT_CLAIMS
        smaller = SmallerClaims(table, live.reversed_hazard, live.draws)
        whole = (0.0, table.maximum)
        normal = streams.normal("others")[live.rows]
        live.cost += _skewed_sum(others, smaller.moments(whole), normal)
        if not self.has_terms:
            return
        earlier = [_DrawnPart(whole, [np.ones(len(others))], normal)]
        for row, layer in enumerate(self.layers):
            part = layer.attachment, min(layer.attachment + layer.limit, table.maximum)
            most = others * layer.of_claim(smaller.largest)
            if not most.any():
                continue
            loadings = _cholesky_row(smaller, part, earlier)
            layer_streams = streams.of("paid", row) if row else streams.of("paid")
            earlier.append(_DrawnPart(part, loadings, layer_streams.normal()[live.rows]))
            terms = (loading * drawn.normal for loading, drawn in zip(loadings, earlier, strict=True))
            live.paid[row] += np.minimum(_skewed_sum(others, smaller.moments(part), reduce(np.add, terms)), most)


class _DrawnPart(NamedTuple):
    """A part of a claim whose sum has been drawn."""

    part: Part
    #: Its row of the Cholesky factor of the parts' correlations.
    loadings: list[Floats]
    #: The normal numbers that it adds to those of the earlier parts.
    normal: Floats


def _cholesky_row(smaller: SmallerClaims, part: Part, earlier: list[_DrawnPart]) -> list[Floats]:
    """Return a new part's row of the Cholesky factor L, in each scenario.

    L[i, j] = (ρ[i, j] − Σₖ L[i, k]·L[j, k]) / L[j, j] over k < j, and L[i, i] = √(1 − Σⱼ L[i, j]²).
    """
    _, sd, _ = smaller.moments(part)
    loadings: list[Floats] = []
    diagonal = np.ones(len(smaller.largest))
    for other in earlier:
        _, other_sd, _ = smaller.moments(other.part)
        correlation = ratio(smaller.covariance(part, other.part), sd * other_sd)
        explained = sum(ours * theirs for ours, theirs in zip(loadings, other.loadings, strict=False))
        loadings.append(np.clip(ratio(correlation - explained, other.loadings[-1]), -diagonal, diagonal))
        diagonal = np.sqrt(np.maximum(diagonal**2 - loadings[-1] ** 2, 0))
    return [*loadings, diagonal]


@dataclass
class _Live:
    """The scenarios whose claims are still being drawn."""

    rows: Indices | slice
    counts: Floats
    reversed_hazard: Floats
    cost: Floats
    paid: Floats
    draws: CostDraws

    def narrowed(self, keep: Flags, cost: Floats, paid: Floats) -> "_Live":
        self.store(cost, paid)
        kept = np.flatnonzero(keep)
        counts, reversed_hazard, cost, paid = (
            array.take(kept, -1) for array in (self.counts, self.reversed_hazard, self.cost, self.paid)
        )
        rows = kept if isinstance(self.rows, slice) else self.rows.take(kept)
        return _Live(rows, counts, reversed_hazard, cost, paid, self.draws.of(kept))

    def store(self, cost: Floats, paid: Floats) -> None:
        if not isinstance(self.rows, slice):  # or these are the arrays themselves
            cost[self.rows] = self.cost
            paid[:, self.rows] = self.paid


def _skewed_sum(count: Floats, moments: Floats, normal: Floats) -> Floats:
    """Return the sum of n = `count` terms, from the shifted lognormal distribution with the same three moments.

    The sum has the mean n·μ, the standard deviation √n·s and the skewness γ/√n, where `moments` are (μ, s, γ).
    """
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
