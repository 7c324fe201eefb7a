"""From the evidence to each segment's rates: their priors, any benchmark, and their drift."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from itertools import groupby

from algoins.contract.risk import Risk, SegmentRisk
from algoins.core.errors import InputError
from algoins.drift.movement import Movement
from algoins.evaluation.counts import PREVALENCE
from algoins.evaluation.tree import Split, Tally, Tree, chains_in, is_dated, odds_against_none, reach_of
from algoins.losses.plan import Peril, SegmentPlan
from algoins.losses.rate import Rate
from algoins.planning.amounts import amounts_of
from algoins.planning.points import OperatingPoint, Points, model_threshold, pooled_evidence, pooled_tree
from algoins.severity.keys import RowLaw

#: A Beta prior, as its own events and non-events.
Prior = tuple[float, float]

_LEAST_PRIOR = 1e-9


def with_rates(risk: Risk, points: Points, plans: list[SegmentPlan]) -> list[SegmentPlan]:
    """Give each segment's plan, which has its perils, its tree of rates."""
    # A threshold on a segment's own scores means nothing on the model's, whose scale may differ.
    common = model_threshold(risk, points)
    pool_at = cache(partial(pooled_tree, risk, points))
    movements_at = cache(lambda cut: risk.drift.fit(pooled_evidence(risk, points, cut), risk.timeline))
    filled = []
    for segment, point, plan in zip(risk.segments, points, plans, strict=True):
        cut = point.threshold if segment.uses_model else common
        pool = pool_at(cut) if segment.own_rows else None
        priors = _priors(point.tree, plan.perils)
        tallies = _with_benchmarks(risk, segment, point)
        measured = cache(partial(segment.evidence.tree, point.threshold))
        tree = {split: _rate(risk, segment, split, tallies[split], priors[split], pool) for split in tallies}
        for split in (split for split in tree if split.kind in risk.by_amount):
            mean = plan.perils[split.name].severity.typical_mean
            tree[split] = _by_amount(risk, segment, point, split, tallies[split], measured()[split], pool, mean)

        if pool and risk.drift.needs_history and is_dated(segment.evidence):
            movements = risk.drift.fit([(segment.evidence, point.threshold)], risk.timeline, _log_odds_of(pool))
        else:
            movements = movements_at(cut)
        for split, movement in movements.items():
            if movement.evidence != plan.evidence or (split == PREVALENCE and segment.prevalence is not None):
                tree[split] = replace(tree[split], drift=movement.recentred(tree[split].mean))
                continue
            movement, rate = _on_own_history(movement, split, tallies[split], priors[split], measured)
            tree[split] = replace(tree[split] if split.kind in risk.by_amount else rate, drift=movement)
        filled.append(replace(plan, tree=tree))
    return filled


def rate_of(risk: Risk, tally: Tally, prior: Prior = (0.5, 0.5), pool: Tally | None = None) -> Rate:
    """Return a tally's rate: its share if rates are exact, or else its Beta posterior."""
    if risk.has_exact_rates:
        return Rate(tally.share, trials=tally.trials)
    if pool:  # a plain prior error for each of many segments would add up, so theirs comes at the pool's rate
        mean = Rate.seen(pool.events, pool.trials, prior).mean
        size = prior[0] / mean if mean <= 0.5 else 0.5 / (1 - mean)
        prior = size * mean, size * (1 - mean)
    return Rate.seen(tally.events, tally.trials, prior)


def growth_of(priced: Tally, measured: Tally) -> float:
    """Return how many times the measured evidence a study or a benchmark has made it."""
    return priced.trials / measured.trials if measured.trials else 1.0


def _rate(risk: Risk, segment: SegmentRisk, split: Split, tally: Tally, prior: Prior, pool: Tree | None) -> Rate:
    if split == PREVALENCE and segment.prevalence is not None:
        return Rate(segment.prevalence)
    if risk.has_exact_rates and not tally.trials:
        if risk.classifier:
            raise InputError.at(
                segment.place,
                f"its rows hold only one class, so they show no {split.name.replace('_', ' ')} rate.",
                'Merge it with another segment, or use rates = "uncertain" and the claims model.',
            )
        # No case has come this far or, under a judge, none that has was reviewed.
        return Rate(pool[split].share if pool and pool[split].trials else 0.0)
    return rate_of(risk, tally, prior, pool[split] if pool else None)


