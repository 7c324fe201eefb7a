"""One plan for all of a policy's wordings: for its endorsements' prices, its forecast and its place in a book."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from algoins.contract.keys.overrides import changed
from algoins.contract.loading import Contract
from algoins.core.arrays import Indices
from algoins.core.errors import InputError
from algoins.core.hashing import digest_of
from algoins.cover.claims import RealClaims
from algoins.cover.terms import PolicyTerms
from algoins.drift.calendar import years_between
from algoins.losses.plan import EventPlan, Peril, Plan, SegmentPlan
from algoins.planning.make_plan import terms_of
from algoins.policy.cover import Cover, Decisions, InForce, Occurrences, name_of
from algoins.policy.record import Policy, Wording
from algoins.pricing.basis import PricingBasis
from algoins.pricing.pricer import Pricer
from algoins.tables.dates import Days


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
                self._planned[wording.origin] = own, basis, pricer.plan_for(own.risk, basis)
            return InForce(wording, terms, *self._planned[wording.origin], self.time_of(wording.since))

        #: The wording as it was written. Errors from before the term are made by its model, and at its pace.
        self.first = replace(
            period_of(policy.first, terms_of(policy.first.keys, policy.term)), begins=-math.inf, ends=0
        )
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

    @property
    def is_one_wording(self) -> bool:
        """Tell whether the policy's claims are those of a plain quote on its present wording."""
        meets_earlier_errors = self.policy.keys.timing.basis == "claims_made"
        return len(self.periods) == 1 and not (meets_earlier_errors and self.first.plan != self.present.plan)

    def period_at(self, time: float) -> InForce:
        return next(period for period in (self.first, *self.periods) if time < period.ends)

    def period_of_rows(self, days: Days | None, size: int, source: str) -> Indices:
        """Return the place of the period in which each of some rows lies."""
        return np.array(self._period_of_wording)[self.policy.places_of(days, size, source)]

    @cached_property
    def decisions(self) -> list[Decisions]:
        """Return the decisions of each period. A wording states the term's total, so those left come evenly."""
        found = []
        made = defaultdict[str, float](float)
        parts: dict[tuple[str, str], str] = {}
        for period in (self.first, *self.periods):
            begins = max(period.begins, 0)
            for stated in period.plan.segments:
                pace = max(stated.decisions - made[stated.name], 0) / (self.years - begins)
                made[stated.name] += pace * (period.ends - begins)
                segment = replace(stated, perils=self.perils(period, stated.name))
                part = parts.setdefault((segment.name, _errors_of(segment)), name_of(period))
                found.append(Decisions(segment, period.begins, period.ends, pace, part))
        return found

    @cached_property
    def _occurrences(self) -> list[Occurrences]:
        """Return the events of each period. One that is covered only later occurs as it is first described."""
        found = []
        parts: dict[tuple[str, str], str] = {}
        for period in (self.first, *self.periods):
            events: dict[str, EventPlan] = {}
            for later in reversed(self._from(period)):
                events |= later.plan.events
            for key, event in events.items():
                part = parts.setdefault((key, digest_of([event])), name_of(period))
                found.append(Occurrences(key, event, period.begins, period.ends, part))
        return found

    def perils(self, period: InForce, segment: str) -> dict[str, Peril]:
        """Return a segment's perils. An error that has no cost in its own period may be claimed in a later one."""
        perils: dict[str, Peril] = {}
        for later in reversed(self._from(period)):
            perils |= later.segments[segment].perils
        return perils

    def _from(self, period: InForce) -> list[InForce]:
        return [later for later in (self.first, *self.periods) if later.begins >= period.begins]

    def plan(self, so_far: ClaimsSoFar | None = None, decisions: Sequence[Decisions] | None = None) -> Plan:
        """Return the plan of the whole policy, by default with the decisions that its wordings state."""
        real: list[list[RealClaims]] = [[] for _ in self.periods]
        for place, claims in zip(self._period_of_wording, so_far.by_wording if so_far else (), strict=False):
            real[place] += claims
        cover = Cover(self.periods, self.present, so_far.until if so_far else -math.inf)
        plan = cover.plan(self.decisions if decisions is None else decisions, self._occurrences, real)
        counts_real_claims = so_far is not None and decisions is None
        return replace(plan, posterior=self.first.plan.posterior, counts_real_claims=counts_real_claims)

    def as_written(self) -> Plan:
        """Return the plan of the first wording alone, cut on the same days, so that it meets the same numbers."""
        first = self.first
        periods = [replace(first, begins=period.begins, ends=period.ends) for period in self.periods]
        decisions = [
            replace(decision, segment=segment, pace=segment.decisions / self.years)
            for decision in self.decisions
            if (segment := first.segments.get(decision.segment.name))
        ]
        events = first.plan.events
        occurrences = [
            replace(occurrence, event=events[occurrence.key])
            for occurrence in self._occurrences
            if occurrence.key in events
        ]
        return Cover(periods, first, -math.inf).plan(decisions, occurrences, [[] for _ in periods])


def _errors_of(segment: SegmentPlan) -> str:
    """Return what two lots of decisions must share to have the same errors and costs."""
    perils = {kind: replace(peril, covered=True, defence=0.0) for kind, peril in segment.perils.items()}
    return digest_of([segment.tree, perils, segment.evidence, segment.site])
