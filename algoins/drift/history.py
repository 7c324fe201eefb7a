"""Dated evidence: each rate's tallies through time."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy import special

from algoins.core.arrays import Flags, Floats, Indices
from algoins.drift.calendar import Timeline
from algoins.evaluation.tree import Cut, RowEvidence, Rows, Split, chains_in


@dataclass(frozen=True, eq=False)
class History:
    """One series' tallies in each stretch of a timeline. A stretch with no rows has no trials.

    The trials of one of several alternatives, such as a kind of error, are the rows that have it or have none of them.
    """

    events: Floats
    trials: Floats
    #: The stretches' edges, in years from the history's end.
    edges: Floats
    #: Whether each stretch begins with a new version of the model.
    is_changed: Flags

    @property
    def pooled(self) -> float:
        """Return the log-odds of the whole history."""
        return _log_odds(self.events, self.trials)

    @property
    def last_seen(self) -> int:
        """Return the position of the last stretch that has trials."""
        return int(np.flatnonzero(self.trials).max(initial=0))

    @property
    def since_change(self) -> float:
        """Return the log-odds of the stretches since the last new version that has rows, or else of them all."""
        seen_from_here = self.trials[::-1].cumsum()[::-1] > 0
        first = np.flatnonzero(self.is_changed & seen_from_here).max(initial=0)
        return _log_odds(self.events[first:], self.trials[first:])


def _log_odds(events: Floats, trials: Floats) -> float:
    return float(special.logit((events.sum() + 0.5) / (trials.sum() + 1)))


@dataclass(frozen=True)
class Stretches:
    """A history's time, cut at some days. The last is the day after the history."""

    timeline: Timeline
    days: Sequence[date]

    def rows(self, sample: Rows) -> list[Indices]:
        """Return the rows of each stretch."""
        assert sample.dates is not None
        order = np.argsort(sample.dates, kind="stable")
        cuts = np.searchsorted(sample.dates[order], np.array(self.days, dtype="datetime64[D]"))
        return np.split(order, cuts)[1:-1]

    def history(self, events: Floats, trials: Floats) -> History:
        edges = np.array([self.timeline.years(day) for day in self.days])
        is_changed = np.array([day in self.timeline.changes for day in self.days[:-1]])
        return History(events, trials, edges, is_changed)

    @classmethod
    def to_fit(cls, timeline: Timeline) -> "Stretches":
        return cls(timeline, timeline.cut_by(timeline.fit_calendar))

    @classmethod
    def to_show(cls, timeline: Timeline) -> "Stretches":
        return cls(timeline, timeline.cut_by(timeline.calendar))


def histories(dated: Sequence[tuple[RowEvidence, Cut | None]], stretches: Stretches) -> dict[Split, History]:
    """Tally some dated evidence together, each at its threshold."""
    totals = dict[Split, Floats]()
    for evidence, threshold in dated:
        groups = stretches.rows(evidence.sample)
        outcomes = evidence.outcomes(threshold)
        for chain in chains_in(outcomes):
            last, reached = outcomes[chain[-1]]
            for split in chain:
                events, trials = outcomes[split]
                trials = trials if split == chain[-1] else (events > 0) | (reached & (last == 0))
                tallies = evidence.sample.tallies(events, trials, groups)
                totals[split] = totals.get(split, 0) + np.array([(tally.events, tally.trials) for tally in tallies]).T
    return {split: stretches.history(*totals[split]) for split in outcomes}
