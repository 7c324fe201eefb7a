"""A contract as a saved quote records it: its keys, and a hash of all that the figures rest on."""

import hashlib
import json
from collections.abc import Callable, Iterator
from typing import Any

from algoins.arrays import Floats
from algoins.contract.laws import AmountsLaw, EmpiricalLaw
from algoins.contract.schema import ContractKeys
from algoins.contract.segments import Segment, Validation, fingerprint, laws_of
from algoins.contract.sources import Sources
from algoins.evaluation.curve import Evaluation
from algoins.files.documents import plain


def keys_of(value: Any, locate: Callable[[Any], Any], without_defaults: bool = False) -> Any:
    """Sections as dicts, with `locate` applied to whatever names a table."""
    if isinstance(value, list):
        return [keys_of(item, locate, without_defaults) for item in value]
    if not hasattr(type(value), "model_fields"):
        return value
    keys = {}
    for name, declared in type(value).model_fields.items():
        item = getattr(value, name)
        is_table = name in ("scores", "file") and item is not None
        keys[name] = locate(item) if is_table else keys_of(item, locate, without_defaults)
        if without_defaults and keys[name] in (declared.default, {}, []):
            del keys[name]
    return keys


def inputs_sha256(keys: ContractKeys, shared: Validation | None, segments: list[Segment], sources: Sources) -> str:
    # Keys at their defaults are left out, so that a later version's new keys do not change the hash.
    stated = keys_of(keys, lambda name: "data", without_defaults=True)
    for column in ("label", "score", "positive", "weight"):
        stated.get("model", {}).pop(column, None)
    digest = hashlib.sha256(json.dumps(plain(stated), sort_keys=True).encode())
    for validation in [shared, *(segment.validation for segment in segments)]:
        digest.update(b"" if validation is None else fingerprint(validation).encode())
    for values in _other_data(keys, shared, segments, sources):
        digest.update(values.astype("<f8").tobytes())
    return digest.hexdigest()


def _other_data(
    keys: ContractKeys, shared: Validation | None, segments: list[Segment], sources: Sources
) -> Iterator[Floats]:
    if isinstance(shared, Evaluation):
        yield from (shared.sample.table.levels(entry.group).codes.astype(float) for entry in keys.discrimination)
    yield from (sources.values(law) for law in laws_of(keys, segments) if isinstance(law, EmpiricalLaw))
    for segment in segments:
        for cost in segment.costs.values():
            if isinstance(cost.severity, AmountsLaw) and isinstance(segment.validation, Evaluation):
                yield segment.validation.sample.amounts(cost.severity.column)
