"""A change to a contract with an optimal threshold, against its first quote."""

import time

import numpy as np

import algoins
from benchmarks.simulation import TRIAGE

CHANGES = {"expenses.fixed": 100.0, "pricing.cost_of_capital": 0.01, "terms.deductible": 1000.0}


def main() -> None:
    random = np.random.default_rng(0)
    labels = random.random(20_000) < 0.2
    model = {"scores": {"label": labels, "score": random.normal(size=len(labels)) + 2 * labels}, "threshold": "optimal"}
    contract = algoins.Contract.from_dict(TRIAGE | {"model": model, "exposure": {"decisions": 10_000}})
    algoins.quote(contract)  # so that the first quote pays for no import

    def seconds(changes: dict[str, float]) -> float:
        start = time.perf_counter()
        pricer.quote(contract, changes=changes)
        return time.perf_counter() - start

    pricer = algoins.Pricer()
    print(f"The first quote: {(first := seconds({})):.3g} s")
    for key, value in CHANGES.items():
        later = np.median([seconds({key: value * step}) for step in range(1, 8)])
        print(f"New {key}: {later:.3g} s, {first / later:.0f} times as fast")
