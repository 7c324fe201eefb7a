"""The risk: all of a contract that its ground-up losses depend on, with its files read and its segments filled in."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeVar

from algoins.contract.costs import Discrimination, EmpiricalLaw, ErrorCost, ErrorKind, Event, RowLaw
from algoins.contract.deal import Review
from algoins.contract.drift import Drift, drift_of
from algoins.contract.exposure import Experience
from algoins.contract.model import Snapshot
from algoins.contract.schema import ContractKeys, SegmentKeys, costs_in
from algoins.contract.timeline import timeline_of
from algoins.contract.wording import Kind
from algoins.errors import InputError, quoted
from algoins.evaluation.cases import read_cases
from algoins.evaluation.counts import Counts
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.grading import Rule, read_outcomes
from algoins.evaluation.outcomes import Outcomes, SeenCounts
from algoins.evaluation.periods import Timeline
from algoins.evaluation.tree import Cut, RowSource, Source, Tree
from algoins.files.documents import digest_of
from algoins.files.reader import read_table
from algoins.files.stacked import Stacked
from algoins.files.table import Table

#: The keys of [model] that say how its table is read.
ROLES = ("label", "score", "prediction", "positive", "weight", "date", "cluster", "judge")

Found = TypeVar("Found")
Costed = TypeVar("Costed", ErrorCost, Event, Discrimination)


@dataclass(frozen=True, eq=False)
class Segment:
    """A segment, or the whole of a contract that has none."""

    name: str
    #: Where the contract states it, for messages.
    place: str = field(compare=False)
    decisions: int
    prevalence: float | None
    evidence: Source | None
    #: Whether the validation cases are its own, and not the model's.
    own_rows: bool
    #: Whether they are the model's, or some of them.
    uses_model: bool
    threshold: Cut | Literal["optimal"] | None
    #: Whether the threshold is its own, and not the model's.
    own_threshold: bool
    costs: dict[str, ErrorCost]
    where: dict[str, Any] | None

    @property
    def source(self) -> Source:
        """Its evidence, which a price cannot do without."""
        if self.evidence is None:
            raise InputError.at(
                self.place,
                "there is no evidence on the model.",
                "A price needs scores, or the four counts tp, fp, tn and fn, in [model]; or, for [[errors]], cases.",
            )
        return self.evidence

    @property
    def follows_model(self) -> bool:
        """Whether the model's threshold cuts its scores."""
        return isinstance(self.evidence, Evaluation) and not self.own_threshold


@dataclass(frozen=True)
class Classifier:
    """What only a yes/no classifier has: the rules for choosing where its scores are cut."""

    review: Review | None
    min_sensitivity: float
    min_specificity: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Risk:
    """It holds no term, objective or expense, so what is worked out from it holds under any of them."""

    place: str = field(compare=False)
    #: The model's evidence and threshold.
    evidence: Source | None
    threshold: Cut | Literal["optimal"] | None
    classifier: Classifier | None
    has_exact_rates: bool
    drift: Drift
    #: Where the evidence is dated.
    timeline: Timeline | None
    kinds: dict[str, Kind]
    #: The kinds whose rates a warranty measures by amount.
    by_amount: tuple[str, ...]
    segments: list[Segment]
    events: list[Event]
    discrimination: list[Discrimination]
    experience: list[Experience]
    #: What is read from the tables beside the evidence itself, so that the digest covers it.
    other_data: list[Any]
    is_averaged: bool
    confidence: float
    scenarios: int
    seed: int

    def counts(self, tree: Tree) -> Counts | None:
        """Return the four counts of some evidence, if the model has them."""
        return Counts.of(tree) if self.classifier else None

    @cached_property
    def digest(self) -> str:
        return digest_of(self)

    def alone(self, segment: Segment) -> "Risk":
        """One segment as a risk of its own, whose threshold is the model's. What spans segments is left out."""
        only = [replace(segment, own_threshold=False)]
        return replace(
            self, threshold=segment.threshold, segments=only, by_amount=(), events=[], discrimination=[], experience=[]
        )


