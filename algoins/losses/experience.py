"""What a renewal learns from reported claims.

The posterior is kept as the normal numbers behind the rates. So it carries over to another threshold or
population, whose rates are other functions of the same numbers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from algoins.arrays import Floats
from algoins.contract.loading import Contract
from algoins.errors import InputError
from algoins.losses.cover import SegmentCover
from algoins.losses.luck import Luck
from algoins.losses.rates import RateDraws, RateName
from algoins.progress import track

_CHUNK = 50_000
#: The pool grows until it has this effective size, or this many draws of a segment.
_WANTED, _MOST_DRAWS = 50_000, 20_000_000
_FEWEST = 500
#: Claims that far out in the tail of what the contract expects are incredible.
_INCREDIBLE = 1e-4


@dataclass(frozen=True)
class Learning:
    reported_claims: int
    #: Of the covered kinds, in the contract period.
    expected_claims_before: float
    expected_claims_after: float
    effective_sample: float


@dataclass(frozen=True, eq=False)
class Posterior:
    learning: Learning
    #: Equally likely draws, in the order of the `leading` rate.
    normals: dict[RateName, Floats]
    leading: RateName

    def behind_rates(self, prior: Callable[[RateName], Floats]) -> Callable[[RateName], Floats]:
        """Each scenario takes a draw by the rank of its own number for the leading rate, which in a book it shares."""
        count = len(self.normals[self.leading])
        chosen = np.minimum(special.ndtr(prior(self.leading)) * count, count - 1).astype(np.intp)
        return lambda name: self.normals[name][chosen] if name in self.normals else prior(name)


def learn(contract: Contract, covers: Sequence[SegmentCover]) -> Posterior:
    """Weight a pool of draws by the Poisson likelihood of the claims, and resample it."""
    luck = Luck.seeded(contract.pricing.seed, _CHUNK)
    reported = np.array([[period.claims] for period in contract.experience], dtype=float)
    exposures = np.array([[period.decisions * period.reported_share] for period in contract.experience])
    names: dict[RateName, None] = {}

    def chances(number: int, periods: int) -> Floats:
        """That a decision becomes a covered claim. Each period has a drift of its own."""
        chunk = luck.block(("pool", number), _CHUNK)
        normal = chunk.behind_rates(covers)

        def noted(name: RateName) -> Floats:
            names[name] = None
            return normal(name)

        rates = RateDraws(_CHUNK, noted)
        if not contract.model.drift:
            return np.tile(_claim_chance(covers, rates, None), (periods, 1))
        return np.array(
            [
                _claim_chance(covers, rates, contract.model.drift * chunk.own.normal("drift", period))
                for period in range(periods)
            ]
        )

    weights, before, after, total, squares = [], [], [], 0.0, 0.0
    for number in track(range(max(2, _MOST_DRAWS // _CHUNK // len(covers))), "Learning from the claims"):
        drawn = chances(number, len(reported) + 1)
        means = exposures * drawn[:-1]
        if number == 0:
            _check_credible(contract, "in all", reported.sum(), means.sum(axis=0), np.ones(_CHUNK))
        # Relative to a perfect fit, so that chunks share one scale.
        fit = (special.xlogy(reported, means) - special.xlogy(reported, reported) + reported - means).sum(axis=0)
        weights.append(np.exp(fit))
        before.append(drawn[-1].mean())
        after.append(weights[-1] @ drawn[-1])
        total, squares = total + weights[-1].sum(), squares + np.square(weights[-1]).sum()
        effective = total**2 / squares if squares else 0.0
        if number == 0 and len(reported) > 1 and np.isfinite(fit.max()):
            for period, mean in enumerate(means):
                _check_credible(contract, f"in period {period + 1}", reported[period, 0], mean, np.exp(fit - fit.max()))
        if effective >= _WANTED:
            break
    if effective < _FEWEST:
        raise InputError(
            f"{contract.source}, [[experience]]: "
            "too few draws of the contract's rates can explain the reported claims. "
            "Check the periods against each other, or state model.drift or an uncertain claim_rate."
        )

    main = max(covers, key=lambda cover: cover.decisions)
    is_missed = "false_negative" in main.perils and main.perils["false_negative"].keys.covered
    leading = (main.evidence_key, "false_negative" if is_missed else "false_positive")
    normals = _resampled(
        weights, [leading, *names], lambda number: luck.block(("pool", number), _CHUNK).behind_rates(covers)
    )
    expected = contract.decisions * np.array([np.mean(before), np.sum(after) / total])
    return Posterior(
        Learning(int(reported.sum()), float(expected[0]), float(expected[1]), float(effective)), normals, leading
    )


def _claim_chance(covers: Sequence[SegmentCover], rates: RateDraws, shock: Floats | None) -> Floats:
    claims = np.zeros(rates.size)
    for cover in covers:
        for kind in (kind for kind, peril in cover.perils.items() if peril.keys.covered):
            exposed = rates.prevalence(cover) if kind == "false_negative" else 1 - rates.prevalence(cover)
            claims += cover.decisions * exposed * rates.error_rate(cover, kind, shock) * rates.claim_chance(cover, kind)
    return claims / sum(cover.decisions for cover in covers)


def _check_credible(contract: Contract, when: str, claims: float, means: Floats, weights: Floats) -> None:
    at_most, at_least = special.pdtr(claims, means), special.pdtrc(claims - 1, means) if claims else np.ones(len(means))
    if not min(np.average(at_most, weights=weights), np.average(at_least, weights=weights)) >= _INCREDIBLE:
        raise InputError(
            f"{contract.source}, [[experience]]: {claims:,.0f} claims {when} are incredible under the contract's "
            f"assumptions, which expect about {np.average(means, weights=weights):,.4g}. "
            "Revisit claim_rate, caught, prevalence and drift before pricing."
        )


def _resampled(
    weights: list[Floats], names: list[RateName], chunk: Callable[[int], Callable[[RateName], Floats]]
) -> dict[RateName, Floats]:
    """Evenly along the summed weights. The pool's numbers are drawn again, not kept."""
    running = np.cumsum(np.concatenate(weights))
    numbers, rows = np.divmod(
        np.searchsorted(running, (np.arange(2 * _WANTED) + 0.5) * running[-1] / (2 * _WANTED)), _CHUNK
    )
    picks = [(chunk(number), rows[numbers == number]) for number in np.unique(numbers).tolist()]
    normals = {name: np.concatenate([normal(name)[rows] for normal, rows in picks]) for name in dict.fromkeys(names)}
    order = np.argsort(normals[names[0]])
    return {name: values[order] for name, values in normals.items()}
