"""A book's result, had again from its year loss table."""

import numpy as np
import pandas as pd
import pytest

from algoins import InputError, price_book
from tests.samples import contract, fixed

RISKS = {"Policy No": ["P-1", "P-2", "P-3"], "Premium": ["5m", "4m", "3m"], "model.family": ["Acme", "acme", "Other"]}


def template(**changes):
    model = {"tp": 900, "fn": 100, "fp": 1, "tn": 1, "rates": "observed"}
    keys = {"model": model, "exposure": {"decisions": 10_000, "prevalence": 1}, "false_positive": None}
    return contract(**keys | {"false_negative": fixed(13.7e6 / 3000), "pricing__scenarios": 10_000} | changes)


def test_the_loss_ratio_is_on_what_was_written():
    book = price_book(template(), table=RISKS)
    assert (book.premium, round(book.loss_ratio, 2)) == (12e6, 1.14)
    assert [each.name for each in book.contracts] == RISKS["Policy No"]


def test_the_result_follows_from_the_year_loss_table(tmp_path):
    keys = {"excess": (5e6, 2e6), "cede": 0.3, "commission": 0.25, "stop_loss": (1e7, 1e6), "reinsurance_premium": 9e5}
    risk = template(model__drift=0.3, expenses={"fixed": 1e4, "variable": 0.2})
    book = price_book(risk, table=RISKS, losses=tmp_path / "years.csv", **keys)
    years = pd.read_csv(tmp_path / "years.csv")
    assert list(years) == RISKS["Policy No"]
    net = 0.7 * (years - (years - 5e6).clip(0, 2e6)).sum(axis=1)
    net -= (net - 1e7).clip(0, 1e6)
    expenses, mean = 3e4 + 0.2 * 12e6, years.sum(axis=1).mean()
    assert (book.loss_ratio, book.combined_ratio) == pytest.approx((mean / 12e6, (mean + expenses) / 12e6))
    assert book.net_profit == pytest.approx(12e6 - 3.6e6 + 0.9e6 - 9e5 - expenses - net.mean())
    assert book.net_capital == pytest.approx(net.nlargest(100).mean() - net.mean())
    free = price_book(risk, table=RISKS, excess=(5e6, 2e6))
    assert "reinsurance_not_costed" in {each.code for each in free.warnings}


def test_a_scenario_multiplies_one_familys_odds():
    book = price_book(template(), table=RISKS, cede=0.5, scenarios=[("ACME", 3), ("Acme", 1)])
    worse, same = book.scenarios_run
    assert (worse.family, worse.mean) == ("Acme", pytest.approx(13.7e6 * (2 * 2.5 + 1) / 3, rel=0.002))
    assert (worse.net_mean, same.mean, same.net_mean) == pytest.approx((worse.mean / 2, book.mean, book.net.mean))
    with pytest.raises(InputError, match=r'no family "Acne". Did you mean "Acme"'):
        price_book(template(), table=RISKS, scenarios={"Acne": 2})


@pytest.mark.parametrize("market", [0, 0.3])
def test_families_drift_together_as_the_market_does(tmp_path, market):
    risk = template(model__drift=0.1, exposure__decisions=10**8)
    price_book(risk, 0.7, table=RISKS, market_correlation=market, excess=(0, 1), losses=tmp_path / "years.csv")
    correlations = np.log(pd.read_csv(tmp_path / "years.csv")).corr().to_numpy()
    assert correlations[0, 1:] == pytest.approx([0.7, market], abs=0.03)
    with pytest.raises(InputError, match=r"from 0 to that within a family, which is 0\.2"):
        price_book(risk, 0.2, table=RISKS, market_correlation=0.3)
