"""A layer with reinstatements against gemact, and the time that layers take."""

import math
import warnings
from functools import partial

import algoins
from benchmarks.measuring import check_agreement, in_turns
from benchmarks.simulation import SEVERITY, TRIAGE

PRICES = [1.0, 0.5]


def ours() -> float:
    contract = {
        "model": {"tp": 9999, "fn": 1, "fp": 0, "tn": 1, "rates": "observed"},
        "exposure": {"decisions": 200_000, "prevalence": 1},
        "false_negative": {"severity": SEVERITY},
        "layers": [{"attachment": 300_000, "limit": 500_000, "reinstatements": PRICES}],
        "pricing": {"cost_of_capital": 0},
    }
    return algoins.quote(contract).technical_premium


def by_gemact() -> float:
    import gemact
    import numpy as np
    import twiggy

    twiggy.emitters.clear()  # its log
    layer = gemact.Layer(deductible=300_000, cover=500_000, n_reinst=2, reinst_percentage=np.array(PRICES))
    model = gemact.LossModel(
        frequency=gemact.Frequency("poisson", {"mu": 20}),
        severity=gemact.Severity("lognormal", {"shape": math.sqrt(math.log(3.25)), "scale": 1e5 / math.sqrt(3.25)}),
        policystructure=gemact.PolicyStructure(layers=layer),
        aggr_loss_dist_method="fft",
        sev_discr_method="massdispersal",
        n_sev_discr_nodes=2**10,
        n_aggr_dist_nodes=2**16,
    )
    return float(model.pure_premium_dist[0])


def main() -> None:
    with warnings.catch_warnings(action="ignore"):  # the peer's own
        own, theirs = in_turns(ours, by_gemact, rounds=3)
    check_agreement(own.answer, theirs.answer, 0.01)
    print(f"Two reinstatements: {own.answer:,.0f} in {own}; gemact's FFT {theirs.answer:,.0f} in {theirs}")
    layers = [{"attachment": 50_000 + 200_000 * number, "limit": 200_000} for number in range(5)]

    def quote(count: int, decisions: int) -> partial[object]:
        keys = TRIAGE | {"terms": {}, "layers": layers[:count], "exposure": {"decisions": decisions}}
        return partial(algoins.quote, algoins.Contract.from_dict(keys))

    for decisions in (100, 10**4, 10**9):
        one, five = in_turns(quote(1, decisions), quote(5, decisions), rounds=5)
        print(f"{decisions:,} decisions: one layer {one}, five {five}: {five.seconds / one.seconds:.2f} times")
