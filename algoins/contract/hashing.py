"""The hash of a contract's inputs. It covers what was read, and nothing that a processor could round otherwise.

Saved quotes hold it, so neither its parts nor their order can change.
"""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from pydantic import BaseModel

from algoins.contract.inputs import input_names
from algoins.contract.keys.labels import dumped
from algoins.contract.keys.model import ROLES
from algoins.contract.keys.schema import ContractKeys
from algoins.contract.risk import Risk
from algoins.core.arrays import Floats
from algoins.core.plain import plain
from algoins.severity.keys import ListedLaw, RowLaw
from algoins.severity.listing import Listing
from algoins.tables.balancing import gaps_to


def sha256_of(keys: dict[str, Any], data: Iterable[bytes]) -> str:
    """Return the hash of some `hashed_keys` and `hashed_data`."""
    digest = hashlib.sha256(json.dumps(plain(keys), sort_keys=True).encode())
    for part in data:
        digest.update(part)
    return digest.hexdigest()


def hashed_keys(contract: ContractKeys, risk: Risk) -> dict[str, Any]:
    """Return the keys that are not at their defaults, so that a later version's new keys do not change the hash.

    The names of files and columns are left out, as the data stands for them.
    """
    unsaid = {role: None for role in ROLES if getattr(contract.model, role) is False and role != "positive"}
    drift = contract.drift_key(bool(risk.timeline)) or None
    model = contract.model.model_copy(update=unsaid | {"drift": drift})
    keys = dumped(BaseModel.model_copy(contract, update={"model": model}), lambda *_: "data", without_defaults=True)
    for column in ROLES:
        keys.get("model", {}).pop(column, None)
    if contract.deployment and contract.deployment.new_site:  # It says so even where all its keys are defaults.
        keys.setdefault("deployment", {})
    for entry in keys.get("errors", []):
        entry.pop("absolute", None)
    return _without_denials(keys)


def _without_denials(keys: Any) -> Any:
    """Leave out where a loss run is said to lack a column. The data shows whether one was used."""
    if isinstance(keys, list):
        return list(map(_without_denials, keys))
    if not isinstance(keys, dict):
        return keys
    return {key: _without_denials(value) for key, value in keys.items() if not ("law" in keys and value is False)}


def _as_read(listing: Listing) -> Iterable[Floats]:
    return listing.as_read


def hashed_data(
    contract: ContractKeys, risk: Risk, columns_of: Callable[[Listing], Iterable[Floats]] = _as_read
) -> Iterator[bytes]:
    """Yield all that was read from the contract's tables. `columns_of` says what stands for a loss run."""
    for evidence in risk.all_evidence:
        yield evidence.sha256.encode()
    pilots = [risk.pilot, *(segment.pilot for segment in risk.segments)]
    yield from (pilot.rows.sha256.encode() for pilot in pilots if pilot)
    if contract.deployment and contract.deployment.means and risk.rows:
        for gap in gaps_to(risk.rows.sample.table, contract.deployment.means).values():
            yield gap.astype("<f8").tobytes()
    if contract.interpretability and contract.interpretability.theta == "measured" and risk.rows:
        table = risk.rows.sample.table
        for name in input_names(contract, risk):
            cells = table.numbers(name, gaps=True) if table.is_numeric(name) else table.levels(name).codes
            yield np.nan_to_num(cells, nan=np.inf).astype("<f8").tobytes()
    if contract.model.version and risk.timeline:
        yield str(risk.timeline.stated_changes).encode()
    if risk.timeline and risk.timeline.found_changes:
        yield str(risk.timeline.found_changes).encode()
    for values in _other_columns(risk, columns_of):
        yield np.asarray(values, dtype="<f8").tobytes()


def _other_columns(risk: Risk, columns_of: Callable[[Listing], Iterable[Floats]]) -> Iterator[Any]:
    """Yield the data beside the labels and scores."""
    if risk.rows:
        for entry in risk.discrimination:
            yield risk.rows.sample.table.levels(entry.group).codes
    for law in risk.laws:
        if isinstance(law, ListedLaw):
            yield from columns_of(law.listing)
    for segment in risk.segments:
        for cost in segment.costs.values():
            if isinstance(cost.severity, RowLaw) and segment.rows:
                yield segment.rows.sample.amounts(cost.severity.column)
        for constraints in (risk.classifier.constraints, segment.constraints) if risk.classifier else ():
            if "parity" in constraints and segment.rows:
                yield segment.rows.sample.table.levels(constraints["parity"].group).codes
    for evidence in risk.all_evidence:
        yield from evidence.hashed_columns
    if risk.pilot:
        table = risk.pilot.rows.sample.table
        yield from (risk.pilot.labelled, *risk.pilot.rows.hashed_columns)
        yield from (table.levels(entry.group).codes for entry in risk.discrimination if table.named([entry.group]))
    for segment in risk.segments:
        for cost in segment.costs.values():
            if isinstance(cost.severity, RowLaw) and segment.pilot and segment.pilot.has_amounts(cost.severity.column):
                yield np.nan_to_num(segment.pilot.amounts(cost.severity.column), nan=-1)
