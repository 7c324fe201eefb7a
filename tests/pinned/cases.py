"""Contracts that between them use every section, law and objective, and the studies of some.

figures.json names about fifteen figures of each. `python -m tests.pinned.cases NAME...` records their values again. Do
that only for a result that was wrong, or for a new case whose figures you have named there.
"""

import json
import re
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import algoins
from algoins.contract.keys.overrides import changed
from algoins.core.plain import leaves, plain
from algoins.pricing.drivers import premium_drivers
from tests.samples import KEYS, binormal, fixed, history

RECORD = Path(__file__).with_name("figures.json")
STORED = Path(__file__).parents[1] / "stored"

SCORES = binormal(3000).assign(weight=lambda rows: 1 + rows.amount % 4)
SCORED = {"model": {"scores": SCORES, "threshold": 1.0}, "exposure.decisions": 5000}
COUNTED = {"model": {"tp": 310, "fp": 95, "tn": 1480, "fn": 22}, "exposure.decisions": 20_000}
AMOUNTS = {"severity": {"law": "amounts", "column": "amount", "factor": 0.6}}
PARETO = {"law": "pareto", "minimum": 20_000, "alpha": 2.5}
BANDS = [
    {"name": "young", "decisions": 2000, "where": {"band": "young"}, "false_negative": {"caught": 0.2}},
    {"name": "old", "decisions": 1000, "where": {"band": ["old", "NA"]}, "threshold": 0.7, "prevalence": 0.2},
]
SHARED = [
    {"name": "north", "decisions": 3000, "false_negative": {"aggregate_limit": 2.2e7}},
    {"name": "south", "decisions": 500, "prevalence": 0.05, "false_positive": fixed(30_000), "min_premium": 2e6},
    {"name": "west", "decisions": 50},
]
EVENTS = [{"name": "Outage", "rate": 0.3, "severity": PARETO}, {"rate": 40, **fixed(2000)}]
DISPARITY = {"group": "band", "favourable": "negative", "claim_probability": 0.3, "ratio": 0.95, **fixed(5e6)}


def graded(size=2400):
    """A year of answers. A judge saw them all, and people reviewed a third."""
    random = np.random.default_rng(1)
    grades = random.choice(["right", "invented", "refused"], size, p=[0.88, 0.05, 0.07])
    truth = random.lognormal(12, 0.4, size).round()
    return pd.DataFrame(
        {
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(size) * 366 // size, "D"),
            "grade": grades,
            "verdict": np.where((grades == "right") ^ (random.random(size) < 0.08), "pass", "fail"),
            "human": np.where(random.random(size) < 1 / 3, grades, ""),
            "topic": random.choice(["tax", "travel"], size),
            "question": np.arange(size) // 3,
            "price": truth,
            "estimate": (truth * random.lognormal(0, 0.08, size)).round(),
        }
    )


def kinds(column, **model):
    errors = [
        {"name": "Invented", "where": {column: "invented"}, "severity": PARETO, "claim_rate": 0.1},
        {"name": "Refused", "where": {column: "refused"}, **fixed(300)},
    ]
    return NO_CLASSES | {"model": {"scores": graded(), **model}, "errors": errors}


NO_CLASSES = {"false_positive": None, "false_negative": None, "exposure.decisions": 8000}
MONTHS = history(np.linspace(0.08, 0.14, 15), cases=400).assign(band=lambda rows: np.where(rows.index % 3, "a", "b"))
HISTORY, TERM = MONTHS[:4800], MONTHS[4800:]
DATED = {"model": {"scores": HISTORY, "threshold": 0.5, "date": "date"}, "exposure.decisions": 4800}
REVIEWER = {"sensitivity": 0.95, "specificity": 0.9, "cost": 500}
SEEN = [{"name": "Wrong", "seen": 9, **fixed(100)}, {"name": "Harmful", "seen": 0, "severity": PARETO}]
EXCESSES = [
    {"name": "Over", "over": "10%", "severity": {"law": "excess", "factor": 0.5}},
    {"name": "Under", "under": 20_000, "severity": {"law": "excess"}, "covered": False},
]

