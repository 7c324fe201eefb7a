"""From the keys of a cost to its peril: the severity, the uncertainty in its scale, and the claim rate."""

import math
from dataclasses import replace

from scipy import special

from algoins.contract.keys.costs import UncertainShare
from algoins.contract.risk import Risk, Segment
from algoins.core.hashing import digest_of
from algoins.drift.fit import fit_drift
from algoins.drift.walk import Walk
from algoins.losses.plan import Peril, ScaleUncertainty, SegmentPlan
from algoins.losses.rate import Rate
from algoins.planning.amounts import amounts_of
from algoins.planning.error_rates import growth_of
from algoins.planning.points import OperatingPoint
from algoins.severity.distributions import Discrete, Severity
from algoins.severity.from_keys import sampled_severity, severity_of
from algoins.severity.keys import ExcessLaw, Law, RowLaw

#: A forecaster that errs more often also errs further, with this correlation.
_EXCESS_CORRELATION = 0.8


def peril_of(risk: Risk, segment: Segment, point: OperatingPoint, kind: str, scale: float) -> Peril:
    """Return the claims from one kind of error. An uncertain claim rate is Beta, with the stated mean and deviation."""
    cost = segment.costs[kind]
    correct = None
    law = cost.severity
    if isinstance(law, RowLaw):
        amounts = amounts_of(law, segment, kind, point.threshold)
        split = next(split for split in point.tree if split.kind == kind)
        listing = amounts.listing(growth_of(point.tree[split], segment.evidence.tree(point.threshold)[split]))
        correct = amounts.correct if kind in risk.by_amount else None
        # A rate by amount already holds the amounts' sampling error.
        severity = sampled_severity(law, listing, law.factor, is_exact=risk.has_exact_rates or bool(correct))
        scale *= law.factor
    else:
        severity = severity_of(law)
    share = cost.claim_rate
    if isinstance(share, UncertainShare):
        claim_rate = Rate(share.mean, share.mean * (1 - share.mean) / share.sd**2 - 1 if share.sd**2 else math.inf)
    else:
        claim_rate = Rate(share)
    terms = cost.caught, cost.covered, scale, cost.defence
    return Peril(severity, claim_rate, *terms, correct, scale_uncertainty_of(law, severity, risk))


def scale_uncertainty_of(law: Law, severity: Severity, risk: Risk) -> ScaleUncertainty:
    """Return the lognormal uncertainty that leaves the scale within a factor w nine times in ten: σ = log w / 1.645."""
    is_one_price = isinstance(severity, Discrete) and severity.costs.size < 3
    within = law.within or law.default_within(risk.drift.moves_rates and not is_one_price)
    if within <= 1:
        return ScaleUncertainty()
    return ScaleUncertainty(math.log(within) / float(special.ndtri(0.95)), digest_of([law]))


def with_drifting_sizes(risk: Risk, segment: Segment, point: OperatingPoint, plan: SegmentPlan) -> SegmentPlan:
    """Where a kind's rate was fitted to the rows that hold its costs, their scale is fitted too."""
    perils = dict(plan.perils)
    for kind, law in ((kind, cost.severity) for kind, cost in segment.costs.items()):
        walk = next(rate.drift for split, rate in plan.tree.items() if split.kind == kind)
        if not (isinstance(law, RowLaw) and law.within is None and risk.timeline and isinstance(walk, Walk)):
            continue
        history = amounts_of(law, segment, kind, point.threshold).history(risk.timeline)
        if history:
            correlation = _EXCESS_CORRELATION if isinstance(law, ExcessLaw) else 0.0
            path = walk.following(fit_drift(history, False, 0.0), correlation)
            perils[kind] = replace(perils[kind], scale_uncertainty=ScaleUncertainty(drift=path))
    return replace(plan, perils=perils)
