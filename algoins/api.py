"""The entry points, which accept paths as well as objects."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from algoins.book.accumulation import BookSettings, price_entries
from algoins.book.bordereau import Template, read_bordereau
from algoins.book.currencies import Exchange
from algoins.book.reinsurance import Reinsurance
from algoins.book.result import Book
from algoins.book.tasks import Entry, Task
from algoins.contract.loading import Contract, ContractLike
from algoins.contract.overrides import changed
from algoins.errors import InputError
from algoins.evaluation.cases import read_cases
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.summary import OutcomeSummary, evaluate_table
from algoins.files import limits
from algoins.files.disk import PathLike
from algoins.files.documents import read_toml
from algoins.files.reader import as_amounts, as_table
from algoins.losses.simulation import Simulation
from algoins.optimization.problem import PricingSettings, Problem
from algoins.optimization.scenarios import read_scenarios
from algoins.optimization.solve import Solution, solve
from algoins.options import ENDORSE, read_options
from algoins.policy.claim_list import ClaimList
from algoins.policy.endorsement import Endorsed, endorse_policy
from algoins.policy.monitoring import Monitoring, run_monitor
from algoins.policy.plans import PolicyPlans
from algoins.policy.settlement import Statement, settle_policy
from algoins.policy.term_rows import DateColumn, TermRows
from algoins.policy.valuation import plan_of
from algoins.pricing.claims_fit import ClaimsFit, fit_table
from algoins.pricing.quote import Quote
from algoins.results import Result
from algoins.store.output import Output
from algoins.store.policies import PolicyLike, policy_record, policy_with_data
from algoins.store.pricer import Pricer
from algoins.store.records import present_file
from algoins.store.saved import SavedQuote, as_contract, is_saved_quote
from algoins.studies.backtest import Backtest, run_backtest
from algoins.studies.budget import Solved, solve_budget
from algoins.studies.evidence import EvidenceStudy, study_evidence
from algoins.studies.models import ModelComparison, check_names, study_models
from algoins.studies.out_of_time import run_out_of_time
from algoins.studies.renewal import PremiumChange, compare_contracts
from algoins.studies.shift import EPOCHS, ShiftStudy, study_shift
from algoins.studies.sweep import Sweep, run_sweep
from algoins.studies.thresholds import ThresholdStudy, study_thresholds

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def evaluate(
    labels: Any, scores: Any = None, positive: object = None, weights: Any = None, **columns: Any
) -> Evaluation | OutcomeSummary:
    """Count a classifier's errors at every threshold, or find any other model's kinds of error.

    Args:
        labels: The true class of each case. Without `scores`, a path or a DataFrame that holds all the columns.
        scores: The model's score for each case. Series are matched by their index.
        positive: The positive label, unless the labels are 0 and 1, true and false, or yes and no.
        weights: Each case's sampling weight or, with a table, the name of their column.
        **columns: With a table, `label`, `score`, `prediction` and `judge` name its columns. `right` lists the grades
            that are no error, and `pass_mark` is where a grade that is a number passes.

    Returns:
        An `Evaluation`. For a table of graded outcomes, several classes or numbers, a summary whose `errors` give
        the rate of each kind.

    Examples:
        >>> import algoins
        >>> algoins.evaluate([0, 0, 1, 1], [0.1, 0.4, 0.35, 0.8]).auc
        0.75
    """
    if scores is None:
        if not isinstance(labels, str | os.PathLike | pd.DataFrame):
            raise InputError(
                "Give labels and scores.", "An AUC alone cannot be priced: that needs scores or the four counts."
            )
        return evaluate_table(as_table(labels, "cases"), positive=positive, weight=weights, **columns)
    given = {"label": labels, "score": scores} | ({} if weights is None else {"weight": weights})
    table = as_table({name: _column(values, name) for name, values in given.items()}, "cases")
    return Evaluation.of(read_cases(table, "label", "score", positive, None if weights is None else "weight"))


def quote(contract: ContractLike, *, offered: float | None = None, changes: Mapping[str, Any] | None = None) -> Quote:
    """Price a contract.

    Args:
        contract: A `Contract`, the path of one or of a saved quote, or a dict of its keys. A saved quote is priced
            again, and the result's `repricing` says whether anything has changed.
        offered: A gross premium that someone proposes, to be assessed in the result's `offered`.
        changes: Dotted keys to override. A value of None removes its key.

    Returns:
        A `Quote`.

    Examples:
        >>> import algoins
        >>> quote = algoins.quote(algoins.sample_contract(), changes={"terms.deductible": 100})
        >>> round(quote.gross_premium, -3)
        118000.0
    """
    return Pricer().quote(contract, offered=offered, changes=changes)


def simulate(contract: ContractLike) -> Simulation:
    """Simulate a contract's losses, without pricing them. An endorsed policy's are those of its wordings in turn.

    Args:
        contract: A `Contract`, the path of one or of a saved quote, or a dict of its keys.

    Returns:
        A `Simulation`, whose `ground_up` and `insured` losses are arrays of scenarios × segments.

    Examples:
        >>> import algoins
        >>> algoins.simulate(algoins.sample_contract()).insured.shape
        (10000, 1)
    """
    pricer = Pricer(megabytes=0)
    return pricer.simulate(plan_of(pricer, as_contract(contract)))


def fit_claims(claims: Any, column: str | None = None, *, trend_to: date | None = None, **keys: Any) -> ClaimsFit:
    """Fit the distribution of one claim's cost to a listing of past claims, as a quote would.

    Args:
        claims: A loss run, as a path or a DataFrame.
        column: The column with the costs. It is needed if several hold numbers.
        trend_to: The day that a `trend` runs to. By default it is the latest claim's.
        **keys: The other keys of the empirical distribution, such as `limit`, `deductible`, `open` and `maximum`.

    Returns:
        The numbers of `claims` and of those `capped`, the `mean`, some `quantiles`, and the `limit_factors`.

    Examples:
        >>> import algoins
        >>> fit = algoins.fit_claims(algoins.sample_scores()[:500], "amount", limit=2000)
        >>> fit.claims, fit.capped, round(fit.mean, -2)
        (500, 14, 800.0)
    """
    return fit_table(as_amounts(claims, "claims"), keys | {"column": column}, trend_to)


def threshold_study(contract: ContractLike) -> ThresholdStudy:
    """Price a classifier across its thresholds, and find the one with the least ground-up CVaR.

    Args:
        contract: A contract with scores, and a cost for both errors. It may be given as for `quote`.

    Returns:
        The `best` row, the span `near_best` that the evidence cannot tell from it, the usual `alternatives`, and
        all the `rows`. Each row has its `threshold`, `sensitivity`, `specificity`, `cvar` and `technical_premium`.

    Examples:
        >>> import algoins
        >>> study = algoins.threshold_study(algoins.sample_contract())
        >>> round(study.best.threshold, 2)
        0.19
    """
    return study_thresholds(as_contract(contract))


def compare_models(
    contract: ContractLike, scores: Sequence[str] = (), *, predictions: Sequence[str] = ()
) -> ModelComparison:
    """Set models that decided the same rows side by side, each at its best threshold.

    Args:
        contract: A contract whose table has a column for each model. It may be given as for `quote`.
        scores: The columns of yes/no classifiers' scores. The first is the one that the others are held against.
        predictions: For any other kind of model, the columns of predictions or of grades.

    Returns:
        The `rows`, each with its `threshold`, ground-up `mean` and `cvar`, and `gross_premium`; and against the first,
        the `difference` in the mean, its 90% `interval` from a paired bootstrap, and the `chance_better`.

    Examples:
        >>> import algoins
        >>> rows = algoins.sample_scores()[:5000].assign(rounded=lambda rows: rows["score"].round())
        >>> contract = algoins.sample_contract().with_changes({"model.scores": rows})
        >>> algoins.compare_models(contract, ["score", "rounded"]).rows[1].chance_better
        0.0
    """
    if len(scores) and len(predictions):
        raise InputError(
            "The models are of one kind.", "Name them with `--score` or with `--prediction`, and not both."
        )
    names, role = (predictions, "prediction") if len(predictions) else (scores, "score")
    check_names(names)
    return study_models(as_contract(contract, {"model.score": names[0]} if role == "score" else None), names, role)


def value_of_evidence(contract: ContractLike) -> EvidenceStudy:
    """Work out what more testing would save, if it showed the same error rates.

    Args:
        contract: A `Contract`, the path of one or of a saved quote, or a dict of its keys.

    Returns:
        The `rows`, each with a `multiple` of the evidence, its `gross_premium` and the `saving`. With a judge,
        `reviews` lists ways to spend a hundred more reviews, the best first.

    Examples:
        >>> import algoins
        >>> [row.multiple for row in algoins.value_of_evidence(algoins.sample_contract()).rows]
        [1, 2, 5, 10]
    """
    return study_evidence(as_contract(contract))


def sweep(contract: ContractLike, values: Mapping[str, Iterable[Any]]) -> Sweep:
    """Quote a contract at every combination of some keys' values, on the same random numbers.

    Args:
        contract: A `Contract`, the path of one or of a saved quote, or a dict of its keys.
        values: The values to try, by dotted key.

    Returns:
        The `rows`, each with its `values` and its `quote`. The last key changes fastest.

    Examples:
        >>> import algoins
        >>> sweep = algoins.sweep(algoins.sample_contract(), {"terms.deductible": [0, 100, 500]})
        >>> [round(row.quote.gross_premium, -3) for row in sweep.rows]
        [205000.0, 118000.0, 56000.0]
    """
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

    Examples:
        >>> import algoins
        >>> solved = algoins.solve_for(algoins.sample_contract(), "terms.deductible", gross_premium=100_000)
        >>> round(solved.value, -1), round(solved.quote.gross_premium, -3)
        (180.0, 100000.0)
    """
    return solve_budget(as_contract(contract), key, gross_premium, Pricer())


