"""Decisions with no label yet. Each has the chance of an error that its band of scores had in the evidence."""

from dataclasses import replace

import numpy as np
from scipy import special

from algoins.contract.risk import SegmentRisk
from algoins.core.arrays import Floats
from algoins.core.errors import InputError
from algoins.evaluation.counts import FALSE_ALARM, MISS, PREVALENCE
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.pilots import IF_FLAGGED, IF_PASSED
from algoins.evaluation.tree import Cut, RowEvidence, log_odds_in
from algoins.losses.plan import ScaleUncertainty, SegmentPlan
from algoins.losses.rate import Rate
from algoins.planning.sites import chances_seen
from algoins.severity.distributions import Discrete
from algoins.severity.keys import RowLaw

#: On each side of the threshold.
_BANDS = 5


def estimated(
    segment: SegmentRisk, planned: SegmentPlan, threshold: Cut | None, rows: RowEvidence | None, decisions: int
) -> SegmentPlan:
    """Return a segment with the errors that some unlabelled rows are expected to hold."""
    past = replace(planned, decisions=decisions, tree=dict.fromkeys(planned.tree, Rate(0.0)), is_past=True)
    if rows is None:
        return past
    if not (rows.scores and segment.scores and isinstance(threshold, float)):
        cause = "some rows have no final label, and their errors can be estimated only from scores at one threshold."
        raise InputError.at(rows.sample.table.source, cause, "Label those rows, or leave them out.")
    cases = rows.scores.sample
    chances = _chances(segment.scores, segment.prevalence, threshold, cases.scores)
    is_flagged = cases.scores > threshold
    if planned.site:
        chances = special.expit(special.logit(chances) + np.where(is_flagged, *_rises_at_site(planned)))
    positives = cases.weights_or_ones * chances
    negatives = cases.weights_or_ones * (1 - chances)
    tree = {PREVALENCE: Rate(float(positives.sum() / cases.weights_or_ones.sum()))}
    perils = dict(planned.perils)
    for split, at_risk, wrong in ((FALSE_ALARM, negatives, is_flagged), (MISS, positives, ~is_flagged)):
        tree[split] = Rate(float(at_risk[wrong].sum() / (at_risk.sum() or 1)))
        cost = segment.costs.get(split.name)
        if cost and isinstance(cost.severity, RowLaw) and at_risk[wrong].any():
            amounts = Discrete.of(cases.amounts(cost.severity.column), at_risk * wrong)
            perils[split.name] = replace(perils[split.name], severity=amounts, scale_uncertainty=ScaleUncertainty())
    return replace(past, tree=tree, perils=perils)


def _rises_at_site(planned: SegmentPlan) -> tuple[float, float]:
    """Return what a new site adds to the log-odds that a flagged case is positive, and that a passed one is."""
    assert planned.site is not None
    home = log_odds_in({split: rate.mean for split, rate in planned.tree.items()})
    both = np.array([home, home + planned.site.mean])
    before, after = special.logit(chances_seen(list(planned.tree), [IF_FLAGGED, IF_PASSED], both))
    flagged, passed = after - before
    return flagged, passed


def _chances(evidence: Evaluation, prevalence: float | None, threshold: float, scores: Floats) -> Floats:
    """Return the chance that a case with each score is positive. Each band holds as many of its side's errors."""
    cases = evidence.sample
    weights = cases.weights_or_ones * evidence.rises_to(prevalence)
    wrong = cases.scores[(cases.scores > threshold) != cases.labels]
    sides = [side for side in (wrong[wrong <= threshold], wrong[wrong > threshold]) if len(side)]
    cuts = (np.quantile(side, np.arange(1, _BANDS) / _BANDS, method="lower") for side in sides)
    edges = np.unique(np.concatenate([[threshold], *cuts]))
    bands = np.searchsorted(edges, cases.scores)
    sizes, positives = (np.bincount(bands, each, len(edges) + 1) for each in (weights, weights * cases.labels))
    filled = np.flatnonzero(sizes)  # A band that the evidence left empty is taken to be like its neighbours.
    return np.interp(np.searchsorted(edges, scores), filled, positives[filled] / sizes[filled])
