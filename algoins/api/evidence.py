"""The functions that read evidence: on a model's errors, and on their costs."""

import os
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from algoins.core.errors import InputError
from algoins.evaluation.cases import read_cases
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.summary import OutcomeSummary, evaluate_table
from algoins.severity.claims_fit import ClaimsFit, fit_table
from algoins.tables.reader import as_amounts, as_table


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
