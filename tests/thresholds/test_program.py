"""The choice of thresholds against brute force, and its engine against Pyomo."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import sparse

import algoins
from algoins import InputError, cvar, quote, threshold_study
from algoins.optimization.choices import ChoiceProblem, JointTail, choose
from algoins.optimization.program import choice_program
from tests.samples import binormal, contract, fixed


def random_problem(seed):
    random = np.random.default_rng(seed)
    owners = np.repeat(np.arange(3), 5)
    losses = random.lognormal(0, 1, (15, 60)) * random.uniform(0.5, 2, (15, 1))
    rows = random.normal(size=(seed % 4, 15))
    tail = JointTail(losses, sparse.eye_array(15, format="csr"), 6.0, 0.7) if seed % 3 else None
    return ChoiceProblem(owners, 0.3 * losses.mean(axis=1), rows, random.uniform(0, 2.5, len(rows)), tail)


@pytest.mark.parametrize("seed", range(24))
def test_the_engine_and_pyomo_match_brute_force(seed):
    problem = random_problem(seed)

    def objective(picks):
        total = problem.tail.losses[picks].sum(axis=0) if problem.tail else np.zeros(60)
        return problem.costs[picks].sum() + 0.7 * np.sort(total)[-6:].mean()

    every = [np.add(picks, [0, 5, 10]) for picks in product(range(5), repeat=3)]
    allowed = [objective(picks) for picks in every if (problem.rows[:, picks].sum(axis=1) >= problem.needs).all()]
    choice = choose(problem)
    if not allowed:
        assert choice is None
        return
    assert choice.objective == pytest.approx(min(allowed), rel=1e-8)
    program = choice_program(problem, list(product("abc", range(5))), {"rows": slice(None)})
    pyo.SolverFactory("highs").solve(program, options={"mip_rel_gap": 1e-9})
    assert pyo.value(program.objective) == pytest.approx(min(allowed), rel=1e-7)


def people(seed, size=240):
    """Six scores, so that every choice can be priced."""
    frame = binormal(size, seed, prevalence=0.4, gap=1.3)
    random = np.random.default_rng(seed)
    sex = random.choice(["F", "M"], size)
    score = (frame.score + 0.5 * (sex == "M")).round().clip(-1, 3)
    return frame.assign(score=score, sex=sex, site=random.choice(["a", "b"], size))


def two_sites(frame, thresholds, model=None, own=None):
    segments = [
        {"name": site, "where": {"site": site}, "decisions": decisions, "threshold": threshold, "tuned": False}
        for site, decisions, threshold in zip("ab", (300, 700), thresholds, strict=True)
    ]
    for segment in segments:
        if segment["threshold"] == "optimal":
            del segment["tuned"]
    segments[0] |= own or {}
    return contract(
        model={"scores": frame, "threshold": 0.5, "drift": "typical"} | (model or {}),
        exposure=None,
        segments=segments,
        false_positive=fixed(100),
        false_negative=fixed(170),
        pricing__scenarios=1000,
    )


def rates(frame, thresholds):
    """By hand: each row stands for its share of its site's decisions."""
    weight = np.where(frame.site == "a", 300, 700) / frame.groupby("site").site.transform("size")
    flagged = frame.score > np.where(frame.site == "a", *thresholds)
    positive = frame.label == 1

    def share(of, among):
        return (weight * (of & among)).sum() / ((weight * among).sum() or np.nan)

    def ratio(among):
        low, high = sorted(share(flagged, among & (frame.sex == sex)) for sex in "FM")
        return low / high if high else 1

    everyone = frame.site.notna()
    return {
        "max_flag_rate": share(flagged, everyone),
        "min_precision": np.nan_to_num(share(positive, flagged), nan=1),
        "min_sensitivity": share(flagged, positive),
        "min_specificity": share(~flagged, ~positive),
        "flag_rate": ratio(everyone),
        "sensitivity": ratio(positive),
        "own": share(flagged, positive & (frame.site == "a")),
    }


def holds(found, bounds):
    return all(found[key] <= bound if key[:3] == "max" else found[key] >= bound for key, bound in bounds.items())


