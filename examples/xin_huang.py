"""Table 1 of Xin and Huang, "Antidiscrimination Insurance Pricing": mean premiums by gender under each model.

    python examples/xin_huang.py pg15training.csv.gz [--learner xgboost]

The table is the 2015 pricing game's, from Dutang and Charpentier's CASdatasets: see docs/data.md.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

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
#: Its Models 2', 3' and 4', which are given a simulated proxy for gender.
PUBLISHED_WITH_PROXY = {
    "glm": {"unaware": (118.53, 116.25), "parity": (120.78, 112.34), "conditional_parity": (119.40, 114.73)},
    "xgboost": {"unaware": (118.45, 116.37), "parity": (120.63, 112.60), "conditional_parity": (119.97, 113.74)},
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


def with_proxy(keys: dict[str, Any], seed: int) -> dict[str, Any]:
    """Adds the chance of being a woman, given ten signs that each point to the true gender 60% of the time."""
    is_woman = keys["data"]["Gender"] == "Female"
    signs = np.random.default_rng(seed).binomial(10, np.where(is_woman, 0.6, 0.4))
    proxy = expit(logit(is_woman.mean()) + (2 * signs - 10) * np.log(0.6 / 0.4))
    lists = {name: [*keys[name], "proxy"] for name in ("features", "severity_features", "legitimate")}
    return keys | lists | {"data": keys["data"].assign(proxy=proxy)}


def premiums(keys: dict[str, Any]) -> pd.Series:
    return pd.Series(fair.Tariff.of(keys).fit().predict(keys["data"]))


def means_by_gender(keys: dict[str, Any], total: float | None) -> tuple[float, float]:
    """The mean annual premiums of men and of women, after scaling to a total."""
    prices = premiums(keys)
    means = prices.groupby(keys["data"]["Gender"]).mean() * (total / prices.sum() if total else 1)
    return means["Male"], means["Female"]


def paper_total(path: Any) -> float:
    """The paper scales every model but the full GLM to the unaware GLM's total."""
    return premiums(paper_tariff(path) | {"method": "unaware"}).sum()


def table_1(path: Any, learner: str = "glm") -> dict[str, tuple[float, float]]:
    keys, total = paper_tariff(path, learner), paper_total(path)
    return {
        method: means_by_gender(keys | {"method": method}, None if (learner, method) == ("glm", "full") else total)
        for method in PUBLISHED[learner]
    }


def table_1_with_proxy(path: Any, learner: str = "glm", draws: int = 5) -> dict[str, Any]:
    """As means over draws of the proxy. The paper's figures come out only if the proxy is not debiased."""
    keys, total = paper_tariff(path, learner), paper_total(path)
    models = {
        "unaware": {"method": "unaware"},
        "parity": {"method": "conditional_parity", "legitimate": ["proxy"]},
        "conditional_parity": {"method": "conditional_parity"},
    }
    return {
        name: np.mean([means_by_gender(with_proxy(keys, seed) | model, total) for seed in range(draws)], axis=0)
        for name, model in models.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table")
    parser.add_argument("--learner", choices=PUBLISHED, help="by default, both")
    options = parser.parse_args()
    for learner in [options.learner] if options.learner else PUBLISHED:
        for table, published, note in ((table_1, PUBLISHED, ""), (table_1_with_proxy, PUBLISHED_WITH_PROXY, ", proxy")):
            for method, (men, women) in table(options.table, learner).items():
                paper = published[learner][method]
                print(
                    f"{learner:8}{method + note:27}men {men:.2f} (paper {paper[0]:.2f})  "
                    f"women {women:.2f} (paper {paper[1]:.2f})"
                )


if __name__ == "__main__":
    main()
