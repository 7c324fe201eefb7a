"""How often `monitor` raises a false alarm when it is asked every month, and how soon it sees a doubled miss rate."""

from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special, stats

import algoins
from algoins.evaluation.counts import MISS, PREVALENCE
from algoins.losses.draws import RateDraws

TERMS, DOUBLED = 1000, 100


def months_of(prevalences: Any, misses: Any, start: str, random: np.random.Generator) -> pd.DataFrame:
    """Return a thousand rows a month. More are missed because the positive cases' scores fall."""
    labels = random.random((len(misses), 1000)) < prevalences[:, None]
    scores = random.normal(size=labels.shape) + np.where(labels, stats.norm.isf(misses)[:, None], -2)
    dates = pd.date_range(start, periods=len(misses), freq="MS").repeat(1000)
    return pd.DataFrame({"date": dates, "label": labels.ravel() * 1, "score": scores.ravel()})


def monitored(seed: int) -> list[float]:
    """Return whether a usual year is ever off the model, and the months in which a doubled miss rate is seen.

    The status goes by the highest percentile so far, so the last month's answer holds every earlier alarm.
    """
    random = np.random.default_rng(seed)
    moves = 0.05 * random.normal(size=(2, 24)).cumsum(axis=1) + 0.05 * random.normal(size=(2, 24))
    past = months_of(*special.expit(special.logit([[0.3], [0.1]]) + moves), "2024", random)
    keys = {"model": {"scores": past, "threshold": 0}, "exposure": {"decisions": 12_000}, "pricing": {"scenarios": 200}}
    quote = algoins.quote(keys | {"false_negative": {"severity": {"law": "fixed", "amount": 1}}})
    plan = algoins.Pricer().plan(quote.contract)
    paths = RateDraws(plan, ("real", seed), 1).paths(plan.segments[0])
    prevalences, misses = (paths[split][:, 0] for split in (PREVALENCE, MISS))
    found = [algoins.monitor(quote, months_of(prevalences, misses, "2026", random)).status == "off_model", 0, 0]
    worse = months_of(prevalences, np.minimum(2 * misses, 0.99), "2026", random)
    for place, rows in ((1, worse), (2, worse.drop(columns="label"))) if seed < DOUBLED else ():
        fan = algoins.monitor(quote, rows).fan
        found[place] = np.append(fan.real > fan.quoted[-1], True).argmax() + 1
    return [float(each) for each in found]


def main() -> None:
    alarms, *months = np.array(Parallel(2)(map(delayed(monitored), range(TERMS)))).T
    print(f"{alarms.mean():.1%} of {TERMS:,} usual terms are ever off the model")
    for name, own in zip(("With labels", "With none"), months, strict=True):
        seen = ", ".join(f"{np.mean(own[:DOUBLED] <= month):.0%} by month {month}" for month in (1, 2, 3, 6, 12))
        print(f"{name}, a doubled miss rate is seen in {seen}")
