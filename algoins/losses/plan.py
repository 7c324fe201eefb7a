"""What to simulate, as plain data. It can be hashed, sent to a worker, and built by hand."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from algoins.core.arrays import Flags, Floats
from algoins.core.hashing import digest_of
from algoins.cover.claims import RealClaims
from algoins.cover.terms import PolicyTerms
from algoins.drift.money import Money
from algoins.drift.movement import Movement
from algoins.evaluation.tree import Split, shares_by_kind
from algoins.losses.rate import Rate
from algoins.losses.site import SiteShift
from algoins.sampling.inversion import binomial
from algoins.sampling.streams import Streams
from algoins.severity.distributions import Severity

#: What a normal number stands behind: ("evidence", its fingerprint, a rate), ("claim rate", a kind), ("drift", …),
#: or a part of a new site's shock, which is ("home", …) or ("site", …).
NormalName = tuple[Any, ...]


@dataclass(frozen=True)
class ScaleUncertainty:
    """The uncertainty in the scale of all the costs that one distribution gives."""

    #: The standard deviation of the scale's logarithm, and the name of the guess. Equal names are one guess.
    spread: float = 0.0
    name: str = ""
    #: Whether it leaves the median cost as it was stated, and not the mean.
    keeps_median: bool = False
    #: In place of those, the path that a history gives the costs of this kind and of those that share it.
    money: Money | None = None
    #: How the size of this kind's claims has moved, beside those of the others that share the money.
    relative_size: float = 1.0

    @property
    def mean(self) -> float:
        """Return the mean of the scale, exp(σ·Z − σ²/2), or of exp(σ·Z) if that keeps the median."""
        return math.exp(self.spread**2 / 2) if self.keeps_median else 1.0


@dataclass(frozen=True, eq=False)
class RealCosts:
    """What errors that have happened did cost, in the severity's units."""

    erring: Floats
    #: Under a warranty by amount, the sum of the amounts that the model got right.
    correct: float


@dataclass(frozen=True)
class Peril:
    """The claims from one kind of error in one segment."""

    severity: Severity
    claim_rate: Rate = field(default_factory=lambda: Rate(1.0))
    caught: float = 0.0
    covered: bool = True
    #: What the severity's costs are multiplied by.
    scale: float = 1.0
    #: Defence costs, as a share of the claim.
    defence: float = 0.0
    #: Under a warranty by amount, the distribution of the amounts that the model gets right.
    correct_amounts: Severity | None = None
    scale_uncertainty: ScaleUncertainty = ScaleUncertainty()
    #: In a past period: the share of its claims that were large enough to be counted, or what each did cost.
    counted: float = 1.0
    real: RealCosts | None = None
    #: Under a warranty by amount, the path that a history gives the log-odds of the rate by amount.
    drift_by_amount: Movement | None = None
    #: It names the claims of several segments, where its severity is borrowed from those.
    pool: str = ""

    @property
    def claim_chance(self) -> float:
        """Return the mean chance that an error becomes a claim."""
        return self.claim_rate.mean * (1 - self.caught)

    @property
    def mean_cost(self) -> float:
        """Return the mean ground-up cost of one error: P(claim)·scale·(1 + defence)·E[X]."""
        mean = self.severity.typical_mean * self.scale_uncertainty.mean
        return self.claim_chance * self.scale * (1 + self.defence) * mean

    def at_usual_money(self) -> "Peril":
        """Return it with any money as unsteady as its history, but about that history's mean, for others' errors."""
        money = self.scale_uncertainty.money
        return replace(self, scale_uncertainty=ScaleUncertainty(money=money.recentred())) if money else self

    @property
    def can_occur(self) -> bool:
        return self.scale > 0 and self.claim_chance > 0


