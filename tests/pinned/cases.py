"""Contracts that between them use every section, law and objective, and the studies of some.

`python -m tests.pinned.cases NAME...` records those cases again. Do that only for a result that was wrong.
"""

import json
import sys
from functools import partial
from pathlib import Path

import algoins
from algoins.contract.overrides import changed
from algoins.files.documents import leaves, plain
from algoins.studies.drivers import premium_drivers
from tests.samples import KEYS, binormal, fixed

RECORD = Path(__file__).with_name("figures.json")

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


CASES = {f"quote: {name}": partial(algoins.quote, keys(name), offered=2e6) for name in CONTRACTS} | {
    "thresholds": lambda: algoins.threshold_study(small("stated human cost")),
    "thresholds in segments": lambda: algoins.threshold_study(small("segments with rows")),
    "evidence": lambda: algoins.value_of_evidence(small("warranty by amount")),
    "evidence with experience": lambda: algoins.value_of_evidence(small("experience")),
    "backtest": lambda: algoins.backtest(small("optimal"), validation=300, trials=6),
    "shift": lambda: algoins.shift_study(small("optimal"), by="band"),
    "drivers": lambda: {"drivers": premium_drivers(algoins.quote(small("warranty") | {"events": EVENTS}))},
    "drivers of terms": lambda: {"drivers": premium_drivers(algoins.quote(small("terms")))},
    "book": book,
}


def figures(name):
    """Every number, name and code of a result, by its dotted key. Wording may change."""
    result = CASES[name]()
    document = plain(result) if isinstance(result, dict) else result.to_dict()
    prose = ("contract.", "defaults.", "version", "notes.")
    return {key: value for key, value in leaves(document) if not key.startswith(prose) and not key.endswith("message")}


if __name__ == "__main__":
    recorded = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    RECORD.write_text(json.dumps(recorded | {name: figures(name) for name in sys.argv[1:] or CASES}, indent=0) + "\n")
