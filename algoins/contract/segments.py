"""A contract's segments, each with everything that it inherits filled in."""

from dataclasses import dataclass
from typing import Any

from algoins.contract.basics import KINDS, Kind
from algoins.contract.laws import AmountsLaw, Law
from algoins.contract.schema import ContractKeys, ErrorCost, EvidenceKeys, SegmentKeys, Threshold
from algoins.contract.sources import Sources, select
from algoins.errors import InputError, quoted
from algoins.evaluation.counts import Counts, Evidence
from algoins.evaluation.curve import Evaluation

Validation = Evaluation | Counts


@dataclass(frozen=True, eq=False)
class Segment:
    """A segment, or the whole of a contract that has none."""

    name: str
    #: Where the contract states it, for messages.
    place: str
    decisions: int
    prevalence: float | None
    validation: Validation | None
    #: Whether the validation cases are its own, and not the model's.
    own_rows: bool
    #: Whether they are the model's, or some of them.
    uses_model: bool
    threshold: Threshold | None
    #: Whether the threshold is its own, and not the model's.
    own_threshold: bool
    costs: dict[Kind, ErrorCost]
    where: dict[str, Any] | None

    @property
    def given_threshold(self) -> float | None:
        """None where it has counts, or where the threshold is still to be chosen."""
        return None if self.threshold == "optimal" else self.threshold


def evidence_at(validation: Validation, threshold: float | None) -> Evidence:
    if isinstance(validation, Counts):
        return Evidence.of(validation)
    assert threshold is not None, "loading gives scores a threshold"
    return validation.evidence(threshold)


def fingerprint(validation: Validation) -> str:
    """Equal for the same scores at any threshold, and for the same counts."""
    return repr(validation) if isinstance(validation, Counts) else validation.sample.fingerprint


def laws_of(contract: ContractKeys, segments: list[Segment]) -> list[Law]:
    costs = [cost.severity for segment in segments for cost in segment.costs.values()]
    return costs + [event.severity for event in contract.events] + [keys.severity for keys in contract.discrimination]


def read_validation(keys: EvidenceKeys, contract: ContractKeys, sources: Sources, place: str) -> Validation | None:
    return keys.counts if keys.scores is None else sources.evaluation(keys.scores, contract.model, place)


def read_segments(contract: ContractKeys, shared: Validation | None, sources: Sources, source: str) -> list[Segment]:
    if not contract.segments:
        return [_segment(SegmentKeys(name="all", decisions=contract.decisions), contract, shared, sources, source)]
    return [
        _segment(keys, contract, shared, sources, f"{source}, segment {quoted(keys.name)}")
        for keys in contract.segments
    ]


def _segment(
    keys: SegmentKeys, contract: ContractKeys, shared: Validation | None, sources: Sources, place: str
) -> Segment:
    validation = read_validation(keys, contract, sources, place) or shared
    if keys.where:
        if not isinstance(validation, Evaluation):
            raise InputError(f"{place}: where selects rows of a score file, and there is none. Add scores.")
        validation = select(validation.sample, keys.where, place)

    threshold = contract.model.threshold if keys.threshold is None else keys.threshold
    if isinstance(validation, Evaluation) and threshold is None:
        raise InputError(f'{place}: the key "threshold" is missing. Add it here or in [model].')
    if isinstance(validation, Counts) and keys.threshold is not None and keys.counts is None:
        raise InputError(f"{place}: a threshold cannot move the model's counts. Give scores, or its own counts.")

    if isinstance(validation, Counts) and threshold == "optimal":
        if keys.threshold is not None or (not isinstance(shared, Evaluation) and keys.counts is None):
            raise InputError(
                f'{place}: threshold = "optimal" needs scores, as counts show one threshold only. Give scores.'
            )
        threshold = None

    costs = {kind: cost for kind in KINDS if (cost := getattr(keys, kind) or getattr(contract, kind))}
    for cost in costs.values():
        if isinstance(cost.severity, AmountsLaw) and validation is not None:
            if isinstance(validation, Counts):
                raise InputError(f"{place}: the amounts law reads a column of the score file. Give scores.")
            validation.sample.amounts(cost.severity.column)  # a bad column should fail on loading

    return Segment(
        name=keys.name,
        place=place,
        decisions=keys.decisions,
        prevalence=contract.exposure.prevalence if keys.prevalence is None else keys.prevalence,
        validation=validation,
        own_rows=validation is not shared,
        uses_model=keys.scores is None and keys.counts is None,
        threshold=threshold,
        own_threshold=keys.threshold is not None,
        costs=costs,
        where=keys.where,
    )
