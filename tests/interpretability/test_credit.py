"""The two CVaRs that the interpretability credit compares."""

import pytest

import algoins
from tests.samples import contract, fixed

HUMAN = {"tp": 560, "fp": 100, "tn": 990, "fn": 100}
KEYS = {"exposure": {"decisions": 1000, "prevalence": 0.4}, "pricing__scenarios": 10_000}


def credit(**changes):
    priced = contract(**KEYS, **changes, interpretability={"theta": 0.1, "human": HUMAN})
    return algoins.quote(priced).interpretability


def test_people_drift_as_the_model_does():
    people = algoins.quote(contract(**KEYS, model=HUMAN | {"drift": 0.5}))
    assert credit(model__drift=0.5).human_cvar == pytest.approx(people.ground_up.cvar)


def test_events_count_on_neither_side():
    line = credit(events=[{"rate": 1, **fixed(1e7)}])
    assert line.model_cvar == pytest.approx(algoins.quote(contract(**KEYS)).ground_up.cvar)
    assert line.human_cvar == pytest.approx(algoins.quote(contract(**KEYS, model=HUMAN)).ground_up.cvar)
