"""Which wording meets which claims, as a `Plan`.

An error is made by the model and at the pace of its own day. Its claim meets the wording of the day on which the cover
responds. Times are in years from the term's start.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from algoins.contract.loading import Contract
from algoins.core.arrays import Floats
from algoins.core.hashing import digest_of
from algoins.cover.claims import RealClaims
from algoins.cover.terms import PolicyTerms
from algoins.drift.calendar import years_between
from algoins.losses.extremes import widest
from algoins.losses.plan import EventPlan, Plan, SegmentPlan, WordingPlan
from algoins.policy.record import Wording
from algoins.pricing.basis import PricingBasis


@dataclass(frozen=True, eq=False)
class InForce:
    """The time for which one wording is in force."""

    wording: Wording
    terms: PolicyTerms
    contract: Contract
    basis: PricingBasis
    #: Of a whole term on this wording, before any terms.
    plan: Plan
    begins: float = 0.0
    ends: float = math.inf

    @cached_property
    def segments(self) -> dict[str, SegmentPlan]:
        return {segment.name: segment for segment in self.plan.segments}

    @property
    def retroactive(self) -> float:
        """Return the time of the earliest error that claims-made cover meets."""
        day = self.contract.timing.retroactive
        term = self.contract.risk.term
        return years_between(term.start, day) if day and term else -math.inf

    @cached_property
    def priced_as(self) -> str:
        """Return what two wordings must share to cost the same."""
        layers = self.wording.keys.tower.items()
        reinstatements = [f"{self.wording.premiums[name]:.9g}" for name, layer in layers if layer.reinstatements]
        return digest_of([self.plan, self.terms, reinstatements])


@dataclass(frozen=True, eq=False)
class Decisions:
    """Decisions that one segment makes at a steady pace. Those before the term begin at −∞."""

    segment: SegmentPlan
    begins: float
    ends: float
    #: The number in a year.
    pace: float
    #: Decisions with one name are drawn together.
    part: str

    @property
    def in_term(self) -> float:
        return self.pace * max(self.ends - max(self.begins, 0), 0)


@dataclass(frozen=True, eq=False)
class Occurrences:
    """An event, for the time in which it has one rate and one cost."""

    key: str
    event: EventPlan
    begins: float
    ends: float
    part: str


@dataclass(frozen=True, eq=False)
class Cover:
    """The wordings that meet a term's claims in turn."""

    periods: Sequence[InForce]
    #: The wording whose lag to a claim and reporting period hold for the whole term.
    last: InForce
    #: Claims that were made before this time are known, and are not simulated.
    known_until: float

    def plan(
        self, decisions: Sequence[Decisions], occurrences: Iterable[Occurrences], real: Sequence[Sequence[RealClaims]]
    ) -> Plan:
        """Return what to simulate. `real` has each period's known claims."""
        wordings = [self._wording(period, decisions, own) for period, own in zip(self.periods, real, strict=True)]
        order = {name: position for position, name in enumerate(self.last.plan.names)}
        segments = [_as_ever_covered(segment, wordings) for segment in self._segments(decisions)]
        return replace(
            self.last.plan,
            segments=sorted(segments, key=lambda segment: order[segment.name]),
            terms=widest([wording.terms for wording in wordings]),
            policy=tuple(wordings),
            event_parts=tuple(self._events(occurrences)),
        )

    def _wording(self, period: InForce, decisions: Iterable[Decisions], real: Sequence[RealClaims]) -> WordingPlan:
        covered = {
            (segment.name, kind): peril.defence
            for segment in period.plan.segments
            for kind, peril in segment.perils.items()
            if peril.covered
        }
        # Whichever wording is in force when the known claims end meets the same numbers from then on.
        name = "from now" if period.begins <= self.known_until < period.ends else name_of(period)
        made = defaultdict[str, float](float)
        for decision in decisions:
            made[decision.segment.name] += decision.pace * max(
                min(decision.ends, period.ends) - max(decision.begins, period.begins), 0
            )
        stated = {segment.name: float(segment.decisions) for segment in period.plan.segments}
        return WordingPlan(period.terms, covered, name, tuple(real), dict(made) if any(made.values()) else stated)

    def _segments(self, decisions: Iterable[Decisions]) -> Iterator[SegmentPlan]:
        """Yield each part of each segment's decisions, with the share of its claims that each period meets."""
        together = defaultdict[tuple[str, str], list[Decisions]](list)
        for own in decisions:
            together[own.segment.name, own.part].append(own)
        for (_, part), group in together.items():
            met = np.sum([own.pace * self._met(own.begins, own.ends) for own in group], axis=0)
            count = math.ceil(round(sum(own.in_term for own in group), 6)) or math.ceil(met.sum())
            yield replace(group[0].segment, decisions=count, claims_met=tuple((met / (count or 1)).tolist()), part=part)

    def _events(self, occurrences: Iterable[Occurrences]) -> Iterator[tuple[str, EventPlan]]:
        """Yield each part of each event. Its rate is for a whole term."""
        together = defaultdict[tuple[str, str], list[Occurrences]](list)
        for own in occurrences:
            together[own.key, own.part].append(own)
        for (key, part), group in together.items():
            met = np.sum([self._met(own.begins, own.ends) for own in group], axis=0) / self.periods[-1].ends
            met *= [key in period.plan.events for period in self.periods]
            if met.any():
                yield key, replace(group[0].event, claims_met=tuple(met.tolist()), part=part)

    def _met(self, begins: float, ends: float) -> Floats:
        """Return the years' worth of errors, of those made from `begins` to `ends`, whose claims each period meets."""
        timing = self.last.contract.timing
        if timing.basis == "occurrence":
            spans = ((max(begins, period.begins), min(ends, period.ends)) for period in self.periods)
            return np.array([timing.unreported(first, last, self.known_until) for first, last in spans])
        met = []
        for period in self.periods:
            first = max(begins, period.retroactive)
            closes = period.ends + timing.extended_months / 12 if period is self.periods[-1] else period.ends
            at_opening = timing.unreported(first, ends, max(period.begins, self.known_until))
            at_closing = timing.unreported(first, ends, max(closes, self.known_until))
            met.append(max(at_opening - at_closing, 0))
        return np.array(met)


def name_of(period: InForce) -> str:
    """Name a period's random numbers. Those of the policy as written are its quote's own."""
    return "" if period.begins < 0 else f"from {period.begins:.4f}"


def _as_ever_covered(segment: SegmentPlan, wordings: Sequence[WordingPlan]) -> SegmentPlan:
    """Return a segment with the widest cover that any wording gives its perils."""
    perils = {}
    for kind, peril in segment.perils.items():
        met = [wording.meeting(segment.name, kind, peril) for wording in wordings]
        perils[kind] = replace(peril, covered=any(own.covered for own in met), defence=max(own.defence for own in met))
    return replace(segment, perils=perils)
