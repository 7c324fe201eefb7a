"""What moves the premium most: each assumption in turn, lower and higher, on the same random numbers."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import TypeVar

import numpy as np

from algoins.contract.keys.charges import Adjustment, Expenses
from algoins.contract.keys.labels import keys_of
from algoins.contract.loading import Contract
from algoins.core.errors import InputError
from algoins.core.progress import track
from algoins.core.workers import in_processes
from algoins.cover.keys import Layer, Terms
from algoins.evaluation.counts import PREVALENCE
from algoins.losses.plan import Plan, SegmentPlan
from algoins.losses.simulation import simulate
from algoins.pricing.premiums import Objective, Premiums, price_layers
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Driver, Quote
from algoins.sampling.streams import drawn_once

#: Every assumption moves by the same share, so that the bars can be compared.
STEP = 0.2
_MOST_KINDS = 4
_MOST_CELLS = 32_768
_TAIL_SCENARIOS = 10
_AMOUNTS = {name: key for name, key in keys_of(Terms).items() if key.unit == "money"}

AnyResult = TypeVar("AnyResult")
#: Dotted keys of the contract with their values, or how a factor changes each segment's plan.
Assumption = dict[str, float] | Callable[[SegmentPlan, float], SegmentPlan]


def for_formats(result: AnyResult, extensions: Iterable[str]) -> AnyResult:
    """Give a quote its drivers, if it is to be shown in a format that has room for them."""
    if isinstance(result, Quote) and not result.drivers and not {".html", ".xlsx"}.isdisjoint(extensions):
        return replace(result, drivers=premium_drivers(result))
    return result


@drawn_once()
def premium_drivers(quote: Quote) -> list[Driver]:
    """Return the assumptions that matter, the weightiest first."""
    # Differences on common random numbers need fewer scenarios than the premium does, and the engines agree.
    settings = quote.contract.pricing
    fewest = math.ceil(_TAIL_SCENARIOS / (1 - settings.confidence))
    scenarios = min(settings.scenarios, max(fewest, _MOST_CELLS // len(quote.segments)))
    contract = quote.contract.with_changes({"pricing.engine": "auto", "pricing.scenarios": scenarios})
    pricer = Pricer.for_study(contract)
    plan = pricer.plan(contract, quote.basis)

    def varied(assumption: Assumption, factor: float) -> tuple[Plan, Objective] | None:
        if not isinstance(assumption, dict):
            segments = [assumption(segment, factor) for segment in plan.segments]
            return replace(plan, segments=segments), Objective.of(contract)
        try:
            other = contract.with_changes({key: value * factor for key, value in assumption.items()})
            return pricer.plan(other, quote.basis), Objective.of(other)
        except InputError:  # the key left its range
            return None

    tails = dict(zip(plan.kinds, (of_kind.mean + np.nan_to_num(of_kind.tail) for of_kind in quote.errors), strict=True))
    costliest = sorted(tails, key=tails.__getitem__, reverse=True)
    assumptions = list(_assumptions(contract, plan, costliest[:_MOST_KINDS]))
    trials: list[tuple[Assumption, float]] = [(_decisions, 1.0)]
    for _, assumption in assumptions:
        trials += [(assumption, 1 - STEP), (assumption, 1 + STEP)]
    middle, *ends = _premiums(list(starmap(varied, trials)), contract)
    offset = quote.gross_premium - middle
    drivers = [
        Driver(name, offset + lower, offset + higher)
        for (name, _), lower, higher in zip(assumptions, ends[::2], ends[1::2], strict=True)
    ]

    def swing(driver: Driver) -> float:
        return sum(abs(end - quote.gross_premium) for end in (driver.lower, driver.higher) if math.isfinite(end))

    return sorted((driver for driver in drivers if swing(driver) > 1e-6 * quote.gross_premium), key=swing, reverse=True)


def _premiums(trials: list[tuple[Plan, Objective] | None], contract: Contract) -> list[float]:
    """Return the gross premiums. Trials that differ only in their objective, or not at all, share one simulation."""
    by_plan: defaultdict[Plan, dict[int, Objective]] = defaultdict(dict)
    for position, trial in enumerate(trials):
        if trial:
            by_plan[trial[0]][position] = trial[1]
    solved = partial(_solved, contract.expenses, contract.adjustments)
    is_long = any(len(plan.segments) > 30 for plan in by_plan)
    found = dict[int, float]()
    for premiums in track(in_processes(solved, by_plan.items(), is_long), "Varying the assumptions", len(by_plan)):
        found |= premiums
    return [found.get(position, math.nan) for position in range(len(trials))]


def _solved(
    expenses: Expenses, adjustments: list[Adjustment], job: tuple[Plan, dict[int, Objective]]
) -> dict[int, float]:
    simulation = simulate(job[0])
    found = {}
    for position, objective in job[1].items():
        with suppress(InputError):  # No premium meets the target.
            found[position] = Premiums(price_layers(simulation, objective), expenses, adjustments).gross
    return found


def _assumptions(contract: Contract, plan: Plan, costliest: list[str]) -> Iterator[tuple[str, Assumption]]:
    yield "Decisions", _decisions
    if PREVALENCE in plan.segments[0].tree and not plan.is_averaged:
        yield "Prevalence", partial(_rate, PREVALENCE.name)
    # Each takes six more simulations, so of many kinds only the costliest are tried.
    for kind, errors in ((key, kind.name) for key, kind in contract.risk.kinds.items() if key in costliest):
        if any(kind in segment.perils and segment.perils[kind].covered for segment in plan.segments):
            yield f"Rate of {errors}", partial(_rate, kind)
            yield f"Cost of {errors}", partial(_cost, kind)
            yield f"Claim rate of {errors}", partial(_claim_rate, kind)
    yield "Drift", _drift
    for position, event in enumerate(contract.events):
        yield f"Rate of {event.name}", {f"events.{position}.rate": event.rate}
    # A tower moves as a whole, so that its layers still join.
    amounts = {
        f"layers.{position}.{name}": value
        for position, keys in enumerate(contract.layers)
        for name, value in keys
        if keys_of(Layer)[name].unit == "money" and 0 < value < math.inf
    }
    if amounts:
        yield "Attachments and limits", amounts
    for name, key, value in (
        ("Guarantee", "warranty.guaranteed", contract.warranty.guaranteed if contract.warranty else 0),
        *((key.title, f"terms.{name}", getattr(contract.terms, name)) for name, key in _AMOUNTS.items()),
        ("Months to a claim", "timing.report_months", contract.timing.report_months or 0),
        ("Discount rate", "timing.discount_rate", contract.timing.discount_rate),
        ("Cost of capital", "pricing.cost_of_capital", contract.pricing.cost_of_capital),
    ):
        if 0 < value < math.inf:
            yield name, {key: value}


def _decisions(segment: SegmentPlan, factor: float) -> SegmentPlan:
    return replace(segment, decisions=round(segment.decisions * factor))


def _rate(name: str, segment: SegmentPlan, factor: float) -> SegmentPlan:
    tree = {
        split: rate.times(factor) if name in (split.name, split.kind) else rate for split, rate in segment.tree.items()
    }
    return replace(segment, tree=tree)


def _drift(segment: SegmentPlan, factor: float) -> SegmentPlan:
    shocked = {
        split: replace(rate, drift=rate.drift.times(factor)) for split, rate in segment.tree.items() if rate.drift
    }
    perils = dict(segment.perils)
    for kind, peril in perils.items():
        money = peril.scale_uncertainty.money
        perils[kind] = replace(
            peril,
            scale_uncertainty=replace(peril.scale_uncertainty, money=money and money.times(factor)),
            drift_by_amount=peril.drift_by_amount and peril.drift_by_amount.times(factor),
        )
    return replace(segment, tree=segment.tree | shocked, perils=perils)


def _cost(kind: str, segment: SegmentPlan, factor: float) -> SegmentPlan:
    peril = segment.perils.get(kind)
    if not peril:
        return segment
    return replace(segment, perils=segment.perils | {kind: replace(peril, scale=peril.scale * factor)})


def _claim_rate(kind: str, segment: SegmentPlan, factor: float) -> SegmentPlan:
    peril = segment.perils.get(kind)
    if not peril:
        return segment
    return replace(segment, perils=segment.perils | {kind: replace(peril, claim_rate=peril.claim_rate.times(factor))})
