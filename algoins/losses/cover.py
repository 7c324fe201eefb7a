"""A contract as the loss models see it: laws and rates, at given thresholds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from algoins.contract.laws import AmountsLaw, EmpiricalLaw, FixedLaw, Law, LognormalLaw, MomentLaw, ParetoLaw
from algoins.contract.loading import Contract
from algoins.contract.parts import Part, evidence_at, fingerprint
from algoins.contract.schema import ErrorCost, Kind, UncertainShare
from algoins.errors import InputError
from algoins.evaluation.counts import Counts, Evidence
from algoins.evaluation.curve import Evaluation
from algoins.losses.compound import Claim
from algoins.losses.inversion import Rate
from algoins.losses.severities import Discrete, FlooredNormal, Gamma, Lognormal, Pareto, Severity

#: With fewer erring rows than this, the amounts law draws from their whole class.
FEWEST_AMOUNTS = 30


@dataclass(frozen=True)
class OperatingPoint:
    """A segment's threshold, and the evidence on its errors there."""

    threshold: float | None
    evidence: Evidence
    #: The false alarms and the misses that tuning the threshold on this evidence is estimated to hide.
    optimism: tuple[float, float] | None = None

    @property
    def priced(self) -> Evidence:
        if self.optimism is None:
            return self.evidence
        seen = self.evidence.counts
        fp, fn = min(seen.fp + self.optimism[0], seen.negatives), min(seen.fn + self.optimism[1], seen.positives)
        return replace(self.evidence, counts=Counts(seen.positives - fn, fp, seen.negatives - fp, fn))


@dataclass(frozen=True)
class Peril:
    """One kind of error in one segment."""

    keys: ErrorCost
    claim_rate: Rate
    claim: Claim
    #: What the severity's costs are multiplied by. `claim` holds the terms in the severity's own units.
    scale: float = 1.0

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


@dataclass(frozen=True)
class SegmentCover:
    name: str
    decisions: int
    #: Segments with the same key share the random numbers behind their rates.
    evidence_key: str
    prevalence: Rate
    error_rates: dict[Kind, Rate]
    #: The validation cases behind each error rate.
    trials: dict[Kind, float]
    perils: dict[Kind, Peril]

    def class_share(self, kind: Kind) -> Rate:
        """The share of the decisions in which this error can occur."""
        return self.prevalence if kind == "false_negative" else replace(self.prevalence, mean=1 - self.prevalence.mean)


def measured_point(part: Part, threshold: float | None) -> OperatingPoint:
    if part.validation is None:
        raise InputError(
            f"{part.place}: there is no evidence on the model. "
            "A price needs scores, or the four counts tp, fp, tn and fn, in [model]."
        )
    return OperatingPoint(threshold, evidence_at(part.validation, threshold))


def pooled_evidence(contract: Contract, points: Sequence[OperatingPoint], threshold: float | None) -> Evidence:
    """The model's evidence at a threshold or, where only segments have any, all of theirs."""
    if isinstance(contract.validation, Counts) or (contract.validation is not None and threshold is not None):
        return evidence_at(contract.validation, threshold)
    pairs = zip(contract.parts, points, strict=True)
    return reduce(add, {_evidence_key(part): point.evidence for part, point in pairs}.values())


def segment_covers(
    contract: Contract, points: Sequence[OperatingPoint], cost_factor: float = 1.0
) -> list[SegmentCover]:
    exact = contract.has_exact_rates
    pools = {threshold: pooled_evidence(contract, points, threshold) for threshold in {p.threshold for p in points}}
    covers = []
    for part, point in zip(contract.parts, points, strict=True):
        pool = _tallies(pools[point.threshold])
        rates = {}
        for name, (events, trials) in _tallies(point.priced).items():
            if exact and not trials:
                raise InputError(
                    f"{part.place}: its rows hold only one class, so they show no {name.replace('_', ' ')} rate. "
                    'Merge it with another segment, or use rates = "uncertain" and the claims model.'
                )
            # Half an error for each of many segments would add up, so their prior leans on the pool.
            prior_mean = Rate.seen(*pool[name]).mean if part.own_rows else 0.5
            rates[name] = Rate(events / trials) if exact else Rate.seen(events, trials, prior_mean)
        covers.append(
            SegmentCover(
                name=part.name,
                decisions=part.decisions,
                evidence_key=_evidence_key(part),
                prevalence=rates["prevalence"] if part.prevalence is None else Rate(part.prevalence),
                error_rates={
                    "false_positive": rates["false_positive"],
                    "false_negative": rates["false_negative"],
                },
                trials={kind: trials for kind, (_, trials) in errors_and_trials(point.evidence.counts).items()},
                perils={kind: _peril(contract, part, kind, point.threshold, cost_factor) for kind in part.costs},
            )
        )
    return covers


def errors_and_trials(counts: Counts) -> Mapping[Kind, tuple[float, float]]:
    return {"false_positive": (counts.fp, counts.negatives), "false_negative": (counts.fn, counts.positives)}


def claim_rate_law(keys: ErrorCost) -> Rate:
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
    raise InputError(f"{contract.source}: the amounts law is for the costs of errors alone. Choose another law.")


def _tallies(evidence: Evidence) -> dict[str, tuple[float, float]]:
    positives = evidence.prevalence * evidence.cases
    return {"prevalence": (positives, evidence.cases), **errors_and_trials(evidence.counts)}  # type: ignore[dict-item]


def _evidence_key(part: Part) -> str:
    assert part.validation is not None
    return fingerprint(part.validation)


def _peril(contract: Contract, part: Part, kind: Kind, threshold: float | None, cost_factor: float) -> Peril:
    keys, terms = part.costs[kind], contract.terms
    if isinstance(keys.severity, AmountsLaw):
        severity: Severity = _amounts(keys.severity, part, kind, threshold)
    else:
        severity = severity_of(keys.severity, contract)
    claim = Claim(severity, terms.deductible, terms.limit) if keys.covered else Claim(severity)
    return Peril(keys, claim_rate_law(keys), claim).costing(cost_factor)


def _amounts(law: AmountsLaw, part: Part, kind: Kind, threshold: float | None) -> Discrete:
    assert isinstance(part.validation, Evaluation) and threshold is not None
    cases = part.validation.sample
    members = cases.labels if kind == "false_negative" else ~cases.labels
    if cases.weights is not None:
        members = members & (cases.weights > 0)
    erring = members & ((cases.scores > threshold) != cases.labels)
    rows = erring if np.count_nonzero(erring) >= FEWEST_AMOUNTS else members
    if not rows.any():
        raise InputError(f"{part.place}: its rows hold only one class, so [{kind}] has no amounts. Merge it.")
    return Discrete.of(
        law.factor * cases.amounts(law.column)[rows], None if cases.weights is None else cases.weights[rows]
    )
