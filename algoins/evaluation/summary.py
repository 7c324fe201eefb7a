"""What `algoins evaluate` makes of a table: a classifier's curve, or the rates of the kinds of error that it finds."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from algoins.core.arrays import Floats
from algoins.core.errors import InputError
from algoins.core.results import Result
from algoins.evaluation.cases import read_cases
from algoins.evaluation.columns import SUCCESS, Column
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.grading import read_outcomes
from algoins.evaluation.marking import Marking
from algoins.evaluation.outcomes import Verdict, kind_key
from algoins.evaluation.recognising import Reading, recognise
from algoins.evaluation.tree import Tree, shares_by_kind
from algoins.tables.cells import level_key
from algoins.tables.table import Table

_DRAWS = 20_000
_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


@dataclass(frozen=True)
class ErrorRate:
    name: str
    seen: float
    #: For each decision: the mean of its distribution, and that distribution's 95% interval.
    rate: float
    interval: tuple[float, float]


@dataclass(frozen=True, eq=False)
class OutcomeSummary(Result):
    source: str
    #: "grades", "classes" or "numbers".
    form: str
    cases: int
    errors: list[ErrorRate]
    judge: list[Verdict]
    #: Of classes: the count of each true class, by its predicted one.
    confusion: dict[str, dict[str, int]] | None
    #: Of numbers: the prediction less the truth, at each of some quantiles.
    quantiles: dict[str, float] | None
    columns: dict[str, str]
    notes: list[str]
    reading: Reading = field(repr=False)
    gaps: Floats | None = field(repr=False)


def evaluate_table(table: Table, **roles: Any) -> Evaluation | OutcomeSummary:
    """Count the errors in a table. `roles` name its columns, as far as the user has."""
    judge = roles.pop("judge", None)
    right = roles.pop("right", None)
    marking = Marking(
        tuple(right) if isinstance(right, list | tuple) else () if right is None else (right,),
        roles.pop("pass_mark", None),
    )
    label = roles.get("label")
    prediction = roles.get("prediction")
    is_classifier = roles.get("score") or roles.get("positive") is not None
    is_graded = not prediction and (table.status or (label and Column(table, table.find(label)).says(SUCCESS)))
    reading = None
    if judge or marking != Marking() or (is_graded and not is_classifier):
        reading = recognise(table, label, prediction, judge, marking)
    if reading is None:
        try:
            return Evaluation.of(read_cases(table, **roles))
        except InputError:
            if is_classifier or not (reading := recognise(table, label, prediction, None, marking)):
                raise
    outcomes = read_outcomes(table, reading.rules, reading.columns | {"weight": roles.get("weight")})
    sample = outcomes.sample
    columns = reading.columns
    gaps = table.numbers(columns["prediction"]) - table.numbers(columns["label"]) if reading.form == "numbers" else None
    drawn = _drawn_rates(outcomes.tree(None))
    errors = [
        ErrorRate(name, int(np.count_nonzero(sample.kinds == position)), *drawn[kind_key(name)])
        for position, name in enumerate(outcomes.names)
    ]
    return OutcomeSummary(
        source=table.source,
        form=reading.form,
        cases=len(table),
        errors=errors,
        judge=outcomes.verdicts,
        confusion=_confusion(table, columns["label"], columns["prediction"]) if reading.form == "classes" else None,
        quantiles=None if gaps is None else {f"{share:.0%}": float(np.quantile(gaps, share)) for share in _QUANTILES},
        columns=sample.columns,
        notes=list(dict.fromkeys([*table.notes, *reading.notes, *sample.notes])),
        reading=reading,
        gaps=gaps,
    )


def _drawn_rates(tree: Tree) -> dict[str, tuple[float, tuple[float, float]]]:
    shapes = {
        split: (tally.events + 0.5, tally.trials - tally.events + 0.5 / split.prior_mean - 0.5)
        for split, tally in tree.items()
    }
    random = np.random.default_rng(0)
    means = shares_by_kind({split: yes / (yes + no) for split, (yes, no) in shapes.items()})
    draws = shares_by_kind({split: random.beta(yes, no, _DRAWS) for split, (yes, no) in shapes.items()})
    return {kind: (mean, tuple(np.quantile(draws[kind], [0.025, 0.975]).tolist())) for kind, mean in means.items()}


def _confusion(table: Table, label: str, prediction: str) -> dict[str, dict[str, int]]:
    truth = table.levels(label)
    predicted = table.levels(prediction)
    names = {level_key(name): name for name in sorted([*predicted.names, *truth.names])}
    return {
        own: {name: int(np.count_nonzero(truth.rows_with(own) & predicted.rows_with(name))) for name in names.values()}
        for own in sorted(truth.names)
    }
