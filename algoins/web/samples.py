"""Submissions to try, which need no download. All but the first are synthetic, and say so."""

from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from algoins.api.samples import sample_scores
from algoins.contract.template import contract_template
from algoins.evaluation.grading import Rule
from algoins.web.editing import Steps, edited
from algoins.web.folder import Folder


def _triage(folder: Folder) -> str:
    from algoins_models.case_study import diagnostic_scores

    columns = {"label": "label", "score": "score", "positive": "malignant"}
    return contract_template("Breast cancer triage", _table(folder, "triage", diagnostic_scores()), columns, 0.3)


def _fraud(folder: Folder) -> str:
    rows = sample_scores()
    is_past = rows["date"] < "2026"
    _table(folder, "fraud-term-so-far", rows[~is_past & (rows["date"] < "2026-04")])
    _table(folder, "fraud-whole-term", rows[~is_past])
    for name, claims in _claims().items():
        _table(folder, f"fraud-{name}", claims)
    banks = pd.DataFrame({"name": [f"Bank {letter}" for letter in "ABCDEFGH"], "model.family": ["Alder", "Birch"] * 4})
    _table(
        folder,
        "fraud-bordereau",
        banks.assign(**{"exposure.decisions": 10_000 * np.array([2, 26, 9, 14, 5, 21, 12, 7])}),
    )
    columns = {"label": "is_fraud", "score": "score", "date": "date"}
    text = contract_template("Card fraud screening (synthetic)", _table(folder, "fraud", rows[is_past]), columns, 0.3)
    changes: dict[Steps, Any] = {
        ("model", "period"): "month",
        ("exposure", "decisions"): 18_000,
        ("exposure", "start"): date(2026, 1, 1),
        ("false_positive", "severity"): {"law": "fixed", "amount": 40},
        ("false_negative", "severity"): {"law": "amounts", "column": "amount"},
    }
    return edited(text, changes, "sample")


def _claims() -> dict[str, pd.DataFrame]:
    """Make the bank's loss run for two years, under an old limit of 100,000, and the claims of the term after it."""
    random = np.random.default_rng(0)
    days = np.datetime64("2024-01-01") + np.sort(random.integers(3 * 365, size=100))
    claims = pd.DataFrame({"date": days, "amount": random.lognormal(9.5, 1.2, 100).round()})
    past = claims[claims["date"] < "2026"]
    term = claims[claims["date"] >= "2026"]
    run = {"Date of loss": past["date"], "Paid": past["amount"].clip(upper=100_000), "Limit": 100_000}
    return {"loss-run": pd.DataFrame(run), "claims": term.assign(kind="miss")}


def _assistant(folder: Folder) -> str:
    grades = np.random.default_rng(0).choice(["correct", "invented", "refused"], 2000, p=[0.95, 0.015, 0.035])
    rules = [Rule("Invented fact", {"grade": "invented"}), Rule("Wrongly refused", {"grade": "refused"})]
    table = _table(folder, "assistant", pd.DataFrame({"question": np.arange(1, 2001), "grade": grades}))
    text = contract_template("Support assistant (synthetic)", table, rules=rules)
    changes = {("exposure", "decisions"): 50_000, ("errors", 0, "claim_rate"): 0.01, ("errors", 1, "claim_rate"): 0.001}
    return edited(text, changes, "sample")


def _table(folder: Folder, name: str, rows: pd.DataFrame) -> str:
    return folder.create(f"{name}.csv", rows.to_csv(index=False, lineterminator="\n").encode())


#: Each one's title, what it shows, and what writes its data and gives its contract's text.
SAMPLES: dict[str, tuple[str, str, Callable[[Folder], str]]] = {
    "triage": ("Breast cancer triage", "A classifier's scores on real diagnostic data.", _triage),
    "fraud": (
        "Card fraud screening",
        "Two synthetic years of dated scores and claims, the term that followed, and a bordereau.",
        _fraud,
    ),
    "assistant": ("Support assistant", "Synthetic graded answers, with two kinds of error.", _assistant),
}