@dataclass(frozen=True)
class SegmentPlan:
    """One segment's decisions, their rates of error, and what each error can cost."""

    name: str
    decisions: int
    #: The chance of a yes at each split, from the root down.
    tree: dict[Split, Rate]
    #: By kind of error. One that is absent costs nothing.
    perils: dict[str, Peril]
    #: The fingerprint of its evidence. Segments with the same share the random numbers behind their rates.
    evidence: str = ""
    #: Whether its decisions have been made, so that each split says yes exactly as often as its rate has it.
    is_past: bool = False
    #: Under several wordings: the claims that each meets, as a multiple of those from these decisions.
    claims_met: tuple[float, ...] = ()
    #: It names the random numbers of a later part of a segment's decisions, such as those at a new threshold.
    part: str = ""
    #: It is None where the decisions are made at the evidence's own place.
    site: SiteShift | None = None

    def at_means(self) -> "SegmentPlan":
        """Return the segment with each rate known, and with no drift and no other site."""
        tree = {split: Rate(rate.mean, shift=rate.shift) for split, rate in self.tree.items()}
        return replace(self, tree=tree, site=None)

    @property
    def expected_errors(self) -> dict[str, float]:
        """Return the errors of each kind, at the rates' means and with no drift."""
        shares = shares_by_kind({split: rate.mean for split, rate in self.tree.items()})
        return {kind: self.decisions * share for kind, share in shares.items()}


@dataclass(frozen=True)
class Poisson:
    """Claims that come at a steady rate."""

    rate: float

    @property
    def most(self) -> float:
        return math.inf if self.rate else 0

    @property
    def usual(self) -> float:
        return self.rate

    def counts(self, streams: Streams, factor: float) -> Floats:
        """Draw each scenario's occurrences from Poisson(factor·rate)."""
        trials = 2.0**60  # so many that their binomial distribution is Poisson's
        return binomial(
            np.full(streams.size, trials), np.full(streams.size, factor * self.rate / trials), streams.normal
        )


@dataclass(frozen=True)
class Disparity:
    """One claim at most, which is likelier where some group's rate of favourable decisions is far below another's."""

    column: str
    #: Each group's rate: as measured, and its distribution.
    measured: dict[str, float]
    rates: dict[str, Rate]
    left_out: list[str]
    ratio: float
    claim_probability: float
    base_probability: float

    @property
    def most(self) -> float:
        return float(self.claim_probability + self.base_probability > 0)

    @property
    def usual(self) -> float:
        return self.base_probability

    def breached(self, streams: Streams) -> Flags:
        """Tell in which scenarios the lowest group's rate is under `ratio` times the highest."""
        rates = np.array([rate.drawn(streams.size, streams.of(name).normal) for name, rate in self.rates.items()])
        return rates.min(axis=0) < self.ratio * rates.max(axis=0) * (1 - 1e-12)

    def counts(self, streams: Streams, factor: float) -> Floats:
        """Draw 0 or 1 claims, with `factor` times the chance that goes with a breach or with none."""
        chance = np.where(self.breached(streams.of("groups")), self.claim_probability, self.base_probability)
        return (special.ndtr(streams.normal("claim")) < factor * chance).astype(float)


@dataclass(frozen=True)
class EventPlan:
    """Claims tied to no single decision."""

    name: str
    frequency: Poisson | Disparity
    severity: Severity
    #: In a book, the name under which the whole family meets the same occurrences.
    shared_as: str | None = None
    scale_uncertainty: ScaleUncertainty = ScaleUncertainty()
    #: These are as in a `SegmentPlan`.
    claims_met: tuple[float, ...] = ()
    part: str = ""


@dataclass(frozen=True)
class WordingPlan:
    """The cover that meets one part of a term's claims."""

    terms: PolicyTerms
    #: The defence share of each covered kind, by segment and kind. If it is None, the perils say so themselves.
    covered: dict[tuple[str, str], float] | None = None
    #: It names the random numbers behind its claims.
    name: str = ""
    real: tuple[RealClaims, ...] = ()
    #: Each segment's decisions in its time, by which events are spread. If it is None, those of the whole plan are.
    decisions: dict[str, float] | None = None

    def meeting(self, segment: str, kind: str, peril: Peril) -> Peril:
        """Return a peril as this wording covers it."""
        if self.covered is None:
            return peril
        return replace(peril, covered=(segment, kind) in self.covered, defence=self.covered.get((segment, kind), 0.0))