def backtest(
    contract: ContractLike, validation: int = 500, trials: int = 500, *, out_of_time: bool = False
) -> Backtest:
    """Measure how often real losses exceed the quoted VaR.

    Args:
        contract: A contract with one large score file.
        validation: The rows that each trial is quoted on.
        trials: The number of samples to quote.
        out_of_time: Quote each period of `model.date` from those before it, in place of random samples.

    Returns:
        The `exceedance` with its `interval` and, out of time, the `rows` of the periods.

    Examples:
        >>> import algoins
        >>> dated = algoins.sample_contract().with_changes({"model.date": "date", "model.period": "quarter"})
        >>> [(row.period, row.passed) for row in algoins.backtest(dated, out_of_time=True).rows]
        [('2024Q3', False), ('2024Q4', False)]
    """
    if out_of_time:
        return run_out_of_time(as_contract(contract))
    return run_backtest(as_contract(contract), validation, trials)


def monitor(
    quote: PolicyLike,
    scores: Any,
    *,
    claims: Any = None,
    date: DateColumn = None,
    ignore: Sequence[str] = (),
    changes: Mapping[str, Any] | None = None,
) -> Monitoring:
    """Hold the term so far against its quote.

    Args:
        quote: A quote or a policy, the path of a saved one, or a contract.
        scores: The term's decisions, with the columns of the contract's own: a path, a DataFrame or a list. A label
            that is not known yet is left blank.
        claims: The claims so far, as `settle` takes them. They take the place of the simulated ones in the forecast.
        date: The column with each decision's day, or False for none. By default it is found.
        ignore: Columns of the claims that have no bearing on the payment.
        changes: Dotted keys to override in every wording, for this calculation alone.

    Returns:
        The `status`, the `percentile` of the errors' cost, `rows` for the periods, and the term's `forecast`.

    Examples:
        >>> import algoins
        >>> quote = algoins.quote(algoins.sample_contract())
        >>> algoins.monitor(quote, algoins.sample_scores()[18_000:22_500].drop(columns="date")).status
        'as_priced'
    """
    pricer = Pricer()
    policy, notes = policy_with_data(quote, pricer, changes or {})
    plans = PolicyPlans(pricer, policy)
    result = run_monitor(plans, TermRows.read(scores, plans.policy, date), _claim_list(claims, ignore))
    return replace(result, warnings=result.warnings + notes)


