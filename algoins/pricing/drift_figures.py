"""What a quote says of drift: its part of the premium, and each rate through time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
from scipy import special

from algoins.contract.keys.kinds import Kind
from algoins.contract.loading import Contract
from algoins.core.arrays import Floats
from algoins.drift.calendar import Timeline, year_from
from algoins.drift.fit import DriftFit, noise_variance, swing_kept, swing_variance
from algoins.evaluation.counts import PREVALENCE
from algoins.evaluation.tree import Split, rates_from_odds, shares_by_kind
from algoins.losses.draws import RateDraws
from algoins.losses.plan import Plan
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


def rate_paths(plan: Plan, timeline: Timeline | None, kinds: dict[str, Kind]) -> list[RatePath]:
    """Return each fitted rate of the largest segment through its history, and its fan over the term."""
    main = max(plan.segments, key=lambda segment: segment.decisions)
    movements = {split: rate.drift for split, rate in main.tree.items() if rate.drift}
    fits = {split: movement.fit for split, movement in movements.items() if movement.fit}
    if timeline is None or not fits:
        return []

    def shown(rates: dict[Split, Any]) -> dict[str, Any]:
        return {split.name: rate for split, rate in rates.items()} if PREVALENCE in rates else shares_by_kind(rates)

    def from_shares(share: Callable[[DriftFit], Any]) -> dict[str, Any]:
        """A history's rate is against none of its alternatives."""
        shares = {split: np.clip(share(fit), 0, 1 - 1e-12) for split, fit in fits.items()}
        return shown(rates_from_odds({split: share / (1 - share) for split, share in shares.items()}))

    drawn = shown(RateDraws(plan, "fan", _FAN_SCENARIOS).paths(main))
    measured = from_shares(lambda fit: fit.history.events / fit.history.trials.clip(1e-300))
    pooled = from_shares(lambda fit: special.expit(fit.history.pooled))
    latest = from_shares(lambda fit: fit.rates[-1])
    paths = []
    for key in (key for key in (PREVALENCE.name, *kinds) if key in drawn):
        splits = [split for split in fits if key in (split.name, split.kind)]
        fit = fits[max(splits, key=lambda split: fits[split].history.events.sum())]
        steps = movements[splits[0]].steps
        has_rows = np.any([fits[split].history.trials for split in splits], axis=0)
        edges = fit.history.edges
        (low, size, high), lasting = _sizes(fit, timeline.calendar.years)
        paths.append(
            RatePath(
                name=f"rate of {kinds[key].name}" if key in kinds else key,
                size=size,
                size_interval=(low, high),
                lasting_share=lasting,
                pooled=float(pooled[key]),
                latest=float(latest[key]),
                term=float(drawn[key].mean(axis=1) @ [step.weight for step in steps]),
                history_places=np.array([*map(timeline.place, (edges[:-1] + edges[1:])[has_rows] / 2)]),
                measured=measured[key][has_rows],
                places=np.array([timeline.place((step.begins + step.ends) / 2) for step in steps]),
                fan=np.quantile(drawn[key], FAN, axis=1),
            )
        )
    return paths


def _sizes(fit: DriftFit, years: float) -> tuple[list[float], float]:
    """Return the 5%, 50% and 95% quantiles of the size of one period's change, and the share of it that lasts."""
    swing = 2 * swing_variance(years) * (1 - swing_kept(years, years))
    variances = np.array([years, swing, 2 * noise_variance(years)]) @ fit.sizes**2
    sizes = np.quantile(np.sqrt(variances), [0.05, 0.5, 0.95], weights=fit.weights, method="inverted_cdf")
    return sizes.tolist(), float(fit.weights @ (years * fit.sizes[0] ** 2 / variances))
