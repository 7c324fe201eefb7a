"""Operating points: each segment's threshold, and the evidence on its errors there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

from algoins.contract.basics import Kind
from algoins.contract.loading import Contract
from algoins.contract.segments import Segment, evidence_at, fingerprint
from algoins.errors import InputError
from algoins.evaluation.counts import Counts, Evidence


@dataclass(frozen=True)
class OperatingPoint:
    """A segment's threshold, and the evidence on its errors there."""

    threshold: float | None
    evidence: Evidence
    #: The false alarms and the misses that tuning the threshold on this evidence is estimated to hide.
    optimism: tuple[float, float] | None = None

    @property
    def priced(self) -> Evidence:
        if self.optimism is None:
            return self.evidence
        seen = self.evidence.counts
        fp, fn = min(seen.fp + self.optimism[0], seen.negatives), min(seen.fn + self.optimism[1], seen.positives)
        return replace(self.evidence, counts=Counts(seen.positives - fn, fp, seen.negatives - fp, fn))


def measured_point(segment: Segment, threshold: float | None) -> OperatingPoint:
    if segment.validation is None:
        raise InputError(
            f"{segment.place}: there is no evidence on the model. "
            "A price needs scores, or the four counts tp, fp, tn and fn, in [model]."
        )
    return OperatingPoint(threshold, evidence_at(segment.validation, threshold))


def pooled_evidence(contract: Contract, points: Sequence[OperatingPoint], threshold: float | None) -> Evidence:
    """The model's evidence at a threshold or, where only segments have any, all of theirs."""
    if isinstance(contract.validation, Counts) or (contract.validation is not None and threshold is not None):
        return evidence_at(contract.validation, threshold)
    return segments_evidence(contract, points)


def segments_evidence(contract: Contract, points: Sequence[OperatingPoint]) -> Evidence:
    pairs = zip(contract.loaded_segments, points, strict=True)
    return reduce(
        add, {(evidence_key_of(segment), point.threshold): point.evidence for segment, point in pairs}.values()
    )


def model_threshold(contract: Contract, thresholds: Sequence[float | None]) -> float | None:
    """Given each segment's: that of those that follow the model's or, where none does, the model's own."""
    pairs = zip(contract.loaded_segments, thresholds, strict=True)
    following = (threshold for segment, threshold in pairs if not segment.own_threshold and threshold is not None)
    return next(following, None if contract.model.threshold == "optimal" else contract.model.threshold)


def errors_and_trials(counts: Counts) -> Mapping[Kind, tuple[float, float]]:
    return {"false_positive": (counts.fp, counts.negatives), "false_negative": (counts.fn, counts.positives)}


def evidence_key_of(segment: Segment) -> str:
    assert segment.validation is not None
    return fingerprint(segment.validation)
