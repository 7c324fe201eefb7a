"""Past claims, set in the history."""

from dataclasses import replace

import numpy as np
from scipy import special

from algoins.contract.exposure import Experience
from algoins.contract.risk import Risk
from algoins.losses.experience import PastPeriod
from algoins.losses.inversion import Rate
from algoins.losses.plan import Plan


def past_periods(risk: Risk, plan: Plan) -> list[PastPeriod]:
    """Claims from a time that the history covers say nothing new of the error rates, which are held at its own."""
    periods = []
    for past in risk.experience:
        segments = None
        if risk.drift.needs_history and (covered := _periods_of(past, risk, plan)):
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
    assert risk.timeline is not None and walk and walk.fit
    if past.start and past.end:
        covered = risk.timeline.periods_within(past.start, past.end)
        return covered if walk.fit.history.trials[covered].any() else range(0)
    cases, (begins, ends) = walk.fit.history.trials, risk.timeline.term
    count = min(int(np.searchsorted(cases[::-1].cumsum(), past.decisions)) + 1, max(1, round(ends - begins)))
    return range(max(0, len(cases) - count), len(cases))


def _held(rate: Rate, periods: range, is_stated: bool) -> Rate:
    """As uncertain as those periods' own rows leave it, so that their sampling error is not taken for a claim rate."""
    walk = rate.drift
    assert walk and walk.fit
    if is_stated:
        return Rate(rate.mean)
    trials = walk.fit.history.trials[periods]
    fitted = np.average(walk.fit.rates[periods], weights=trials if trials.any() else None)
    mean = special.expit(special.logit(rate.mean) + rate.shift + special.logit(fitted) - walk.centre)
    return Rate(float(mean), float(trials.sum()) + 0.5 / min(mean, 1 - mean))
