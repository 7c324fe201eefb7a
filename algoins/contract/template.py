"""A commented contract to start from."""

import numpy as np
import tomlkit

from algoins.arrays import Floats

_TEMPLATE = """\
# Price this file with: algoins quote contract.toml
# A key that is commented out shows its default, or an example (e.g.).
format = 1
name = {name}
currency = "USD"

[model]
scores = {scores}  # a row for each validation case; or give tp, fp, tn and fn
{columns}
threshold = {threshold}  # a case is positive when its score is above this; or "optimal"
# rates = "uncertain"  # or "observed", to take the measured error rates as exact
{drift}

[exposure]
decisions = 100  # in the contract period
# start = 2027-01-01  # e.g.; with end. By default a year, from the end of any history
# prevalence = 0.01  # e.g.; the share of positives in use, if not the validation data's

# The costs below are examples. Put in your own.
[false_positive]
severity = {{ law = "lognormal", mean = 100_000, sd = 25_000 }}
# claim_rate = 1.0  # the share of errors that become claims
# caught = 0.0  # the share of errors that a person stops first

[false_negative]
severity = {{ law = "lognormal", mean = 500_000, sd = 150_000 }}
# claim_rate = 1.0
# caught = 0.0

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

_COLUMN_HINTS = {
    "label": '# label = "label"  # e.g.; the column with the true class',
    "score": '# score = "score"  # e.g.',
    "positive": '# positive = "malignant"  # e.g.; needed unless the labels are 0/1, true/false or yes/no',
}


def contract_template(
    name: str = "My contract", scores: str = "scores.csv", columns: dict[str, str] | None = None, threshold: float = 0.5
) -> str:
    columns = columns or {}
    lines = [f"{key} = {_text(columns[key])}" if key in columns else hint for key, hint in _COLUMN_HINTS.items()]
    if "prediction" in columns:
        lines.append(f"prediction = {_text(columns['prediction'])}  # the class that the score is a confidence in")
    drift = 'drift = "typical"  # as error rates usually move; with a date column, the model\'s own drift is fitted'
    if "date" in columns:
        drift = f"date = {_text(columns['date'])}  # when each case was decided: drift is fitted from this history"
    if "cluster" in columns:
        drift += (
            f"\n# cluster = {_text(columns['cluster'])}  # e.g.; its values repeat, so rows that share one may be one "
            "case"
        )
    return _TEMPLATE.format(
        drift=drift, name=_text(name), scores=_text(scores), columns="\n".join(lines), threshold=threshold
    )


def starting_threshold(scores: Floats) -> float:
    """One half for probabilities, and the median of scores on any other scale."""
    return 0.5 if scores.min() >= 0 and scores.max() <= 1 else float(np.median(scores))


def _text(value: str) -> str:
    return tomlkit.string(value).as_string()
