"""Real shift: the sites or periods of a score file, and how far they differ beyond sampling error."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from algoins.core.arrays import Floats
from algoins.core.errors import InputError, quoted
from algoins.evaluation.counts import Counts
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.tree import Split, Tree

MOST_SITES = 200


def split_by(evaluation: Evaluation, column: str) -> dict[str, Evaluation]:
    cases = evaluation.sample
    levels = cases.table.levels(column)
    cases.table.refuse(levels.is_blank, column, "names no site. Fill it in.")
    if not 2 <= len(levels.names) <= MOST_SITES:
        raise InputError.at(
            f"{cases.table.source}, column {quoted(column)}",
            f"it has {len(levels.names):,} distinct values.",
            f"Choose a column with 2 to {MOST_SITES} sites or periods.",
        )
    groups = {name: np.flatnonzero(cases.rows_with(column, name)) for name in levels.names}
    return {name: evaluation.take(rows) for name, rows in groups.items() if len(rows)}


def estimate_drift(sites: Sequence[Counts]) -> float | None:
    """Return the spread of the sites' log-odds of an error beyond sampling noise, by Paule and Mandel's method.

    Misses and false alarms each have their own mean, and share one spread.
    """
    from scipy.optimize import brentq

    tallies = [
        np.array([(site.fn, site.tp) for site in sites if site.positives]),
        np.array([(site.fp, site.tn) for site in sites if site.negatives]),
    ]
    rates = [_log_odds(pairs) for pairs in tallies if len(pairs) > 1]
    if not rates:
        return None

    def excess(variance: float) -> float:
        """Return the excess of the weighted squares over what sampling noise and this variance would give."""
        total = 0.0
        for odds, noise in rates:
            weights = 1 / (noise + variance)
            total += float(weights @ (odds - np.average(odds, weights=weights)) ** 2) - (len(odds) - 1)
        return total

    return float(np.sqrt(brentq(excess, 0, 1e4))) if excess(0) > 0 else 0.0


def _log_odds(pairs: Floats) -> tuple[Floats, Floats]:
    """Return log-odds from errors and correct decisions, with their sampling variance.

    A half keeps a count of 0 finite.
    """
    wrong, right = pairs.T + 0.5
    return np.log(wrong / right), 1 / wrong + 1 / right


def credible_shifts(sites: Sequence[Tree], baseline: Tree | None) -> list[dict[Split, float]]:
    """Return how far each site's log-odds lie from the baseline's, or from all the sites', less sampling error.

    A rate moves only if the sites differ in it at the 5% level, which the rates share. Each site's is then drawn
    towards the common one by Bühlmann's credibility, so that a small site counts for little.
    """
    trees = [*sites, baseline] if baseline else sites
    shifts = [dict[Split, float]() for _ in sites]
    for split in trees[0] if trees else ():
        events, trials = np.array([(tree[split].events, tree[split].trials) for tree in trees], dtype=float).T
        common = events.sum() / trials.sum()
        freedom = np.count_nonzero(trials) - 1
        deviance = 2 * (
            special.rel_entr(events, trials * common) + special.rel_entr(trials - events, trials * (1 - common))
        )
        if not special.chdtrc(freedom, deviance.sum()) < 0.05 / len(trees[0]):
            continue
        pearson = np.sum((events - trials * common) ** 2 / np.maximum(trials, 1e-300)) / (common * (1 - common))
        effective_size = max(
            (trials.sum() - trials @ trials / trials.sum() - freedom) / max(pearson - freedom, 1e-9) - 1, 1
        )
        odds = special.logit((events + effective_size * common) / (trials + effective_size))
        for shift, own in zip(shifts, odds - (odds[-1] if baseline else special.logit(common)), strict=False):
            shift[split] = float(own)
    return shifts
