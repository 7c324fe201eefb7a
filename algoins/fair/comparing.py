"""The methods side by side, on held-out rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from algoins.core.arrays import Flags, Floats
from algoins.core.errors import InputError, listing
from algoins.core.progress import track
from algoins.core.results import Result, ResultWarning, about_data
from algoins.fair.groups import named_groups
from algoins.fair.tariff import Tariff
from algoins.tables.reader import as_table
from algoins.tables.table import Table
from algoins_models.fair import dependence, measures
from algoins_models.fair.base import FairPricer
from algoins_models.fair.methods import COMPLETE, METHODS
from algoins_models.fair.networks import unit_deviance
from algoins_models.fair.outcomes import Outcomes

HELD_OUT = 0.2
#: The chance of setting any method apart from the best by sampling error alone.
_SIGNIFICANCE = 0.05
_LEVELS = (*measures.RATIOS, "fair_quant", "hgr_rdc", "hgr_kde", "false_positive_gap", "false_negative_gap")


@dataclass(frozen=True)
class MethodRow:
    """No measure here takes part in any training."""

    name: str
    method: str
    fairness_weight: float | None
    #: Whether pricing a policy needs its protected attribute, which a unisex rule forbids.
    needs_attribute: bool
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
class Comparison(Result):
    name: str
    learner: str
    training_rows: int
    held_out_rows: int
    rows: list[MethodRow]
    #: The best row's name, and then those of the rows that the held-out policies cannot tell from it.
    most_accurate: list[str]
    nearest_to_parity: list[str]
    #: The fairness that was asked for, by measure, and the most accurate row that meets it, if any does.
    fairness: dict[str, float]
    chosen: MethodRow | None
    #: The other rows that meet it, and whose accuracy cannot be told from the chosen one's.
    tied_with_chosen: list[str]
    warnings: list[ResultWarning]
    #: The chosen model, fitted on the training rows. Not in the JSON.
    model: FairPricer | None = field(repr=False)


def compare(
    tariff: Any,
    methods: list[str] | None = None,
    *,
    frontier: Sequence[float] | None = None,
    fairness: Mapping[str, float] | None = None,
) -> Comparison:
    """Fit several methods, and measure them side by side on a held-out fifth of the rows.

    Args:
        tariff: A `Tariff`, its path or its keys.
        methods: Their names. By default, the tariff's own and those for complete data that suit it.
        frontier: The adversarial method's fairness weights to try.
        fairness: The levels to meet, as in `{"disparate_impact": 0.95}`.

    Returns:
        The `rows`, one for each method, and the names in `most_accurate` and `nearest_to_parity`. With `fairness`,
        the `chosen` row and its fitted `model`.

    Examples:
        >>> from algoins import fair
        >>> keys = {"protected": ["gender"], "features": ["age", "power"], "exposure": "years", "claims": "claims"}
        >>> tariff = fair.Tariff.of(keys | {"data": fair.motor_portfolio(2000)})
        >>> fair.compare(tariff, ["full", "quantile_repair"]).nearest_to_parity
        ['quantile_repair']
    """
    tariff = Tariff.of(tariff)
    fairness = dict(fairness or {})
    for name, level in fairness.items():
        if name not in _LEVELS or not isinstance(level, Real) or not level >= 0:
            raise InputError(
                f"{name} = {level} is no level of fairness.", f"Give a number for one of {listing(_LEVELS)}."
            )
    reader = tariff.estimator(None if METHODS[tariff.keys.method].allows_gaps else "full")
    outcomes = tariff.outcomes
    frame = reader.read_for_fitting(tariff.table)
    models = _contenders(tariff, methods, frontier, bool(reader.continuous_))
    # Fairness can be judged only where the attribute is known.
    known = frame[reader.protected_].notna().all(axis=1).to_numpy()
    held_out = np.zeros(len(frame), dtype=bool)
    held_out[known] = _held_out(frame[known], tariff.keys.seed)

    def part(rows: Flags) -> tuple[Table, Outcomes]:
        if not rows.any() or not outcomes.take(np.flatnonzero(rows)).varies:
            raise InputError.at(
                tariff.table.source,
                "it has too few claims, or too few rows that differ, to fit on some rows and judge on others.",
                "Add rows.",
            )
        return as_table(frame[rows].reset_index(drop=True), tariff.table.source), outcomes.take(np.flatnonzero(rows))

    test, seen = part(held_out)
    complete = part(known & ~held_out)
    training = part(~held_out)
    needed = {name: tariff.estimator(name) for name in ("full", "unaware")} | models
    prices = {
        name: model.fit_table(*(training if model.allows_gaps else complete)).predict(test)
        for name, model in track(needed.items(), "Fitting")
    }
    groups = named_groups(test, reader.protected_, seen.exposure)
    attribute = frame.loc[held_out, reader.protected_].to_numpy() if reader.continuous_ == reader.protected_ else groups
    rows = [_row(name, model, prices, seen, groups, attribute) for name, model in models.items()]

    def meets(row: MethodRow) -> bool:
        return all(
            getattr(row, name) >= level if name in measures.RATIOS else getattr(row, name) <= level
            for name, level in fairness.items()
        )

    def most_accurate(among: Iterable[MethodRow]) -> list[str]:
        return _leaders({row.name: (row.deviance, _deviance_errors(prices[row.name], seen)) for row in among})

    fairest = _leaders(
        {row.name: (-row.disparate_impact, _impact_errors(prices[row.name], groups, seen.exposure)) for row in rows}
    )
    eligible = most_accurate(filter(meets, rows)) if fairness else []
    chosen = next((row for row in rows if row.name in eligible[:1]), None)
    notes = dict.fromkeys([*tariff.table.notes, *(note for model in needed.values() for note in model.notes_)])
    warnings = [*(_about_choice(chosen) if fairness else ()), *about_data(notes), *_about_attribute(tariff, known)]
    model = models[chosen.name] if chosen else None
    return Comparison(
        name=tariff.source,
        learner=needed["full"].learner,
        training_rows=len(training[0]),
        held_out_rows=len(test),
        rows=rows,
        most_accurate=most_accurate(rows),
        nearest_to_parity=fairest,
        fairness=fairness,
        chosen=chosen,
        tied_with_chosen=eligible[1:],
        warnings=warnings,
        model=model,
    )


def _leaders(measured: dict[str, tuple[float, Floats]]) -> list[str]:
    """Return the name with the least value, and those within sampling error of it.

    Beside each value is every held-out row's part in its error. Methods are paired row by row, as the luck of the
    claims is common to them, and is far larger than their differences.
    """
    names = sorted(measured, key=lambda name: measured[name][0])
    if len(names) < 2:
        return names
    least, errors = measured[names[0]]
    reach = -special.ndtri(_SIGNIFICANCE / 2 / (len(names) - 1))  # Bonferroni's, as the best meets every other
    rounding = 1e-6 * abs(least)  # two methods can be one model, fitted twice
    return [
        name
        for name in names
        if measured[name][0] - least <= reach * np.linalg.norm(measured[name][1] - errors) + rounding
    ]


def _mean_errors(values: Floats, weights: Floats) -> Floats:
    """Return each row's part in the sampling error of a weighted mean. Their squares sum to its variance."""
    return weights * (values - np.average(values, weights=weights)) / weights.sum()


