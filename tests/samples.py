"""Small inputs that many tests start from."""

from datetime import date

import numpy as np
import pandas as pd

from algoins import Contract
from algoins.contract.keys.overrides import replaced

KEYS = {
    "model": {"tp": 66, "fp": 3, "tn": 106, "fn": 0},
    "exposure": {"decisions": 100},
    "false_positive": {"severity": {"law": "lognormal", "mean": 100_000, "sd": 25_000}},
    "false_negative": {"severity": {"law": "lognormal", "mean": 500_000, "sd": 150_000}},
}

CONTRACT_TOML = """\
name = "Triage"
[model]
scores = "scores.csv"
threshold = 0.5
[exposure]
decisions = 100
[false_positive]
severity = { law = "lognormal", mean = 100_000, sd = 25_000 }
[false_negative]
severity = { law = "gamma", mean = 500_000, sd = 150_000 }
[pricing]
scenarios = 10_000
"""


def contract(**changes):
    """The breast-cancer contract, with no drift unless it has dates. Two underscores in a keyword stand for a dot."""
    keys = replaced(KEYS, {key.replace("__", "."): value for key, value in changes.items()})
    model = keys.get("model", {})
    return Contract.from_dict(keys if "date" in model else keys | {"model": {"drift": 0} | model})


def fixed(amount, **keys):
    return {"severity": {"law": "fixed", "amount": amount}, **keys}


def clinic(**changes):
    """The keys of a policy for 2027: 3,000 decisions, and about nine claims of 20,000."""
    keys = {
        "name": "Clinic",
        "model": {"tp": 180, "fp": 40, "tn": 1760, "fn": 20},
        "exposure": {"decisions": 3000, "start": date(2027, 1, 1)},
        "false_negative": {"severity": {"law": "lognormal", "mean": 20_000, "sd": 40_000}, "claim_rate": 0.3},
        "written": {"policy": "C-1", "premium": 100_000},
        "pricing": {"scenarios": 2000},
    }
    return replaced(keys, {key.replace("__", "."): value for key, value in changes.items()})


def binormal(size, seed=0, prevalence=0.3, gap=2.0, decimals=3):
    """Scores that are standard normal for negatives, and `gap` higher for positives."""
    random = np.random.default_rng(seed)
    labels = (random.random(size) < prevalence).astype(int)
    return pd.DataFrame(
        {
            "label": labels,
            "score": (random.normal(size=size) + gap * labels).round(decimals),
            "band": random.choice(["young", "NA", "old"], size),
            "amount": random.lognormal(7, 0.8, size).round(),
        }
    )


def history(misses, alarms=0.05, cases=1000, prevalence=0.3, start="2024-01-01", seed=0):
    """A month of rows for each miss rate, whose scores are 0 or 1."""
    random, months = np.random.default_rng(seed), pd.date_range(start, periods=len(misses), freq="MS")
    labels = random.random((len(misses), cases)) < np.reshape(prevalence, (-1, 1))
    wrong = random.random(labels.shape) < np.where(labels, np.reshape(misses, (-1, 1)), np.reshape(alarms, (-1, 1)))
    return pd.DataFrame(
        {"date": months.repeat(cases), "label": labels.ravel() * 1, "score": (labels ^ wrong).ravel() * 1.0}
    )


def dated(rows, **changes):
    """A contract on a history, in which a miss costs 1 and nothing else does."""
    keys = {
        "model": {"scores": rows, "threshold": 0.5, "date": "date"},
        "false_positive": None,
        "false_negative": fixed(1),
    }
    return contract(**keys | {"exposure__decisions": 100_000, "pricing__scenarios": 10_000} | changes)


def with_inputs(size=4000, seed=0, **changes):
    """A linear model of three inputs, which is wrong far more often for the old in the north."""
    random = np.random.default_rng(seed)
    rows = pd.DataFrame(
        {"age": random.integers(18, 90, size), "region": random.choice(["north", "south", "west"], size)}
    )
    rows["income"] = np.where(random.random(size) < 0.1, np.nan, random.normal(50, 10, size).round(1))
    rows["score"] = (rows.age - 50) / 20 + (rows.income.fillna(50) - 50) / 10 + 0.5 * (rows.region == "west")
    wrong = random.random(size) < np.where((rows.age > 65) & (rows.region == "north"), 0.4, 0.04)
    rows["label"] = ((rows.score > 0) ^ wrong) * 1
    keys = {"model": {"scores": rows, "threshold": 0.0}, "false_positive": fixed(1), "false_negative": fixed(3)}
    return contract(**keys | {"exposure__decisions": 100_000, "pricing__scenarios": 2000} | changes)
