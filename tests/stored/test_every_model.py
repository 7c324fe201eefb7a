"""Files in format 1 with the keys for time, kinds of error and deals, and a workbench's quote. Never rewrite them."""

from pathlib import Path

import pandas as pd
import pytest

import algoins
from algoins.web.folder import Folder

HERE = Path(__file__).parent / "with_every_model"
(FROM_WORKBENCH,) = HERE.glob("quotes/valuation/*/quote.json")


@pytest.mark.parametrize(
    ("name", "saved"), [("deal", HERE / "deal.json"), ("judged", HERE / "judged.json"), ("valuation", FROM_WORKBENCH)]
)
def test_a_contract_and_its_quote_open_and_agree(name, saved):
    again = algoins.quote(saved)
    assert again.repricing.inputs_match
    assert again.repricing.within_standard_errors or again.repricing.method_changed
    assert algoins.Contract.from_file(HERE / f"{name}.toml").inputs_sha256() == again.inputs_sha256


def test_the_workbench_finds_its_saved_quote():
    with (folder := Folder(HERE)).confinement():
        (saved,) = folder.saved_quotes([folder.submission("valuation.toml")])["valuation.toml"]
    assert HERE / saved.file == FROM_WORKBENCH


def test_a_bordereau_opens():
    book = algoins.price_book(HERE / "valuation.toml", table=HERE / "bordereau.csv")
    assert (book.complete, [each.name for each in book.contracts]) == (True, ["North", "South"])


def test_the_models_open():
    policies = pd.read_csv(HERE / "prices.csv")
    assert algoins.fair.load_model(HERE / "tariff.model").predict(policies) == pytest.approx(policies.premium, rel=1e-6)
    assert algoins.WCGAN.load(HERE / "model.wcgan").sample(5)[0].shape == (5, 1)
