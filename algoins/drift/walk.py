"""A series' path from the end of its history through the term."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import special

from algoins.core.arrays import Floats
from algoins.drift.fit import JUMP, STATES, DriftFit, noise_variance, swing_kept, swing_variance
from algoins.drift.movement import TYPICAL_ERRORS, Loadings, Movement, Normals, Shock, Step
from algoins.drift.seasons import waves_between

#: The time in which a good spell at the history's end stops counting for a later term.
_FORGETTING_YEARS = 1.0
#: The most years before the term over which a slope is carried.
_LONGEST_GAP = 1.0
_PARTS = ("walk", "swing", "noise", "jump")
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


def steps_between(begins: float, ends: float, count: float, cuts: Iterable[float] = ()) -> tuple[Step, ...]:
    """Return about `count` even steps, which are cut again at any of `cuts`."""
    even = np.linspace(begins, ends, max(1, round(count)) + 1).round(9).tolist()
    edges = sorted({*even, *(cut for cut in np.round([*cuts], 9).tolist() if even[0] < cut < even[-1])})
    return tuple(Step(first, last, (last - first) / (even[-1] - even[0])) for first, last in pairwise(edges))


@dataclass(frozen=True, kw_only=True)
class Walk(Movement):
    fit: DriftFit
    #: The split's name, and the usual length of the periods that were fitted.
    rate: str
    period: float
    is_error: bool
    #: The steps between the history and the term in which claims were counted.
    before: tuple[Step, ...] = ()
    #: The times after its last rows at which a new version of the model goes live.
    changes: tuple[float, ...] = ()
    #: Whether its steps are the last of those before the term, and not the term's.
    is_past: bool = False
    #: What is added to the history's log-odds, where the path is about a rate that is given.
    offset: float = 0.0
    #: For money: the latest rate of its errors. No trend or new version can take that past 1.
    rate_behind: float = 0.0
    #: Other series of the same evidence, each with the correlation of its sizes and last state with this one's.
    partners: tuple[tuple[str, float], ...] = ()

    def moves(self, normals: Normals) -> Floats:
        """Draw a point of the prior and its last state, by the evidence's own normal numbers, and then walk on."""
        fit = self.fit
        effects, _ = self._effects
        points = np.searchsorted(self._size_ranks, self._of_evidence(normals, "size"))
        sizes = [*(self.scale * fit.sizes[:3].take(points, 1)), np.full(len(points), JUMP)][: len(effects)]

        errors = np.zeros((len(STATES), len(points)))
        for column, name in enumerate(STATES):
            errors[column:] += fit.roots[column:, column].take(points, 1) * self._of_evidence(normals, name)
        moves = (self._medians - self.centre).take(points, 1) + self._design @ errors
        paths = normals.once(("paths", self.loadings, effects.tobytes(), self.is_past), lambda: self._paths(normals))
        for size, path in zip(sizes, paths, strict=True):
            moves += size * path[:-1]
        if self.is_past:
            return moves
        # One number then sets the mean of what is new in the term, and the others only shape the path about it.
        covariances = self._covariances(effects[:, :, len(self.before) :])
        variances = np.square(sizes)
        variance = self.weights @ covariances @ variances
        drawn = sum(size * path[-1] for size, path in zip(sizes, paths, strict=True))
        corrections = variances * (np.sqrt(variance) * self.normal(normals) - drawn) / variance
        moves += covariances @ corrections
        if self.changes and self.rate_behind:
            jumps = JUMP * paths[-1, :-1] + np.outer(covariances[:, -1], corrections[-1])
            moves += self._as_a_rate(jumps) - jumps
        return moves

    def _as_a_rate(self, moves: Floats) -> Floats:
        """Return the change in the logarithm of the rate behind it, as that rate's log-odds move."""
        return -np.logaddexp(np.log1p(-self.rate_behind) - moves, math.log(self.rate_behind))

    @property
    def expected_multiple(self) -> float:
        """Return the rate that is expected over the term, as a multiple of the history's."""
        return float(self.weights @ special.expit(self._expected) @ self.fit.weights / special.expit(self.centre))

    def recentred(self, rate: float) -> Self:
        centre = float(special.logit(np.clip(rate, 1e-12, 1 - 1e-12)))
        moved = self._expected + centre - self.weights @ self._expected @ self.fit.weights
        mean = self.weights @ special.expit(_log_odds_of_mean(moved, self._lasting_variance)) @ self.fit.weights
        offset = (moved - self._expected)[0, 0] + centre - special.logit(mean)
        return replace(self, centre=centre, offset=float(offset))

    def over_the_term(self) -> tuple[Floats, Floats]:
        """Return, at each point of the prior, the mean of exp(move) over the term, and the variance of its mean move.

        The first holds for a series so rare that its odds are its rate, as money is.
        """
        means = self.weights @ np.exp(self._expected - self.centre + self._lasting_variance / 2)
        return means, self._variances(self.weights[None])[0]

    def in_past(self, number: int, begins: float, ends: float) -> Movement:
        if ends > 0:
            within = [step for step in self.before if begins < (step.begins + step.ends) / 2 < ends]
            steps = tuple(replace(step, weight=(step.ends - step.begins) / (ends - begins)) for step in within)
            return replace(self, before=self.before[: self.before.index(within[0])], steps=steps, is_past=True)
        # The history has seen this time, so the rate is its own, as uncertain as those rows leave it.
        history = self.fit.history
        edges = self.fit.history.edges
        trials = history.trials * np.diff(np.clip(edges, begins, ends)) / np.diff(edges)
        nearest = self.fit.rates[np.abs(edges[:-1] - begins).argmin()]
        rate = float(np.average(self.fit.rates, weights=trials) if trials.any() else nearest)
        size = 1 / math.sqrt(trials.sum() * rate * (1 - rate) + 1) if trials.any() else TYPICAL_ERRORS
        own = (((self.rate, "past", f"{begins:.4f} to {ends:.4f}"), 1.0),)
        return Shock(size, loadings=own, centre=self.centre - self.offset - special.logit(rate))

    def _of_evidence(self, normals: Normals, name: str) -> Floats:
        rest = math.sqrt(1 - sum(correlation**2 for _, correlation in self.partners))
        series = [(self.rate, rest), *self.partners]
        return reduce(
            np.add, (weight * normals.of_evidence(self.evidence, f"{rate} {name}") for rate, weight in series)
        )

    def _covariances(self, effects: Floats) -> Floats:
        """Return each part's covariance between a step and the mean over the term, as steps × parts."""
        return np.einsum("psn,pn->sp", effects, self.weights @ effects)

    def _paths(self, normals: Normals) -> Floats:
        """Return each part at unit size, as parts × steps × scenarios, with the mean of what is new as a last step."""
        effects = self._effects[0]
        earlier = len(self.before) + self.is_past * len(self.steps)
        names = [("before", place) if place < earlier else (place - earlier,) for place in range(effects.shape[2])]
        paths: list[Floats] = []
        for part, effect in zip(_PARTS, effects, strict=False):
            effect = np.vstack([effect, self.weights @ effect * (np.arange(len(names)) >= earlier)])
            used = np.flatnonzero(effect.any(axis=0))
            draws = [self.normal(normals, part, *names[place]) for place in used]
            paths.append(effect[:, used] @ draws if draws else np.zeros_like(paths[0]))
        return np.array(paths)

    @cached_property
    def _effects(self) -> tuple[Floats, Floats]:
        """Return what each step's normal numbers add to each of `steps` in each part, and the last swing's remains."""
        steps = [Step(*self.fit.history.edges[-2:].tolist()), *self.before, *self.steps]
        effects = np.zeros((len(_PARTS), len(steps), len(steps)))
        fading = np.ones(len(steps))
        now = (steps[0].begins + steps[0].ends) / 2
        for place, (last, step) in enumerate(pairwise(steps), start=1):
            middle = max(now, (step.begins + step.ends) / 2)
            length = step.ends - step.begins
            changes = sum((now < change or place == 1) and change <= middle for change in self.changes)
            kept = 0 if changes else swing_kept(last.ends - last.begins, length, max(step.begins - last.ends, 0))
            effects[:, place] = effects[:, place - 1] * np.array([[1], [kept], [0], [1]])
            swing = swing_variance(length) - kept**2 * swing_variance(last.ends - last.begins)
            effects[:, place, place] = np.sqrt(np.array([middle - now, swing, noise_variance(length), changes]))
            fading[place] = kept * fading[place - 1]
            now = middle
        return effects[: 3 + bool(self.changes), -len(self.steps) :, 1:], fading[-len(self.steps) :]

    @cached_property
    def _design(self) -> Floats:
        """Return what each part of the last state adds to each step's log-odds, as steps × states."""
        _, fading = self._effects
        seasons = [waves_between(step.begins, step.ends) for step in self.steps]
        return np.column_stack([np.ones(len(fading)), fading, seasons])

    @cached_property
    def _expected(self) -> Floats:
        """Return the log-odds that the fit expects, as steps × points. A slope goes on only if it is adverse."""
        middles = np.array([(step.begins + step.ends) / 2 for step in self.steps])
        skipped = max(self.steps[0].begins - _LONGEST_GAP, 0)
        trend = np.outer(np.maximum(middles - skipped - self.fit.last_seen, 0), np.maximum(self.fit.slopes, 0))
        if self.rate_behind:
            # A slope in the logarithm is 1 − r of that in the log-odds, where a rising r averaged half its latest.
            trend = self._as_a_rate(trend / (1 - self.rate_behind / 2))
        spikes = np.array([[self.fit.spikes.between(step.begins, step.ends)] for step in self.steps])
        return self._design @ self.fit.means + spikes + trend + self._late_rise + self.offset

    @cached_property
    def _late_rise(self) -> Floats | float:
        """Return what a late start adds to an error's log-odds, so that stale evidence is not the cheaper.

        A bad spell does not fade before the term starts, and a good one gives way to the history's own level.
        """
        gap = self.steps[0].begins
        if not self.is_error or gap <= 0:
            return 0.0
        level, swing = self.fit.means[:2]
        last = -self.fit.history.edges[-2]
        fading = self._design[:, 1]
        with_no_gap = (fading > 0) * [
            swing_kept(last, step.ends - step.begins, step.begins - gap) for step in self.steps
        ]
        late = level + swing * (self.weights @ fading)
        at_once = level + swing * (self.weights @ with_no_gap)
        usual = self.fit.history.since_change - self.fit.spikes.between(0, 1) - self._lasting_variance / 2
        towards_usual = late + (1 - math.exp(-gap / _FORGETTING_YEARS)) * (usual - late)
        return np.max([late, at_once, towards_usual], axis=0) - late

    @cached_property
    def _lasting_variance(self) -> Floats:
        """Return the variance that does raise the mean: a period's noise, and the sampling error of a rare series."""
        history = self.fit.history
        fewest = min(history.events.sum(), (history.trials - history.events).sum())
        sampling = np.minimum(self.fit.roots[0, 0] ** 2, 1 / (1 + fewest))
        return self.fit.sizes[2] ** 2 * noise_variance(self.period) + sampling

    @cached_property
    def _medians(self) -> Floats:
        """Return each step's median log-odds, as steps × points, such that uncertainty moves no mean.

        The median m solves E[expit(m + √v·Z)] = E[expit(expected + √lasting·Z)], where v is the step's whole variance.
        A new version's jump is left out of v, as an untested model should cost more.
        """
        variances = self._variances(np.eye(len(self.steps)))
        target = _log_odds_of_mean(self._expected, self._lasting_variance)
        medians = target - variances * (0.5 - special.expit(target))
        for _ in range(3):
            medians += target - _log_odds_of_mean(medians, variances)
        return medians

    def _variances(self, mixes: Floats) -> Floats:
        """Return the variance of some weighted sums of the steps' log-odds, with no jumps, as sums × points."""
        effects, _ = self._effects
        of_state = np.square(np.tensordot(mixes @ self._design, self.fit.roots, 1)).sum(axis=1)
        of_parts = np.square(mixes @ effects[:3]).sum(axis=2)
        return of_state + of_parts.T @ (self.scale * self.fit.sizes[:3]) ** 2

    @cached_property
    def weights(self) -> Floats:
        """Return each step's share of the decisions."""
        return np.array([step.weight for step in self.steps])

    @cached_property
    def _size_ranks(self) -> Floats:
        return special.ndtri(self.fit.weights.cumsum()[:-1].clip(0, 1))


