"""Quotes over a grid of any keys. They share one seed, and so their random numbers."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice, product
from typing import Any, NamedTuple

from algoins.contract.keys.overrides import as_keys
from algoins.contract.loading import Contract
from algoins.core import limits
from algoins.core.errors import InputError
from algoins.core.plain import plain
from algoins.core.progress import track
from algoins.core.results import Result
from algoins.files.disk import PathLike
from algoins.pricing.explaining import whole_quote
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Quote


class SweepRow(NamedTuple):
    values: dict[str, Any]
    quote: Quote


@dataclass(frozen=True, eq=False)
class Sweep(Result):
    contract: Contract
    #: Each key's values. In the rows, the last key changes fastest.
    grid: dict[str, list[Any]]
    rows: list[SweepRow]

    def in_folder(self, folder: PathLike) -> dict[str, Any]:
        return self.to_dict(folder)

    def to_dict(self, folder: PathLike = ".") -> dict[str, Any]:
        return {"rows": [{"values": plain(row.values), "quote": row.quote.to_dict(folder)} for row in self.rows]}


def run_sweep(contract: Contract, values: Mapping[str, Iterable[Any]]) -> Sweep:
    if not isinstance(values, Mapping):
        raise InputError('A sweep maps each key to its values, as in {"terms.deductible": [0, 5000]}.')
    if "model.threshold" in values and not any(segment.follows_model for segment in contract.risk.segments):
        raise InputError.at(
            contract.source,
            "`model.threshold` moves nothing, as no scores are cut at it.",
            "Give scores, or sweep a segment's.",
        )
    if "model.threshold" in values and contract.review:
        raise InputError.at(
            contract.source, "[review] takes `model.threshold`'s place.", "Sweep `review.lower` or `review.upper`."
        )
    grid = {}
    for key, options in values.items():
        is_list = isinstance(options, Iterable) and not isinstance(options, str | Mapping)
        grid[key] = as_keys(list(islice(options, limits.SWEEP_POINTS + 1))) if is_list else []
        if not grid[key]:
            raise InputError.at(key, "there are no values to sweep.", "Give a list of them.")
    if not grid:
        raise InputError("There is nothing to sweep.", "Name a key and its values, as in terms.deductible=0,5000.")
    if math.prod(map(len, grid.values())) > limits.SWEEP_POINTS:
        raise InputError(f"The sweep has over {limits.SWEEP_POINTS:,} points, which is the limit.", "Use fewer values.")

    points = [dict(zip(grid, combination, strict=True)) for combination in product(*grid.values())]
    # All are made first, so that a bad value fails before the work.
    pricer = Pricer()
    rows = []
    settled = pricer.settled(contract)
    contracts = [settled.with_changes(point) for point in points]
    for point, varied in track(zip(points, contracts, strict=True), "Sweeping", len(points)):
        try:
            rows.append(SweepRow(point, whole_quote(pricer, varied)))
        except InputError as error:
            raise error.within(f"At {', '.join(f'{key} = {value}' for key, value in point.items())}") from None
    return Sweep(contract, grid, rows)
