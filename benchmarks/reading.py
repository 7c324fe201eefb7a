"""A clean file of five million rows, against pandas.read_csv."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import algoins
from algoins.evaluation.cases import read_cases
from algoins.tables.reader import read_table
from benchmarks.measuring import check_agreement, in_turns


def ours(path: Path) -> float:
    return read_cases(read_table(path), positive="1").scores.sum()


def as_evidence(path: Path) -> algoins.Contract:
    keys = {"model": {"scores": path, "threshold": 0.5}, "exposure": {"decisions": 1000}}
    return algoins.Contract.from_dict(keys | {"false_negative": {"severity": 5}})


def main() -> None:
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"label": random.integers(0, 2, 5_000_000), "score": random.random(5_000_000)})
    with tempfile.TemporaryDirectory() as folder:
        for decimals in (6, 17):
            frame.round(decimals).to_csv(path := Path(folder) / "scores.csv", index=False)
            checked, plain = in_turns(partial(ours, path), partial(pd.read_csv, path), rounds=5)
            check_agreement(checked.answer, plain.answer.score.sum(), 1e-12)
            print(
                f"{decimals} decimals, read and checked: {checked}; pandas {plain}; "
                f"{checked.seconds / plain.seconds:.2f} times the time"
            )
            frame[:3_000_000].round(decimals).to_csv(path, index=False)
            loaded, plain = in_turns(partial(as_evidence, path), partial(pd.read_csv, path), rounds=5)
            print(f"3 million as a contract's evidence: {loaded}; {loaded.seconds / plain.seconds:.2f} times the time")
