"""Whole years in money, out of time: each is quoted from the two years before it, and held against its real loss."""

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import algoins

SCENARIOS = 32_768
YEAR = pd.DateOffset(years=1)


def simulated(past: pd.DataFrame, tolerance: float, exposure: dict[str, Any], drift: str) -> np.ndarray:
    """Return a year's scenarios, for errors on either side of the tolerance that each cost their excess."""
    contract = {
        "model": {"scores": past, "label": "truth", "prediction": "forecast", "date": "date", "drift": drift},
        "exposure": exposure,
        "errors": [{"name": side, side: tolerance, "severity": {"law": "excess"}} for side in ("over", "under")],
        "pricing": {"scenarios": SCENARIOS},
    }
    return algoins.simulate(contract).insured.sum(axis=1)


def premium_of(losses: np.ndarray) -> float:
    return (losses.mean() + 0.1 * algoins.cvar(losses)) / 1.1


def crps(losses: np.ndarray, real: float) -> float:
    """Return the continuous ranked probability score, E|X − y| − E|X − X′|/2."""
    ranked = np.sort(losses)
    ranks = (np.arange(len(ranked)) + 0.5) / len(ranked)
    return np.abs(ranked - real).mean() - (ranked * (2 * ranks - 1)).mean()


def years_of(folder: Path, stream: Any, drift: str) -> pd.DataFrame:
    """Every amount is divided by the stream's mean real loss for a term."""
    rows = pd.read_csv(folder / f"{stream.stream}.csv.gz", parse_dates=["date"])
    costs = ((rows.forecast - rows.truth).abs() - stream.tolerance).clip(lower=0)
    found = []
    start = rows.date.min() + 2 * YEAR + pd.offsets.MonthBegin(0)
    while start + YEAR <= rows.date.max() + pd.Timedelta(1, "D"):
        past = rows[rows.date.between(start - 2 * YEAR, start, "left")]
        in_term = rows.date.between(start, start + YEAR, "left")
        exposure = {"decisions": in_term.sum(), "start": start}
        losses = simulated(past, stream.tolerance, exposure, drift)
        earlier = simulated(past[past.date < start - pd.Timedelta(28, "D")], stream.tolerance, exposure, drift)
        real = costs[in_term].sum()
        gap = real - algoins.value_at_risk(losses)
        found.append(
            {
                "real": real,
                "mean": losses.mean(),
                "premium": premium_of(losses),
                "crps": crps(losses, real),
                "quantile_loss": max(0.99 * gap, -0.01 * gap),
                "exceeded": gap > 0,
                "move": abs(premium_of(earlier) / premium_of(losses) - 1),
            }
        )
        start += pd.DateOffset(months=stream.months_between_terms)
    years = pd.DataFrame(found)
    years[["mean", "premium", "crps", "quantile_loss"]] /= years.real.mean()
    return years.assign(stream=stream.stream)


def summary(folder: Path, drift: str) -> pd.DataFrame:
    streams = [stream for _, stream in pd.read_csv(folder / "index.csv").iterrows()]
    years = pd.concat(Parallel(2)(delayed(years_of)(folder, stream, drift) for stream in streams))
    print(
        f"drift = {drift}: the 99% VaR is exceeded in {years.exceeded.sum()} of {len(years)} years; the mean is "
        f"{years['mean'].mean():.2f} and the premium {years.premium.mean():.2f} times the real loss; the CRPS is "
        f"{years.crps.mean():.3f} and the quantile loss {100 * years.quantile_loss.mean():.2f}; without the last 28 "
        f"days the premium moves by {years.move.median():.1%} at the median and {years.move.quantile(0.9):.1%} at the "
        "ninth decile",
        flush=True,
    )
    return years


def main() -> None:
    if "ALGOINS_DATA" not in os.environ:
        sys.exit("Set ALGOINS_DATA to the folder of the tables in docs/data.md.")
    for drift in ("fitted", "typical"):
        summary(Path(os.environ["ALGOINS_DATA"]) / "years", drift)