@dataclass(frozen=True, eq=False)
class Reader:
    """Reads what one contract names. What the contract that it was changed from had read is taken over."""

    #: What the contract's paths are relative to.
    folder: Path
    #: The same folder, as an absolute path.
    anchor: Path
    earlier: dict[Any, Any]
    read: dict[Any, Any] = field(default_factory=dict)

    def risk(self, keys: ContractKeys, stated: dict[str, Any], source: str) -> Risk:
        model, pricing, warranty = keys.model, keys.pricing, keys.warranty
        shared = (
            model.counts or _seen(model.cases, keys.errors, keys) or self._scores(stated.get("model", {}), keys, None)
        )
        segments = []
        for position, own in enumerate(keys.segments):
            place = f"{source}, segment {quoted(own.name)}"
            evidence = (
                own.counts
                or _seen(own.cases, own.errors, keys)
                or self._scores(stated["segments"][position], keys, shared)
                or shared
            )
            segments.append(self._segment(own, keys, evidence, shared, place))
        if len({tuple(each.evidence.tree(None)) for each in segments if keys.model.judge and each.evidence}) > 1:
            raise InputError.at(
                source, "the segments' evidence differs in the judge's verdicts.", "Put all rows in `model.scores`."
            )
        segments = segments or [
            self._segment(SegmentKeys(name="all", decisions=keys.decisions), keys, shared, shared, source)
        ]
        return Risk(
            place=source,
            evidence=shared,
            threshold=keys.cut,
            classifier=None if keys.errors else Classifier(keys.review, model.min_sensitivity, model.min_specificity),
            has_exact_rates=model.rates == "observed" or pricing.loss_model == "averaged",
            drift=drift_of(model.drift),
            timeline=timeline_of(keys, [shared] if shared else [segment.evidence for segment in segments], source),
            kinds=keys.kinds,
            by_amount=keys.warranted if warranty and warranty.basis == "amount" else (),
            segments=segments,
            events=[self._with_values(event) for event in keys.events],
            discrimination=[self._with_values(entry) for entry in keys.discrimination],
            experience=keys.experience,
            other_data=list(_other_data(keys, shared, segments)),
            is_averaged=pricing.loss_model == "averaged",
            confidence=pricing.confidence,
            scenarios=pricing.scenarios,
            seed=pricing.seed,
        )

    def _segment(
        self, keys: SegmentKeys, contract: ContractKeys, evidence: Source | None, shared: Source | None, place: str
    ) -> Segment:
        if where := keys.where:
            if not isinstance(rows := evidence, RowSource):
                raise InputError.at(place, "where selects rows of a score file, and there is none.", "Add scores.")
            evidence = self._once((rows, digest_of(where)), lambda: rows.where(where, place))

        threshold = contract.cut if keys.threshold is None else keys.threshold
        if isinstance(evidence, Evaluation):
            if threshold is None:
                raise InputError.at(place, 'the key "threshold" is missing.', "Add it here or in [model].")
        elif evidence is not None:
            if keys.threshold is not None and keys.counts is None:
                raise InputError.at(
                    place, "a threshold cannot move the model's counts.", "Give scores, or its own counts."
                )
            if threshold == "optimal":
                if keys.threshold is not None or keys.counts is None:
                    raise InputError.at(
                        place, 'threshold = "optimal" needs scores, as counts show one threshold only.', "Give scores."
                    )
                threshold = None

        given = contract.costs | costs_in(keys)
        costs = {kind: given[kind] for kind in contract.kinds if kind in given}
        for cost in costs.values():
            if isinstance(cost.severity, RowLaw) and not isinstance(evidence, RowSource | None):
                raise InputError.at(place, "the amounts distribution reads a column of the score file.", "Give scores.")
        return Segment(
            name=keys.name,
            place=place,
            decisions=keys.decisions,
            prevalence=contract.exposure.prevalence if keys.prevalence is None else keys.prevalence,
            evidence=evidence,
            own_rows=evidence is not shared,
            uses_model=keys.scores is None and keys.counts is None and keys.cases is None,
            threshold=threshold,
            own_threshold=keys.threshold is not None,
            costs={kind: self._with_values(cost) for kind, cost in costs.items()},
            where=where,
        )

    def _scores(self, section: dict[str, Any], contract: ContractKeys, shared: Source | None) -> Source | None:
        scores, model = section.get("scores"), contract.model
        reviewer = contract.review.reviewer if contract.review else None
        if isinstance(scores, Evaluation) and scores.sample.reviewer != reviewer:
            return self._once((scores, reviewer), lambda: Evaluation.of(scores.sample.reviewed_by(reviewer)))
        if scores is None or isinstance(scores, Source):
            return scores
        given = scores if isinstance(scores, list) else [scores]
        parts = tuple(each.table if isinstance(each, Snapshot) else self._table(each) for each in given)
        table = self._once(parts, lambda: Stacked.of(parts)) if len(parts) > 1 else parts[0]
        # The history is the model's, so a segment's own file need not be dated too.
        columns = {role: getattr(model, role) for role in ROLES}
        if isinstance(shared, RowSource) and shared.sample.table is table:
            return shared
        if shared and not table.named([model.date or ""]):
            columns["date"] = None
        key = table, *columns.values(), reviewer, digest_of(_rules(contract)), shared if contract.errors else None
        found = self._once(key, lambda: read_rows(table, contract, columns, shared))
        # The model's own frame, given again in a later change, is a second copy of the same evidence.
        is_same = isinstance(scores, Snapshot) and scores.data is model.scores and isinstance(shared, RowSource)
        return shared if is_same and digest_of([found]) == digest_of([shared]) else found

    def _with_values(self, keys: Costed) -> Costed:
        """With an empirical distribution's values in it, where it names a file of them."""
        law = keys.severity
        if not isinstance(law, EmpiricalLaw) or law.file is None or law.column is None:
            return keys
        values = self._table(law.file).amounts(law.column)
        return keys.model_copy(update={"severity": law.model_copy(update={"values": values})})

    def _table(self, name: str | os.PathLike[str]) -> Table:
        return self._once(os.path.normpath(self.anchor / name), lambda: read_table(path_in(self.folder, name)))

    def _once(self, key: Any, read: Callable[[], Found]) -> Found:
        if key not in self.read:
            self.read[key] = self.earlier[key] if key in self.earlier else read()
        return self.read[key]


