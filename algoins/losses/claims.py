"""A block of scenarios' claims, before the terms on a period's total: by walking the tree, or on average."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from algoins.arrays import Floats
from algoins.evaluation.tree import Branch, Split
from algoins.losses.compound import Claim
from algoins.losses.cost_table import CostDraws
from algoins.losses.inversion import binomial
from algoins.losses.layers import Layer
from algoins.losses.plan import Peril, Plan, PolicyTerms, SegmentPlan
from algoins.losses.rates import RateDraws
from algoins.losses.severities import Severity
from algoins.losses.streams import Streams


@dataclass
class ClaimsOfKind:
    """One kind of claim."""

    #: The ground-up cost, as segments × scenarios.
    cost: Floats
    #: What each layer's terms on a claim leave to pay of the covered claims, as layers × segments × scenarios.
    paid: Floats
    #: Totals over the segments, in each scenario.
    errors: Floats
    uncaught: Floats
    claims: Floats
    #: The covered claims' defence costs that lie outside the limits, if any do: in all, or as each layer pays them.
    defence: Floats | None = None

    @classmethod
    def empty(cls, terms: PolicyTerms, segments: int, size: int) -> "ClaimsOfKind":
        return cls(np.zeros((segments, size)), np.zeros((len(terms.layers), segments, size)), *np.zeros((3, size)))

    def record(self, row: int, peril: Peril, terms: PolicyTerms, cost: Floats, paid: Floats) -> None:
        """Add one segment's claims. `cost` and `paid` are in the units of the peril's severity."""
        self.cost[row] += peril.scale * (1 + peril.defence) * cost
        if peril.covered:
            self.paid[:, row] += _scale_within_limits(peril, terms) * paid
            if peril.defence and terms.defence != "inside":
                self.defend(row, peril.scale * peril.defence * (cost if terms.defence == "outside" else paid))

    def defend(self, row: int, costs: Floats) -> None:
        self.defence = np.zeros_like(self.paid) if self.defence is None else self.defence
        self.defence[:, row] += costs


@dataclass
class Claims:
    #: The segments' names, for the rows of each array.
    segments: list[str]
    lines: dict[str, ClaimsOfKind]
    #: The largest covered claim, as it meets the layers.
    largest: Floats
    #: A warranty's error rate is the first over the second. Each is segments × scenarios.
    erring: Floats
    at_stake: Floats
    #: The number of times that each split said yes, over all scenarios.
    yeses: dict[str, float] = field(default_factory=dict)

    @classmethod
    def empty(cls, terms: PolicyTerms, segments: list[str], kinds: Iterable[str], size: int) -> "Claims":
        lines = {kind: ClaimsOfKind.empty(terms, len(segments), size) for kind in kinds}
        return cls(segments, lines, np.zeros(size), *np.zeros((2, len(segments), size)))


def draw_claims(plan: Plan, rates: RateDraws) -> Claims:
    claims = Claims.empty(plan.terms, plan.names, plan.kinds, rates.size)
    rows, shares = {name: row for row, name in enumerate(plan.names)}, np.zeros((len(plan.names), 1))
    for segment in plan.segments:
        add = _add_averaged if plan.is_averaged else _add_errors
        add(claims, rows[segment.name], segment, plan.terms, rates)
        shares[rows[segment.name]] += segment.decisions / (plan.decisions or 1)

    # Events are spread over the segments by their decisions.
    no_errors = np.full(rates.size, np.nan)
    for key, event in plan.events.items():
        counts = event.frequency.counts(rates.occurrences(key, event.shared_as), plan.terms.claims_met)
        sums = _under_terms(event.severity, plan.terms).sums(counts, rates.streams.of(key), rates.costs(event))
        claims.lines[key] = ClaimsOfKind(shares * sums.cost, shares * sums.paid[:, None], no_errors, no_errors, counts)
        np.maximum(claims.largest, sums.largest, out=claims.largest)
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
        reached[split.name, True], reached[split.name, False] = events, trials - events
    return reached


def _add_errors(claims: Claims, row: int, segment: SegmentPlan, terms: PolicyTerms, rates: RateDraws) -> None:
    """Draw by the claims model: decisions, then errors, claims, and each claim's own cost."""
    # Claims-made cover can meet more than the term's own errors. Each of those that it might meet then has a chance.
    decisions = max(segment.decisions, math.ceil(segment.decisions * terms.claims_met))
    met = terms.claims_met * (segment.decisions / decisions) if decisions else 1.0
    streams, guarantee = rates.of_segment(segment), terms.guarantee
    reached = draw_errors(replace(segment, decisions=decisions), rates)
    found: dict[str, tuple[Any, Any]] = {}
    for split in segment.tree:
        claims.yeses[split.name] = claims.yeses.get(split.name, 0) + float(reached[split.name, True].sum())
        if split.kind:
            errors, exposed = found.get(split.kind, (0, 0))
            found[split.kind] = errors + reached[split.name, True], exposed + reached[split.after]

    at_stake: Any = 0
    for kind, (errors, exposed) in found.items():
        exposed = decisions if guarantee and guarantee.per_decision else exposed
        line, peril, measured = claims.lines[kind], segment.perils.get(kind), (errors, exposed)
        line.errors += errors
        line.uncaught += errors * (1 - peril.caught) if peril else errors
        if peril:
            counts = binomial(errors, met * rates.claim_chance(segment, kind), streams.of(kind, "claims").normal)
            scale = _scale_within_limits(peril, terms) if peril.covered else 0
            claim = _under_terms(peril.severity, terms, scale)
            draws = rates.costs(peril)
            sums = (
                claim.listed(peril.real.erring, rates.size)
                if peril.real
                else claim.sums(counts, streams.of(kind), draws)
            )
            line.claims += counts
            line.record(row, peril, terms, sums.cost, sums.paid)
            np.maximum(claims.largest, scale * sums.largest, out=claims.largest)
            if peril.correct_amounts and peril.real:
                measured = sums.cost, sums.cost + peril.real.correct
            elif peril.correct_amounts:  # one scale moves the amounts of the correct cases too
                erring = sums.cost + _total(peril.severity, errors - counts, streams.of(kind, "unclaimed"), draws)
                correct = exposed - errors, streams.of(kind, "correct"), CostDraws(scales=draws.scales)
                measured = erring, erring + _total(peril.correct_amounts, *correct)
        if guarantee and kind in guarantee.kinds:
            claims.erring[row] += measured[0]
            at_stake += measured[1]
    if guarantee:  # Out of all decisions, each kind has measured the same whole.
        claims.at_stake[row] += at_stake / (len(guarantee.kinds) if guarantee.per_decision else 1)


