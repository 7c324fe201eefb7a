"""What an endorsement takes beside a quote, and how far its premium follows the seed."""

from datetime import date, timedelta
from functools import partial

import numpy as np

import algoins
from benchmarks.measuring import in_turns

FEW_CLAIMS = {
    "model": {"tp": 180, "fp": 40, "tn": 1760, "fn": 20},
    "exposure": {"decisions": 3000, "start": date(2027, 1, 1)},
    "false_negative": {"severity": {"law": "lognormal", "mean": 20_000, "sd": 40_000}, "claim_rate": 0.3},
    "written": {"premium": 100_000},
}
MANY_CLAIMS = FEW_CLAIMS | {
    "exposure": {"decisions": 300_000, "start": date(2027, 1, 1)},
    "false_positive": {"severity": {"law": "gamma", "mean": 500, "sd": 400}},
}


def endorsed(policy: algoins.Quote, number: int) -> algoins.Quote:
    """Raise the deductible once more, eleven days after the last time."""
    return algoins.endorse(policy, date(2027, 1, 1) + timedelta(11 * number), {"terms.deductible": 100 * number}).quote


def main() -> None:
    for name, keys in (("nine claims", FEW_CLAIMS), ("thousands of claims", MANY_CLAIMS)):
        policy, ratios = algoins.quote(keys), []
        for number in range(1, 31):
            if number in (1, 3, 30):
                quote, endorsement = in_turns(partial(algoins.quote, keys), partial(endorsed, policy, number), rounds=3)
                ratios.append(f"{endorsement.seconds / quote.seconds:.1f} (number {number})")
            policy = endorsed(policy, number)
        print(f"With {name}, an endorsement takes this many quotes' time: {', '.join(ratios)}")

    charges = []
    for seed in range(20):
        policy = algoins.quote(FEW_CLAIMS, changes={"pricing.seed": seed, "terms.limit": 50_000})
        first = algoins.endorse(policy, "2027-04-01", {"terms.limit": 200_000})
        second = algoins.endorse(first.quote, "2027-10-01", {"terms.deductible": 2000})
        charges.append([first.additional_premium, second.additional_premium])
    for name, mean, sd in zip(
        ("A higher limit", "Then a deductible"), np.mean(charges, 0), np.std(charges, 0), strict=True
    ):
        print(f"{name}, on a premium of 100,000: {mean:,.0f}, with a standard deviation over seeds of {sd:,.0f}")
