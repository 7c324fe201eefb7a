"""A rate's path from the end of its history through the term."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import special

from algoins.core.arrays import Floats
from algoins.drift.fit import JUMP, TYPICAL_ERRORS, DriftFit, noise_variance, swing_kept, swing_variance
from algoins.drift.movement import Movement, Normals, Shock, Step

#: The most years before the term over which a slope is carried.
_LONGEST_GAP = 1.0
_PARTS = ("walk", "swing", "noise", "jump")
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


def steps_between(begins: float, ends: float, count: float, cuts: Iterable[float] = ()) -> tuple[Step, ...]:
    """Return about `count` even steps, which are cut again at any of `cuts`."""
    even = np.linspace(begins, ends, max(1, round(count)) + 1).round(9).tolist()
    edges = sorted({*even, *(cut for cut in np.round([*cuts], 9).tolist() if even[0] < cut < even[-1])})
    return tuple(Step(first, last, (last - first) / (even[-1] - even[0])) for first, last in pairwise(edges))


@dataclass(frozen=True, kw_only=True)
class Walk(Movement):
    fit: DriftFit
    #: The split's name, and the usual length of the history's periods.
    rate: str
    period: float
    #: The steps between the history and the term in which claims were counted.
    before: tuple[Step, ...] = ()
    #: The times after the history at which a new version of the model goes live.
    changes: tuple[float, ...] = ()
    #: Whether its steps are the last of those before the term, and not the term's.
    is_past: bool = False
    #: Another rate of the same evidence, and the correlation of its sizes and last state with this one's.
    partner: tuple[str, float] | None = None

    def moves(self, normals: Normals) -> Floats:
        """The sizes and the last state have the evidence's own normal numbers."""
        fit = self.fit
        effects, fading = self._effects
        of_size, *of_state = (self._of_evidence(normals, name) for name in ("size", "level", "swing", "slope"))
        points = np.searchsorted(self._size_ranks, of_size)
        level, swing, slope = fit.means.take(points, 1) + (fit.roots.take(points, 2) * of_state).sum(axis=1)
        sizes = [*(self.scale * fit.sizes.take(points, 1)), np.full(len(points), JUMP)][: len(effects)]

        starts = np.array([level + self._lift[points] - self.centre, swing, np.maximum(slope, 0)])
        moves = np.column_stack([np.ones(len(fading)), fading, self._carried]) @ starts
        paths = normals.once(("paths", self.loadings, effects.tobytes(), self.is_past), lambda: self._paths(normals))
        for size, path in zip(sizes, paths, strict=True):
            moves += size * path[:-1]
        if not self.is_past:
            # One number then sets the mean of what is new in the term, and the others only shape the path about it.
            covariances = self._covariances(effects[:, :, len(self.before) :])
            variances = np.square(sizes)
            variance = self._weights @ covariances @ variances
            drawn = sum(size * path[-1] for size, path in zip(sizes, paths, strict=True))
            moves += covariances @ (variances * (np.sqrt(variance) * self.normal(normals) - drawn) / variance)
        return moves

    def recentred(self) -> Self:
        level, swing, _ = self.fit.means @ self.fit.weights
        return replace(self, centre=float(level + swing * self._weights @ self._effects[1]))

    def following(self, fit: DriftFit, correlation: float) -> "Walk":
        """Return a path for something else that the same rows show, which moves with this one."""
        own = f"{self.rate} costs"
        shared = [(stream, correlation * weight) for stream, weight in self.loadings if correlation]
        loadings = (*shared, ((own,), math.sqrt(1 - correlation**2)))
        partner = (self.rate, correlation) if correlation else None
        return replace(self, fit=fit, rate=own, loadings=loadings, partner=partner, centre=0.0, changes=())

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
        return Shock(size, loadings=own, centre=self.centre - special.logit(rate))

    def _of_evidence(self, normals: Normals, name: str) -> Floats:
        own = normals.of_evidence(self.evidence, f"{self.rate} {name}")
        if self.partner is None:
            return own
        rate, correlation = self.partner
        return correlation * normals.of_evidence(self.evidence, f"{rate} {name}") + math.sqrt(1 - correlation**2) * own

    def _covariances(self, effects: Floats) -> Floats:
        """Return each part's covariance between a step and the mean over the term, as steps × parts."""
        return np.einsum("psn,pn->sp", effects, self._weights @ effects)

    def _paths(self, normals: Normals) -> Floats:
        """Return each part at unit size, as parts × steps × scenarios, with the mean of what is new as a last step."""
        effects = self._effects[0]
        earlier = len(self.before) + self.is_past * len(self.steps)
        names = [("before", place) if place < earlier else (place - earlier,) for place in range(effects.shape[2])]
        paths: list[Floats] = []
        for part, effect in zip(_PARTS, effects, strict=False):
            effect = np.vstack([effect, self._weights @ effect * (np.arange(len(names)) >= earlier)])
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
            changes = sum(now < change <= middle for change in self.changes)
            kept = 0 if changes else swing_kept(last.ends - last.begins, length, max(step.begins - last.ends, 0))
            effects[:, place] = effects[:, place - 1] * np.array([[1], [kept], [0], [1]])
            swing = swing_variance(length) - kept**2 * swing_variance(last.ends - last.begins)
            effects[:, place, place] = np.sqrt(np.array([middle - now, swing, noise_variance(length), changes]))
            fading[place] = kept * fading[place - 1]
            now = middle
        return effects[: 3 + bool(self.changes), -len(self.steps) :, 1:], fading[-len(self.steps) :]

    @cached_property
    def _carried(self) -> Floats:
        """Return the years over which an adverse slope has run, at each step."""
        last = self.fit.history.edges[-2] / 2 - self.fit.idle_years
        middles = np.array([(step.begins + step.ends) / 2 for step in self.steps])
        begins = math.inf if self.is_past else self.steps[0].begins
        skipped = np.maximum(np.minimum(middles, begins) + self.fit.idle_years - _LONGEST_GAP, 0)
        return np.maximum(middles - last - skipped, 0)

    @cached_property
    def _lift(self) -> Floats:
        """Return what a step's log-odds need, to keep the rise in the mean that its periods' noise gives."""
        length = self._weights @ [step.ends - step.begins for step in self.steps]
        _, swing, noise = self.fit.sizes
        hidden = swing**2 * (swing_variance(self.period) - swing_variance(length))
        hidden += noise**2 * (noise_variance(self.period) - noise_variance(length))
        if self.fit.history.is_scale:
            return self.scale**2 * np.maximum(hidden, 0) / 2
        level = self.fit.means[0]
        rates = special.expit(level + self.scale * np.outer(_NODES, np.sqrt(np.maximum(hidden, 0))))
        return special.logit(np.average(rates, axis=0, weights=_NODE_WEIGHTS).clip(1e-300, 1 - 1e-16)) - level

    @cached_property
    def _weights(self) -> Floats:
        return np.array([step.weight for step in self.steps])

    @cached_property
    def _size_ranks(self) -> Floats:
        return special.ndtri(self.fit.weights.cumsum()[:-1].clip(0, 1))