CONTRACTS = {
    "counts": {},
    "observed": COUNTED | {"model.rates": "observed", "exposure.prevalence": 0.02, "pricing.confidence": 0.95},
    "averaged": {
        "pricing.loss_model": "averaged",
        "false_positive.severity.law": "normal",
        "false_positive.caught": 0.25,
        "terms.aggregate_limit": 300_000,
    },
    "terms": COUNTED
    | {
        "terms": {"deductible": 60_000, "limit": 500_000, "aggregate_deductible": 1e7, "aggregate_limit": 1.5e8},
        "terms.share": 0.8,
        "false_negative.defence": 0.1,
        "expenses": {"fixed": 5000, "variable": 0.15},
    },
    "defence outside": {
        "terms": {"limit": 400_000, "defence": "outside"},
        "false_negative": {"severity": PARETO, "defence": 0.2, "aggregate_limit": 50_000},
        "false_positive.covered": False,
    },
    "related claims": {"terms": {"related_claims": "one", "deductible": 1e5, "limit": 5e5}, "events": EVENTS},
    "laws": COUNTED
    | {
        "model.drift": 0.3,
        "false_positive": {"severity": {"law": "gamma", "mean": 900, "sd": 1500}, "claim_rate": 0.4, "caught": 0.1},
        "false_negative.severity": {"law": "lognormal", "mean": 40_000, "median": 15_000},
        "false_negative.claim_rate": {"mean": 0.2, "sd": 0.05},
    },
    "empirical": {"false_negative.severity": {"law": "empirical", "values": [1e3, 5e3, 5e3, 8e4]}, "pricing.seed": 7},
    "weights": SCORED | {"model.weight": "weight", "false_negative": AMOUNTS, "false_positive": fixed(100)},
    "optimal": SCORED | {"model.threshold": "optimal", "model.drift": 0.1, "terms.deductible": 50_000},
    "optimal with amounts": SCORED
    | {"model.threshold": "optimal", "model.min_specificity": 0.6, "false_negative": AMOUNTS, "false_positive": None},
    "optimal in a segment": SCORED | {"segments": BANDS, "segments.old.threshold": "optimal"},
    "segments with rows": SCORED | {"segments": BANDS, "pricing.pooled": False, "pricing.formulation": "box"},
    "segments with counts": {
        "model": {},
        "segments": [
            {"name": "a", "decisions": 900, "tp": 80, "fp": 9, "tn": 200, "fn": 4},
            {"name": "b", "decisions": 300, "tp": 30, "fp": 0, "tn": 90, "fn": 9},
        ],
    },
    "shared evidence": COUNTED
    | {"segments": SHARED, "false_negative.aggregate_limit": 2.5e7, "pricing.formulation": "polyhedral"},
    "least risk": COUNTED | {"segments": SHARED, "pricing.objective": "min_cvar", "pricing.max_total_premium": 4.5e7},
    "target": {"pricing.objective": "target_cvar", "pricing.target_cvar": 5e5, "pricing.engine": "lp"},
    "warranty": COUNTED | {"model.drift": 0.2, "warranty": {"metric": "miss_rate", "guaranteed": 0.08}},
    "franchise": COUNTED
    | {"model.drift": 0, "warranty": {"metric": "error_rate", "guaranteed": 0.07, "form": "franchise"}},
    "warranty by amount": SCORED
    | {
        "model.drift": 0.1,
        "model.threshold": "optimal",
        "false_positive": AMOUNTS | {"claim_rate": 0.5},
        "false_negative": AMOUNTS,
        "warranty": {"metric": "false_alarm_rate", "guaranteed": 0.1, "basis": "amount"},
    },
    "experience": COUNTED
    | {
        "model.drift": 0.15,
        "false_negative.claim_rate": {"mean": 0.3, "sd": 0.1},
        "experience": [{"decisions": 1000, "claims": 50}, {"decisions": 2000, "claims": 80, "reported_share": 0.8}],
    },
    "discrimination": SCORED | {"discrimination": [DISPARITY], "events": EVENTS},
    "discrimination in segments": SCORED | {"discrimination": [DISPARITY | {"ratio": 0.85}], "segments": BANDS},
    "interpretability": COUNTED
    | {"interpretability": {"theta": 0.3, "shape": "convex", "human": {"tp": 70, "fp": 20, "tn": 180, "fn": 30}}},
    "stated human cost": SCORED | {"interpretability": {"theta": 0.5, "human_cost": 9e8}, "terms.limit": 4e5},
    "kinds": kinds("grade", drift="typical", cluster="question") | {"terms.limit": 1e5},
    "kinds from counts": NO_CLASSES | {"model": {"cases": 400}, "errors": SEEN},
    "kinds in segments": kinds("grade", drift=0.2)
    | {
        "exposure.decisions": None,
        "segments": [{"name": name, "decisions": 900, "where": {"topic": name}} for name in ("tax", "travel")],
        "warranty": {"metric": "error_rate", "guaranteed": 0.05, "errors": ["Invented"]},
    },
    "kinds with dates": kinds("grade", date="day"),
    "judge": kinds("human", judge="verdict", drift="typical"),
    "judge with dates": kinds("human", judge="verdict", date="day", period="quarter"),
    "excess": NO_CLASSES
    | {"model": {"scores": graded(), "label": "price", "prediction": "estimate"}, "errors": EXCESSES}
    | {"terms.deductible": 1000},
    "typical drift": COUNTED | {"model.drift": "typical"},
    "table of drift": COUNTED | {"model.drift": {"prevalence": 0.1, "errors": 0.3, "correlation": 0.2}},
    "fitted drift": DATED | {"exposure.start": "2025-03-15", "exposure.prevalence": 0.2},
    "fitted drift in segments": DATED
    | {"segments": [{"name": name, "decisions": 2400, "where": {"band": name}} for name in "ab"]},
    "fitted drift with experience": DATED
    | {
        "false_negative.claim_rate": {"mean": 0.5, "sd": 0.2},
        "exposure.start": "2026-01-01",
        "experience": [
            {"decisions": 4800, "claims": 230},
            {"decisions": 4800, "claims": 270, "start": "2025-01-01", "end": "2025-12-31"},
        ],
    },
    "fitted drift and people": DATED
    | {"interpretability": {"theta": 0.3, "human": {"tp": 70, "fp": 20, "tn": 180, "fn": 30}}},
    "review": SCORED | {"review": {"lower": 0.6, "upper": 1.3, **REVIEWER}},
    "optimal review": SCORED | {"review": {"band": "optimal", "capacity": 0.1, **REVIEWER}, "pricing.scenarios": 4000},
    "loss run": {"false_negative.severity": {"law": "empirical", "values": SCORES.amount[:90].tolist(), "limit": 3000}},
    "opinion": {"false_negative.severity": {"law": "percentiles", "points": [[0.5, 2e4], [0.9, 1e5], [0.99, 2e6]]}},
    "drifting amounts": DATED
    | {"model.scores": HISTORY.assign(amount=binormal(4800).amount), "false_negative": AMOUNTS},
    "tower": COUNTED
    | {
        "exposure.start": "2027-01-01",
        "layers": [{"limit": 3e5, "reinstatements": [1.0]}, {"attachment": 3e5, "limit": 5e5, "share": 0.5}],
        "timing": {"basis": "claims_made", "report_months": 9, "retroactive": "2026-01-01", "discount_rate": 0.04},
        "adjustments": [{"reason": "Audit", "factor": 0.9}],
        "written": {"premium": 1e6},
    },
    "warranty for each segment": SCORED
    | {
        "segments": [each | {"aggregate_limit": 2e6} for each in BANDS],
        "warranty": {"metric": "miss_rate", "guaranteed": 0.2, "per": "segment"},
    },
    "options": COUNTED
    | {
        "options": [{"name": "Excess", "set": {"terms.deductible": 1e5}}, {"name": "Half", "set": {"terms.share": 0.5}}]
    },
}


