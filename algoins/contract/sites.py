"""Read what [deployment] says of a new site, and give each segment its part."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from algoins.contract.keys.model import ROLES
from algoins.contract.keys.schema import ContractKeys
from algoins.contract.risk import Risk, SegmentRisk
from algoins.contract.rows import Once, read_rows, rules_of
from algoins.core.arrays import effective_size
from algoins.core.errors import InputError, listing
from algoins.core.hashing import digest_of
from algoins.core.results import ResultWarning
from algoins.evaluation.columns import MODEL, Column, cluster_column, usual_columns
from algoins.evaluation.pilots import (
    Pilot,
    check_grades,
    check_is_new,
    check_labels,
    check_scale,
    classes_of,
    with_labels,
)
from algoins.evaluation.tree import RowEvidence
from algoins.severity.keys import RowLaw
from algoins.tables.balancing import RIDGE, Balance, Means, balanced, gaps_to
from algoins.tables.table import Table

#: Means are not met where one is missed by this many standard deviations, or the weights leave this few rows.
_MISSED = 0.25
_FEWEST_ROWS = 20


def at_sites(risk: Risk, keys: ContractKeys, table: Table | None, once: Once) -> Risk:
    """Return the risk with what is known of the place of use. `table` is the pilot's."""
    deployment = keys.deployment
    if not (deployment and deployment.is_known):
        return risk
    place = f"{risk.place}, [deployment]"
    if keys.has_exact_rates:
        cause = "what is known of a site corrects uncertain rates, and these are taken as exact."
        raise InputError.at(place, cause, "Remove `model.rates`.", key="deployment")
    users = [segment for segment in risk.segments if segment.site == "deployment" and segment.uses_model]
    if not users:
        cause = "every segment has evidence or a site of its own, so none would learn from its scores or means."
        raise InputError.at(place, cause, "Let segments choose their rows with where.", key="deployment")
    pilot = None
    if deployment.scores is not None:
        if table is None:
            raise InputError.at(place, "scores is no table.", "Give a file or a DataFrame.", key="deployment.scores")
        cuts = tuple(segment.threshold for segment in users)
        key = table, risk.evidence, digest_of([cuts, keys.review, rules_of(keys), *map(dict(keys.model).get, ROLES)])
        pilot = once(key, partial(_read_pilot, table, risk, keys, users))
        if risk.by_amount and pilot.labelled.any():
            cause = "a pilot's labels correct the rates by count, and this warranty is by amount."
            raise InputError.at(place, cause, "Price the pilot by itself, or leave its labels out.", key="deployment")
    balance = None
    if deployment.means:
        balance = once((risk.evidence, digest_of([deployment.means])), partial(_balance, risk, deployment.means, place))

    def informed(segment: SegmentRisk) -> SegmentRisk:
        own = pilot
        if pilot and segment.where:
            own = once((pilot, digest_of(segment.where)), partial(pilot.where, segment.where))
        weights = None
        if balance and risk.rows:
            weights = balance.weights[risk.rows.sample.matching(segment.where or {})]
            weights = weights[weights > 0] if segment.where else weights  # as `where` leaves those rows out
        return replace(segment, pilot=own, site_weights=weights)

    segments = [informed(segment) if segment in users else segment for segment in risk.segments]
    if pilot and not any(segment.pilot for segment in segments):
        raise InputError.at(place, "no row of the pilot lies in any segment.", "Check its columns against each where.")
    warnings = [*risk.warnings, *(_about_balance(balance) if balance else ()), *_about_pilot(pilot, risk)]
    laws = [law for law in risk.laws if isinstance(law, RowLaw)]
    amounts = [pilot.amounts(law.column) for law in laws if pilot and pilot.has_amounts(law.column)]
    groups = [table.levels(own.group) for own in risk.discrimination if table and table.named([own.group])]
    return replace(
        risk, segments=segments, pilot=pilot, other_data=[*risk.other_data, *amounts, *groups], warnings=warnings
    )


def _read_pilot(table: Table, risk: Risk, keys: ContractKeys, users: list[SegmentRisk]) -> Pilot:
    home = risk.rows
    source = table.source
    if keys.errors and home is None:
        cause = "the errors are given as counts, so nothing says how to grade a pilot's rows."
        raise InputError.at(source, cause, "Give the evidence as rows too, or price the pilot by itself.")
    columns = _columns(table, keys, home)
    labelled = np.ones(len(table), dtype=bool)
    if risk.classifier:
        classes = classes_of(risk.scores.sample) if risk.scores else [str(columns["positive"] or 0)]
        table, labelled = with_labels(table, columns["label"], classes)
    rows = read_rows(table, keys, columns, home, is_term=True)
    pilot = Pilot(rows, labelled)
    if rows.scores:
        cases = rows.scores.sample
        cuts = [segment.threshold for segment in users]
        are_classes = np.isin(cases.scores, (-1, 0, 1)).all()
        if risk.scores:
            check_scale(cases, risk.scores.sample)
        if None in cuts and not are_classes:
            cause = "it holds scores, and the four counts do not say at which threshold they were taken."
            raise InputError.at(source, cause, "Give `model.threshold`, or give the predicted classes.")
        if "optimal" in cuts and are_classes and risk.scores and len(risk.scores.thresholds) > 4:
            raise InputError.at(
                source, 'it holds classes, which cannot tell of an "optimal" threshold.', "Give scores."
            )
        if keys.review and not labelled.all():
            cause = "under [review], what a row is decided as depends on its label, and some rows have none."
            raise InputError.at(source, cause, "Give only rows with a label.")
        stated = [0.5 if cut is None else cut for cut in set(cuts) if isinstance(cut, float | None)]
        # Labels may depend on the decision only where all segments take the same one.
        check_labels(pilot, cases, risk.scores.sample if risk.scores else None, stated if len(set(cuts)) == 1 else [])
    if home:
        check_grades(rows, home, rules_of(keys))
        check_is_new(rows, home)
    return pilot


