"""Out of time on every stream, for three contracts each; and a dated quote's time beside an undated one's."""

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import algoins
from algoins.contract.template import contract_template
from benchmarks.measuring import in_turns, python

COVERS = (("false_negative",), ("false_positive",), ("false_negative", "false_positive"))


def periods_of(folder: Path, stream: Any, cover: tuple[str, ...], drift: Any) -> pd.DataFrame:
    """Each period's VaR, loss and pinball loss over the whole stream's mean loss for as many decisions."""
    rows = pd.read_csv(folder / f"{stream.stream}.csv.gz")
    costs = {"false_negative": stream.miss_cost if len(cover) > 1 else 1, "false_positive": 1}
    model = {"scores": rows, "threshold": stream.threshold, "date": "date", "period": stream.period, "drift": drift}
    contract = {kind: {"severity": {"law": "fixed", "amount": costs[kind]}} for kind in cover}
    test = algoins.backtest(contract | {"model": model, "exposure": {"decisions": 1}}, out_of_time=True)
    counts = algoins.evaluate(rows).at(stream.threshold)
    mean = sum(costs[kind] * {"false_negative": counts.fn, "false_positive": counts.fp}[kind] for kind in cover) / len(
        rows
    )
    found = pd.DataFrame(map(vars, test.rows))
    gap = (found.loss - found.value_at_risk) / (mean * found.decisions)
    return found.assign(
        stream=stream.stream,
        ratio=found.value_at_risk / (mean * found.decisions),
        pinball=np.maximum(0.99 * gap, -0.01 * gap),
        passed_95=next(row.exceedance for row in test.calibration if row.confidence == 0.95),
    )


def out_of_time(folder: Path, drift: Any) -> pd.DataFrame:
    streams = [stream for _, stream in pd.read_csv(folder / "index.csv").iterrows()]
    return pd.concat(
        Parallel(2)(delayed(periods_of)(folder, each, cover, drift) for each in streams for cover in COVERS)
    )


def dated_against_undated() -> None:
    random = np.random.default_rng(0)
    labels = random.random(60_000) < 0.2
    dates = pd.date_range("2021-01-01", periods=60, freq="MS").repeat(1000)
    with tempfile.TemporaryDirectory() as folder:
        scores = pd.DataFrame(
            {"date": dates, "label": labels * 1, "score": random.normal(size=len(labels)) + 2 * labels}
        )
        scores.to_csv(Path(folder) / "scores.csv", index=False)
        (dated := Path(folder) / "dated.toml").write_text(contract_template(columns={"date": "date"}))
        (undated := Path(folder) / "undated.toml").write_text(contract_template())
        ours, plain = in_turns(*(python("-m", "algoins", "quote", path) for path in (dated, undated)), rounds=5)
    print(f"A quote on 60 periods: {ours}; with no dates {plain}; {ours.seconds / plain.seconds:.2f} times the time")


def main() -> None:
    if "ALGOINS_DATA" not in os.environ:
        sys.exit("Set ALGOINS_DATA to the folder of the tables in docs/data.md.")
    for drift in ("fitted", "typical", 0):
        found = out_of_time(Path(os.environ["ALGOINS_DATA"]) / "streams", drift)
        print(
            f"drift = {drift}: of {len(found):,} periods and contracts, the 99% VaR was passed in "
            f"{found.passed.mean():.2%} "
            f"and the 95% VaR in {found.passed_95.mean():.2%}; the median VaR is {found.ratio.median():.2f} times the "
            f"mean loss; the quantile loss is {100 * found.pinball.mean():.2f}",
            flush=True,
        )
    dated_against_undated()
