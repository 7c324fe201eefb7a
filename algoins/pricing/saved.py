"""A saved quote: its contract, and whether its figures still hold."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeGuard

from algoins.contract.loading import Contract, ContractLike
from algoins.contract.overrides import changed
from algoins.errors import InputError, quoted
from algoins.files import limits
from algoins.files.disk import PathLike, as_text, read_bytes
from algoins.files.documents import check_depth, check_format, leaves, parse_json
from algoins.pricing.quote import Quote, Repricing

_REQUIRED: dict[str, Any] = {"format": int, "contract": dict, "inputs_sha256": str, "technical_premium": int | float}
#: A quote's other keys are all figures.
_NOT_FIGURES = {
    *("format", "version", "name", "warnings", "repricing", "engine", "inputs_sha256"),
    *("columns", "notes", "defaults", "inherited", "contract"),
}


@dataclass(frozen=True)
class SavedQuote:
    document: dict[str, Any]
    contract: Contract

    @classmethod
    def read(cls, path: PathLike, changes: Mapping[str, Any]) -> "SavedQuote":
        source = str(path)
        document = read_quote(path)
        keys = changed(contract_keys_in(document), changes)
        try:
            return cls(document, Contract.from_dict(keys, Path(path).parent, source))
        except InputError:
            if document.get("version") != "0.1.0":
                raise
        return cls(
            document,
            Contract.from_dict(changed(keys, _choices_of_first_version(document, keys)), Path(path).parent, source),
        )

    @property
    def offered(self) -> float | None:
        offer = self.document.get("offered")
        return offer.get("premium") if isinstance(offer, dict) else None

    @property
    def inputs_match(self) -> bool:
        """Tell whether its keys and files are as they were when it was saved."""
        saved = self.document["inputs_sha256"]
        return saved == self.contract.inputs_sha256() or saved == self._hash_in_first_version()

    def _hash_in_first_version(self) -> str | None:
        """Version 0.1.0 assumed no drift, and found no column of dates or clusters."""
        if self.document.get("version") != "0.1.0":
            return None
        model, columns = self.contract.model, self.document.get("columns") or {}
        changes: dict[str, Any] = {"model.drift": 0} if model.drift is None else {}
        changes |= {
            f"model.{role}": columns.get(role, False) for role in ("date", "cluster") if getattr(model, role) is None
        }
        return self.contract.with_changes(changes).inputs_sha256()

    def compared_with(self, quote: Quote) -> Repricing:
        differences = dict(_differences(self.document, quote.to_dict(), ""))
        inputs_match, version = self.inputs_match, str(self.document.get("version"))
        is_noise = inputs_match and _is_noise(differences, quote)
        return Repricing(
            inputs_match=inputs_match,
            within_standard_errors=is_noise,
            method_changed=inputs_match and bool(differences) and version != quote.version,
            figures_match=not differences,
            saved_version=version,
            differences=differences,
        )


def read_quote(path: PathLike) -> dict[str, Any]:
    """Return a saved quote's JSON."""
    source = str(path)
    document = parse_json(as_text(read_bytes(path, limits.QUOTE_BYTES, "a saved quote"), source), source)
    if not isinstance(document, dict):
        document = {}
    if isinstance(document.get("quote"), dict):  # An endorsement or a solved budget holds its quote.
        document = document["quote"]
    check_depth(document, source)
    if "format" in document:
        check_format(document["format"], source)
    for key, kind in _REQUIRED.items():
        if not isinstance(document.get(key), kind):
            raise InputError.at(
                source,
                f"not a saved quote, as it has no proper {quoted(key)}.",
                "Give a TOML contract, or a file written by algoins quote --out quote.json.",
            )
    return document


def contract_keys_in(document: dict[str, Any]) -> dict[str, Any]:
    """Return the contract in a quote's JSON, as it was written."""
    # What was left to a default is left again, so that the same warnings follow.
    defaults = found if isinstance(found := document.get("defaults"), dict) else {}
    values = dict(leaves(document["contract"]))
    unstated = {key: None for key, value in defaults.items() if key in values and values[key] == value}
    # What a segment inherited follows the contract again, so that a change reaches it.
    inherited = document.get("inherited")
    unstated |= dict.fromkeys(map(str, inherited if isinstance(inherited, list) else []))
    return changed(document["contract"], unstated)


def _choices_of_first_version(document: dict[str, Any], keys: dict[str, Any]) -> dict[str, Any]:
    """Version 0.1.0 chose among rival columns and took any tolerance as it stood, where now the user must say."""
    columns, stated = document.get("columns") or {}, keys.get("model") or {}
    changes = {
        f"model.{role}": columns[role] for role in ("label", "score") if role in columns and not stated.get(role)
    }
    return changes | {f"errors.{position}.absolute": True for position in range(len(keys.get("errors") or ()))}


def is_saved_quote(contract: ContractLike) -> TypeGuard[PathLike]:
    return isinstance(contract, str | os.PathLike) and Path(contract).suffix.lower() == ".json"


def as_contract(contract: ContractLike, changes: Mapping[str, Any] | None = None) -> Contract:
    """Read a contract from itself, its path, its keys or the path of a saved quote."""
    if is_saved_quote(contract):
        return SavedQuote.read(contract, changes or {}).contract
    return Contract.of(contract, changes)


def _differences(saved: Any, now: Any, prefix: str) -> Iterator[tuple[str, tuple[Any, Any]]]:
    """A key that an older version did not write is no difference. A line or a section that came or went is."""
    if isinstance(saved, dict) and isinstance(now, dict):
        for key in saved:
            if key not in _NOT_FIGURES or (prefix and "inputs_sha256" not in saved):
                yield from _differences(saved[key], now.get(key), f"{prefix}{key}.")
    elif isinstance(saved, list) and isinstance(now, list):
        for position, pair in enumerate(zip_longest(saved, now)):
            yield from _differences(*pair, f"{prefix}{position}.")
    elif not _same(saved, now):
        before, after = dict(leaves(saved, prefix=prefix)), dict(leaves(now, prefix=prefix))
        pairs = ((key, (before.get(key), after.get(key))) for key in before | after)
        yield from ((key, pair) for key, pair in pairs if pair != (None, None))


def _is_noise(differences: Mapping[str, tuple[Any, Any]], quote: Quote) -> bool:
    """Both simulations have their error. A segment's figure is held to that of the whole contract's."""
    errors = quote.standard_error
    allowed = {
        r"(segments\.\d+\.)?technical_premium": errors.technical_premium,
        r"gross_premium": errors.gross_premium,
        r"(insured|segments\.\d+)\.mean": errors.mean,
        r"insured\.cvar": errors.cvar,
        r"ground_up\.mean": errors.ground_up_mean,
        r"ground_up\.cvar": errors.ground_up_cvar,
    }
    moves = [
        isinstance(saved, int | float) and now is not None and abs(now - saved) <= 3 * math.sqrt(2) * error
        for key, (saved, now) in differences.items()
        for pattern, error in allowed.items()
        if re.fullmatch(pattern, key)
    ]
    return all(moves) and bool(moves or not differences)


def _same(saved: Any, now: Any) -> bool:
    if isinstance(saved, int | float) and isinstance(now, int | float):
        return math.isclose(saved, now, rel_tol=1e-9)  # another processor may round otherwise
    return bool(saved == now)
