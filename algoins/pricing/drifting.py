"""A contract's drift, as the shock or the path that each rate takes; and past claims, set in the history."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from algoins.contract.exposure import Experience
from algoins.contract.model import DriftSizes
from algoins.contract.risk import Risk
from algoins.evaluation.counts import FALSE_ALARM, MISS
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.history import TYPICAL_CORRELATION, TYPICAL_SPREAD, fit_drift, histories
from algoins.evaluation.tree import Cut, RowSource, Split
from algoins.losses.drift import Shock, Walk, steps_between
from algoins.losses.experience import PastPeriod
from algoins.losses.inversion import Rate
from algoins.losses.plan import Plan
from algoins.pricing.points import Points


def shock_of(drift: Any, split: Split) -> Shock | None:
    """Of any drift but a fitted one."""
    if isinstance(drift, float):
        return Shock(drift) if drift and split.kind else None
    sizes, spread = (drift, 0.0) if isinstance(drift, DriftSizes) else (DriftSizes(), TYPICAL_SPREAD)
    size = sizes.errors if split.kind else sizes.prevalence
    return Shock(size, spread, **_streams(split, sizes.correlation)) if size else None


def walks_of(risk: Risk, points: Points, threshold: Cut | None) -> dict[Split, Walk]:
    """Fitted to the model's rows at a threshold or, where only segments have any, to all of theirs."""
    assert risk.timeline is not None, "the schema asks for dates"
    sources: dict[str, tuple[RowSource, Cut | None]] = {}
    if isinstance(risk.evidence, RowSource) and (threshold is not None or not isinstance(risk.evidence, Evaluation)):
        sources[risk.evidence.fingerprint] = risk.evidence, threshold
    else:
        for segment, point in zip(risk.segments, points, strict=True):
            if isinstance(source := segment.evidence, RowSource) and source.sample.dates is not None:
                sources[source.fingerprint] = source, point.threshold
    fits = fit_drift(histories(list(sources.values()), risk.timeline.calendar, risk.timeline.periods))
    evidence, steps = " ".join(sorted(sources)), steps_between(*risk.timeline.term)
    return {
        split: Walk(fit, evidence, fit.history.pooled, steps, **_streams(split, TYPICAL_CORRELATION))
        for split, fit in fits.items()
    }


def recentred(walk: Walk) -> Walk:
    """The same moves, about a rate that is given and not about the history's."""
    return replace(walk, centre=float(walk.fit.weights @ walk.fit.levels))


def _streams(split: Split, correlation: float) -> dict[str, Any]:
    return {
        "stream": (split.kind or split.name,),
        "partner": ((MISS.name,), correlation) if split == FALSE_ALARM else None,
    }


def past_periods(risk: Risk, plan: Plan) -> list[PastPeriod]:
    """Claims from a time that the history covers say nothing new of the error rates, which are held at its own."""
    periods = []
    for past in risk.experience:
        segments = None
        if risk.drift == "fitted" and (covered := _periods_of(past, risk, plan)):
            segments = [
                replace(
                    planned,
                    tree={
                        split: _held(rate, covered, split.kind is None and own.prevalence is not None)
                        for split, rate in planned.tree.items()
                    },
                    evidence="the past",
                )
                for own, planned in zip(risk.segments, plan.segments, strict=True)
            ]
        periods.append(PastPeriod(past.decisions * past.reported_share, past.claims, segments))
    return periods


def _periods_of(past: Experience, risk: Risk, plan: Plan) -> range:
    """With no dates, the latest periods that hold its decisions, back to one term at most."""
    walk = next(iter(plan.segments[0].tree.values())).drift
    assert risk.timeline is not None and isinstance(walk, Walk)
    if past.start and past.end:
        covered = risk.timeline.periods_within(past.start, past.end)
        return covered if walk.fit.history.trials[covered].any() else range(0)
    cases, (begins, ends) = walk.fit.history.trials, risk.timeline.term
    count = min(int(np.searchsorted(cases[::-1].cumsum(), past.decisions)) + 1, max(1, round(ends - begins)))
    return range(max(0, len(cases) - count), len(cases))


def _held(rate: Rate, periods: range, is_stated: bool) -> Rate:
    """As uncertain as those periods' own rows leave it, so that their sampling error is not taken for a claim rate."""
    walk = rate.drift
    assert isinstance(walk, Walk)
    if is_stated:
        return Rate(rate.mean)
    trials = walk.fit.history.trials[periods]
    fitted = np.average(walk.fit.rates[periods], weights=trials if trials.any() else None)
    mean = special.expit(special.logit(rate.mean) + rate.shift + special.logit(fitted) - walk.centre)
    return Rate(float(mean), float(trials.sum()) + 0.5 / min(mean, 1 - mean))
