"""One plan for all of a policy's wordings, behind its endorsements' prices, its forecast and its place in a book.

An error is made by the model and at the pace of its own day. Its claim meets the wording of the day on which the cover
responds. Times are in years from the term's start.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from algoins.contract.keys.overrides import changed
from algoins.contract.keys.timing import Timing
from algoins.contract.loading import Contract
from algoins.core.arrays import Indices
from algoins.core.errors import InputError
from algoins.core.hashing import digest_of
from algoins.cover.claims import RealClaims
from algoins.cover.terms import PolicyTerms
from algoins.drift.calendar import years_between
from algoins.losses.extremes import widest
from algoins.losses.plan import Peril, Plan, SegmentPlan, WordingPlan
from algoins.planning.make_plan import terms_of
from algoins.policy.record import Policy, Wording
from algoins.pricing.basis import PricingBasis
from algoins.pricing.pricer import Pricer
from algoins.tables.dates import Days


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


@dataclass(frozen=True)
class ClaimsSoFar:
    """The claims that were made before some time. They take the place of the simulated ones."""

    by_wording: Sequence[Sequence[RealClaims]]
    until: float


class PolicyPlans:
    """A policy's wordings, each with its evidence read and its errors planned."""

    def __init__(self, pricer: Pricer, contract: Contract, earlier: "PolicyPlans | None" = None) -> None:
        """`contract` is the present wording, with its transactions. What `earlier` has planned is taken over."""
        self.pricer = pricer
        self.policy = policy = Policy.of(contract.transactions, contract.source)
        self.years = policy.term.years if policy.term else 1.0
        try:
            policy.keys.check_size(len(policy.wordings))
        except ValueError as error:
            raise InputError.at(contract.source, str(error)) from None

        self._planned: dict[tuple[str, str], tuple[Contract, PricingBasis, Plan]] = dict(
            earlier._planned if earlier else {}
        )

        def period_of(wording: Wording, terms: PolicyTerms) -> InForce:
            if wording.origin not in self._planned:
                own = contract.with_keys(changed(wording.stated, {"written": None}))
                basis = pricer.basis(own)
                self._planned[wording.origin] = own, basis, pricer.ground_up_plan(own, basis)
            return InForce(wording, terms, *self._planned[wording.origin], self.time_of(wording.since))

        self.first = period_of(policy.first, terms_of(policy.first.keys, policy.term))
        every = list(map(period_of, policy.wordings, policy.terms))
        #: The present wording, whose expenses, objective and lag to a claim hold for the whole term.
        self.present = every[-1]
        #: A change that alters no claim and no payment begins no period.
        self.periods: list[InForce] = []
        self._period_of_wording = []
        for period in every:
            if not self.periods or period.priced_as != self.periods[-1].priced_as:
                self.periods.append(period)
            self._period_of_wording.append(len(self.periods) - 1)
        ends = [*(period.begins for period in self.periods[1:]), self.years]
        self.periods = [replace(period, ends=end) for period, end in zip(self.periods, ends, strict=True)]

    def time_of(self, day: date) -> float:
        """Return the time at the start of a day. The first wording's `since` stands for the term's start."""
        term = self.policy.term
        return years_between(term.start, day) if term and day != date.min else 0.0

    def period_at(self, time: float) -> InForce:
        return next(period for period in self.periods if time < period.ends)

    def period_of_rows(self, days: Days | None, size: int, source: str) -> Indices:
        """Return the place of the period in which each of some rows lies."""
        return np.array(self._period_of_wording)[self.policy.places_of(days, size, source)]

    @cached_property
    def decisions(self) -> list[Decisions]:
        """Return the term's decisions. A wording states their total, so those left come evenly in the time left."""
        found, made = [], defaultdict[str, float](float)
        parts: dict[tuple[str, str], str] = {}
        for period in self.periods:
            for segment in period.plan.segments:
                pace = max(segment.decisions - made[segment.name], 0) / (self.years - period.begins)
                made[segment.name] += pace * (period.ends - period.begins)
                segment = replace(segment, perils=self.perils(period, segment.name))
                is_first = period is self.periods[0]
                part = parts.setdefault((segment.name, _errors_of(segment)), "" if is_first else _name_of(period))
                found.append(Decisions(segment, -math.inf if is_first else period.begins, period.ends, pace, part))
        return found

    def perils(self, period: InForce, segment: str) -> dict[str, Peril]:
        """Return a segment's perils. An error that has no cost in its own period may be claimed in a later one."""
        perils: dict[str, Peril] = {}
        for later in reversed([other for other in self.periods if other.begins >= period.begins]):
            perils |= self._segments[later][segment].perils
        return perils

    @cached_property
    def _segments(self) -> dict[InForce, dict[str, SegmentPlan]]:
        return {period: {segment.name: segment for segment in period.plan.segments} for period in self.periods}

    def plan(self, so_far: ClaimsSoFar | None = None, decisions: Sequence[Decisions] | None = None) -> Plan:
        """Return the plan of the whole policy, by default with the decisions that its wordings state."""
        real = defaultdict[int, list[RealClaims]](list)
        for place, claims in zip(self._period_of_wording, so_far.by_wording if so_far else (), strict=False):
            real[place] += claims
        known_until = so_far.until if so_far else -math.inf
        decisions = self.decisions if decisions is None else decisions
        return self._plan(self.periods, self.present, decisions, real, known_until)

    def as_written(self) -> Plan:
        """Return the plan of the first wording alone, cut on the same days, so that it meets the same numbers."""
        periods = [replace(self.first, begins=period.begins, ends=period.ends) for period in self.periods]
        first = {segment.name: segment for segment in self.first.plan.segments}
        decisions = [
            replace(own, segment=first[own.segment.name], pace=first[own.segment.name].decisions / self.years)
            for own in self.decisions
            if own.segment.name in first
        ]
        return self._plan(periods, self.first, decisions, {}, -math.inf)

    def _plan(
        self,
        periods: Sequence[InForce],
        last: InForce,
        decisions: Iterable[Decisions],
        real: dict[int, list[RealClaims]],
        known_until: float,
    ) -> Plan:
        timing = last.contract.timing

        def claims_met(begins: float, ends: float) -> list[float]:
            return [self._met(timing, period, begins, ends, known_until) for period in periods]

        wordings = []
        for place, (period, met) in enumerate(zip(periods, claims_met(-math.inf, self.years), strict=True)):
            covered = {
                (segment.name, kind): peril.defence
                for segment in period.plan.segments
                for kind, peril in segment.perils.items()
                if peril.covered
            }
            # Whichever wording is in force when the known claims end meets the same numbers from then on.
            name = "from now" if period.begins <= known_until < period.ends else _name_of(period)
            terms = replace(period.terms, claims_met=met / self.years)
            wordings.append(WordingPlan(terms, period.plan.events, covered, name, tuple(real.get(place, ()))))

        together = defaultdict[tuple[str, str], list[Decisions]](list)
        for own in decisions:
            together[own.segment.name, own.part].append(own)
        segments = []
        for (_, part), group in together.items():
            met = np.sum([own.pace * np.array(claims_met(own.begins, own.ends)) for own in group], axis=0)
            count = math.ceil(round(sum(own.in_term for own in group), 6)) or math.ceil(np.sum(met))
            segment = _as_ever_covered(group[0].segment, wordings)
            segments.append(
                replace(segment, decisions=count, claims_met=tuple((met / (count or 1)).tolist()), part=part)
            )
        order = {name: position for position, name in enumerate(last.plan.names)}
        return replace(
            last.plan,
            segments=sorted(segments, key=lambda segment: order[segment.name]),
            terms=widest([wording.terms for wording in wordings]),
            posterior=self.first.plan.posterior,
            policy=tuple(wordings),
        )

    def _met(self, timing: Timing, period: InForce, begins: float, ends: float, known_until: float) -> float:
        """Return the years' worth of errors, of those made from `begins` to `ends`, whose claims a period meets.

        Claims that were made before `known_until` are left out.
        """
        if timing.basis == "occurrence":
            return timing.unreported(max(begins, period.begins), min(ends, period.ends), known_until)
        retroactive = period.contract.timing.retroactive
        begins = max(
            begins,
            years_between(self.policy.keys.exposure.start or retroactive, retroactive) if retroactive else -math.inf,
        )
        closes = period.ends + timing.extended_months / 12 if period.ends == self.years else period.ends
        at_opening = timing.unreported(begins, ends, max(period.begins, known_until))
        at_closing = timing.unreported(begins, ends, max(closes, known_until))
        return max(at_opening - at_closing, 0)


def _name_of(period: InForce) -> str:
    return f"from {period.begins:.4f}"


def _errors_of(segment: SegmentPlan) -> str:
    """Return what two lots of decisions must share to have the same errors and costs."""
    perils = {kind: replace(peril, covered=True, defence=0.0) for kind, peril in segment.perils.items()}
    return digest_of([segment.tree, perils, segment.evidence])


def _as_ever_covered(segment: SegmentPlan, wordings: Sequence[WordingPlan]) -> SegmentPlan:
    """Return a segment with the widest cover that any wording gives its perils."""
    perils = {}
    for kind, peril in segment.perils.items():
        met = [wording.meeting(segment.name, kind, peril) for wording in wordings]
        perils[kind] = replace(peril, covered=any(own.covered for own in met), defence=max(own.defence for own in met))
    return replace(segment, perils=perils)
