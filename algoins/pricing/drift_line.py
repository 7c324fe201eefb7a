"""What a quote says of drift: its part of the premium, each rate through time, and what to be wary of."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
from scipy import special

from algoins.arrays import Floats
from algoins.contract.loading import Contract
from algoins.contract.wording import Kind
from algoins.errors import amount_text
from algoins.evaluation.history import LASTING, SIZES, has_seasons, trend_of
from algoins.evaluation.periods import Timeline
from algoins.losses.inversion import Rate
from algoins.losses.plan import Plan
from algoins.losses.rates import RateDraws
from algoins.results import Caution

#: The chances at which a fan's lines lie.
FAN = (0.01, 0.1, 0.5, 0.9, 0.99)
_FAN_SCENARIOS = 10_000


@dataclass(frozen=True)
class Outcome:
    """The expected insured loss, the technical premium and the shortfall's CVaR, under another drift."""

    mean: float
    technical_premium: float
    capital: float


@dataclass(frozen=True, eq=False)
class RatePath:
    """One rate of all the dated rows together."""

    name: str
    #: The median and the 90% interval of the standard deviation of one period's change in its log-odds.
    size: float
    size_interval: tuple[float, float]
    #: The share of that change's variance that lasts.
    lasting_share: float
    #: Over the whole history, at its end, and as expected over the term.
    pooled: float
    latest: float
    term: float
    trend: float = field(repr=False)
    has_seasons: bool = field(repr=False)
    #: Each period's measured rate; and the term's steps, in periods from the first, with FAN's rates at each.
    measured: Floats = field(repr=False)
    places: Floats = field(repr=False)
    fan: Floats = field(repr=False)


@dataclass(frozen=True)
class DriftLine:
    #: "none", "stated", "typical" or "fitted".
    kind: str
    #: The same contract with no drift, at the same thresholds.
    without: Outcome | None
    #: Where drift is not stated, the gross premium that typical drift would bring.
    typical_premium: float | None
    period: str | None
    periods: int | None
    start: date | None
    end: date | None
    paths: list[RatePath]


def drift_line(contract: Contract, other: Outcome | None, paths: list[RatePath]) -> DriftLine:
    drift, timeline = contract.risk.drift, contract.risk.timeline
    return DriftLine(
        kind=drift.kind,
        without=other if drift.moves_rates else None,
        typical_premium=contract.expenses.gross(other.technical_premium) if other and not drift.moves_rates else None,
        period=timeline.calendar.length if timeline else None,
        periods=len(timeline.periods) if timeline else None,
        start=timeline.start if timeline else contract.exposure.start,
        end=timeline.end if timeline else contract.exposure.end,
        paths=paths,
    )


def rate_paths(plan: Plan, timeline: Timeline | None, kinds: dict[str, Kind]) -> list[RatePath]:
    """At the threshold of the largest segment."""
    main, paths = max(plan.segments, key=lambda segment: segment.decisions), []
    for split, rate in main.tree.items():
        if timeline is None or not (walk := rate.drift) or not walk.fit:
            continue
        fit, history = walk.fit, walk.fit.history
        bare = replace(main, tree={split: Rate(0.5, drift=replace(walk, centre=0.0))})
        drawn = RateDraws(replace(plan, posterior=None), "fan", _FAN_SCENARIOS).path(bare, split)
        low, size, high = SIZES[np.searchsorted(fit.weights.cumsum(), [0.05, 0.5, 0.95])].tolist()
        paths.append(
            RatePath(
                name=f"rate of {split.name.replace(split.kind, kinds[split.kind].name)}" if split.kind else split.name,
                size=size,
                size_interval=(low, high),
                lasting_share=float(fit.weights @ LASTING),
                pooled=float(special.expit(history.pooled)),
                latest=float(fit.weights @ special.expit(fit.levels)),
                term=float(drawn.mean()),
                trend=trend_of(history),
                has_seasons=has_seasons(history, timeline.calendar, timeline.periods),
                measured=np.where(history.trials > 0, history.events, np.nan) / history.trials.clip(1e-300),
                places=len(timeline.periods) - 0.5 + np.array([(step.begins + step.ends) / 2 for step in walk.steps]),
                fan=np.quantile(drawn, FAN, axis=1),
            )
        )
    return paths


def about_drift(contract: Contract, plan: Plan, line: DriftLine, cases: float) -> Iterator[Caution]:
    # With more decisions than these, the warning is no_drift. With fewer, the sheet's note is enough.
    if line.typical_premium is not None and cases < contract.decisions <= 10 * cases:
        yield Caution("drift_unstated", f"The term's error rates are taken to be validation's.{typical_sentence(line)}")
    rates = [rate.mean for each in plan.segments for split, rate in each.tree.items() if split.kind in each.perils]
    if contract.risk.drift.measured_above > min(rates, default=1):
        message = "Typical drift was measured on error rates of a few percent and more, so here it is an extrapolation."
        yield Caution("drift_extrapolated", message)
    if trends := [f"the {path.name} {'rises' if path.trend > 0 else 'falls'}" for path in line.paths if path.trend]:
        message = (
            f"Through the history {' and '.join(trends)} steadily. The price follows that, but does not extend it."
        )
        yield Caution("trend", message)
    if seasonal := [path.name for path in line.paths if path.has_seasons]:
        message = (
            f'The {" and the ".join(seasonal)} shows seasons, which are not modelled. Try `model.period` = "year".'
        )
        yield Caution("seasons", message)
    if contract.risk.drift.needs_history and any(past.start is None for past in contract.experience):
        message = "[[experience]] with no start and end is taken to be the history's latest periods."
        yield Caution("experience_undated", message)


def typical_sentence(line: DriftLine | None) -> str:
    if line is None or line.typical_premium is None or math.isnan(premium := line.typical_premium):
        return " Set model.date or model.drift."
    return (
        f" Typical drift would bring a gross premium of {amount_text(premium)}. "
        'Set model.date, or model.drift = "typical".'
    )