def stated(bounds):
    model = {key: bound for key, bound in bounds.items() if key[:3] in ("min", "max")}
    for rate in {"flag_rate", "sensitivity"} & set(bounds):
        model["parity"] = {"group": "sex", "ratio": bounds[rate], "of": rate}
    return model, {"min_sensitivity": bounds["own"]} if "own" in bounds else {}


@pytest.mark.parametrize("seed", range(4))
def test_every_kind_of_constraint_matches_brute_force(seed):
    frame = people(seed)
    random = np.random.default_rng(seed)
    cuts = np.arange(-1.5, 4)
    losses = {cut: algoins.simulate(two_sites(frame, (cut, cut))).ground_up for cut in cuts.tolist()}
    pairs = list(product(losses, repeat=2))
    found = {pair: rates(frame, pair) for pair in pairs}
    ranges = {"max_flag_rate": (0.2, 0.6), "min_precision": (0.5, 0.85), "min_sensitivity": (0.4, 0.95)}
    ranges |= {"min_specificity": (0.5, 0.95), "own": (0.5, 1), ("flag_rate", "sensitivity")[seed % 2]: (0.6, 0.95)}
    for trial, first in enumerate(ranges):
        keys = {first, *random.choice(list(ranges), 2).tolist()}
        bounds = {key: round(random.uniform(*ranges[key]), 4) for key in sorted(keys)}
        jointly = bool(trial % 2)

        def objective(pair, jointly=jointly):
            own = [losses[cut][:, place] for place, cut in enumerate(pair)]
            return cvar(sum(own), 0.99) if jointly else sum(cvar(column, 0.99) for column in own)

        model, own = stated(bounds)
        tuned = two_sites(frame, ("optimal", "optimal"), model | {"jointly": jointly}, own)
        allowed = [pair for pair in pairs if holds(found[pair], bounds)]
        if not allowed:
            with pytest.raises(InputError, match="no choice of thresholds meets"):
                quote(tuned)
            continue
        chosen = tuple(float(cuts[(cuts + 0.5 <= part.threshold).sum()]) for part in quote(tuned).segments)
        assert chosen in allowed
        assert objective(chosen) == pytest.approx(min(map(objective, allowed)), rel=1e-9)


def single(frame=None, **model):
    rows = binormal(2000, gap=1.5) if frame is None else frame
    keys = {"scores": rows, "threshold": "optimal"} | model
    return contract(model=keys, false_positive=fixed(100), false_negative=fixed(400), pricing__scenarios=2000)


def test_a_conflict_names_the_fewest_and_its_advice_works():
    bounds = {"min_sensitivity": 0.9, "max_flag_rate": 0.3, "min_specificity": 0.2}
    with pytest.raises(InputError) as refused:
        quote(single(**bounds))
    assert "specificity" not in refused.value.cause
    advice = re.findall(r"model\.(\w+) to (0\.\d+)", refused.value.fix)
    assert len(advice) == 2
    for key, value in advice:
        quote(single(**bounds | {key: float(value)}))
        with pytest.raises(InputError, match="no threshold meets"):
            quote(single(**bounds | {key: float(value) + (-2e-4 if key[:3] == "max" else 2e-4)}))


@pytest.mark.parametrize("model", [{}, {"max_flag_rate": 0.3}, {"drift": "typical", "min_precision": 0.7}])
def test_no_row_beats_the_best_which_a_quote_chooses_too(model):
    study = threshold_study(single(**model))
    assert study.best.cvar == min(row.cvar for row in study.rows if row.meets_floors)
    assert quote(single(**model)).threshold == study.best.threshold


def test_a_constraints_price_is_the_rise_that_it_causes():
    frame = binormal(2000, gap=1.5)
    free = threshold_study(single(frame))
    study = threshold_study(single(frame, max_flag_rate=0.25, min_sensitivity=0.1))
    rows = {row.name: row for row in study.constraints}
    cap, floor = rows["model.max_flag_rate"], rows["model.min_sensitivity"]
    assert cap.value == pytest.approx((frame.score > study.best.threshold).mean())
    assert (cap.binds, floor.binds, floor.price) == (True, False, 0)
    assert cap.price == pytest.approx(study.best.cvar - free.best.cvar, rel=0.05)
    # A cap that binds on the rows holds in about half of the terms.
    assert 0.35 < cap.chance_of_holding < 0.7 < 0.99 < floor.chance_of_holding


