"""The function that prices many contracts together."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from algoins.api.options import as_day
from algoins.book.accumulation import BookSettings, price_entries
from algoins.book.bordereau import Template, read_bordereau
from algoins.book.currencies import Exchange
from algoins.book.reinsurance import Reinsurance
from algoins.book.result import Book
from algoins.book.tasks import Entry, Task
from algoins.contract.keys.overrides import changed
from algoins.contract.loading import Changes, Contract, ContractLike
from algoins.core import limits
from algoins.core.errors import InputError
from algoins.files.disk import PathLike
from algoins.files.documents import read_toml
from algoins.pricing.quote import Quote
from algoins.store.policies import PolicyLike
from algoins.store.records import present_file
from algoins.store.saved import as_contract, is_saved_quote


def price_book(
    contracts: Iterable[PolicyLike] | PolicyLike,
    correlation: float = 0.5,
    n_jobs: int | None = None,
    scheduler: Any = None,
    *,
    candidate: PolicyLike | None = None,
    changes: Changes = None,
    table: Any = None,
    currency: str | None = None,
    rates: Mapping[str, float] | None = None,
    cede: float = 0.0,
    stop_loss: tuple[float, float] | None = None,
    excess: tuple[float, float] | None = None,
    commission: float = 0.0,
    reinsurance_premium: float | None = None,
    market_correlation: float = 0.0,
    scenarios: Mapping[str, float] | Iterable[tuple[str, float]] = (),
    capital: float | None = None,
    losses: PathLike | None = None,
    on: date | str | None = None,
) -> Book:
    """Price many contracts together, gross and net of reinsurance, and find the best lines to write.

    Args:
        contracts: Contracts or policies, their paths or their keys. With `table`, the one template.
        correlation: Of the drift within a family.
        n_jobs: The number of processes. By default a large book uses every core.
        scheduler: A Dask `Client`, or the address of a cluster, to use instead.
        candidate: A contract whose added capital and marginal premium are wanted.
        changes: Dotted keys to override in every contract.
        table: A bordereau, as a path or a DataFrame: a row for each risk, under headers that are dotted keys.
        currency: The book's, where the contracts have several.
        rates: What one unit of each other currency is in the book's, as in `{"EUR": 1.08}`.
        cede: The quota share.
        stop_loss: The attachment and the limit of a stop loss on what the quota share leaves.
        excess: The same of a cover on each contract's loss for the term, which applies before the quota share.
        commission: The share of the quota share's premium that its reinsurer gives back.
        reinsurance_premium: What the excess and the stop loss cost.
        market_correlation: Of the drift between families.
        scenarios: Families, each with a factor on the odds of all its errors, to be tried one at a time.
        capital: A limit on the CVaR of loss less premium, within which to choose the `lines`.
        losses: A .csv or .parquet file to write the gross year loss table to.
        on: Keep only the policies that are in force on this day.

    Returns:
        The `mean`, `value_at_risk` and `cvar`, the same `net` and `ceded`, the `loss_ratio` and `net_profit`, the
        `return_periods`, and the `contracts` with their contributions. Those that cannot be priced are listed in
        `failed`.

    Examples:
        >>> import algoins
        >>> book = algoins.price_book([algoins.sample_contract()] * 3, cede=0.25)
        >>> round(book.net.cvar / book.cvar, 2)
        0.75
    """

    def entry(contract: PolicyLike, name: str) -> Entry:
        if isinstance(contract, Quote):
            contract = contract.contract
        if isinstance(contract, str | os.PathLike):
            name = os.fspath(contract)
        return Entry(name, Task(partial(_load_in, Path.cwd(), contract, changes)), is_saved=is_saved_quote(contract))

    reinsurance = Reinsurance.of(excess, cede, commission, stop_loss, reinsurance_premium)
    tried = list(scenarios.items() if isinstance(scenarios, Mapping) else scenarios)
    exchange = Exchange(currency, rates or {})
    settings = BookSettings(
        correlation,
        exchange,
        reinsurance,
        capital,
        losses,
        market_correlation,
        tried,
        None if on is None else as_day(on),
    )
    is_one = isinstance(contracts, str | os.PathLike | Mapping | Contract | Quote)
    if is_one and table is None:
        raise InputError("A book is a list of contracts.", "Put this one in a list.")
    given: list[Any] = [contracts] if is_one else list(contracts)  # type: ignore[arg-type]
    if table is not None and len(given) != 1:
        raise InputError(f"A bordereau changes the keys of one template, and {len(given)} are given.", "Keep one.")
    bordereau = None if table is None else read_bordereau(_template(given[0]), table, changes or {}, settings.exchange)
    entries = (
        [*bordereau.entries] if bordereau else [entry(each, f"contract {at + 1}") for at, each in enumerate(given)]
    )
    if candidate is not None:
        entries.append(replace(entry(candidate, "candidate"), is_candidate=True))
    if n_jobs is None:
        n_jobs = -1 if len(entries) > 20 else 1  # starting processes takes longer than a few contracts do
    return price_entries(entries, bordereau, settings, n_jobs, scheduler)


def _load_in(folder: Path, contract: ContractLike, changes: Changes) -> Contract:
    """A worker that an earlier book started may stand in another folder."""
    if isinstance(contract, Contract) or folder.samefile("."):
        return as_contract(contract, changes, throughout=True)
    if isinstance(contract, Mapping):
        return Contract.from_dict(changed(contract, changes or {}), folder)
    return as_contract(folder / contract, changes, throughout=True)


def _template(given: PolicyLike) -> Template:
    """Read a bordereau's template, which need not be a whole contract, as the rows may give what it lacks."""
    if isinstance(given, Quote | Contract):
        return Template((given.contract if isinstance(given, Quote) else given).portable, Path.cwd())
    if isinstance(given, Mapping):
        return Template(dict(given), Path.cwd())
    is_saved = is_saved_quote(given)
    keys = as_contract(given).portable if is_saved else read_toml(given, limits.CONTRACT_BYTES, "a contract")
    return Template(keys, present_file(given).parent.resolve(), os.fspath(given))
