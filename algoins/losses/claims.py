"""A block of scenarios' claims, before the terms on a period's total: by walking the tree, or on average."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from algoins.core.arrays import Floats
from algoins.cover.claims import Claims, ClaimsOfKind
from algoins.cover.layers import LayerCover
from algoins.cover.terms import PolicyTerms
from algoins.evaluation.tree import Branch, Split
from algoins.losses.compound import Claim
from algoins.losses.draws import RateDraws
from algoins.losses.plan import EventPlan, Peril, Plan, SegmentPlan, WordingPlan
from algoins.sampling.inversion import binomial
from algoins.sampling.streams import Streams
from algoins.severity.cost_table import CostDraws
from algoins.severity.distributions import Severity


def draw_claims(plan: Plan, rates: RateDraws) -> list[Claims]:
    """Draw the claims that each of the plan's wordings meets. The first also counts the whole term's errors."""
    terms = [wording.terms for wording in plan.wordings]
    real = [wording.real for wording in plan.wordings]
    claims = Claims.of_wordings(terms, real, plan.names, [*plan.kinds, *plan.events], rates.size)
    rows = {name: row for row, name in enumerate(plan.names)}
    add = _add_averaged if plan.is_averaged else _add_errors
    for segment in plan.segments:
        add(claims, rows[segment.name], segment, plan, rates)
    for key, event in plan.occurring:
        _add_events(claims, key, event, plan, rates)
    for key in plan.events:  # An event follows no error.
        claims[0].by_kind[key].errors[:] = np.nan
        claims[0].by_kind[key].uncaught[:] = np.nan
    if plan.counts_real_claims:
        _count_real_claims(claims[0], plan)
    return claims


def draw_errors(segment: SegmentPlan, rates: RateDraws) -> dict[Branch, Floats]:
    """Walk the tree: the decisions that reach each branch, in each scenario."""
    decisions = np.full(rates.size, float(segment.decisions))
    return walk_tree(decisions, rates.rates(segment), None if segment.is_past else rates.of_segment(segment))


def walk_tree(decisions: Floats, rates: Mapping[Split, Floats], streams: Streams | None) -> dict[Branch, Floats]:
    """Return the decisions that reach each branch. With no streams, each split takes its expected number."""
    reached: dict[Branch, Floats] = {None: decisions}
    for split, rate in rates.items():
        trials = reached[split.after]
        events = binomial(trials, rate, streams.of(*split.stream).normal) if streams else np.round(trials * rate)
        reached[split.name, True] = events
        reached[split.name, False] = trials - events
    return reached


def _add_errors(claims: list[Claims], row: int, segment: SegmentPlan, plan: Plan, rates: RateDraws) -> None:
    """Draw by the claims model: decisions, then errors, claims, and each claim's own cost."""
    # Claims-made cover can meet more than the term's own errors. Each of those that it might meet then has a chance.
    claims_met = segment.claims_met or (plan.terms.claims_met,)
    expected = segment.decisions * sum(claims_met)
    decisions = max(segment.decisions, math.ceil(expected * (1 - 1e-14)))
    chance_met = min(expected / decisions, 1) if decisions else 1.0

    term = claims[0]
    guarantee = plan.terms.guarantee
    reached = draw_errors(replace(segment, decisions=decisions), rates)
    errors_by_kind = defaultdict[str, Any](float)
    exposed_by_kind = defaultdict[str, Any](float)
    for split in segment.tree:
        term.yeses[split.name] = term.yeses.get(split.name, 0) + float(reached[split.name, True].sum())
        if split.kind:
            errors_by_kind[split.kind] += reached[split.name, True]
            exposed_by_kind[split.kind] += reached[split.after]

    streams = rates.of_segment(segment)
    for kind, errors in errors_by_kind.items():
        peril = segment.perils.get(kind)
        term.by_kind[kind].errors += errors
        term.by_kind[kind].uncaught += errors * (1 - peril.caught) if peril else errors
        erring = errors
        at_stake = decisions if guarantee and guarantee.per_decision else exposed_by_kind[kind]
        if peril:
            chance = chance_met * rates.claim_chance(segment, kind)
            counts = binomial(errors, chance, streams.of(kind, "claims").normal)
            draws = rates.costs(peril, segment)
            claimed = _add_costs(claims, row, segment, kind, counts, plan, streams, draws)
            if plan.counts_real_claims and guarantee:
                # Real claims take the place of the errors that would have been claimed by now.
                replaced = (1 - chance_met) * rates.claim_chance(segment, kind) / np.maximum(1 - chance, 1e-300)
                erring = errors - binomial(errors - counts, np.minimum(replaced, 1), streams.of(kind, "known").normal)
            if peril.correct_amounts:
                cases = erring - counts, at_stake - errors
                correct = CostDraws(scales=rates.correct_scales(segment, kind, draws.scales))
                erring, at_stake = _by_amount(peril, claimed, *cases, streams.of(kind), draws, correct)
        if guarantee and kind in guarantee.kinds:
            term.count_towards(guarantee, row, erring, at_stake)


