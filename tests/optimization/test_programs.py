"""The programs against known answers and brute force."""

from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

from algoins import InputError, PricingSettings, SolverError, cvar, premium_program, solve_premiums

LOSSES = np.array([(0, 10), (20, 0), (40, 30), (100, 10), (10, 60)], dtype=float)
FIXED = {"objective": "min_cvar", "min_premium": 20, "max_premium": 20}
STRESS = {"uncertainty_budget": 2, "deviation": 0.1, "stressed_share": 0.2}
MONEY = ("min_premium", "max_premium", "max_total_premium", "target_cvar")
KNOWN = [
    (FIXED, 40, 60),
    (FIXED | STRESS | {"formulation": "polyhedral"}, 40, 70),
    (FIXED | STRESS | {"formulation": "box"}, 40, 76),
    ({"objective": "min_cvar", "max_total_premium": 50}, 50, 55),
    ({"objective": "target_cvar", "target_cvar": 20}, 120, 20),
    ({}, 59.0909091, 30.9090909),
    ({"pooled": False}, 60.952381, 49.5238095),
]


@pytest.fixture(params=["lp", "cuts"])
def engine(request):
    return request.param


def solved(losses=LOSSES, **keys):
    return solve_premiums(losses, PricingSettings(**{"confidence": 0.6} | keys))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("keys", "total", "risk"), KNOWN)
def test_known_answers_in_any_unit(engine, keys, total, risk, unit):
    keys = {key: value * unit if key in MONEY else value for key, value in keys.items()}
    solution = solved(LOSSES * unit, engine=engine, **keys)
    assert (solution.total / unit, solution.shortfall.cvar / unit) == pytest.approx((total, risk))
    assert solution.engine == engine


def test_pooled_premiums_are_the_floors(engine):
    assert solved(engine=engine).premiums == pytest.approx([36.590909, 22.5])


@pytest.mark.parametrize(
    ("losses", "confidence", "premium"),
    [(np.arange(1, 101), 0.9, 54.590909), ([0] * 995 + [2.5e6] * 5, 0.99, 130_952.38)],
)
def test_one_segment(engine, losses, confidence, premium):
    assert solved(losses, confidence=confidence, engine=engine).total == pytest.approx(premium)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min_premium": 30, "max_premium": 20}, "min_premium.*max_premium"),
        ({"min_premium": 30, "max_total_premium": 50}, "min_premium.*max_total_premium"),
        ({"min_premium": [1, 2, 3]}, "3 numbers for 2 segments"),
        ({"objective": "min_cvar"}, "Set max_total_premium"),
        ({"objective": "target_cvar"}, "needs target_cvar"),
        ({"objective": "target_cvar", "target_cvar": 1, "max_total_premium": 50}, "allow is 55"),
        ({"objective": "target_cvar", "target_cvar": 1, "max_premium": 20}, "allow is 60"),
        ({"confidence": 99}, "write 0.99"),
    ],
)
def test_impossible_settings_are_refused(engine, keys, message):
    with pytest.raises(InputError, match=message):
        solved(engine=engine, **keys)


def test_caps_that_cannot_pay_for_the_risk(engine):
    solution = solved(engine=engine, max_total_premium=50)
    assert solution.total == pytest.approx(50)
    assert "10.00 below" in solution.warnings[0].message  # 56 + 0.1 × 40 − 50
    assert solution.warnings[0].code == "inadequate_premium"


def test_a_slack_cap_is_not_spent(engine):
    solution = solved(engine=engine, objective="min_cvar", max_total_premium=1000)
    assert solution.premiums == pytest.approx([100, 60])
    assert "cap_binds" not in [warning.code for warning in solution.warnings]
    assert solved(engine=engine, **FIXED).warnings[0].code == "cap_binds"


def test_threads_do_not_hang(engine):
    with ThreadPoolExecutor(8) as pool:
        totals = pool.map(lambda case: solved(engine=engine, **case[0]).total, [*KNOWN, KNOWN[0]], timeout=120)
    assert list(totals) == pytest.approx([total for _, total, _ in [*KNOWN, KNOWN[0]]])


