"""Each scenario's rates, for one block of scenarios. Segments that share evidence share the draws."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import special

from algoins.arrays import Floats
from algoins.evaluation.tree import Branch, Split
from algoins.losses.drift import Movement
from algoins.losses.inversion import Rate
from algoins.losses.plan import Plan, RateName, SegmentPlan
from algoins.losses.reweighting import Members
from algoins.losses.streams import Streams


class RateDraws:
    def __init__(self, plan: Plan, block: object, size: int) -> None:
        member, self._posterior = plan.membership, plan.posterior
        self.size, self._member = size, member
        self.streams = Streams(size, (*(member.own if member else [plan.seed]), block))
        self._book = Streams(size, ("book", member.book_seed if member else None, block))
        # Alone, evidence is known by a segment that holds it, so that other counts meet the same numbers.
        self._holders = {each.evidence: each.name for each in sorted(plan.segments, key=lambda each: each.name)}
        #: The names of the normal numbers that have stood behind a rate.
        self.used: dict[RateName, None] = {}
        self._drawn: dict[tuple[Any, ...], Floats] = {}
        #: On the chance of a covered claim, where reported claims have shown it to be wrong.
        self.factor: Floats | None = None
        if plan.posterior:
            # Each scenario takes a draw by the rank of its own number for the leading rate, which in a book it shares.
            count = len(plan.posterior.normals[plan.posterior.leading])
            ranks = special.ndtr(self._prior_normal(plan.posterior.leading)) * count
            self._chosen = np.minimum(ranks, count - 1).astype(np.intp)
            self.factor = None if plan.posterior.factors is None else plan.posterior.factors[self._chosen]

    def rates(self, segment: SegmentPlan, *period: int, splits: Iterable[Split] | None = None) -> dict[Split, Floats]:
        """The chance of a yes at each split. A `period` of past experience has a drift of its own.

        Where rates move within the term, a step counts by the share of the decisions that reach the split in it.
        """
        reached: dict[Branch, Floats] = {}
        rates = {}
        for split in segment.tree if splits is None else splits:
            path = self.path(segment, split, *period)
            if (walk := segment.tree[split].drift) and len(path) > 1:
                weights = reached.get(split.after, np.array([[step.weight] for step in walk.steps]))
                reached[split.name, True] = weights * path
                reached[split.name, False] = weights - reached[split.name, True]
                path = reached[split.name, True].sum(axis=0, keepdims=True) / np.maximum(weights.sum(axis=0), 1e-300)
            rates[split] = np.minimum(path[0], 1)
            peril = segment.perils.get(split.kind or "")
            if self.factor is not None and split.kind and peril and peril.covered and not segment.is_past:
                # What even a claim from every error cannot explain must be more errors.
                rates[split] = np.minimum(path[0] * np.maximum(self._claim_chance(segment, split.kind), 1), 1)
        return rates

    def path(self, segment: SegmentPlan, split: Split, *period: int) -> Floats:
        """A rate as the steps of the term × scenarios."""
        rate = segment.tree[split]
        drawn = self._draw(rate, (segment.evidence, split.name))
        if rate.drift is None and not rate.shift:
            return drawn[None]
        moves = np.full((1, 1), rate.shift) if rate.drift is None else rate.shift + self._moves(rate.drift, period)
        # The log-odds move, but a logarithm and its inverse would take ten times as long as this.
        yes = np.exp(np.clip(moves, -500, 500, out=moves), out=moves) * drawn
        return yes / (yes + (1 - drawn))

    def claim_chance(self, segment: SegmentPlan, kind: str) -> Floats:
        """That an error becomes a claim."""
        return np.minimum(self._claim_chance(segment, kind), 1)

    def _claim_chance(self, segment: SegmentPlan, kind: str) -> Floats:
        peril = segment.perils[kind]
        chance = self._draw(peril.claim_rate, (None, kind)) * (1 - peril.caught)
        return chance if self.factor is None or not peril.covered else chance * self.factor

    def members(self, segment: SegmentPlan, kind: str) -> Members | None:
        """Draw the distribution of a kind's costs in each scenario, where that is uncertain."""
        return segment.perils[kind].severity.members(self._evidence_streams(segment.evidence).of(f"{kind} amounts"))

    def occurrences(self, key: str, shared_as: str | None) -> Streams:
        """The numbers behind an event's count."""
        if self._member and shared_as is not None:
            return self._book.of("event", self._member.family, shared_as)
        return self.streams.of(key, "count")

    def normal(self, name: RateName) -> Floats:
        self.used[name] = None
        if self._posterior and name in self._posterior.normals:
            return self._posterior.normals[name][self._chosen]
        return self._prior_normal(name)

    def _prior_normal(self, name: RateName) -> Floats:
        evidence, rate = name
        if evidence is None:
            return self.streams.normal("claim rate", rate)
        return self._evidence_streams(evidence).normal(rate)

    def _evidence_streams(self, evidence: str) -> Streams:
        if self._member:
            return self._book.of("evidence", evidence)
        return self.streams.of("evidence", self._holders.get(evidence))

    def _draw(self, rate: Rate, name: RateName) -> Floats:
        is_learnt = self._posterior and name in self._posterior.normals
        if self._member and name[0] is not None and not (is_learnt or rate.is_known):
            return _shared_in_book(self._evidence_streams(name[0]).of(name[1]), Rate(rate.mean, rate.size))
        return self._once((rate.mean, rate.size, name), lambda: rate.drawn(self.size, partial(self.normal, name)))

    def _moves(self, movement: Movement, period: tuple[int, ...]) -> Floats:
        return self._once((movement, period), lambda: movement.moves(_Normals(self, period)))

    def drift_normal(self, *names: object) -> Floats:
        def drawn() -> Floats:
            own = self.streams.normal("drift", *names)
            if (member := self._member) is None:
                return own
            shared = _shared_in_book(self._book.of("drift", member.family, *names))
            return math.sqrt(member.correlation) * shared + math.sqrt(1 - member.correlation) * own

        return self._once(("drift", *names), drawn)

    def _once(self, key: tuple[Any, ...], draw: Callable[[], Floats]) -> Floats:
        if key not in self._drawn:
            self._drawn[key] = draw()
        return self._drawn[key]


@dataclass(frozen=True)
class _Normals:
    draws: RateDraws
    period: tuple[int, ...]

    def of_drift(self, *names: object) -> Floats:
        return self.draws.drift_normal(*self.period, *names)

    def of_evidence(self, evidence: str, rate: str) -> Floats:
        return self.draws.normal((evidence, rate))


@lru_cache(maxsize=256)
def _shared_in_book(streams: Streams, rate: Rate | None = None) -> Floats:
    """The normal numbers, or a rate's draws from them, that the contracts on one model all meet."""
    numbers = rate.at(streams.normal()) if rate else streams.normal()
    numbers.flags.writeable = False
    return numbers
