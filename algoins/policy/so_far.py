"""The decisions of a term so far, as monitoring reads them: only the term's own, with or without their labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from algoins.arrays import Flags
from algoins.contract.reading import read_rows
from algoins.errors import InputError
from algoins.evaluation.columns import case_columns
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.outcomes import UNREVIEWED, Outcomes
from algoins.evaluation.periods import usable_date
from algoins.evaluation.tree import Cut, RowSource, cases_in
from algoins.files.cells import is_no_value
from algoins.files.dates import read_dates
from algoins.files.stacked import Stacked
from algoins.files.table import Table
from algoins.losses.plan import Plan, SegmentPlan
from algoins.policy.term_rows import as_rows, columns_in, set_aside, within
from algoins.policy.unlabelled import estimated
from algoins.pricing.quote import Quote
from algoins.results import Caution
from algoins.studies.observed import ObservedDecisions


@dataclass(frozen=True, eq=False)
class TermSoFar:
    #: All the rows. The labels of those that are not `labelled` mean nothing.
    source: RowSource
    labelled: Flags
    warnings: list[Caution]

    @classmethod
    def read(cls, quote: Quote, columns: dict[str, Any], rows: Any) -> "TermSoFar":
        contract, risk, table = quote.contract, quote.contract.risk, as_rows(rows)
        if risk.is_averaged or not all(segment.uses_model for segment in risk.segments):
            cause = "monitoring cannot use segments that have files of their own, or the averaged loss model."
            raise InputError.at(
                contract.source, cause, 'Let segments choose their rows with where, and use loss_model = "claims".'
            )
        if risk.classifier and any(point.threshold is None for point in quote.basis.points):
            raise InputError.at(
                f"{contract.source}, [model]", "scores need the threshold that is in use.", "Add threshold."
            )
        columns = columns_in(table, columns)
        first, last = (risk.term.start, risk.term.end) if risk.term else (date.min, date.max)
        table, days, warnings = within(table, columns["date"], first, last, "rows")
        if isinstance(evidence := risk.evidence, RowSource):
            table, more = set_aside(
                table, _in_evidence(table, columns["date"], evidence), "rows", "the quote's own evidence"
            )
            warnings += more
        labelled = np.ones(len(table), dtype=bool)
        if isinstance(evidence, Evaluation):
            table, labelled = _with_labels(table, columns["label"], evidence)
        source = read_rows(table, contract, columns, evidence, is_term=True)
        if evidence and source.fingerprint == evidence.fingerprint and not (risk.timeline and days is not None):
            set_aside(table, np.ones(len(table), dtype=bool), "rows", "the quote's own evidence")
        if isinstance(source, Evaluation) and contract.model.label_lag and (dates := source.sample.dates) is not None:
            labelled &= dates <= dates.max() - np.timedelta64(contract.model.label_lag, "D")
        return cls(source, labelled, warnings)

    @property
    def unconfirmed(self) -> int:
        """Count the rows with no label, and those with a judge's verdict of which no row has been reviewed."""
        if isinstance(self.source, Outcomes) and (verdicts := self.source.sample.verdicts) is not None:
            return int(np.isin(verdicts, verdicts[self.source.sample.kinds != UNREVIEWED], invert=True).sum())
        return int(np.count_nonzero(~self.labelled))

    def effective_share(self, quote: Quote) -> float:
        return cases_in(self.source.tree(quote.basis.points[0].threshold)) / len(self.source.sample)

    def segments(self, quote: Quote, plan: Plan, chosen: Flags, cuts: Sequence[Cut | None] = ()) -> list[SegmentPlan]:
        """Return the plan's segments with the errors of some rows: first the labelled ones', and then the others'."""
        own, found = quote.contract.risk.segments, []
        thresholds = list(cuts) or [point.threshold for point in quote.basis.points]
        if len(rows := np.flatnonzero(chosen & self.labelled)):
            found += ObservedDecisions.of(own, self.source.take(rows)).segments(quote.contract, plan, thresholds)
        if len(rows := np.flatnonzero(chosen & ~self.labelled)):
            shared = ObservedDecisions.of(own, self.source.take(rows))
            found += map(estimated, own, plan.segments, thresholds, shared.sources, shared.decisions)
        return found


def _in_evidence(table: Table, dated: str | None, evidence: RowSource) -> Flags:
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


def _with_labels(table: Table, column: str, evidence: Evaluation) -> tuple[Table, Flags]:
    """Fill each missing label with the negative class, so that the table can be read, and flag the real ones."""
    if len(table.parts) > 1:
        parts, flags = zip(*(_with_labels(part, column, evidence) for part in table.parts), strict=True)
        return Stacked.of(parts), np.concatenate(flags)
    past = evidence.sample
    classes = past.table.levels(past.columns["label"], as_typed=False)
    if not table.named([column]):
        cells = table.cells.reindex(columns=range(len(table.columns) + 1))
        table = replace(table, columns=[*table.columns, column], cells=cells, typed=None)
    levels = table.levels(column, as_typed=False)
    is_blank = np.array([is_no_value(name) and name not in classes.names for name in levels.names])[levels.codes]
    if is_blank.any():
        cells, negative = table.cells.copy(), classes.texts[past.rows][~past.labels][0]
        cells[table.columns.index(table.find(column))] = np.where(is_blank, negative, levels.texts)
        table = replace(table, cells=cells)
    return table, ~is_blank
