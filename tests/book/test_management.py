"""Shared events, currencies, reinsurance and the year loss table."""

import time
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from algoins import InputError, price_book, quote
from algoins.book import year_losses
from algoins.core import limits, workers
from tests.samples import CONTRACT_TOML, contract, fixed

GAMMA = {"law": "gamma", "mean": 1e6, "sd": 5e5}


def client(name, family="vendor", shared=True, rate=0.02, event="Outage", severity=GAMMA, **changes):
    events = [{"name": event, "rate": rate, "severity": severity, "shared": shared}]
    costs = {"false_positive": None, "false_negative": fixed(0)}
    return contract(name=name, model__family=family, events=events, **costs | changes)


def codes(book):
    return {warning.code for warning in book.warnings}


def worst(losses, share):
    return np.sort(losses)[-round(share * len(losses)) :]


def test_one_outage_strikes_the_whole_family():
    def book(shared):
        return price_book([client(str(n), shared=shared, **fixed(1e6)) for n in range(20)])

    together, apart = book(True), book(False)
    # Once in 50 years all 20 lose 1m, and in a hundredth of those years they do so twice.
    assert together.cvar == pytest.approx(20.4e6, rel=0.01)
    assert apart.cvar < 4e6
    assert together.mean == pytest.approx(apart.mean, rel=0.07)
    assert "unshared_events" in codes(apart) - codes(together)


def test_shared_events_and_reinsurance_agree_with_a_plain_simulation():
    contracts = [client(f"{family}{n}", family, rate=0.3) for family in "ab" for n in range(3)]
    book = price_book(contracts, cede=0.25, stop_loss=(5e6, 3e6))
    random = np.random.default_rng(0)
    counts = random.poisson(0.3, (2, 1, 10**6)).repeat(3, axis=1)
    gross = random.gamma(4 * counts, 2.5e5).sum(axis=(0, 1))
    kept = 0.75 * gross
    net = np.where(kept < 5e6, kept, np.where(kept < 8e6, 5e6, kept - 3e6))
    for figures, losses in ((book, gross), (book.net, net), (book.ceded, gross - net)):
        assert figures.mean == pytest.approx(losses.mean(), rel=0.015)
        assert figures.value_at_risk == pytest.approx(np.quantile(losses, 0.99), rel=0.02)
        assert figures.cvar == pytest.approx(worst(losses, 0.01).mean(), rel=0.025)
    assert [period.years for period in book.return_periods] == [10, 50, 100, 200, 250]
    for period in book.return_periods:
        expected = np.quantile([gross, net], 1 - 1 / period.years, axis=1)
        assert [period.gross, period.net] == pytest.approx(expected, rel=0.03)


def test_sharing_changes_no_quote():
    assert quote(client("a")).technical_premium == quote(client("a", shared=False)).technical_premium


def test_shared_events_need_one_rate():
    with pytest.raises(InputError, match=r"0\.02 in contract 1, 0\.03 in contract 2"):
        price_book([client("a"), client("b", rate=0.03, event=" outage")])
    assert price_book([client("a"), client("b", "another", rate=0.03)]).complete


def test_what_may_be_wrongly_independent_is_named():
    assert [each.name for each in price_book([client("a", "Acme"), client("b", "acme ")]).families] == ["Acme"]
    assert "event_without_family" in codes(price_book([client("a", None), client("b", None, model__fp=9)]))
    assert "unshared_events" in codes(price_book([client("a"), client("b", shared=False)]))


def test_currencies_convert_at_the_stated_rate():
    contracts = [client("a", currency="EUR"), client("b", "another")]
    one, two = (price_book(contracts, currency="USD", rates={"eur": rate}) for rate in (1, 2))
    assert two.contracts[0].gross_premium == 2 * one.contracts[0].gross_premium
    assert two.contracts[1].mean == one.contracts[1].mean
    assert two.mean == pytest.approx(one.mean + one.contracts[0].mean)
    for keys, message in [
        ({"currency": "USD"}, "EUR, which has no rate"),
        ({"rates": {"EUR": 1.1}}, "Name that too"),
        ({"currency": "USD", "rates": {"EUR": 1.1, "USD": 2}}, "own currency"),
        ({"currency": "USD", "rates": {"EUR": 0}}, "above 0"),
    ]:
        with pytest.raises(InputError, match=message):
            price_book(contracts, **keys)


@pytest.mark.parametrize("name", ["losses.csv", "losses.parquet"])
def test_the_loss_table_gives_back_the_books_figures(tmp_path, monkeypatch, name):
    monkeypatch.setattr(year_losses, "_BLOCK", 9_000)
    small = {"pricing__scenarios": 10_000, "rate": 0.3}
    contracts = [client("a", **small), client("b", **small), *[client("vendor", None, False, **small)] * 2]
    book = price_book(contracts, cede=0.5, losses=tmp_path / name)
    table = (pd.read_csv if name.endswith("csv") else pd.read_parquet)(tmp_path / name)
    assert list(table) == ["vendor", "vendor (2)", "vendor (3)"]
    total = table.sum(axis=1)
    assert [len(total), total.mean(), worst(total, 0.01).mean()] == pytest.approx([10_000, book.mean, book.cvar])
    share = next(family.contribution for family in book.families if family.name == "vendor")
    assert table["vendor"][total.nlargest(100).index].mean() == pytest.approx(share)


def test_a_book_too_large_to_keep_is_simulated_again(monkeypatch):
    contracts = [contract(name=name, pricing__scenarios=5000) for name in "ab"]
    kept = price_book(contracts).to_dict()
    monkeypatch.setattr(limits, "BOOK_CELLS", 9_999)
    assert price_book(contracts).to_dict() == kept
    with pytest.raises(InputError, match="over the limit"):
        price_book(contracts, capital=1e6)


def test_results_do_not_pile_up_behind_a_slow_worker():
    started = []

    def work(number):
        started.append(number)
        time.sleep(0.3 * (number == 0))
        return len(started)

    with ThreadPoolExecutor(2) as executor:
        assert next(workers._in_order(executor, 5, Future.result, work, range(100))) <= 6


def test_the_flags(cli, folder):
    (folder / "euro.toml").write_text('currency = "EUR"\n' + CONTRACT_TOML)
    book = ("book", "contract.toml", "euro.toml", "--currency", "USD", "--rate", "EUR=1.08")
    answer = cli.json(*book, "--cede", "30%", "--stop-loss", "1m:unlimited", "--capital", "1m", "--losses", "y.csv")
    assert answer["net"]["cvar"] == pytest.approx(1e6)
    assert answer["capital_used"] == pytest.approx(1e6)
    assert pd.read_csv("y.csv").sum(axis=1).mean() == pytest.approx(answer["mean"])
    for flags, message in [
        (("--cede", "30"), "from 0 to 1"),
        (("--stop-loss", "5m"), "ATTACHMENT:LIMIT"),
        (("--capital", "0"), "above 0"),
        (("--losses", "scores.csv"), "one of the inputs"),
        (("--losses", "y.xlsx"), ".csv or .parquet"),
        (("--rate", "GBP=1,250"), "not clear"),
    ]:
        assert message in cli.refusal(*book, *flags)
