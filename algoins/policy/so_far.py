"""The decisions of a term so far, as monitoring reads them: only the term's own, with or without their labels."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from algoins.contract.loading import Contract
from algoins.contract.rows import read_rows
from algoins.core.arrays import Flags
from algoins.core.errors import InputError
from algoins.drift.calendar import usable_date
from algoins.evaluation.columns import case_columns
from algoins.evaluation.pilots import classes_of, with_labels
from algoins.evaluation.tree import Cut, RowEvidence, cases_in
from algoins.losses.plan import SegmentPlan
from algoins.policy.cover import InForce
from algoins.policy.term_rows import TermRows, cut_for, set_aside
from algoins.policy.unlabelled import estimated
from algoins.studies.observed import ObservedDecisions, named_segments
from algoins.tables.dates import read_dates
from algoins.tables.table import Table


@dataclass(frozen=True, eq=False)
class TermSoFar:
    #: All the rows. The labels of those that are not `labelled` mean nothing.
    evidence: RowEvidence
    labelled: Flags
    rows: TermRows

    @classmethod
    def of(cls, rows: TermRows, contract: Contract) -> "TermSoFar":
        risk = contract.risk
        table = rows.table
        columns = rows.columns
        if risk.is_averaged or not all(segment.uses_model for segment in risk.segments):
            cause = "monitoring cannot use segments that have files of their own, or the averaged loss model."
            raise InputError.at(
                contract.source, cause, 'Let segments choose their rows with where, and use loss_model = "claims".'
            )
        at_inception = risk.evidence
        if risk.rows and (is_old := _in_evidence(table, columns["date"], risk.rows)).any():
            assert rows.days is not None
            warnings = rows.warnings + set_aside(table, is_old, "rows", "the quote's own evidence")
            table = table.only(~is_old)
            rows = replace(rows, table=table, days=rows.days[~is_old], warnings=warnings)
        labelled = np.ones(len(table), dtype=bool)
        if risk.scores:
            table, labelled = with_labels(table, columns["label"], classes_of(risk.scores.sample))
        evidence = read_rows(table, contract, columns, at_inception, is_term=True)
        if (
            at_inception
            and evidence.fingerprint == at_inception.fingerprint
            and not (risk.timeline and rows.days is not None)
        ):
            set_aside(table, np.ones(len(table), dtype=bool), "rows", "the quote's own evidence")
        if evidence.scores and contract.model.label_lag and rows.days is not None:
            labelled &= rows.days <= rows.days.max() - np.timedelta64(contract.model.label_lag, "D")
        return cls(evidence, labelled, rows)

    @property
    def unconfirmed(self) -> int:
        """Count the rows with no label, and those with a judge's verdict of which no row has been reviewed."""
        unreviewed = sum(verdict.rows for verdict in self.evidence.verdicts if not verdict.reviewed)
        return unreviewed + int(np.count_nonzero(~self.labelled))

    def cuts(self, period: InForce) -> list[Cut | None]:
        """Return where each of a wording's segments cuts these rows."""
        return [cut_for(self.evidence, point.threshold, period.contract.source) for point in period.basis.points]

    def effective_share(self, period: InForce) -> float:
        return cases_in(self.evidence.tree(self.cuts(period)[0])) / len(self.evidence.sample)

    def segments(self, period: InForce, chosen: Flags, names: list[str]) -> list[SegmentPlan]:
        """Return a wording's segments with the errors of some rows: the labelled ones', and then the others'.

        `names` are those of all the policy's segments. Rows of one that is added later are left out.
        """
        segments = period.contract.risk.segments
        found = []
        named = named_segments(self.evidence.sample.table, names)
        if named is not None:
            chosen = chosen & np.isin(names, [segment.name for segment in segments])[named]
        rows = np.flatnonzero(chosen & self.labelled)
        if len(rows):
            observed = ObservedDecisions.of(segments, self.evidence.take(rows), names)
            found += observed.segments(period.contract, period.plan, self.cuts(period))
        rows = np.flatnonzero(chosen & ~self.labelled)
        if len(rows):
            shared = ObservedDecisions.of(segments, self.evidence.take(rows), names)
            found += map(
                estimated,
                segments,
                period.plan.segments,
                self.cuts(period),
                shared.evidence_by_segment,
                shared.decisions,
            )
        return found


def _in_evidence(table: Table, dated: str | None, evidence: RowEvidence) -> Flags:
    """Flag the rows that have the id and the date of one of the evidence's."""
    past = evidence.sample.table
    ids = [name for name in case_columns(past) if table.named([name])]
    if not (ids and dated and (then := evidence.sample.columns.get("date") or usable_date(past)[0])):
        return np.zeros(len(table), dtype=bool)
    own, theirs = (
        pd.MultiIndex.from_arrays([read_dates(each, column), *(each.texts(name) for name in ids)])
        for each, column in ((table, dated), (past, then))
    )
    return own.isin(theirs)
