"""The way back from Pyomo, with duals, and the margin that an assurance asks for."""

import os
import shutil

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import algoins
from algoins import InputError, PricingSettings, premium_program, quote, solve_premiums, solve_program
from tests.samples import binormal, contract, fixed

RANDOM = np.random.default_rng(0)
TABLE = {"young": RANDOM.lognormal(5, 1, 200), "old": RANDOM.lognormal(4, 0.6, 200)}
SETTINGS = [
    {},
    {"pooled": False},
    {"formulation": "box", "deviation": [0.02, 0.08]},
    {"formulation": "polyhedral", "deviation": [0.08, 0.02], "stressed_share": 0.05, "pooled": False},
    {"objective": "min_cvar", "max_total_premium": 500, "min_premium": [0, 150]},
    {"objective": "target_cvar", "target_cvar": 300, "max_premium": [900, 60]},
]


def settings(**keys):
    return PricingSettings(**{"confidence": 0.9} | keys)


@pytest.fixture(params=["highs", "cbc", "glpk"])
def solver(request):
    command = {"cbc": "cbc", "glpk": "glpsol"}.get(request.param)
    if command and not shutil.which(command) and "ALGOINS_BROWSER_REQUIRED" not in os.environ:
        pytest.skip(f"{request.param} is not installed")
    return request.param


@pytest.mark.parametrize("keys", SETTINGS)
def test_any_solver_finds_the_engines_answer(solver, keys):
    fast = solve_premiums(TABLE, settings(**keys))
    solved = solve_program(premium_program(TABLE, settings(**keys)), solver)
    assert (solved.total, solved.shortfall.cvar) == pytest.approx((fast.total, fast.shortfall.cvar), rel=1e-5)
    assert solved.segments == ["young", "old"]


@pytest.mark.parametrize(
    ("keys", "key", "name", "figure"),
    [
        (SETTINGS[4], "max_total_premium", "max_total_premium", lambda found: found.shortfall.cvar),
        (SETTINGS[5], "target_cvar", "target_cvar", lambda found: found.total),
    ],
)
def test_a_dual_is_the_slope_in_money(solver, keys, key, name, figure):
    before, after = (solve_premiums(TABLE, settings(**keys | {key: keys[key] + step})) for step in (0, 0.01))
    slope = (figure(after) - figure(before)) / 0.01
    assert slope < 0
    assert before.duals[name] == pytest.approx(slope, rel=1e-3)
    assert solve_program(premium_program(TABLE, settings(**keys)), solver).duals[name] == pytest.approx(slope, rel=1e-3)


def test_a_users_constraint_holds_and_has_its_price(solver):
    def solved(slack):
        program = premium_program(TABLE, settings())
        program.mine = pyo.Constraint(expr=program.premium["young"] - 1.2 * program.premium["old"] <= slack)
        return solve_program(program, solver)

    solution = solved(0)
    assert solution.premiums[0] == pytest.approx(1.2 * solution.premiums[1], rel=1e-5)
    assert solution.duals["mine"] == pytest.approx(solved(1).total - solution.total, abs=1e-3)
    assert solution.duals["mine"] < 0


def test_constraints_that_cannot_hold_and_unknown_solvers_are_refused(solver):
    program = premium_program(TABLE, settings())
    with pytest.raises(InputError, match="no solver"):
        solve_program(program, "abacus")
    program.mine = pyo.Constraint(expr=program.total <= 1)
    with pytest.raises(InputError, match="cannot all hold"):
        solve_program(program, solver)


@pytest.mark.parametrize(
    "changes",
    [
        {"pricing.formulation": "box", "terms": {"aggregate_limit": 2e6}},
        {"pricing.assurance": 0.9, "model.rates": "observed"},
        {"timing": {"discount_rate": 0.05, "pay_months": 24}},
        {"layers": [{"name": "one", "attachment": 1e5, "limit": 3e5, "reinstatements": [1, 1]}]},
    ],
)
def test_a_contracts_program_gives_its_quote(changes):
    priced = contract(pricing__scenarios=2000).with_changes(changes)
    assert solve_program(premium_program(priced)).total == pytest.approx(quote(priced).technical_premium, rel=1e-6)


def test_a_threshold_program_gives_the_quote_and_obeys_its_user(solver):
    model = {"scores": binormal(1000), "threshold": "optimal", "max_flag_rate": 0.4}
    priced = contract(model=model, false_positive=fixed(1), false_negative=fixed(4), pricing__scenarios=1000)
    program = algoins.threshold_program(priced)
    assert solve_program(program, solver).total == pytest.approx(quote(priced).technical_premium, rel=0.02)
    program.mine = pyo.Constraint(expr=program.flags["model"] <= 20)
    threshold = solve_program(program, solver).thresholds["all"]
    assert 0.15 < (model["scores"].score > threshold).mean() <= 0.2


