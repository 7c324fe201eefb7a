"""A contract as the loss models see it: laws and rates, at given thresholds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from algoins.contract.basics import KINDS, Kind
from algoins.contract.laws import AmountsLaw
from algoins.contract.loading import Contract
from algoins.contract.segments import Segment
from algoins.errors import InputError
from algoins.evaluation.counts import Evidence
from algoins.losses.amounts import amounts_of
from algoins.losses.inversion import Rate
from algoins.losses.perils import Peril, peril_of, severity_of
from algoins.losses.points import (
    OperatingPoint,
    errors_and_trials,
    evidence_key_of,
    measured_point,
    model_threshold,
    pooled_evidence,
)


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


def segment_covers(
    contract: Contract, points: Sequence[OperatingPoint], cost_factor: float = 1.0
) -> list[SegmentCover]:
    """`cost_factor` multiplies the cost of each error's claim."""
    pairs = list(zip(contract.loaded_segments, points, strict=True))
    # A threshold on a segment's own scores means nothing on the model's, whose scale may differ.
    common = model_threshold(contract, [point.threshold for point in points])
    thresholds = [point.threshold if segment.uses_model else common for segment, point in pairs]
    pools = {threshold: pooled_evidence(contract, points, threshold) for threshold in set(thresholds)}
    return [
        _cover(contract, *pair, pools[threshold], cost_factor)
        for pair, threshold in zip(pairs, thresholds, strict=True)
    ]


def _cover(
    contract: Contract, segment: Segment, point: OperatingPoint, pool: Evidence, cost_factor: float
) -> SegmentCover:
    tallies, warranty = _tallies(point.priced), contract.warranty
    perils, odds_shifts = {}, {}
    for kind, keys in segment.costs.items():
        if not isinstance(keys.severity, AmountsLaw):
            perils[kind] = peril_of(contract, keys, severity_of(keys.severity, contract), cost_factor)
            continue
        amounts = amounts_of(keys.severity, segment, kind, point.threshold)
        # What a study or a correction did to the counts carries over to the amounts.
        seen, priced = _tallies(measured_point(segment, point.threshold).evidence)[kind], tallies[kind]
        growth = priced[1] / seen[1]
        perils[kind] = peril_of(contract, keys, amounts.erring, cost_factor * keys.severity.factor)
        if warranty and warranty.basis == "amount" and kind in warranty.kinds:
            if not amounts.trials:
                raise InputError(
                    f"{segment.place}: the amounts behind [{kind}] sum to 0, so there is no rate by amount. "
                    "Check the column."
                )
            perils[kind] = replace(perils[kind], correct_amounts=amounts.correct)
            odds_shifts[kind] = amounts.odds_shift + _log_odds(priced[0] / growth, seen[1]) - _log_odds(*seen)
            tallies[kind] = growth * amounts.errors, growth * amounts.trials
        elif not contract.has_exact_rates:  # a rate by amount already holds the amounts' sampling error
            perils[kind] = replace(perils[kind], cases=growth * amounts.cases)

    def rate(name: str) -> Rate:
        events, trials = tallies[name]
        if not contract.has_exact_rates:
            # Half an error for each of many segments would add up, so their prior leans on the pool.
            return Rate.seen(events, trials, Rate.seen(*_tallies(pool)[name]).mean if segment.own_rows else 0.5)
        if not trials:
            raise InputError(
                f"{segment.place}: its rows hold only one class, so they show no {name.replace('_', ' ')} rate. "
                'Merge it with another segment, or use rates = "uncertain" and the claims model.'
            )
        return Rate(events / trials)

    return SegmentCover(
        name=segment.name,
        decisions=segment.decisions,
        threshold=point.threshold,
        evidence_key=evidence_key_of(segment),
        prevalence=rate("prevalence") if segment.prevalence is None else Rate(segment.prevalence),
        error_rates={kind: rate(kind) for kind in KINDS},
        odds_shifts=odds_shifts,
        trials={kind: trials for kind, (_, trials) in errors_and_trials(point.evidence.counts).items()},
        perils=perils,
    )


def _tallies(evidence: Evidence) -> dict[str, tuple[float, float]]:
    positives = evidence.prevalence * evidence.cases
    return {"prevalence": (positives, evidence.cases), **errors_and_trials(evidence.counts)}  # type: ignore[dict-item]


def _log_odds(errors: float, trials: float) -> float:
    return math.log((errors + 0.5) / (trials - errors + 0.5))
