"""Every command through the terminal, Python and the workbench, on a small file and a large one.

Each time is a ratio to a plain quote of the same file, through the same interface.
"""

import contextlib
import json
import math
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pandas as pd
from scipy import special

import algoins as ai
from algoins import fair
from benchmarks.measuring import chosen, in_turns, python

SIZES = (3000, 500_000)
TOKEN = "benchmark"
CONTRACT = """\
model = { scores = "scores.csv", score = "score", threshold = 0.35 }
exposure = { decisions = 40_000, start = 2030-01-01 }
false_positive = { severity = { law = "gamma", mean = 90, sd = 40 } }
false_negative = { severity = { law = "lognormal", mean = 2500, sd = 6000 }, claim_rate = 0.4 }
terms = { deductible = 50, limit = 50_000 }
interpretability = { inputs = ["age", "income", "site"] }
"""
TARIFF = """\
data = "policies.csv"
protected = ["gender"]
features = ["age", "power", "region"]
exposure = "years"
claims = "claims"
"""
C, POLICY = "contract.toml", "policy.json"
AUDITED = {"price": "true_price", "protected": "gender"}


@dataclass(frozen=True)
class Command:
    arguments: str
    call: Callable[[], Any] | None
    #: The fields of the workbench's study, if it has one.
    fields: dict[str, Any] | None = None


def study(name: str, **fields: Any) -> dict[str, Any]:
    return {"study": name, "name": C} | fields


COMMANDS = {
    "quote": Command(C, lambda: ai.quote(C), study("price")),
    "init": Command("scores.csv --score score", None),
    "evaluate": Command(
        "scores.csv --score score",
        lambda: ai.evaluate("scores.csv", score="score"),
        {"study": "reading", "file": "scores.csv", "score": "score"},
    ),
    "claims": Command("claims.csv", lambda: ai.fit_claims("claims.csv")),
    "thresholds": Command(C, lambda: ai.threshold_study(C), study("thresholds")),
    "models": Command(
        f"{C} --score score --score rival",
        lambda: ai.compare_models(C, ["score", "rival"]),
        study("models", first="score", second="rival"),
    ),
    "evidence": Command(C, lambda: ai.value_of_evidence(C), study("evidence")),
    "explain": Command(C, lambda: ai.explain(C), study("explain")),
    "solve": Command(
        f"{C} --for terms.deductible --gross-premium 400k",
        lambda: ai.solve_for(C, "terms.deductible", gross_premium=400_000),
        study("solve", key="terms.deductible", gross_premium="400k"),
    ),
    "sweep": Command(
        f"{C} --vary terms.deductible=0,100,200,500,1000",
        lambda: ai.sweep(C, {"terms.deductible": [0, 100, 200, 500, 1000]}),
    ),
    "optimize": Command("losses.csv", lambda: ai.solve_premiums("losses.csv")),
    "backtest": Command(f"{C} --trials 100", lambda: ai.backtest(C, trials=100), study("backtest", trials=100)),
    "shift": Command(f"{C} --by site", lambda: ai.shift_study(C, by="site"), study("shift", by="site")),
    "endorse": Command(
        f"{POLICY} --on 2030-06-01 --set terms.limit=90000",
        lambda: ai.endorse(POLICY, "2030-06-01", {"terms.limit": 90_000}),
        study("endorse", quote=POLICY, on="2030-06-01", key="terms.limit", value="90k"),
    ),
    "monitor": Command(f"{POLICY} term.csv", lambda: ai.monitor(POLICY, "term.csv"), study("monitor", quote=POLICY)),
    "settle": Command(
        f"{POLICY} --claims claims.csv",
        lambda: ai.settle(POLICY, claims="claims.csv"),
        study("settle", quote=POLICY, claims="claims.csv"),
    ),
    "compare": Command("old.json " + C, lambda: ai.compare("old.json", C), study("compare", old="old.json")),
    "book": Command(
        f"{C} --table risks.csv",
        lambda: ai.price_book([C], table="risks.csv"),
        {"study": "book", "contracts": C, "table": "risks.csv"},
    ),
    "fair fit": Command("tariff.toml --out tariff.model", lambda: fair.Tariff.of("tariff.toml").fit()),
    "fair audit": Command(
        "policies.csv --price true_price --protected gender",
        lambda: fair.audit("policies.csv", **AUDITED),
        {"study": "audit", "file": "policies.csv"} | AUDITED,
    ),
}


