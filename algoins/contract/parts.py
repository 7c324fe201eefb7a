"""A contract's segments, each with everything that it inherits filled in."""

from dataclasses import dataclass

from algoins.contract.basics import KINDS, Kind
from algoins.contract.laws import AmountsLaw
from algoins.contract.schema import ContractKeys, ErrorCost, EvidenceKeys, Segment, Threshold
from algoins.contract.sources import Sources, select
from algoins.errors import InputError, quoted
from algoins.evaluation.counts import Counts, Evidence
from algoins.evaluation.curve import Evaluation

Validation = Evaluation | Counts


@dataclass(frozen=True, eq=False)
class Part:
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


def evidence_at(validation: Validation, threshold: float | None) -> Evidence:
    if isinstance(validation, Counts):
        return Evidence.of(validation)
    assert threshold is not None, "loading gives scores a threshold"
    return validation.evidence(threshold)


def fingerprint(validation: Validation) -> str:
    """Equal for the same scores at any threshold, and for the same counts."""
    return repr(validation) if isinstance(validation, Counts) else validation.sample.fingerprint


def read_validation(keys: EvidenceKeys, contract: ContractKeys, sources: Sources, place: str) -> Validation | None:
    return keys.counts if keys.scores is None else sources.evaluation(keys.scores, contract.model, place)


def read_parts(contract: ContractKeys, shared: Validation | None, sources: Sources, source: str) -> list[Part]:
    if not contract.segments:
        return [_part(Segment(name="all", decisions=contract.decisions), contract, shared, sources, source)]
    return [
        _part(segment, contract, shared, sources, f"{source}, segment {quoted(segment.name)}")
        for segment in contract.segments
    ]


def _part(segment: Segment, contract: ContractKeys, shared: Validation | None, sources: Sources, place: str) -> Part:
    validation = read_validation(segment, contract, sources, place) or shared
    if segment.where:
        if not isinstance(validation, Evaluation):
            raise InputError(f"{place}: where selects rows of a score file, and there is none. Add scores.")
        validation = select(validation.sample, segment.where, place)

    threshold = contract.model.threshold if segment.threshold is None else segment.threshold
    if isinstance(validation, Evaluation) and threshold is None:
        raise InputError(f'{place}: the key "threshold" is missing. Add it here or in [model].')
    if isinstance(validation, Counts) and segment.threshold is not None and segment.counts is None:
        raise InputError(f"{place}: a threshold cannot move the model's counts. Give scores, or its own counts.")

    if isinstance(validation, Counts) and threshold == "optimal":
        if segment.threshold is not None or (not isinstance(shared, Evaluation) and segment.counts is None):
            raise InputError(
                f'{place}: threshold = "optimal" needs scores, as counts show one threshold only. Give scores.'
            )
        threshold = None

    costs = {kind: cost for kind in KINDS if (cost := getattr(segment, kind) or getattr(contract, kind))}
    for cost in costs.values():
        if isinstance(cost.severity, AmountsLaw) and validation is not None:
            if isinstance(validation, Counts):
                raise InputError(f"{place}: the amounts law reads a column of the score file. Give scores.")
            validation.sample.amounts(cost.severity.column)  # a bad column should fail on loading

    return Part(
        name=segment.name,
        place=place,
        decisions=segment.decisions,
        prevalence=contract.exposure.prevalence if segment.prevalence is None else segment.prevalence,
        validation=validation,
        own_rows=validation is not shared,
        uses_model=segment.scores is None and segment.counts is None,
        threshold=threshold,
        own_threshold=segment.threshold is not None,
        costs=costs,
    )
