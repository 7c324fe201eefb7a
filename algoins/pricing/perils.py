"""From the keys of a cost to its peril: the severity, the doubt about its scale, and the claim rate."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from algoins.contract.costs import UncertainShare
from algoins.contract.risk import Risk, Segment
from algoins.contract.severities import (
    ExcessLaw,
    FixedLaw,
    Law,
    ListedLaw,
    LognormalLaw,
    MomentLaw,
    ParetoLaw,
    PercentilesLaw,
    RowLaw,
    SampledLaw,
)
from algoins.evaluation.filtering import fit_drift
from algoins.evaluation.listing import Listing
from algoins.files.documents import digest_of
from algoins.losses.inversion import Rate
from algoins.losses.plan import Doubt, Peril, SegmentPlan
from algoins.losses.severities import Discrete, FlooredNormal, Gamma, Lognormal, Pareto, Percentiles, Severity
from algoins.losses.tail_fit import ALPHA, fit_listing
from algoins.losses.walk import Walk
from algoins.pricing.amounts import amounts_of
from algoins.pricing.error_rates import growth_of
from algoins.pricing.points import OperatingPoint

#: A forecaster that errs more often also errs further, with this correlation.
_EXCESS_CORRELATION = 0.8


def peril_of(risk: Risk, segment: Segment, point: OperatingPoint, kind: str, scale: float) -> Peril:
    cost, correct = segment.costs[kind], None
    if isinstance(law := cost.severity, RowLaw):
        amounts = amounts_of(law, segment, kind, point.threshold)
        split = next(split for split in point.tree if split.kind == kind)
        listing = amounts.listing(growth_of(point.tree[split], segment.source.tree(point.threshold)[split]))
        correct = amounts.correct if kind in risk.by_amount else None
        # A rate by amount already holds the amounts' sampling error.
        severity = sampled_severity(law, listing, law.factor, is_exact=risk.has_exact_rates or bool(correct))
        scale *= law.factor
    else:
        severity = severity_of(law)
    if isinstance(share := cost.claim_rate, UncertainShare):
        claim_rate = Rate(share.mean, share.mean * (1 - share.mean) / share.sd**2 - 1 if share.sd**2 else math.inf)
    else:
        claim_rate = Rate(share)
    terms = cost.caught, cost.covered, scale, cost.defence
    return Peril(severity, claim_rate, *terms, correct, doubt_of(law, severity, risk))


def sampled_severity(law: SampledLaw, listing: Listing, factor: float = 1.0, is_exact: bool = True) -> Severity:
    """Return the distribution of a listing.

    `factor` turns the listing into money. `is_exact` takes its claims as they are where there is to be no tail.
    """
    maximum = law.maximum / factor if law.maximum and factor else None
    if not listing.is_sample:
        return Discrete.of(listing.costs, listing.weights, maximum or math.inf)
    if law.tail == "fitted":
        return fit_listing(listing, law.alpha or ALPHA, maximum)
    fitted = fit_listing(listing, None, maximum)
    return fitted.as_seen if is_exact else fitted


def doubt_of(law: Law, severity: Severity, risk: Risk) -> Doubt:
    is_one_price = isinstance(severity, Discrete) and severity.costs.size < 3
    within = law.within or law.default_within(risk.drift.moves_rates and not is_one_price)
    return Doubt(math.log(within) / float(special.ndtri(0.95)), digest_of([law])) if within > 1 else Doubt()


def with_drifting_sizes(risk: Risk, segment: Segment, point: OperatingPoint, plan: SegmentPlan) -> SegmentPlan:
    """Where a kind's rate was fitted to the rows that hold its costs, their scale is fitted too."""
    perils = dict(plan.perils)
    for kind, law in ((kind, cost.severity) for kind, cost in segment.costs.items()):
        walk = next(rate.drift for split, rate in plan.tree.items() if split.kind == kind)
        if not (isinstance(law, RowLaw) and law.within is None and risk.timeline and isinstance(walk, Walk)):
            continue
        if history := amounts_of(law, segment, kind, point.threshold).history(risk.timeline):
            correlation = _EXCESS_CORRELATION if isinstance(law, ExcessLaw) else 0.0
            path = walk.following(fit_drift(history, False, 0.0), correlation)
            perils[kind] = replace(perils[kind], doubt=Doubt(drift=path))
    return replace(plan, perils=perils)


def severity_of(law: Law) -> Severity:
    """Return any distribution but one of the rows, which depends on the threshold."""
    match law:
        case LognormalLaw(mean=mean, median=float(median)) if median < mean:
            return Lognormal(math.log(median), math.sqrt(2 * math.log(mean / median)))
        case LognormalLaw(mean=mean, sd=float(sd)) if sd > 1e-12 * mean:
            variance = math.log1p((sd / mean) ** 2)
            return Lognormal(math.log(mean) - variance / 2, math.sqrt(variance))
        case MomentLaw(law="gamma", mean=mean, sd=sd) if sd > 1e-12 * mean:
            return Gamma((mean / sd) ** 2, sd**2 / mean)
        case MomentLaw(law="normal", mean=mean, sd=sd) if sd > 1e-12 * mean:
            return FlooredNormal(mean, sd)
        case LognormalLaw(mean=amount) | MomentLaw(mean=amount) | FixedLaw(amount=amount):
            return Discrete.of(np.array([amount]))
        case ParetoLaw():
            return Pareto(law.minimum, law.alpha)
        case PercentilesLaw():
            chances, costs = np.array(sorted(law.points)).T
            return Percentiles(tuple(special.ndtri(chances).tolist()), tuple(np.log(costs).tolist()))
        case ListedLaw():
            return sampled_severity(law, law.listing)
    raise AssertionError("the amounts distribution needs a threshold")
