"""What a renewal learns from reported claims, by importance sampling of the normal numbers behind the rates.

There are two accounts of the claims. In the first the contract is right, and the past lies on one path with the term.
In the second, which is unlikely beforehand, its chance of a claim is wrong by a factor. Each is sampled by itself and
weighed by how well it explains the claims, so the price passes smoothly from one to the other.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from algoins.core.arrays import Floats, Indices, effective_size
from algoins.core.errors import InputError
from algoins.core.progress import track
from algoins.evaluation.tree import Split, shares_by_kind
from algoins.losses.draws import RateDraws
from algoins.losses.plan import Plan, Posterior, PosteriorSummary, SegmentPlan
from algoins.sampling.streams import Streams

#: The prior chance that the contract's assumptions are wrong.
_WRONG = 1e-4
_CHUNK = 25_000
_PILOT = 4_000
_MOST_CHUNKS = 40
#: The pool grows until it has this effective size.
_WANTED = 50_000
_FEWEST = 200
#: More periods than this are merged with their neighbours.
_MOST_PERIODS = 5
#: The degrees of freedom of the proposal, whose tails must be heavier than the posterior's.
_FREEDOM = 8
#: Where no rate is uncertain, this number ranks the factors.
_RANK = ("claim rate", "")


@dataclass(frozen=True)
class PastPeriod:
    claims: int
    #: For each part of it: its decisions times the share of their claims that is known, and the segments as they were.
    parts: list[tuple[float, list[SegmentPlan]]]


class _Chunk(NamedTuple):
    """Draws of equal weight, which stand for a larger sample of weighted ones."""

    log_mean_weight: float
    effective_size: float
    normals: Floats
    factors: Floats


@dataclass
class _Pool:
    """Weighted draws under one account. Each chunk is thinned to draws of equal weight, to save memory."""

    draw: Callable[[Streams], tuple[Floats, Floats, Floats]]
    log_prior: float
    chunks: list[_Chunk] = field(default_factory=list)

    def grow(self, streams: Streams) -> None:
        normals, factors, logs = self.draw(streams.of(len(self.chunks)))
        weights = np.exp(logs - logs.max())
        size = effective_size(weights)
        kept = _resampled(weights, math.ceil(2 * size))
        mean = logs.max() + math.log(weights.mean())
        self.chunks.append(_Chunk(mean, size, normals[:, kept].astype(np.float32), factors[kept]))

    @property
    def log_weights(self) -> Floats:
        return np.array([chunk.log_mean_weight for chunk in self.chunks]) + self.log_prior - math.log(len(self.chunks))


class _Likelihood:
    """The claims that each past period should have, as a function of the normal numbers: an array of names × draws."""

    def __init__(self, plan: Plan, periods: Sequence[PastPeriod]) -> None:
        self._plan = plan
        groups = np.array_split(np.arange(len(periods)), min(len(periods), _MOST_PERIODS))
        self._periods = [[part for place in group for part in periods[place].parts] for group in groups]
        self.claims = np.array([[sum(periods[place].claims for place in group)] for group in groups], dtype=float)
        found = {_RANK: np.zeros(1)}
        self._expected(RateDraws(plan, "", 1, lambda name: found.setdefault(name, np.zeros(1))))
        self.names = list(found)
        self.is_size = np.array([str(name[-1]).endswith("size") for name in self.names])
        # The claims pin down only a few directions: those in which each period's count moves fastest.
        _, strengths, directions = np.linalg.svd(self.gradient(self.expected), full_matrices=False)
        self._directions = directions[strengths > 1e-4 * max(strengths[0], 1e-6)].T

    def expected(self, normals: Floats, factors: Floats | None = None) -> Floats:
        return np.maximum(self._expected(self._draws(normals, factors)), 1e-300)

    def in_term(self, normals: Floats, factors: Floats | None = None) -> Floats:
        """Return the term's claims for each decision, with the numbers that the past says nothing of at 0."""
        return np.maximum(claim_chance(self._plan.segments, self._draws(normals, factors)), 1e-300)[None]

    def gradient(self, claims: Callable[[Floats], Floats]) -> Floats:
        """Return the slope of log(claims) along each normal number, by central differences about 0."""
        steps = np.diag(0.5 * ~self.is_size)
        return np.log(claims(steps) / claims(-steps))

    def as_stated(self, streams: Streams, sizes: tuple[Floats, Floats]) -> tuple[Floats, Floats, Floats]:
        """Draw under the contract's own account: the normal numbers, factors of 1, and the log weights.

        A weight is likelihood·prior/proposal. The sizes of drift are proposed from a mixture of the prior (0.3) and
        the normal distributions in `sizes`, and the pinned directions from a Student's t about their mode.
        """
        random = streams.generator()
        directions = self._directions
        normals = random.standard_normal((len(self.names), streams.size))
        rank = directions.shape[1]
        centres, spreads = sizes
        prior = normals[self.is_size]
        proposed = np.where(random.random(streams.size) < 0.3, prior, centres + spreads * prior)
        normals[self.is_size] = proposed
        ratio = ((proposed**2 - ((proposed - centres) / spreads) ** 2) / 2 - np.log(spreads)).sum(axis=0)
        logs = -np.logaddexp(math.log(0.3), math.log(0.7) + ratio)
        if rank:
            normals -= directions @ (directions.T @ normals)
            mode, precision = self._mode(normals)
            root = np.linalg.cholesky(precision)
            noise = random.standard_normal(mode.shape) / np.sqrt(random.chisquare(_FREEDOM, (len(mode), 1)) / _FREEDOM)
            pinned = mode + np.linalg.solve(root.transpose(0, 2, 1), noise[..., None])[..., 0]
            normals += directions @ pinned.T
            logs += (_FREEDOM + rank) / 2 * np.log1p(np.square(noise).sum(axis=1) / _FREEDOM)
            logs += math.lgamma(_FREEDOM / 2) - math.lgamma((_FREEDOM + rank) / 2) + rank / 2 * math.log(_FREEDOM / 2)
            logs -= np.square(pinned).sum(axis=1) / 2 + np.log(root.diagonal(0, 1, 2)).sum(axis=1)
        return normals, np.ones(streams.size), logs + _poisson(self.claims, self.expected(normals)).sum(axis=0)

    def with_factor(self, streams: Streams) -> tuple[Floats, Floats, Floats]:
        """Draw under the account that the chance of a claim is out by a factor: normals, factors and log weights.

        The factor's logarithm has a Cauchy prior. The periods may disagree too, so only their sum is Poisson, and
        every split of it among them is equally likely.
        """
        random = streams.generator()
        total = self.claims.sum()
        count = len(self.claims)
        normals = random.standard_normal((len(self.names), streams.size))
        noise = random.standard_cauchy(streams.size)
        logs = np.log(total + 0.5) - np.log(self.expected(normals).sum(axis=0)) + noise / math.sqrt(total + 0.5)
        factors = np.exp(np.clip(logs, -300, 300))
        weights = np.log1p(noise**2) - np.log1p(logs**2) - math.log(total + 0.5) / 2
        weights -= math.lgamma(total + count) - math.lgamma(total + 1) - math.lgamma(count)
        return normals, factors, weights + _poisson(total, self.expected(normals, factors).sum(axis=0))

    def _mode(self, others: Floats) -> tuple[Floats, Floats]:
        """Find each draw's likeliest place along the pinned directions, and the precision there, by Gauss–Newton."""
        directions = self._directions
        mode = np.zeros((others.shape[1], directions.shape[1]))
        for _ in range(3):
            normals = others + directions @ mode.T
            expected = self.expected(normals)
            slopes = np.array(
                [np.log(self.expected(normals + 0.05 * direction[:, None]) / expected) for direction in directions.T]
            )
            slopes = slopes.transpose(2, 0, 1) / 0.05
            gaps = (self.claims - expected).T
            # With the logarithmic mean of the two counts as its weight, a step neither stalls nor overshoots.
            weights = ((expected + 0.5) * special.exprel(np.log((self.claims + 0.5) / (expected + 0.5)))).T
            precision = (slopes * weights[:, None]) @ slopes.transpose(0, 2, 1) + np.eye(mode.shape[1])
            mode = np.clip(mode + np.linalg.solve(precision, slopes @ gaps[..., None] - mode[..., None])[..., 0], -8, 8)
        return mode, precision

    def _draws(self, normals: Floats, factors: Floats | None) -> RateDraws:
        rows = dict(zip(self.names, normals, strict=True))
        zeros = np.zeros(normals.shape[1])
        draws = RateDraws(self._plan, "", len(zeros), lambda name: rows.get(name, zeros))
        draws.factor = factors
        return draws

    def _expected(self, draws: RateDraws) -> Floats:
        return np.array([sum(size * claim_chance(then, draws) for size, then in parts) for parts in self._periods])


