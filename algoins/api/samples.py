"""A synthetic model to try algoins on, which needs no download. The manual's examples use it."""

from datetime import date

import numpy as np
import pandas as pd
from scipy import special

from algoins.contract.loading import Contract


def sample_scores() -> pd.DataFrame:
    """Make three years of synthetic card payments, scored by a fraud model whose skill drifts.

    Returns:
        1,500 rows for each month of 2024 to 2026, with `date`, `region`, `amount`, `is_fraud` and `score`.

    Examples:
        >>> import algoins
        >>> algoins.sample_scores().shape
        (54000, 5)
    """
    random = np.random.default_rng(0)
    months = np.arange(36).repeat(1500)
    is_fraud = random.random(len(months)) < 0.08
    gap = 2.6 + random.normal(0, 0.07, 36).cumsum()[months]
    return pd.DataFrame(
        {
            "date": (np.datetime64("2024-01") + months).astype("datetime64[D]") + random.integers(28, size=len(months)),
            "region": random.choice(["North", "South", "West"], len(months)),
            "amount": random.lognormal(6, 0.9, len(months)).round(),
            "is_fraud": is_fraud.astype(int),
            "score": special.expit(random.normal(gap * is_fraud - 2.2)).round(4),
        }
    )


def fraud_tables(start: date) -> dict[str, pd.DataFrame]:
    """Make all that a bank sends, by the names of its files, for a term that starts on the first of some month.

    Two years of scores and a loss run under an old limit of 100,000 come before the term. Its own rows and claims
    follow, and a bordereau lists other banks.
    """
    shift = pd.DateOffset(years=start.year - 2026, months=start.month - 1)
    rows = sample_scores()
    random = np.random.default_rng(0)
    days = np.datetime64("2024-01-01") + np.sort(random.integers(3 * 365, size=100))
    claims = pd.DataFrame({"date": days, "amount": random.lognormal(9.5, 1.2, 100).round()})
    is_past, is_early, was_paid = rows["date"] < "2026", rows["date"] < "2026-04", claims["date"] < "2026"
    rows["date"] += shift
    claims["date"] += shift
    run = {"Date of loss": claims["date"], "Paid": claims["amount"].clip(upper=100_000), "Limit": 100_000}
    banks = {
        "name": [f"Bank {letter}" for letter in "ABCDEFGH"],
        "model.family": ["Alder", "Birch"] * 4,
        "exposure.decisions": 10_000 * np.array([2, 26, 9, 14, 5, 21, 12, 7]),
    }
    return {
        "fraud": rows[is_past],
        "fraud-term-so-far": rows[is_early & ~is_past],
        "fraud-whole-term": rows[~is_past],
        "fraud-loss-run": pd.DataFrame(run)[was_paid],
        "fraud-claims": claims[~was_paid].assign(kind="miss"),
        "fraud-bordereau": pd.DataFrame(banks),
    }


def sample_contract() -> Contract:
    """Make a small contract on the first year of `sample_scores`, which prices in a moment.

    Returns:
        A contract for 18,000 decisions, in which a false alarm costs 40 and a miss 600 on average.

    Examples:
        >>> import algoins
        >>> algoins.sample_contract().model.threshold
        0.3
    """
    keys = {
        "name": "Card fraud screening (synthetic)",
        "model": {"scores": sample_scores()[:18_000], "threshold": 0.3, "drift": "typical"},
        "exposure": {"decisions": 18_000, "prevalence": 0.08},
        "false_positive": {"severity": {"law": "fixed", "amount": 40}, "claim_rate": 1},
        "false_negative": {"severity": {"law": "lognormal", "mean": 600, "sd": 650}, "claim_rate": 1},
        "pricing": {"scenarios": 10_000},
    }
    return Contract.from_dict(keys)
