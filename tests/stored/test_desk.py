"""A workbench's folder in format 1, in which a what-if was saved after an endorsement. Never rewrite it."""

import shutil
from pathlib import Path

import pytest

import algoins
from algoins.web.actions import ACTIONS
from algoins.web.folder import Folder
from algoins.web.query import Query
from algoins.web.studies import STUDIES

HERE = Path(__file__).parent / "desk_in_format_1"


@pytest.fixture
def desk(tmp_path):
    with (folder := Folder(shutil.copytree(HERE, tmp_path / "desk"))).confinement():
        yield folder


def asked(folder, **fields):
    return Query(folder, {name: [text] for name, text in fields.items()})


def test_each_saved_quote_pays_what_it_did():
    paid = [algoins.settle(quote, claims=HERE / "claims.csv").paid for quote in sorted(HERE.rglob("quote.json"))]
    assert paid == [9750, 9750, 15_050, 9750]


def test_a_change_of_timing_still_acts_on_the_whole_term(desk):
    policy, claims = desk.root / "lender.json", desk.root / "lender_claims.csv"
    statement = algoins.settle(policy, claims=claims)
    assert (statement.paid, statement.premium) == (1150, pytest.approx(53_893.776245, abs=1e-6))
    endorsed = algoins.endorse(policy, "2027-10-01", {"terms.share": 1})
    algoins.save(endorsed, policy)
    later = algoins.settle(policy, claims=claims)
    assert (later.paid, later.premium) == (1150, pytest.approx(statement.premium + endorsed.additional_premium))


def test_the_endorsed_quote_is_the_policy_and_its_copy_has_none(desk):
    policies = desk.policies(desk.saved_quotes(desk.submissions()))
    assert {name: (own.number, round(own.premium, 2)) for name, own in policies.items()} == {
        "clinic.toml": ("C-1", 174_143.34)
    }
    assert asked(desk, name="clinic-2.toml").quote.written is None


def test_it_is_endorsed_further_and_its_book_follows(desk):
    (named,) = desk.submission("Clinics.book.toml").keys["contracts"]
    assert STUDIES["book"].run(asked(desk, contracts=named)).premium == pytest.approx(174_143.34, abs=0.01)
    ACTIONS["endorse"](asked(desk, name="clinic.toml", quote=named, on="2027-08-01", key="terms.share", value="50%"))
    policy = desk.root / "policies/clinic"
    premiums = [transaction.premium for transaction in algoins.quote(policy).transactions]
    assert premiums[:2] == pytest.approx([100_000, 74_143.34], abs=0.01)
    assert algoins.settle(policy, claims=desk.root / "claims.csv").paid == 4750 + 10_300 / 2
    moved = sorted(desk.root.glob("quotes/clinic/*/quote.json"))[2]
    assert algoins.settle(moved, claims=desk.root / "claims.csv").paid == 4750 + 10_300 / 2
    assert STUDIES["book"].run(asked(desk, contracts=named)).premium == pytest.approx(sum(premiums))


def test_it_is_renewed(desk):
    policy = desk.policy_of(desk.submission("clinic.toml"))
    ACTIONS["renew"](asked(desk, name="clinic.toml", quote=policy.file))
    renewal = algoins.quote(desk.root / "clinic-2028.toml")
    assert (renewal.contract.terms.limit, renewal.written, str(renewal.drift.start)) == (20_000, None, "2028-01-01")
