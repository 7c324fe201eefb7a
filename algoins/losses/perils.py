"""A peril: one kind of error in one segment, with its claim rate and its claim under the terms."""

import math
from dataclasses import dataclass, replace

import numpy as np

from algoins.contract.laws import EmpiricalLaw, FixedLaw, Law, LognormalLaw, MomentLaw, ParetoLaw
from algoins.contract.loading import Contract
from algoins.contract.schema import ErrorCost, UncertainShare
from algoins.losses.compound import Claim
from algoins.losses.inversion import Rate
from algoins.losses.severities import Discrete, FlooredNormal, Gamma, Lognormal, Pareto, Severity


@dataclass(frozen=True)
class Peril:
    """One kind of error in one segment."""

    keys: ErrorCost
    claim_rate: Rate
    claim: Claim
    #: What the severity's costs are multiplied by. `claim` holds the terms in the severity's own units.
    scale: float = 1.0
    #: Defence costs outside the limits, as a share of the claim. Those inside are part of `scale`.
    outside_defence: float = 0.0
    #: Under a warranty by amount, the law of the amounts that the model gets right.
    correct_amounts: Severity | None = None
    #: The number of cases that the severity was read off, where its own sampling error is to be priced.
    cases: float | None = None

    def costing(self, factor: float) -> "Peril":
        """This peril with each claim's cost multiplied, under the same terms."""
        if factor in (0, 1):
            return replace(self, scale=self.scale * factor)
        claim = Claim(self.claim.severity, self.claim.deductible / factor, self.claim.limit / factor)
        return replace(self, claim=claim, scale=self.scale * factor)

    @property
    def can_occur(self) -> bool:
        return self.scale > 0 and self.claim_chance > 0

    @property
    def claim_chance(self) -> float:
        """That an error becomes a claim, on average."""
        return self.claim_rate.mean * (1 - self.keys.caught)


def peril_of(contract: Contract, keys: ErrorCost, severity: Severity, factor: float) -> Peril:
    claim = claim_under_terms(severity, contract) if keys.covered else Claim(severity)
    inside, outside = (keys.defence, 0.0) if contract.terms.defence == "inside" else (0.0, keys.defence)
    return Peril(keys, _claim_rate(keys), claim, outside_defence=outside).costing(factor * (1 + inside))


def claim_under_terms(severity: Severity, contract: Contract) -> Claim:
    """Related claims meet the deductible and the limit later, as one."""
    terms = contract.terms
    return Claim(severity) if terms.related_claims == "one" else Claim(severity, terms.deductible, terms.limit)


def _claim_rate(keys: ErrorCost) -> Rate:
    rate = keys.claim_rate
    if not isinstance(rate, UncertainShare):
        return Rate(rate)
    return Rate(rate.mean, rate.mean * (1 - rate.mean) / rate.sd**2 - 1 if rate.sd**2 else math.inf)


def severity_of(law: Law, contract: Contract) -> Severity:
    """Any law but `amounts`, which depends on the threshold."""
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
        case EmpiricalLaw():
            return Discrete.of(contract.values_of(law))
    raise AssertionError("the amounts law needs a threshold")
