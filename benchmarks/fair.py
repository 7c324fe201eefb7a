"""`fair compare` with five GLMs, against only fitting the five with statsmodels. Needs ALGOINS_DATA."""

import os
from pathlib import Path
from typing import Any

import pandas as pd
import statsmodels.api as sm

from algoins import fair
from benchmarks.measuring import check_agreement, in_turns
from examples.xin_huang import PUBLISHED, paper_tariff


def by_statsmodels(keys: dict[str, Any], rows: pd.DataFrame, inputs: list[pd.DataFrame]) -> float:
    """Frequency and severity for each method's inputs. The result is the last one's mean price."""
    claimed = rows["Indtppd"] > 0
    for frame in inputs:
        design = sm.add_constant(pd.get_dummies(frame, drop_first=True, dtype=float))
        design = design / design.abs().max()
        narrow = design.loc[:, ~design.columns.str.startswith("Group1")]
        frequency = sm.GLM(rows["Numtppd"], design, sm.families.Poisson(), exposure=rows["years"]).fit()
        cost = (rows["Indtppd"] / rows["Numtppd"])[claimed]
        severity = sm.GLM(cost, narrow[claimed], sm.families.Gamma(sm.families.links.Log())).fit()
    return float((frequency.predict(design) * severity.predict(narrow)).mean())


def main() -> None:
    if "ALGOINS_DATA" not in os.environ:
        print("Skipped: ALGOINS_DATA does not name the folder of public data.")
        return
    keys = paper_tariff(Path(os.environ["ALGOINS_DATA"]) / "pg15training.csv.gz")
    rows = keys["data"]
    full = rows[["Gender", *keys["features"]]].astype(dict.fromkeys(keys["categorical"], "category"))
    debiased = [fair.DisparateImpactRemover("Gender", columns).fit_transform(full) for columns in (None, ["score"])]
    inputs = [full, *debiased, full, full.drop(columns="Gender")]
    ours, theirs = in_turns(
        lambda: fair.compare(keys, list(PUBLISHED["glm"])), lambda: by_statsmodels(keys, rows, inputs), rounds=1
    )
    check_agreement(fair.Tariff.of(keys | {"method": "unaware"}).fit().predict(rows).mean(), theirs.answer, 1e-4)
    print(f"compare {ours}; statsmodels {theirs}; {theirs.seconds / ours.seconds:.1f} times as fast")
