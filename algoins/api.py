"""The entry points, which accept paths as well as objects."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from algoins.book.accumulation import BookSettings, price_entries
from algoins.book.bordereau import read_bordereau
from algoins.book.currencies import Exchange
from algoins.book.jobs import Entry, Job
from algoins.book.reinsurance import Reinsurance
from algoins.book.result import Book
from algoins.contract.loading import Contract, ContractLike
from algoins.contract.overrides import changed
from algoins.errors import InputError
from algoins.evaluation.cases import read_cases
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.summary import OutcomeSummary, evaluate_table
from algoins.files.disk import PathLike
from algoins.files.reader import as_table
from algoins.losses.simulation import Simulation
from algoins.optimization.problem import PricingSettings, Problem
from algoins.optimization.scenarios import read_scenarios
from algoins.optimization.solve import Solution, solve
from algoins.pricing.pricer import Pricer
from algoins.pricing.quote import Quote
from algoins.pricing.saved import SavedQuote, as_contract, is_saved_quote
from algoins.results import Result
from algoins.saving import Output, forms_of
from algoins.studies.backtest import Backtest, run_backtest
from algoins.studies.budget import Solved, solve_budget
from algoins.studies.evidence import EvidenceStudy, study_evidence
from algoins.studies.monitoring import Monitoring, run_monitor
from algoins.studies.out_of_time import run_out_of_time
from algoins.studies.renewal import PremiumChange, compare_contracts
from algoins.studies.shift import EPOCHS, ShiftStudy, study_shift
from algoins.studies.sweep import Sweep, run_sweep
from algoins.studies.thresholds import ThresholdStudy, study_thresholds

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def evaluate(
    labels: Any, scores: Any = None, positive: object = None, weights: Any = None
) -> Evaluation | OutcomeSummary:
    """Counts and rates at every threshold. Series are matched by their index.

    In place of labels and scores, one path or DataFrame may hold both. If it holds graded outcomes, several
    classes or numbers, the result is the rates of the kinds of error that it shows.
    """
    if scores is None:
        if not isinstance(labels, str | os.PathLike | pd.DataFrame):
            raise InputError(
                "Give labels and scores. An AUC alone cannot be priced: that needs scores or the four counts."
            )
        return evaluate_table(as_table(labels, "cases"), positive=positive, weight=weights)
    given = {"label": labels, "score": scores} | ({} if weights is None else {"weight": weights})
    table = as_table({name: _column(values, name) for name, values in given.items()}, "cases")
    return Evaluation.of(read_cases(table, "label", "score", positive, None if weights is None else "weight"))


def quote(contract: ContractLike, *, offered: float | None = None, changes: Mapping[str, Any] | None = None) -> Quote:
    """Price a contract. A saved quote (.json) is priced again and compared.

    `offered` is a gross premium to assess. `changes` override keys, as in `{"terms.deductible": 5000}`.
    """
    return Pricer().quote(contract, offered=offered, changes=changes)


def simulate(contract: ContractLike) -> Simulation:
    """The contract's `.ground_up` and `.insured` losses, as scenarios × segments."""
    pricer = Pricer(megabytes=0)
    return pricer.simulate(pricer.plan(as_contract(contract)))


def threshold_study(contract: ContractLike) -> ThresholdStudy:
    """Cost and premium across thresholds: `.best`, `.rows`, and what the usual choices cost."""
    return study_thresholds(as_contract(contract))


def value_of_evidence(contract: ContractLike) -> EvidenceStudy:
    """The premium if the validation set were 2, 5 and 10 times as large, at the same rates."""
    return study_evidence(as_contract(contract))


def sweep(contract: ContractLike, values: Mapping[str, Iterable[Any]]) -> Sweep:
    """A quote at every combination of the keys' values, on common random numbers."""
    return run_sweep(as_contract(contract), values)


def solve_for(contract: ContractLike, key: str, *, gross_premium: float) -> Solved:
    """Find the value of one numeric key at which the contract costs a given gross premium, to within 0.1%.

    Args:
        contract: The contract, whose other keys stay as they are.
        key: A dotted key, such as "terms.deductible" or "warranty.guaranteed".
        gross_premium: The budget.

    Returns:
        The `key`, its `value`, and the `quote` at that value.

    Raises:
        InputError: No value gives that premium. The message has the range that can be reached.
    """
    return solve_budget(as_contract(contract), key, gross_premium, Pricer())


