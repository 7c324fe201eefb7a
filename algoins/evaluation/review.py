"""The person who decides the cases in a review band, and the errors that the model and the person make together."""

from dataclasses import dataclass

import numpy as np

from algoins.core.arrays import Flags, Floats, Indices
from algoins.core.errors import quoted
from algoins.evaluation.counts import MISS
from algoins.evaluation.tree import Rows, Split
from algoins.tables.cells import level_key, truth_value


@dataclass(frozen=True)
class Reviewer:
    """A column of the person's decisions or, with a threshold, of their scores. Or else their stated rates."""

    decision: str | None = None
    threshold: float | None = None
    sensitivity: float | None = None
    specificity: float | None = None

    def error_chances(self, rows: Rows, labels: Flags) -> Floats:
        """Return the chance that the person gets each row wrong. NaN where they did not see it."""
        if self.decision is None:
            return 1 - np.where(labels, float(self.sensitivity or 0), float(self.specificity or 0))
        if self.threshold is None:
            flagged = _decisions(rows, self.decision)
        else:
            scores = rows.table.numbers(self.decision, gaps=True)
            flagged = np.where(np.isnan(scores), np.nan, scores > self.threshold)
        return np.abs(flagged[rows.rows] - labels)


def _decisions(rows: Rows, column: str) -> Floats:
    """Read decisions as 1 for positive and 0 for negative. They are written as the labels are, or as yes and no."""
    table = rows.table
    positive = rows.columns["positive"]
    levels = table.levels(column)
    labels = table.levels(rows.columns["label"], as_typed=False)
    as_labels = {truth_value(level_key(name)): 0.0 for name in labels.names} | {truth_value(level_key(positive)): 1.0}
    keys = [truth_value(level_key(name)) for name in levels.names]
    # Yes and no will do beside labels in words. Beside labels of 1 and 2, a 1 is a label, and a 0 is a mistake.
    meanings = (
        {0: 0.0, 1: 1.0} | as_labels if as_labels.keys() <= {0, 1} or not as_labels.keys() & {0, 1} else as_labels
    )
    flagged = np.array([meanings.get(key, np.nan) for key in keys])[levels.codes]
    table.refuse(
        np.isnan(flagged) & ~levels.is_blank,
        column,
        f"is not a decision. Write it as the labels in {quoted(rows.columns['label'])} are or, if the column holds "
        "the reviewer's scores, set review.threshold.",
    )
    return flagged


def cut_rows(scores: Floats, cuts: Floats) -> tuple[Indices, Indices]:
    """Count the rising scores at or below each end of some cuts, which are thresholds or pairs of a band's ends."""
    rows = np.searchsorted(scores, cuts, side="right")
    return (rows, rows) if cuts.ndim == 1 else (rows[:, 0], rows[:, 1])


def erring_sums(split: Split, whole: Floats, wrong: Floats | None, lower: Indices, upper: Indices) -> Floats:
    """Return a sum over the rows with this error, at many cuts at once.

    `whole` is a running sum over one class in the order of its scores, and `wrong` the same over the reviewer's errors.
    """
    outside = whole[..., lower] if split == MISS else whole[..., -1:] - whole[..., upper]
    return outside if wrong is None or lower is upper else outside + (wrong[..., upper] - wrong[..., lower])
