"""Audit a tariff that only leaves gender out, and compare its replacements. It needs no download.

python examples/fair_prices.py [--out compare.html]
"""

import argparse

import algoins
from algoins import fair


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out")
    options = parser.parse_args()
    policies = fair.motor_portfolio()
    tariff = {
        "data": policies,
        "protected": ["gender"],
        "features": ["age", "power", "region"],
        "legitimate": ["age", "region"],
        "exposure": "years",
        "claims": "claims",
        "cost": "cost",
    }
    priced = policies.drop(columns="true_price").assign(
        premium=fair.Tariff.of(tariff | {"method": "unaware"}).fit().predict(policies)
    )
    audit = fair.audit(priced, "premium", "gender", exposure="years", loss="cost")
    print(
        f"Without gender, the disparate impact is {audit.disparate_impact:.2f}: {audit.proxies[0].feature} reveals it."
    )
    comparison = fair.compare(tariff)
    for row in comparison.rows:
        print(f"{row.method:20} Gini {row.gini:.3f}  disparate impact {row.disparate_impact:.2f}")
    if options.out:
        algoins.save(comparison, options.out)


if __name__ == "__main__":
    main()
