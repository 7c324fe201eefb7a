"""Each scenario's rates, for one block of scenarios. Segments that share evidence share the draws."""

import math
from functools import partial

import numpy as np
from scipy import special

from algoins.arrays import Floats
from algoins.evaluation.tree import Branch, Split
from algoins.losses.inversion import Rate
from algoins.losses.plan import Plan, RateName, SegmentPlan
from algoins.losses.reweighting import Reweighting
from algoins.losses.streams import Streams


class RateDraws:
    def __init__(self, plan: Plan, block: object, size: int) -> None:
        member, self._posterior = plan.membership, plan.posterior
        self.size, self._member = size, member
        self.streams = Streams(size, (*(member.own if member else [plan.seed]), block))
        self._book = Streams(size, ("book", member.book_seed if member else None, block))
        # Alone, evidence is known by a segment that holds it, so that other counts meet the same numbers.
        self._holders = {each.evidence: each.name for each in sorted(plan.segments, key=lambda each: each.name)}
        #: The rates that have been drawn, before drift.
        self.drawn: dict[tuple[Rate, RateName], Floats] = {}
        self._shocks: dict[tuple[int, ...], Floats] = {}
        #: On the chance of a covered claim, where reported claims have shown it to be wrong.
        self.factor: Floats | None = None
        if plan.posterior:
            # Each scenario takes a draw by the rank of its own number for the leading rate, which in a book it shares.
            count = len(plan.posterior.normals[plan.posterior.leading])
            ranks = special.ndtr(self._prior_normal(plan.posterior.leading)) * count
            self._chosen = np.minimum(ranks, count - 1).astype(np.intp)
            self.factor = None if plan.posterior.factors is None else plan.posterior.factors[self._chosen]

    def rate(self, segment: SegmentPlan, split: Split, *period: int) -> Floats:
        """The chance of a yes. A `period` of past experience has a drift of its own."""
        rate = segment.tree[split]
        drawn = self._draw(rate, (segment.evidence, split.name))
        if rate.drift or rate.shift:
            drawn = special.expit(special.logit(drawn) + rate.shift + (rate.drift and rate.drift * self._shock(period)))
        if self.factor is not None and split.kind in segment.perils and segment.perils[split.kind].covered:
            # What even a claim from every error cannot explain must be more errors.
            drawn = np.minimum(drawn * np.maximum(self._claim_chance(segment, split.kind), 1), 1)
        return drawn

    def claim_chance(self, segment: SegmentPlan, kind: str) -> Floats:
        """That an error becomes a claim."""
        return np.minimum(self._claim_chance(segment, kind), 1)

    def _claim_chance(self, segment: SegmentPlan, kind: str) -> Floats:
        peril = segment.perils[kind]
        chance = self._draw(peril.claim_rate, (None, kind)) * (1 - peril.caught)
        return chance if self.factor is None or not peril.covered else chance * self.factor

    def chance_of(self, segment: SegmentPlan, branch: Branch, *period: int) -> Floats:
        """That a decision reaches a branch of the tree."""
        splits, chance = {split.name: split for split in segment.tree}, np.ones(self.size)
        while branch:
            rate = self.rate(segment, split := splits[branch[0]], *period)
            chance, branch = chance * (rate if branch[1] else 1 - rate), split.after
        return chance

    def reweighting(self, segment: SegmentPlan, kind: str) -> Reweighting | None:
        """Of a severity that was read off the evidence."""
        if (cases := segment.perils[kind].cases) is None:
            return None
        return Reweighting.drawn(cases, lambda band: self.normal((segment.evidence, f"{kind} amounts {band}")))

    def normal(self, name: RateName) -> Floats:
        if self._posterior and name in self._posterior.normals:
            return self._posterior.normals[name][self._chosen]
        return self._prior_normal(name)

    def _prior_normal(self, name: RateName) -> Floats:
        evidence, rate = name
        if evidence is None:
            return self.streams.normal("claim rate", rate)
        if self._member:
            return self._book.normal("evidence", evidence, rate)
        return self.streams.normal("evidence", self._holders.get(evidence), rate)

    def _draw(self, rate: Rate, name: RateName) -> Floats:
        if (rate, name) not in self.drawn:
            self.drawn[rate, name] = rate.drawn(self.size, partial(self.normal, name))
        return self.drawn[rate, name]

    def _shock(self, period: tuple[int, ...]) -> Floats:
        if period not in self._shocks:
            shock = self.streams.normal("drift", *period)
            if member := self._member:
                shared = self._book.normal("drift", member.family)
                shock = math.sqrt(member.correlation) * shared + math.sqrt(1 - member.correlation) * shock
            self._shocks[period] = shock
        return self._shocks[period]
