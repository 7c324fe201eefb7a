"""A workbench's folder as version 0.3.0 left it: a draft, a quote, a book, and a policy with rows. Never rewrite it."""

import shutil
from pathlib import Path

import pytest

import algoins
from algoins.web.books import saved_books
from algoins.web.drafts import Opened
from algoins.web.folder import Folder
from algoins.web.query import Query
from algoins.web.studies import STUDIES

HERE = Path(__file__).parent / "desk_in_format_2"
POLICY = HERE / "policies/clinic"


@pytest.fixture
def desk(tmp_path):
    with (folder := Folder(shutil.copytree(HERE, tmp_path / "desk"))).confinement():
        yield folder


def test_its_quote_opens_and_agrees():
    quote = algoins.quote(*HERE.glob("quotes/clinic/*/quote.json"))
    assert quote.repricing.inputs_match
    assert quote.repricing.within_standard_errors or quote.repricing.method_changed
    assert (quote.interpretability.theta, quote.deployment.labelled) == (0.863, 50)
    assert algoins.Contract.from_file(HERE / "clinic.toml").inputs_sha256() == quote.inputs_sha256


def test_its_policy_pays_what_it_did():
    statement = algoins.settle(POLICY, claims=HERE / "claims.csv")
    assert (statement.paid, statement.premium) == (4750 + 10_300, pytest.approx(110_446.16, abs=0.01))


def test_its_draft_its_rows_and_its_book_are_whole(desk):
    opened = Opened(desk, "clinic.toml")
    assert [own.keys["terms"]["deductible"] for own in (opened.saved, opened.submission)] == [100, 250]
    monitored = STUDIES["monitor"].run(Query(desk, {"name": ["clinic.toml"], "quote": ["policies/clinic"]}))
    assert monitored.total.decisions == 120
    (book,) = saved_books(desk).values()
    assert STUDIES["book"].run(Query(desk, book.asked)).premium == pytest.approx(110_446.16, abs=0.01)