@pytest.mark.parametrize("engine", ["cuts", "lp"])
@pytest.mark.parametrize("keys", [*SETTINGS[:3], *SETTINGS[4:]])
def test_weights_are_repeated_rows(engine, keys):
    counts = np.random.default_rng(1).integers(0, 4, 200)
    repeated = solve_premiums({name: column.repeat(counts) for name, column in TABLE.items()}, settings(**keys))
    weighted = solve_premiums(TABLE | {"w": counts}, settings(engine=engine, **keys), weights="w")
    assert (weighted.total, weighted.shortfall.cvar) == pytest.approx((repeated.total, repeated.shortfall.cvar))


def test_each_segment_has_its_own_deviation():
    raised = {"young": TABLE["young"] * 1.06, "old": TABLE["old"] * 1.24}
    keys = {"objective": "min_cvar", "max_total_premium": 500}
    robust = solve_premiums(TABLE, settings(formulation="box", deviation=[0.02, 0.08], **keys))
    assert robust.shortfall.cvar == pytest.approx(solve_premiums(raised, settings(**keys)).shortfall.cvar)


@pytest.mark.parametrize("formulation", ["box", "polyhedral"])
def test_an_assurance_holds_about_as_often_as_it_says(formulation):
    truth = 1 - np.log(0.05)  # the CVaR of an exponential
    keys = PricingSettings(confidence=0.95, assurance=0.9, formulation=formulation, stressed_share=0.05)
    random = np.random.default_rng(0)
    held = [solve_premiums(random.exponential(size=(400, 1)), keys).robust.cvar >= truth for _ in range(150)]
    assert stats.binomtest(sum(held), len(held), 0.9).pvalue > 0.001


def test_with_exact_rates_the_margin_is_the_cvar_at_worse_rates():
    keys = {"false_positive": None, "false_negative": fixed(100), "exposure__decisions": 100_000}
    model = {"tp": 180, "fn": 20, "fp": 0, "tn": 800, "rates": "observed"}
    assured = quote(contract(model=model, exposure={"decisions": 1, "prevalence": 0.2}, pricing__assurance=0.9, **keys))
    worse = stats.binom(100_000, 0.2 * stats.beta(20.5, 180.5).ppf(0.9))
    assert assured.robust.cvar == pytest.approx(100 * worse.expect(lb=worse.ppf(0.99), conditional=True), rel=0.01)
    assert assured.technical_premium > quote(assured.contract, changes={"pricing.assurance": None}).technical_premium


@pytest.mark.parametrize(
    ("losses", "keys", "message"),
    [
        (np.ones((100, 1)).cumsum(axis=0), {}, "too few for an assurance"),
        (np.zeros((1000, 1)), {}, "CVaR is 0"),
        (np.ones((1000, 1)), {"deviation": 0.1}, "stated too"),
    ],
)
def test_an_assurance_that_means_nothing_is_refused(losses, keys, message):
    with pytest.raises(InputError, match=message):
        solve_premiums(losses, PricingSettings(assurance=0.9, **keys))


def test_an_assurance_stresses_the_errors_that_are_paid():
    model = {"tp": 190, "fn": 10, "fp": 200, "tn": 600, "rates": "observed"}
    keys = {"false_positive": fixed(1000), "false_negative": fixed(1500), "terms": {"deductible": 1000}}
    exposure = {"decisions": 100_000, "prevalence": 0.2}
    assured = quote(contract(model=model, exposure=exposure, pricing__assurance=0.9, **keys))
    worse = stats.binom(100_000, 0.2 * stats.beta(10.5, 190.5).ppf(0.9))
    assert assured.robust.cvar == pytest.approx(500 * worse.expect(lb=worse.ppf(0.99), conditional=True), rel=0.01)


def test_the_box_goes_with_the_assurance_of_a_saved_quote(folder):
    algoins.save(quote(contract(pricing__assurance=0.9, pricing__scenarios=2000)), "quote.json")
    assert quote("quote.json").repricing.figures_match
    assert quote("quote.json", changes={"pricing.assurance": None}).contract.pricing.formulation == "nominal"


def test_large_amounts_and_caps_under_the_floors(solver):
    losses = np.random.default_rng(35).lognormal(16, 1, (25, 3)).round()
    keys = settings(confidence=0.8, pooled=False)
    assert solve_program(premium_program(losses, keys), solver).total == pytest.approx(
        solve_premiums(losses, keys).total
    )
    table = {"a": [0] * 99 + [1000], "b": [50] * 100}
    capped = PricingSettings(min_premium=[200, 0], max_premium=[1e4, 30])
    assert solve_program(premium_program(table, capped), solver).duals["max_premium[b]"] == pytest.approx(1)
    assert solve_program(premium_program(table, PricingSettings(max_total_premium=100)), solver).total == pytest.approx(
        100
    )
