"""The value of one key at which a contract costs a given gross premium."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
from pydantic import BaseModel
from scipy import special

from algoins.contract.loading import Contract
from algoins.contract.risk import SegmentRisk
from algoins.core import limits
from algoins.core.errors import InputError, amount_text, quoted, suggestion
from algoins.core.progress import track
from algoins.core.results import Result
from algoins.files.disk import PathLike
from algoins.files.shapes import shapes_of
from algoins.pricing.explaining import whole_quote
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Quote
from algoins.tables.money import check_money
from algoins.thresholds.candidates import decisions_in

#: The most by which the premium may fall short of the one asked for, as a share of it.
TOLERANCE = 1e-3
#: A premium that does not rise or fall steadily is first priced at this many values.
_SCANNED = 24
_MOST_STEPS = 60
_SCORES = ("threshold", "lower", "upper")


@dataclass(frozen=True, eq=False)
class Solved(Result):
    """The `value` of `key` that gives the premium asked for, and the `quote` at that value."""

    key: str
    value: float
    asked: float
    quote: Quote

    def in_folder(self, folder: PathLike) -> dict[str, Any]:
        return self.to_dict(folder)

    def to_dict(self, folder: PathLike = ".") -> dict[str, Any]:
        return super().to_dict() | {"quote": self.quote.to_dict(folder)}


@dataclass(frozen=True)
class _Range:
    """The values that a key may take, and a scale on which the premium is nearly straight."""

    low: float
    high: float
    is_whole: bool

    def place(self, value: float) -> float:
        with np.errstate(divide="ignore"):
            if self.high >= limits.DECISIONS:
                return float(np.log(value - self.low))
            return float(special.logit((value - self.low) / (self.high - self.low)))

    def value(self, place: float) -> float:
        if self.high >= limits.DECISIONS:
            return self.low + math.exp(min(place, 100))
        return self.low + (self.high - self.low) * float(special.expit(place))

    def rounded(self, value: float, between: tuple[float, float]) -> float:
        """Round to few enough digits to be typed, and enough to lie well within the values still in question."""
        if self.is_whole:
            return min(max(round(value), round(between[0]) + 1), round(between[1]) - 1)
        room = min(value - between[0], between[1] - value, abs(value) / 10)
        return round(value, 2 - math.floor(math.log10(room))) if room > 0 else value


def solve_budget(contract: Contract, key: str, asked: float, pricer: Pricer) -> Solved:
    if not (isinstance(asked, Real) and 0 < asked < math.inf):
        raise InputError(f"The gross premium is {asked!r}.", "Give an amount above 0.")
    check_money(asked, contract.currency, "gross_premium")
    contract = pricer.settled(contract.with_changes({"options": None}))
    scale, now = _range_of(contract, key)
    known: dict[float, float] = {}
    is_score = key.rpartition(".")[2] in _SCORES

    def price(value: float) -> None:
        known[value] = pricer.gross_premium(contract.with_changes({key: value}))

    def misses(value: float) -> float:
        """A premium over the budget is no answer, however near."""
        return 1 - known[value] / asked if known[value] <= asked else math.inf

    # The search aims a little under the budget, so that it may miss on either side.
    aim = asked * (1 - TOLERANCE / 2)

    start = now if now is not None and scale.low < now < scale.high else _typical(contract, key, scale, pricer)
    price(start)
    for end in (end for end in (scale.low, scale.high) if misses(start) > TOLERANCE):
        _price_nearest(price, end, start, scale)
    if misses(start) > TOLERANCE and (is_score or not _crossings(known, aim)):
        _scan(price, known, aim, start, _grid(contract, key, scale, start))
    if not _crossings(known, aim) and min(map(misses, known)) <= TOLERANCE:
        low = high = min(known, key=misses)
    else:
        low, high = (
            (start, start)
            if misses(start) <= TOLERANCE
            else _bracket(known, aim, start, f"{contract.source}: no {key}", asked)
        )
    for _ in track(range(_MOST_STEPS), "Solving"):
        if min(misses(low), misses(high)) <= TOLERANCE:
            break
        value = scale.rounded(_next_value(known, aim, low, high, scale), (low, high))
        if not low < value < high:
            break
        price(value)
        low, high = (value, high) if (known[value] > aim) == (known[low] > aim) else (low, value)

    best = min(low, high, key=misses)
    if misses(best) > TOLERANCE and not is_score:  # A threshold's premium always moves in steps, from case to case.
        raise InputError.at(
            contract.source,
            f"no {key} gives a gross premium of {amount_text(asked)}. As it passes {high:,.6g}, the premium jumps "
            f"from {amount_text(known[low])} to {amount_text(known[high])}.",
            "Ask for one of those.",
        )
    return Solved(key, best, float(asked), whole_quote(pricer, contract.with_changes({key: best})))


def _price_nearest(price: Callable[[float], None], end: float, start: float, scale: _Range) -> None:
    """Price the end of a key's range or, where the other keys rule that out, the nearest value that they allow."""
    far = math.copysign(16, end - start) + scale.place(start)
    for value in [end, *(scale.value(scale.place(start) + (far - scale.place(start)) / 2**step) for step in range(10))]:
        try:
            return price(round(value) if scale.is_whole else value)
        except InputError:
            continue
    return None