def _priors(tree: Tree, perils: Mapping[str, Peril]) -> dict[Split, Prior]:
    """Named kinds share one prior error: ½ for the dearest, ¼ for the next, and so on. Ties share equally."""

    def dearness(kind: str) -> tuple[bool, float]:
        return (perils[kind].covered, float(f"{perils[kind].mean_cost:.9g}")) if kind in perils else (False, 0)

    shares: dict[str | None, float] = {}
    kinds = {split.kind for split in tree if split.kind and split.chain}
    for _, group in groupby(sorted(kinds, key=dearness, reverse=True), dearness):
        tied = list(group)
        share = 0.5 ** len(shares) * (1 - 0.5 ** len(tied)) / len(tied)
        shares |= dict.fromkeys(tied, max(share, _LEAST_PRIOR))
    priors = {}
    for chain in chains_in(tree):
        others = 0.5
        for split in reversed(chain):
            priors[split] = shares.get(split.kind, 0.5), others
            others += priors[split][0]
    return priors


def _with_benchmarks(risk: Risk, segment: SegmentRisk, point: OperatingPoint) -> Tree:
    """Add each benchmark's cases to the tallies, with errors at its rate.

    Segments with evidence of their own share those cases, or each would count them again.
    """
    tree = point.corrected
    rates = {split: Rate.seen(tally.events, tally.trials).mean for split, tally in tree.items()}
    for kind, cost in segment.costs.items():
        benchmark = cost.benchmark
        if not benchmark:
            continue
        users = [other for other in risk.segments if kind in other.costs and other.costs[kind].benchmark == benchmark]
        share = segment.decisions / sum(user.decisions for user in users) if segment.own_rows else 1.0
        # A named kind's rate is out of all decisions, which meet it at several splits under a judge.
        reach = {split: part if split.chain else 1.0 for split, part in reach_of(rates).items() if split.kind == kind}
        overall = sum(part * rates[split] for split, part in reach.items())
        for split, part in reach.items():
            trials = part * share * benchmark.cases
            events = trials * min(rates[split] * benchmark.rate / overall, 1)
            tree[split] = Tally(tree[split].events + events, tree[split].trials + trials)
    return tree


def _by_amount(
    risk: Risk,
    segment: SegmentRisk,
    point: OperatingPoint,
    split: Split,
    tally: Tally,
    seen: Tally,
    pool: Tree | None,
    mean: float,
) -> Rate:
    """What a study or a correction did to the counts carries over to the amounts. `mean` is that of an error."""
    law = segment.costs[split.name].severity
    assert isinstance(law, RowLaw), "the schema asks for amounts"
    amounts = amounts_of(law, segment, split.name, point.threshold)
    growth = growth_of(tally, seen)
    if not amounts.tally.trials:
        cause = f"the amounts behind [{split.kind}] sum to 0, so there is no rate by amount."
        raise InputError.at(segment.place, cause, "Check the column.")
    rate = rate_of(risk, amounts.tally.times(growth), pool=pool[split] if pool else None)
    return replace(rate, shift=amounts.odds_shift(mean) + _log_odds(tally.times(1 / growth)) - _log_odds(seen))


def _on_own_history(
    movement: Movement, split: Split, tally: Tally, prior: Prior, measured: Callable[[], Tree]
) -> tuple[Movement, Rate]:
    """The path takes the Beta distribution's place, or sampling error would count twice.

    It is measured from the evidence as it was seen, so whatever has changed the tally moves the whole path.
    """
    assert movement.fit is not None
    growth = growth_of(tally, measured()[split])
    movement = replace(movement, fit=movement.fit.with_evidence(growth), centre=_log_odds_of(measured())[split])
    return movement, Rate(Rate.seen(tally.events / growth, tally.trials / growth, prior).mean)


def _log_odds_of(tree: Tree) -> dict[Split, float]:
    rates = {split: Rate.seen(tally.events, tally.trials).mean for split, tally in tree.items()}
    return {split: math.log(odds) for split, odds in odds_against_none(rates).items()}


def _log_odds(tally: Tally) -> float:
    """Return log((events + ½) / (non-events + ½))."""
    return math.log((tally.events + 0.5) / (tally.trials - tally.events + 0.5))
