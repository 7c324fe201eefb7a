"""The price on shifted data: at an unknown site, at real ones, and on synthetic rows. It changes no quote."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from algoins.contract.keys.model import ROLES
from algoins.contract.loading import Contract
from algoins.contract.rows import read_rows
from algoins.core.errors import InputError, listing, quoted
from algoins.core.progress import track
from algoins.core.results import Result, ResultWarning
from algoins.evaluation.columns import cluster_column
from algoins.evaluation.counts import Counts
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.tree import Split
from algoins.shift.populations import Population, Price, Repricer
from algoins.shift.sites import credible_shifts, estimate_drift, split_by
from algoins.shift.synthetic import Agreement, Generators, TrainingData, check_targets, read_training_data, scored_site
from algoins.tables.frames import in_pandas
from algoins.tables.reader import as_table
from algoins.tables.table import Table

EPOCHS = (10, 30, 100, 300)
MIN_GQI = 0.9
_GENERATORS = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class ShiftStudy(Result):
    name: str
    currency: str
    confidence: float
    baseline: Population
    rows: list[Population]
    #: The technical premium at a site of which nothing is known. The averaged loss model has none.
    new_site: float | None
    #: The rise at the worst real site or, where none is given, at an unknown one. It is a share of the technical
    #: premium or, under `min_cvar`, of the CVaR; and never below 0.
    loading: float | None
    loading_of: str
    synthetic_loading: float | None
    real_loading: float | None
    #: The model.drift that would carry the loading.
    drift: float | None
    #: The drift that the real sites' spread shows.
    estimated_drift: float | None
    min_gqi: float
    stand_in: Agreement | None
    warnings: list[ResultWarning]
    #: The synthetic rows by epoch, the steered ones by name, and the real ones, with their label column.
    synthetic_rows: dict[int, pd.DataFrame] = field(repr=False)
    steered_rows: dict[str, pd.DataFrame] = field(repr=False)
    real_rows: pd.DataFrame | None = field(repr=False)


def study_shift(
    contract: Contract,
    data: Any = None,
    scorer: Any = None,
    epochs: Iterable[int] = EPOCHS,
    *,
    site_scores: Sequence[Any] | Mapping[str, Any] = (),
    by: str | None = None,
    toward: Any = (),
    like: Any = None,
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
    drop = [drop] if isinstance(drop, str) else drop
    steers = _steers(toward, like)
    if data is None and steers:
        raise InputError("The WCGAN has no rows to learn from, so it cannot be steered.", "Give `data=`.")
    if data is None and scorer is not None and not len(site_scores):
        raise InputError("There are no rows for `scorer=` to score.", "Give `data=` or `site_scores=`.")
    repricer = Repricer.at_home(contract)
    threshold = repricer.threshold
    training = None if data is None else read_training_data(contract, data, scorer, threshold, label, drop)
    unknown_levels = check_targets(training, steers.values()) if training else []

    def read_site(table: Table, given: Any) -> Evaluation:
        is_raw = scorer is not None and not table.named([contract.columns.get("score", "score")])
        return scored_site(table, given, contract, scorer, label, drop) if is_raw else _scores_in(table, contract)

    sites = _sites(contract, site_scores, by, read_site)
    separate = contract.risk.evidence if sites and not by else None  # `by` has already cut that into sites
    trees = [evidence.tree(threshold) for evidence in sites.values()]
    at_home = separate.tree(threshold) if separate else None
    real, warnings = _real(repricer, sites, credible_shifts(trees, at_home))

    synthetic = []
    steered = []
    tables = {}
    steered_rows = {}
    if training:
        generators = Generators(training, sorted({int(count) for count in epochs}), contract.pricing.seed)
        for kept in generators.checkpoints():
            tables[kept.epochs] = kept.rows
            population = repricer.synthetic(f"{kept.epochs} epochs", kept.evaluation)
            quality = {"gqi": kept.gqi, "gqi_auc": kept.gqi_auc, "is_plausible": min(kept.gqi, kept.gqi_auc) >= min_gqi}
            synthetic.append(replace(population, epochs=kept.epochs, distances=kept.distances, **quality))  # type: ignore[arg-type]
        as_they_come = [generators.scored(number, "the synthetic rows")[1] for number in range(_GENERATORS) if steers]
        for name, steer in track(steers.items(), "Steering"):
            rows, evaluations = zip(*(generators.scored(own, name, **steer) for own in range(_GENERATORS)), strict=True)
            steered_rows[name] = rows[0]
            pairs = list(zip(as_they_come, evaluations, strict=True))
            population = repricer.steered(name, pairs, _prevalence_in(steer, training))
            steered.append(replace(population, is_plausible=synthetic[-1].is_plausible))
        if unknown_levels:
            message = f"The generator has never seen {listing(unknown_levels)}, so the other levels take their place."
            warnings.append(ResultWarning("unknown_levels", message))
        warnings += _about_synthetic(synthetic, training.agreement)

    unknown = repricer.at_new_site
    real_loading = repricer.loading([Price(row.credible_premium or 0, row.credible_cvar or 0) for row in real])
    loading = real_loading if real else repricer.loading([unknown] if unknown else [])
    drift = None
    try:
        drift = None if loading is None else repricer.drift_for(loading)
    except InputError as error:
        warnings.append(ResultWarning("no_drift_for_loading", f"No model.drift carries the loading: {error.cause}"))
    return ShiftStudy(
        name=contract.name,
        currency=contract.currency,
        confidence=contract.pricing.confidence,
        baseline=repricer.baseline,
        rows=synthetic + steered + real,
        new_site=unknown.technical_premium if unknown else None,
        loading=loading,
        loading_of="cvar" if repricer.is_by_cvar else "technical_premium",
        synthetic_loading=repricer.loading([row.price for row in synthetic if row.is_plausible]),
        real_loading=real_loading,
        drift=drift,
        estimated_drift=estimate_drift(list(map(Counts.of, [*trees, at_home] if at_home else trees))),
        min_gqi=min_gqi,
        stand_in=training.agreement if training else None,
        warnings=warnings,
        synthetic_rows=tables,
        steered_rows=steered_rows,
        real_rows=training.features.assign(**{training.label_column: training.labels}) if training else None,
    )


def _steers(toward: Any, like: Any) -> dict[str, dict[str, Any]]:
    """Return what each steered row asks of a generator, by the row's name."""
    steers: dict[str, dict[str, Any]] = {}
    for target in [toward] if isinstance(toward, str | Mapping) else toward or ():
        pairs = [f"{name}={value}" for name, value in target.items()] if isinstance(target, Mapping) else [str(target)]
        steers[", ".join(pairs)] = {"toward": target}
    if like is not None:
        table = as_table(like, "the other rows")
        steers[f"Like {Path(table.source).name}"] = {"like": table}
    return steers


