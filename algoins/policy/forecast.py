"""What a term will now cost: the errors so far, and the decisions that are left, under the terms of their days."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np

from algoins.arrays import Floats
from algoins.contract.loading import Contract
from algoins.errors import InputError
from algoins.evaluation.tree import RowSource, pooled
from algoins.files.stacked import Stacked
from algoins.losses.claims import draw_claims
from algoins.losses.plan import Plan, SegmentPlan
from algoins.losses.rates import RateDraws
from algoins.losses.streams import BLOCK, Streams
from algoins.losses.terms import Erosion, settle
from algoins.policy.record import Policy, Wording, in_layer
from algoins.policy.settlement import settle_policy
from algoins.policy.so_far import TermSoFar
from algoins.pricing.points import Points, at_same_thresholds, model_threshold
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Quote
from algoins.studies.observed import ObservedDecisions
from algoins.tail import RiskFigures


@dataclass(frozen=True)
class Forecast(RiskFigures):
    """The insured loss of the whole term."""

    #: From the errors so far, were there no more. It is the settlement wherever the rows give one.
    so_far: float
    is_settled: bool
    decisions_left: int
    quoted: RiskFigures


def forecast_of(pricer: Pricer, quote: Quote, plan: Plan, rows: TermSoFar, policy: Policy) -> Forecast:
    """Simulate the whole term, so that the errors so far and those to come meet the aggregate terms together."""
    past = _past(quote, plan, rows, policy)
    made = [each.decisions for own in past.values() for each in own]
    rest = plan.segments
    if rows.labelled.any():
        source = rows.source.take(np.flatnonzero(rows.labelled))
        updated, points = _with_rows(quote, source, ObservedDecisions.of(quote.contract.risk.segments, source))
        rest = pricer.plan(updated, replace(quote.basis, points=points)).segments
    left = np.maximum([each.decisions for each in rest] - np.reshape(made, (-1, len(rest))).sum(axis=0), 0)
    shares = _shares_of_rest(policy, rows)
    parts = np.diff(np.round(np.outer(np.cumsum([0, *shares]), left)), axis=0).astype(int).tolist()
    whole = {
        wording: own + [replace(each, decisions=count) for each, count in zip(rest, part, strict=True)]
        for (wording, own), part in zip(past.items(), parts, strict=True)
    }
    paid = None
    with suppress(InputError):  # The rows do not give a settlement.
        paid = settle_policy(policy, rows.source.sample.table, None).paid if rows.labelled.all() else None
    return Forecast(
        **vars(RiskFigures.of(_insured(plan, whole), quote.confidence)),
        so_far=float(_insured(replace(plan, events={}), past).mean()) if paid is None else paid,
        is_settled=paid is not None,
        decisions_left=int(left.sum()),
        quoted=quote.insured,
    )


def _past(quote: Quote, plan: Plan, rows: TermSoFar, policy: Policy) -> dict[Wording, list[SegmentPlan]]:
    """Return the errors so far under each wording, at its own thresholds."""
    sample = rows.source.sample
    places = policy.places_of(sample.dates, len(sample), sample.table.source)
    nothing, past = [replace(each, decisions=0, is_past=True) for each in plan.segments], {}
    for place, wording in enumerate(policy.wordings):
        cuts = [wording.cuts.get(each.name, policy.wordings[-1].cuts[each.name]) for each in plan.segments]
        past[wording] = rows.segments(quote, plan, places == place, cuts) or nothing
    return past


def _shares_of_rest(policy: Policy, rows: TermSoFar) -> Floats:
    """Return each wording's share of the days after the last row."""
    if policy.term is None or (dates := rows.source.sample.dates) is None:
        return np.ones(1)
    days = np.arange(min(dates.max() + 1, np.datetime64(policy.term.end)), np.datetime64(policy.term.end) + 1)
    return np.bincount(policy.places_of(days, len(days), policy.source), minlength=len(policy.wordings)) / len(days)


def _insured(plan: Plan, segments: dict[Wording, list[SegmentPlan]]) -> Floats:
    """Return each scenario's insured loss. Events fall under the wording that is now in force."""
    *_, last = segments
    plans = {
        wording: replace(
            plan,
            segments=[_as_covered(each, wording) for each in own],
            terms=wording.terms,
            events=plan.events if wording is last else {},
        )
        for wording, own in segments.items()
    }
    insured = np.zeros(plan.scenarios)
    for block, start in enumerate(range(0, plan.scenarios, BLOCK)):
        losses = insured[start : start + BLOCK]
        claims = {
            wording: draw_claims(own, _Draws(own, range(block, block + 1), len(losses), wording, last))
            for wording, own in plans.items()
        }
        tested: dict[str, Any] = {
            name: sum(getattr(own, name) for own in claims.values()) for name in ("erring", "at_stake")
        }
        for name in last.keys.tower:
            erosion = Erosion()
            for wording, position in in_layer(name, claims):
                paid = settle(wording.terms, replace(claims[wording], **tested), position, erosion).insured
                losses += sum(line.sum(axis=0) for line in paid.values())
    return insured


def _as_covered(segment: SegmentPlan, wording: Wording) -> SegmentPlan:
    covered = {kind for each in wording.segments if each.name == segment.name for kind in wording.costs(each)}
    perils = {kind: replace(peril, covered=kind in covered) for kind, peril in segment.perils.items()}
    return replace(segment, perils=perils)


class _Draws(RateDraws):
    """All wordings share the rates and the scale of the costs, and each has errors and claims of its own."""

    def __init__(self, plan: Plan, block: range, size: int, wording: Wording, last: Wording) -> None:
        super().__init__(plan, block, size)
        self._name = () if wording is last else (str(wording.since),)

    def of_segment(self, segment: SegmentPlan) -> Streams:
        return super().of_segment(segment).of(*self._name)


def _with_rows(quote: Quote, source: RowSource, observed: ObservedDecisions) -> tuple[Contract, Points]:
    """Return the contract and its points with the new rows added, at the thresholds in use."""
    contract, risk, dates = quote.contract, quote.contract.risk, source.sample.dates
    if risk.drift.needs_history and risk.timeline and isinstance(risk.evidence, RowSource) and dates is not None:
        start = max(dates.max().item() + timedelta(1), risk.timeline.start)
        changes = {f"model.{role}": name for role, name in contract.columns.items()} | {
            "model.scores": Stacked.of([each.sample.table.only(each.sample.rows) for each in (risk.evidence, source)]),
            "model.period": risk.timeline.calendar.length,
            "model.label_lag": None,
            "exposure.start": start,
            "timing.retroactive": None,
            "exposure.end": max(risk.timeline.end, start),
        }
        if risk.threshold == "optimal":
            contract = contract.at_cut(model_threshold(risk, quote.basis.points))
        contract = contract.with_changes(changes)
        return contract, at_same_thresholds(contract.risk, quote.basis.points)
    return contract, [
        replace(point, tree=pooled([point.tree, new.tree(point.threshold)])) if new else point
        for point, new in zip(quote.basis.points, observed.sources, strict=True)
    ]
