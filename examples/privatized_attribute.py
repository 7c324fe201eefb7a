"""The experiments of Zhang, Liu and Shi on privatized attributes, for docs/reproductions.md.

    python examples/privatized_attribute.py [--us us_health_insurance.csv]

The test loss is the mean squared error of a group's own model at the true group. The price error is the root mean
squared gap to the discrimination-free price fitted on true attributes, as a share of its mean.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from algoins import fair

KEEPS = (0.9, 0.8, 0.7)
NAIVE = {"naive": {"keep": 1.0}}
LINEAR = {"corrected": {}, "mixture": {"correction": "mixture"}, **NAIVE}
NETWORK = {"guarded": {"correction": "weights"}, "mean mixing": {}, "mixture": {"correction": "mixture"}, **NAIVE}
SMALL = {"corrected": {}, "ridge": {"ridge": True}, **NAIVE}


def figures(
    train: pd.DataFrame, test: pd.DataFrame, features: list[str], learner: str, cases: dict[str, Any], seed: int
) -> Any:
    """The test loss with true attributes, then the test loss and the price error of each case at each keep."""

    def fitted(rows: pd.DataFrame, **keys: Any) -> tuple[float, np.ndarray]:
        settings = {
            "learner": learner,
            "loss": "squared",
            "ridge": False,
            "balance": "none",
            "random_state": seed,
        } | keys
        model = fair.Privatized("gender", features, **settings).fit(rows, rows["cost"])
        groups = model.predict_groups(test)
        own = np.where(test["gender"] == "female", groups["female"], groups["male"])
        return float(np.mean((own - test["cost"]) ** 2)), groups.to_numpy() @ model.groups_.shares

    loss, truth = fitted(train)
    results = []
    for keep in KEEPS:
        noisy = train.assign(gender=fair.privatize(train[["gender"]], "gender", keep, seed + 1000)["gender"].to_numpy())
        runs = [fitted(noisy, **{"keep": keep} | keys) for keys in cases.values()]
        results.append([(own, 100 * np.sqrt(np.mean((price - truth) ** 2)) / truth.mean()) for own, price in runs])
    return loss, results


def simulated(seed: int, learner: str) -> Any:
    train, test = fair.cost_portfolio(5000, seed), fair.cost_portfolio(20_000, 10_000 + seed)
    if learner == "glm":
        return figures(train, test, ["age", "smoker", "young"], learner, LINEAR, seed)
    return figures(train, test, ["age", "smoker"], learner, NETWORK, seed)


def health(seed: int, path: str, transformed: bool) -> Any:
    people = pd.read_csv(path).rename(columns={"sex": "gender", "charges": "cost"}).sample(frac=1, random_state=seed)
    features, cut = ["age", "bmi", "children", "smoker", "region"], round(0.8 * len(people))
    if transformed:
        encoded = fair.FeatureEncoder.fit(people[:cut], people["cost"][:cut], features, random_state=seed).transform(
            people
        )
        people, features = people.join(encoded), list(encoded)
    return figures(people[:cut], people[cut:], features, "glm", SMALL, seed)


def show(title: str, cases: dict[str, Any], runs: list[Any], unit: float = 1) -> None:
    print(f"{title}: {np.mean([run[0] for run in runs]) / unit:,.1f} with true attributes")
    for name, (losses, errors) in zip(cases, np.mean([run[1] for run in runs], axis=0).transpose(1, 2, 0), strict=True):
        print(
            f"  {name:12} loss {' / '.join(f'{loss / unit:,.1f}' for loss in losses)}  price error "
            f"{' / '.join(f'{error:.1f}' for error in errors)}%",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--us")
    options = parser.parse_args()
    for transformed in (False, True) if options.us else ():
        runs = Parallel(-1)(delayed(health)(seed, options.us, transformed) for seed in range(20))
        show(f"US health, {'transformed' if transformed else 'raw'} features, in millions", SMALL, runs, 1e6)
    for learner, cases, seeds in (("glm", LINEAR, 20), ("network", NETWORK, 10)):
        show(f"Simulation, {learner}", cases, Parallel(-1)(delayed(simulated)(seed, learner) for seed in range(seeds)))


if __name__ == "__main__":
    main()