def backtest(
    contract: ContractLike, validation: int = 500, trials: int = 500, *, out_of_time: bool = False
) -> Backtest:
    """How often real losses pass the quoted VaR.

    Args:
        contract: A contract with one large score file.
        validation: The rows that each trial is quoted on.
        trials: The number of samples to quote.
        out_of_time: Quote each period of `model.date` from those before it, in place of random samples.

    Returns:
        The `exceedance` with its `interval` and, out of time, the `rows` of the periods.
    """
    if out_of_time:
        return run_out_of_time(as_contract(contract))
    return run_backtest(as_contract(contract), validation, trials)


def monitor(quote: Quote | ContractLike, scores: Any) -> Monitoring:
    """Hold the term so far against its quote.

    Args:
        quote: A quote, the path of a saved one, or a contract.
        scores: The term's labelled decisions, with the columns of the contract's own: a path, a DataFrame or a list.

    Returns:
        The `status`, the `percentile` of the errors' cost, `rows` for the periods, and the term's `forecast`.
    """
    pricer = Pricer()
    priced = quote if isinstance(quote, Quote) else pricer.quote(quote)
    if not isinstance(quote, Quote) and priced.repricing and not priced.repricing.inputs_match:
        raise InputError(
            f"{priced.contract.source}: its files have changed since it was saved, so what was priced is no longer "
            "known. Put them back as they were, and keep the term's rows in a file of their own."
        )
    return run_monitor(pricer, priced, scores)


def compare(old: Quote | ContractLike, new: Quote | ContractLike) -> PremiumChange:
    """Explain a change in the gross premium, step by step, on the same random numbers.

    Args:
        old: Last year's contract or quote, or the path of either.
        new: This year's.

    Returns:
        The premiums `old` and `new`, the `steps` that sum to their difference, and the `rate_change`.
    """

    def opened(given: Quote | ContractLike) -> tuple[Contract, float | None]:
        if isinstance(given, Quote):
            return given.contract, None
        if is_saved_quote(given):
            saved = SavedQuote.read(given, {})
            return saved.contract, saved.document.get("gross_premium")
        return Contract.of(given), None

    (first, was), (second, became) = opened(old), opened(new)
    return compare_contracts(first, second, (was, became))


def shift_study(
    contract: ContractLike, data: Any = None, scorer: Any = None, epochs: Iterable[int] = EPOCHS, **options: Any
) -> ShiftStudy:
    """The price on WCGAN populations like `data`, scored by `scorer`: an estimator, a function or an ONNX file.

    `options` are the command's: `site_scores`, `by`, `label`, `drop` and `min_gqi`.
    """
    return study_shift(as_contract(contract), data, scorer, epochs, **options)


