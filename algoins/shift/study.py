"""The price on shifted data: synthetic populations, and real ones beside them. Nothing here changes a quote."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from algoins.contract.keys.model import ROLES
from algoins.contract.loading import Contract
from algoins.contract.reading import read_rows
from algoins.core.errors import InputError, quoted
from algoins.core.progress import track
from algoins.core.results import Result, ResultWarning
from algoins.evaluation.columns import cluster_column
from algoins.evaluation.counts import Counts
from algoins.evaluation.curve import Evaluation
from algoins.pricing.explaining import whole_quote
from algoins.pricing.pricer import Pricer
from algoins.shift.populations import Population, Repricer
from algoins.shift.sites import credible_shifts, estimate_drift, split_by
from algoins.shift.synthetic import Agreement, checkpoints, read_training_data
from algoins.tables.frames import in_pandas
from algoins.tables.reader import as_table

EPOCHS = (10, 30, 100, 300)
MIN_GQI = 0.9


@dataclass(frozen=True, eq=False, kw_only=True)
class ShiftStudy(Result):
    name: str
    currency: str
    confidence: float
    baseline: Population
    rows: list[Population]
    #: The worst rise in the technical premium among plausible populations, as a share, and never below 0.
    loading: float
    synthetic_loading: float | None
    real_loading: float | None
    #: The model.drift that would carry the loading.
    drift: float | None
    #: The drift that the real sites' spread shows.
    estimated_drift: float | None
    min_gqi: float
    stand_in: Agreement | None
    warnings: list[ResultWarning]
    #: The synthetic rows by epoch, and the real ones, with their label column. Not in the JSON.
    synthetic_rows: dict[int, pd.DataFrame] = field(repr=False)
    real_rows: pd.DataFrame | None = field(repr=False)


def study_shift(
    contract: Contract,
    data: Any = None,
    scorer: Any = None,
    epochs: Iterable[int] = EPOCHS,
    *,
    site_scores: Sequence[Any] | Mapping[str, Any] = (),
    by: str | None = None,
    label: str | None = None,
    drop: Sequence[str] = (),
    min_gqi: float = MIN_GQI,
) -> ShiftStudy:
    if not contract.risk.classifier:
        raise InputError.at(
            contract.source,
            "a shift study needs a yes/no classifier.",
            "With [[errors]], price other sites as [[segments]], and other times with `model.date`.",
        )
    if contract.review:
        raise InputError.at(
            contract.source,
            "a shift study tests the model by itself, as other populations have no reviewer.",
            "Remove [review] and give `model.threshold`, or price other sites as [[segments]].",
        )
    epochs = list(epochs) if isinstance(epochs, Iterable) else [epochs]
    data = in_pandas(data)
    if isinstance(in_pandas(site_scores), str | os.PathLike | pd.DataFrame):
        site_scores = [site_scores]
    if not epochs or not all(isinstance(count, Integral) and count >= 1 for count in epochs):
        raise InputError(f"epochs is {epochs}.", "Give whole numbers of at least 1, as in 30,100,300.")
    if not 0 <= min_gqi <= 2:
        raise InputError(f"min_gqi is {min_gqi}.", "Give a ratio, such as 0.9.")
    if data is None and (scorer is not None or not (len(site_scores) or by)):
        raise InputError("There is no other population to price.", "Give `data=`, `site_scores=` or `by=`.")
    pricer = Pricer()
    repricer = Repricer(pricer, whole_quote(pricer, contract))
    sites = _sites(contract, site_scores, by)
    warnings = []

    threshold = repricer.threshold
    real = []
    own_rows = contract.risk.scores.sample.table if contract.risk.scores else None
    separate = contract.risk.evidence if sites and not by else None  # `by` has already cut that into sites
    trees = [site.tree(threshold) for site in sites.values()]
    baseline = separate.tree(threshold) if separate else None
    shifts = dict(zip(sites, credible_shifts(trees, baseline), strict=True))
    for name, site in track(sites.items(), "Pricing sites"):
        try:
            if not (site.fn[-1] and site.tn[-1]):
                raise InputError("its rows hold only one class.")
            population = repricer.real(name, site, was_tuned_on=site.sample.table is own_rows)
            real.append(replace(population, credible_premium=repricer.shifted_premium(shifts[name])))
        except InputError as error:
            warnings.append(ResultWarning("site_not_priced", f"The site {quoted(name)} is not priced: {error.cause}"))
    if real and not any(shifts.values()):
        message = "The sites' rates differ by no more than sampling error, so they show no loading."
        warnings.append(ResultWarning("no_real_shift", message))

    synthetic = []
    tables = {}
    training = None
    if data is not None:
        training = read_training_data(
            contract, data, scorer, threshold, label, [drop] if isinstance(drop, str) else drop
        )
        for kept in checkpoints(training, sorted({int(count) for count in epochs}), contract.pricing.seed):
            tables[kept.epochs] = kept.rows
            population = repricer.synthetic(f"{kept.epochs} epochs", kept.evaluation)
            quality = {"gqi": kept.gqi, "gqi_auc": kept.gqi_auc, "is_plausible": min(kept.gqi, kept.gqi_auc) >= min_gqi}
            synthetic.append(replace(population, epochs=kept.epochs, distances=kept.distances, **quality))  # type: ignore[arg-type]
        warnings += _about_synthetic(synthetic, training.agreement)

    loadings = [_loading(repricer.baseline, rows) for rows in (synthetic, real)]
    loading = max(loading or 0.0 for loading in loadings)
    return ShiftStudy(
        name=contract.name,
        currency=contract.currency,
        confidence=contract.pricing.confidence,
        baseline=repricer.baseline,
        rows=synthetic + real,
        loading=loading,
        synthetic_loading=loadings[0],
        real_loading=loadings[1],
        drift=repricer.drift_for(loading) if math.isfinite(loading) else None,
        estimated_drift=estimate_drift(list(map(Counts.of, [*trees, baseline] if baseline else trees))),
        min_gqi=min_gqi,
        stand_in=training.agreement if training else None,
        warnings=warnings,
        synthetic_rows=tables,
        real_rows=training.features.assign(**{training.label_column: training.labels}) if training else None,
    )


def _sites(contract: Contract, site_scores: Sequence[Any] | Mapping[str, Any], by: str | None) -> dict[str, Evaluation]:
    sites = {}
    model = contract.model
    if by:
        if not contract.risk.scores:
            raise InputError.at(
                contract.source, "`by=` names a column of the score file, and there is none.", "Set `model.scores`."
            )
        sites = split_by(contract.risk.scores, by)
    named = site_scores.items() if isinstance(site_scores, Mapping) else (("", scores) for scores in site_scores)
    for number, (name, scores) in enumerate(named, start=1):
        table = as_table(scores, name or f"Site {number}")
        name = name or Path(table.source).name
        cluster = cluster_column(table) if model.cluster is None else model.cluster
        columns = {role: getattr(model, role) for role in ROLES} | {"date": None, "cluster": cluster}
        site = read_rows(table, contract, columns).scores
        assert site is not None
        sites[f"{name} ({number})" if name in sites else name] = site
    return sites


def _loading(baseline: Population, rows: Sequence[Population]) -> float | None:
    # A population that no premium can cover (NaN) is the worst there is.
    found = [
        row.technical_premium if row.credible_premium is None else row.credible_premium
        for row in rows
        if row.is_plausible
    ]
    premiums = [math.inf if math.isnan(premium) else premium for premium in found]
    if not premiums:
        return None
    rise = max(0.0, max(premiums) - baseline.technical_premium)
    return rise / baseline.technical_premium if baseline.technical_premium else math.inf if rise else 0.0


def _about_synthetic(rows: Sequence[Population], agreement: Agreement | None) -> list[ResultWarning]:
    warnings = [
        ResultWarning(
            "synthetic_shift",
            "Synthetic rows only blur the data that they learnt from. "
            "A real site can differ in ways that they never show.",
        )
    ]
    if not any(row.is_plausible for row in rows):
        warnings.insert(
            0,
            ResultWarning(
                "no_plausible_population",
                "No synthetic population reached the least GQI, so they measure no loading. Train for more epochs.",
            ),
        )
    if agreement:
        message = (
            f"A stand-in scored the synthetic rows, not the insured's model. On real rows it makes the same decision "
            f"{agreement.same_decisions:.1%} of the time, with a rank correlation of {agreement.rank_correlation:.2f}."
        )
        warnings.append(ResultWarning("stand_in", message))
    return warnings
