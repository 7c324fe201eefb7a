"""The JSON of a saved quote: its contract, and the record of its policy."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from algoins.contract.keys.labels import file_keys
from algoins.contract.keys.overrides import changed
from algoins.contract.keys.schema import ContractKeys
from algoins.contract.reading import path_in
from algoins.contract.transactions import Transaction, as_written
from algoins.core import limits
from algoins.core.errors import InputError, quoted
from algoins.core.plain import leaves
from algoins.evaluation.tree import Band
from algoins.files.disk import PathLike, decoded, read_bytes
from algoins.files.documents import QUOTE_FORMAT, check_depth, check_format, parse_json

_REQUIRED: dict[str, Any] = {"format": int, "contract": dict, "inputs_sha256": str, "technical_premium": int | float}


def read_quote(path: PathLike) -> dict[str, Any]:
    """Return a saved quote's JSON, in whichever format it has."""
    source = str(path)
    document = quote_in(parse_json(decoded(read_bytes(path, limits.QUOTE_BYTES, "a saved quote"), source), source))
    check_depth(document, source)
    if "format" in document:
        check_format(document["format"], source, QUOTE_FORMAT)
    for key, kind in _REQUIRED.items():
        if not isinstance(document.get(key), kind):
            raise InputError.at(
                source,
                f"not a saved quote, as it has no proper {quoted(key)}.",
                "Give a TOML contract, or a quote that was saved as JSON.",
            )
    if document["format"] == 1:  # It passed over every column of a loss run that it did not name.
        files = [key.removesuffix("file") for key in file_keys(document["contract"]) if key.endswith("severity.file")]
        stated = {key for key, value in leaves(document["contract"]) if value is not None}
        unnamed = [law + key for law in files for key in ("limit", "deductible", "open")]
        unnamed = [key for key in unnamed if not {key, f"{key}.column"} & stated]
        document["contract"] = changed(document["contract"], dict.fromkeys(unnamed, False))
    return document


def quote_in(document: Any) -> dict[str, Any]:
    """Return the quote that an endorsement or a solved budget holds, or else the document itself."""
    if not isinstance(document, dict):
        return {}
    return document["quote"] if isinstance(document.get("quote"), dict) else document


def contract_keys_in(document: dict[str, Any]) -> dict[str, Any]:
    """Return the contract in a quote's JSON, as it was written."""
    # What was left to a default is left again, so that the same warnings follow.
    found = document.get("defaults")
    defaults = found if isinstance(found, dict) else {}
    values = dict(leaves(document["contract"]))
    unstated = {key: None for key, value in defaults.items() if key in values and values[key] == value}
    # What a segment inherited follows the contract again, so that a change reaches it.
    inherited = document.get("inherited")
    unstated |= dict.fromkeys(map(str, inherited if isinstance(inherited, list) else []))
    return changed(document["contract"], unstated | {"endorsements": None})


def with_absolute_paths(keys: dict[str, Any], file: Path) -> dict[str, Any]:
    """Return keys that were read from a file, such that they mean the same from any folder."""
    return changed(keys, {key: path_in(file.parent.resolve(), name) for key, name in file_keys(keys).items()})


def written_on(document: dict[str, Any], file: Path) -> Transaction:
    """Return the first transaction of a policy on a saved quote, from its figures alone."""
    stated = with_absolute_paths(contract_keys_in(document), file)
    keys = ContractKeys.parse(stated, str(file))
    with as_damage(file):
        review = document.get("review")
        start = (document.get("drift") or {}).get("start")
        common = [review["lower"], review["upper"]] if review else None
        bands = [segment.get("band") or common for segment in document["segments"]]
        return as_written(
            keys,
            stated,
            date.fromisoformat(start) if start else keys.exposure.start,
            [
                Band(*band) if band else segment["threshold"]
                for segment, band in zip(document["segments"], bands, strict=True)
            ],
            [layer["gross_premium"] for layer in document.get("layers") or [document]],
            document["inputs_sha256"],
            columns=document.get("columns") or {},
            data_sha256=None,
        )


@contextmanager
def as_damage(file: Path) -> Iterator[None]:
    """Report a key that is missing, or of the wrong type, as a damaged file."""
    try:
        yield
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise InputError.at(file, f"a damaged quote ({error!r}).", "Copy it again.") from None