def _grid(contract: Contract, key: str, scale: _Range, start: float) -> list[float]:
    """Return values from all over a key's range. A threshold's lie along the ROC curve."""
    is_open = [segment is _decided_by(contract, key) for segment in contract.risk.segments]
    decisions = decisions_in(contract.risk, is_open) if key.rpartition(".")[2] in _SCORES else []
    if decisions:
        return [decisions[0].threshold(position) for position, _ in decisions[0].along(_SCANNED)]
    values = (scale.value(scale.place(start) + step) for step in np.linspace(-6, 6, _SCANNED // 2))
    return [round(value) if scale.is_whole else float(f"{value:.4g}") for value in values]


def _scan(
    price: Callable[[float], None], known: dict[float, float], aim: float, start: float, grid: list[float]
) -> None:
    """Price outwards from the start until the premium has crossed the aim, and else close in on where it is nearest."""

    def attempt(value: float) -> None:
        with suppress(InputError):  # The other keys rule it out.
            price(value)

    for value in sorted(set(grid) - set(known), key=lambda value: abs(value - start)):
        reach = [max(abs(end - start) for end in pair) for pair in _crossings(known, aim)]
        if abs(value - start) > 2 * min(reach, default=math.inf):
            break
        attempt(value)
    for _ in range(4):
        values = sorted(value for value in known if math.isfinite(value))
        place = int(np.argmin([abs(known[value] - aim) for value in values]))
        if _crossings(known, aim) or not 0 < place < len(values) - 1:
            return
        for neighbour in (values[place - 1], values[place + 1]):
            attempt(float(f"{(values[place] + neighbour) / 2:.6g}"))


def _crossings(known: dict[float, float], aim: float) -> list[tuple[float, float]]:
    """Return the neighbouring values whose premiums lie on either side of the aim."""
    return [(low, high) for low, high in pairwise(sorted(known)) if (known[low] > aim) != (known[high] > aim)]


def _bracket(known: dict[float, float], aim: float, start: float, place: str, asked: float) -> tuple[float, float]:
    """Find the crossing that is nearest the start, by a straight line between its two values."""

    def distance(pair: tuple[float, float]) -> float:
        low, high = pair
        share = (aim - known[low]) / (known[high] - known[low])
        return abs(low + share * (high - low) - start) if high < math.inf else abs(low - start)

    values = sorted(known)
    pairs = _crossings(known, aim)
    if pairs:
        return min(pairs, key=distance)
    least = min(values, key=known.__getitem__)
    most = max(values, key=known.__getitem__)
    lowest, highest = (f"{amount_text(known[value])}, at {_shown(value)}" for value in (least, most))
    reach = f"It runs from {lowest}, to {highest}"
    if known[least] == known[most]:
        reach = f"It is {amount_text(known[least])} at any value"
    raise InputError(
        f"{place} gives a gross premium of {amount_text(asked)}. {reach}.", "Ask within that, or solve for another key."
    )


def _next_value(known: dict[float, float], asked: float, low: float, high: float, scale: _Range) -> float:
    """Interpolate the next value to try, with the premium's place between its extremes as log-odds.

    It halves the gap if that fails.
    """
    if abs(known[high] - known[low]) < 10 * TOLERANCE * asked and high < math.inf:
        # This near, the premium climbs in steps as claims come and go, and a curve through them misleads.
        return low + (high - low) * min(max((asked - known[low]) / (known[high] - known[low]), 0.25), 0.75)
    least = min(known.values())
    most = max(known.values())

    def odds(premium: float) -> float:
        with np.errstate(divide="ignore"):
            return float(np.log(premium - least) - np.log(most - premium))

    points = [(odds(premium) - odds(asked), scale.place(value)) for value, premium in known.items()]
    points = sorted((point for point in points if np.isfinite(point).all()), key=lambda point: abs(point[0]))
    left = scale.place(low)
    right = scale.place(high)
    for place in _interpolations(points, rises=known[high] > known[low]):
        if left < place < right:
            return scale.value(place)
    if right - left < 6:
        return scale.value((left + right) / 2)
    # One side is still the end of the range, so step out from the other.
    is_open_below = low == min(known) and high != max(known)
    return scale.value(
        right - min(len(known), (right - left) / 2) if is_open_below else left + min(len(known), (right - left) / 2)
    )


def _interpolations(points: list[tuple[float, float]], rises: bool) -> Iterator[float]:
    """Estimate where the miss is 0, by a curve through three near points, a line through two, or a slope of 1."""
    for count in (3, 2):
        if len({miss for miss, _ in points[:count]}) == count:
            yield sum(
                place * math.prod(other / (other - miss) for other, _ in points[:count] if other != miss)
                for miss, place in points[:count]
            )
    if len(points) == 1:
        yield points[0][1] - points[0][0] * (1 if rises else -1)


def _typical(contract: Contract, key: str, scale: _Range, pricer: Pricer) -> float:
    """Return a value to start from, where the contract's own is at an end of the range."""
    if scale.high < limits.DECISIONS:
        return scale.value(0 if scale.high - scale.low <= 1 else -3)
    lines = pricer.simulate(pricer.plan(contract)).funnel.lines
    claims = sum(of_kind.claims for of_kind in lines) if key.endswith((".deductible", ".attachment", ".limit")) else 1
    typical = sum(of_kind.ground_up for of_kind in lines) / (claims or 1)
    return max(1, round(typical)) if scale.is_whole else float(f"{typical or 1:.2g}")


def _range_of(contract: Contract, key: str) -> tuple[_Range, float | None]:
    """Return the range that the schema allows a key, and its value now."""
    *steps, name = key.split(".")
    owner: Any = contract
    for step in [*steps, None]:
        if isinstance(owner, list):
            entries = {getattr(entry, "name", ""): entry for entry in owner} | dict(
                zip(map(str, range(len(owner))), owner, strict=True)
            )
        else:
            entries = dict(owner) if isinstance(owner, BaseModel) else {}
        wanted = step or name
        if wanted not in entries:
            fix = suggestion(wanted, entries) if entries else "Add its section first."
            raise InputError.at(contract.source, f"there is no key {quoted(key)} to solve for.", fix)
        owner = entries[step] if step else owner
    field = type(owner).model_fields[name] if isinstance(owner, BaseModel) else None
    number = next((shape for shape in (shapes_of(field) if field else []) if shape.kind in (int, float)), None)
    if number is None or name in ("format", "seed", "scenarios"):
        raise InputError.at(
            contract.source,
            f"{key} is not an amount or a share, so it cannot be solved for.",
            "Try one such as `terms.deductible`.",
        )

    now = getattr(owner, name)
    is_whole = number.kind is int
    low, high = number.bounds
    low = low if low > -math.inf else 0
    high = min(high, limits.DECISIONS) if is_whole else high
    scores = _decided_by(contract, key).scores
    if name in _SCORES and scores:
        low = float(scores.thresholds[1])
        high = float(scores.thresholds[-1])
    return _Range(low, high, is_whole), now if isinstance(now, int | float) else None


def _decided_by(contract: Contract, key: str) -> SegmentRisk:
    """Return a segment whose scores a key would cut, were it a threshold."""
    segments = contract.risk.segments
    for position, segment in enumerate(segments):
        if key.rpartition(".")[0] in (f"segments.{position}", f"segments.{segment.name}"):
            return segment
    return next((segment for segment in segments if segment.follows_model), segments[0])


def _shown(value: float) -> str:
    return "no limit" if value == math.inf else f"{value:,.6g}" if value < 1e5 else f"{value:,.0f}"