def _deviance_errors(prices: Floats, seen: Outcomes) -> Floats:
    return _mean_errors(unit_deviance(seen.rates, prices, seen.family), seen.exposure)


def _impact_errors(prices: Floats, groups: pd.Categorical, exposure: Floats) -> Floats:
    """Return each row's part in the error of the lowest group's mean price over the highest's, by the delta method."""
    codes = np.unique(groups.codes, return_inverse=True)[1]
    means = measures.group_means(prices, codes, exposure)
    low, high = (_mean_errors(prices, exposure * (codes == group)) for group in (means.argmin(), means.argmax()))
    return (low - high * means.min() / means.max()) / means.max()


def _about_choice(chosen: MethodRow | None) -> Iterator[ResultWarning]:
    if chosen is None:
        yield ResultWarning("fairness_not_met", "No model meets the level of fairness that was asked for.")
    elif chosen.needs_attribute:
        message = (
            f"{chosen.name} needs the attribute to price, and can quote like policies of two groups differently. "
            "Where a rule forbids that, list the others with `methods=`."
        )
        yield ResultWarning("needs_attribute", message)


def _about_attribute(tariff: Tariff, known: Flags) -> Iterator[ResultWarning]:
    if not known.all():
        message = "Only multi_task learns from rows with no attribute, and none of them is held out."
        yield ResultWarning("attribute_missing", message)
    if tariff.keys.options.keep not in (None, 1):
        message = "The measures take the noisy attribute as true, so they understate disparity."
        yield ResultWarning("attribute_privatized", message)


