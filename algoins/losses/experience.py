"""What a renewal learns from reported claims."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from algoins.arrays import Floats, Indices
from algoins.errors import InputError
from algoins.evaluation.tree import Split, shares_by_kind
from algoins.losses.plan import Learning, Plan, Posterior, SegmentPlan
from algoins.losses.rates import RateDraws
from algoins.progress import track

_CHUNK = 50_000
#: The pool grows until it has this effective size, or this many draws of a segment.
_WANTED, _MOST_DRAWS = 50_000, 20_000_000
_FEWEST = 500
#: Claims that far out in the tail of what the contract expects are incredible.
_INCREDIBLE = 1e-4


@dataclass(frozen=True)
class PastPeriod:
    #: Its decisions, times the share of their claims that has been reported.
    exposure: float
    claims: int
    #: Where a history covers the period: the segments at the rates that it shows, which the claims then leave alone.
    segments: list[SegmentPlan] | None = None


class PriorDataConflict(Exception):
    """The claims cannot be explained by the draws. Its text says which, and what was expected."""


def learn(plan: Plan, periods: Sequence[PastPeriod], place: str) -> Posterior:
    """Weight a pool of draws by the Poisson likelihood of the claims, and resample it.

    Where the claims are incredible, the chance of a claim may be wrong by a factor, which is learnt too.
    """
    try:
        return _posterior(plan, periods, None)
    except PriorDataConflict as surprise:
        cause = str(surprise)
    try:
        return _posterior(plan, periods, cause)
    except PriorDataConflict:
        raise InputError.at(
            place,
            f"{cause} Not even an error on every case that can have one would bring so many.",
            "Check the claims, the decisions and the prevalence.",
        ) from None


def _posterior(plan: Plan, periods: Sequence[PastPeriod], surprise: str | None) -> Posterior:
    reported = np.array([[period.claims] for period in periods], dtype=float)
    exposures = np.array([[period.exposure] for period in periods])

    each_period = [*(period.segments or plan.segments for period in periods), plan.segments]

    def pool(number: int) -> RateDraws:
        return RateDraws(plan, ("pool", number), _CHUNK)

    def chances(rates: RateDraws) -> Floats:
        """In each past period, and then in the contract's."""
        return np.array([_claim_chance(segments, rates, period) for period, segments in enumerate(each_period)])

    weights, factors, before, after, total, squares = [], [], [], [], 0.0, 0.0
    for number in track(range(max(2, _MOST_DRAWS // _CHUNK // len(plan.segments))), "Learning from the claims"):
        drawn = chances(rates := pool(number))
        before.append(drawn[-1].mean())
        means = exposures * drawn[:-1]
        if surprise:
            # Periods may disagree with each other too, so only their sum is trusted.
            rates.factor, fit = _proposed_factors(reported.sum(), means.sum(axis=0), rates)
            drawn = chances(rates)
            fit += _log_likelihood(reported.sum(), (exposures * drawn[:-1]).sum(axis=0))
            factors.append(rates.factor)
        else:
            fit = _log_likelihood(reported, means).sum(axis=0)
            if number == 0:
                _check_credible("in all", reported.sum(), means.sum(axis=0), np.ones(_CHUNK))
                for period, mean in enumerate(means if len(means) > 1 and np.isfinite(fit.max()) else []):
                    _check_credible(f"in period {period + 1}", reported[period, 0], mean, np.exp(fit - fit.max()))
        weights.append(np.exp(fit))
        after.append(weights[-1] @ drawn[-1])
        total, squares = total + weights[-1].sum(), squares + np.square(weights[-1]).sum()
        effective = total**2 / squares if squares else 0.0
        if effective >= _WANTED:
            break
    if effective < _FEWEST:
        raise PriorDataConflict(f"Hardly any draw of the contract's rates explains the {reported.sum():,.0f} claims.")

    main = max(plan.segments, key=lambda segment: segment.decisions)
    errors = [split for split in main.tree if split.kind]
    covered = [split for split in errors if split.kind in main.perils and main.perils[split.kind].covered]
    leading = (main.evidence, (covered[-1] if covered else errors[0]).name)
    names = [leading, *rates.used]
    chosen = _resampled(np.concatenate(weights))
    numbers, rows = np.divmod(chosen, _CHUNK)
    # The pool's numbers are drawn again, not kept.
    picks = [(pool(number), rows[numbers == number]) for number in np.unique(numbers).tolist()]
    normals = {
        name: np.concatenate([rates.normal(name)[rows] for rates, rows in picks]) for name in dict.fromkeys(names)
    }
    order = np.argsort(normals[leading])
    expected = plan.decisions * float(np.mean(before)), plan.decisions * float(np.sum(after) / total)
    return Posterior(
        Learning(int(reported.sum()), *expected, float(effective), surprise),
        {name: values[order] for name, values in normals.items()},
        leading,
        np.concatenate(factors)[chosen][order] if surprise else None,
    )


def _log_likelihood(claims: Floats, means: Floats) -> Floats:
    """Relative to a perfect fit, so that chunks share one scale."""
    return special.xlogy(claims, means) - special.xlogy(claims, claims) + claims - means


def _proposed_factors(claims: float, means: Floats, rates: RateDraws) -> tuple[Floats, Floats]:
    """Propose factors that would explain the claims, with the log weights of a Cauchy prior on their logarithm."""
    noise = rates.streams.of("factor").generator().standard_cauchy(rates.size)
    logs = np.log((claims + 0.5) / np.maximum(means, 1e-300)) + noise / np.sqrt(claims + 0.5)
    return np.exp(np.clip(logs, -600, 600)), np.log1p(noise**2) - np.log1p(logs**2)


def _claim_chance(segments: list[SegmentPlan], rates: RateDraws, period: int) -> Floats:
    """That a decision becomes a covered claim. A rate that has no part in that is not drawn, and so not learnt."""
    claims = np.zeros(rates.size)
    for segment in segments:
        covered = {kind for kind, peril in segment.perils.items() if peril.covered}
        needed: list[Split] = []
        for split in reversed(segment.tree):
            if split.kind in covered or any(each.after and each.after[0] == split.name for each in needed):
                needed.insert(0, split)
        for kind, share in shares_by_kind(rates.rates(segment, period, splits=needed)).items():
            if kind in covered:
                claims += segment.decisions * share * rates.claim_chance(segment, kind)
    return claims / sum(segment.decisions for segment in segments)


def _check_credible(when: str, claims: float, means: Floats, weights: Floats) -> None:
    at_most, at_least = special.pdtr(claims, means), special.pdtrc(claims - 1, means) if claims else np.ones(len(means))
    if not min(np.average(at_most, weights=weights), np.average(at_least, weights=weights)) >= _INCREDIBLE:
        expected = np.average(means, weights=weights)
        shown = f"{expected:,.{0 if expected >= 100 else 2}f}"
        raise PriorDataConflict(f"{claims:,.0f} claims were reported {when}, where about {shown} were expected.")


def _resampled(weights: Floats) -> Indices:
    """Evenly along the summed weights."""
    running = np.cumsum(weights)
    return np.searchsorted(running, (np.arange(2 * _WANTED) + 0.5) * running[-1] / (2 * _WANTED))
