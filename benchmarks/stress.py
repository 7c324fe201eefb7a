"""Every command at a usual size and at ten times that, then just past each limit, under caps on memory and time.

It ends with an error where a job outgrows its size, or a refusal is slow. Linux only.
"""

import gzip
import os
import re
import resource
import shlex
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from algoins import fair
from algoins.core import limits
from benchmarks.measuring import Run, chosen

MOST_BYTES, MOST_SECONDS = 8 * 10**9, 900
#: Ten times the job may take this many times the time and memory, which allows for sorting and a busy machine.
MOST_GROWTH = 15
#: A refusal may take this many times a small quote's time.
MOST_REFUSAL = 5

CONTRACT = """\
[model]
scores = "scores.csv"
threshold = 0.5
[exposure]
decisions = 1000
[false_positive]
severity = { law = "lognormal", mean = 100_000, sd = 25_000 }
[false_negative]
severity = { law = "amounts", column = "amount", factor = 500 }
[terms]
deductible = 5000
"""
REVIEW = 'review={ band = "optimal", capacity = 0.1, cost = 50, sensitivity = 0.95, specificity = 0.95 }'
PARITY = 'model.parity={ group = "site" }'
TARIFF = """\
data = "policies.csv"
protected = ["gender"]
features = ["age", "power", "region"]
exposure = "years"
claims = "claims"
"""


def jobs(size: int) -> dict[str, str]:
    """In order, as some read what others wrote. The tables grow with `size` too."""
    values = ",".join(str(1000 * step) for step in range(10 * size))
    return {
        "init": "init scores.csv",
        "evaluate": "evaluate scores.csv --out all.csv --out all.json --out all.html",
        "evaluate, a workbook": "evaluate scores.xlsx --out all.xlsx",
        "quote, rows": "quote contract.toml --out quote.html --out quote.xlsx --out quote.json",
        "quote, scenarios": f"quote contract.toml --set pricing.scenarios={100_000 * size}",
        "quote, segments": "quote segments.toml --set pricing.scenarios=20000 --out quote.html",
        "optimize": "optimize losses.csv --set pricing.pooled=false",
        "optimize, segments": "optimize broad.csv --set pricing.pooled=false",
        "optimize, Pyomo": "optimize few.csv --set pricing.engine=lp --set pricing.pooled=false --export model.lp",
        "thresholds": "thresholds contract.toml --out thresholds.html",
        "evidence": "evidence contract.toml",
        "sweep": f"sweep banded.toml --vary terms.deductible={values} --set pricing.scenarios=10000 --out sweep.html",
        "backtest, rows": "backtest contract.toml --trials 50",
        "backtest, trials": f"backtest small.toml --validation 300 --trials {100 * size}",
        "shift, sites": "shift contract.toml --by site",
        "shift, WCGAN": "shift contract.toml --data features.csv --epochs 10,30",
        "book": f"book {'small.toml ' * 20 * size} --jobs 1",
        "book, lines": "book plain.toml --table risks.csv --capital 20m --losses years.parquet --jobs 1",
        "history, rows": "quote contract.toml --set model.date=day --out history.html",
        "history, periods": "quote contract.toml --set model.date=week --set model.period=week",
        "history, back-test": "backtest contract.toml --set model.date=day --out-of-time",
        "kinds of error": "quote kinds.toml --out kinds.html",
        "review band": f"quote contract.toml --set '{REVIEW}'",
        "listing": "claims run.csv --column paid --limit limit --date date --trend 5% --out claims.html",
        "listing, a quote": "quote listed.toml --out listed.html",
        "layers": "quote tower.toml --out tower.html --out tower.json",
        "settlement, claims": "settle tower.json --claims claims.csv --out statement.xlsx",
        "settlement, a quote": "quote contract.toml --set false_positive.covered=false --out policy.json",
        "settlement, rows": "settle policy.json term.csv --out statement.html",
        "models, rows": "models contract.toml --set model.scores=models.csv --score m0 --score m1",
        "models, their number": "models contract.toml --set model.scores=few_models.csv "
        + " ".join(f"--score m{number}" for number in range(2 * size)),
        "models, a gate": "models contract.toml --set model.scores=models.csv --score m0 --score m1 --max-rise 90%",
        "a pilot": "quote contract.toml --set deployment.scores=pilot.csv --out pilot.html",
        "a site's means": "quote contract.toml --set 'deployment.means={ amount = 1900 }'",
        "customers": "quote customers.toml --set pricing.scenarios=20000",
        "shift, steered": "shift contract.toml --data features.csv --epochs 10 --toward amount=+300",
        "explain": "explain contract.toml --set model.scores=inputs.csv --out explanation.html",
        "constraints, rows": f"thresholds contract.toml --set model.max_flag_rate=0.3 --set '{PARITY}'",
        "constraints, segments": "quote tuned.toml --set model.max_flag_rate=0.3 --set pricing.scenarios=20000",
        "assurance": "optimize losses.csv --set pricing.formulation=box --set pricing.assurance=0.9",
        "policy": f"quote plain.toml --set exposure.start=2030-01-01 --set exposure.decisions={100_000 * size} "
        "--set written.premium=9e9 --out written.json",
        "policy, endorsed": "endorse written.json --on 2030-06-01 --set terms.limit=9e4 --claims dated_claims.csv",
        "policy, monitored": "monitor written.json term.csv --date none --out status.html",
        "fair fit": "fair fit tariff.toml --out glm.model",
        "fair fit, xgboost": "fair fit tariff.toml --out other.model --set learner=xgboost --set method=parity",
        "fair fit, multi_task": "fair fit tariff.toml --out other.model --set method=multi_task",
        "fair fit, privatized": "fair fit tariff.toml --out other.model --set method=privatized --set learner=network",
        "fair fit, adversarial": "fair fit tariff.toml --out other.model --set method=adversarial",
        "fair price": "fair price glm.model policies.csv --out prices.csv",
        "fair price, columns": "fair price glm.model wide.csv --out wide_prices.csv",
        "fair compare": "fair compare tariff.toml --out compare.html",
        "fair audit": "fair audit prices.csv --price premium --protected gender --exposure years --loss cost",
        "fair privatize": "fair privatize policies.csv --column gender --keep 0.8 --out noisy.csv",
        "fair export": "fair export tariff.toml --id id --out sent --encoder kept.encoder --set method=privatized",
        "fair encode": "fair encode kept.encoder policies.csv --id id --out encoded.csv",
        "fair trusted": "fair trusted sent/tariff.toml noisy.csv --id id --out back.csv --model kept.model "
        "--set options.keep=0.8",
    }