@dataclass(frozen=True)
class PosteriorSummary:
    """What a quote says of the reported claims and of what they taught."""

    reported_claims: int
    #: Of the covered kinds, in the contract period.
    expected_claims_before: float
    expected_claims_after: float
    effective_sample: float
    #: Where the claims were incredible under the contract's assumptions: which, and what was expected.
    surprise: str | None = None


@dataclass(frozen=True, eq=False)
class Posterior:
    """What reported claims teach, kept as the normal numbers behind the rates and their drift.

    So it carries over to another threshold or population, whose rates are other functions of the same numbers.
    """

    summary: PosteriorSummary
    #: Equally likely draws, from the fewest claims in the term to the most.
    normals: dict[NormalName, Floats]
    #: The unit vector along which a scenario's own numbers raise the claims fastest. They rank it among the draws.
    direction: dict[NormalName, float]
    #: After a surprise, how many times likelier a covered claim is than the contract has it, in each draw.
    factors: Floats | None = None

    @cached_property
    def digest(self) -> str:
        return digest_of(self)


@dataclass(frozen=True)
class Membership:
    """This says which random numbers a contract has to itself in a book, and which it shares."""

    #: Names its own streams, in place of its seed.
    streams: tuple[str, int]
    book_seed: int
    family: str
    #: The correlation of the drift within the family.
    correlation: float
    #: Its correlation with any other family's.
    market_correlation: float = 0.0


@dataclass(frozen=True, eq=False)
class Plan:
    """Plans are equal when their contents are."""

    segments: list[SegmentPlan]
    #: What each kind of error is called, by its key.
    kinds: dict[str, str]
    #: By where the contract states each, as in "events.0".
    events: dict[str, EventPlan] = field(default_factory=dict)
    terms: PolicyTerms = field(default_factory=PolicyTerms)
    scenarios: int = 100_000
    seed: int = 0
    is_averaged: bool = False
    posterior: Posterior | None = None
    membership: Membership | None = None
    #: A policy's wordings, in order. With these, `terms` and the perils are the widest of them, and only bound a loss.
    policy: tuple[WordingPlan, ...] = ()
    #: A policy's events in the place of `events`, by key, with a part for each rate and cost that one has had.
    event_parts: tuple[tuple[str, EventPlan], ...] | None = None
    #: Whether the real claims stand for errors that no segment shows, so that a warranty counts them.
    counts_real_claims: bool = False

    @property
    def occurring(self) -> tuple[tuple[str, EventPlan], ...]:
        """Return each event that is to be drawn, with its key."""
        return tuple(self.events.items()) if self.event_parts is None else self.event_parts

    @property
    def wordings(self) -> tuple[WordingPlan, ...]:
        """Return the covers that meet the claims in turn. A quote has one."""
        return self.policy or (WordingPlan(self.terms),)

    @property
    def decisions(self) -> int:
        return sum(segment.decisions for segment in self.segments)

    @cached_property
    def names(self) -> list[str]:
        """Return the segments' names. Where the decisions that were made stand beside those to come, they share one."""
        return list(dict.fromkeys(segment.name for segment in self.segments))

    def with_costs(self, change: Callable[[Severity, ScaleUncertainty], tuple[Severity, ScaleUncertainty]]) -> "Plan":
        """Change the severity of every peril and event."""

        def changed(claims: Any) -> Any:
            severity, scale_uncertainty = change(claims.severity, claims.scale_uncertainty)
            return replace(claims, severity=severity, scale_uncertainty=scale_uncertainty)

        segments = [
            replace(segment, perils={key: changed(peril) for key, peril in segment.perils.items()})
            for segment in self.segments
        ]
        return replace(self, segments=segments, events={key: changed(event) for key, event in self.events.items()})

    def with_costs_as_seen(self) -> "Plan":
        """Take every cost as it was seen or stated, with no fitted tail and no uncertainty in its scale."""
        return self.with_costs(lambda severity, _: (severity.as_seen, ScaleUncertainty()))

    @cached_property
    def digest(self) -> str:
        return digest_of(self)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self.digest == other.digest