def keys(name, **changes):
    """More scenarios than one block, so that the block's size is pinned too."""
    return changed(KEYS, {"pricing.scenarios": 15_000} | CONTRACTS[name] | changes)


def small(name):
    return keys(name, **{"pricing.scenarios": 2000})


def book():
    vendor = {"model.family": "vendor", "model.drift": 0.2}
    names = ("counts", "counts", "optimal", "experience", "interpretability", "discrimination")
    contracts = [*map(keys, names), keys("laws", **vendor), keys("warranty", **vendor)]
    return algoins.price_book(contracts, 0.6, candidate=keys("terms"))


def drifting_book():
    names = ("typical drift", "table of drift", "fitted drift", "fitted drift in segments", "kinds")
    contracts = [keys(name, **{"model.family": "vendor"}) for name in names]
    return algoins.price_book(contracts, cede=0.3, stop_loss=(4e8, 2e8), capital=3e8)


def renewal():
    changes = {"model.scores": MONTHS, "exposure.decisions": 6000, "terms.deductible": 5e4, "expenses.variable": 0.1}
    return algoins.compare(old := changed(small("counts"), DATED), changed(old, changes))


CASES = {f"quote: {name}": partial(algoins.quote, keys(name), offered=2e6) for name in CONTRACTS} | {
    "thresholds": lambda: algoins.threshold_study(small("stated human cost")),
    "thresholds in segments": lambda: algoins.threshold_study(small("segments with rows")),
    "evidence": lambda: algoins.value_of_evidence(small("warranty by amount")),
    "evidence with experience": lambda: algoins.value_of_evidence(small("experience")),
    "backtest": lambda: algoins.backtest(small("optimal"), validation=300, trials=6),
    "shift": lambda: algoins.shift_study(small("optimal"), by="band"),
    "drivers": lambda: {"drivers": premium_drivers(algoins.quote(small("warranty") | {"events": EVENTS}))},
    "drivers of terms": lambda: {"drivers": premium_drivers(algoins.quote(small("terms")))},
    "drivers of drift": lambda: {"drivers": premium_drivers(algoins.quote(small("typical drift")))},
    "drivers of kinds": lambda: {"drivers": premium_drivers(algoins.quote(small("kinds")))},
    "book": book,
    "book with drift": drifting_book,
    "thresholds with review": lambda: algoins.threshold_study(small("optimal review")),
    "evidence with a judge": lambda: algoins.value_of_evidence(small("judge")),
    "evidence with dates": lambda: algoins.value_of_evidence(small("fitted drift")),
    "backtest out of time": lambda: algoins.backtest(small("fitted drift in segments"), out_of_time=True),
    "shift with dates": lambda: algoins.shift_study(small("fitted drift"), by="band"),
    "monitor": lambda: algoins.monitor(changed(small("counts"), DATED | {"terms.deductible": 9e4}), TERM),
    "monitor with amounts": lambda: algoins.monitor(small("weights"), binormal(900, 1).assign(weight=1)),
    "compare": renewal,
    "solve": lambda: algoins.solve_for(small("typical drift"), "terms.deductible", gross_premium=1e8),
    "sweep": lambda: algoins.sweep(small("terms"), {"terms.share": [0.5, 1]}),
    "client": lambda: algoins.client_sheet(algoins.quote(keys("options") | {"terms": CONTRACTS["terms"]["terms"]})),
}
_CONTRACTS = (path for path in sorted(STORED.rglob("*.toml")) if not re.search(r"\.book\.toml|clinic", path.name))
CASES |= {f"stored: {path.stem}": partial(algoins.quote, path) for path in _CONTRACTS}


def figures(name, keys):
    """Some figures of a case's result, by their dotted keys."""
    result = CASES[name]()
    found = dict(leaves(plain(result) if isinstance(result, dict) else result.to_dict()))
    return {key: found[key] for key in keys}


if __name__ == "__main__":
    recorded = json.loads(RECORD.read_text())
    for name in sys.argv[1:]:
        for key, value in figures(name, recorded[name]).items():
            recorded[name][key] = float(f"{value:.7g}") if isinstance(value, float) else value
    RECORD.write_text(json.dumps(recorded, indent=2) + "\n")