def following(leaders: Sequence[tuple[Walk, float]], name: str, fit: DriftFit, correlation: float) -> Walk:
    """Return the path of another series in the same rows, which has this correlation with a weighted sum of rates."""
    summed = defaultdict[tuple[str, ...], float](float)
    for walk, weight in leaders:
        for stream, loading in walk.loadings:
            summed[stream] += weight * loading
    shared = [(stream, correlation * loading / math.hypot(*summed.values())) for stream, loading in summed.items()]
    loadings: Loadings = (*shared, ((name,), math.sqrt(1 - correlation**2)))
    length = math.hypot(*(weight for _, weight in leaders))
    partners = tuple((walk.rate, correlation * weight / length) for walk, weight in leaders)
    first, _ = leaders[0]
    return replace(
        first, fit=fit, rate=name, loadings=loadings, partners=partners, centre=fit.history.pooled, offset=0.0
    )


def _log_odds_of_mean(medians: Floats, variances: Floats) -> Floats:
    """Return logit E[expit(median + √variance·Z)], by Gauss–Hermite quadrature."""
    odds = np.exp(np.clip(medians[..., None] + np.sqrt(variances)[..., None] * _NODES, -300, 300))
    against = 1 / (1 + odds)
    return np.log(((odds * against) @ _NODE_WEIGHTS) / (against @ _NODE_WEIGHTS))
