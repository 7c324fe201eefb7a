"""A tower, its policy, an endorsement, a labelled quote and a book, as version 0.2.0 saved them. Never rewrite them."""

import re
import shutil
from pathlib import Path

import pytest

import algoins
from algoins.web.books import saved_books
from algoins.web.folder import Folder

HERE = Path(__file__).parent / "from_quote_to_settlement"
(FROM_WORKBENCH,) = HERE.glob("quotes/tower/*/quote.json")


@pytest.mark.parametrize("saved", [HERE / "policy.json", HERE / "endorsed.json", FROM_WORKBENCH])
def test_a_quote_opens_and_agrees(saved):
    repricing = algoins.quote(saved).repricing
    assert repricing.inputs_match
    assert repricing.within_standard_errors or repricing.method_changed


def test_the_contract_is_that_of_its_policy():
    saved = algoins.quote(HERE / "policy.json")
    assert algoins.Contract.from_file(HERE / "tower.toml").inputs_sha256() == saved.inputs_sha256


def test_what_is_owed_never_changes():
    statement = algoins.settle(HERE / "endorsed.json", claims=HERE / "claims.csv")
    assert statement.paid == 3 * 90_000 + 0.5 * (50_000 + 300_000) + 300_000
    # The excess layer's premium was 112,025.32 for a half share. Its one reinstatement is 7/8 used before July.
    assert statement.premium_adjustment == pytest.approx(112_025.32 * (7 / 8 + 2 / 8), abs=0.01)


@pytest.mark.parametrize("name", ["policy.json", "endorsed.json"])
def test_a_hash_that_another_processor_made_is_checked_by_the_figures(name, tmp_path):
    folder = shutil.copytree(HERE, tmp_path / "copy")
    stored = (folder / name).read_text()
    (folder / name).write_text(re.sub(r'(?<="inputs_sha256": ")\w+', "0", stored))
    change = "2027-10-01", {"layers.0.share": 0.5}
    endorsed = algoins.endorse(folder / name, *change)
    assert endorsed.additional_premium < 0
    assert endorsed.warnings[-1].code == "inputs_checked_by_figures"
    header, _, *others = (folder / "loss_run.csv").read_text().splitlines()
    (folder / "loss_run.csv").write_text("\n".join([header, *others]))
    with pytest.raises(algoins.InputError, match="files have changed"):
        algoins.endorse(folder / name, *change)


def test_the_workbench_finds_its_quote_and_its_book():
    with (folder := Folder(HERE)).confinement():
        (saved, *_) = folder.saved_quotes([folder.submission("tower.toml")])["tower.toml"]
        (book,) = saved_books(folder).values()
    assert (saved.label, book.title, book.asked["contracts"]) == ("First indication", "Our book", [saved.file])
    assert algoins.price_book([HERE / saved.file]).premium > 500_000
