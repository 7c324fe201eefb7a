"""The functions that price one contract many times."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from algoins.api.pricer import Pricer
from algoins.contract.loading import Changes, Contract, ContractLike
from algoins.core.errors import InputError
from algoins.pricing.quote import Quote
from algoins.shift.study import EPOCHS, MIN_GQI, ShiftStudy, study_shift
from algoins.store.saved import SavedQuote, as_contract, is_saved_quote
from algoins.studies.backtest import Backtest, run_backtest
from algoins.studies.budget import Solved, solve_budget
from algoins.studies.evidence import EvidenceStudy, study_evidence
from algoins.studies.explanation import Explanation, explain_model
from algoins.studies.models import ModelComparison, check_names, study_models
from algoins.studies.out_of_time import run_out_of_time
from algoins.studies.renewal import PremiumChange, compare_contracts
from algoins.studies.sweep import Sweep, run_sweep
from algoins.studies.thresholds import ThresholdStudy, study_thresholds


def threshold_study(contract: ContractLike, *, changes: Changes = None) -> ThresholdStudy:
    """Price a classifier across its thresholds, and find the one with the least ground-up CVaR.

    Args:
        contract: A contract with scores, and a cost for both errors. It may be given as for `quote`.
        changes: Dotted keys to override.

    Returns:
        The `best` row, the span `near_best` that the evidence cannot tell from it, the usual `alternatives`, and
        all the `rows`. Each row has its `threshold`, `sensitivity`, `specificity`, `cvar` and `technical_premium`.

    Examples:
        >>> import algoins
        >>> study = algoins.threshold_study(algoins.sample_contract())
        >>> round(study.best.threshold, 1)
        0.2
    """
    return study_thresholds(as_contract(contract, changes))


def compare_models(
    contract: ContractLike,
    scores: Sequence[str] = (),
    *,
    predictions: Sequence[str] = (),
    max_rise: float | None = None,
    changes: Changes = None,
) -> ModelComparison:
    """Set models that decided the same rows side by side, each at its best threshold.

    Args:
        contract: A contract whose table has a column for each model. It may be given as for `quote`.
        scores: The columns of yes/no classifiers' scores. The first is the one that the others are held against.
        predictions: For any other kind of model, the columns of predictions or of grades.
        max_rise: It makes the comparison a gate for a release. Every model keeps the contract's threshold, and
            `passed` says whether each challenger's premium is within this share above the first's, with 90% confidence.
        changes: Dotted keys to override.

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
            "The models are of one kind.", "Name them with `scores=` or with `predictions=`, and not both."
        )
    names, role = (predictions, "prediction") if len(predictions) else (scores, "score")
    check_names(names)
    first = {"model.score": names[0]} if role == "score" else {}
    return study_models(as_contract(contract, {**(changes or {}), **first}), names, role, max_rise)


def explain(contract: ContractLike, *, changes: Changes = None) -> Explanation:
    """Measure how readable a model is, and find the slices of cases where its errors cost most.

    Args:
        contract: A contract whose evidence has the model's inputs beside its results. It may be given as for `quote`.
        changes: Dotted keys to override.

    Returns:
        `theta` with its `interval`, the `rules` or the scorecard behind it, and the `slices`, the worst first.

    Examples:
        >>> import algoins
        >>> algoins.explain(algoins.sample_contract()).inputs
        ['region', 'amount']
    """
    return explain_model(as_contract(contract, changes))


def value_of_evidence(contract: ContractLike, *, changes: Changes = None) -> EvidenceStudy:
    """Work out what more testing would save, if it showed the same error rates.

    Args:
        contract: A `Contract`, the path of one or of a saved quote, or a dict of its keys.
        changes: Dotted keys to override.

    Returns:
        The `rows`, each with a `multiple` of the evidence, its `gross_premium` and the `saving`. With a judge,
        `reviews` lists ways to spend a hundred more reviews, the best first.

    Examples:
        >>> import algoins
        >>> [row.multiple for row in algoins.value_of_evidence(algoins.sample_contract()).rows]
        [1, 2, 5, 10]
    """
    return study_evidence(as_contract(contract, changes))


def sweep(contract: ContractLike, values: Mapping[str, Iterable[Any]], *, changes: Changes = None) -> Sweep:
    """Quote a contract at every combination of some keys' values, on the same random numbers.

    Args:
        contract: A `Contract`, the path of one or of a saved quote, or a dict of its keys.
        values: The values to try, by dotted key.
        changes: Dotted keys to override.

    Returns:
        The `rows`, each with its `values` and its `quote`. The last key changes fastest.

    Examples:
        >>> import algoins
        >>> sweep = algoins.sweep(algoins.sample_contract(), {"terms.deductible": [0, 100, 500]})
        >>> [round(row.quote.gross_premium, -3) for row in sweep.rows]
        [205000.0, 118000.0, 56000.0]
    """
    return run_sweep(as_contract(contract, changes), values)


