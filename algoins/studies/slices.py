"""The slices of cases where errors cost most: found on half of the rows, and measured on the other half."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from algoins.contract.risk import SegmentRisk
from algoins.core.arrays import Flags, Floats
from algoins.evaluation.outcomes import UNREVIEWED, Graded
from algoins.evaluation.tree import Cut, RowEvidence, log_odds_in
from algoins.interpretability.rules import Inputs, Rule, rules_in, thinned
from algoins.losses.plan import SegmentPlan
from algoins.losses.rate import Rate
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Quote
from algoins.severity.keys import RowLaw

_MOST_ROWS = 100_000
_LEAVES = 8
#: A split must lower the deviance by this many times the noise, which chance seldom does among many inputs.
_WORTH_A_SPLIT = 6
#: The chance that any slice is shown, where errors are independent of the inputs.
_BY_CHANCE = 0.03


@dataclass(frozen=True)
class Slice:
    rule: str
    share_of_decisions: float
    #: Of the expected cost of errors before any terms, with its 90% interval.
    share_of_loss: float
    interval: tuple[float, float]
    #: The gross premium, were its share of the same number of decisions twice as large.
    premium_if_doubled: float


@dataclass(frozen=True, eq=False)
class _Part:
    """One segment's rows: their places in the table, and the decisions of the term that each stands for."""

    position: int
    rows: RowEvidence
    cut: Cut | None
    places: np.ndarray
    decisions: Floats
    #: For each kind: each row's errors in the term, and what they are expected to cost.
    errors: dict[str, Floats]
    costs: dict[str, Floats]


def costliest_slices(pricer: Pricer, quote: Quote, names: Sequence[str]) -> list[Slice]:
    """Return the slices whose errors cost more than their share beyond chance, with the greatest excess first."""
    contract = quote.contract
    assert contract.risk.rows is not None
    sample = contract.risk.rows.sample
    plan = pricer.plan(contract, quote.basis)
    parts = [
        _part(position, segment, quote.basis.points[position].threshold, plan.segments[position])
        for position, segment in enumerate(contract.risk.segments)
        if segment.uses_model
    ]
    size = len(sample.table)
    decisions = sum((np.bincount(part.places, part.decisions, size) for part in parts), np.zeros(size))
    costs = sum((np.bincount(part.places, own, size) for part in parts for own in part.costs.values()), np.zeros(size))
    usable = np.flatnonzero(decisions)
    kept, stands_for = thinned(costs[usable] > 0, _MOST_ROWS)
    rows = usable[kept]
    clusters = np.arange(size)
    clusters[sample.rows] = clusters[sample.rows] if sample.clusters is None else sample.clusters
    clusters = pd.factorize(clusters[rows])[0]
    is_held_out = np.random.default_rng(0).permutation(clusters.max(initial=0) + 1)[clusters] % 2 == 1
    decisions = stands_for * decisions[rows]
    costs = stands_for * costs[rows]
    if not (costs[is_held_out].any() and costs[~is_held_out].any()):
        return []

    inputs = Inputs.of(sample.table.only(rows), names)
    rules = list(_proposed(inputs, decisions, costs, ~is_held_out))
    decisions, costs = (own * is_held_out / own[is_held_out].sum() for own in (decisions, costs))
    found = []
    for rule in rules:
        is_in = rule.met_by(inputs)
        share = float(decisions[is_in].sum())
        loss = float(costs[is_in].sum())
        # Each cluster's part in the excess of one share over the other: as it was seen, and as chance would have it.
        seen = np.square(np.bincount(clusters, costs * (is_in - loss) - decisions * (is_in - share))).sum()
        by_chance = np.square(np.bincount(clusters, (costs - decisions) * (is_in - share))).sum()
        if loss - share <= special.ndtri(1 - _BY_CHANCE / len(rules)) * np.sqrt(max(seen, by_chance)) or share >= 1:
            continue
        reach = 1.645 * math.sqrt(np.square(np.bincount(clusters, costs * (is_in - loss))).sum())
        before, after = np.zeros((2, size))
        before[rows] = stands_for * is_held_out
        doubled = min(2 * share, 1)
        after[rows] = before[rows] * np.where(is_in, doubled / share, (1 - doubled) / (1 - share))
        segments = list(plan.segments)
        for part in parts:
            segments[part.position] = _reweighted(
                segments[part.position], part, before[part.places], after[part.places]
            )
        premium = pricer.main_figures(contract, pricer.simulate(replace(plan, segments=segments))).gross_premium
        found.append(Slice(rule.in_words(inputs), share, loss, (max(loss - reach, 0), min(loss + reach, 1)), premium))
    return sorted(found, key=lambda own: own.share_of_decisions - own.share_of_loss)


