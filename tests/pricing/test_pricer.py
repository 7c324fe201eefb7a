import json
import pickle
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import algoins
from algoins import Contract, Pricer
from algoins.contract.keys.overrides import changed
from algoins.evaluation.tree import Split
from algoins.losses.plan import Peril, Plan, SegmentPlan
from algoins.losses.rate import Rate
from algoins.losses.simulation import simulate
from algoins.pricing import pricer as pipeline
from algoins.sampling.streams import Streams
from algoins.severity.distributions import Discrete
from algoins.thresholds.tuning import choose_points
from tests import interface
from tests.pinned.cases import AMOUNTS, DISPARITY, EVENTS, SCORES
from tests.samples import KEYS, binormal, contract, fixed

ROWS = SCORES[:600].assign(
    other=lambda rows: rows.score + rows.weight / 4,
    flipped=lambda rows: 1 - rows.label,
    year=lambda rows: 2020 + rows.index % 3,
)
FULL = changed(
    KEYS,
    {
        "model": {"scores": ROWS, "label": "label", "score": "score", "threshold": "optimal", "drift": 0.1},
        "false_positive": AMOUNTS,
        "segments": [{"name": "a", "decisions": 50, "where": {"band": "old"}}, {"name": "b", "decisions": 70}],
        "warranty": {"metric": "false_alarm_rate", "guaranteed": 0.05},
        "events": EVENTS[:1],
        "discrimination": [DISPARITY],
        "interpretability": {"theta": 0.1, "human_cost": 1e9},
        "terms.limit": 1e7,
        "pricing": {"scenarios": 300, "max_total_premium": 1e9, "target_cvar": 1e5},
    },
)
ERROR = {"claim_rate": 0.5, "caught": 0.3, "covered": False, "aggregate_limit": 1e5, "defence": 0.2}
#: Another value for each key.
CHANGES = {
    "name": "Other",
    "currency": "EUR",
    "model": {"scores": ROWS[:500], "threshold": 0.4, "label": "flipped", "score": "other", "positive": 0}
    | {"weight": "weight", "min_sensitivity": 0.999, "min_specificity": 0.9, "rates": "observed", "drift": "typical"}
    | {"cluster": "amount", "date": "year"},
    "exposure": {"decisions": 7, "prevalence": 0.05},
    "false_positive": {"severity.factor": 90, "severity.column": "weight", "claim_rate": 0.1},
    "false_negative": ERROR | {"severity.mean": 300, "severity.sd": 9e5},
    "terms": {"deductible": 1e4, "limit": 1e5, "aggregate_deductible": 1e5, "aggregate_limit": 1e6, "share": 0.5}
    | {"defence": "outside", "related_claims": "one"},
    "pricing": {"confidence": 0.8, "formulation": "box", "objective": "target_cvar", "cost_of_capital": 0.3}
    | {"pooled": False, "min_premium": 1e7, "max_premium": 1e4, "max_total_premium": 1e4, "scenarios": 200, "seed": 1},
    "expenses": {"fixed": 100, "variable": 0.2},
    "segments.0": {"name": "c", "decisions": 500, "where.band": "young", "prevalence": 0.6, "threshold": 2.0}
    | {"min_premium": 1e7, "max_premium": 10, "false_negative": fixed(5), "scores": ROWS[100:]},
    "interpretability": {"theta": 0.9, "human_cost": 1e7, "shape": "concave", "max_credit": 0.0001},
    "warranty": {"metric": "miss_rate", "guaranteed": 0.5, "form": "franchise", "basis": "amount"},
    "events.0": {"name": "Fine", "rate": 2, "severity.alpha": 1.5},
    "discrimination.0": {"group": "weight", "favourable": "positive", "claim_probability": 1, "ratio": 0.2}
    | {"base_probability": 0.4, "min_group": 190, "severity.amount": 9},
}
EACH_CHANGE = [
    {f"{section}.{key}": value} if isinstance(keys, dict) else {section: keys}
    for section, keys in CHANGES.items()
    for key, value in (keys.items() if isinstance(keys, dict) else [(None, None)])
]


