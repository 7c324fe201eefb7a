"""The risk: all of a contract that its ground-up losses depend on, with its files read and its segments filled in."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from algoins.contract.costs import AmountsLaw, Discrimination, EmpiricalLaw, ErrorCost, Event
from algoins.contract.schema import KINDS, ContractKeys, Experience, SegmentKeys, Snapshot, Threshold
from algoins.errors import InputError, quoted
from algoins.evaluation.cases import read_cases
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.tree import RowSource, Source
from algoins.files.documents import digest_of
from algoins.files.reader import read_table
from algoins.files.table import Table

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
    threshold: Threshold | None
    #: Whether the threshold is its own, and not the model's.
    own_threshold: bool
    costs: dict[str, ErrorCost]
    where: dict[str, Any] | None

    @property
    def source(self) -> Source:
        """Its evidence, which a price cannot do without."""
        if self.evidence is None:
            raise InputError(
                f"{self.place}: there is no evidence on the model. "
                "A price needs scores, or the four counts tp, fp, tn and fn, in [model]."
            )
        return self.evidence

    @property
    def follows_model(self) -> bool:
        """Whether the model's threshold cuts its scores."""
        return isinstance(self.evidence, Evaluation) and not self.own_threshold


@dataclass(frozen=True, eq=False, kw_only=True)
class Risk:
    """It holds no term, objective or expense, so what is worked out from it holds under any of them."""

    place: str = field(compare=False)
    #: The model's evidence and threshold.
    evidence: Source | None
    threshold: Threshold | None
    min_sensitivity: float
    min_specificity: float
    has_exact_rates: bool
    drift: float
    #: What each kind of error is called, by its key.
    kinds: dict[str, str]
    #: The kinds whose rates a warranty measures by amount.
    by_amount: tuple[str, ...]
    segments: list[Segment]
    events: list[Event]
    discrimination: list[Discrimination]
    experience: list[Experience]
    is_averaged: bool
    confidence: float
    scenarios: int
    seed: int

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
    earlier: dict[Any, Any]
    read: dict[Any, Any] = field(default_factory=dict)

    def risk(self, keys: ContractKeys, stated: dict[str, Any], source: str) -> Risk:
        model, pricing, warranty = keys.model, keys.pricing, keys.warranty
        shared = model.counts or self._scores(stated.get("model", {}), keys)
        segments = []
        for position, own in enumerate(keys.segments):
            place = f"{source}, segment {quoted(own.name)}"
            evidence = own.counts or self._scores(stated["segments"][position], keys) or shared
            segments.append(self._segment(own, keys, evidence, shared, place))
        whole = SegmentKeys(name="all", decisions=keys.decisions)
        return Risk(
            place=source,
            evidence=shared,
            threshold=model.threshold,
            min_sensitivity=model.min_sensitivity,
            min_specificity=model.min_specificity,
            has_exact_rates=model.rates == "observed" or pricing.loss_model == "averaged",
            drift=model.drift,
            kinds=KINDS,
            by_amount=warranty.kinds if warranty and warranty.basis == "amount" else (),
            segments=segments or [self._segment(whole, keys, shared, shared, source)],
            events=[self._with_values(event) for event in keys.events],
            discrimination=[self._with_values(entry) for entry in keys.discrimination],
            experience=keys.experience,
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
                raise InputError(f"{place}: where selects rows of a score file, and there is none. Add scores.")
            evidence = self._once((rows, digest_of(where)), lambda: rows.where(where, place))

        threshold = contract.model.threshold if keys.threshold is None else keys.threshold
        if isinstance(evidence, Evaluation):
            if threshold is None:
                raise InputError(f'{place}: the key "threshold" is missing. Add it here or in [model].')
        elif evidence is not None:
            if keys.threshold is not None and keys.counts is None:
                raise InputError(
                    f"{place}: a threshold cannot move the model's counts. Give scores, or its own counts."
                )
            if threshold == "optimal":
                if keys.threshold is not None or keys.counts is None:
                    raise InputError(
                        f'{place}: threshold = "optimal" needs scores, as counts show one threshold only. Give scores.'
                    )
                threshold = None

        costs = {kind: cost for kind in KINDS if (cost := getattr(keys, kind) or getattr(contract, kind))}
        for cost in costs.values():
            if isinstance(cost.severity, AmountsLaw) and evidence is not None:
                if not isinstance(evidence, RowSource):
                    raise InputError(f"{place}: the amounts law reads a column of the score file. Give scores.")
                evidence.sample.amounts(cost.severity.column)  # a bad column should fail on loading
        return Segment(
            name=keys.name,
            place=place,
            decisions=keys.decisions,
            prevalence=contract.exposure.prevalence if keys.prevalence is None else keys.prevalence,
            evidence=evidence,
            own_rows=evidence is not shared,
            uses_model=keys.scores is None and keys.counts is None,
            threshold=threshold,
            own_threshold=keys.threshold is not None,
            costs={kind: self._with_values(cost) for kind, cost in costs.items()},
            where=where,
        )

    def _scores(self, section: dict[str, Any], contract: ContractKeys) -> Source | None:
        scores, model = section.get("scores"), contract.model
        if scores is None or isinstance(scores, Source):
            return scores
        table = scores.table if isinstance(scores, Snapshot) else self._table(scores)
        columns = (model.label, model.score, model.positive, model.weight, model.prediction)
        return self._once((table, *columns), lambda: Evaluation.of(read_cases(table, *columns)))

    def _with_values(self, keys: Costed) -> Costed:
        """With an empirical law's values in it, where it names a file of them."""
        law = keys.severity
        if not isinstance(law, EmpiricalLaw) or law.file is None or law.column is None:
            return keys
        values = self._table(law.file).amounts(law.column)
        return keys.model_copy(update={"severity": law.model_copy(update={"values": values})})

    def _table(self, name: str | os.PathLike[str]) -> Table:
        return self._once(Path(name), lambda: read_table(path_in(self.folder, name)))

    def _once(self, key: Any, read: Callable[[], Found]) -> Found:
        if key not in self.read:
            self.read[key] = self.earlier[key] if key in self.earlier else read()
        return self.read[key]


def path_in(folder: Path, name: str | os.PathLike[str]) -> Path:
    path = folder / Path(name).expanduser()
    # A contract written on Windows should still open elsewhere.
    return path if os.path.exists(path) else folder / os.fspath(name).replace("\\", "/")  # noqa: PTH110