def _part(position: int, segment: SegmentRisk, cut: Cut | None, plan: SegmentPlan) -> _Part:
    rows = segment.rows
    assert rows is not None
    sample = rows.sample
    decisions = sample.weights_or_ones.astype(float)
    if rows.scores:
        decisions = decisions * rows.scores.rises_to(segment.prevalence)
    if isinstance(sample, Graded) and sample.verdicts is not None:  # A reviewed row stands for those of its verdict.
        reviewed = decisions * (sample.kinds != UNREVIEWED)
        rises_by_verdict = np.bincount(sample.verdicts, decisions) / np.bincount(sample.verdicts, reviewed).clip(1e-300)
        decisions = reviewed * np.minimum(rises_by_verdict, 1e12)[sample.verdicts]
    decisions *= segment.decisions / (decisions.sum() or 1)
    errors = {kind: decisions * rows.erring(kind, cut)[0] for kind in plan.perils}
    costs = {}
    for kind, peril in plan.perils.items():
        law = segment.costs[kind].severity
        each: Floats | float = peril.mean_cost
        if isinstance(law, RowLaw):
            each = sample.amounts(law.column) * peril.claim_chance * peril.scale * (1 + peril.defence)
        costs[kind] = errors[kind] * each
    return _Part(position, rows, cut, np.arange(len(sample.table))[sample.rows], decisions, errors, costs)


def _proposed(inputs: Inputs, decisions: Floats, costs: Floats, rows: Flags) -> Iterator[Rule]:
    """Yield the leaves of a small Poisson tree whose cost for a decision is well above the mean."""
    from sklearn.tree import DecisionTreeRegressor

    weights = decisions[rows]
    each = costs[rows] / weights
    each = np.minimum(each, np.quantile(each[each > 0], 0.95))  # One huge error is no slice.
    each /= np.average(each, weights=weights)
    noise = np.square(weights * each).sum() / weights.sum() ** 2
    tree = DecisionTreeRegressor(
        criterion="poisson",
        max_leaf_nodes=_LEAVES,
        max_depth=4,
        min_samples_leaf=10,
        min_impurity_decrease=_WORTH_A_SPLIT * noise,
        random_state=0,
    )
    tree.fit(inputs.values[rows], each + 0.01, weights)  # It makes no leaf whose sum is 0.
    means = tree.tree_.value.ravel()

    def costly(node: int) -> list[int]:
        children = [tree.tree_.children_left[node], tree.tree_.children_right[node]]
        if children[0] < 0:
            return [node] * bool(means[node] > 1.2)
        found = [own for child in children for own in costly(child)]
        # Two halves that are nearer each other than the mean are one slice.
        return [node] if found == children and min(means[children]) ** 2 > max(means[children]) else found

    yield from map(rules_in(tree, inputs).__getitem__, costly(0))


def _reweighted(plan: SegmentPlan, part: _Part, before: Floats, after: Floats) -> SegmentPlan:
    """Change a segment's decisions, rates and costs as they change when its rows take other weights."""

    def rise(amounts: Floats) -> float:
        return float(amounts @ after / (amounts @ before)) if amounts @ before else 1.0

    def log_odds(weights: Floats) -> Floats:
        shares = {}
        for split, (events, trials) in part.rows.outcomes(part.cut).items():
            own = part.decisions * weights * trials
            shares[split] = Rate.seen(float(own @ events / (own.sum() or 1)) * len(own), len(own)).mean
        return log_odds_in(shares)

    shifts = (log_odds(after) - log_odds(before)).tolist()
    tree = {
        split: replace(rate, shift=rate.shift + shift)
        for (split, rate), shift in zip(plan.tree.items(), shifts, strict=True)
    }
    perils = {
        kind: replace(peril, scale=peril.scale * rise(part.costs[kind]) / (rise(part.errors[kind]) or 1))
        for kind, peril in plan.perils.items()
    }
    return replace(plan, decisions=round(plan.decisions * rise(part.decisions)), tree=tree, perils=perils)
