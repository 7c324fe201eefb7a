"""Operating points: each segment's threshold, and the evidence on its errors there."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from algoins.contract.risk import Risk, SegmentRisk
from algoins.drift.forms import EvidenceAtCuts
from algoins.evaluation.tree import Band, Cut, Evidence, Split, Tally, Tree, pooled

#: At a new site, the home's share of reviews counts for this many of a pilot's rows.
_WORTH_AT_A_SITE = 20


@dataclass(frozen=True)
class OperatingPoint:
    threshold: Cut | None
    tree: Tree
    #: The errors that tuning the threshold on this evidence is estimated to hide.
    optimism: dict[Split, float] = field(default_factory=dict)
    #: At a new site: the evidence of decisions that have since been made there.
    at_site: Tree = field(default_factory=dict)

    @property
    def one_threshold(self) -> float | None:
        """Return the threshold, or None under a review band, which has two."""
        return None if isinstance(self.threshold, Band) else self.threshold

    @property
    def band(self) -> tuple[float, float] | None:
        """Return the two ends of its review band, if it has one."""
        return (self.threshold.lower, self.threshold.upper) if isinstance(self.threshold, Band) else None

    @property
    def corrected(self) -> Tree:
        """Return the evidence as it is priced."""
        return {
            split: Tally(min(tally.events + self.optimism.get(split, 0), tally.trials), tally.trials)
            for split, tally in self.tree.items()
        }


Points = Sequence[OperatingPoint]


def measured_point(segment: SegmentRisk, threshold: Cut | str | None) -> OperatingPoint:
    """A segment with no evidence is refused here, even where its threshold is still "optimal"."""
    evidence = segment.evidence
    assert not isinstance(threshold, str)
    return OperatingPoint(threshold, evidence.tree(threshold))


def model_threshold(risk: Risk, points: Points) -> Cut | None:
    """Return the threshold of the segments that follow the model's or, where none does, the model's own."""
    for segment, point in zip(risk.segments, points, strict=True):
        if not segment.own_threshold and point.threshold is not None:
            return point.threshold
    return None if risk.threshold == "optimal" else risk.threshold


def reviewed_share(risk: Risk, points: Points) -> float:
    """Return the share of the decisions that the bands send to people, at the prevalence in use."""
    reviews = 0.0
    for segment, point in zip(risk.segments, points, strict=True):
        if segment.scores and point.band:
            lower, upper = segment.scores.share_below(np.array(point.band), segment.prevalence)
            at_site = segment.pilot.rows.scores if segment.pilot else None
            if at_site:
                credibility = at_site.cases / (at_site.cases + _WORTH_AT_A_SITE)
                moves = at_site.share_below(np.array(point.band), None) - (lower, upper)
                lower, upper = (lower, upper) + credibility * moves
            reviews += segment.decisions * float(upper - lower)
    return reviews / sum(segment.decisions for segment in risk.segments)


def pooled_evidence(risk: Risk, points: Points, threshold: Cut | None) -> EvidenceAtCuts:
    """Return the model's evidence at a threshold or, where only segments have any, all of theirs."""
    evidence = _common_evidence(risk, threshold)
    if evidence is None:
        return [(segment.evidence, point.threshold) for segment, point in zip(risk.segments, points, strict=True)]
    return [(evidence, threshold)]


def pooled_tree(risk: Risk, points: Points, threshold: Cut | None) -> Tree:
    """Return the tallies of `pooled_evidence`."""
    evidence = _common_evidence(risk, threshold)
    return evidence.tree(threshold) if evidence else _segments_tree(risk, points)


def _common_evidence(risk: Risk, threshold: Cut | None) -> Evidence | None:
    return None if risk.scores and threshold is None else risk.evidence


def at_same_thresholds(risk: Risk, points: Points) -> Points:
    """Return the points with another risk's evidence, whose segments are the same."""
    pairs = zip(risk.segments, points, strict=True)
    return [replace(point, tree=segment.evidence.tree(point.threshold)) for segment, point in pairs]


def headline_point(risk: Risk, points: Points) -> OperatingPoint:
    """Return the model's threshold and evidence, if any segment is priced on them. Otherwise the segments' together."""
    if any(segment.uses_model and not segment.own_threshold for segment in risk.segments):
        threshold = model_threshold(risk, points)
        return OperatingPoint(threshold, pooled_tree(risk, points, threshold))
    thresholds = {point.threshold for point in points}
    return OperatingPoint(thresholds.pop() if len(thresholds) == 1 else None, _segments_tree(risk, points))


def _segments_tree(risk: Risk, points: Points) -> Tree:
    pairs = zip(risk.segments, points, strict=True)
    return pooled({(segment.evidence.fingerprint, point.threshold): point.tree for segment, point in pairs}.values())
