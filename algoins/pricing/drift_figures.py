"""What a quote says of drift: its part of the premium, and each rate through time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from algoins.contract.loading import Contract
from algoins.contract.risk import Risk, SegmentRisk
from algoins.core.arrays import Floats
from algoins.drift.calendar import Timeline, year_from
from algoins.drift.fit import DriftFit, noise_variance, swing_kept, swing_variance
from algoins.drift.forms import dated_among
from algoins.drift.history import Stretches, histories
from algoins.drift.money import money_history
from algoins.evaluation.counts import PREVALENCE
from algoins.evaluation.tree import Cut, RowEvidence, Split, is_dated, rates_from_odds, shares_by_kind
from algoins.losses.draws import RateDraws
from algoins.losses.plan import Plan, SegmentPlan
from algoins.planning.money import amounts_by_kind, costs_of_rows
from algoins.planning.points import OperatingPoint, Points, model_threshold, pooled_evidence
from algoins.pricing.premiums import MainFigures

#: The chances at which a fan's lines lie.
FAN = (0.01, 0.1, 0.5, 0.9, 0.99)
_FAN_SCENARIOS = 10_000


@dataclass(frozen=True, eq=False)
class RatePath:
    """One rate through time. A named kind of error's is its share of all decisions."""

    name: str
    #: The median and the 90% interval of the standard deviation of one period's change in its log-odds.
    size: float
    size_interval: tuple[float, float]
    #: The share of that change's variance that lasts.
    lasting_share: float
    #: The rate over the whole history, at its end, and as expected over the term.
    pooled: float
    latest: float
    term: float
    #: Where the history's periods and the term's steps lie on a chart; the measured rates; and FAN's rates.
    history_places: Floats = field(repr=False)
    measured: Floats = field(repr=False)
    places: Floats = field(repr=False)
    fan: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class MoneyPath:
    """What the covered errors whose costs are in the rows cost for each decision, before any terms, through time."""

    #: Over the whole history, and as expected over the term.
    pooled: float
    term: float
    #: These are as in a `RatePath`.
    history_places: Floats = field(repr=False)
    measured: Floats = field(repr=False)
    places: Floats = field(repr=False)
    fan: Floats = field(repr=False)


@dataclass(frozen=True)
class DriftFigures:
    #: "none", "stated", "typical" or "fitted".
    kind: str
    #: The same contract with no drift, at the same thresholds.
    without: MainFigures | None
    period: str | None
    periods: int | None
    start: date | None
    end: date | None
    #: Those of the largest segment.
    paths: list[RatePath]
    money: MoneyPath | None = None


def drift_figures(contract: Contract) -> DriftFigures:
    """Return the form of drift and its dates. `explain` adds what it costs, and the paths."""
    timeline = contract.risk.timeline
    start = contract.exposure.start
    return DriftFigures(
        kind=contract.risk.drift.kind,
        without=None,
        period=timeline.calendar.length if timeline else None,
        periods=len(timeline.periods) if timeline else None,
        start=timeline.start if timeline else start,
        end=timeline.end if timeline else contract.exposure.end or (start and year_from(start)),
        paths=[],
    )