def endorse(
    quote: PolicyLike, on: date | str, changes: Mapping[str, Any], *, claims: Any = None, ignore: Sequence[str] = ()
) -> Endorsed:
    """Change a policy during its term.

    Args:
        quote: A quote or a policy, the path of a saved one, or a contract. Its term must have dates.
        on: The day from which the change holds.
        changes: The new values, by dotted key.
        claims: The claims so far, as `settle` takes them. Without them, the price assumes that none is known.
        ignore: Columns of the claims that have no bearing on the payment.

    Returns:
        The `additional_premium`, which is negative if it is returned, and the endorsed `quote`, which is the policy.

    Examples:
        >>> import algoins
        >>> changes = {"exposure.start": "2027-01-01", "written.premium": 200_000}
        >>> policy = algoins.sample_contract().with_changes(changes)
        >>> round(algoins.endorse(policy, "2027-07-02", {"terms.share": 0.5}).additional_premium, -4)
        -50000.0
    """
    pricer = Pricer()
    policy, notes = policy_with_data(quote, pricer, {})
    result = endorse_policy(pricer, policy, _day(on), changes, _claim_list(claims, ignore))
    return replace(result, warnings=result.warnings + notes)


def settle(
    quote: PolicyLike,
    rows: Any = None,
    *,
    claims: Any = None,
    date: DateColumn = None,
    ignore: Sequence[str] = (),
    changes: Mapping[str, Any] | None = None,
) -> Statement:
    """Work out what is owed for a term. A saved quote is settled as it stands, with no simulation and no evidence.

    Args:
        quote: A quote or a policy, the path of a saved one, or a contract.
        rows: All the term's labelled decisions, with the columns of the contract's own: a path, a DataFrame or a list.
        claims: A table with each claim's `kind` and `amount`, and where they matter its `date` and `segment`. It is
            needed unless the rows show what every error cost.
        date: The column with each decision's day, or False for none. By default it is found.
        ignore: Columns of the claims that have no bearing on the payment.
        changes: Dotted keys to override in every wording, for this calculation alone.

    Returns:
        What is `paid`, in all and in the `layers` and `segments`; whether a guarantee was `breached`; and the
        `premium_adjustment`.

    Examples:
        >>> import algoins
        >>> quote = algoins.quote(algoins.sample_contract(), changes={"terms.deductible": 100})
        >>> algoins.settle(quote, claims={"kind": ["miss", "miss"], "amount": [80, 450]}).paid
        350.0
    """
    policy, notes = policy_record(quote, changes or {})
    term_rows = None if rows is None else TermRows.read(rows, policy, date)
    result = settle_policy(policy, term_rows, _claim_list(claims, ignore))
    return replace(result, warnings=result.warnings + notes)


