"""Tables 2, 4 and 8 of Lindholm, Richman, Tsanakas and Wüthrich, for docs/reproductions.md.

    python examples/missing_attribute.py [--pg15 pg15training.csv.gz]

Each is the KL divergence from the true price, times 1,000, as a mean over data seeds.
"""

import argparse

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from algoins import fair

#: The settings, and the chance that gender is blank: for young smokers, and for the others.
CASES = {
    "plain": ({"network": "plain"}, 0, 0),
    "multi-output": ({"network": "multi_output"}, 0, 0),
    "multi-task": ({}, 0, 0),
    "multi-task, unaware loss": ({"loss": "unaware"}, 0, 0),
    **{
        f"{name}, {young:.0%} blank": (keys, young, 0.7)
        for young in (0.7, 0.8, 0.9)
        for name, keys in (("naive", {"network": "plain"}), ("multi-task", {}), ("mixture", {"loss": "mixture"}))
    },
}
#: For the best-estimate price and the discrimination-free one, where the paper gives a number.
PUBLISHED = {
    "plain": (0.2204, 0.1748),
    "multi-output": (0.2567, 0.1885),
    "multi-task": (0.2823, 0.2323),
    "multi-task, unaware loss": (0.3070, None),
    "naive, 70% blank": (None, 0.5532),
    "naive, 80% blank": (None, 0.8153),
    "naive, 90% blank": (None, 0.9306),
    "multi-task, 70% blank": (None, 0.3042),
    "multi-task, 80% blank": (None, 0.3698),
    "multi-task, 90% blank": (None, 0.3750),
}


def divergence(truth: pd.Series, price: np.ndarray) -> float:
    return 1000 * float(np.mean(price - truth - truth * np.log(price / truth)))


def synthetic(case: str, seed: int) -> tuple[float, float]:
    keys, young, others = CASES[case]
    people = fair.health_portfolio(random_state=seed)
    chance = np.where((people["smoker"] == "yes") & (people["age"] <= 45), young, others)
    seen = people.assign(gender=people["gender"].mask(np.random.default_rng([seed, 1]).random(len(people)) < chance))
    model = fair.MultiTask("gender", ["age", "smoker"], task="frequency", balance="none", random_state=seed, **keys)
    prices = model.fit(seen, people["claims"]).predict_all(people)
    own = np.where(people["gender"] == "female", prices["best_estimate female"], prices["best_estimate male"])
    free = divergence(people["discrimination_free"], prices["discrimination_free"])
    return divergence(people["best_estimate"], own), free


def motor(path: str) -> None:
    policies = pd.read_csv(path).iloc[21:]
    blanked = policies.assign(Gender=policies["Gender"].mask(np.random.default_rng(0).random(len(policies)) < 0.7))
    features = ["Age", "Bonus", "Group1", "Density", "Type", "Category", "Occupation"]

    def prices(rows: pd.DataFrame, network: str) -> np.ndarray:
        model = fair.MultiTask("Gender", features, task="frequency", network=network)
        return model.fit(rows, rows["Numtppd"], rows["Exppdays"] / 365).predict(policies)

    complete, *others = Parallel(-1)(
        delayed(prices)(*case) for case in ((policies, "multi_task"), (blanked, "multi_task"), (blanked, "plain"))
    )
    for name, price in zip(("multi-task", "naive"), others, strict=True):
        print(
            f"pg15training, 70% blank, {name}: prices differ from complete data's by "
            f"{np.abs(price - complete).mean() / complete.mean():.1%} of the mean"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--pg15")
    options = parser.parse_args()
    for case in CASES:
        best, free = np.mean(Parallel(-1)(delayed(synthetic)(case, seed) for seed in range(options.seeds)), axis=0)
        paper = [f"(paper {figure:.3f})" if figure else "" for figure in PUBLISHED.get(case, (None, None))]
        print(f"{case:26} best-estimate {best:.3f} {paper[0]:15}discrimination-free {free:.3f} {paper[1]}", flush=True)
    if options.pg15:
        motor(options.pg15)


if __name__ == "__main__":
    main()
