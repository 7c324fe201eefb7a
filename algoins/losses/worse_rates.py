"""The rates that an exact measurement cannot rule out."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from algoins.core.arrays import Floats
from algoins.evaluation.tree import Split, shares_by_kind
from algoins.losses.plan import Plan, SegmentPlan
from algoins.losses.rate import Rate
from algoins.sampling.streams import Streams

_DRAWS = 40_000
#: The rates are the mean of this many draws, whose losses lie nearest the quantile.
_NEAREST = 400


def has_measured_rates(plan: Plan) -> bool:
    """Tell whether a plan takes any measured rate as known."""
    return any(rate.trials for segment in plan.segments for rate in segment.tree.values())


def at_quantile(plan: Plan, chance: float, paid: Mapping[str, float]) -> Plan:
    """Return the plan at the rates that put the mean insured loss at a quantile of its posterior.

    `paid` is the share of each kind's cost that the cover meets. Each
    measured rate has Jeffreys's posterior, Beta(events + ½, non-events + ½).
    """
    streams = Streams(_DRAWS, ("worse rates", plan.seed))
    holders = {segment.evidence: segment.name for segment in plan.segments}

    def drawn(segment: SegmentPlan) -> dict[Split, Floats | float]:
        return {
            split: Rate.seen(rate.mean * rate.trials, rate.trials).at(
                streams.normal(holders[segment.evidence], split.name)
            )
            if rate.trials
            else rate.mean
            for split, rate in segment.tree.items()
        }

    means = np.zeros(_DRAWS)
    for segment in plan.segments:
        rates = drawn(segment)
        shares = {split.kind: rate for split, rate in rates.items()} if plan.is_averaged else shares_by_kind(rates)
        for kind, peril in segment.perils.items():
            means += paid[kind] * segment.decisions * peril.mean_cost * shares[kind]
    nearest = np.argsort(np.abs(means - np.quantile(means, chance)), kind="stable")[:_NEAREST]

    def worse(segment: SegmentPlan) -> SegmentPlan:
        rates = drawn(segment)
        tree = {
            split: replace(rate, mean=float(np.broadcast_to(rates[split], _DRAWS)[nearest].mean()))
            for split, rate in segment.tree.items()
        }
        return replace(segment, tree=tree)

    return replace(plan, segments=list(map(worse, plan.segments)))
