"""Sobol points against the same code with none: the spread of the premium over seeds, and the time to a CVaR."""

import itertools
import math
import time
import warnings
from collections.abc import Callable
from tempfile import TemporaryDirectory
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import algoins
from algoins.losses import coordinates as roles
from benchmarks.measuring import apart, chosen, in_turns
from benchmarks.simulation import SEVERITY, by_aggregate

SEEDS, SCENARIOS = 40, 131_072
COUNTS = {"tp": 900, "fp": 200, "tn": 3800, "fn": 100}
COSTS = {
    "false_positive": {"severity": {"law": "lognormal", "mean": 100_000, "sd": 25_000}},
    "false_negative": {"severity": {"law": "lognormal", "mean": 500_000, "sd": 150_000}},
}


def contracts() -> dict[str, dict[str, Any]]:
    random = np.random.default_rng(0)
    labels = random.random(18_000) < 0.2
    dates = pd.date_range("2025", periods=12, freq="MS").repeat(1500)
    rows = pd.DataFrame({"date": dates, "label": labels * 1, "score": random.normal(size=len(labels)) + 2.3 * labels})
    terms = {"deductible": 50_000, "limit": 500_000}
    warranty = {"metric": "miss_rate", "guaranteed": 0.12}
    rare = {"deductible": 1_500_000, "limit": 1_000_000}
    return {
        "a million decisions": COSTS | {"model": COUNTS, "exposure": {"decisions": 10**6}, "terms": terms},
        "a warranty": {
            "model": COUNTS,
            "exposure": {"decisions": 10**5},
            "warranty": warranty,
            "false_negative": COSTS["false_negative"],
        },
        "400 decisions": COSTS | {"model": COUNTS, "exposure": {"decisions": 400}},
        "fitted drift": COSTS | {"model": {"scores": rows, "threshold": 1}, "exposure": {"decisions": 18_000}},
        "a rare layer": COSTS | {"model": COUNTS, "exposure": {"decisions": 400}, "terms": rare},
    }


def over_seeds(contract: algoins.Contract) -> tuple[float, float, float]:
    """Return the premium's standard deviation and its reported error, as shares of it, and the median time."""
    found = []
    for seed in range(SEEDS):
        start = time.perf_counter()
        quote = algoins.quote(contract, changes={"pricing.seed": seed, "pricing.scenarios": SCENARIOS})
        found.append((quote.technical_premium, quote.standard_error.technical_premium, time.perf_counter() - start))
    premiums, errors, seconds = np.array(found).T
    return premiums.std(ddof=1) / premiums.mean(), math.sqrt(np.mean(errors**2)) / premiums.mean(), np.median(seconds)


def spreads() -> None:
    for name, keys in contracts().items():
        spread, error, seconds = over_seeds(contract := algoins.Contract.from_dict(keys))
        with mock.patch.object(roles, "coordinates_of", lambda plan: {}):
            plain, _, plain_seconds = over_seeds(contract)
        print(
            f"{name}: {spread:.2%} against {plain:.2%}, which is {spread / plain:.2f}, in "
            f"{seconds / plain_seconds:.2f} "
            f"times the time; the reported error is {error / spread:.2f} times the spread",
            flush=True,
        )


def time_to_accuracy() -> None:
    """Add scenarios until the CVaR of 300 lognormal claims has a root mean square error under 0.5%."""
    for rates, peers in (
        ("observed", {"aggregate": by_aggregate, "prospicio": by_prospicio}),
        ("uncertain", {"aggregate": mixed_by_aggregate}),
    ):
        model = {"tp": 999_900, "fn": 100, "fp": 0, "tn": 1, "rates": rates, "drift": 0}
        keys = {
            "model": model,
            "exposure": {"decisions": 3_000_000, "prevalence": 1},
            "false_negative": {"severity": SEVERITY},
        }
        contract, truth = algoins.Contract.from_dict(keys), peers["aggregate"]()

        def cvar(scenarios: int, seed: int = 0, contract: algoins.Contract = contract) -> float:
            return algoins.cvar(
                algoins.simulate(contract.with_changes({"pricing": {"scenarios": scenarios, "seed": seed}})).insured
            )

        sizes = itertools.count(2048, 2048)
        needed = next(
            size for size in sizes if np.mean([(cvar(size, seed) / truth - 1) ** 2 for seed in range(400)]) < 0.005**2
        )
        ours, *theirs = in_turns(lambda: cvar(needed), *peers.values())  # noqa: B023
        others = "; ".join(
            f"{name} {run}, {run.answer / truth - 1:+.2%}" for name, run in zip(peers, theirs, strict=True)
        )
        print(f"Rates {rates}: {needed:,} scenarios, {ours}; {others}")


def mixed_by_aggregate() -> float:
    from aggregate import build

    return build(f"agg Claims 301.5 claims sev lognorm 100000 cv 1.5 mixed gamma {100.5**-0.5}").tvar(0.99)


def by_prospicio() -> float:
    from prospicio import aggregate, distributions

    severity, _ = distributions.Grid.rounding(distributions.Lognormal.from_mean_cv(100_000, 1.5), 4000, 2**13)
    return float(aggregate.fft(distributions.Poisson(300), severity, 2**14)[0].tvar(0.99))


def many_segments() -> None:
    for scenarios in (100_000, 16_384):
        run = apart(to_a_page, scenarios)
        print(f"200 segments to a page, at {scenarios:,} scenarios: {run}, with a standard error of {run.answer:.2%}")


def to_a_page(scenarios: int) -> Callable[[], float]:
    segments = [{"name": f"Part {number}", "decisions": 1000 + number} for number in range(200)]

    def work() -> float:
        quote = algoins.quote(COSTS | {"model": COUNTS, "segments": segments, "pricing": {"scenarios": scenarios}})
        with TemporaryDirectory() as folder:
            algoins.save(quote, f"{folder}/quote.html")
        return quote.standard_error.technical_premium / quote.technical_premium

    return work


def main() -> None:
    with warnings.catch_warnings(action="ignore"):  # the peers' own
        for job in chosen(jobs := {"spreads": spreads, "accuracy": time_to_accuracy, "segments": many_segments}):
            jobs[job]()