def _prevalence_in(steer: dict[str, Any], training: TrainingData) -> float | None:
    from algoins_gan.steering import stated

    return stated(steer["toward"], as_table(training.features, "data")).prevalence if "toward" in steer else None


def _real(
    repricer: Repricer, sites: dict[str, Evaluation], shifts: list[dict[Split, float]]
) -> tuple[list[Population], list[ResultWarning]]:
    scores = repricer.quote.contract.risk.scores
    rows = []
    warnings = []
    for (name, site), shift in track(list(zip(sites.items(), shifts, strict=True)), "Pricing sites"):
        try:
            if not (site.fn[-1] and site.tn[-1]):
                raise InputError("its rows hold only one class.")
            population = repricer.real(
                name, site, was_tuned_on=bool(scores and site.sample.table is scores.sample.table)
            )
            credible = repricer.shifted(shift)
            rows.append(replace(population, credible_premium=credible.technical_premium, credible_cvar=credible.cvar))
        except InputError as error:
            warnings.append(ResultWarning("site_not_priced", f"The site {quoted(name)} is not priced: {error.cause}"))
    if rows and not any(shifts):
        message = "The sites' rates differ by no more than sampling error, so they show no loading."
        warnings.append(ResultWarning("no_real_shift", message))
    return rows, warnings


def _sites(
    contract: Contract,
    site_scores: Sequence[Any] | Mapping[str, Any],
    by: str | None,
    read: Callable[[Table, Any], Evaluation],
) -> dict[str, Evaluation]:
    sites = {}
    if by:
        if not contract.risk.scores:
            raise InputError.at(
                contract.source, "`by=` names a column of the score file, and there is none.", "Set `model.scores`."
            )
        sites = split_by(contract.risk.scores, by)
    named = site_scores.items() if isinstance(site_scores, Mapping) else (("", scores) for scores in site_scores)
    for number, (name, given) in enumerate(named, start=1):
        table = as_table(given, name or f"Site {number}")
        name = name or Path(table.source).name
        sites[f"{name} ({number})" if name in sites else name] = read(table, given)
    return sites


def _scores_in(table: Table, contract: Contract) -> Evaluation:
    model = contract.model
    cluster = cluster_column(table) if model.cluster is None else model.cluster
    columns = {role: getattr(model, role) for role in ROLES} | {"date": None, "cluster": cluster}
    site = read_rows(table, contract, columns).scores
    assert site is not None
    return site


def _about_synthetic(rows: Sequence[Population], agreement: Agreement | None) -> list[ResultWarning]:
    warnings = [
        ResultWarning(
            "synthetic_shift",
            "Synthetic rows show other cases, and never a change in what a score means. So they set no loading.",
        )
    ]
    if not any(row.is_plausible for row in rows):
        warnings.insert(
            0,
            ResultWarning(
                "no_plausible_population",
                "No synthetic population reached the least GQI, so their figures mean little. Train for more epochs.",
            ),
        )
    if agreement:
        message = (
            f"A stand-in scored the synthetic rows, not the insured's model. On real rows it makes the same decision "
            f"{agreement.same_decisions:.1%} of the time, with a rank correlation of {agreement.rank_correlation:.2f}."
        )
        warnings.append(ResultWarning("stand_in", message))
    return warnings