@pytest.fixture
def warm(monkeypatch):
    # A short search depends on the same keys as a long one.
    monkeypatch.setattr(pipeline, "choose_points", lambda risk, _: choose_points(risk, 4))
    pricer, loaded = Pricer(), Contract.from_dict(FULL)
    pricer.quote(loaded)
    return pricer, loaded


@pytest.mark.slow
@settings(max_examples=len(EACH_CHANGE) + 10)
@given(change=st.sampled_from(EACH_CHANGE))
def test_a_warm_pricer_equals_a_cold_one_whichever_key_changes(warm, change):
    pricer, loaded = warm
    cold = Pricer(megabytes=0).quote(changed(FULL, change))
    assert pricer.quote(loaded.with_changes(change)).to_dict() == cold.to_dict()


@pytest.mark.parametrize(
    "change", [{"review.capacity": 0.3}, {"review.cost": 5e4}, {"review.sensitivity": 0.7}, {"review.specificity": 0.6}]
)
def test_a_warm_pricer_equals_a_cold_one_under_review(change):
    review = {"band": "optimal", "capacity": 0.1, "sensitivity": 0.95, "specificity": 0.95}
    pricer, loaded = Pricer(), Contract.of(FULL, {"review": review, "warranty": None})
    before = pricer.quote(loaded).to_dict()
    assert before != pricer.quote(loaded, changes=change).to_dict() == algoins.quote(loaded, changes=change).to_dict()


def test_what_a_caller_changes_in_a_quote_or_an_array_reaches_no_later_quote():
    values, pricer = np.array([1.0, 2.0]), Pricer()
    loaded = contract(
        false_negative={"severity": {"law": "empirical", "tail": "none", "values": values}}, pricing__scenarios=500
    )
    first = pricer.quote(loaded)
    expected, values[:] = first.to_dict(), 1e9
    first.funnel.lines.clear()
    assert pricer.quote(loaded.with_changes({})).to_dict() == expected


def test_other_claims_are_learnt_from_again():
    pricer, renewal = Pricer(), contract(experience=[{"decisions": 500, "claims": 4}], pricing__scenarios=500)
    first, more = pricer.quote(renewal), renewal.with_changes({"experience.0.claims": 12})
    assert pricer.quote(more).gross_premium == algoins.quote(more).gross_premium > first.gross_premium


@pytest.mark.parametrize(
    ("change", "repeated"),
    [
        ({"expenses.fixed": 5, "name": "Other"}, []),
        ({"pricing.objective": "min_cvar"}, ["price_layers"]),
        ({"terms.deductible": 500}, ["make_plan", "simulate", "price_layers"]),
        ({"warranty.guaranteed": 0.2}, ["make_plan", "simulate", "price_layers"]),
        ({"pricing.confidence": 0.9}, ["choose_points", "make_plan", "simulate", "price_layers"]),
    ],
)
def test_a_change_repeats_only_the_stages_that_it_touches(monkeypatch, change, repeated):
    calls = Counter()
    for name in ("choose_points", "make_plan", "simulate", "price_layers"):

        def counted(*inputs, name=name, stage=getattr(pipeline, name), **options):  # noqa: B008
            calls[name] += 1
            return stage(*inputs, **options)

        monkeypatch.setattr(pipeline, name, counted)
    pricer, loaded = Pricer(), Contract.of(FULL, {"interpretability": None})
    pricer.quote(loaded)
    calls.clear()
    pricer.quote(loaded.with_changes(change))
    assert set(calls) <= set(repeated)
    assert bool(calls) == bool(repeated)


def test_the_oldest_stages_go_once_memory_is_full():
    pricer = Pricer(megabytes=1)
    plans = [pricer.plan(contract(pricing__scenarios=20_000, pricing__seed=seed)) for seed in range(5)]
    first = [pricer.simulate(plan) for plan in plans]
    assert pricer.simulate(plans[-1]) is first[-1]
    assert pricer.simulate(plans[0]) is not first[0]


def test_threads_may_share_a_pricer():
    contracts = [contract(pricing__scenarios=2000, terms__deductible=1000 * (step % 3)) for step in range(12)]
    with ThreadPoolExecutor(4) as threads:
        shared = [quote.gross_premium for quote in threads.map(Pricer(megabytes=0.2).quote, contracts)]
    assert shared == [algoins.quote(each).gross_premium for each in contracts]


