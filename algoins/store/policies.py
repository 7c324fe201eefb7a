"""A policy in whatever form a caller gives it: a quote, a saved one, its folder, or a contract."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from algoins.contract.keys.labels import file_keys, names_file
from algoins.contract.loading import Contract, ContractLike
from algoins.contract.transactions import as_if
from algoins.core.errors import listing
from algoins.core.results import ResultWarning
from algoins.policy.record import Policy
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Quote
from algoins.store.documents import written_on
from algoins.store.saved import SavedQuote, as_contract, files_changed, is_saved_quote, record_in

PolicyLike = Quote | ContractLike


def policy_record(given: PolicyLike, changes: Mapping[str, Any]) -> tuple[Policy, list[ResultWarning]]:
    """Return a policy's wordings, with `changes` in them all. A saved one needs no evidence and no simulation."""
    if is_saved_quote(given):
        return Policy.of(as_if(record_in(given), changes), str(given)), list(_about(changes))
    contract, warnings = _with_record(given, Pricer(), changes)
    return Policy.of(contract.transactions, contract.source), warnings


def policy_with_data(
    given: PolicyLike, pricer: Pricer, changes: Mapping[str, Any]
) -> tuple[Contract, list[ResultWarning]]:
    """Return a policy's present wording with its transactions, if its files are still those that were priced."""
    if is_saved_quote(given):
        saved = SavedQuote.read(given, changes, throughout=True)
        warnings = [*_about(changes), *(saved.check_inputs(pricer) if all(map(names_file, changes)) else ())]
        contract = saved.contract
        if not contract.transactions:
            record = as_if((written_on(saved.document, saved.file),), contract.as_recorded(changes))
            contract = contract.with_transactions(record)
    else:
        contract, warnings = _with_record(given, pricer, changes)
    for earlier, later in pairwise(contract.transactions):
        replaced = [
            path for path in file_keys(earlier.wording).values() if path not in file_keys(later.wording).values()
        ]
        if replaced and earlier.data_sha256 is None:
            message = f"Format 1 kept only the name of a file that was endorsed. It is taken to be {listing(replaced)}."
            warnings.append(ResultWarning("earlier_data_unchecked", message))
    known = {None, contract.data_sha256()}
    for transaction in contract.transactions:
        if transaction.data_sha256 not in known:
            known.add(contract.with_keys(transaction.wording).data_sha256())
        if transaction.data_sha256 not in known:
            raise files_changed(contract.source)
    return contract, warnings


def _with_record(given: PolicyLike, pricer: Pricer, changes: Mapping[str, Any]) -> tuple[Contract, list[ResultWarning]]:
    """A quote or a contract that is not written is taken to be written at its gross premium."""
    if isinstance(given, Quote):
        given = given.contract.with_transactions(given.transactions or (given.as_written(),))
    contract = as_contract(given, changes, throughout=True)
    if contract.transactions:
        return contract, list(_about(changes))
    return contract.with_transactions((pricer.price(contract).quote.as_written(),)), []


def _about(changes: Mapping[str, Any]) -> Iterator[ResultWarning]:
    keys = [key for key in changes if not names_file(key)]
    if keys:
        message = f"These keys were changed for this calculation alone, and are not the policy's own: {listing(keys)}."
        yield ResultWarning("keys_changed", message)
