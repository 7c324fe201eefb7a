"""The claims model against aggregate's FFT and gemact's Monte Carlo, and against itself at 10⁹ decisions."""

import math
import warnings
from functools import partial

import numpy as np
import pandas as pd

import algoins
from benchmarks.measuring import check_agreement, extra_megabytes, in_turns

SEVERITY = {"law": "lognormal", "mean": 100_000, "sd": 150_000}
TRIAGE = {
    "model": {"tp": 66, "fp": 3, "tn": 106, "fn": 2},
    "false_positive": {"severity": SEVERITY},
    "false_negative": {"severity": {"law": "pareto", "minimum": 200_000, "alpha": 2.5}},
    "terms": {"deductible": 20_000, "limit": 1_000_000},
}


def ours() -> float:
    contract = {
        "model": {"tp": 9999, "fn": 1, "fp": 0, "tn": 1, "rates": "observed"},
        "exposure": {"decisions": 3_000_000, "prevalence": 1},
        "false_negative": {"severity": SEVERITY},
    }
    return algoins.cvar(algoins.simulate(contract).insured, 0.99)


def by_aggregate() -> float:
    from aggregate import build

    return build("agg Claims 300 claims sev lognorm 100000 cv 1.5 poisson").tvar(0.99)


def by_gemact() -> float:
    import gemact
    import twiggy

    twiggy.emitters.clear()  # its log
    shape = {"shape": math.sqrt(math.log(3.25)), "scale": 100_000 / math.sqrt(3.25)}
    model = gemact.LossModel(
        frequency=gemact.Frequency("poisson", {"mu": 300}),
        severity=gemact.Severity("lognormal", shape),
        aggr_loss_dist_method="mc",
        n_sim=100_000,
        random_state=1,
    )
    return algoins.cvar(model.dist[0].nodes, 0.99)


def amounts_against_lognormal() -> None:
    random = np.random.default_rng(0)
    labels = random.random(100_000) < 0.2
    rows = pd.DataFrame(
        {"label": labels, "score": random.normal(2 * labels), "amount": random.lognormal(7, 0.8, len(labels))}
    )
    keys = TRIAGE | {"model": {"scores": rows, "threshold": 0.5}, "exposure": {"decisions": 1000}}
    laws = {"law": "amounts", "column": "amount", "factor": 100}, SEVERITY
    contracts = (algoins.Contract.from_dict(keys | {"false_negative": {"severity": law}}) for law in laws)
    amounts, lognormal = in_turns(*(partial(algoins.quote, contract) for contract in contracts), rounds=15)
    print(f"A quote by amounts {amounts}, by a lognormal {lognormal}: {amounts.seconds / lognormal.seconds:.2f} times")


def main() -> None:
    amounts_against_lognormal()
    with warnings.catch_warnings(action="ignore"):  # the peers' own
        for name, peer, rounds in (("aggregate", by_aggregate, 25), ("gemact", by_gemact, 4)):
            fast, slow = in_turns(ours, peer, rounds=rounds)
            check_agreement(fast.answer, slow.answer, 0.01)
            print(
                f"300 claims: {fast}, {extra_megabytes(ours):.0f} MB; {name} {slow}, {extra_megabytes(peer):.0f} MB; "
                f"{slow.seconds / fast.seconds:.1f} times as fast"
            )
    works = [partial(algoins.simulate, TRIAGE | {"exposure": {"decisions": count}}) for count in (10**4, 10**9)]
    few, many = in_turns(*works)
    memory = " and ".join(f"{extra_megabytes(work):.0f} MB" for work in works)
    print(f"10⁴ decisions {few}, 10⁹ decisions {many}: {many.seconds / few.seconds:.2f} times the time; {memory}")
