"""One of each kind of result, with as many of its parts as a small case can have."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd

import algoins as ai
from algoins import fair
from tests.samples import with_inputs

ROWS = ai.sample_scores()[::3].assign(rival=lambda rows: rows.score.round(1))
TERM = ROWS[ROWS.date >= "2026"].assign(date=lambda rows: rows.date + pd.DateOffset(years=1))


@cache
def card():
    return ai.Contract(
        name="Card fraud ($1 to $9 a check)",
        model=ai.Model(scores=ROWS, score="score", threshold=0.3),
        exposure=ai.Exposure(decisions=6000, start=date(2027, 1, 1)),
        false_positive=ai.ErrorCost(severity=40),
        false_negative=ai.ErrorCost(severity=ai.Amounts(column="amount")),
        written=ai.Written(premium=90_000),
        pricing=ai.PricingSettings(scenarios=4000),
    )


def by_region():
    segments = [ai.Segment(name=name, decisions=2000, where={"region": name}) for name in ("North", "South", "West")]
    return card().replace(segments=segments).with_changes({"model.drift": "typical"})


def chatbot():
    kinds = [ai.ErrorKind(name="Wrong", seen=30, severity=200), ai.ErrorKind(name="Harmful", seen=3, severity=9000)]
    layers = [ai.Layer(limit=1000), ai.Layer(attachment=1000, limit=10_000)]
    return card().replace(
        model=ai.Model(cases=1000), errors=kinds, layers=layers, false_positive=None, false_negative=None
    )


def prices():
    random = np.random.default_rng(0)
    truth = random.lognormal(12, 0.4, 500)
    return pd.DataFrame({"actual": truth, "predicted": truth * random.lognormal(0, 0.1, 500)})


def tariff():
    keys = {"protected": ["gender"], "features": ["age", "power"], "exposure": "years", "claims": "claims"}
    return fair.Tariff.of(keys | {"data": fair.motor_portfolio(3000)})


RESULTS = {
    "quote": lambda: ai.quote(card(), changes={"terms.deductible": 100}),
    "quote of kinds": lambda: ai.quote(chatbot()),
    "simulation": lambda: ai.simulate(by_region()),
    "evaluation": lambda: ai.evaluate(ROWS.is_fraud, ROWS.score),
    "outcomes": lambda: ai.evaluate(prices(), label="actual", prediction="predicted"),
    "claims": lambda: ai.fit_claims(ROWS[:300], "amount"),
    "thresholds": lambda: ai.threshold_study(card(), changes={"model.drift": "typical"}),
    "explanation": lambda: ai.explain(with_inputs()),
    "evidence": lambda: ai.value_of_evidence(chatbot()),
    "models": lambda: ai.compare_models(card(), ["score", "rival"], max_rise=0.05, changes={"model.drift": 0}),
    "sweep": lambda: ai.sweep(by_region(), {"terms.limit": [100, 1e3, 1e4]}),
    "grid": lambda: ai.sweep(by_region(), {"terms.limit": [1e3, 1e4], "terms.deductible": [0, 50, 100]}),
    "solved": lambda: ai.solve_for(by_region(), "terms.deductible", gross_premium=40_000),
    "backtest": lambda: ai.backtest(card(), trials=30),
    "out of time": lambda: ai.backtest(card(), out_of_time=True, changes={"model.period": "quarter"}),
    "change": lambda: ai.compare(by_region(), by_region(), changes={"terms.limit": 500, "expenses.fixed": 9000}),
    "shift": lambda: ai.shift_study(card(), by="region", changes={"model.drift": 0}),
    "book": lambda: ai.price_book([card(), chatbot().replace(name="Chatbot")], cede=0.3),
    "solution": lambda: ai.solve_premiums(ai.simulate(by_region()).to_frame()),
    "client": lambda: ai.client_sheet(ai.quote(chatbot())),
    "endorsed": lambda: ai.endorse(card(), "2027-07-01", {"terms.limit": 500}),
    "monitoring": lambda: ai.monitor(card(), TERM[TERM.date < "2027-07"]),
    "statement": lambda: ai.settle(card(), TERM),
    "audit": lambda: fair.audit(fair.motor_portfolio(500), "true_price", "gender"),
    "methods": lambda: fair.compare(tariff(), ["full", "unaware", "discrimination_free"]),
}
