"""Dated evidence: each split's tally period by period, and the drift that it shows.

A rate's log-odds are a level that walks, plus a shock that passes, seen through binomial counts. The sizes of the two
lie on a grid, and one filter runs at every point of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from algoins.arrays import Floats
from algoins.evaluation.periods import Calendar
from algoins.evaluation.tree import Cut, RowSource, Split

#: The usual standard deviations of one period's change in the log-odds of an error, and of any other rate; the usual
#: spread of their logarithms between models; and the correlation of a classifier's two errors.
TYPICAL_ERRORS, TYPICAL_PREVALENCE, TYPICAL_SPREAD, TYPICAL_CORRELATION = 0.35, 0.2, 0.8, -0.4

#: The grid: the standard deviation of one period's change, and the share of its variance that lasts.
SIZES, LASTING = (
    axis.ravel() for axis in np.meshgrid(np.geomspace(0.02, 2.5, 28), [0.1, 0.3, 0.5, 0.7, 0.9], indexing="ij")
)
WALK_VARIANCES, SHOCK_VARIANCES = LASTING * SIZES**2, (1 - LASTING) * SIZES**2 / 2
_PRIOR_SPREAD = 0.9
_FIRST_VARIANCE = 2.0
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


@dataclass(frozen=True, eq=False)
class History:
    """One rate's tallies, for every period from the first to the last. A period with no rows has no trials."""

    events: Floats
    trials: Floats

    @property
    def pooled(self) -> float:
        """The log-odds of all periods together."""
        return float(special.logit((self.events.sum() + 0.5) / (self.trials.sum() + 1)))


@dataclass(frozen=True, eq=False)
class Fit:
    history: History
    #: At each point of the grid: its posterior weight, and the mean and variance of the last level.
    weights: Floats
    levels: Floats
    variances: Floats
    #: Each period's own rate, as far as its counts and the periods before it show.
    rates: Floats


def histories(
    sources: Sequence[tuple[RowSource, Cut | None]], calendar: Calendar, periods: range
) -> dict[Split, History]:
    """Of some dated sources together, each at its threshold."""
    totals: dict[Split, Floats] = {}
    for source, threshold in sources:
        assert source.sample.dates is not None
        numbers = calendar.numbers(source.sample.dates) - periods.start
        groups = np.split(
            np.argsort(numbers, kind="stable"), np.bincount(numbers, minlength=len(periods)).cumsum()[:-1]
        )
        for split, (events, trials) in source.outcomes(threshold).items():
            tallies = [source.sample.tally(events, rows[trials[rows]]) for rows in groups]
            totals[split] = totals.get(split, 0) + np.array([(tally.events, tally.trials) for tally in tallies]).T
    return {split: History(*counts) for split, counts in totals.items()}


def fit_drift(found: dict[Split, History]) -> dict[Split, Fit]:
    """Arrays here are splits × grid points."""
    events, trials = (np.array([getattr(each, name) for each in found.values()]) for name in ("events", "trials"))
    typical = np.array([[TYPICAL_ERRORS if split.kind else TYPICAL_PREVALENCE] for split in found])
    log_weights = -0.5 * (np.log(SIZES / typical) / _PRIOR_SPREAD) ** 2
    level = np.array([[each.pooled] for each in found.values()]) + np.zeros_like(log_weights)
    variance = np.full_like(level, _FIRST_VARIANCE)
    own_odds = []
    for period in range(events.shape[1]):
        variance = variance + WALK_VARIANCES if period else variance
        spread = variance + SHOCK_VARIANCES
        mean, narrowed, likelihood = _observe(level, spread, events[:, [period]], trials[:, [period]])
        gain = variance / spread
        level, variance = level + gain * (mean - level), variance * (1 - gain) + gain**2 * narrowed
        log_weights += likelihood
        own_odds.append(mean)
    weights = special.softmax(log_weights, axis=1)
    rates = (special.expit(own_odds) * weights).sum(axis=2).T
    return {
        split: Fit(found[split], *parts) for split, *parts in zip(found, weights, level, variance, rates, strict=True)
    }


def _observe(mean: Floats, variance: Floats, events: Floats, trials: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the mean and variance of normal log-odds after binomial counts, and the counts' log likelihood.

    The binomial likelihood itself is used. A normal one on the counts' log-odds doubles the mean at one error a period.
    """
    seen, information = np.log((events + 0.5) / (trials - events + 0.5)), events * (trials - events) / (trials + 1)
    mode = (mean + variance * information * seen) / (1 + variance * information)
    for _ in range(60):
        rate = special.expit(mode)
        curvature = 1 / variance + trials * rate * (1 - rate)
        step = (events - trials * rate - (mode - mean) / variance) / curvature
        mode = mode + np.clip(step, -1, 1)
        if np.abs(step).max() < 1e-6:
            break
    nodes = mode + _NODES[:, None, None] / np.sqrt(curvature)
    logs = events * nodes - trials * np.logaddexp(0, nodes) - (nodes - mean) ** 2 / (2 * variance)
    logs += (_NODES**2 / 2 + np.log(_NODE_WEIGHTS))[:, None, None]
    masses = np.exp(logs - (top := logs.max(axis=0)))
    total = masses.sum(axis=0)
    new_mean = (masses * nodes).sum(axis=0) / total
    new_variance = (masses * (nodes - new_mean) ** 2).sum(axis=0) / total
    return new_mean, new_variance, top + np.log(total) - 0.5 * np.log(2 * np.pi * variance * curvature)


def trend_of(history: History) -> float:
    """Kendall's τ of the rate with time, where it is both strong and beyond chance. Otherwise 0."""
    from scipy.stats import kendalltau

    places, odds = _log_odds(history)
    if len(odds) < 6 or not np.ptp(odds):
        return 0.0
    tau, chance = kendalltau(places, odds, method="asymptotic")
    return float(tau) if abs(tau) >= 0.6 and chance < 0.002 else 0.0


def has_seasons(history: History, calendar: Calendar, periods: range) -> bool:
    """Whether, over two years or more, the time of year explains the rate beyond a straight line, by an F test."""
    places, odds = _log_odds(history)
    if calendar.length == "year" or len(odds) < 2 * {"week": 52, "month": 12, "quarter": 4}[calendar.length]:
        return False
    months = np.array([calendar.first_day(periods[place]).month for place in places])
    seasons = (months[:, None] == np.unique(months)).astype(float)
    designs = [np.column_stack([np.ones(len(odds)), places]), np.column_stack([seasons, places])]
    plain, seasonal = (np.square(odds - design @ np.linalg.lstsq(design, odds)[0]).sum() for design in designs)
    extra, left = seasons.shape[1] - 1, len(odds) - seasons.shape[1] - 1
    is_tested = extra > 0 and plain > 1e-9
    return is_tested and special.fdtrc(extra, left, (plain - seasonal) / extra / max(seasonal / left, 1e-12)) < 0.001


def _log_odds(history: History) -> tuple[Floats, Floats]:
    """The periods with trials, and their log-odds. A prior at the pooled rate keeps a period's size out of them."""
    places, effective_size = np.flatnonzero(history.trials), 0.5 / special.expit(-abs(history.pooled))
    shares = (history.events + effective_size * special.expit(history.pooled)) / (history.trials + effective_size)
    return places, special.logit(shares[places])  # type: ignore[return-value]