def test_parity_costs_more_the_stricter_it_is():
    frame = people(0, 3000).assign(score=lambda rows: rows.score + np.random.default_rng(0).random(len(rows)))
    study = threshold_study(single(frame, parity={"group": "sex", "ratio": 0.9}))
    flagged = (frame.score > study.best.threshold).groupby(frame.sex).mean()
    assert study.constraints[0].value == pytest.approx(flagged.min() / flagged.max())
    assert study.constraints[0].value >= 0.9
    cvars = [row.cvar for row in study.parity]
    assert cvars == sorted(cvars)
    assert cvars[0] < cvars[-1]


def test_each_segments_band_outlives_a_saved_quote(folder):
    frame = binormal(1500).assign(site=np.resize(["a", "b"], 1500))
    frame.to_csv("rows.csv", index=False)
    review = {"band": "optimal", "capacity": 0.1, "cost": 5, "sensitivity": 0.97, "specificity": 0.97}
    segments = [
        {"name": "a", "where": {"site": "a"}, "decisions": 500, "threshold": "optimal", "max_review_rate": 0.03},
        {"name": "b", "where": {"site": "b"}, "decisions": 500, "threshold": "optimal"},
    ]
    priced = quote(single("rows.csv"), changes={"exposure": None, "review": review, "segments": segments})
    shares = [frame.score[frame.site == part.name].between(*part.band, "right").mean() for part in priced.segments]
    assert shares[0] <= 0.03
    assert 0.09 < np.mean(shares) <= 0.1
    algoins.save(priced, "quote.json")
    assert quote("quote.json").repricing.figures_match


def adult(data, **changes):
    keys = {
        "model": {"scores": data / "scores/adult.csv.gz", "threshold": "optimal"},
        "exposure": {"decisions": 10_000},
        "false_positive": fixed(100),
        "false_negative": fixed(150),
    }
    return algoins.Contract.of(keys, changes)


@pytest.mark.slow
def test_a_claim_of_discrimination_moves_the_threshold(data):
    claim = {"group": "sex", "favourable": "positive", "claim_probability": 0.1, "severity": 1e7}
    priced = quote(adult(data, discrimination=[claim]))
    assert priced.threshold < 0.01
    assert priced.ground_up.cvar == pytest.approx(826_000, rel=0.02)


@pytest.mark.slow
def test_a_joint_choice_beats_a_hedge_by_hand(data):
    sizes = pd.read_csv(data / "scores/adult.csv.gz").sex.value_counts()

    def at(*thresholds, **changes):
        pairs = zip(sizes.items(), thresholds, strict=True)
        segments = [
            {"name": sex, "where": {"sex": sex}, "decisions": size, "threshold": cut} for (sex, size), cut in pairs
        ]
        return quote(adult(data, exposure=None, segments=segments, **changes)).ground_up.cvar

    assert at("optimal", "optimal", **{"model.jointly": True}) <= at(0.3, 0.8)


def test_a_stated_threshold_that_breaks_a_constraint_is_named():
    codes = [[warning.code for warning in quote(single(threshold=cut, max_flag_rate=0.2)).warnings] for cut in (0, 2)]
    assert ["constraint_broken" in found for found in codes] == [True, False]


def test_splitting_the_decisions_leaves_the_chance_of_holding():
    priced = single(people(0), parity={"group": "sex", "ratio": 0.6}).with_changes({"exposure.decisions": 160_000})
    parts = [{"name": name, "decisions": 40_000} for name in "abcd"]
    whole, split = (threshold_study(priced, changes={"segments": own}).constraints[0] for own in (None, parts))
    assert 0.3 < whole.chance_of_holding == pytest.approx(split.chance_of_holding, abs=0.04)


def test_a_program_has_bands_for_a_users_cap_on_reviews():
    review = {"band": "optimal", "capacity": 0.3, "cost": 5, "sensitivity": 0.97, "specificity": 0.97}
    priced = single(minimize="mean").with_changes({"review": review, "pricing.scenarios": 500})
    program = algoins.threshold_program(priced)
    program.mine = pyo.Constraint(expr=program.reviews["model"] <= 10)
    stated = quote(priced, changes={"review.capacity": 0.1})
    assert algoins.solve_program(program).total == pytest.approx(stated.technical_premium, rel=0.05)
