"""The methods side by side, on held-out rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from algoins.arrays import Flags, Floats
from algoins.errors import InputError, listing
from algoins.fair.groups import named_groups
from algoins.fair.tariff import Tariff
from algoins.files.documents import plain
from algoins.files.reader import as_table
from algoins.optimization.solve import Caution
from algoins.pricing.result import Displayed, as_data
from algoins.progress import track
from algoins_models.fair import dependence, measures
from algoins_models.fair.methods import COMPLETE, METHODS
from algoins_models.fair.outcomes import Outcomes

HELD_OUT = 0.2
_FAMILIES = {"frequency": "poisson", "outcome": "binomial"}


@dataclass(frozen=True)
class MethodRow:
    method: str
    rmse: float
    deviance: float
    gini: float
    disparate_impact: float
    p_rule: float
    false_positive_gap: float
    false_negative_gap: float
    fair_quant: float
    hgr_rdc: float
    hgr_kde: float
    #: Against the full model: `group`, `price`, `benchmark`, `change` and `pays_more`.
    groups: list[dict[str, Any]]
    #: Against the unaware model.
    double_lift: list[dict[str, float]]


@dataclass(frozen=True, eq=False)
class Comparison(Displayed):
    name: str
    learner: str
    training_rows: int
    held_out_rows: int
    rows: list[MethodRow]
    warnings: list[Caution]

    def to_dict(self) -> dict[str, Any]:
        return plain(as_data(self))


def compare(tariff: Any, methods: list[str] | None = None) -> Comparison:
    """By default the tariff's method and those for complete data, but `conditional_parity` only where the tariff
    names legitimate features."""
    tariff = Tariff.of(tariff)
    methods = methods or [
        name
        for name in METHODS
        if name == tariff.keys.method or (name in COMPLETE and (name != "conditional_parity" or tariff.keys.legitimate))
    ]
    if unknown := set(methods) - set(METHODS):
        raise InputError(f"There is no method {listing(unknown)}. Choose from {listing(METHODS)}.")
    outcomes, frame = tariff.outcomes, tariff.estimator("full").read_for_fitting(tariff.table)
    held_out = _held_out(frame, tariff.keys.seed)
    training, test = (
        as_table(frame[rows].reset_index(drop=True), tariff.table.source) for rows in (~held_out, held_out)
    )
    learnt, seen = (outcomes.take(np.flatnonzero(rows)) for rows in (~held_out, held_out))
    if not (learnt.y.any() and seen.y.any()):
        raise InputError(
            f"{tariff.table.source}: it has too few claims to fit on some rows and judge on others. Add rows."
        )

    needed, prices, notes = list(dict.fromkeys([*methods, "full", "unaware"])), {}, dict[str, None]()
    for method in track(needed, "Fitting", len(needed)):
        model = tariff.estimator(method).fit_table(training, learnt)
        prices[method] = model.predict(test)
        notes |= dict.fromkeys(model.notes_)
    groups = named_groups(tariff.table, tariff.keys.protected, outcomes.exposure)[held_out]
    rows = [_row(method, prices, seen, groups) for method in methods]
    warnings = [Caution("data", note) for note in (*tariff.table.notes, *notes)]
    return Comparison(tariff.source, tariff.estimator("full").learner, len(training), len(test), rows, warnings)


def _held_out(frame: pd.DataFrame, seed: int) -> Flags:
    """A random fifth, but each level keeps its first row for training, so that every held-out row can be priced."""
    held_out = np.random.default_rng(seed).permutation(len(frame)) < HELD_OUT * len(frame)
    for _, cells in frame.select_dtypes("category").items():
        held_out &= ~(~cells.isin(cells[~held_out].unique()) & ~cells.duplicated()).to_numpy()
    return held_out


def _row(method: str, prices: dict[str, Floats], seen: Outcomes, groups: pd.Categorical) -> MethodRow:
    own, rates, exposure, codes = prices[method], seen.rates, seen.exposure, groups.codes
    flagged = measures.flag_highest(own, float(np.average(rates > 0, weights=exposure)), exposure)
    return MethodRow(
        method,
        measures.rmse(rates, own, exposure),
        measures.deviance(rates, own, exposure, _FAMILIES.get(seen.task, "tweedie")),
        measures.normalized_gini(rates, own, exposure),
        measures.disparate_impact(own, codes, exposure),
        measures.p_rule(flagged, codes, exposure),
        *measures.error_rate_gaps(rates, flagged, codes, exposure),
        measures.fair_quant(own, codes, exposure),
        dependence.hgr_rdc(own, groups, exposure),
        dependence.hgr_kde(own, groups, exposure),
        measures.who_pays(own, prices["full"], groups, exposure).reset_index(names="group").to_dict("records"),
        measures.double_lift(rates, own, prices["unaware"], exposure).to_dict("records"),
    )