def _add_costs(
    claims: list[Claims],
    row: int,
    segment: SegmentPlan,
    kind: str,
    counts: Floats,
    plan: Plan,
    streams: Streams,
    draws: CostDraws,
) -> Floats:
    """Share one kind's claims among the wordings, draw their costs, and return the total in the severity's units."""
    claims_met = segment.claims_met or (plan.terms.claims_met,)
    total = np.zeros(len(counts))
    for position, met in _shared_out(counts, claims_met, plan.wordings, streams.of(kind, "claims")):
        wording = plan.wordings[position]
        peril = wording.meeting(segment.name, kind, segment.perils[kind])
        scale = _scale_within_limits(peril, wording.terms) if peril.covered else 0
        claim = _under_terms(peril.severity, wording.terms, scale)
        if peril.real and math.isclose(claims_met[position], 1):
            sums = claim.listed(peril.real.erring, len(counts))
        else:
            sums = claim.sums(met, streams.apart(wording.name).of(kind), draws)
        of_kind = claims[position].by_kind[kind]
        of_kind.claims += met
        _record(of_kind, row, peril, wording.terms, sums.cost, sums.paid)
        np.maximum(claims[position].largest, scale * sums.largest, out=claims[position].largest)
        total += sums.cost
    return total


def _shared_out(
    counts: Floats, shares: Sequence[float], wordings: Sequence[WordingPlan], streams: Streams
) -> Iterator[tuple[int, Floats]]:
    """Yield the position of each wording that has a share, with its multinomial part of the counts.

    Each takes a binomial part of what the earlier ones left, so a later change does not move an earlier draw.
    """
    for position, share in enumerate(shares):
        if share:
            chance = np.full(len(counts), share / sum(shares[position:]))
            part = binomial(counts, chance, streams.apart(wordings[position].name).normal)
            counts = counts - part
            yield position, part


def _by_amount(
    peril: Peril,
    claimed: Floats,
    unclaimed: Floats,
    correct: Floats,
    streams: Streams,
    draws: CostDraws,
    correct_draws: CostDraws,
) -> tuple[Floats, Floats]:
    """Return the amounts of the errors, and of all cases.

    `claimed` is the amount of the errors that became claims. `unclaimed` and `correct` count the other cases.
    """
    assert peril.correct_amounts is not None
    if peril.real:
        erring = np.full(len(claimed), peril.real.erring.sum())
        return erring, erring + peril.real.correct
    erring = claimed + _total(peril.severity, unclaimed, streams.of("unclaimed"), draws)
    right = _total(peril.correct_amounts, correct, streams.of("correct"), correct_draws)
    return erring, erring + right


def _add_events(claims: list[Claims], key: str, event: EventPlan, plan: Plan, rates: RateDraws) -> None:
    """Draw one event's occurrences, share them among the wordings, and spread their cost over the segments."""
    claims_met = event.claims_met or (plan.terms.claims_met,)
    counts = event.frequency.counts(rates.occurrences(key, event.shared_as).apart(event.part), sum(claims_met))
    streams = rates.streams.apart(event.part)
    for position, met in _shared_out(counts, claims_met, plan.wordings, streams.of(key, "count")):
        wording = plan.wordings[position]
        claim = _under_terms(event.severity, wording.terms)
        sums = claim.sums(met, streams.apart(wording.name).of(key), rates.costs(event))
        shares = _shares_of_decisions(plan, wording)
        of_kind = claims[position].by_kind[key]
        of_kind.claims += met
        of_kind.cost += shares * sums.cost
        of_kind.paid += shares * sums.paid[:, None]
        np.maximum(claims[position].largest, sums.largest, out=claims[position].largest)