def test_a_plan_built_by_hand():
    def plan(cost):
        high, low = Split("high", ("high",), None, "high"), Split("low", ("low",), ("high", False), "low")
        perils = {"high": Peril(Discrete.of(np.array([cost]))), "low": Peril(Discrete.of(np.array([1.0])))}
        return Plan([SegmentPlan("all", 1000, {high: Rate(0.2), low: Rate(0.5)}, perils)], {"high": "H", "low": "L"})

    assert simulate(plan(10.0)).insured.mean() == pytest.approx(1000 * (0.2 * 10 + 0.8 * 0.5), rel=1e-3)
    assert len({plan(10.0), pickle.loads(pickle.dumps(plan(10.0))), plan(11.0)}) == 2


def test_a_streams_name_does_not_rest_on_its_parts_types():
    assert Streams(3, (np.int64(1), np.str_("a"))).normal().tolist() == Streams(3, (1, "a")).normal().tolist()


def test_a_file_replaced_after_loading_changes_nothing(folder):
    rows = binormal(120_000).assign(site=lambda rows: np.arange(len(rows)) % 2)
    rows.to_csv("scores.csv", index=False)
    segment = {"segments": [{"name": "one", "decisions": 100, "where": {"site": 1}}]}
    loaded, expected = Contract.from_file("contract.toml"), algoins.quote("contract.toml", changes=segment)
    rows.assign(site=rows.label).to_csv("scores.csv", index=False)
    assert algoins.quote(loaded.with_changes(segment)).to_dict() == expected.to_dict()


def test_a_frame_changed_in_place_counts_only_when_it_is_given_again():
    frame, pricer = binormal(400), Pricer()
    loaded = contract(model={"scores": frame, "threshold": 0.5}, pricing__scenarios=2000)
    before = pricer.quote(loaded).gross_premium
    frame.loc[:, "score"] = -frame.score
    fresh = algoins.quote(contract(model={"scores": frame.copy(), "threshold": 0.5}, pricing__scenarios=2000))
    assert pricer.quote(loaded.with_changes({"model.scores": frame})).gross_premium == fresh.gross_premium > 2 * before
    assert algoins.quote(loaded.with_changes({"name": "Same rows"})).gross_premium == before


def test_pydantics_own_ways_give_a_right_contract():
    small = contract(pricing__scenarios=2000)
    expected = algoins.quote(small, changes={"exposure.decisions": 1000}).gross_premium
    keys = changed(KEYS, {"pricing.scenarios": 2000, "exposure.decisions": 1000, "model.drift": 0})
    made = [
        small.model_copy(update={"exposure": small.exposure.model_copy(update={"decisions": 1000})}),
        small.model_copy(update={"exposure": {"decisions": 1000}}, deep=True),
        Contract.model_validate(keys),
        Contract.model_validate(Contract(**keys).model_dump()),
        Contract.model_validate_json(json.dumps(keys)),
    ]
    assert [algoins.quote(each).gross_premium for each in made] == [expected] * len(made)


@pytest.mark.parametrize(
    "key",
    [
        *("chance_of_breach", "counts.fn", "funnel.lines.0.claims", "standard_error.cvar", "offered.capital"),
        *("experience.expected_claims_after", "discrimination.0.ratio", "interpretability.credit", "segments.1.mean"),
    ],
)
def test_repricing_compares_every_figure(saved, key):
    folder, document = saved
    (folder / "edited.json").write_text(json.dumps(changed(document, {key: 0.123})))
    assert list(algoins.quote(folder / "edited.json").repricing.differences) == [key]


def test_repricing_sees_a_section_that_came_or_went(saved):
    differences = algoins.quote(saved[0] / "saved.json", changes={"discrimination": None}).repricing.differences
    assert differences["discrimination.0.ratio"][1] is None


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    interface.write_inputs(folder := tmp_path_factory.mktemp("saved"))
    algoins.save(algoins.quote(folder / "full.toml", offered=1e7), folder / "saved.json")
    return folder, json.loads((folder / "saved.json").read_text())
