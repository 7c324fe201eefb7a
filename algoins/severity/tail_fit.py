"""An uncertain distribution of costs, from a listing of claims. docs/methods.md gives the method.

The body is the Bayesian bootstrap of the Kaplan–Meier estimate. Above a splice, the tail is generalized Pareto.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from algoins.core.arrays import Flags, Floats, Indices
from algoins.core.hashing import digest_of
from algoins.core.memory import kept
from algoins.severity.cost_table import ratio
from algoins.severity.distributions import Discrete, Severity
from algoins.severity.listing import Listing

#: By default one claim can cost this many times the largest seen.
MOST_TIMES_LARGEST = 100
#: The prior's centre for the tail index, and the standard deviation of its inverse.
ALPHA = 2.0
_SHAPE_SPREAD = 0.3
#: The replicates are the middles of as many strata of the candidates, which are ranked by their means.
_REPLICATES = 64
_CANDIDATES = 1024
_MOST_STEPS = 160
_MOST_STRETCH = 1.5
_SHAPES = np.linspace(-0.49, 1.51, 41)[:, None]
_MEDIANS = np.exp(np.linspace(-2, 2, 41))
#: The tail is kept as costs at these chances of a larger one within it.
_TAIL_EDGES = np.r_[0, np.geomspace(1e-9, 1e-3, 100, endpoint=False), np.geomspace(1e-3, 1, 160)]
_TAIL_MIDDLES = (_TAIL_EDGES[:-1] + _TAIL_EDGES[1:]) / 2


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedSeverity(Discrete):
    #: The Kaplan–Meier estimate, in which no claim is above the largest seen.
    seen: Discrete
    claims: int
    capped: int
    #: Where the tail begins. It is infinite if there is none.
    splice: float

    @property
    def as_seen(self) -> Severity:
        return self.seen

    @property
    def largest_seen(self) -> float:
        return float(self.seen.costs[0, 0])

    @property
    def without_tail(self) -> Severity:
        return self.held_to(self.largest_seen) if self.splice < math.inf else self

    @property
    def at_seen_mean(self) -> Severity:
        return self if self.splice == math.inf else self._with_excess_as_seen

    @cached_property
    def _with_excess_as_seen(self) -> "FittedSeverity":
        """Return it with each replicate's excess over the splice scaled to the mean excess that was seen.

        The tail keeps its shape, and the smaller claims stay as they are.
        """
        excess = np.maximum(self.costs - self.splice, 0)
        seen = (np.maximum(self.seen.costs - self.splice, 0) * self.seen.masses).sum()
        factors = ratio(np.full(self.replicates, seen), (excess * self.masses).sum(axis=1))
        # Beyond that, one huge claim would be spread over all the large ones, and so slip under a limit.
        scaled = excess * np.minimum(factors, _MOST_STRETCH)[:, None]
        return replace(self, costs=np.minimum(np.minimum(self.costs, self.splice) + scaled, self.bound))

    def held_to(self, bound: float) -> "FittedSeverity":
        return replace(self, costs=np.minimum(self.costs, bound), bound=bound)


@kept(lambda *inputs: digest_of(inputs))
def fit_listing(listing: Listing, alpha: float | None, maximum: float | None) -> FittedSeverity:
    """Return replicates of the distribution behind some claims, which may be capped or listed only above a floor.

    `alpha` centres the prior on the tail index. With none there is no tail, and the replicates only weigh the claims
    afresh.
    """
    order = np.lexsort([listing.is_capped, listing.costs])
    costs = listing.costs[order]
    floors = listing.floors[order]
    weights = listing.weights[order]
    is_capped = listing.is_capped[order]
    is_whole = ~is_capped
    surviving = _kaplan_meier(costs, floors, weights, is_whole)
    masses = -np.diff(np.r_[1, surviving.cumprod()[:-1], 0])

    splice = math.inf if alpha is None else _splice(costs[is_whole], weights[is_whole])
    bound = maximum or (math.inf if alpha is None else MOST_TIMES_LARGEST * float(costs[-1]))
    is_body = is_whole & (costs <= splice)
    random = np.random.default_rng(0)
    steps, expected, survival = _body(costs[is_body], weights[is_body], surviving[is_body], random)
    # The chance of each step, and then of the tail.
    weighed = -np.diff(survival, prepend=1, append=0)
    tails = np.full((1, len(_TAIL_MIDDLES)), costs[-1])
    chosen = np.zeros(_CANDIDATES, dtype=np.intp)
    if alpha is not None:
        is_tail = costs > splice
        above = Listing(costs[is_tail] - splice, is_capped[is_tail], floors[is_tail] - splice, weights[is_tail])
        tails, chosen = _tails(above, alpha, random)
        tails += splice
    steps = np.minimum(steps, bound)
    tails = np.minimum(tails, bound)

    means = weighed[:, :-1] @ steps + weighed[:, -1] * (tails @ np.diff(_TAIL_EDGES))[chosen]
    # With no tail, the weights are all that is uncertain in a high layer, and more replicates must show their extremes.
    stratum = _CANDIDATES // _REPLICATES if alpha else 2
    replicates = np.argsort(means, kind="stable")[stratum // 2 :: stratum]
    # So few replicates would misstate a layer by a few percent, unless their mean were put right.
    matched = weighed[replicates] * ratio(-np.diff(expected, prepend=1, append=0), weighed[replicates].mean(axis=0))
    chances = np.cumsum(matched[:, ::-1], axis=1) / matched.sum(axis=1, keepdims=True)
    return FittedSeverity(
        np.hstack([tails[chosen[replicates]], np.tile(steps[::-1], (len(replicates), 1))]),
        np.hstack([chances[:, :1] * _TAIL_EDGES[1:], chances[:, 1:]]),
        bound,
        seen=Discrete.of(costs, masses, maximum or math.inf),
        claims=len(costs),
        capped=int(is_capped.sum()),
        splice=splice,
    )


def _kaplan_meier(costs: Floats, floors: Floats, weights: Floats, is_whole: Flags) -> Floats:
    """Return each sorted claim's factor 1 − d/n in the product-limit estimate of P(X > x).

    d is the claim's weight, or 0 if it was capped. n is the weight at risk: the claims from this one on, less those
    whose floors lie above it.
    """
    by_floor = np.argsort(floors)
    from_floor_on = np.r_[weights[by_floor][::-1].cumsum()[::-1], 0]
    not_yet_at_risk = from_floor_on[np.searchsorted(floors[by_floor], costs, "right")]
    later = np.r_[weights[:0:-1].cumsum()[::-1], 0]
    # A gap in the claims at risk must not end the distribution.
    after = np.maximum(later - not_yet_at_risk, np.minimum(later, weights))
    return np.where(is_whole, after / (after + weights), 1)


def _splice(costs: Floats, weights: Floats) -> float:
    """Return where the tail begins: min(k/2, 2√k) of k claims lie above it, and at least one, despite any ties."""
    count = round(min(weights.sum() / 2, 2 * math.sqrt(weights.sum())))
    place = min(int(np.searchsorted(weights[::-1].cumsum(), count + 1e-9)), len(costs) - 1)
    return float(min(costs[-1 - place], costs[costs < costs[-1]].max()))


def _body(costs: Floats, weights: Floats, surviving: Floats, random: np.random.Generator) -> tuple[Floats, ...]:
    """Return some costs, and the chance of a larger cost than each: as expected, and in each candidate.

    Neighbouring claims make one step where there are many. The product of their Beta draws is Beta too.
    """
    starts = np.flatnonzero(np.diff(costs, prepend=-1))
    if len(starts) > _MOST_STEPS:
        ranks = np.linspace(0, len(costs) - 1, _MOST_STEPS // 2)
        ends = np.geomspace(max(costs[len(costs) // 10], 1e-4 * costs[-1]), costs[-1], _MOST_STEPS // 2)
        starts = np.unique(np.searchsorted(costs, np.r_[costs[ranks.astype(int)], ends.clip(max=costs[-1])]))
    masses = np.maximum(np.r_[1, surviving.cumprod()[:-1]] * (1 - surviving), 1e-300)
    steps = np.add.reduceat(masses * costs, starts) / np.add.reduceat(masses, starts)
    size = np.add.reduceat(weights, starts)
    share = np.multiply.reduceat(surviving, starts)
    others = size * share / np.maximum(1 - share, 1e-15)
    drawn = random.beta(np.maximum(others, 1e-9), size, (_CANDIDATES, len(size))) * (share > 0)
    return steps, share.cumprod(), drawn.cumprod(axis=1)


def _tails(excesses: Listing, alpha: float, random: np.random.Generator) -> tuple[Floats, Indices]:
    """Return some tails' costs above the splice, and the tail of each candidate, by strata of the posterior.

    An excess has P(Y > y) = (1 + ξy/σ)^(−1/ξ). On a grid of ξ and σ, the posterior is a normal prior on ξ about
    1/alpha, times the density of each whole claim and the survival of each capped one, over the survival at each floor.
    """
    median = np.quantile(excesses.costs, 0.5, weights=excesses.weights, method="inverted_cdf")
    scales = median * _MEDIANS * _SHAPES / (2**_SHAPES - 1)
    logs = np.zeros_like(scales) - ((_SHAPES - 1 / alpha) / _SHAPE_SPREAD) ** 2 / 2

    def log_sum(amounts: Floats, weights: Floats) -> Floats:
        """Sum log(1 + ξx/σ), with amounts within a hundredth of each other as one."""
        _, places = np.unique(np.round(100 * np.log(amounts)), return_inverse=True)
        sizes = np.bincount(places, weights)
        amounts = np.bincount(places, weights * amounts) / sizes
        return np.log(np.maximum(1 + (_SHAPES / scales)[..., None] * amounts, 1e-300)) @ sizes

    weights = excesses.weights
    is_whole = ~excesses.is_capped
    has_floor = excesses.floors > 0
    whole = log_sum(excesses.costs[is_whole], weights[is_whole])
    capped = log_sum(excesses.costs[~is_whole], weights[~is_whole])
    logs -= (whole + capped - log_sum(excesses.floors[has_floor], weights[has_floor])) / _SHAPES
    logs -= whole + weights[is_whole].sum() * np.log(scales)
    logs[1 + _SHAPES / scales * excesses.costs.max() <= 0] = -np.inf
    ranks = (random.permutation(_CANDIDATES) + 0.5) / _CANDIDATES
    points, chosen = np.unique(np.searchsorted(special.softmax(logs).cumsum(), ranks), return_inverse=True)
    shapes = _SHAPES[points // len(_MEDIANS)]
    return scales.ravel()[points, None] * (_TAIL_MIDDLES**-shapes - 1) / shapes, chosen
