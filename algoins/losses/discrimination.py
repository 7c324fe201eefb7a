"""A classifier's measured disparity, as a chance of a claim."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from algoins.arrays import Flags, Floats
from algoins.contract.additions import Discrimination
from algoins.contract.loading import Contract
from algoins.errors import InputError, quoted
from algoins.evaluation.cases import Cases
from algoins.evaluation.curve import Evaluation
from algoins.losses.cover import SegmentCover
from algoins.losses.inversion import Rate
from algoins.losses.points import model_threshold
from algoins.losses.streams import Streams


@dataclass(frozen=True, eq=False)
class Disparity:
    keys: Discrimination
    #: Each group's rate of favourable decisions: as measured, and its law.
    measured: dict[str, float]
    laws: dict[str, Rate]
    left_out: list[str]

    def breached(self, streams: Streams) -> Flags:
        rates = np.array(
            [
                np.full(streams.size, law.mean) if law.is_known else law.at(streams.normal(name))
                for name, law in self.laws.items()
            ]
        )
        return rates.min(axis=0) < self.keys.ratio * rates.max(axis=0) * (1 - 1e-12)

    def claims(self, streams: Streams) -> Floats:
        chance = np.where(self.breached(streams.of("groups")), self.keys.claim_probability, self.keys.base_probability)
        return (special.ndtr(streams.normal("claim")) < chance).astype(float)


def disparity_of(keys: Discrimination, contract: Contract, covers: Sequence[SegmentCover]) -> Disparity:
    assert isinstance(contract.validation, Evaluation), "the schema asks for scores"
    cases = contract.validation.sample
    levels = cases.table.levels(keys.group)
    cases.table.refuse(levels.is_blank, keys.group, "names no group. Fill it in.")
    codes = levels.codes[cases.rows]

    thresholds = _row_thresholds(contract, cases, covers)
    favoured = (cases.scores > thresholds) == (keys.favourable == "positive")
    weights = cases.weights_or_ones
    sizes, totals, good, squares = (
        np.bincount(codes, values, len(levels.names))
        for values in (weights > 0, weights, weights * favoured, weights**2)
    )
    kept = np.flatnonzero(sizes >= keys.min_group)
    if len(kept) < 2:
        raise InputError(
            f"{cases.table.source}, column {quoted(keys.group)}: fewer than two groups have {keys.min_group:,} rows, "
            "so there is no disparity to measure. Lower min_group, or add rows."
        )
    measured, laws = {}, {}
    for group in kept:
        name, rate = levels.names[group], float(good[group] / totals[group])
        size = float(totals[group] ** 2 / squares[group])
        measured[name], laws[name] = rate, Rate(rate) if contract.has_exact_rates else Rate.seen(rate * size, size)
    left_out = [name for name, size in zip(levels.names, sizes, strict=True) if 0 < size < keys.min_group]
    return Disparity(keys, measured, laws, left_out)


def _row_thresholds(contract: Contract, cases: Cases, covers: Sequence[SegmentCover]) -> Floats:
    """Each row is decided at the threshold of the segment that it belongs to."""
    common = model_threshold(contract, [cover.threshold for cover in covers])
    thresholds = np.full(len(cases.table), np.nan if common is None else common)
    for segment, cover in zip(contract.loaded_segments, covers, strict=True):
        own = segment.validation
        if segment.own_threshold and isinstance(own, Evaluation) and own.sample.table is cases.table:
            if not segment.own_rows:
                raise InputError(
                    f"{segment.place}: [[discrimination]] must know which rows its own threshold decides. Add where."
                )
            thresholds[own.sample.rows] = cover.threshold
    if np.isnan(thresholds[cases.rows]).any():
        raise InputError(
            f"{contract.source}, [[discrimination]]: some rows lie in no segment, "
            "and the model has no threshold for them. Give it a number."
        )
    return thresholds[cases.rows]