def _add_averaged(claims: Claims, row: int, segment: SegmentPlan, terms: PolicyTerms, rates: RateDraws) -> None:
    """Draw as Bertsimas and Orfanoudaki do: every decision pays each error's rate times a fresh cost of it."""
    decisions = np.full(rates.size, float(segment.decisions))
    for kind, rate in ((split.kind, rate) for split, rate in segment.tree.items() if split.kind):
        line, peril = claims.lines[kind], segment.perils.get(kind)
        line.errors += decisions * rate.mean
        line.uncaught += decisions * rate.mean * (1 - peril.caught if peril else 1)
        if peril:
            weight = rate.mean * peril.claim_chance * terms.claims_met
            cost = weight * _total(
                peril.severity, decisions, rates.streams.of("segment", segment.name, kind), rates.costs(peril)
            )
            line.claims += decisions * weight
            line.record(row, peril, terms, cost, cost)


def _total(severity: Severity, counts: Floats, streams: Streams, draws: CostDraws) -> Floats:
    return Claim(severity).sums(counts, streams, draws).cost


def _scale_within_limits(peril: Peril, terms: PolicyTerms) -> float:
    return peril.scale * (1 + peril.defence) if terms.defence == "inside" else peril.scale


def _under_terms(severity: Severity, terms: PolicyTerms, scale: float = 1.0) -> Claim:
    """The terms are put in the severity's own units. Related claims meet them later, as one."""
    if terms.related_as_one or not scale:
        return Claim(severity, (Layer(),) * len(terms.layers))
    return Claim(severity, tuple(layer.per_claim(scale) for layer in terms.layers))
