import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.environ import SolverFactory, Suffix, value

from algoins import price_book
from algoins.optimization.lines import best_lines
from algoins.optimization.program import lines_program
from tests.samples import contract


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 12), st.floats(0.02, 1.3), st.sampled_from([1e-3, 1, 1e7]))
def test_the_lines_are_the_pyomo_programs(seed, contracts, room, unit):
    random = np.random.default_rng(seed)
    losses = random.lognormal(0, 1, (400, contracts)) * random.lognormal(0, 0.5, (400, 1))
    premiums = losses.mean(axis=0) * random.uniform(0.95, 1.5, contracts)
    capital = room * np.sort((losses - premiums).sum(axis=1))[-20:].mean()
    profits = premiums - losses.mean(axis=0)
    lines = best_lines(unit * losses.T, unit * premiums, unit * profits, 20.0, unit * capital)

    model = lines_program(losses, premiums, 20.0, capital)
    model.dual = Suffix(direction=Suffix.IMPORT)
    SolverFactory("highs").solve(model)
    assert lines.shares @ profits == pytest.approx(value(model.objective), rel=1e-6)
    assert lines.shares == pytest.approx([share.value for share in model.share.values()], abs=1e-4)
    assert lines.marginal_return == pytest.approx(abs(model.dual[model.capital]), rel=1e-3, abs=1e-9)
    assert np.sort((losses - premiums) @ lines.shares)[-20:].mean() <= capital * (1 + 1e-12)


def clients(scenarios):
    keys = {"model__drift": 0.4, "model__fn": 4, "pricing__scenarios": scenarios}
    return [contract(name=str(n), model__family=str(n % 2), exposure__decisions=50 * n, **keys) for n in range(1, 7)]


def test_lines_in_a_book():
    contracts = clients(100_000)
    book, more = (price_book(contracts, capital=capital) for capital in (2e7, 2.002e7))
    assert book.capital_used == pytest.approx(2e7)
    assert sum(line.capital for line in book.lines) == pytest.approx(book.capital_used)
    assert (more.expected_profit - book.expected_profit) / 2e4 == pytest.approx(book.return_on_extra_capital, rel=0.02)
    assert book.capital_on_fresh_scenarios == pytest.approx(2e7, rel=0.05)
    assert book.capital_on_fresh_scenarios != pytest.approx(book.capital_used)
    assert "lines_uncertain" not in {warning.code for warning in book.warnings}
    turned = price_book(contracts[::-1], capital=2e7, n_jobs=2)
    assert [line.share for line in turned.lines[::-1]] == [line.share for line in book.lines]


def test_too_few_scenarios_are_named_and_ample_capital_earns_nothing_more():
    assert "lines_uncertain" in {warning.code for warning in price_book(clients(1000), capital=2e7).warnings}
    ample = price_book(clients(1000), capital=1e12)
    assert [{line.share for line in ample.lines}, ample.return_on_extra_capital] == [{1}, 0]
    assert ample.capital_used == pytest.approx(ample.cvar - ample.technical_premium)