def _shares_of_decisions(plan: Plan, wording: WordingPlan) -> Floats:
    """Return each segment's share of a wording's decisions, as a column."""
    decisions = wording.decisions or {segment.name: segment.decisions for segment in plan.segments}
    column = np.array([[decisions.get(name, 0)] for name in plan.names])
    return column / column.sum()


def _count_real_claims(claims: Claims, plan: Plan) -> None:
    """Add the real claims to a warranty's errors, by count or by amount."""
    guarantee = plan.terms.guarantee
    for real in (real for wording in plan.wordings for real in wording.real):
        if guarantee and real.kind in guarantee.kinds:
            row = plan.names.index(real.segment)
            peril = next(segment for segment in plan.segments if segment.name == real.segment).perils.get(real.kind)
            if peril and peril.correct_amounts:
                claims.erring[row] += real.amounts.sum() / peril.scale
                claims.at_stake[row] += real.amounts.sum() / peril.scale
            else:
                claims.erring[row] += len(real.amounts)


def _add_averaged(claims: list[Claims], row: int, segment: SegmentPlan, plan: Plan, rates: RateDraws) -> None:
    """Draw as Bertsimas and Orfanoudaki do: every decision pays each error's rate times a fresh cost of it."""
    decisions = np.full(rates.size, float(segment.decisions))
    claims_met = segment.claims_met or (plan.terms.claims_met,)
    for split, rate in segment.tree.items():
        if not split.kind:
            continue
        peril = segment.perils.get(split.kind)
        claims[0].by_kind[split.kind].errors += decisions * rate.mean
        claims[0].by_kind[split.kind].uncaught += decisions * rate.mean * (1 - peril.caught if peril else 1)
        if peril is None:
            continue
        streams = rates.streams.of("segment", segment.name, split.kind).apart(segment.part)
        total = _total(peril.severity, decisions, streams, rates.costs(peril, segment))
        for wording, met, share in zip(plan.wordings, claims, claims_met, strict=True):
            weight = rate.mean * peril.claim_chance * share
            of_kind = met.by_kind[split.kind]
            of_kind.claims += decisions * weight
            covered = wording.meeting(segment.name, split.kind, peril)
            _record(of_kind, row, covered, wording.terms, weight * total, weight * total)


def add_expected(
    claims: ClaimsOfKind, row: int, peril: Peril, terms: PolicyTerms, counts: Floats, severities: Sequence[Severity]
) -> None:
    """Add `counts[j]` claims in each scenario j, at what one from `severities[j]` costs and is paid on average."""
    layers = _under_terms(peril.severity, terms, _scale_within_limits(peril, terms)).layers
    nodes = [severity.quadrature() for severity in severities]
    cost = np.array([chances @ costs for costs, chances in nodes])
    paid = np.array([[chances @ layer.of_claim(costs) for costs, chances in nodes] for layer in layers])
    claims.claims += counts
    _record(claims, row, peril, terms, counts * cost, counts * paid)


def _record(of_kind: ClaimsOfKind, row: int, peril: Peril, terms: PolicyTerms, cost: Floats, paid: Floats) -> None:
    """Add one segment's claims. `cost` and `paid` are in the units of the peril's severity."""
    of_kind.cost[row] += peril.scale * (1 + peril.defence) * cost
    if peril.covered:
        of_kind.paid[:, row] += _scale_within_limits(peril, terms) * paid
        if peril.defence and terms.defence != "inside":
            of_kind.defend(row, peril.scale * peril.defence * (cost if terms.defence == "outside" else paid))


def _total(severity: Severity, counts: Floats, streams: Streams, draws: CostDraws) -> Floats:
    return Claim(severity).sums(counts, streams, draws).cost


def _scale_within_limits(peril: Peril, terms: PolicyTerms) -> float:
    return peril.scale * (1 + peril.defence) if terms.defence == "inside" else peril.scale


def _under_terms(severity: Severity, terms: PolicyTerms, scale: float = 1.0) -> Claim:
    """The terms are put in the severity's own units. Related claims meet them later, as one."""
    if terms.related_as_one or not scale:
        return Claim(severity, (LayerCover(),) * len(terms.layers))
    return Claim(severity, tuple(layer.per_claim(scale) for layer in terms.layers))
