"""The risk: all of a contract that its ground-up losses depend on, with its files read and its segments filled in."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from algoins.contract.keys.costs import Discrimination, ErrorCost, Event
from algoins.contract.keys.deal import Review
from algoins.contract.keys.exposure import Experience
from algoins.contract.keys.kinds import Kind
from algoins.contract.keys.schema import Site
from algoins.core.arrays import Floats
from algoins.core.errors import InputError
from algoins.core.hashing import digest_of
from algoins.core.results import ResultWarning
from algoins.drift.calendar import Term, Timeline
from algoins.drift.forms import Drift
from algoins.evaluation.counts import Counts
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.pilots import Pilot
from algoins.evaluation.tree import Cut, Evidence, RowEvidence, Tree
from algoins.severity.keys import Law


@dataclass(frozen=True, eq=False)
class SegmentRisk:
    """A segment, or the whole of a contract that has none."""

    name: str
    #: Where the contract states it, for messages.
    place: str = field(compare=False)
    decisions: int
    prevalence: float | None
    given_evidence: Evidence | None
    #: Whether the validation cases are its own, and not the model's.
    own_rows: bool
    #: Whether they are the model's, or some of them.
    uses_model: bool
    threshold: Cut | Literal["optimal"] | None
    #: Whether the threshold is its own, and not the model's.
    own_threshold: bool
    #: Whether that threshold was chosen on the evidence. None leaves it to be judged.
    tuned: bool | None
    costs: dict[str, ErrorCost]
    where: dict[str, Any] | None
    constraints: dict[str, Any]
    site: Site
    #: What is known of that site: its part of the pilot, and weights that give its own rows the site's means.
    pilot: Pilot | None = None
    site_weights: Floats | None = None

    @property
    def evidence(self) -> Evidence:
        """Return its evidence, which a price cannot do without."""
        if self.given_evidence is None:
            raise InputError.at(
                self.place,
                "there is no evidence on the model.",
                "A price needs scores, or the four counts tp, fp, tn and fn, in [model]; or, for [[errors]], cases.",
            )
        return self.given_evidence

    @property
    def rows(self) -> RowEvidence | None:
        """Return its evidence, if it has a row for each case."""
        return self.given_evidence.rows if self.given_evidence else None

    @property
    def scores(self) -> Evaluation | None:
        """Return its evidence, if it has scores."""
        return self.given_evidence.scores if self.given_evidence else None

    @property
    def follows_model(self) -> bool:
        """Tell whether the model's threshold cuts its scores."""
        return self.scores is not None and not self.own_threshold


@dataclass(frozen=True)
class Classifier:
    """What only a yes/no classifier has: the rules for choosing where its scores are cut."""

    review: Review | None
    #: The keys that bind the whole contract's decisions, with their values.
    constraints: dict[str, Any]
    jointly: bool
    tuned: bool | None
    #: The best cut has the least mean + this × (CVaR − mean).
    tail_weight: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Risk:
    """A risk holds no term, objective or expense, so what is worked out from it holds under any of them."""

    place: str = field(compare=False)
    #: The model's evidence and threshold.
    evidence: Evidence | None
    threshold: Cut | Literal["optimal"] | None
    classifier: Classifier | None
    has_exact_rates: bool
    drift: Drift
    #: It is None unless the evidence is dated.
    timeline: Timeline | None
    #: The term's length, or 1 if it is shorter than a year.
    years: float
    #: It is None unless the term has dates.
    term: Term | None
    kinds: dict[str, Kind]
    #: The kinds whose rates a warranty measures by amount.
    by_amount: tuple[str, ...]
    segments: list[SegmentRisk]
    pilot: Pilot | None = None
    events: list[Event]
    discrimination: list[Discrimination]
    experience: list[Experience]
    #: What is read from the tables beside the evidence itself, so that the digest covers it.
    other_data: list[Any]
    is_averaged: bool
    confidence: float
    scenarios: int
    seed: int
    #: What was found or assumed in reading it, and what seemed amiss.
    notes: list[str] = field(compare=False)
    warnings: list[ResultWarning] = field(compare=False)

    @property
    def rows(self) -> RowEvidence | None:
        """Return the model's evidence, if it has a row for each case."""
        return self.evidence.rows if self.evidence else None

    @property
    def scores(self) -> Evaluation | None:
        """Return the model's evidence, if it has scores."""
        return self.evidence.scores if self.evidence else None

    @property
    def all_evidence(self) -> list[Evidence]:
        """Return the model's evidence, and then each segment's, where they have any."""
        return list(filter(None, [self.evidence, *(segment.given_evidence for segment in self.segments)]))

    @property
    def laws(self) -> list[Law]:
        """Return the distribution of every cost, as often as it is used."""
        costs = (cost for segment in self.segments for cost in segment.costs.values())
        return [
            *(cost.severity for cost in costs),
            *(event.severity for event in self.events),
            *(each.severity for each in self.discrimination),
        ]

    @property
    def has_new_site(self) -> bool:
        return any(segment.site != "home" for segment in self.segments)

    def at_home(self) -> "Risk":
        """Return the risk as if the model were used where it was validated."""
        if not self.has_new_site:
            return self
        segments = [replace(segment, site="home", pilot=None, site_weights=None) for segment in self.segments]
        return replace(self, segments=segments, pilot=None)

    def counts(self, tree: Tree) -> Counts | None:
        """Return the four counts of some evidence, if the model has them."""
        return Counts.of(tree) if self.classifier else None

    @cached_property
    def digest(self) -> str:
        return digest_of(self)

    def alone(self, segment: SegmentRisk) -> "Risk":
        """Return one segment as a risk of its own, whose threshold is the model's. What spans segments is left out."""
        only = [replace(segment, own_threshold=False)]
        classifier = self.classifier and replace(self.classifier, tuned=segment.tuned, constraints={})
        return replace(
            self,
            classifier=classifier,
            threshold=segment.threshold,
            segments=only,
            by_amount=(),
            events=[],
            discrimination=[],
            experience=[],
        )
