"""The paths of the costs that dated rows hold: their money, and under a warranty their rate by amount."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from algoins.contract.risk import Risk, SegmentRisk
from algoins.core.arrays import Floats
from algoins.drift.fit import fit_drift
from algoins.drift.history import History, Stretches
from algoins.drift.money import Money, money_history
from algoins.drift.walk import Walk, following
from algoins.losses.plan import Peril, ScaleUncertainty, SegmentPlan
from algoins.planning.amounts import AtSite, RowAmounts, amounts_of, follows_money
from algoins.planning.error_rates import growth_of
from algoins.planning.points import OperatingPoint
from algoins.severity.keys import RowLaw

#: How closely a series of amounts moves with the count of the same errors.
_CORRELATION = 0.9


def with_money(risk: Risk, segment: SegmentRisk, point: OperatingPoint, plan: SegmentPlan) -> SegmentPlan:
    """Where the rates were fitted to the rows that hold the costs, fit those costs too."""
    if not (risk.timeline and follows_money(risk, segment)):
        return plan
    stretches = Stretches.to_fit(risk.timeline)
    amounts = amounts_by_kind(segment, point)
    perils = dict(plan.perils)

    def leaders(weights: Mapping[str, float]) -> list[tuple[Walk, float]]:
        """Return the paths of some kinds' rates, each with its kind's weight."""
        paths = [(rate.drift, weights.get(split.kind or "")) for split, rate in plan.tree.items()]
        return [(walk, weight) for walk, weight in paths if weight and isinstance(walk, Walk)]

    def fitted(name: str, history: History, weights: Mapping[str, float]) -> Walk:
        """Fit a series, which follows the rates of some kinds by their weights."""
        split = next(split for split in plan.tree if split.kind in weights)
        growth = growth_of(point.tree[split], segment.evidence.tree(point.threshold)[split])
        fit = fit_drift(history, True, history.pooled).with_evidence(growth)
        return following(leaders(weights), name, fit, _CORRELATION)

    def money_of(name: str, kinds: Sequence[str]) -> Money:
        costs, usual = costs_of_rows(kinds, amounts, perils)
        history = money_history(amounts[kinds[0]].sample, costs.sum(axis=0), usual, stretches)
        weights = dict(zip(kinds, costs.sum(axis=1).tolist(), strict=True))
        latest, shares = np.array([(walk.fit.rates[-1], weight) for walk, weight in leaders(weights)]).T
        return Money.along(fitted(name, history, weights), float(np.average(latest, weights=shares)))

    def relative_size(kind: str) -> float:
        """Return what one kind's own history expects of its money, over what it expects of its rate."""
        of_rate = np.mean([walk.expected_multiple for walk, _ in leaders({kind: 1.0})])
        return money_of(kind, [kind]).walk.expected_multiple / float(of_rate)

    # What is not covered must not move the price of what is.
    for name, is_covered in (("money", True), ("money not covered", False)):
        kinds = [kind for kind in _followed(segment, amounts, perils) if perils[kind].covered == is_covered]
        if not kinds:
            continue
        money = money_of(name, kinds)
        for kind in kinds:
            uncertainty = ScaleUncertainty(money=money, relative_size=relative_size(kind) if len(kinds) > 1 else 1.0)
            # The money sets the mean, and its break carries the far tail, so a fitted tail must not add to it again.
            severity = perils[kind].severity.at_seen_mean
            perils[kind] = replace(perils[kind], severity=severity, scale_uncertainty=uncertainty)
            law = segment.costs[kind].severity
            if isinstance(law, RowLaw) and (at_site := AtSite.of(law, segment, kind, point.threshold)).credibility:
                scale = perils[kind].scale * at_site.scale(relative_size(kind)) / at_site.scale()
                perils[kind] = replace(perils[kind], scale=scale)

    for kind in (kind for kind in amounts if kind in risk.by_amount):
        path = fitted(f"{kind} by amount", amounts[kind].history(stretches), {kind: 1.0})
        perils[kind] = replace(perils[kind], drift_by_amount=path)
    return replace(plan, perils=perils)


def amounts_by_kind(segment: SegmentRisk, point: OperatingPoint) -> dict[str, RowAmounts]:
    """Return the amounts of each kind of error whose costs are read off the rows."""
    laws = {kind: segment.costs[kind].severity for kind in sorted(segment.costs)}
    return {
        kind: amounts_of(law, segment, kind, point.threshold) for kind, law in laws.items() if isinstance(law, RowLaw)
    }


def costs_of_rows(
    kinds: Sequence[str], amounts: Mapping[str, RowAmounts], perils: Mapping[str, Peril]
) -> tuple[Floats, Floats]:
    """Return what each row cost, as kinds × rows, and what a row of its class costs on average. Both are weighted."""
    costs = []
    usual = np.zeros(1)
    for kind in kinds:
        rows = amounts[kind]
        weights = rows.sample.weights_or_ones
        at_risk = weights * rows.at_risk
        costs.append(weights * rows.chances * rows.values * perils[kind].scale * perils[kind].claim_chance)
        usual = usual + at_risk * costs[-1].sum() / at_risk.sum()
    return np.array(costs), usual


def _followed(segment: SegmentRisk, amounts: Mapping[str, RowAmounts], perils: Mapping[str, Peril]) -> list[str]:
    """Return the kinds whose errors have cost something, and not all the same. A stated `within` stands instead."""
    kinds = []
    for kind, rows in amounts.items():
        erring = rows.values[rows.chances > 0]
        varies = erring.any() and np.ptp(rows.values[rows.at_risk]) > 0
        if varies and perils[kind].can_occur and segment.costs[kind].severity.within is None:
            kinds.append(kind)
    return kinds