def rate_paths(risk: Risk, points: Points, plan: Plan) -> list[RatePath]:
    """Return each fitted rate of the largest segment through its history, and its fan over the term."""
    timeline = risk.timeline
    segment, point, main = _largest(risk, points, plan)
    movements = {split: rate.drift for split, rate in main.tree.items() if rate.drift}
    fits = {split: movement.fit for split, movement in movements.items() if movement.fit}
    if timeline is None or not fits:
        return []
    seen = histories(_fitted_to(risk, points, segment, point), Stretches.to_show(timeline))

    def shown(rates: dict[Split, Any]) -> dict[str, Any]:
        return {split.name: rate for split, rate in rates.items()} if PREVALENCE in rates else shares_by_kind(rates)

    def from_shares(share: Callable[[Split], Any]) -> dict[str, Any]:
        """A history's rate is against none of its alternatives."""
        shares = {split: np.clip(share(split), 0, 1 - 1e-12) for split in fits}
        return shown(rates_from_odds({split: share / (1 - share) for split, share in shares.items()}))

    drawn = shown(RateDraws(plan, "fan", _FAN_SCENARIOS).paths(main))
    measured = from_shares(lambda split: seen[split].events / seen[split].trials.clip(1e-300))
    pooled = from_shares(lambda split: special.expit(fits[split].history.pooled))
    latest = from_shares(lambda split: fits[split].rates[-1])
    paths = []
    for key in (key for key in (PREVALENCE.name, *risk.kinds) if key in drawn):
        splits = [split for split in fits if key in (split.name, split.kind)]
        commonest = max(splits, key=lambda split: seen[split].events.sum())
        steps = movements[commonest].steps
        has_rows = np.any([seen[split].trials for split in splits], axis=0)
        (low, size, high), lasting = _sizes(fits[commonest], timeline.calendar.years)
        paths.append(
            RatePath(
                name=f"rate of {risk.kinds[key].name}" if key in risk.kinds else key,
                size=size,
                size_interval=(low, high),
                lasting_share=lasting,
                pooled=float(pooled[key]),
                latest=float(latest[key]),
                term=float(drawn[key].mean(axis=1) @ [step.weight for step in steps]),
                history_places=_middles(timeline, pairwise(seen[commonest].edges))[has_rows],
                measured=measured[key][has_rows],
                places=_middles(timeline, [(step.begins, step.ends) for step in steps]),
                fan=np.quantile(drawn[key], FAN, axis=1),
            )
        )
    return paths


def money_path(risk: Risk, points: Points, plan: Plan) -> MoneyPath | None:
    """Return the largest segment's money through its history, and its fan over the term, at the usual mix of cases."""
    segment, point, main = _largest(risk, points, plan)
    kinds = [kind for kind, peril in main.perils.items() if peril.covered and peril.scale_uncertainty.money]
    money = main.perils[kinds[0]].scale_uncertainty.money if kinds else None
    if money is None or risk.timeline is None:
        return None
    amounts = amounts_by_kind(segment, point)
    sample = amounts[kinds[0]].sample
    costs, usual = costs_of_rows(kinds, amounts, main.perils)
    seen = money_history(sample, costs.sum(axis=0), usual, Stretches.to_show(risk.timeline))
    has_rows = seen.trials > 0
    pooled = float(costs.sum() / sample.weights_or_ones.sum())
    drawn = pooled * money.path(RateDraws(plan, "fan", _FAN_SCENARIOS))
    return MoneyPath(
        pooled=pooled,
        term=float(money.walk.weights @ drawn.mean(axis=1)),
        history_places=_middles(risk.timeline, pairwise(seen.edges))[has_rows],
        measured=pooled * seen.events[has_rows] / seen.trials[has_rows] * seen.trials.sum() / seen.events.sum(),
        places=_middles(risk.timeline, [(step.begins, step.ends) for step in money.walk.steps]),
        fan=np.quantile(drawn, FAN, axis=1),
    )


def _largest(risk: Risk, points: Points, plan: Plan) -> tuple[SegmentRisk, OperatingPoint, SegmentPlan]:
    place = int(np.argmax([segment.decisions for segment in plan.segments]))
    return risk.segments[place], points[place], plan.segments[place]


def _fitted_to(
    risk: Risk, points: Points, segment: SegmentRisk, point: OperatingPoint
) -> list[tuple[RowEvidence, Cut | None]]:
    """Return the dated evidence behind a segment's drift: its own, or else that of the others."""
    if is_dated(segment.evidence):
        return [(segment.evidence, point.threshold)]
    return dated_among(pooled_evidence(risk, points, model_threshold(risk, points)))


def _middles(timeline: Timeline, spans: Iterable[tuple[float, float]]) -> Floats:
    """Return where the middles of some spans of time lie on a chart."""
    return np.array([timeline.place((begins + ends) / 2) for begins, ends in spans])


def _sizes(fit: DriftFit, years: float) -> tuple[list[float], float]:
    """Return the 5%, 50% and 95% quantiles of the size of one period's change, and the share of it that lasts."""
    swing = 2 * swing_variance(years) * (1 - swing_kept(years, years))
    variances = np.array([years, swing, 2 * noise_variance(years), 0]) @ fit.sizes**2
    sizes = np.quantile(np.sqrt(variances), [0.05, 0.5, 0.95], weights=fit.weights, method="inverted_cdf")
    return sizes.tolist(), float(fit.weights @ (years * fit.sizes[0] ** 2 / variances))
