"""The insurer and the trusted party, kept apart. The one never sees an attribute, nor a group's own price."""

from dataclasses import replace
from typing import Any

import pandas as pd
import tomlkit

from algoins.core.errors import InputError, quoted
from algoins.fair.tariff import Tariff
from algoins.tables.reader import as_table
from algoins.tables.table import Table, copied_frame
from algoins_models.fair.base import FairPricer
from algoins_models.fair.encoder import FeatureEncoder
from algoins_models.fair.privacy import randomized_response

POLICIES = "policies.csv"


def privatize(table: Any, column: str, keep: float, seed: int | None = None) -> pd.DataFrame:
    """Put one column under randomized response.

    Args:
        table: The rows, as a DataFrame or a path.
        column: The attribute to hide.
        keep: The chance that a row keeps its true level.
        seed: For tests only, as a known seed undoes the privacy. By default the system's entropy is used.

    Returns:
        The table as it was typed, but for that column.

    Examples:
        >>> from algoins import fair
        >>> people = fair.cost_portfolio(5000)
        >>> reported = fair.privatize(people, "gender", keep=0.8, seed=0)
        >>> print(round((reported["gender"] == people["gender"]).mean(), 1))
        0.8
    """
    table = as_table(table, "table")
    levels = table.levels(column := table.find(column))
    table.refuse(levels.is_blank, column, "is no level. Fill it in.")
    if len(levels.names) < 2:
        raise InputError.at(
            f"{table.source}, column {quoted(column)}", "it has one level, so there is nothing to hide."
        )
    rows = copied_frame(table, as_typed=True)
    rows[column] = replace(levels, codes=randomized_response(levels.codes, len(levels.names), keep, seed)).texts
    return rows


def fit_encoder(tariff: Tariff) -> FeatureEncoder:
    keys = tariff.keys
    outcomes = tariff.outcomes
    categorical = [name for name in keys.categorical if name in keys.features]
    return FeatureEncoder.fit(tariff.table, outcomes.rates, keys.features, categorical, outcomes.exposure, keys.seed)


def export(tariff: Tariff, identifier: str, encoder: FeatureEncoder | None) -> tuple[pd.DataFrame, str]:
    """Return what the insurer sends: identifiers, features and outcomes, and the text of a tariff for them."""
    keys = tariff.keys
    table = tariff.table
    _check_method(tariff)
    targets = [table.find(name) for name in (keys.exposure, keys.claims, keys.cost, keys.outcome) if name]
    typed = copied_frame(table, as_typed=True)
    features = (
        encoder.transform(table).reset_index(drop=True) if encoder else typed[list(map(table.find, keys.features))]
    )
    if set(table.named(keys.protected)) & {table.find(identifier), *features}:
        raise InputError.at(tariff.source, "a protected column is also a feature or the identifier.", "Take it out.")
    # This method has no use for the two lists left out, which could name columns that are not sent.
    stated = keys.model_dump(exclude={"legitimate", "severity_features"}, exclude_unset=True, exclude_none=True)
    stated |= {"format": keys.format, "data": POLICIES, "features": list(features)}
    stated["categorical"] = [name for name in table.named(keys.categorical) if name in features]
    return pd.concat([identifiers(table, identifier), features, typed[targets]], axis=1), tomlkit.dumps(stated)


def fit_as_trusted_party(tariff: Tariff, attributes: Table, identifier: str) -> tuple[FairPricer, pd.DataFrame]:
    """Return the model, which stays, and what goes back: each identifier with its discrimination-free premium."""
    _check_method(tariff)
    table = tariff.table
    ours = identifiers(tariff.table, identifier)
    rows = pd.Index(identifiers(attributes, identifier)).get_indexer(ours)
    table.refuse(rows < 0, identifier, f"is not in {attributes.source}. Add its attribute, or delete the row.")
    cells = table.cells.copy()
    columns = list(table.columns)
    for name in tariff.keys.protected:
        levels = attributes.levels(name)
        cells[len(columns)] = pd.Series(levels.texts[rows], index=cells.index)
        columns.append(name)
    model = replace(tariff, table=replace(table, columns=columns, cells=cells)).fit()
    return model, ours.to_frame().assign(premium=model.predict(table))


def identifiers(table: Table, column: str) -> pd.Series:
    texts = table.texts(column).rename(table.find(column))
    table.refuse(
        (texts.duplicated() | (texts == "")).to_numpy(),
        column,
        "is blank or is another row's identifier too. Give each row one.",
    )
    return texts


def _check_method(tariff: Tariff) -> None:
    if tariff.keys.method != "privatized":
        raise InputError.at(tariff.source, 'the two-party protocol is that of method = "privatized".', "Set it.")
