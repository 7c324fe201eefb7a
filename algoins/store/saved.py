"""A saved quote, opened: its contract or its policy, and whether its figures still hold."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeGuard

from algoins.contract.keys.labels import file_keys, names_file
from algoins.contract.keys.overrides import as_keys, changed
from algoins.contract.loading import Contract, ContractLike
from algoins.contract.reading import path_in
from algoins.contract.transactions import Transactions, as_if, corrected, endorsements_in
from algoins.core import limits
from algoins.core.errors import InputError, amount_text
from algoins.core.plain import leaves
from algoins.core.results import ResultWarning
from algoins.core.version import __version__
from algoins.files.disk import PathLike
from algoins.files.documents import read_toml
from algoins.pricing.explaining import whole_quote
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Quote, Repricing
from algoins.store import migration
from algoins.store.documents import contract_keys_in, read_quote, with_absolute_paths, written_on
from algoins.store.records import present_file, steps_in, transactions_in

#: A quote's other keys are all figures.
_NOT_FIGURES = {
    *("format", "version", "name", "warnings", "repricing", "engine", "inputs_sha256"),
    *("columns", "notes", "defaults", "inherited", "contract", "transactions"),
}
_BY_FIGURES = ResultWarning(
    "inputs_checked_by_figures",
    "The saved hash covers trended claims, which another processor rounds otherwise. The stored figures of the loss "
    "run and of the evidence were compared in its place, and they agree.",
)


@dataclass(frozen=True)
class SavedQuote:
    file: Path
    document: dict[str, Any]
    #: It has the policy's transactions, if it is one.
    contract: Contract

    @classmethod
    def read(cls, path: PathLike, changes: Mapping[str, Any], throughout: bool = False) -> "SavedQuote":
        """Open a saved quote with some changes.

        A policy stays one if the changes correct [written], or say where its data now lies. Any other change makes a
        what-if, unless it is to be made `throughout` its wordings.
        """
        file = present_file(path)
        document = read_quote(file)
        transactions = transactions_in(document, file)
        keys = contract_keys_in(document)
        contract = _with_saved_theta(_loaded(document, changed(keys, changes), file), document, keys)
        if not transactions:
            return cls(file, document, contract)
        corrections = {key for key in changes if key.partition(".")[0] == "written"}
        others = {key: value for key, value in changes.items() if key not in corrections}
        has_same_data = not others or transactions[-1].data_sha256 in (None, contract.data_sha256())
        if (contract.written or not corrections) and (throughout or (all(map(names_file, others)) and has_same_data)):
            transactions = as_if(transactions, contract.as_recorded(others))
            if corrections:
                transactions = corrected(transactions, contract.stated["written"])
            return cls(file, document, contract.with_transactions(transactions))
        if endorsements_in(transactions) and not corrections:  # Its premium is not that of a whole term.
            contract = contract.with_changes({"written": None})
        return cls(file, document, contract)

    @property
    def offered(self) -> float | None:
        offer = self.document.get("offered")
        return offer.get("premium") if isinstance(offer, dict) else None

    @cached_property
    def hash_matches(self) -> bool:
        """Tell whether its keys and files are as they were when it was saved."""
        saved = self.document["inputs_sha256"]
        if saved == self.contract.inputs_sha256():
            return True
        return self.document["format"] == 1 and saved == migration.hash_of(self.document, self.contract)

    @property
    def _may_match_by_figures(self) -> bool:
        is_as_saved = self.contract.stated == contract_keys_in(self.document)
        return self.document["format"] == 1 and migration.has_trend(self.contract) and is_as_saved

    def compared_with(self, quote: Quote) -> Quote:
        """Return the same contract's quote of today, with its `repricing`."""
        differences = dict(_differences(self.document, quote.to_dict(), ""))
        version = str(self.document.get("version"))
        warnings = quote.warnings
        inputs_match = self.hash_matches
        if not inputs_match and self._may_match_by_figures and migration.data_agree(self.document, differences):
            inputs_match = True
            warnings = [_BY_FIGURES, *warnings]
        repricing = Repricing(
            inputs_match=inputs_match,
            within_standard_errors=inputs_match and _is_noise(differences, quote),
            method_changed=inputs_match and bool(differences) and version != quote.version,
            figures_match=not differences,
            saved_version=version,
            differences=differences,
        )
        if repricing.method_changed:
            message = (
                f"The method has changed since algoins {version} saved this quote at a gross premium of "
                f"{amount_text(self.document.get('gross_premium') or 0)}. The changelog, CHANGELOG.md, says what moved."
            )
            warnings = [ResultWarning("method_changed", message), *warnings]
        return replace(quote, repricing=repricing, warnings=warnings)

    def check_inputs(self, pricer: Pricer) -> list[ResultWarning]:
        """Refuse a quote whose files have changed, and warn where another version of algoins gave other figures."""
        if self.hash_matches and self.document.get("version") == __version__:
            return []
        if self.hash_matches or self._may_match_by_figures:
            quote = self.compared_with(whole_quote(pricer, self.contract))
            if quote.repricing and quote.repricing.inputs_match:
                return [each for each in quote.warnings if each.code in (_BY_FIGURES.code, "method_changed")]
        raise files_changed(self.contract.source)


