"""The chance that a constraint, which holds on the validation rows, holds in the term."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special

from algoins.core.arrays import Floats
from algoins.evaluation.counts import FALSE_ALARM, MISS, PREVALENCE
from algoins.evaluation.tree import Split
from algoins.losses.draws import RateDraws
from algoins.losses.plan import Plan, SegmentPlan
from algoins.planning.points import OperatingPoint, Points
from algoins.thresholds.constraints import Constraint, Part

_TERMS = 4000


def chance_of_holding(constraint: Constraint, plan: Plan, points: Points, has_exact_rates: bool) -> float:
    """Draw terms as a quote does, with uncertain rates, drift and whole cases, and count those in which it holds."""
    draws = RateDraws(plan, "constraints", _TERMS)
    random = np.random.default_rng(plan.seed)

    @cache
    def uncertain(share: float, cases: float, evidence: str, rate: str) -> Floats:
        """Draw a rate once, however many segments rest on its evidence."""
        drawn = random.beta(share * cases + 0.5, (1 - share) * cases + 0.5, _TERMS)
        return np.full(_TERMS, share) if has_exact_rates else drawn

    def totals_of(part: Part) -> Floats:
        point = points[part.segment]
        rates = draws.rates(plan.segments[part.segment])
        tree = part.evidence.tree(point.threshold)
        evidence = part.evidence.fingerprint
        decisions = round(part.positives + part.negatives)
        if len(constraint.groups) > 1:  # A group has rates of its own, which drift as its segment's do.
            drift = _drift_of(plan.segments[part.segment], draws)
            rates = {
                split: uncertain(np.nan_to_num(tally.share), tally.trials, evidence, split.name)
                for split, tally in tree.items()
            }
            rates[PREVALENCE] = uncertain(
                part.positives / (part.positives + part.negatives or 1), tree[PREVALENCE].trials, evidence, "in use"
            )
            rates = {split: special.expit(special.logit(rate) + drift[split]) for split, rate in rates.items()}
        positives = random.binomial(decisions, rates[PREVALENCE])
        negatives = decisions - positives
        reviews = sum(
            random.binomial(
                cases,
                uncertain(_share_in_band(part, point, split), tree[split].trials, evidence, f"{split.name} in band"),
            )
            for cases, split in ((positives, MISS), (negatives, FALSE_ALARM))
        )
        flags = random.binomial(positives, 1 - rates[MISS]), random.binomial(negatives, rates[FALSE_ALARM])
        return np.array([*flags, reviews, positives, negatives], dtype=float)

    totals = np.array([sum(map(totals_of, group)) for group in constraint.groups])
    return float(np.mean(constraint.is_met_by(constraint.value(totals))))


def _drift_of(segment: SegmentPlan, draws: RateDraws) -> dict[Split, Floats]:
    """Return what drift and a new site add to the log-odds of each of a segment's rates."""
    still = replace(segment, site=None, tree={split: replace(rate, drift=None) for split, rate in segment.tree.items()})
    moved, unmoved = (draws.rates(version) for version in (segment, still))
    return {
        split: special.logit(moved[split].clip(1e-12, 1 - 1e-12)) - special.logit(unmoved[split].clip(1e-12, 1 - 1e-12))
        for split in moved
    }


def _share_in_band(part: Part, point: OperatingPoint, split: Split) -> float:
    """Return the share of the cases that can have one error which go to a person."""
    scores = part.evidence.scores
    if not (scores and point.band):
        return 0.0
    lower, upper = scores.share_below(np.array(point.band), float(split == MISS))
    return float(upper - lower)
