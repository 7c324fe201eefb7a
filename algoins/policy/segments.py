"""Which of a policy's segments each real decision or claim belongs to."""

import numpy as np

from algoins.contract.keys.schema import Segment
from algoins.core.arrays import Flags, Indices
from algoins.core.errors import InputError, listing
from algoins.core.results import ResultWarning
from algoins.evaluation.tree import Rows
from algoins.policy.record import Policy
from algoins.policy.term_rows import set_aside
from algoins.studies.observed import named_segments
from algoins.tables.table import Table


def by_segment(
    policy: Policy, place: int, table: Table, what: str
) -> tuple[list[tuple[Segment, Flags]], list[ResultWarning]]:
    """Return each segment of one wording that has any of a table's "rows" or "claims", with flags for those."""
    segments = policy.wordings[place].segments
    positions, warnings = _positions(policy, place, table, what)
    warnings += set_aside(table, positions < 0, what, "in no segment that was then covered")
    return [(segments[position], positions == position) for position in np.unique(positions[positions >= 0])], warnings


def _positions(policy: Policy, place: int, table: Table, what: str) -> tuple[Indices, list[ResultWarning]]:
    """Return each row's segment, or -1. Segments that are settled alike need not be told apart."""
    wording = policy.wordings[place]
    terms = policy.terms[place]
    segments = wording.segments
    every_name = [segment.name for segment in policy.wordings[-1].segments]
    named = named_segments(table, every_name)
    if named is not None:
        covered = {segment.name: position for position, segment in enumerate(segments)}
        return np.array([covered.get(name, -1) for name in every_name])[named], []

    rows = Rows(table=table, columns={})
    positions = np.full(len(table), -1)
    chosen = {
        position: rows.matching(segment.where)
        for position, segment in enumerate(segments)
        if segment.where and (what == "rows" or len(table.named([*segment.where])) == len(segment.where))
    }
    for position, flags in reversed(chosen.items()):
        positions[flags] = position
    others = [segment for position, segment in enumerate(segments) if position not in chosen]
    if not others or (positions >= 0).all():
        return positions, []
    positions = np.where(positions < 0, segments.index(others[0]), positions)
    if len(others) == 1:
        return positions, []

    names = listing([segment.name for segment in others])
    has_own_terms = terms.segment_limits or terms.own_sublimits or (terms.guarantee and terms.guarantee.per_segment)
    covers = [(wording.costs(segment), wording.cut(segment)) for segment in others]
    if has_own_terms or any(cover != covers[0] for cover in covers):
        cause = f"the segments {names} are settled apart, and nothing shows which of them the {what} are in."
        raise InputError.at(table.source, cause, 'Add a column "segment" with their names.')
    message = f"Nothing tells {names} apart, so their {what} are all shown under the first. The payment is the same."
    return positions, [ResultWarning("segments_together", message)]
