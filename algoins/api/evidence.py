"""The functions that read evidence: on a model's errors, and on their costs."""

import datetime
import os
from collections.abc import Mapping, Sequence, Sized
from typing import Any, Literal, overload

import pandas as pd

from algoins.core.errors import InputError
from algoins.evaluation.cases import read_cases
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.summary import OutcomeSummary, evaluate_table
from algoins.severity.claims_fit import ClaimsFit, fit_table
from algoins.severity.keys import OpenClaims
from algoins.severity.run_columns import sheet_of_claims
from algoins.tables.frames import as_column, in_pandas
from algoins.tables.reader import as_amounts, as_table, read_table


@overload
def evaluate(labels: Any, scores: Sized, positive: object = None, weights: Any = None) -> Evaluation: ...


@overload
def evaluate(
    labels: Any,
    *,
    score: str,
    positive: object = None,
    weights: str | None = None,
    label: str | None = None,
    prediction: str | None = None,
) -> Evaluation: ...


@overload
def evaluate(
    labels: Any,
    scores: None = None,
    positive: object = None,
    weights: str | None = None,
    *,
    label: str | None = None,
    prediction: str | None = None,
    judge: str | None = None,
    right: Sequence[object] = (),
    pass_mark: float | None = None,
) -> Any: ...


def evaluate(
    labels: Any,
    scores: Any = None,
    positive: object = None,
    weights: Any = None,
    *,
    label: str | None = None,
    score: str | None = None,
    prediction: str | None = None,
    judge: str | None = None,
    right: Sequence[object] = (),
    pass_mark: float | None = None,
) -> Evaluation | OutcomeSummary:
    """Count a classifier's errors at every threshold, or find any other model's kinds of error.

    Args:
        labels: The true class of each case. Without `scores`, a path or a DataFrame that holds all the columns.
        scores: The model's score for each case. Series are matched by their index.
        positive: The positive label, unless the labels are 0 and 1, true and false, or yes and no.
        weights: Each case's sampling weight or, with a table, the name of their column.
        label: A table's column with the truth, or with the graded outcome. By default each column is found.
        score: Its column with the model's score.
        prediction: Its column with the predicted class or number.
        judge: Its column with an automatic grader's verdict.
        right: The grades that are no error.
        pass_mark: The least grade that counts as right, where grades are numbers.

    Returns:
        An `Evaluation`. For a table of graded outcomes, several classes or numbers, a summary whose `errors` give
        the rate of each kind.

    Examples:
        >>> import algoins
        >>> algoins.evaluate([0, 0, 1, 1], [0.1, 0.4, 0.35, 0.8]).auc
        0.75
    """
    named = {"label": label, "score": score, "prediction": prediction, "judge": judge}
    if scores is None:
        labels = in_pandas(labels)
        if not isinstance(labels, str | os.PathLike | pd.DataFrame):
            raise InputError(
                "Give labels and scores.", "An AUC alone cannot be priced: that needs scores or the four counts."
            )
        table = as_table(labels, "cases")
        return evaluate_table(table, positive=positive, weight=weights, right=right, pass_mark=pass_mark, **named)
    if any(named.values()) or right or pass_mark is not None:
        raise InputError("Labels and scores have no columns to name.", "Give them by themselves, or give one table.")
    given = {"label": labels, "score": scores} | ({} if weights is None else {"weight": weights})
    table = as_table({name: as_column(values, name) for name, values in given.items()}, "cases")
    return Evaluation.of(read_cases(table, "label", "score", positive, None if weights is None else "weight"))


def fit_claims(
    claims: Any,
    column: str | None = None,
    *,
    limit: str | float | None = None,
    deductible: str | float | None = None,
    reported_above: float | None = None,
    date: str | None = None,
    trend: float | None = None,
    trend_to: datetime.date | None = None,
    open: OpenClaims | Mapping[str, Any] | Literal[False] | None = None,
    tail: Literal["fitted", "none"] = "fitted",
    alpha: float | None = None,
    maximum: float | None = None,
    within: float | None = None,
) -> ClaimsFit:
    """Fit the distribution of one claim's cost to a listing of past claims, as a quote would.

    Args:
        claims: A loss run, as a path or a DataFrame.
        column: The column with the costs. By default it is the one that is plainly the whole cost.
        limit: A column or an amount. A claim that has reached it is capped.
        deductible: A column or an amount, which is added back to each claim.
        reported_above: The ground-up amount under which no claim is listed.
        date: The column with each claim's date.
        trend: The share by which costs rise in a year.
        trend_to: The day that the trend runs to. By default it is the latest claim's.
        open: Which claims are open, and how they will develop. False says that there is no such column, as it does
            for `limit` and `deductible`.
        tail: With "none", no claim is above the largest seen.
        alpha: The centre of the prior on the tail index, by default 2.
        maximum: The largest possible claim, by default 100 times the largest seen.
        within: You are 90% sure of the scale of all costs to within this factor.

    Returns:
        The numbers of `claims` and of those `capped`, the `mean`, some `quantiles`, and the `limit_factors`.

    Examples:
        >>> import algoins
        >>> fit = algoins.fit_claims(algoins.sample_scores()[:500], "amount", limit=2000)
        >>> fit.claims, fit.capped, round(fit.mean, -2)
        (500, 14, 800.0)
    """
    reading = {"column": column, "limit": limit, "deductible": deductible, "reported_above": reported_above}
    developing = {"date": date, "trend": trend, "open": open}
    fitting = {"tail": tail, "alpha": alpha, "maximum": maximum, "within": within}
    is_path = isinstance(claims, str | os.PathLike)
    table = sheet_of_claims(read_table, os.fspath(claims), column) if is_path else as_amounts(claims, "claims")
    return fit_table(table, reading | developing | fitting, trend_to)
