"""From a contract's keys to a Plan: the one place where they become distributions and rates."""

import math

import numpy as np

from algoins.contract.keys.costs import Discrimination
from algoins.contract.keys.schema import ContractKeys, costs_in
from algoins.contract.risk import Risk
from algoins.core.arrays import Floats
from algoins.core.errors import InputError, quoted
from algoins.cover.terms import Guarantee, PolicyTerms
from algoins.drift.calendar import Term
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.pilots import flag_chances
from algoins.losses.plan import Disparity, EventPlan, Plan, Poisson, Posterior, SegmentPlan
from algoins.planning.borrowing import borrowed_listings
from algoins.planning.error_rates import rate_of, with_rates
from algoins.planning.money import with_money
from algoins.planning.perils import peril_of, scale_uncertainty_of
from algoins.planning.points import Points, model_threshold
from algoins.planning.sites import with_sites
from algoins.severity.from_keys import severity_of
from algoins.severity.keys import Law
from algoins.tables.cells import folded


def make_plan(
    risk: Risk,
    points: Points,
    terms: PolicyTerms | None = None,
    posterior: Posterior | None = None,
    cost_factor: float = 1.0,
) -> Plan:
    """Return what to simulate.

    With no `terms`, every claim is paid in full. `cost_factor` multiplies the cost of each error's claim.
    """
    borrowed = borrowed_listings(risk, points)
    segments = []
    for segment, point in zip(risk.segments, points, strict=True):
        perils = {
            kind: peril_of(risk, segment, point, kind, cost_factor, borrowed.get((segment.name, kind)))
            for kind in segment.costs
        }
        segments.append(SegmentPlan(segment.name, segment.decisions, {}, perils, segment.evidence.fingerprint))
    parts = zip(risk.segments, points, with_rates(risk, points, segments), strict=True)
    segments = [with_money(risk, *part) for part in parts]
    segments = with_sites(risk, points, segments)

    def claims(name: str, frequency: Poisson | Disparity, law: Law, shared_as: str | None = None) -> EventPlan:
        severity = severity_of(law)
        return EventPlan(name, frequency, severity, shared_as, scale_uncertainty_of(law, severity, risk))

    events = {
        f"events.{position}": claims(
            event.name, Poisson(event.rate), event.severity, folded(event.name) if event.shared else None
        )
        for position, event in enumerate(risk.events)
    }
    for position, keys in enumerate(risk.discrimination):
        name = f"Discrimination by {keys.group}"
        disparity = _disparity(keys, risk, points)
        events[f"discrimination.{position}"] = claims(name, disparity, keys.severity)
    kinds = {key: kind.title for key, kind in risk.kinds.items()}
    return Plan(segments, kinds, events, terms or PolicyTerms(), risk.scenarios, risk.seed, risk.is_averaged, posterior)


def terms_of(contract: ContractKeys, term: Term | None) -> PolicyTerms:
    """Return a contract's terms. No file is read, so a policy can be settled without its evidence."""
    limits = {kind: cost.aggregate_limit for kind, cost in contract.costs.items()}
    of_segments = {
        (kind, segment.name): cost.aggregate_limit
        for segment in contract.segments
        for kind, cost in costs_in(segment).items()
        if cost.aggregate_limit < limits.get(kind, math.inf)
    }
    guarantee = None
    keys = contract.warranty
    if keys:
        per_decision = keys.metric == "error_rate" and (keys.basis == "count" or bool(contract.errors))
        is_franchise = keys.form == "franchise"
        per_segment = keys.per == "segment"
        guarantee = Guarantee(contract.warranted, keys.guaranteed, is_franchise, per_decision, per_segment)
    return PolicyTerms(
        layers=tuple(contract.tower.values()),
        defence=contract.defence,
        related_as_one=contract.terms.related_claims == "one",
        sublimits={kind: math.inf for kind, _ in of_segments}
        | {kind: most for kind, most in limits.items() if most < math.inf},
        own_sublimits=of_segments,
        segment_limits={
            segment.name: segment.aggregate_limit for segment in contract.segments if segment.aggregate_limit < math.inf
        },
        guarantee=guarantee,
        claims_met=contract.timing.claims_met(term),
    )


def _disparity(keys: Discrimination, risk: Risk, points: Points) -> Disparity:
    """Measure it on a new site's pilot if that has rows enough, which need no labels, and else on the evidence."""
    assert risk.scores, "the schema asks for scores"
    at_site = risk.pilot.rows.scores if risk.pilot else None
    if at_site and at_site.sample.table.named([keys.group]):
        sizes = np.bincount(at_site.sample.table.levels(keys.group).codes)
        if np.count_nonzero(sizes >= keys.min_group) > 1:
            return _disparity_in(at_site, keys, risk, points)
    return _disparity_in(risk.scores, keys, risk, points)


def _disparity_in(evaluation: Evaluation, keys: Discrimination, risk: Risk, points: Points) -> Disparity:
    cases = evaluation.sample
    levels = cases.table.levels(keys.group)
    cases.table.refuse(levels.is_blank, keys.group, "names no group. Fill it in.")
    codes = levels.codes[cases.rows]
    weights = cases.weights_or_ones
    flagged = _row_decisions(risk, evaluation, points)
    favoured = flagged if keys.favourable == "positive" else 1 - flagged
    sizes = np.bincount(codes, weights > 0, len(levels.names))
    kept = np.flatnonzero(sizes >= keys.min_group)
    if len(kept) < 2:
        raise InputError.at(
            f"{cases.table.source}, column {quoted(keys.group)}",
            f"fewer than two groups have {keys.min_group:,} rows, so there is no disparity to measure.",
            "Lower min_group, or add rows.",
        )
    measured = {}
    rates = {}
    for group in kept:
        name = levels.names[group]
        rows = codes == group
        measured[name] = float(np.average(favoured[rows], weights=weights[rows]))
        rates[name] = rate_of(risk, cases.tally(favoured, rows))
    left_out = [name for name, size in zip(levels.names, sizes, strict=True) if 0 < size < keys.min_group]
    return Disparity(keys.group, measured, rates, left_out, keys.ratio, keys.claim_probability, keys.base_probability)


def _row_decisions(risk: Risk, evaluation: Evaluation, points: Points) -> Floats:
    """Return the chance that each row is flagged, at the threshold of the segment that it belongs to."""
    cases = evaluation.sample

    chances = np.full(len(cases.table), np.nan)
    common = model_threshold(risk, points)
    if common is not None:
        chances[cases.rows] = flag_chances(evaluation, common)
    for segment, point in zip(risk.segments, points, strict=True):
        scores = segment.scores if evaluation is risk.scores else segment.pilot.rows.scores if segment.pilot else None
        if segment.own_threshold and scores and scores.sample.table is cases.table and point.threshold is not None:
            if not segment.own_rows:
                raise InputError.at(
                    segment.place, "[[discrimination]] must know which rows its own threshold decides.", "Add where."
                )
            chances[scores.sample.rows] = flag_chances(scores, point.threshold)
    if np.isnan(chances[cases.rows]).any():
        raise InputError.at(
            f"{risk.place}, [[discrimination]]",
            "some rows lie in no segment, and the model has no threshold for them.",
            "Give it a number.",
        )
    return chances[cases.rows]
