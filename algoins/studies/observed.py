"""Decisions that have been made, as segments of a plan: for the test out of time, and for monitoring."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from algoins.contract.costs import RowLaw
from algoins.contract.loading import Contract
from algoins.contract.risk import Segment
from algoins.evaluation.tree import RowSource
from algoins.losses.inversion import Rate
from algoins.losses.plan import Plan, SegmentPlan
from algoins.losses.severities import Discrete


@dataclass(frozen=True, eq=False)
class ObservedDecisions:
    """Rows whose outcomes are known, shared out among a contract's segments."""

    #: Each segment's rows, if it has any, and its decisions.
    sources: list[RowSource | None]
    decisions: list[int]

    @classmethod
    def of(cls, segments: list[Segment], rows: RowSource) -> "ObservedDecisions":
        """Segments that select no rows share those that the others leave or, if they leave none, all of them."""
        chosen = [rows.sample.matching(segment.where) if segment.where else None for segment in segments]
        left = len(rows.sample) - np.any([flags for flags in chosen if flags is not None], axis=0).sum()
        sharing = sum(segment.decisions for segment in segments if not segment.where)
        sources, decisions = list[RowSource | None](), []
        for segment, flags in zip(segments, chosen, strict=True):
            sources.append(rows if flags is None else rows.take(np.flatnonzero(flags)) if flags.any() else None)
            shared = (left or len(rows.sample)) * segment.decisions / (sharing or 1)
            decisions.append(round(shared) if flags is None else int(flags.sum()))
        return cls(sources, decisions)

    def segments(self, contract: Contract, plan: Plan, thresholds: list[Any]) -> list[SegmentPlan]:
        """The plan's segments, with the errors that did happen. Whether each becomes a claim is still to be drawn."""
        observed = []
        for segment, planned, source, decisions, threshold in zip(
            contract.risk.segments, plan.segments, self.sources, self.decisions, thresholds, strict=True
        ):
            tree, perils = dict.fromkeys(planned.tree, Rate(0.0)), dict(planned.perils)
            if source is not None:
                # Where nobody reviewed a row with some verdict, the quote's own rate stands in for its errors.
                tree = {
                    split: Rate(tally.share if tally.trials else planned.tree[split].mean)
                    for split, tally in source.tree(threshold).items()
                }
                for kind, cost in segment.costs.items():
                    if isinstance(law := cost.severity, RowLaw) and (erring := source.erring(kind, threshold)[0]).any():
                        amounts, weights = source.sample.amounts(law.column), source.sample.weights_or_ones * erring
                        if not any(layer.cuts_claims for layer in plan.terms.layers):  # only their sum matters
                            amounts, weights = np.average(amounts, weights=weights, keepdims=True), np.ones(1)
                        perils[kind] = replace(perils[kind], severity=Discrete.of(amounts, weights))
            observed.append(replace(planned, decisions=decisions, tree=tree, perils=perils, is_past=True))
        return observed
