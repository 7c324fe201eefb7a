"""What a renewal learns from reported claims."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from algoins.arrays import Floats
from algoins.errors import InputError
from algoins.losses.plan import Learning, Plan, Posterior, RateName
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


def learn(plan: Plan, periods: Sequence[PastPeriod], place: str) -> Posterior:
    """Weight a pool of draws by the Poisson likelihood of the claims, and resample it."""
    reported = np.array([[period.claims] for period in periods], dtype=float)
    exposures = np.array([[period.exposure] for period in periods])

    def pool(number: int) -> RateDraws:
        return RateDraws(plan, ("pool", number), _CHUNK)

    weights, before, after, total, squares = [], [], [], 0.0, 0.0
    for number in track(range(max(2, _MOST_DRAWS // _CHUNK // len(plan.segments))), "Learning from the claims"):
        rates = pool(number)
        drawn = np.array([_claim_chance(plan, rates, period) for period in range(len(periods) + 1)])
        means = exposures * drawn[:-1]
        if number == 0:
            _check_credible(place, "in all", reported.sum(), means.sum(axis=0), np.ones(_CHUNK))
        # Relative to a perfect fit, so that chunks share one scale.
        fit = (special.xlogy(reported, means) - special.xlogy(reported, reported) + reported - means).sum(axis=0)
        weights.append(np.exp(fit))
        before.append(drawn[-1].mean())
        after.append(weights[-1] @ drawn[-1])
        total, squares = total + weights[-1].sum(), squares + np.square(weights[-1]).sum()
        effective = total**2 / squares if squares else 0.0
        if number == 0 and len(reported) > 1 and np.isfinite(fit.max()):
            for period, mean in enumerate(means):
                _check_credible(place, f"in period {period + 1}", reported[period, 0], mean, np.exp(fit - fit.max()))
        if effective >= _WANTED:
            break
    if effective < _FEWEST:
        raise InputError(
            f"{place}: "
            "too few draws of the contract's rates can explain the reported claims. "
            "Check the periods against each other, or state model.drift or an uncertain claim_rate."
        )

    main = max(plan.segments, key=lambda segment: segment.decisions)
    errors = [split for split in main.tree if split.kind]
    covered = [split for split in errors if split.kind in main.perils and main.perils[split.kind].covered]
    leading = (main.evidence, (covered[-1] if covered else errors[0]).name)
    normals = _resampled(weights, [leading, *(name for rate, name in rates.drawn if not rate.is_known)], pool)
    expected = plan.decisions * np.array([np.mean(before), np.sum(after) / total])
    return Posterior(
        Learning(int(reported.sum()), float(expected[0]), float(expected[1]), float(effective)), normals, leading
    )


def _claim_chance(plan: Plan, rates: RateDraws, period: int) -> Floats:
    """That a decision becomes a covered claim."""
    claims = np.zeros(rates.size)
    for segment in plan.segments:
        for split in segment.tree:
            if split.kind in segment.perils and segment.perils[split.kind].covered:
                errors = segment.decisions * rates.chance_of(segment, (split.name, True), period)
                claims += errors * rates.claim_chance(segment, split.kind)
    return claims / plan.decisions


def _check_credible(place: str, when: str, claims: float, means: Floats, weights: Floats) -> None:
    at_most, at_least = special.pdtr(claims, means), special.pdtrc(claims - 1, means) if claims else np.ones(len(means))
    if not min(np.average(at_most, weights=weights), np.average(at_least, weights=weights)) >= _INCREDIBLE:
        raise InputError(
            f"{place}: {claims:,.0f} claims {when} are incredible under the contract's "
            f"assumptions, which expect about {np.average(means, weights=weights):,.4g}. "
            "Revisit claim_rate, caught, prevalence and drift before pricing."
        )


def _resampled(
    weights: list[Floats], names: list[RateName], pool: Callable[[int], RateDraws]
) -> dict[RateName, Floats]:
    """Evenly along the summed weights. The pool's numbers are drawn again, not kept."""
    running = np.cumsum(np.concatenate(weights))
    numbers, rows = np.divmod(
        np.searchsorted(running, (np.arange(2 * _WANTED) + 0.5) * running[-1] / (2 * _WANTED)), _CHUNK
    )
    picks = [(pool(number).normal, rows[numbers == number]) for number in np.unique(numbers).tolist()]
    normals = {name: np.concatenate([normal(name)[rows] for normal, rows in picks]) for name in dict.fromkeys(names)}
    order = np.argsort(normals[names[0]])
    return {name: values[order] for name, values in normals.items()}
