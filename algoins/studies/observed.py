"""Decisions that have been made, as segments of a plan: for the test out of time, and for monitoring."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from algoins.contract.loading import Contract
from algoins.contract.risk import SegmentRisk
from algoins.core.arrays import Indices
from algoins.core.errors import suggestion
from algoins.evaluation.tree import RowEvidence
from algoins.losses.plan import Peril, Plan, RealCosts, ScaleUncertainty, SegmentPlan
from algoins.losses.rate import Rate
from algoins.severity.distributions import Discrete
from algoins.severity.keys import RowLaw
from algoins.tables.cells import folded
from algoins.tables.table import Table


@dataclass(frozen=True, eq=False)
class ObservedDecisions:
    """Rows whose outcomes are known, shared out among a contract's segments."""

    #: Each segment's rows, if it has any, and its decisions.
    evidence_by_segment: list[RowEvidence | None]
    decisions: list[int]

    @classmethod
    def of(cls, segments: list[SegmentRisk], rows: RowEvidence, names: list[str] | None = None) -> "ObservedDecisions":
        """Segments that select no rows share those that the others leave or, if they leave none, all of them.

        `names` are those that a column of segments may hold, if there are more than these segments'.
        """
        names = names or [segment.name for segment in segments]
        chosen = [rows.sample.matching(segment.where) if segment.where else None for segment in segments]
        named = named_segments(rows.sample.table, names)
        if named is not None:
            chosen = [named[rows.sample.rows] == names.index(segment.name) for segment in segments]
        left = len(rows.sample) - np.any([flags for flags in chosen if flags is not None], axis=0).sum()
        sharing = sum(segment.decisions for segment in segments if not segment.where)
        evidence_by_segment = list[RowEvidence | None]()
        decisions = []
        for segment, flags in zip(segments, chosen, strict=True):
            evidence_by_segment.append(
                rows if flags is None else rows.take(np.flatnonzero(flags)) if flags.any() else None
            )
            shared = (left or len(rows.sample)) * segment.decisions / (sharing or 1)
            decisions.append(round(shared) if flags is None else int(flags.sum()))
        return cls(evidence_by_segment, decisions)

    def segments(self, contract: Contract, plan: Plan, thresholds: list[Any]) -> list[SegmentPlan]:
        """Return the plan's segments, with the errors that did happen.

        Whether each becomes a claim is still to be drawn.
        """
        observed = []
        for segment, planned, evidence, decisions, threshold in zip(
            contract.risk.segments, plan.segments, self.evidence_by_segment, self.decisions, thresholds, strict=True
        ):
            tree = dict.fromkeys(planned.tree, Rate(0.0))
            perils = dict(planned.perils)
            if evidence is not None:
                # Where nobody reviewed a row with some verdict, the quote's own rate stands in for its errors.
                tree = {
                    split: Rate(tally.share if tally.trials else planned.tree[split].mean)
                    for split, tally in evidence.tree(threshold).items()
                }
                for kind, law in ((kind, cost.severity) for kind, cost in segment.costs.items()):
                    if isinstance(law, RowLaw):
                        perils[kind] = _at_real_costs(perils[kind], evidence, law.column, kind, threshold, decisions)
            observed.append(replace(planned, decisions=decisions, tree=tree, perils=perils, is_past=True))
        return observed


def named_segments(table: Table, names: list[str]) -> Indices | None:
    """Return each row's place among some segments, if the table has a column "segment" that names them."""
    if len(names) < 2 or not table.named(["segment"]):
        return None
    levels = table.levels("segment")
    places = {folded(name): place for place, name in enumerate(names)}
    if not any(folded(name) in places for name in levels.names):  # It holds something else, which a `where` may read.
        return None
    for name in (name for name in levels.names if folded(name) not in places):
        table.refuse(levels.texts == name, "segment", f"is no segment of the contract. {suggestion(name, names)}")
    return np.array([places[folded(name)] for name in levels.names])[levels.codes]


def _at_real_costs(
    peril: Peril, evidence: RowEvidence, column: str, kind: str, threshold: Any, decisions: int
) -> Peril:
    """Where every error is known to be a claim, its cost is the row's own. Otherwise costs are drawn from the rows'."""
    erring, at_risk = evidence.erring(kind, threshold)
    sample = evidence.sample
    amounts = sample.amounts(column)
    weights = sample.weights_or_ones * erring
    if erring.any():
        peril = replace(peril, severity=Discrete.of(amounts, weights), scale_uncertainty=ScaleUncertainty())
    correct = sample.weights_or_ones * (evidence.could_be_right(at_risk) - erring)
    if peril.correct_amounts and correct.any():
        peril = replace(peril, correct_amounts=Discrete.of(amounts, correct))
    is_each_row = sample.weights is None and decisions == len(sample) and np.isin(erring, (0, 1)).all()
    if is_each_row and peril.claim_chance == 1:
        return replace(peril, real=RealCosts(amounts[erring > 0], float(amounts @ correct)))
    return peril