def test_a_wrong_solver_is_caught(monkeypatch):
    monkeypatch.setattr("algoins.optimization.program.solve_goal", lambda problem, goal: (np.array([30.0, 20.0]), 50.0))
    with pytest.raises(SolverError, match="found by sorting"):
        solved(engine="lp")


def shortfall(losses, premiums, pooled):
    return np.maximum((losses - premiums).sum(axis=1), 0) if pooled else np.maximum(losses - premiums, 0).sum(axis=1)


@pytest.mark.parametrize(("seed", "pooled", "stressed"), list(product(range(3), [False, True], [1, 2])))
def test_polyhedral_risk_is_the_worst_of_every_corner(engine, seed, pooled, stressed):
    losses = np.random.default_rng(seed).integers(0, 50, (5, 2)).astype(float)
    corners = [choice for choice in product([None, 0, 1], repeat=5) if 5 - choice.count(None) <= stressed]
    rises = [np.array([[choice == segment for segment in (0, 1)] for choice in corner]) for corner in corners]
    worst = max(cvar(shortfall(losses * (1 + 0.5 * rise), 20, pooled), 0.4) for rise in rises)
    keys = {"uncertainty_budget": 5, "deviation": 0.1, "stressed_share": stressed / 5, "confidence": 0.4}
    solution = solved(losses, engine=engine, formulation="polyhedral", pooled=pooled, **FIXED, **keys)
    assert solution.shortfall.cvar == pytest.approx(worst)


@pytest.mark.parametrize("seed", range(4))
def test_no_premiums_on_a_grid_do_better(engine, seed):
    losses = np.random.default_rng(seed).integers(0, 40, (12, 2)).astype(float)
    grid = np.array(list(product(np.arange(0, 40.5, 0.5), repeat=2)))
    risks, totals = np.array([cvar(shortfall(losses, point, False), 0.75) for point in grid]), grid.sum(axis=1)
    least = solved(losses, engine=engine, confidence=0.75, objective="min_cvar", max_total_premium=40)
    assert least.shortfall.cvar == pytest.approx(cvar(shortfall(losses, least.premiums, False), 0.75))
    assert risks[totals <= 40].min() - 0.5 <= least.shortfall.cvar <= risks[totals <= 40].min() + 1e-9
    cheapest = solved(losses, engine=engine, confidence=0.75, objective="target_cvar", target_cvar=10)
    assert totals[risks <= 10].min() - 1 <= cheapest.total <= totals[risks <= 10].min() + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_ties_go_to_the_optimum_nearest_the_floors(seed):
    losses = np.random.default_rng(seed).integers(1, 6, (8, 3)) * np.array([1.0, 2, 3])
    solution = solved(losses, confidence=0.5, objective="min_cvar", max_total_premium=22)
    floors = solution.problem.floors

    def slack(values):
        x, alpha, z, w = values[:3], values[3], values[4:12], values[12:].reshape(8, 3)
        limits = [solution.total - x.sum(), solution.shortfall.cvar + 1e-9 - alpha - z.sum() / 4]
        return np.r_[(w + x - losses).ravel(), z + alpha - w.sum(axis=1), limits]

    nearest = minimize(
        lambda values: ((values[:3] - floors) ** 2 / floors).sum(),
        np.ones(36),
        method="SLSQP",
        bounds=[(0, None)] * 36,
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert solution.premiums == pytest.approx(nearest.x[:3], abs=1e-4)


def test_the_program_takes_a_users_constraint():
    model = premium_program(LOSSES, PricingSettings(confidence=0.6, objective="min_cvar", max_total_premium=50))
    model.own = pyo.Constraint(expr=model.premium[0] == 5)
    pyo.SolverFactory("highs").solve(model)
    assert (
        pyo.value(model.risk)
        == pyo.value(model.objective)
        == pytest.approx(cvar(shortfall(LOSSES, [5, 45], False), 0.6))
    )
