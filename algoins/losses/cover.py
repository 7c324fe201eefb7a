"""A contract as the loss models see it: laws and rates, at given thresholds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from algoins.contract.basics import KINDS, Kind
from algoins.contract.laws import AmountsLaw, EmpiricalLaw, FixedLaw, Law, LognormalLaw, MomentLaw, ParetoLaw
from algoins.contract.loading import Contract
from algoins.contract.parts import Part, evidence_at, fingerprint
from algoins.contract.schema import ErrorCost, UncertainShare
from algoins.errors import InputError
from algoins.evaluation.counts import Counts, Evidence
from algoins.losses.amounts import amounts_of
from algoins.losses.compound import Claim
from algoins.losses.inversion import Rate
from algoins.losses.severities import Discrete, FlooredNormal, Gamma, Lognormal, Pareto, Severity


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
    #: Defence costs outside the limits, as a share of the claim. Those inside are part of `scale`.
    outside_defence: float = 0.0
    #: Under a warranty by amount, the law of the amounts that the model gets right.
    correct_amounts: Severity | None = None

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
    threshold: float | None
    #: Segments with the same key share the random numbers behind their rates.
    evidence_key: str
    prevalence: Rate
    error_rates: dict[Kind, Rate]
    #: Added to the log-odds of a rate by amount, to make it one by count.
    odds_shifts: dict[Kind, float]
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
    return segments_evidence(contract, points)


def segments_evidence(contract: Contract, points: Sequence[OperatingPoint]) -> Evidence:
    pairs = zip(contract.parts, points, strict=True)
    return reduce(add, {(_evidence_key(part), point.threshold): point.evidence for part, point in pairs}.values())


def model_threshold(contract: Contract, thresholds: Sequence[float | None]) -> float | None:
    """Given each segment's: that of those that follow the model's or, where none does, the model's own."""
    pairs = zip(contract.parts, thresholds, strict=True)
    following = (threshold for part, threshold in pairs if not part.own_threshold and threshold is not None)
    return next(following, None if contract.model.threshold == "optimal" else contract.model.threshold)


def segment_covers(
    contract: Contract, points: Sequence[OperatingPoint], cost_factor: float = 1.0
) -> list[SegmentCover]:
    """`cost_factor` multiplies the cost of each error's claim."""
    pairs = list(zip(contract.parts, points, strict=True))
    # A threshold on a segment's own scores means nothing on the model's, whose scale may differ.
    common = model_threshold(contract, [point.threshold for point in points])
    thresholds = [point.threshold if part.uses_model else common for part, point in pairs]
    pools = {threshold: pooled_evidence(contract, points, threshold) for threshold in set(thresholds)}
    return [
        _cover(contract, *pair, pools[threshold], cost_factor)
        for pair, threshold in zip(pairs, thresholds, strict=True)
    ]


def _cover(contract: Contract, part: Part, point: OperatingPoint, pool: Evidence, cost_factor: float) -> SegmentCover:
    tallies, warranty = _tallies(point.priced), contract.warranty
    perils, odds_shifts = {}, {}
    for kind, keys in part.costs.items():
        if not isinstance(keys.severity, AmountsLaw):
            perils[kind] = _peril(contract, keys, severity_of(keys.severity, contract), cost_factor)
            continue
        amounts = amounts_of(keys.severity, part, kind, point.threshold)
        perils[kind] = _peril(contract, keys, amounts.erring, cost_factor * keys.severity.factor)
        if warranty and warranty.basis == "amount" and kind in warranty.kinds:
            perils[kind] = replace(perils[kind], correct_amounts=amounts.correct)
            # The evidence is by amount. What a study or a correction did to the counts carries over to it.
            seen, priced = _tallies(measured_point(part, point.threshold).evidence)[kind], tallies[kind]
            if not amounts.trials:
                raise InputError(
                    f"{part.place}: the amounts behind [{kind}] sum to 0, so there is no rate by amount. "
                    "Check the column."
                )
            growth = priced[1] / seen[1]
            odds_shifts[kind] = amounts.odds_shift + _log_odds(priced[0] / growth, seen[1]) - _log_odds(*seen)
            tallies[kind] = growth * amounts.errors, growth * amounts.trials

    def rate(name: str) -> Rate:
        events, trials = tallies[name]
        if not contract.has_exact_rates:
            # Half an error for each of many segments would add up, so their prior leans on the pool.
            return Rate.seen(events, trials, Rate.seen(*_tallies(pool)[name]).mean if part.own_rows else 0.5)
        if not trials:
            raise InputError(
                f"{part.place}: its rows hold only one class, so they show no {name.replace('_', ' ')} rate. "
                'Merge it with another segment, or use rates = "uncertain" and the claims model.'
            )
        return Rate(events / trials)

    return SegmentCover(
        name=part.name,
        decisions=part.decisions,
        threshold=point.threshold,
        evidence_key=_evidence_key(part),
        prevalence=rate("prevalence") if part.prevalence is None else Rate(part.prevalence),
        error_rates={kind: rate(kind) for kind in KINDS},
        odds_shifts=odds_shifts,
        trials={kind: trials for kind, (_, trials) in errors_and_trials(point.evidence.counts).items()},
        perils=perils,
    )


def claim_under_terms(severity: Severity, contract: Contract) -> Claim:
    """Related claims meet the deductible and the limit later, as one."""
    terms = contract.terms
    return Claim(severity) if terms.related_claims == "one" else Claim(severity, terms.deductible, terms.limit)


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
    raise AssertionError("the amounts law needs a threshold")


def _tallies(evidence: Evidence) -> dict[str, tuple[float, float]]:
    positives = evidence.prevalence * evidence.cases
    return {"prevalence": (positives, evidence.cases), **errors_and_trials(evidence.counts)}  # type: ignore[dict-item]


def _evidence_key(part: Part) -> str:
    assert part.validation is not None
    return fingerprint(part.validation)


def _peril(contract: Contract, keys: ErrorCost, severity: Severity, factor: float) -> Peril:
    claim = claim_under_terms(severity, contract) if keys.covered else Claim(severity)
    inside, outside = (keys.defence, 0.0) if contract.terms.defence == "inside" else (0.0, keys.defence)
    return Peril(keys, claim_rate_law(keys), claim, outside_defence=outside).costing(factor * (1 + inside))


def _log_odds(errors: float, trials: float) -> float:
    return math.log((errors + 0.5) / (trials - errors + 0.5))
