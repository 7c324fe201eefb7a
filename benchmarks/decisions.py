"""The engine for thresholds against the whole program, many segments under a cap, and how often an assurance holds."""

import os
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from pyomo.environ import SolverFactory, value
from scipy import sparse

import algoins
from algoins.optimization.choices import GAP, ChoiceProblem, JointTail, choose
from algoins.optimization.program import choice_program
from benchmarks.measuring import apart, check_agreement, chosen, in_turns

COSTS = {
    "false_positive": {"severity": {"law": "lognormal", "mean": 100, "sd": 50}},
    "false_negative": {"severity": {"law": "lognormal", "mean": 900, "sd": 1500}},
}


CLAIMS = {
    "fire_denmark.csv": "Loss",
    "general_liability.csv": "Loss",
    "injury_australia.csv.gz": "AggClaim",
    "injury_us.csv": "LOSS",
    "motor_belgium.csv": "Loss",
    "motor_italy.csv": "UltimateCost",
}


def engine_against_program(segments: int = 10, candidates: int = 30, scenarios: int = 8192) -> None:
    random = np.random.default_rng(0)
    flagged = np.linspace(0.02, 0.6, candidates)[:, None]
    shocks = np.exp(0.4 * random.normal(size=(2, segments, 1, scenarios)) + 0.3 * random.normal(size=scenarios))
    costs = random.uniform(2, 9, (segments, 1, 1))
    losses = (flagged * shocks[0] + costs * np.exp(-7 * flagged) * shocks[1]).reshape(-1, scenarios)
    tail = JointTail(losses, sparse.eye_array(len(losses), format="csr"), 0.01 * scenarios, 1)
    cap = -np.tile(flagged.T, segments) / segments, np.array([-0.25])
    problem = ChoiceProblem(np.arange(segments).repeat(candidates), np.zeros(len(losses)), *cap, tail)
    names = list(product(map(str, range(segments)), range(candidates)))
    program = choice_program(problem, names, {"cap": slice(None)})
    solver = SolverFactory("highs")
    solver.set_instance(program)  # so that only HiGHS's own time counts
    (fast,) = in_turns(partial(choose, problem))
    (whole,) = in_turns(partial(solver.solve, program, options={"mip_rel_gap": GAP}), rounds=1)
    check_agreement(fast.answer.objective, value(program.objective), 2 * GAP)
    print(f"The engine {fast}, the whole program {whole}: {whole.seconds / fast.seconds:,.0f} times as fast")


def scores(size: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    labels = random.random(size) < 0.15
    cells = random.integers(0, 50, size)
    return pd.DataFrame(
        {
            "label": labels * 1,
            "score": random.normal(size=size) + labels * (1.2 + cells / 40),
            "cell": cells,
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(0, 1000, size), "D"),
            "amount": random.lognormal(6, 1, size),
        }
    )


def quote_of_segments(threshold: object, model: dict[str, object]) -> Callable[[], float]:
    segments = [
        {"name": f"Cell {cell}", "where": {"cell": cell}, "decisions": 2000, "threshold": threshold}
        for cell in range(50)
    ]
    keys = COSTS | {"model": {"scores": scores(100_000), "threshold": 1.0, "date": False} | model, "segments": segments}
    return lambda: algoins.quote(keys).gross_premium


def many_segments() -> None:
    fixed = apart(quote_of_segments, 1.0, {}, rounds=2)
    for jointly in (False, True):
        run = apart(quote_of_segments, "optimal", {"max_flag_rate": 0.15, "jointly": jointly}, rounds=2)
        print(f"50 segments under a cap, jointly = {jointly}: {run}, or {run.seconds / fixed.seconds:.1f} quotes")


def dated_study() -> None:
    keys = COSTS | {"model": {"scores": scores(50_000), "threshold": 1.0}, "exposure": {"decisions": 18_000}}
    by_amount = {"false_negative": {"severity": {"law": "amounts", "column": "amount"}}}
    for name, changes in {"stated costs": {}, "amounts": by_amount}.items():
        works = (partial(work, keys | changes) for work in (algoins.threshold_study, algoins.quote))
        study, quote = in_turns(*works, rounds=3)
        print(f"A dated study, {name}: {study}, or {study.seconds / quote.seconds:.1f} quotes")


def assurance(trials: int = 400) -> None:
    """A row is the sum of a Poisson number of real claims in each segment. Half a million rows give the truth."""
    folder = Path(os.environ["ALGOINS_DATA"]) / "claims"
    random = np.random.default_rng(0)

    def years(claims: pd.Series) -> np.ndarray:
        counts = random.poisson(20, 500_000)
        return np.bincount(np.arange(len(counts)).repeat(counts), random.choice(claims / claims.mean(), counts.sum()))

    table = np.column_stack([years(pd.read_csv(folder / name)[column]) for name, column in CLAIMS.items()])
    shapes = {"one segment": np.arange(6).reshape(6, 1), "three segments": np.arange(6).reshape(2, 3)}
    for (name, shape), (rows, confidence) in product(shapes.items(), ((200, 0.95), (1000, 0.99), (5000, 0.99))):
        settings = algoins.PricingSettings(confidence=confidence, assurance=0.9)
        shares = []
        for columns in shape:
            losses = table[:, columns]
            truth = algoins.cvar(losses.sum(axis=1), confidence)
            bounds = [algoins.solve_premiums(random.choice(losses, rows), settings).robust for _ in range(trials)]
            shares.append(np.mean([bound is not None and bound.cvar >= truth for bound in bounds]))
        held = f"{np.mean(shares):.0%} ({min(shares):.0%} to {max(shares):.0%})"
        print(f"An assurance of 90%, {name}, {rows:,} rows at {confidence}: {held}")


def main() -> None:
    jobs = {"engine": engine_against_program, "segments": many_segments, "dated": dated_study, "assurance": assurance}
    for name in chosen(jobs):
        jobs[name]()
