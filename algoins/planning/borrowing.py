"""Segments with few errors of their own borrow the shape of their costs from one another.

Each segment's amounts are divided by its scale, and pooled. The scale is a credibility estimate, so segments that
differ only by chance have one distribution, and those that really differ keep their levels. One whose errors
show another shape neither lends nor borrows.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from algoins.contract.risk import Risk
from algoins.core.arrays import Floats, effective_size
from algoins.core.hashing import digest_of
from algoins.planning.amounts import FEWEST_ROWS, RowAmounts, claim_amounts
from algoins.planning.points import Points
from algoins.severity.keys import RowLaw
from algoins.severity.listing import Listing

#: A segment with this many errors shows its own distribution well enough.
_ENOUGH_ERRORS = 300


class Borrowed(NamedTuple):
    listing: Listing
    #: Segments that borrow from one pool are uncertain together.
    pool: str


class _Sample(NamedTuple):
    values: Floats
    weights: Floats


def borrowed_listings(risk: Risk, points: Points) -> dict[tuple[str, str], Borrowed]:
    """Return the claims that stand for each thin segment's, by its name and the kind of error."""
    pools = defaultdict[tuple[str, str], dict[str, RowAmounts]](dict)
    for segment, point in zip(risk.segments, points, strict=True):
        for kind, cost in segment.costs.items():
            law = cost.severity
            is_fitted = not risk.has_exact_rates and kind not in risk.by_amount
            if isinstance(law, RowLaw) and is_fitted and segment.own_rows and segment.uses_model:
                pools[kind, law.column][segment.name] = replace(
                    claim_amounts(risk, law, segment, kind, point.threshold), fewest=0
                )
    return {
        (name, kind): borrowed
        for (kind, _), amounts in pools.items()
        for name, borrowed in _shared(dict(sorted(amounts.items()))).items()
    }


def _shared(amounts: dict[str, RowAmounts]) -> dict[str, Borrowed]:
    # A segment whose cases all have one price has no shape to lend or to borrow.
    amounts = {name: rows for name, rows in amounts.items() if np.ptp(rows.values[rows.at_risk]) > 0}
    cases = [rows.cases if rows.chances.any() else 0.0 for rows in amounts.values()]
    if len(amounts) < 2 or sum(cases) < FEWEST_ROWS:
        return {}
    classes = [_Sample(rows.values, rows.sample.weights_or_ones * rows.at_risk) for rows in amounts.values()]
    errors = [_Sample(rows.values, rows.sample.weights_or_ones * rows.chances) for rows in amounts.values()]
    # All the cases that could err show a segment's scale, even if none did. Its errors then correct that.
    scales = _credible_scales(classes)
    scales *= _credible_scales(
        [_Sample(values / scale, weights) for (values, weights), scale in zip(errors, scales, strict=True)]
    )

    relative = []
    weights = []
    for sample, scale, count in zip(errors, scales, cases, strict=True):
        erring = sample.weights > 0
        relative.append(sample.values[erring] / scale)
        weights.append(sample.weights[erring] * count / (sample.weights.sum() or 1))
    samples = list(map(_Sample, relative, weights))
    alike = [place for place in range(len(samples)) if _is_like(samples[place], samples[:place] + samples[place + 1 :])]
    if sum(cases[place] for place in alike) < FEWEST_ROWS:
        return {}
    pool = Listing.of(*_joined([samples[place] for place in alike]))
    names = list(amounts)
    return {
        names[place]: Borrowed(replace(pool, costs=scales[place] * pool.costs), digest_of([pool]))
        for place in alike
        if cases[place] < _ENOUGH_ERRORS
    }


def _joined(samples: Sequence[_Sample]) -> _Sample:
    return _Sample(*(np.concatenate(parts) for parts in zip(*samples, strict=True)))


def _is_like(sample: _Sample, others: Sequence[_Sample]) -> bool:
    """Tell whether a sample could have the others' distribution, by the Kolmogorov–Smirnov test at 0.1%."""
    rest = _joined(others)
    size = sample.weights.sum()
    other_size = rest.weights.sum()
    if not (size and other_size):
        return True
    _, places = np.unique(np.concatenate([sample.values, rest.values]), return_inverse=True)
    gaps = np.bincount(places, np.concatenate([sample.weights / size, -rest.weights / other_size])).cumsum()
    return bool(np.abs(gaps).max() < 1.95 * np.sqrt(1 / size + 1 / other_size))


def _credible_scales(samples: Sequence[_Sample]) -> Floats:
    """Return each sample's mean over the common one, by Bühlmann–Straub credibility in logarithms.

    A mean of n values counts for Z = n / (n + s²/τ²). Here s² is the relative variance within a sample, and τ² is the
    variance between their true logarithms. An empty sample has Z = 0.
    """
    shown = [place for place, sample in enumerate(samples) if sample.weights @ sample.values > 0]
    scales = np.ones(len(samples))
    if len(shown) < 2:
        return scales
    sizes, means, first, second = np.array([_moments(samples[place]) for place in shown]).T
    # A thin sample seldom shows its own spread, so that is measured on them all, each in units of its typical value.
    within = np.average(second, weights=sizes) / np.average(first, weights=sizes) ** 2 - 1
    logs = np.log(means) - np.average(np.log(means), weights=sizes)
    # Chance alone gives a χ² sum, so only what lies two of its standard deviations above its mean is taken as real.
    freedom = len(shown) - 1
    excess = sizes @ logs**2 - within * (freedom + 2 * np.sqrt(2 * freedom))
    between = excess / (sizes.sum() - sizes @ sizes / sizes.sum())
    if between > 0:
        credibility = sizes / (sizes + within / between)
        scales[shown] = np.exp(credibility * (logs - np.average(logs, weights=credibility)))
    return scales


def _moments(sample: _Sample) -> tuple[float, float, float, float]:
    """Return the effective size and the mean; and the first two moments in units of the geometric mean."""
    shares = sample.weights / sample.weights.sum()
    is_positive = sample.values > 0
    unit = np.exp(np.average(np.log(sample.values[is_positive]), weights=shares[is_positive]))
    relative = sample.values / unit
    return effective_size(shares), float(shares @ sample.values), float(shares @ relative), float(shares @ relative**2)
