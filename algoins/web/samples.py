"""Submissions to try, which need no download. All but the first are synthetic, and say so."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from algoins.api.samples import fraud_tables
from algoins.contract.template import contract_template
from algoins.evaluation.grading import Rule
from algoins.web.editing import Steps, edited
from algoins.web.folder import Folder


def _triage(folder: Folder) -> str:
    from algoins_models.case_study import diagnostic_scores

    columns = {"label": "label", "score": "score", "positive": "malignant"}
    return contract_template("Breast cancer triage", _table(folder, "triage", diagnostic_scores()), columns, 0.3)


def _fraud(folder: Folder) -> str:
    start = (date.today().replace(day=1) + timedelta(31)).replace(day=1)
    files = {name: _table(folder, name, rows) for name, rows in fraud_tables(start).items()}
    columns = {"label": "is_fraud", "score": "score", "date": "date"}
    text = contract_template("Card fraud screening (synthetic)", files["fraud"], columns, 0.3)
    changes: dict[Steps, Any] = {
        ("model", "period"): "month",
        ("exposure", "decisions"): 18_000,
        ("exposure", "start"): start,
        ("false_positive", "severity"): {"law": "fixed", "amount": 40},
        ("false_negative", "severity"): {"law": "amounts", "column": "amount"},
    }
    return edited(text, changes, "sample")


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
