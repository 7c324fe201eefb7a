"""A million scenarios against a hundred thousand, under every formulation and objective."""

from functools import partial
from itertools import product

import algoins
from benchmarks.measuring import extra_megabytes, in_turns
from benchmarks.premiums import loss_table


def main() -> None:
    small, large = loss_table(100_000, 10), loss_table(1_000_000, 10)
    mean = small.sum(axis=1).mean()
    objectives = {
        "min_cvar": {"max_total_premium": 1.3 * mean},
        "target_cvar": {"target_cvar": mean / 2},
        "cost_of_capital": {},
    }
    for pooled, formulation, objective in product((False, True), ("nominal", "box", "polyhedral"), objectives):
        settings = algoins.PricingSettings(
            confidence=0.95, pooled=pooled, formulation=formulation, objective=objective, **objectives[objective]
        )
        works = [partial(algoins.solve_premiums, losses, settings) for losses in (small, large)]
        before, after = in_turns(*works, rounds=2)
        memory = extra_megabytes(works[1]) / (large.nbytes / 1e6)
        print(
            f"{'pooled' if pooled else 'apart':7}{formulation:11}{objective:16}{after!s:9}"
            f"{after.seconds / before.seconds:5.1f} times the time, {memory:.2f} tables of memory",
            flush=True,
        )