def _columns(table: Table, keys: ContractKeys, home: RowEvidence | None) -> dict[str, Any]:
    """Return the pilot's columns: the evidence's where it has them. It needs no dates, weights or clusters."""
    columns = {role: getattr(keys.model, role) for role in ROLES} | (home.columns if home else {})
    for role in ("weight", "cluster") if keys.errors else ("weight", "cluster", "label", "score", "prediction"):
        is_stated_score = role == "score" and keys.model.score
        if not (table.named([columns[role] or ""]) or is_stated_score):
            columns[role] = None
    extra = [name for name in table.columns if name and not (home and home.sample.table.named([name]))]
    if columns["cluster"] is None and not table.cluster:
        columns["cluster"] = keys.model.cluster is not False and cluster_column(table, keys.selecting_columns)
    if columns["label"] is None and not keys.errors:
        found = usual_columns(table, "label")
        if len(found) > 1:
            cause = f"the columns {listing(found)} could each be the label."
            raise InputError.at(table.source, cause, "Name it as the validation file does.")
        others = [
            name
            for name in extra
            if len(Column(table, name).classes or ()) == 2 and not Column(table, name).says(MODEL)
        ]
        if others and not found:
            cause = f"it has no column of labels, unless that is {listing(others)}."
            raise InputError.at(table.source, cause, "Name it as the validation file does, or else remove it.")
        columns["label"] = found[0] if found else "label"
    weights = [name for name in extra if Column(table, name).says({"weight", "weights", "wt"})]
    if keys.model.weight and weights and not columns["weight"]:
        raise InputError.at(
            table.source, f"{listing(weights)} may hold its weights.", "Name it as `model.weight` does."
        )
    return columns | {"date": None}


def _balance(risk: Risk, means: Means, place: str) -> Balance:
    if not risk.scores:
        cause = "means show how often a site's cases would be flagged, which takes a classifier's rows with its inputs."
        raise InputError.at(place, cause, "Give a pilot as scores, or leave them out.", key="deployment.means")
    cases = risk.scores.sample
    for name in means:
        if cases.table.named([name]) == [cases.columns.get("label")]:
            cause = "the label's mean is the prevalence, and no input's."
            raise InputError.at(place, cause, "State it as `exposure.prevalence`.", key="deployment.means")
    try:
        gaps = gaps_to(cases.table, means)
    except InputError as error:
        raise error.within(place).about("deployment.means") from None
    return balanced({name: gap[cases.rows] for name, gap in gaps.items()}, cases.weights_or_ones, RIDGE)


def _about_pilot(pilot: Pilot | None, risk: Risk) -> Iterator[ResultWarning]:
    if pilot is None:
        return
    columns = [law.column for law in risk.laws if isinstance(law, RowLaw) and not pilot.has_amounts(law.column)]
    columns += [own.group for own in risk.discrimination if not pilot.rows.sample.table.named([own.group])]
    if columns:
        message = (
            f"The pilot lacks {listing(dict.fromkeys(columns))}, so the site is taken to be like the home in that."
        )
        yield ResultWarning("pilot_lacks_column", message)
    scores = pilot.rows.scores
    known = scores.take(np.flatnonzero(pilot.labelled)) if scores and pilot.labelled.any() else None
    if known and min(known.positives, known.cases - known.positives) >= 10 and known.auc < 0.4:
        message = f"On the pilot the AUC is {known.auc:.2f}. Check its scores' direction and its positive label."
        yield ResultWarning("no_better_than_chance", message)


def _about_balance(balance: Balance) -> Iterator[ResultWarning]:
    worst = max(balance.misses, key=lambda name: abs(balance.misses[name]))
    size = effective_size(balance.weights)
    if abs(balance.misses[worst]) > _MISSED or size < _FEWEST_ROWS:
        message = (
            f"The validation rows cannot be weighted to meet the site's means: they then count for {size:,.0f} rows, "
            f"and miss {worst} by {abs(balance.misses[worst]):.2f} standard deviations. Ask for a pilot."
        )
        yield ResultWarning("means_not_met", message)
