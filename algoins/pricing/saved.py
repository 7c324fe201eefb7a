"""A saved quote: its contract, and whether its figures still hold."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from algoins.contract.loading import Contract
from algoins.contract.overrides import changed
from algoins.errors import InputError, quoted
from algoins.files import limits
from algoins.files.disk import PathLike, as_utf8, read_bytes
from algoins.files.documents import leaves, parse_json
from algoins.files.formats import check_format
from algoins.pricing.result import Quote, Repricing

_REQUIRED: dict[str, Any] = {"format": int, "contract": dict, "inputs_sha256": str, "technical_premium": int | float}
_FIGURES = (
    *("technical_premium", "gross_premium", "threshold", "sensitivity", "specificity", "confidence"),
    *("ground_up", "insured", "shortfall", "segments", "chance_of_payment", "chance_of_exhaustion"),
)


@dataclass(frozen=True)
class SavedQuote:
    document: dict[str, Any]
    contract: Contract

    @classmethod
    def read(cls, path: PathLike, changes: Mapping[str, Any]) -> "SavedQuote":
        source = str(path)
        document = parse_json(as_utf8(read_bytes(path, limits.QUOTE_BYTES, "a saved quote"), source), source)
        if not isinstance(document, dict):
            document = {}
        if "format" in document:
            check_format(document["format"], source)
        for key, kind in _REQUIRED.items():
            if not isinstance(document.get(key), kind):
                raise InputError(
                    f"{source}: not a saved quote, as it has no proper {quoted(key)}. "
                    "Give a TOML contract, or a file written by algoins quote --out quote.json."
                )
        # What was left to a default is left again, so that the same warnings follow.
        defaults = found if isinstance(found := document.get("defaults"), dict) else {}
        values = dict(leaves(document["contract"]))
        unstated = {key: None for key, value in defaults.items() if key in values and values[key] == value}
        # What a segment inherited follows the contract again, so that a change reaches it.
        inherited = document.get("inherited")
        unstated |= dict.fromkeys(map(str, inherited if isinstance(inherited, list) else []))
        keys = changed(changed(document["contract"], unstated), changes)
        return cls(document, Contract.from_dict(keys, folder=Path(path).parent, source=source))

    @property
    def offered(self) -> float | None:
        offer = self.document.get("offered")
        return offer.get("premium") if isinstance(offer, dict) else None

    def compared_with(self, quote: Quote) -> Repricing:
        saved, now = (
            dict(leaves({key: document.get(key) for key in _FIGURES})) for document in (self.document, quote.to_dict())
        )
        differences = {key: (value, now.get(key)) for key, value in saved.items() if not _same(value, now.get(key))}
        return Repricing(
            inputs_match=self.document["inputs_sha256"] == quote.inputs_sha256,
            figures_match=not differences,
            saved_version=str(self.document.get("version")),
            differences=differences,
        )


def _same(saved: Any, now: Any) -> bool:
    if isinstance(saved, int | float) and isinstance(now, int | float):
        return math.isclose(saved, now, rel_tol=1e-9)  # another processor may round otherwise
    return bool(saved == now)