def segments(count: int, column: str, more: str = "") -> str:
    return "".join(
        f'[[segments]]\nname = "{name}"\ndecisions = 100\nwhere = {{ {column} = {name} }}\n{more}'
        for name in range(count)
    )


def write_inputs(folder: Path, size: int) -> None:
    random, rows = np.random.default_rng(0), 100_000 * size
    labels = random.random(rows) < 0.2
    scores = pd.DataFrame({"label": labels.astype(int), "score": (random.normal(size=rows) + 2 * labels).round(6)})
    scores = scores.assign(amount=random.lognormal(7, 0.8, rows).round(), site=random.integers(5, size=rows))
    start = np.datetime64("2016-01-04")
    dates = {"day": start + random.integers(730, size=rows), "week": start + 7 * random.integers(50 * size, size=rows)}
    scores.assign(cell=random.integers(20 * size, size=rows), **dates).to_csv(folder / "scores.csv", index=False)
    scores[: rows // 10].to_excel(folder / "scores.xlsx", index=False)
    scores[: rows // 50].to_csv(folder / "features.csv", index=False)
    losses = pd.DataFrame(random.lognormal(10, 1, (rows, 10)).round()).add_prefix("segment ")
    losses.to_csv(folder / "losses.csv", index=False)
    losses[: rows // 200].to_csv(folder / "few.csv", index=False)
    fair.motor_portfolio(rows).to_csv(folder / "policies.csv", index_label="id")
    broad = pd.DataFrame(random.lognormal(10, 1, (10_000, 50 * size)).round()).add_prefix("segment ")
    broad.to_csv(folder / "broad.csv", index=False)
    fair.motor_portfolio(len(broad)).join(broad).to_csv(folder / "wide.csv", index=False)
    small = CONTRACT.replace("scores.csv", "few_scores.csv")
    scores[:2000].to_csv(folder / "few_scores.csv", index=False)
    texts = {"contract": CONTRACT, "small": small, "tariff": TARIFF}
    texts |= {"banded": small + segments(5, "site"), "segments": CONTRACT + segments(20 * size, "cell")}
    texts["customers"] = CONTRACT + segments(20 * size, "cell", "new_site = true\n")
    texts["tuned"] = CONTRACT + segments(5 * size, "cell", 'threshold = "optimal"\n')
    scores[: rows // 10].assign(score=lambda own: own.score + 0.2).to_csv(folder / "pilot.csv", index=False)
    inputs = {f"x{number}": (scores.score + random.normal(0, 2, rows)).round(2) for number in range(10)}
    scores.assign(**inputs).to_csv(folder / "inputs.csv", index=False)
    texts["plain"] = small.replace('law = "amounts", column = "amount", factor = 500', 'law = "fixed", amount = 5e5')
    texts["kinds"] = 'model = { scores = "scores.csv" }\nexposure = { decisions = 1000 }\n' + "".join(
        f'[[errors]]\nname = "Kind {kind}"\nwhere = {{ cell = {kind} }}\n'
        f'severity = {{ law = "gamma", mean = 9, sd = 5 }}\n'
        for kind in range(10 * size)
    )
    risks = pd.DataFrame({"exposure.decisions": random.integers(100, 2000, 20 * size)})
    risks.assign(**{"model.family": risks.index % 5}).to_csv(folder / "risks.csv", index=False)
    texts |= write_cover(folder, size, scores, texts["plain"])
    for name, text in texts.items():
        (folder / f"{name}.toml").write_text(text)


def layers(count: int) -> str:
    return "".join(
        f"[[layers]]\nattachment = {50_000 * step}\nlimit = 50_000\nreinstatements = [1.0]\n" for step in range(count)
    )


def write_cover(folder: Path, size: int, scores: pd.DataFrame, plain: str) -> dict[str, str]:
    """Write a loss run, a term and its claims, and several models' scores. Return the contracts that use them."""
    random, claims = np.random.default_rng(1), limits.CLAIMS * size // 10
    days, costs = random.integers(365, size=claims), random.lognormal(10, 1.3, claims).round(2)
    run = {"date": np.datetime64("2025-01-01") + days, "paid": np.minimum(costs, 1e6), "limit": 1e6}
    pd.DataFrame(run).to_csv(folder / "run.csv", index=False)
    pd.DataFrame({"kind": "miss", "amount": costs}).to_csv(folder / "claims.csv", index=False)
    early = {"kind": "miss", "amount": costs, "date": np.datetime64("2030-01-01") + days // 3}
    pd.DataFrame(early)[: claims // 10].to_csv(folder / "dated_claims.csv", index=False)
    scores.assign(score=scores.score - 0.1).to_csv(folder / "term.csv", index=False)
    models = scores.assign(**{f"m{n}": (scores.score + random.normal(0, 0.3, len(scores))).round(6) for n in range(20)})
    models.iloc[:, :6].to_csv(folder / "models.csv", index=False)
    models[:5000].to_csv(folder / "few_models.csv", index=False)
    listed = 'law = "empirical", file = "run.csv", column = "paid", limit = "limit"'
    return {
        "listed": plain.replace('law = "fixed", amount = 5e5', listed),
        "tower": plain.replace("deductible = 5000\n", layers(2 * size)),
    }


def past_limits(folder: Path) -> Iterator[tuple[str, str]]:
    """Each limit, with a command that passes it by one."""
    for name, size in (
        ("huge.csv", limits.TABLE_BYTES),
        ("huge.toml", limits.CONTRACT_BYTES),
        ("huge.json", limits.QUOTE_BYTES),
    ):
        with (folder / name).open("wb") as file:
            file.truncate(size + 1)
    yield "a table's bytes", "evaluate huge.csv"
    yield "a contract's bytes", "quote huge.toml"
    yield "a saved quote's bytes", "quote huge.json"

    (folder / "long.csv").write_bytes(b"label,score\n" + b"0,1\n" * (limits.TABLE_ROWS + 1))
    yield "a table's rows", "evaluate long.csv"
    with gzip.open(folder / "packed.csv.gz", "wb", compresslevel=1) as file:
        file.writelines([b"0,1\n" * 250_000] * (limits.TABLE_BYTES // 10**6) + [b"0"])
    yield "gzip, unpacked", "evaluate packed.csv.gz"
    with (
        zipfile.ZipFile(folder / "packed.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/worksheets/sheet1.xml", "w") as sheet,
    ):
        sheet.writelines([b" " * 10**6] * (limits.WORKBOOK_BYTES // 10**6) + [b" "])
    yield "a workbook, unpacked", "evaluate packed.xlsx"

    yield "decisions", f"quote small.toml --set exposure.decisions={limits.DECISIONS + 1}"
    (folder / "many.toml").write_text(CONTRACT + segments(limits.SEGMENTS + 1, "cell"))
    yield "segments", "quote many.toml"
    yield "scenario cells", f"quote small.toml --set pricing.scenarios={limits.SCENARIO_CELLS + 1}"
    yield "cells for Pyomo", f"quote small.toml --set pricing.scenarios={limits.LP_CELLS + 1} --set pricing.engine=lp"
    plain = (folder / "plain.toml").read_text()
    (folder / "many.layers.toml").write_text(plain.replace("deductible = 5000\n", layers(limits.LAYERS + 1)))
    yield "layers", "quote many.layers.toml"
    yield "reinstatements", f"quote tower.toml --set 'layers.0.reinstatements={[1] * (limits.REINSTATEMENTS + 1)}'"
    yield "groups under parity", f"thresholds contract.toml --set '{PARITY.replace('site', 'week')}'"
    yield "a term's year", f"quote small.toml --set exposure.end={limits.LAST_YEAR + 1}-01-01"
    yield "a reporting period", "quote small.toml --set timing.basis=claims_made --set timing.extended_months=12001"
    yield "keys within keys", f"quote small.toml --set 'sources.a={'[' * 21}{']' * 21}'"
    (folder / "risks.long.csv").write_text("exposure.decisions\n" + "100\n" * (limits.BORDEREAU_ROWS + 1))
    yield "rows of a bordereau", "book plain.toml --table risks.long.csv"
    yield "models", "models small.toml" + "".join(f" --score m{number}" for number in range(limits.MODELS + 1))
    (folder / "claims.long.csv").write_bytes(b"kind,amount\n" + b"miss,1\n" * (limits.CLAIMS + 1))
    yield "claims in a listing", "claims claims.long.csv --column amount"
    yield "claims to settle", "settle tower.toml --claims claims.long.csv"
    grid = (",".join(map(str, range(1, count + 1))) for count in (73, 137))  # 10,001 points
    yield "points in a sweep", "sweep small.toml --vary terms.deductible={} --vary terms.limit={}".format(*grid)
    pd.DataFrame({"label": np.arange(2**20) % 2, "score": np.arange(2**20)}).to_csv(folder / "tall.csv", index=False)
    yield "rows in a sheet", "evaluate tall.csv --out tall.xlsx"


def capped(command: str, folder: Path) -> Run:
    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
        resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS, MOST_SECONDS))

    return measured(command, folder, {"OMP_NUM_THREADS": "1"}, cap)


def measured(command: str, folder: Path, environment: dict[str, str], cap: Callable[[], None] | None = None) -> Run:
    """The answer is the exit status and the standard error."""
    start = time.perf_counter()
    arguments = [sys.executable, "-c", _MEASURED, *shlex.split(command)]
    done = subprocess.run(
        arguments, cwd=folder, capture_output=True, text=True, preexec_fn=cap, env=os.environ | environment
    )
    message, _, peak = done.stderr.rpartition("VmHWM:")
    return Run(
        time.perf_counter() - start,
        (done.returncode, message.strip()),
        int(peak.split()[0]) * 1024 / 1e6 if _ else np.nan,
    )


_MEASURED = """
import atexit, sys
from algoins.cli import main
atexit.register(lambda: print(*(line for line in open("/proc/self/status") if "VmHWM" in line), file=sys.stderr))
main()
"""


def main() -> None:
    faults = []
    with tempfile.TemporaryDirectory() as usual, tempfile.TemporaryDirectory() as large:
        folders = {1: Path(usual), 10: Path(large)}
        for size, folder in folders.items():
            write_inputs(folder, size)
        for name in chosen(jobs(1)):
            small, big = (capped(jobs(size)[name], folder) for size, folder in folders.items())
            growth = big.seconds / small.seconds, big.megabytes / small.megabytes
            print(
                f"{name:23}{small!s:20}{big!s:20}{growth[0]:4.1f} times the time, {growth[1]:.1f} the memory",
                flush=True,
            )
            if small.answer[0] or big.answer[0] or max(growth) > MOST_GROWTH:
                faults.append(f"{name}: {big.answer}")

        quote = capped("quote small.toml", folders[1])
        for name, command in past_limits(folders[1]):
            run = capped(command, folders[1])
            print(f"past {name:23}{run!s:20}{run.seconds / quote.seconds:.1f} times a quote's time", flush=True)
            if (
                run.answer[0] != 2
                or not re.search("limit|at most", run.answer[1])
                or run.seconds > MOST_REFUSAL * quote.seconds
            ):
                faults.append(f"{name}: {run.answer}")
    if faults:
        sys.exit("\n".join(faults))
