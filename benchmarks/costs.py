"""The cost of a claim: fitted listings against real claims, quotes tested in money, and the time that a fit takes."""

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import algoins
from benchmarks.measuring import chosen, in_turns

SETS = {
    "general_liability.csv": "Loss",
    "injury_australia.csv.gz": "AggClaim",
    "injury_us.csv": "LOSS",
    "motor_belgium.csv": "Loss",
    "motor_italy.csv": "UltimateCost",
    "fire_denmark.csv": "Loss",
    "fire_norway.csv.gz": "Loss",
    "interruption_france.csv": "TotalCost",
    "marine_france.csv": "ClaimCharge",
    "data_breaches.csv": "Individuals.Affected",
}
#: The claims in a listing, the percentile at which it is capped, and the claims to be priced.
ROWS = ((10, 1, 20), (20, 1, 20), (40, 0.85, 20), (100, 1, 20), (100, 1, 100), (400, 0.97, 100))
LISTINGS = 40
#: The tolerance of each market's forecasts.
MARKETS = {"belgium": 6.1, "france": 5.7, "pjm": 2.9}


def sums_of(claims: int, severity: dict[str, Any], limit: float, scenarios: int = 10_000) -> dict[str, Any]:
    """Return a contract in which every decision is a claim."""
    return {
        "model": {"cases": 1, "rates": "observed"},
        "exposure": {"decisions": claims},
        "errors": [{"name": "Claim", "seen": 1, "severity": severity}],
        "terms": {"limit": limit},
        "pricing": {"scenarios": scenarios},
    }


def listings_of(path: Path, listed: int, share: float, claims: int, listings: int = LISTINGS) -> pd.DataFrame:
    costs, random = pd.read_csv(path)[SETS[path.name]].to_numpy(dtype=float), np.random.default_rng(listed)
    costs = costs[costs > 0]
    limit, cap = np.quantile(costs, [0.998, share])
    real, found = np.minimum(random.choice(costs, (20_000, claims)), limit).sum(axis=1), []
    for _ in range(listings):
        law = {"law": "empirical", "values": np.minimum(random.choice(costs, listed), cap)}
        law |= {"limit": cap} if share < 1 else {}
        quoted = algoins.simulate(sums_of(claims, law, limit)).insured
        bound = algoins.value_at_risk(quoted)
        found.append([np.mean(real > bound), bound / algoins.value_at_risk(real), quoted.mean() / real.mean()])
    return pd.DataFrame(found, columns=["exceeded", "bound", "mean"])


def listings(folder: Path) -> None:
    for listed, share, claims in ROWS:
        found = pd.concat(
            Parallel(2)(delayed(listings_of)(folder / "claims" / name, listed, share, claims) for name in SETS)
        )
        print(
            f"{listed} claims{f' capped at {share:.0%}' * (share < 1)}, for {claims} more: the 99% VaR is exceeded in "
            f"{found.exceeded.mean():.1%}; it is {found.bound.median():.2f} times the true one, and the mean is "
            f"{found['mean'].median():.2f} times",
            flush=True,
        )


def dated_contracts(folder: Path, **keys: Any) -> dict[str, dict[str, Any]]:
    """`keys` are added to each severity."""

    def forecasts(model: dict[str, Any], tolerance: Any) -> dict[str, Any]:
        errors = [{"name": "Beyond", "over": tolerance, "under": tolerance, "severity": {"law": "excess"} | keys}]
        return {"model": model, "errors": errors}

    contracts = {}
    for market, tolerance in MARKETS.items():
        rows = pd.read_csv(folder / f"money/power_{market}.csv.gz")
        for forecast in rows.columns[2:]:
            model = {"scores": rows, "label": "price", "prediction": forecast, "date": "hour", "period": "month"}
            contracts[f"{market}, {forecast}"] = forecasts(model, tolerance)
    houses = {"scores": folder / "outcomes/house_prices.csv", "label": "price", "prediction": "estimate"}
    contracts["houses"] = forecasts(houses | {"date": "sold", "period": "quarter"}, "10%")
    monthly = {"date": "issued", "period": "month"}
    loans = pd.read_csv(folder / "money/loans.csv.gz").query("issued >= '2008'")
    contracts["loans"] = {
        "model": {"scores": loans, "label": "charged_off", "score": "score", "threshold": 15} | monthly,
        "false_negative": {"severity": {"law": "amounts", "column": "loss"} | keys},
    }
    return {name: contract | {"exposure": {"decisions": 1}} for name, contract in contracts.items()}


def periods_of(name: str, contract: dict[str, Any]) -> pd.DataFrame:
    """Each period has at least three before it. The pinball loss is over the mean loss for as many decisions."""
    found = pd.DataFrame(map(vars, algoins.backtest(contract, out_of_time=True).rows[1:]))
    usual = found.decisions * found.loss.sum() / found.decisions.sum()
    gap = (found.loss - found.value_at_risk) / usual
    return found.assign(name=name, pinball=np.maximum(0.99 * gap, -0.01 * gap), quoted=found["mean"] / usual)


def in_money(folder: Path) -> None:
    for title, keys in (
        ("As seen", {"tail": "none", "within": 1}),
        ("With the tail", {"within": 1}),
        ("By default", {}),
    ):
        found = pd.concat(Parallel(2)(delayed(periods_of)(*each) for each in dated_contracts(folder, **keys).items()))
        print(
            f"{title}: the 99% VaR is exceeded in {found.passed.sum()} of {len(found)} periods "
            f"({found.passed.mean():.1%}); the mean is {found.quoted.mean():.2f} times the real one; the quantile loss "
            f"is {100 * found.pinball.mean():.1f}; exceeded in {found[found.passed].name.value_counts().to_dict()}",
            flush=True,
        )


def time_of_a_fit(folder: Path) -> None:
    random, model = np.random.default_rng(0), {"tp": 900, "fp": 200, "tn": 3800, "fn": 100}

    def quote(severity: dict[str, Any]) -> None:
        keys = {"model": model, "exposure": {"decisions": 18_000}, "terms": {"deductible": 1000, "limit": 1e6}}
        algoins.quote(keys | {"false_negative": {"severity": severity}})

    for claims in (100, 100_000):
        with tempfile.TemporaryDirectory() as place:
            # No two rounds have the same claims, or the fit would be kept.
            files = [Path(place, f"{number}.csv") for number in range(8)]
            for file in files:
                pd.DataFrame({"cost": random.lognormal(9, 1.5, claims).round(2)}).to_csv(file, index=False)
            fitted, stated = in_turns(
                lambda files=files: quote({"law": "empirical", "file": files.pop(), "column": "cost"}),
                lambda: quote({"law": "lognormal", "mean": 25_000, "sd": random.uniform(7e4, 8e4)}),
                rounds=5,
            )
        print(
            f"A quote on {claims:,} claims: {fitted}; on a lognormal {stated}; "
            f"{fitted.seconds / stated.seconds:.2f} times"
        )


def main() -> None:
    if "ALGOINS_DATA" not in os.environ:
        sys.exit("Set ALGOINS_DATA to the folder of the tables in docs/data.md.")
    jobs = {"time": time_of_a_fit, "listings": listings, "money": in_money}
    for job in chosen(jobs):
        jobs[job](Path(os.environ["ALGOINS_DATA"]))