def price_book(
    contracts: Iterable[ContractLike] | ContractLike,
    correlation: float = 0.5,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    *,
    candidate: ContractLike | None = None,
    changes: Mapping[str, Any] | None = None,
    table: Any = None,
    currency: str | None = None,
    rates: Mapping[str, float] | None = None,
    cede: float = 0.0,
    stop_loss: tuple[float, float] | None = None,
    capital: float | None = None,
    losses: PathLike | None = None,
) -> Book:
    """The risk of many contracts together, gross and net of reinsurance, and the best lines to write.

    Args:
        contracts: Contracts, their paths or their keys. With `table`, the one template.
        correlation: Of the drift within a family.
        n_jobs: The number of processes. By default a large book uses every core.
        scheduler: The address of a Dask cluster to use instead.
        candidate: A contract whose added capital is wanted.
        changes: Dotted keys to override in every contract.
        table: A bordereau, as a path or a DataFrame: a row for each risk, under headers that are dotted keys.
        currency: The book's, where the contracts have several.
        rates: What one unit of each other currency is in the book's, as in `{"EUR": 1.08}`.
        cede: The quota share.
        stop_loss: The attachment and the limit of a stop loss on what the quota share leaves.
        capital: A limit on the CVaR of loss less premium, within which to choose the `lines`.
        losses: A .csv or .parquet file to write the gross year loss table to.

    Returns:
        The `mean`, `value_at_risk` and `cvar`, the same `net` and `ceded`, the `return_periods`, and the
        `contracts` with their contributions. Those that cannot be priced are listed in `failed`.
    """

    def entry(contract: ContractLike, name: str) -> Entry:
        if isinstance(contract, str | os.PathLike):
            name = os.fspath(contract)
        return Entry(name, Job(partial(_load_in, Path.cwd(), contract, changes)))

    if stop_loss is not None and np.shape(stop_loss) != (2,):
        raise InputError(f"The stop loss is {stop_loss!r}. Give its attachment and its limit, as in (5e6, 10e6).")
    reinsurance = Reinsurance(cede, *(() if stop_loss is None else stop_loss))
    settings = BookSettings(correlation, Exchange(currency, rates or {}), reinsurance, capital, losses)
    is_one = isinstance(contracts, str | os.PathLike | Mapping | Contract)
    if is_one and table is None:
        raise InputError("A book is a list of contracts. Put this one in a list.")
    given: list[Any] = [contracts] if is_one else list(contracts)  # type: ignore[arg-type]
    if table is not None and len(given) != 1:
        raise InputError(f"A bordereau changes the keys of one template, and {len(given)} are given. Keep one.")
    bordereau = None if table is None else read_bordereau(given[0], table, changes or {})
    entries = (
        [*bordereau.entries] if bordereau else [entry(each, f"contract {at + 1}") for at, each in enumerate(given)]
    )
    if candidate is not None:
        entries.append(replace(entry(candidate, "candidate"), is_candidate=True))
    if n_jobs is None:
        n_jobs = -1 if len(entries) > 20 else 1  # starting processes takes longer than a few contracts do
    return price_entries(entries, bordereau, settings, n_jobs, scheduler)


def solve_premiums(scenarios: Any, settings: PricingSettings | None = None) -> Solution:
    """Premiums for a loss table (an array, a DataFrame or a path) of scenarios × segments."""
    table = read_scenarios(scenarios)
    return solve(Problem.of(table.losses, _settings(settings), table.source), table.segments, table.source)


def premium_program(scenarios: Any, settings: PricingSettings | None = None) -> "ConcreteModel":
    """The Pyomo LP before tie-breaks, with `premium[p]` (p from 0), `risk` and `objective` in the table's money."""
    from algoins.optimization.program import stated_program

    table = read_scenarios(scenarios)
    return stated_program(Problem.of(table.losses, _settings(settings).replace(engine="lp"), table.source))


def save(result: Any, path: PathLike) -> None:
    """Write a result as .json, .csv, .html or .xlsx. The old file stays whole unless the new one is."""
    if not isinstance(result, Result):
        raise InputError(f"A {type(result).__name__} cannot be saved so. Give a result of algoins, such as a quote.")
    priced = result.quote if isinstance(result, Solved) else result
    files = priced.contract.files if isinstance(priced, Quote | Sweep) else map(Path, getattr(result, "files", ()))
    Output([Path(path)]).check(files).write(*forms_of(result))


def _load_in(folder: Path, contract: ContractLike, changes: Mapping[str, Any] | None) -> Contract:
    """A worker that an earlier book started may stand in another folder."""
    if isinstance(contract, Contract) or folder.samefile("."):
        return as_contract(contract, changes)
    if isinstance(contract, Mapping):
        return Contract.from_dict(changed(contract, changes or {}), folder)
    return as_contract(folder / contract, changes)


def _settings(settings: PricingSettings | None) -> PricingSettings:
    return PricingSettings.parse({} if settings is None else settings, "settings")


def _column(values: Any, name: str) -> Any:
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, pd.Series):
        return values
    # As objects, so that NumPy does not turn a list's None or NaN into the text "nan".
    array = np.array(values, dtype=object) if isinstance(values, list | tuple) else np.asarray(values)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise InputError(
            f"The {name}s have shape {array.shape}. Give one for each case: of predict_proba, "
            "the positive class's column."
        )
    return pd.Series(array).infer_objects().to_numpy()