def _claim_list(claims: Any, ignore: Sequence[str]) -> ClaimList | None:
    return None if claims is None else ClaimList.read(claims, [ignore] if isinstance(ignore, str) else ignore)


def compare(old: Quote | ContractLike, new: Quote | ContractLike) -> PremiumChange:
    """Explain a change in the gross premium, step by step, on the same random numbers.

    Args:
        old: Last year's contract or quote, or the path of either.
        new: This year's.

    Returns:
        The premiums `old` and `new`, the `steps` that sum to their difference, and the `rate_change`.

    Examples:
        >>> import algoins
        >>> old = algoins.sample_contract()
        >>> change = algoins.compare(old, old.with_changes({"exposure.decisions": 27_000, "expenses.fixed": 5000}))
        >>> [(step.name, round(step.change, -3)) for step in change.steps if step.change]
        [('exposure', 102000.0), ('expenses', 5000.0)]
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
    """Price a classifier on other populations: real sites, or synthetic rows from a WCGAN.

    Args:
        contract: A `Contract`, the path of one or of a saved quote, or a dict of its keys.
        data: A table of the model's inputs and the label, for the WCGAN to learn. It needs the `gan` extra.
        scorer: The model, as an estimator, a function of a DataFrame or an ONNX file. By default a stand-in is
            fitted to the score column of `data`.
        epochs: The stages of the WCGAN's training at which to take a population.
        **options: `site_scores` lists files that were scored elsewhere, and `by` names a column of sites. `label`
            and `drop` name columns of `data`, and `min_gqi` is the least quality of a plausible population.

    Returns:
        The `baseline`, the populations in `rows`, and the `loading`, which is the worst plausible rise in premium.

    Examples:
        >>> import algoins
        >>> study = algoins.shift_study(algoins.sample_contract(), by="region")
        >>> sorted(row.name for row in study.rows), study.loading
        (['North', 'South', 'West'], 0.0)
    """
    return study_shift(as_contract(contract), data, scorer, epochs, **options)


def price_book(
    contracts: Iterable[PolicyLike] | PolicyLike,
    correlation: float = 0.5,
    n_jobs: int | None = None,
    scheduler: Any = None,
    *,
    candidate: PolicyLike | None = None,
    changes: Mapping[str, Any] | None = None,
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
        correlation, exchange, reinsurance, capital, losses, market_correlation, tried, None if on is None else _day(on)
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


def solve_premiums(scenarios: Any, settings: PricingSettings | None = None) -> Solution:
    """Solve the premium program for a loss table of your own.

    Args:
        scenarios: Equally likely losses as scenarios × segments, in an array, a DataFrame or a file.
        settings: The objective and its bounds. By default, the expected loss plus a cost of capital of 10%.

    Returns:
        A `Solution`, with a premium for each segment.

    Examples:
        The mean loss is 10 and the CVaR is 1,000, so the premium is (10 + 0.1 × 1,000) / 1.1.

        >>> import algoins
        >>> round(algoins.solve_premiums([[0.0]] * 99 + [[1000.0]]).total, 2)
        100.0
    """
    table = read_scenarios(scenarios)
    return solve(Problem.of(table.losses, _settings(settings), table.source), table.segments, table.source)


def premium_program(scenarios: Any, settings: PricingSettings | None = None) -> "ConcreteModel":
    """State the premium program in Pyomo, so that you can read it or add constraints.

    Args:
        scenarios: Equally likely losses as scenarios × segments, in an array, a DataFrame or a file.
        settings: The objective and its bounds, as for `solve_premiums`.

    Returns:
        The linear program before tie-breaks, in the table's money. `premium[p]` counts segments from 0. `risk` is an
        upper bound on the shortfall's CVaR, which is tight wherever the `objective` presses on it.

    Examples:
        >>> import algoins
        >>> program = algoins.premium_program([[0, 5], [10, 0], [30, 20]])
        >>> len(program.premium)
        2
    """
    from algoins.optimization.program import stated_program

    table = read_scenarios(scenarios)
    return stated_program(Problem.of(table.losses, _settings(settings).replace(engine="lp"), table.source))


def save(result: Any, path: PathLike, *, replace: bool = False) -> None:
    """Write a result to a file. An old file stays whole unless the new one is.

    Args:
        result: A quote, a client's sheet, an evaluation, a solution, a book or any study. A `Simulation` is only
            arrays, so write those with NumPy or pandas.
        path: Its ending chooses the format: .json, .csv, .html or .xlsx. A policy's folder takes the new
            transactions of its quote.
        replace: Overwrite a policy even if the result does not continue it.

    Examples:
        >>> import algoins
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     algoins.save(algoins.quote(algoins.sample_contract()), Path(folder, "quote.json"))
        ...     print([path.name for path in Path(folder).iterdir()])
        ['quote.json']
    """
    if not isinstance(result, Result):
        raise InputError(f"A {type(result).__name__} cannot be saved so.", "Give a result of algoins, such as a quote.")
    priced = result.quote if isinstance(result, Solved | Endorsed) else result
    files = priced.contract.files if isinstance(priced, Quote | Sweep) else map(Path, getattr(result, "files", ()))
    Output([Path(path)], replace=replace).check(files).write_result(result)


def _load_in(folder: Path, contract: ContractLike, changes: Mapping[str, Any] | None) -> Contract:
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


def _day(given: date | str) -> date:
    return given if type(given) is date else read_options(ENDORSE, {"on": str(given)[:10]})["on"]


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
            f"The {name}s have shape {array.shape}.",
            "Give one for each case: of predict_proba, the positive class's column.",
        )
    return pd.Series(array).infer_objects().to_numpy()
