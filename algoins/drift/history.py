"""Dated evidence: each rate's tallies through time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from algoins.core.arrays import Flags, Floats
from algoins.drift.calendar import Timeline
from algoins.evaluation.tree import Cut, RowEvidence, Split, chains_in
from algoins.tables.dates import Days


@dataclass(frozen=True, eq=False)
class History:
    """One rate's tallies in each stretch of a timeline. A stretch with no rows has no trials.

    The trials of one of several alternatives, such as a kind of error, are the rows that have it or have none of them.
    """

    events: Floats
    trials: Floats
    #: The stretches' edges, in years from the history's end.
    edges: Floats
    #: Whether each stretch begins with a new version of the model.
    is_changed: Flags
    #: Whether it is of the logarithm of the costs' scale. Its events are then that, and its trials their precision.
    is_scale: bool = False

    @property
    def pooled(self) -> float:
        """Return the log-odds of the whole history. A scale is relative to the whole history's."""
        if self.is_scale:
            return 0.0
        return float(special.logit((self.events.sum() + 0.5) / (self.trials.sum() + 1)))


def histories(dated: Sequence[tuple[RowEvidence, Cut | None]], timeline: Timeline) -> dict[Split, History]:
    """Tally some dated evidence together, each at its threshold."""
    days = np.array(timeline.edges, dtype="datetime64[D]")
    totals = dict[Split, Floats]()
    for evidence, threshold in dated:
        assert evidence.sample.dates is not None
        order = np.argsort(evidence.sample.dates, kind="stable")
        groups = np.split(order, np.searchsorted(evidence.sample.dates[order], days))[1:-1]
        outcomes = evidence.outcomes(threshold)
        for chain in chains_in(outcomes):
            last, reached = outcomes[chain[-1]]
            for split in chain:
                events, trials = outcomes[split]
                trials = trials if split == chain[-1] else (events > 0) | (reached & (last == 0))
                tallies = [evidence.sample.tally(events, rows[trials[rows]]) for rows in groups]
                totals[split] = totals.get(split, 0) + np.array([(tally.events, tally.trials) for tally in tallies]).T
    return {split: History(totals[split][0], totals[split][1], *_stretches(timeline)) for split in outcomes}


def scale_history(dates: Days, costs: Floats, weights: Floats, timeline: Timeline) -> History | None:
    """Follow the mean cost through time, unless the costs are all alike. The weights sum to their effective number."""
    mean = np.average(costs, weights=weights)
    count = len(timeline.edges) - 1
    if not np.ptp(costs):
        return None
    places = np.searchsorted(np.array(timeline.edges, dtype="datetime64[D]"), dates, "right").clip(1, count) - 1
    sizes, totals = (np.bincount(places, each, count) for each in (weights, weights * costs / mean))
    has_costs = totals > 0
    spread = np.average(np.square(costs / mean - 1), weights=weights)
    variances = np.log1p(spread / np.where(has_costs, sizes, 1))
    logs = np.log(np.divide(totals, sizes, out=np.ones(count), where=has_costs)) + variances / 2
    return History(logs, has_costs / variances, *_stretches(timeline), is_scale=True)


def _stretches(timeline: Timeline) -> tuple[Floats, Flags]:
    is_changed = [day in timeline.changes for day in timeline.edges[:-1]]
    return np.array([timeline.years(day) for day in timeline.edges]), np.array(is_changed)


def has_seasons(history: History, timeline: Timeline) -> bool:
    """Tell whether, over two years or more, the time of year explains the rate beyond a straight line, by an F test."""
    places = np.flatnonzero(history.trials)
    prior_size = 0.5 / special.expit(-abs(history.pooled))
    if timeline.calendar.length == "year" or len(places) < round(2 / timeline.calendar.years):
        return False
    # A prior at the pooled rate keeps a period's size out of its log-odds.
    shares = (history.events + prior_size * special.expit(history.pooled)) / (history.trials + prior_size)
    odds = special.logit(shares[places])
    months = np.array([timeline.edges[place].month for place in places])
    seasons = (months[:, None] == np.unique(months)).astype(float)
    designs = [np.column_stack([np.ones(len(odds)), places]), np.column_stack([seasons, places])]
    plain, seasonal = (np.square(odds - design @ np.linalg.lstsq(design, odds)[0]).sum() for design in designs)
    extra = seasons.shape[1] - 1
    left = len(odds) - seasons.shape[1] - 1
    is_tested = extra > 0 and plain > 1e-9
    return is_tested and special.fdtrc(extra, left, (plain - seasonal) / extra / max(seasonal / left, 1e-12)) < 0.001
