"""Fit the penalties for court filings with invented citations, and price a law firm's cover from them.

The table is Damien Charlotin's AI Hallucination Cases, with a `date` and a `penalty` in US dollars for each case.
"""

import argparse

import algoins

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("table", help="ai_sanctions.csv, as docs/data.md describes it")
parser.add_argument("--out", default="ai_sanctions.html")
arguments = parser.parse_args()

fit = algoins.fit_claims(arguments.table, "penalty")
low, high = fit.interval
print(
    f"Of {fit.claims} penalties, the largest is {fit.largest:,.0f}. The mean is {fit.mean:,.0f}, from {low:,.0f} "
    f"to {high:,.0f}."
)

# Only the costs are real. The error rate and the claim rate are made up, and the price follows both.
penalties = {"law": "empirical", "file": arguments.table, "column": "penalty"}
invented = {"name": "Invented citation", "seen": 12, "caught": 0.9, "claim_rate": {"mean": 0.05, "sd": 0.03}}
contract = {
    "name": "A law firm's drafting assistant",
    "model": {"cases": 400},
    "exposure": {"decisions": 20_000},
    "errors": [invented | {"severity": penalties}],
    "terms": {"deductible": 2500, "limit": 500_000},
}
quote = algoins.quote(contract)
as_seen = algoins.quote(contract, changes={"errors.0.severity.tail": "none", "errors.0.severity.within": 1})
print(
    f"The premium is {quote.gross_premium:,.0f}. With no penalty above the largest seen, it is "
    f"{as_seen.gross_premium:,.0f}."
)
print(
    "These are only the penalties that courts set. They say little of legal fees, lost clients or other uses of "
    "a model."
)
algoins.save(quote, arguments.out)
