"""The experiments of Grari, Charpentier and Detyniecki, for docs/reproductions.md: held-out means over seeds.

    python examples/adversarial_prices.py [--pg15 pg15training.csv.gz] [--belgium beMTPL97.csv.gz]

docs/data.md says where the tables come from.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from algoins import fair

PUBLISHED = {
    "Red car": "The paper plots the autoencoder as more accurate than the two steps at every p-rule.",
    "pg15training, outcome": "The paper's best p-rule is 0.975, and its FairQuant falls from 0.00146 to 0.00017.",
}

Figures = dict[str, dict[str, float]]


def judged(
    models: dict[str, Any], rows: pd.DataFrame, target: str, seed: int, measure: Callable[..., dict[str, float]]
) -> Figures:
    held_out = np.random.default_rng(seed).random(len(rows)) < 0.2
    train, test = rows[~held_out], rows[held_out]
    exposure = train["years"] if target == "claims" else None
    return {
        name: measure(test, model.set_params(random_state=seed).fit(train, train[target], exposure).predict(test))
        for name, model in models.items()
    }


def red_car(seed: int, _: None) -> Figures:
    keys = {
        "task": "outcome",
        "vehicle": ["colour", "speed"],
        "area": ["salary"],
        "linear": True,
        "steps": 1000,
        "batch": 2048,
        "rate": 0.005,
    }
    models = {
        f"{architecture}, λ = {weight}": fair.Adversarial(
            "gender", ["age", "colour", "speed", "salary"], architecture=architecture, fairness_weight=weight, **keys
        )
        for architecture, weight in (("autoencoder", 0), ("autoencoder", 10), ("two_step", 10))
    }

    def measure(test: pd.DataFrame, prices: Any) -> dict[str, float]:
        return {
            "accuracy": np.mean((prices > 0.5) == test["accident"]),
            "p-rule": fair.p_rule(prices > 0.5, test["gender"]),
        }

    return judged(models, fair.red_car_portfolio(random_state=seed), "accident", seed, measure)


def french_motor(seed: int, path: str, task: str) -> Figures:
    rows = pd.read_csv(path).iloc[21:]
    years = rows["Exppdays"] / 365
    rows = rows.assign(
        years=years,
        log_years=np.log(years),
        log_age=np.log(rows["Age"]),
        log_value=np.log(rows["Value"]),
        claims=rows["Numtppd"],
        had=rows["Numtppd"] > 0,
    )
    vehicle = ["Type", "Category", "Group1", "log_value"]
    features = [
        "CalYear",
        "Occupation",
        "Age",
        "log_age",
        "Bonus",
        "Poldur",
        "Adind",
        "Group2",
        "Density",
        *vehicle,
    ] + ["log_years"] * (task == "outcome")
    models = {
        f"λ = {weight}": fair.Adversarial(
            "Gender", features, task=task, vehicle=vehicle, area=["Density"], fairness_weight=weight
        )
        for weight in (0, 30, 100, 150)
    }
    models["quantile repair"] = fair.QuantileRepair("Gender", features, task=task, learner="xgboost")

    def measure(test: pd.DataFrame, prices: Any) -> dict[str, float]:
        gender, truth = test["Gender"], test["had" if task == "outcome" else "claims"]
        figures = {"Gini": fair.normalized_gini(truth, prices * (1 if task == "outcome" else test["years"]))}
        if task == "outcome":
            figures["p-rule"] = fair.p_rule(fair.flag_highest(prices, truth.mean()), gender)
        return figures | {
            "mean ratio": fair.disparate_impact(prices, gender),
            "FairQuant": fair.fair_quant(prices, gender),
            "RDC": fair.hgr_rdc(prices, gender),
        }

    return judged(models, rows, "had" if task == "outcome" else "claims", seed, measure)


def belgian_motor(seed: int, path: str) -> Figures:
    rows = pd.read_csv(path)
    rows = rows.assign(years=rows["expo"], claims=rows["nclaims"], east=rows["long"], north=rows["lat"])
    place, vehicle = ["long", "lat"], ["power", "agec", "fuel"]
    features = ["coverage", "ageph", "sex", "bm", "use", "fleet", *vehicle]
    models = {
        f"location {name}, λ = {weight}": fair.Adversarial(
            place, features + area, task="frequency", vehicle=vehicle, area=area, fairness_weight=weight
        )
        for name, area, weights in (("in", ["east", "north"], (0, 0.3, 0.6)), ("dropped", [], (0, 0.3)))
        for weight in weights
    }
    models["quantile repair"] = fair.QuantileRepair(place, features, task="frequency", learner="xgboost")

    def measure(test: pd.DataFrame, prices: Any) -> dict[str, float]:
        return {
            "Gini": fair.normalized_gini(test["claims"], prices * test["years"]),
            "RDC": fair.hgr_rdc(prices, test[place]),
        }

    return judged(models, rows, "claims", seed, measure)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--pg15")
    parser.add_argument("--belgium")
    options = parser.parse_args()
    studies: dict[str, tuple[Any, ...]] = {"Red car": (red_car, None)}
    if options.pg15:
        studies |= {f"pg15training, {task}": (french_motor, options.pg15, task) for task in ("outcome", "frequency")}
    if options.belgium:
        studies["beMTPL97"] = belgian_motor, options.belgium
    for title, (study, *arguments) in studies.items():
        runs = Parallel(-1)(delayed(study)(seed, *arguments) for seed in range(options.seeds))
        by_model = pd.concat([pd.DataFrame(run).T for run in runs]).groupby(level=0, sort=False)
        table = by_model.mean().map("{:.4f}".format) + by_model.sem().map(" ± {:.4f}".format)
        print(f"{title}, with standard errors\n{table.to_string()}\n{PUBLISHED.get(title, '')}\n", flush=True)


if __name__ == "__main__":
    main()