def learn(plan: Plan, periods: Sequence[PastPeriod], place: str) -> Posterior:
    """Return the posterior of the rates, given that each past period's claims are Poisson about what they imply."""
    likelihood = _Likelihood(plan, periods)
    streams = Streams(_CHUNK, (plan.seed, "experience"))
    sizes = _likely_sizes(likelihood, replace(streams, size=_PILOT))
    pools = [
        _Pool(lambda streams: likelihood.as_stated(streams, sizes), 0.0),
        _Pool(likelihood.with_factor, math.log(_WRONG)),
    ]
    for number, pool in enumerate(pools):
        pool.grow(streams.of(number))
    for _ in track(range(max(4, _MOST_CHUNKS // len(plan.segments))), "Learning from the claims"):
        variances = [variance for _, variance in _shares(pools)]
        if sum(variances) * _WANTED <= 1:
            break
        number = int(np.argmax(variances))
        pools[number].grow(streams.of(number))

    chunks = [chunk for pool in pools for chunk in pool.chunks]
    (stated, first), (wrong, second) = _shares(pools)
    weights = [
        np.full(len(chunk.factors), share / len(chunk.factors))
        for share, chunk in zip([*stated, *wrong], chunks, strict=True)
    ]
    chosen = _resampled(np.concatenate(weights), 2 * _WANTED)
    normals = np.concatenate([chunk.normals for chunk in chunks], axis=1)[:, chosen]
    factors = np.concatenate([chunk.factors for chunk in chunks])[chosen]

    reported = likelihood.claims.sum()
    sample = slice(None, None, 50)
    prior = likelihood.expected(streams.of("prior").generator().standard_normal((len(normals), _PILOT))).mean(axis=1)
    surprise = _surprise(likelihood.claims[:, 0], prior)
    fitted = likelihood.expected(normals[:, sample].astype(float), factors[sample]).sum(axis=0).mean()
    if (first + second) * _FEWEST > 1 or reported - fitted > 5 * math.sqrt(fitted) + 0.5:
        raise InputError.at(
            place,
            f"{surprise} Not even an error on every case that can have one would bring so many.",
            "Check the claims, the decisions and the prevalence.",
        )
    summary = PosteriorSummary(
        int(reported), math.nan, math.nan, 1 / (first + second), surprise if wrong.sum() > 0.5 else None
    )
    posterior = _ranked(likelihood, summary, normals, factors)
    before = _expected_claims(plan)
    after = _expected_claims(replace(plan, posterior=posterior))
    return replace(posterior, summary=replace(summary, expected_claims_before=before, expected_claims_after=after))


def _expected_claims(plan: Plan) -> float:
    """Return the mean number of covered claims in the term."""
    draws = RateDraws(plan, "experience", 2 * _CHUNK)
    return plan.decisions * float(claim_chance(plan.segments, draws).mean())


def _likely_sizes(likelihood: _Likelihood, streams: Streams) -> tuple[Floats, Floats]:
    """Find where the posterior puts the numbers that rank the sizes of drift, which may be far out in their tails."""
    count = int(likelihood.is_size.sum())
    sizes = np.zeros((count, 1)), np.full((count, 1), 1 + 2 / max(count, 1))
    for number in range(2 if count else 0):
        normals, _, logs = likelihood.as_stated(streams.of("pilot", number), sizes)
        weights = special.softmax(logs)
        drawn = normals[likelihood.is_size]
        centres = (drawn @ weights)[:, None]
        sizes = centres, np.sqrt(np.square(drawn - centres) @ weights + 0.1 + 10 / effective_size(weights))[:, None]
    return sizes


def _shares(pools: list[_Pool]) -> list[tuple[Floats, float]]:
    """Return, for each pool, its chunks' shares of the posterior and what it adds to the variance of a mean."""
    total = special.logsumexp(np.concatenate([pool.log_weights for pool in pools]))
    shares = [np.exp(pool.log_weights - total) for pool in pools]
    return [
        (share, float(np.square(share) @ [1 / chunk.effective_size for chunk in pool.chunks]))
        for share, pool in zip(shares, pools, strict=True)
    ]


def _ranked(likelihood: _Likelihood, summary: PosteriorSummary, normals: Floats, factors: Floats) -> Posterior:
    """Order the draws by the claims that each gives the term, and find the direction in which those rise fastest."""
    claims = [
        likelihood.in_term(normals[:, start : start + _CHUNK].astype(float), factors[start : start + _CHUNK])[0]
        for start in range(0, len(factors), _CHUNK)
    ]
    order = np.argsort(np.concatenate(claims), kind="stable")
    slopes = likelihood.gradient(likelihood.in_term)[0]
    slopes[likelihood.names.index(_RANK)] = 1e-6
    direction = dict(zip(likelihood.names, (slopes / np.linalg.norm(slopes)).tolist(), strict=True))
    return Posterior(
        summary,
        {name: row[order] for name, row in zip(likelihood.names, normals, strict=True) if "past" not in name},
        {name: weight for name, weight in direction.items() if weight},
        factors[order] if (factors != 1).any() else None,
    )


def _surprise(claims: Floats, expected: Floats) -> str:
    """Say which claims are furthest from what was expected: those of all periods together, or of one."""
    claims = np.append(claims.sum(), claims)
    expected = np.append(expected.sum(), expected)
    worst = int(np.abs(np.sqrt(claims) - np.sqrt(expected)).round(9).argmax())
    shown = f"{expected[worst]:,.{0 if expected[worst] >= 100 else 2}f}"
    when = f"in period {worst}" if worst else "in all"
    return f"{claims[worst]:,.0f} claims were reported {when}, where about {shown} were expected."


def _poisson(claims: Floats, means: Floats) -> Floats:
    """Return the Poisson log-likelihood, k·log λ − λ − log k!."""
    return special.xlogy(claims, means) - means - special.gammaln(claims + 1)


def claim_chance(segments: list[SegmentPlan], rates: RateDraws) -> Floats:
    """Return the chance that a decision becomes a covered claim. A rate with no part in that is not drawn or learnt."""
    claims = np.zeros(rates.size)
    for segment in segments:
        covered = {kind for kind, peril in segment.perils.items() if peril.covered}
        needed: list[Split] = []
        for split in reversed(segment.tree):
            leads_on = any(later.after and later.after[0] == split.name for later in needed)
            if split.kind in covered or split.chain or leads_on:
                needed.insert(0, split)
        for kind, share in shares_by_kind(rates.rates(segment, needed)).items():
            if kind in covered:
                claims += segment.decisions * share * rates.claim_chance(segment, kind) * segment.perils[kind].counted
    return claims / sum(segment.decisions for segment in segments)


def _resampled(weights: Floats, count: int) -> Indices:
    """Choose `count` draws in proportion to their weights, by systematic resampling."""
    running = np.cumsum(weights)
    return np.searchsorted(running, (np.arange(count) + 0.5) * running[-1] / count)
