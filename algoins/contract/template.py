"""A commented contract to start from."""

import datetime
from collections.abc import Sequence

import numpy as np
import tomlkit

from algoins.drift.calendar import usable_date
from algoins.evaluation.columns import cluster_column
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.grading import Rule
from algoins.evaluation.summary import OutcomeSummary
from algoins.tables.dates import read_dates
from algoins.tables.table import Table

_TEMPLATE = """\
# Price this file with: algoins quote contract.toml
# A key that is commented out shows its default, or an example (e.g.).
format = 1
name = {name}
currency = "USD"

[model]
{model}
# rates = "uncertain"  # or "observed", to take the measured error rates as exact

# Will the model be used somewhere else than where it was validated, as a vendor's is? Then uncomment two lines.
# [deployment]
# new_site = true
# scores = "pilot.csv"  # e.g.; a random sample of that site's cases, whose labels may be blank

[exposure]
decisions = 100  # in the contract period
start = {start}  # the first day of cover, which lasts a year unless end is given
{errors}
[terms]
# deductible = 0  # per claim
# limit = inf  # per claim, above the deductible
# aggregate_deductible = 0
# aggregate_limit = inf
# share = 1.0  # the insurer's

[pricing]
# confidence = 0.99
# formulation = "nominal"  # or "polyhedral", "box": a margin for error in the losses
# cost_of_capital = 0.10  # the return asked on capital at risk
# scenarios = 100_000
# seed = 0

[expenses]
# fixed = 0
# variable = 0.0  # a share of the gross premium
"""

_CLASSIFIER = """\
# prevalence = 0.01  # e.g.; the share of positives in use, if not the validation data's

# The costs below are examples. Put in your own.
[false_positive]
severity = { law = "lognormal", mean = 100_000, sd = 25_000 }
# claim_rate = 1.0  # the share of errors that become claims
# caught = 0.0  # the share of errors that a person stops first

[false_negative]
severity = { law = "lognormal", mean = 500_000, sd = 150_000 }
# claim_rate = 1.0
# caught = 0.0
"""

_COLUMN_HINTS = {
    "label": '# label = "label"  # e.g.; the column with the true class',
    "score": '# score = "score"  # e.g.',
    "positive": '# positive = "malignant"  # e.g.; needed unless the labels are 0/1, true/false or yes/no',
}


def contract_for(table: Table, found: Evaluation | OutcomeSummary, scores: str) -> tuple[str, list[str]]:
    """Return a contract for a table that is at the path `scores`, and what was guessed or left out in writing it."""
    date, doubts = usable_date(table)
    more = {"date": date, "cluster": None if table.cluster else cluster_column(table)}
    last = read_dates(table, date).max().item() if date else None
    columns = {role: name for role, name in more.items() if name}
    if isinstance(found, OutcomeSummary):
        text = contract_template(
            scores=scores, columns=found.reading.columns | columns, rules=found.reading.rules, after=last
        )
        return text, [*found.reading.notes, *doubts]
    values = found.sample.scores
    # One half for probabilities, and the median of scores on any other scale.
    threshold = 0.5 if values.min() >= 0 and values.max() <= 1 else float(np.median(values))
    text = contract_template(scores=scores, columns=found.sample.columns | columns, threshold=threshold, after=last)
    return text, [*found.sample.notes, *doubts]


def contract_template(
    name: str = "My contract",
    scores: str = "scores.csv",
    columns: dict[str, str] | None = None,
    threshold: float = 0.5,
    rules: Sequence[Rule] = (),
    after: datetime.date | None = None,
) -> str:
    """Return a commented contract, which is for a classifier unless `rules` name other kinds of error.

    The term follows today and the day `after`.
    """
    columns = dict(columns or {})
    date = columns.pop("date", None)
    cluster = columns.pop("cluster", None)
    model = [f"scores = {_toml(scores)}  # a row for each validation case"]
    model += [f"{role} = {_toml(column)}" for role, column in columns.items()]
    if not rules:
        model[0] += "; or give tp, fp, tn and fn"
        model += [hint for role, hint in _COLUMN_HINTS.items() if role not in columns]
        model.append(f'threshold = {threshold}  # a case is positive when its score is above this; or "optimal"')
    if date:
        model.append(f"date = {_toml(date)}  # when each case was decided: drift is fitted from this history")
    else:
        model.append('drift = "typical"  # as error rates usually move; with a date column, it is fitted')
    if cluster:
        model.append(f"cluster = {_toml(cluster)}  # rows that share one of its values are one case; or false")
    kinds = "\n# A row counts under the first entry that it matches. The costs are examples: put in your own.\n"
    errors = kinds + "\n".join(map(_entry, rules)) if rules else _CLASSIFIER
    start = (max(datetime.date.today(), after or datetime.date.min).replace(day=1) + datetime.timedelta(31)).replace(
        day=1
    )
    return _TEMPLATE.format(start=start, name=_toml(name), model="\n".join(model), errors=errors)


def _entry(rule: Rule) -> str:
    keys = "".join(f"{key} = {_toml(value)}\n" for key, value in vars(rule).items() if value is not None)
    law = (
        '{ law = "excess", factor = 1.0 }'
        if rule.over or rule.under
        else '{ law = "lognormal", mean = 10_000, sd = 20_000 }'
    )
    return f"[[errors]]\n{keys}severity = {law}\n# claim_rate = 1.0  # the share of these errors that become claims\n"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        (table := tomlkit.inline_table()).update(value)
        return table.as_string()
    return tomlkit.item(value).as_string()
