"""From the keys of a cost to its peril: the severity, the uncertainty in its scale, and the claim rate."""

import math
from dataclasses import replace

from scipy import special

from algoins.contract.keys.costs import ErrorKind, UncertainShare
from algoins.contract.risk import Risk, SegmentRisk
from algoins.core.hashing import digest_of
from algoins.losses.plan import Peril, ScaleUncertainty
from algoins.losses.rate import Rate
from algoins.planning.amounts import AtSite, claim_amounts
from algoins.planning.borrowing import Borrowed
from algoins.planning.error_rates import growth_of
from algoins.planning.points import OperatingPoint
from algoins.severity.distributions import Discrete, Severity
from algoins.severity.from_keys import sampled_severity, severity_of
from algoins.severity.keys import Excess, Law, Percentiles, RowLaw


def peril_of(
    risk: Risk, segment: SegmentRisk, point: OperatingPoint, kind: str, scale: float, borrowed: Borrowed | None = None
) -> Peril:
    """Return the claims from one kind of error. An uncertain claim rate is Beta, with the stated mean and deviation."""
    cost = segment.costs[kind]
    correct = None
    law = cost.severity
    if isinstance(law, RowLaw):
        amounts = claim_amounts(risk, law, segment, kind, point.threshold)
        split = next(split for split in point.tree if split.kind == kind)
        growth = growth_of(point.tree[split], segment.evidence.tree(point.threshold)[split])
        listing = amounts.listing(growth)
        if borrowed:
            listing = replace(borrowed.listing, weights=growth * borrowed.listing.weights)
        at_site = AtSite.of(law, segment, kind, point.threshold)
        listing = at_site.joined(listing)
        correct = amounts.correct if kind in risk.by_amount else None
        # A rate by amount already holds the amounts' sampling error.
        is_exact = risk.has_exact_rates or bool(correct)
        is_overestimate = isinstance(cost, ErrorKind) and cost.over is not None and cost.under is None
        ceiling = amounts.sample.largest_overestimate if is_overestimate and isinstance(law, Excess) else math.inf
        ceiling = max(ceiling, listing.costs.max()) if segment.pilot else ceiling
        severity = sampled_severity(law, listing, law.factor, is_exact, ceiling)
        scale *= law.factor * at_site.scale()
    else:
        severity = severity_of(law)
    share = cost.claim_rate
    if isinstance(share, UncertainShare):
        claim_rate = Rate(share.mean, share.mean * (1 - share.mean) / share.sd**2 - 1 if share.sd**2 else math.inf)
    else:
        claim_rate = Rate(share)
    terms = cost.caught, cost.covered, scale, cost.defence
    uncertainty = scale_uncertainty_of(law, severity, risk)
    return Peril(severity, claim_rate, *terms, correct, uncertainty, pool=borrowed.pool if borrowed else "")


def scale_uncertainty_of(law: Law, severity: Severity, risk: Risk) -> ScaleUncertainty:
    """Return the lognormal uncertainty that leaves the scale within a factor w nine times in ten: σ = log w / 1.645."""
    is_one_price = isinstance(severity, Discrete) and severity.costs.size < 3
    within = law.within or law.default_within(risk.drift.moves_rates and not is_one_price)
    if within <= 1:
        return ScaleUncertainty()
    spread = math.log(within) / float(special.ndtri(0.95))
    return ScaleUncertainty(spread, digest_of([law]), keeps_median=isinstance(law, Percentiles))
