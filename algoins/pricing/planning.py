"""From a contract's keys to a Plan: the one place where they become distributions and rates."""

import math
from dataclasses import replace

import numpy as np

from algoins.arrays import Floats
from algoins.contract.costs import (
    Discrimination,
    EmpiricalLaw,
    FixedLaw,
    Law,
    LognormalLaw,
    MomentLaw,
    ParetoLaw,
    RowLaw,
    UncertainShare,
)
from algoins.contract.risk import Risk, Segment
from algoins.contract.schema import ContractKeys
from algoins.errors import InputError, quoted
from algoins.evaluation.counts import FALSE_ALARM, MISS
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.tree import Band
from algoins.files.cells import folded
from algoins.losses.inversion import Rate
from algoins.losses.layers import Layer
from algoins.losses.plan import (
    Disparity,
    EventPlan,
    Guarantee,
    Peril,
    Plan,
    Poisson,
    PolicyTerms,
    Posterior,
    SegmentPlan,
)
from algoins.losses.severities import Discrete, FlooredNormal, Gamma, Lognormal, Pareto, Severity
from algoins.pricing.amounts import amounts_of
from algoins.pricing.error_rates import growth_of, rate_of, with_rates
from algoins.pricing.points import OperatingPoint, Points, model_threshold


def make_plan(
    risk: Risk,
    points: Points,
    terms: PolicyTerms | None = None,
    posterior: Posterior | None = None,
    cost_factor: float = 1.0,
) -> Plan:
    """With no `terms`, every claim is paid in full. `cost_factor` multiplies the cost of each error's claim."""
    segments = []
    for segment, point in zip(risk.segments, points, strict=True):
        perils = {kind: _peril(risk, segment, point, kind, cost_factor) for kind in segment.costs}
        segments.append(SegmentPlan(segment.name, segment.decisions, {}, perils, segment.source.fingerprint))
    segments = with_rates(risk, points, segments)

    events = {
        f"events.{position}": EventPlan(
            event.name, Poisson(event.rate), _severity(event.severity), folded(event.name) if event.shared else None
        )
        for position, event in enumerate(risk.events)
    }
    for position, keys in enumerate(risk.discrimination):
        name, disparity = f"Discrimination by {keys.group}", _disparity(keys, risk, points)
        events[f"discrimination.{position}"] = EventPlan(name, disparity, _severity(keys.severity))
    kinds = {key: kind.title for key, kind in risk.kinds.items()}
    return Plan(segments, kinds, events, terms or PolicyTerms(), risk.scenarios, risk.seed, risk.is_averaged, posterior)


def terms_of(contract: ContractKeys) -> PolicyTerms:
    terms, warranty = contract.terms, contract.warranty
    return PolicyTerms(
        layers=(Layer(terms.deductible, **terms.model_dump(exclude={"deductible", "defence", "related_claims"})),),
        defence_outside=terms.defence == "outside",
        related_as_one=terms.related_claims == "one",
        sublimits={kind: cost.aggregate_limit for kind, cost in contract.costs.items()},
        guarantee=Guarantee(
            contract.warranted,
            warranty.guaranteed,
            warranty.form == "franchise",
            (warranty.metric, warranty.basis) == ("error_rate", "count"),
        )
        if warranty
        else None,
    )


def _peril(risk: Risk, segment: Segment, point: OperatingPoint, kind: str, scale: float) -> Peril:
    cost, correct = segment.costs[kind], None
    if isinstance(law := cost.severity, RowLaw):
        amounts, scale = amounts_of(law, segment, kind, point.threshold), scale * law.factor
        severity: Severity = amounts.erring
        if kind in risk.by_amount:  # a rate by amount already holds the amounts' sampling error
            correct = amounts.correct
        elif not risk.has_exact_rates:
            split = next(split for split in point.tree if split.kind == kind)
            growth = growth_of(point.tree[split], segment.source.tree(point.threshold)[split])
            severity = replace(amounts.erring, cases=growth * amounts.cases)
    else:
        severity = _severity(law)
    if isinstance(share := cost.claim_rate, UncertainShare):
        claim_rate = Rate(share.mean, share.mean * (1 - share.mean) / share.sd**2 - 1 if share.sd**2 else math.inf)
    else:
        claim_rate = Rate(share)
    return Peril(severity, claim_rate, cost.caught, cost.covered, scale, cost.defence, cost.aggregate_limit, correct)


def _severity(law: Law) -> Severity:
    """Any distribution but `amounts`, which depends on the threshold."""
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
            return Discrete.of(np.asarray(law.values))
    raise AssertionError("the amounts distribution needs a threshold")


def _disparity(keys: Discrimination, risk: Risk, points: Points) -> Disparity:
    assert isinstance(risk.evidence, Evaluation), "the schema asks for scores"
    cases = risk.evidence.sample
    levels = cases.table.levels(keys.group)
    cases.table.refuse(levels.is_blank, keys.group, "names no group. Fill it in.")
    codes, weights = levels.codes[cases.rows], cases.weights_or_ones
    flagged = _row_decisions(risk, risk.evidence, points)
    favoured = flagged if keys.favourable == "positive" else 1 - flagged
    sizes = np.bincount(codes, weights > 0, len(levels.names))
    if len(kept := np.flatnonzero(sizes >= keys.min_group)) < 2:
        raise InputError.at(
            f"{cases.table.source}, column {quoted(keys.group)}",
            f"fewer than two groups have {keys.min_group:,} rows, so there is no disparity to measure.",
            "Lower min_group, or add rows.",
        )
    measured, rates = {}, {}
    for group in kept:
        name, rows = levels.names[group], codes == group
        measured[name] = float(np.average(favoured[rows], weights=weights[rows]))
        rates[name] = rate_of(risk, cases.tally(favoured, rows))
    left_out = [name for name, size in zip(levels.names, sizes, strict=True) if 0 < size < keys.min_group]
    return Disparity(keys.group, measured, rates, left_out, keys.ratio, keys.claim_probability, keys.base_probability)


def _row_decisions(risk: Risk, evaluation: Evaluation, points: Points) -> Floats:
    """The chance that each row is flagged, at the threshold of the segment that it belongs to."""
    cases, common = evaluation.sample, model_threshold(risk, points)
    if isinstance(common, Band):
        return np.abs(cases.labels - sum(evaluation.outcomes(common)[split][0] for split in (FALSE_ALARM, MISS)))
    thresholds = np.full(len(cases.table), np.nan if common is None else common)
    for segment, point in zip(risk.segments, points, strict=True):
        own = segment.evidence
        if segment.own_threshold and isinstance(own, Evaluation) and own.sample.table is cases.table:
            if not segment.own_rows:
                raise InputError.at(
                    segment.place, "[[discrimination]] must know which rows its own threshold decides.", "Add where."
                )
            thresholds[own.sample.rows] = point.one_threshold
    if np.isnan(thresholds[cases.rows]).any():
        raise InputError.at(
            f"{risk.place}, [[discrimination]]",
            "some rows lie in no segment, and the model has no threshold for them.",
            "Give it a number.",
        )
    return (cases.scores > thresholds[cases.rows]).astype(float)