def _contenders(
    tariff: Tariff, methods: list[str] | None, frontier: Sequence[float] | None, is_continuous: bool
) -> dict[str, FairPricer]:
    keys = tariff.keys
    suited = [name for name in COMPLETE if METHODS[name].allows_continuous or not is_continuous]
    if not methods:
        methods = [name for name in suited if name != "conditional_parity" or keys.legitimate or name == keys.method]
        if keys.method not in COMPLETE:
            methods.append(keys.method)
    unknown = set(methods) - set(METHODS)
    if unknown:
        raise InputError(f"There is no method {listing(unknown)}.", f"Choose from {listing(METHODS)}.")
    models = {name: tariff.estimator(name) for name in methods if name != "adversarial"}
    if frontier or "adversarial" in methods:
        stated = tariff.estimator("adversarial").get_params()["fairness_weight"]
        for weight in frontier or [stated * factor for factor in (0, 0.1, 0.3, 1, 3)]:
            if not isinstance(weight, Real) or not 0 <= float(weight) < np.inf:
                raise InputError(
                    f"The frontier has the weight {weight!r}.", "Give numbers of 0 or more, as in 0,10,30."
                )
            models[f"adversarial {weight:g}"] = tariff.estimator("adversarial").set_params(
                fairness_weight=float(weight)
            )
    return models


def _held_out(frame: pd.DataFrame, seed: int) -> Flags:
    """Hold out a random fifth.

    Each level keeps its first row for training, so that every held-out row can be priced.
    """
    held_out = np.random.default_rng(seed).permutation(len(frame)) < HELD_OUT * len(frame)
    for _, cells in frame.select_dtypes("category").items():
        held_out &= ~(~cells.isin(cells[~held_out].unique()) & ~cells.duplicated()).to_numpy()
    return held_out


def _row(
    name: str, model: FairPricer, prices: dict[str, Floats], seen: Outcomes, groups: pd.Categorical, attribute: Any
) -> MethodRow:
    own = prices[name]
    rates = seen.rates
    exposure = seen.exposure
    codes = groups.codes.astype(str)
    flagged = measures.flag_highest(own, float(np.average(rates > 0, weights=exposure)), exposure)
    return MethodRow(
        name,
        model.method,
        getattr(model, "fairness_weight", None),
        model.prices_protected,
        measures.rmse(rates, own, exposure),
        measures.deviance(rates, own, exposure, seen.family),
        measures.normalized_gini(rates, own, exposure),
        measures.disparate_impact(own, codes, exposure),
        measures.p_rule(flagged, codes, exposure),
        *measures.error_rate_gaps(rates, flagged, codes, exposure),
        measures.fair_quant(own, codes, exposure),
        dependence.hgr_rdc(own, attribute, exposure),
        dependence.hgr_kde(own, groups, exposure),
        measures.who_pays(own, prices["full"], groups, exposure).reset_index(names="group").to_dict("records"),
        measures.double_lift(rates, own, prices["unaware"], exposure).to_dict("records"),
    )
