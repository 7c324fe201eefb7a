"""A book holds its policies at their written premiums, and on their own wordings."""

import multiprocessing
from datetime import date

import pandas as pd
import pytest

import algoins
from algoins import InputError
from tests.samples import clinic


def codes(book):
    return {warning.code: warning.message for warning in book.warnings}


def test_a_policy_that_loses_money_gets_no_line():
    good = clinic(name="Good", written={"premium": 4e5}, expenses__variable=0.25)
    book = algoins.price_book([clinic(written={"premium": 80_000}), good], capital=1e9)
    assert book.contracts[0].mean / book.contracts[0].premium > 2
    assert [line.share for line in book.lines] == [0, 1]
    assert book.expected_profit == pytest.approx(3e5 - book.contracts[1].mean)


def test_an_endorsed_policy_has_the_premium_and_the_losses_of_its_wordings(folder):
    whole = algoins.quote(clinic(pricing__scenarios=40_000))
    endorsed = algoins.endorse(whole, "2027-10-01", {"terms.share": 0.1})
    algoins.save(endorsed, "policy.json")
    for given in (endorsed.quote, "policy.json"):
        book = algoins.price_book([given], changes={"model.family": "Acme"}, scenarios={"Acme": 1})
        assert book.premium == pytest.approx(100_000 + endorsed.additional_premium)
        assert book.mean == pytest.approx(whole.insured.mean * (273 + 9.2) / 365, rel=0.03)
        assert book.scenarios_run[0].mean == pytest.approx(book.mean)


def test_a_contract_has_its_own_quotes_premium_among_any_others():
    contracts = [
        clinic(written=None, insured=name, pricing__scenarios=size) for name, size in (("A", 2000), ("B", 3000))
    ]
    book = algoins.price_book(contracts)
    assert [own.gross_premium for own in book.contracts] == [algoins.quote(keys).gross_premium for keys in contracts]
    assert book.scenarios == 3000


def test_one_risk_twice_and_terms_that_never_overlap():
    renewal = clinic(written__policy="C-2", exposure__start=date(2028, 1, 1))
    other = clinic(name="Another", written__policy="X", exposure__start=date(2027, 6, 1))
    assert (
        '"contract 1" and "contract 3"'
        in codes(algoins.price_book([clinic(), other, clinic(written=None)]))["same_risk"]
    )
    assert '"contract 1" and "contract 2"' in codes(algoins.price_book([clinic(), renewal, other]))["terms_apart"]
    book = algoins.price_book([clinic(), renewal, other], on="2028-02-01")
    assert [own.name for own in book.contracts] == ["C-2", "X"]
    assert codes(book).keys() & {"same_risk", "terms_apart", "not_in_force"} == {"not_in_force"}
    with pytest.raises(InputError, match="in force on 2030-01-01"):
        algoins.price_book([clinic()], on=date(2030, 1, 1))


def test_a_candidates_marginal_premium():
    keys = clinic(written=None, expenses={"fixed": 5000, "variable": 0.2}, pricing__scenarios=50_000)
    nothing = clinic(false_negative__claim_rate=0)
    alone = algoins.price_book([nothing], candidate=keys, changes={"pricing.scenarios": 50_000}).candidate
    assert alone.marginal_premium == pytest.approx(alone.gross_premium, rel=0.02)
    large = clinic(exposure__decisions=100_000, model__tp=181, pricing__scenarios=50_000)
    beside = algoins.price_book([large], candidate=keys).candidate
    funds = 0.8 * beside.marginal_premium - 5000
    assert funds - beside.mean == pytest.approx(0.1 * (beside.added_cvar - funds))
    assert beside.marginal_premium < 0.8 * alone.marginal_premium


def test_a_bordereaus_bad_dates_fail_only_their_own_rows():
    starts = ["13/01/2027", "01/02/2027", "31/02/2027", "25/03/2027", "01/04/2027"]
    rows = pd.DataFrame({"exposure.start": starts, "exposure.end": ["31/12/2027"] * 3 + ["30/12/2027", "31/12/9999"]})
    book = algoins.price_book(clinic(), table=rows.set_axis(range(1, 6)))
    assert [failure.file[-5:] for failure in book.failed] == ["row 3", "row 5"]
    assert len(book.contracts) == 3


def test_a_blank_premium_is_not_the_templates():
    rows = pd.DataFrame({"policy": ["A", "B"], "premium": ["5000", ""]})
    written, blank = algoins.price_book(clinic(written__adjustable=True), table=rows).contracts
    assert (written.premium, blank.premium, blank.name) == (5000, blank.gross_premium, "B")


def test_too_many_segments_in_too_many_layers():
    segments = [{"name": str(number), "decisions": 5} for number in range(600)]
    layers = [{"attachment": 10 * number, "limit": 10} for number in range(20)]
    with pytest.raises(InputError, match="600 segments in 20 layers"):
        algoins.Contract.of(clinic(segments=segments, layers=layers, pricing=None))


@pytest.mark.slow
def test_a_book_inside_a_pool_or_on_a_client():
    from distributed import Client

    contracts = [clinic(), clinic(name="Another")]
    here = algoins.price_book(contracts).cvar
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(algoins.price_book, (contracts, 0.5, 2)).cvar == here
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with Client(n_workers=1, set_as_default=False, **local) as client:
        assert algoins.price_book(contracts, scheduler=client).cvar == here
        assert client.status == "running"