def read_rows(
    table: Table, contract: ContractKeys, columns: dict[str, Any], like: Source | None = None, is_term: bool = False
) -> RowSource:
    """`columns` gives each of the ROLES, or None where it is to be found or is not used.

    `like` is the model's evidence, where these are further rows. Those of a term so far may hold only one class.
    """
    if contract.errors:
        return read_outcomes(table, _rules(contract), columns, like if isinstance(like, Outcomes) else None)
    reviewer, named = contract.review.reviewer if contract.review else None, {role: columns[role] for role in ROLES[:5]}
    cases = read_cases(table, **named, needs_both_classes=not is_term, reviewer=reviewer)
    return Evaluation.of(cases.with_columns(columns["date"], columns["cluster"]))


def _rules(contract: ContractKeys) -> list[Rule]:
    return [Rule(entry.name, entry.where, entry.over, entry.under) for entry in contract.errors]


def _seen(cases: int | None, entries: list[ErrorKind], contract: ContractKeys) -> SeenCounts | None:
    seen = {entry.name: entry.seen or 0 for entry in entries}
    return SeenCounts(cases, {entry.name: seen[entry.name] for entry in contract.errors}) if cases else None


def _other_data(keys: ContractKeys, shared: Source | None, segments: list[Segment]) -> Iterator[Any]:
    table = shared.sample.table if isinstance(shared, RowSource) else None
    yield from (table.levels(entry.group) for entry in keys.discrimination if table)
    for segment in segments:
        if isinstance(rows := segment.evidence, RowSource):
            laws = [cost.severity for cost in segment.costs.values()]
            yield from (rows.sample.amounts(law.column) for law in laws if isinstance(law, RowLaw))
            yield rows.sample.table is table


def path_in(folder: Path, name: str | os.PathLike[str]) -> Path:
    # Path's own expanduser fails on a name such as ~draft.csv. A contract written on Windows should open elsewhere.
    path = folder / os.path.expanduser(name)  # noqa: PTH111
    return path if os.path.exists(path) else folder / os.path.expanduser(os.fspath(name).replace("\\", "/"))  # noqa: PTH110, PTH111