def solve_for(contract: ContractLike, key: str, *, gross_premium: float, changes: Changes = None) -> Solved:
    """Find the value of one numeric key at which the contract costs a given gross premium, or at most 0.1% less.

    Where several values do, as with a threshold, it is the one nearest the present value.

    Args:
        contract: The contract, whose other keys stay as they are.
        key: A dotted key, such as "terms.deductible" or "warranty.guaranteed".
        gross_premium: The budget.
        changes: Dotted keys to override.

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
    return solve_budget(as_contract(contract, changes), key, gross_premium, Pricer())


def backtest(
    contract: ContractLike,
    validation: int = 500,
    trials: int = 500,
    *,
    out_of_time: bool = False,
    changes: Changes = None,
) -> Backtest:
    """Measure how often real losses exceed the quoted VaR.

    Args:
        contract: A contract with one large score file.
        validation: The rows that each trial is quoted on.
        trials: The number of samples to quote.
        out_of_time: Quote each period of `model.date` from those before it, in place of random samples.
        changes: Dotted keys to override.

    Returns:
        The `exceedance` with its `interval` and, out of time, the `rows` of the periods.

    Examples:
        >>> import algoins
        >>> dated = algoins.sample_contract().with_changes({"model.date": "date", "model.period": "quarter"})
        >>> [(row.period, row.passed) for row in algoins.backtest(dated, out_of_time=True).rows]
        [('2024Q3', False), ('2024Q4', False)]
    """
    if out_of_time:
        return run_out_of_time(as_contract(contract, changes))
    return run_backtest(as_contract(contract, changes), validation, trials)


def compare(old: Quote | ContractLike, new: Quote | ContractLike, *, changes: Changes = None) -> PremiumChange:
    """Explain a change in the gross premium, step by step, on the same random numbers.

    Args:
        old: Last year's contract or quote, or the path of either.
        new: This year's.
        changes: Dotted keys to override in this year's.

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

    first, was = opened(old)
    second, became = (
        (as_contract(new.contract if isinstance(new, Quote) else new, changes), None) if changes else opened(new)
    )
    return compare_contracts(first, second, (was, became))


def shift_study(
    contract: ContractLike,
    data: Any = None,
    scorer: Any = None,
    epochs: Iterable[int] = EPOCHS,
    *,
    site_scores: Any = (),
    by: str | None = None,
    toward: Any = (),
    like: Any = None,
    label: str | None = None,
    drop: Sequence[str] = (),
    min_gqi: float = MIN_GQI,
    changes: Changes = None,
) -> ShiftStudy:
    """Price a classifier on other populations: an unknown site, real ones, or synthetic rows from a WCGAN.

    Args:
        contract: A `Contract`, the path of one or of a saved quote, or a dict of its keys.
        data: A table of the model's inputs and the label, for the WCGAN to learn. It needs the `gan` extra.
        scorer: The model, as an estimator, a PyTorch module, a function of a DataFrame or an ONNX file. By default
            a stand-in is fitted to the score column of `data`.
        epochs: The stages of the WCGAN's training at which to take a population.
        site_scores: Other sites' tables, in a list or by name. `scorer` scores one that has no scores.
        by: The score file's column of sites.
        toward: Targets to steer the WCGAN to, each for a row of the study: "age=71", "age=+10", "sex=F:60%",
            "prevalence=20%" or "ca=missing". Commas join several into one row.
        like: Rows with no labels, to steer it to their means, shares and blanks.
        label: The label's column in `data`.
        drop: The columns of `data` that are no inputs.
        min_gqi: The least quality of a plausible population.
        changes: Dotted keys to override.

    Returns:
        The `baseline`, the populations in `rows`, the technical premium at a `new_site`, and the `loading`. That is
        the rise at the worst real site or, where none is given, at an unknown one.

    Examples:
        >>> import algoins
        >>> study = algoins.shift_study(algoins.sample_contract(), by="region")
        >>> sorted(row.name for row in study.rows), study.loading
        (['North', 'South', 'West'], 0.0)
    """
    return study_shift(
        as_contract(contract, changes),
        data,
        scorer,
        epochs,
        site_scores=site_scores,
        by=by,
        toward=toward,
        like=like,
        label=label,
        drop=drop,
        min_gqi=min_gqi,
    )