def cases(size: int, seed: int) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    rows = pd.DataFrame({"age": random.integers(18, 90, size), "income": random.lognormal(10, 0.6, size).round()})
    rows["site"] = random.choice(list("ABCDEF"), size)
    logits = (rows.age - 70) / 12 + random.normal(size=size) + 0.4 * (rows.site == "B")
    rows["label"] = (random.random(size) < special.expit(2 * logits)) * 1
    return rows.assign(score=special.expit(logits).round(6), rival=(logits + random.normal(0, 0.5, size)).round(6))


def write_inputs(size: int) -> None:
    random = np.random.default_rng(size)
    cases(size, 1).to_csv("scores.csv", index=False)
    cases(min(size, 30_000), 2).to_csv("term.csv", index=False)
    claims = {"kind": "miss", "amount": random.lognormal(7, 1.3, size // 20).round(2)}
    pd.DataFrame(claims).to_csv("claims.csv", index=False)
    pd.DataFrame(random.lognormal(10, 1, (size, 6)).round()).add_prefix("part ").to_csv("losses.csv", index=False)
    pd.DataFrame({"exposure.decisions": random.integers(1000, 90_000, 10)}).to_csv("risks.csv", index=False)
    fair.motor_portfolio(size).to_csv("policies.csv", index=False)
    Path(C).write_text(CONTRACT)
    Path("tariff.toml").write_text(TARIFF)
    ai.save(ai.quote(C, changes={"written.premium": 900_000}), POLICY)
    ai.save(ai.quote(C, changes={"terms.limit": 9000, "exposure.decisions": 30_000}), "old.json")


@contextlib.contextmanager
def workbench() -> Iterator[Callable[[dict[str, Any]], None]]:
    """Serve the present folder, and give a function that waits for one study's answer."""
    command = [sys.executable, "-m", "algoins", "serve", ".", "--port", "0", "--no-browser"]
    environment = os.environ | {"ALGOINS_TOKEN": TOKEN}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:
        address = next(line for line in server.stdout or () if line.startswith("http")).partition("?")[0]

        def post(path: str, fields: dict[str, Any]) -> dict[str, Any]:
            request = Request(f"{address}{path}?{urlencode(fields)}", b"", {"authorization": f"Bearer {TOKEN}"})
            with build_opener(ProxyHandler({})).open(request) as answer:
                return json.load(answer)

        def answered(fields: dict[str, Any]) -> None:
            if fields["study"] == "monitor":
                post("do/add_rows", fields | {"file": "term.csv"})
            while (answer := post("work/follow", fields))["state"] == "running":
                pass
            if answer["state"] != "done":
                sys.exit(answer["message"])

        try:
            yield answered
        finally:
            server.terminate()


def times_of(names: list[str]) -> dict[str, list[float]]:
    """Return each command's seconds through each interface. Python's are once its imports are done."""
    times = {}
    with workbench() as answered:
        for name in names:
            own = COMMANDS[name]
            (terminal,) = in_turns(python("-m", "algoins", *shlex.split(f"{name} {own.arguments}")), rounds=1)
            called = in_turns(own.call, rounds=2)[0].seconds if own.call else math.nan
            served = in_turns(lambda: answered(own.fields), rounds=1)[0].seconds if own.fields else math.nan  # noqa: B023
            times[name] = [terminal.seconds, called, served]
    return times


def main() -> None:
    names = list(dict.fromkeys(["quote", *chosen(COMMANDS)]))
    by_size = []
    for size in SIZES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            write_inputs(size)
            by_size.append(times_of(names))
    print(
        f"| Command, on {SIZES[0]:,} rows and on {SIZES[1]:,} | Terminal | Python | Workbench |\n" + "| --- " * 4 + "|"
    )
    for name in names:
        cells = [
            " and ".join(
                f"{times[name][way]:.2f} s" if name == "quote" else f"{times[name][way] / times['quote'][way]:.1f}"
                for times in by_size
            )
            for way in range(3)
        ]
        print(f"| `{name}` | " + " | ".join("" if "nan" in cell else cell for cell in cells) + " |")
