"""What moves the premium most: each assumption in turn, lower and higher, on the same random numbers."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from algoins.contract.basics import ERROR_NAMES, KINDS, Kind
from algoins.contract.loading import Contract
from algoins.errors import InputError
from algoins.losses.cover import SegmentCover, segment_covers
from algoins.losses.perils import Peril
from algoins.losses.points import OperatingPoint
from algoins.losses.simulation import run
from algoins.pricing.interpretability import cost_factor
from algoins.pricing.quoting import technical_premium
from algoins.pricing.result import Quote
from algoins.progress import track

#: Every assumption moves by the same share, so that the bars can be compared.
STEP = 0.2
_MOST_CELLS = 500_000

Variant = tuple[Contract, list[SegmentCover]]


@dataclass(frozen=True)
class Driver:
    """The gross premium with one assumption lower, and higher. NaN where no premium meets the target."""

    name: str
    lower: float
    higher: float


def premium_drivers(quote: Quote) -> list[Driver]:
    """The assumptions that matter, the weightiest first."""
    # Differences on common random numbers need fewer scenarios than the premium does, and the engines agree.
    scenarios = min(quote.contract.pricing.scenarios, max(10_000, _MOST_CELLS // len(quote.segments)))
    contract = quote.contract.with_changes({"pricing.engine": "auto", "pricing.scenarios": scenarios})
    variations = list(_variations(contract, quote.points, cost_factor(quote.interpretability)))
    offset = quote.gross_premium - _gross_premium(variations[0][1], 1)
    drivers = [
        Driver(name, offset + _gross_premium(vary, 1 - STEP), offset + _gross_premium(vary, 1 + STEP))
        for name, vary in track(variations, "Varying the assumptions", len(variations))
    ]

    def swing(driver: Driver) -> float:
        return sum(abs(end - quote.gross_premium) for end in (driver.lower, driver.higher) if math.isfinite(end))

    return sorted((driver for driver in drivers if swing(driver) > 1e-6 * quote.gross_premium), key=swing, reverse=True)


def _gross_premium(vary: Callable[[float], Variant], factor: float) -> float:
    try:
        contract, covers = vary(factor)
        return contract.expenses.gross(technical_premium(contract, run(contract, covers)))
    except InputError:  # the key left its range, or made the reported claims incredible
        return math.nan


def _variations(
    contract: Contract, points: Sequence[OperatingPoint], credited: float
) -> Iterator[tuple[str, Callable[[float], Variant]]]:
    covers = segment_covers(contract, points, credited)

    def of_covers(change: Callable[[SegmentCover, float], SegmentCover]) -> Callable[[float], Variant]:
        return lambda factor: (contract, [change(cover, factor) for cover in covers])

    def of_key(key: str, value: float) -> Callable[[float], Variant]:
        def vary(factor: float) -> Variant:
            varied = contract.with_changes({key: value * factor})
            return varied, segment_covers(varied, points, credited)

        return vary

    def of_kind(kind: Kind) -> Iterator[tuple[str, Callable[[float], Variant]]]:
        def rate(cover: SegmentCover, factor: float) -> SegmentCover:
            return replace(cover, error_rates=cover.error_rates | {kind: cover.error_rates[kind].times(factor)})

        def peril(change: Callable[[Peril, float], Peril]) -> Callable[[float], Variant]:
            return of_covers(
                lambda cover, factor: replace(
                    cover,
                    perils={name: change(old, factor) if name == kind else old for name, old in cover.perils.items()},
                )
            )

        errors = ERROR_NAMES[kind]
        yield f"Rate of {errors}", of_covers(rate)
        yield f"Cost of {errors}", peril(lambda old, factor: old.costing(factor))
        yield (
            f"Claim rate of {errors}",
            peril(lambda old, factor: replace(old, claim_rate=old.claim_rate.times(factor))),
        )

    yield ("Decisions", of_covers(lambda cover, factor: replace(cover, decisions=round(cover.decisions * factor))))
    if contract.pricing.loss_model == "claims":
        yield ("Prevalence", of_covers(lambda cover, factor: replace(cover, prevalence=cover.prevalence.times(factor))))
    for kind in KINDS:
        if any(kind in cover.perils and cover.perils[kind].keys.covered for cover in covers):
            yield from of_kind(kind)
    for position, event in enumerate(contract.events):
        yield f"Rate of {event.name}", of_key(f"events.{position}.rate", event.rate)
    for name, key, value in (
        ("Guarantee", "warranty.guaranteed", contract.warranty.guaranteed if contract.warranty else 0),
        ("Drift", "model.drift", contract.model.drift),
        ("Deductible", "terms.deductible", contract.terms.deductible),
        ("Limit", "terms.limit", contract.terms.limit),
        ("Aggregate deductible", "terms.aggregate_deductible", contract.terms.aggregate_deductible),
        ("Aggregate limit", "terms.aggregate_limit", contract.terms.aggregate_limit),
        ("Cost of capital", "pricing.cost_of_capital", contract.pricing.cost_of_capital),
    ):
        if 0 < value < math.inf:
            yield name, of_key(key, value)