def files_changed(source: str) -> InputError:
    return InputError.at(
        source,
        "its files have changed since it was saved, so what was priced is no longer known.",
        "Put them back as they were, and keep the term's rows in a file of their own.",
    )


def _loaded(document: dict[str, Any], keys: dict[str, Any], file: Path) -> Contract:
    try:
        return Contract.from_dict(keys, file.parent, str(file))
    except InputError:
        if document.get("version") != "0.1.0":
            raise
    return Contract.from_dict(changed(keys, migration.choices_of_first_version(document, keys)), file.parent, str(file))


def _with_saved_theta(contract: Contract, document: dict[str, Any], keys: dict[str, Any]) -> Contract:
    """Another version of scikit-learn might measure another θ, so the saved one stands while its inputs do."""
    if (keys.get("interpretability") or {}).get("theta") == "measured":
        with suppress(InputError):  # Its files have moved.
            saved = contract.with_keys(keys)
            if saved.inputs_sha256() == document["inputs_sha256"]:
                return contract.keeping_theta(document["interpretability"]["theta"], saved)
    return contract


def record_in(path: PathLike) -> Transactions:
    """Return a saved policy's transactions, or the one that would write a saved quote. No evidence is read."""
    file = present_file(path)
    document = read_quote(file)
    return transactions_in(document, file) or (written_on(document, file),)


def files_of(path: Path, changes: Mapping[str, Any]) -> list[Path]:
    """Return a contract's or a saved quote's file, and those that it names, without reading them."""
    file = present_file(path)
    keys = (
        read_quote(file)["contract"] if is_saved_quote(file) else read_toml(file, limits.CONTRACT_BYTES, "a contract")
    )
    return [file, *(path_in(file.parent, name) for name in file_keys(changed(keys, changes)).values())]


def is_saved_quote(contract: object) -> TypeGuard[PathLike]:
    """Tell whether it is the path of a quote's JSON, or of a policy's folder."""
    if not isinstance(contract, str | os.PathLike):
        return False
    return Path(contract).suffix.lower() == ".json" or bool(steps_in(Path(contract)))


def as_contract(contract: ContractLike, changes: Mapping[str, Any] | None = None, throughout: bool = False) -> Contract:
    """Read a contract from itself, its path, its keys or the path of a saved quote."""
    if is_saved_quote(contract):
        return SavedQuote.read(contract, changes or {}, throughout).contract
    if isinstance(contract, Contract) and changes and throughout:
        return contract.throughout(changes)
    return Contract.of(contract, changes)


def portable_keys(contract: ContractLike | Quote) -> dict[str, Any]:
    """Return the keys that a contract in any form states, with absolute paths, and read none of its tables."""
    contract = contract.contract if isinstance(contract, Quote) else contract
    if isinstance(contract, Contract):
        return contract.portable
    if isinstance(contract, Mapping):
        return as_keys(dict(contract))
    file = present_file(contract)
    is_saved = is_saved_quote(contract)
    keys = contract_keys_in(read_quote(file)) if is_saved else read_toml(file, limits.CONTRACT_BYTES, "a contract")
    return with_absolute_paths(keys, file)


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
        before = dict(leaves(saved, prefix=prefix))
        after = dict(leaves(now, prefix=prefix))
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
