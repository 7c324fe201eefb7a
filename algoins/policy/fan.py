"""What the errors of a term that follows its quote would cost, period by period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from algoins.contract.risk import Risk
from algoins.core.arrays import Floats
from algoins.drift.movement import Step
from algoins.losses.claims import walk_tree
from algoins.losses.compound import Claim
from algoins.losses.draws import RateDraws
from algoins.losses.plan import Plan, SegmentPlan
from algoins.severity.keys import RowLaw

_SCENARIOS = 10_000


@dataclass(frozen=True)
class Period:
    step: Step
    #: Each segment's decisions in it.
    decisions: Floats


def cost_of(segment: SegmentPlan) -> float:
    """Return what a segment's errors are expected to cost. Only covered ones count: the others could hide a rise."""
    errors = segment.expected_errors
    return sum(errors[kind] * peril.mean_cost for kind, peril in segment.perils.items() if peril.covered)


def simulate_periods(risk: Risk, plan: Plan, periods: Sequence[Period], effective_share: float) -> Floats:
    """Return the costs as periods × scenarios. A cost varies where the rows show it, and is otherwise at its mean.

    Weighted or clustered rows vary as `effective_share` of as many plain ones do.
    """
    rates = RateDraws(plan, "monitor", _SCENARIOS)
    costs = np.zeros((len(periods), _SCENARIOS))
    steps = tuple(period.step for period in periods)
    for position, (own, segment) in enumerate(zip(risk.segments, plan.segments, strict=True)):
        decisions = np.array([[period.decisions[position]] for period in periods], dtype=float)
        effective = np.maximum(np.round(effective_share * decisions), decisions > 0)
        tree = {
            split: replace(rate, drift=replace(rate.drift, steps=steps)) if rate.drift else rate
            for split, rate in segment.tree.items()
        }
        streams = replace(rates.of_segment(segment), size=costs.size)
        paths = rates.paths(replace(segment, tree=tree))
        chances = {split: np.broadcast_to(np.minimum(path, 1), costs.shape).ravel() for split, path in paths.items()}
        reached = walk_tree(np.broadcast_to(effective, costs.shape).ravel(), chances, streams)
        for split in paths:
            if not (split.kind and (peril := segment.perils.get(split.kind)) and peril.covered):
                continue
            errors = reached[split.name, True]
            cost = errors * peril.mean_cost
            if isinstance(own.costs[split.kind].severity, RowLaw):
                draws = rates.costs(peril, segment).of(np.tile(np.arange(_SCENARIOS), len(periods)))
                amounts = Claim(peril.severity).sums(errors, streams.of(split.name), draws).cost
                cost = amounts * peril.claim_chance * peril.scale * (1 + peril.defence)
            costs += cost.reshape(costs.shape) * decisions / np.maximum(effective, 1)
    return costs


def percentile_of(cost: Floats | float, scenarios: Floats) -> Floats:
    """Return the share of the scenarios that cost strictly less, from 0 to 100."""
    return 100 * np.searchsorted(np.sort(scenarios), np.multiply(cost, 1 - 1e-9)) / len(scenarios)


def boundaries(so_far: Floats, chances: Sequence[float]) -> list[float]:
    """Return the percentiles that a term never exceeds with these chances, though it is looked at after each period."""
    highs = np.max([percentile_of(costs, costs) for costs in so_far], axis=0)
    return np.quantile(highs, chances, method="higher").tolist()
