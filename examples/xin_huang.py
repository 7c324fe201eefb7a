"""Table 1 of Xin and Huang, "Antidiscrimination Insurance Pricing": mean premiums by gender under five models.

    python examples/xin_huang.py pg15training.csv.gz [--learner xgboost]

The table is the 2015 pricing game's, from Dutang and Charpentier's CASdatasets: see docs/data.md.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd

from algoins import fair

PUBLISHED = {
    "glm": {
        "full": (130.47, 95.66),
        "unaware": (114.03, 124.05),
        "parity": (117.38, 118.23),
        "conditional_parity": (115.26, 121.90),
        "discrimination_free": (113.95, 124.18),
    },
    "xgboost": {
        "full": (131.06, 94.50),
        "unaware": (114.41, 123.39),
        "parity": (117.74, 117.61),
        "conditional_parity": (116.59, 119.61),
        "discrimination_free": (114.24, 123.68),
    },
}


def paper_tariff(path: Any, learner: str = "glm") -> dict[str, Any]:
    policies = pd.read_csv(path).iloc[21:].reset_index(drop=True)  # the first 21 repeat later rows
    age = policies["Age"]
    policies = policies.assign(
        years=policies["Exppdays"] / 365,
        band=np.minimum((age - 18) // 5, 10),
        log_age=np.log(age),
        age2=age**2,
        age3=age**3,
        age4=age**4,
    )
    scorer = fair.Unaware(
        "Gender", ["Type", "Category", "Occupation", "Group2", "band"], categorical="band", task="outcome"
    )
    policies["score"] = scorer.fit(policies, policies["Indtppd"] != 0).predict(policies)
    legitimate = ["Age", "log_age", "age2", "age3", "age4", "Bonus", "Group1", "Density"]
    if learner == "xgboost":  # trees need no polynomial
        legitimate = ["Age", "Bonus", "Group1", "Density"]
    return {
        "data": policies,
        "protected": ["Gender"],
        "features": [*legitimate, "score"],
        "severity_features": [name for name in [*legitimate, "score"] if name != "Group1"],
        "categorical": ["Bonus", "Group1"] if learner == "glm" else [],
        "legitimate": legitimate,
        "exposure": "years",
        "claims": "Numtppd",
        "cost": "Indtppd",
        "learner": learner,
        "options": {"weight_severity": False, "balance": "none"},
    }


def table_1(path: Any, learner: str = "glm") -> dict[str, tuple[float, float]]:
    """The mean annual premiums of men and of women."""

    def prices(keys: dict[str, Any], method: str) -> pd.Series:
        return pd.Series(fair.Tariff.of(keys | {"method": method}).fit().predict(keys["data"]))

    keys = paper_tariff(path, learner)
    total, means = prices(paper_tariff(path), "unaware").sum(), {}
    for method in PUBLISHED[learner]:
        premiums = prices(keys, method)
        if (learner, method) != ("glm", "full"):  # the paper scales all others to the unaware GLM's total
            premiums *= total / premiums.sum()
        by_gender = premiums.groupby(keys["data"]["Gender"]).mean()
        means[method] = by_gender["Male"], by_gender["Female"]
    return means


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table")
    parser.add_argument("--learner", choices=PUBLISHED, help="by default, both")
    options = parser.parse_args()
    for learner in [options.learner] if options.learner else PUBLISHED:
        for method, (men, women) in table_1(options.table, learner).items():
            paper = PUBLISHED[learner][method]
            print(
                f"{learner:8}{method:20} men {men:.2f} (paper {paper[0]:.2f})  women {women:.2f} (paper {paper[1]:.2f})"
            )


if __name__ == "__main__":
    main()
