"""Drift tested out of time, a period and a whole term ahead, and the time that dates take."""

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
#: The streams with daily dates, and the length of a term on each.
TERM_MONTHS = {"bank": 6, "flights": 3, "police_stops": 3} | dict.fromkeys(
    ("bird_strikes", "mlb", "rain", "ratings"), 12
)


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


def terms_of(folder: Path, stream: Any, cover: tuple[str, ...], period: str) -> pd.DataFrame:
    """Quote each whole term from up to two terms of history before it, and from at least one."""
    rows = pd.read_csv(folder / f"{stream.stream}.csv.gz", parse_dates=["date"])
    costs = {"false_negative": stream.miss_cost if len(cover) > 1 else 1, "false_positive": 1}
    flagged = rows.score > stream.threshold
    wrong = {"false_negative": (rows.label == 1) & ~flagged, "false_positive": (rows.label == 0) & flagged}
    losses, length = sum(costs[kind] * wrong[kind] for kind in cover), pd.DateOffset(months=TERM_MONTHS[stream.stream])
    contract = {kind: {"severity": {"law": "fixed", "amount": costs[kind]}} for kind in cover}
    found, start = [], rows.date.min().to_period("Q").start_time + length
    while (end := start + length - pd.Timedelta(1, "D")) <= rows.date.max().to_period("M").end_time:
        past, term = rows[rows.date.between(start - 2 * length, start, "left")], rows.date.between(start, end)
        if term.sum() >= 100 and past.date.dt.to_period("Q").nunique() > 1:
            model = {"scores": past, "threshold": stream.threshold, "date": "date", "period": period}
            exposure = {"decisions": term.sum(), "start": start, "end": end}
            simulated = algoins.simulate(
                contract | {"model": model, "exposure": exposure, "pricing": {"scenarios": 20_000}}
            )
            bound, loss = algoins.value_at_risk(simulated.insured), losses[term].sum()
            ratios = {"ratio": bound / (losses.mean() * term.sum()), "quoted": bound / simulated.insured.mean()}
            found.append({"stream": stream.stream, "passed": loss > bound} | ratios)
        start += length
    return pd.DataFrame(found)


def whole_terms(folder: Path) -> None:
    streams = [stream for _, stream in pd.read_csv(folder / "index.csv").iterrows() if stream.stream in TERM_MONTHS]
    for period in ("week", "month", "quarter"):
        found = pd.concat(
            Parallel(2)(delayed(terms_of)(folder, each, cover, period) for each in streams for cover in COVERS)
        )
        medians = found.groupby("stream")[["ratio", "quoted"]].median().median()
        print(
            f"Whole terms by {period}s: of {len(found):,} terms and contracts, the 99% VaR was exceeded in "
            f"{found.passed.mean():.1%} ({', '.join(found[found.passed].stream.unique())}); the median VaR is "
            f"{medians.ratio:.2f} times the stream's mean loss, and {medians.quoted:.2f} times the quoted mean",
            flush=True,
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
            f"drift = {drift}: of {len(found):,} periods and contracts, the 99% VaR was exceeded in "
            f"{found.passed.mean():.2%} "
            f"and the 95% VaR in {found.passed_95.mean():.2%}; the median VaR is {found.ratio.median():.2f} times the "
            f"mean loss; the quantile loss is {100 * found.pinball.mean():.2f}",
            flush=True,
        )
    whole_terms(Path(os.environ["ALGOINS_DATA"]) / "streams")
    dated_against_undated()
