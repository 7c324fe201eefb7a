"""A book of three vendors' models at twelve clients, and what a thirteenth client would add.

    python examples/vendor_book.py [--out book.html]

The counts and costs are illustrative.
"""

import argparse
from typing import Any

import algoins

VENDORS = {
    "Imaging": {"tp": 164, "fn": 15, "fp": 690, "tn": 6960, "drift": 0.4},
    "Lending": {"tp": 2900, "fn": 310, "fp": 2400, "tn": 15_000, "drift": 0.2},
    "Fraud": {"tp": 410, "fn": 52, "fp": 800, "tn": 39_000, "drift": 0.3},
}


def client(vendor: str, number: int) -> dict[str, Any]:
    return {
        "name": f"{vendor} client {number}",
        "model": VENDORS[vendor] | {"family": vendor},
        "exposure": {"decisions": 20_000 * number, "prevalence": 0.02},
        "false_negative": {"severity": {"law": "lognormal", "mean": 80_000, "sd": 120_000}, "claim_rate": 0.2},
        "terms": {"deductible": 10_000, "limit": 1_000_000},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out")
    options = parser.parse_args()
    contracts = [client(vendor, number) for vendor in VENDORS for number in range(1, 5)]
    for correlation in (0, 0.9, 0.5):
        book = algoins.price_book(contracts, correlation, candidate=client("Imaging", 5))
        print(
            f"Correlation {correlation:3}: CVaR {book.cvar:,.0f}, "
            f"and the candidate adds {book.candidate.added_capital:,.0f} of capital"
        )
    if options.out:
        algoins.save(book, options.out)


if __name__ == "__main__":
    main()
