"""Price fourteen radiologists and a model on the same mammograms, and derive the interpretability credit.

    python examples/radiologists.py nyu_mammography_reader_study.csv [--out theta.html]

The table is the reader study in Stadnick and others, "Meta-repository of screening mammography classifiers":
see docs/data.md.
"""

import argparse

import numpy as np
import pandas as pd

import algoins

COSTS = {
    "exposure": {"decisions": 10_000, "prevalence": 0.005},
    "false_positive": {"severity": {"law": "lognormal", "mean": 100_000, "sd": 25_000}, "claim_rate": 0.001},
    "false_negative": {"severity": {"law": "lognormal", "mean": 500_000, "sd": 150_000}, "claim_rate": 0.1},
}
#: A reader's call counts as positive above this stated chance of malignancy.
READER_THRESHOLD = 0.02


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table")
    parser.add_argument("--model", default="AI_GMIC_top5_POM")
    parser.add_argument("--out")
    options = parser.parse_args()

    table = pd.read_csv(options.table)
    readers = [
        algoins.evaluate(table["label"], table[name]).at(READER_THRESHOLD) for name in table.filter(like="Reader")
    ]
    # The mean reader, not the sum: all of them read the same cases, which are evidence only once.
    human = {name: round(np.mean([getattr(reader, name) for reader in readers])) for name in ("tp", "fp", "tn", "fn")}
    model = {"scores": table, "score": options.model, "threshold": "optimal"}
    for name, evidence in (("Radiologists", human), (options.model, model)):
        quote = algoins.quote(COSTS | {"model": evidence})
        print(
            f"{name:18} sensitivity {quote.sensitivity:.0%}  specificity {quote.specificity:.0%}  "
            f"CVaR {quote.ground_up.cvar:11,.0f}  premium {quote.technical_premium:10,.0f}"
        )

    contract = COSTS | {"name": "Mammography", "model": model, "interpretability": {"theta": 0, "human": human}}
    sweep = algoins.sweep(contract, {"interpretability.theta": [0, 0.1, 0.2, 0.3, 0.5]})
    for row in sweep.rows:
        line = row.quote.interpretability
        print(f"θ = {line.theta:3}: credit {line.credit:5.1%}, premium {row.quote.technical_premium:,.0f}")
    if options.out:
        algoins.save(sweep, options.out)


if __name__ == "__main__":
    main()
