"""Named kinds of error: back-tests on real outcomes, and time against the decisions and the kinds."""

import os
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import algoins
from benchmarks.measuring import in_turns

FIXED = {"severity": {"law": "fixed", "amount": 1}}
GRAVE, SLIGHT = ["incapacitating", "fatal"], ["none", "possible", "minor"]


def counted(kinds: int, decisions: int) -> dict[str, Any]:
    law = {"law": "lognormal", "mean": 1000, "sd": 2000}
    errors = [{"name": str(number), "seen": 40, "severity": law} for number in range(kinds)]
    return {"model": {"cases": 2000}, "exposure": {"decisions": decisions}, "errors": errors}


def contracts(folder: Path) -> dict[str, tuple[dict[str, Any], list[dict[str, Any]], int]]:
    """Each one's [model], its [[errors]], and the rows that it is quoted on."""
    answers, wrong = pd.read_csv(folder / "open_qa.csv.gz"), [{"name": "Wrong", "where": {"human": "wrong"}} | FIXED]
    random, weights = np.random.default_rng(0), np.where(answers.matcher == "fail", 5, 1)
    judged = {
        name: {
            "scores": answers.assign(human=answers.human.where(random.random(len(answers)) < chance)),
            "judge": "matcher",
        }
        for name, chance in (("at random", 0.1), ("mostly flagged", 0.1 * weights / weights.mean()))
    }
    injuries = [
        {"name": "Under", "where": {"injury": GRAVE, "predicted": SLIGHT}, "severity": {"law": "fixed", "amount": 5}},
        {"name": "Over", "where": {"injury": SLIGHT, "predicted": GRAVE}} | FIXED,
    ]
    prices = [{"name": side, side: "10%", "severity": {"law": "excess"}} for side in ("over", "under")]
    return {
        "open_qa": ({"scores": answers, "cluster": "question"}, wrong, 1500),
        **{f"open_qa, 150 reviewed {name}": (model, wrong, 1500) for name, model in judged.items()},
        "crash_injuries": (
            {"scores": folder / "crash_injuries.csv.gz", "label": "injury", "prediction": "predicted"},
            injuries,
            500,
        ),
        "house_prices": (
            {"scores": folder / "house_prices.csv", "label": "price", "prediction": "estimate"},
            prices,
            300,
        ),
    }


def tested(name: str, model: dict[str, Any], errors: list[dict[str, Any]], rows: int, decisions: int) -> str:
    test = algoins.backtest({"model": model, "errors": errors, "exposure": {"decisions": decisions}}, rows, 500)
    return (
        f"{name}, {decisions:,} decisions: the 99% VaR was exceeded in {test.exceedance:.2%}; the mean is "
        f"{test.mean_ratio:.3f} of the real"
    )


def main() -> None:
    if "ALGOINS_DATA" not in os.environ:
        sys.exit("Set ALGOINS_DATA to the folder of the tables in docs/data.md.")
    cases = contracts(Path(os.environ["ALGOINS_DATA"]) / "outcomes")
    print(
        *Parallel(2)(delayed(tested)(name, *case, size) for name, case in cases.items() for size in (100, 1000)),
        sep="\n",
    )
    shapes = (2, 10**4), (2, 10**9), (20, 10**4)
    few, many, kinds = in_turns(*(partial(algoins.quote, counted(*shape)) for shape in shapes), rounds=3)
    print(f"Two kinds and 10⁴ decisions: {few}. 10⁹ decisions take {many.seconds / few.seconds:.2f} times as long,")
    print(f"and twenty kinds {kinds.seconds / few.seconds:.1f} times")
