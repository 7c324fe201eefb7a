"""What pages ask of the folder, without a browser."""

import tomllib
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pandas as pd
import pytest

from algoins.web.folder import digest
from tests.samples import CONTRACT_TOML, binormal

LOGS = Path(__file__).parents[1] / "tables/logs"


def upload(client, name, content):
    return client.post("/upload", params={"name": name, "start": True}, content=content).json()


def worked(client, **query):
    while (answer := client.post("/work/start", params=query).json())["state"] == "running":
        pass
    return answer


def edit(client, **change):
    seen = client.get("/state?name=contract.toml").json()["version"]
    return client.post("/edit", json={"name": "contract.toml", "seen": seen} | change)


def as_shown(name):
    return {"name": name, "draft": digest(Path(name).read_text())}


def test_a_dropped_contract_is_not_priced_on_another_clients_data(client, folder):
    theirs = binormal(300).to_csv(index=False)
    assert [upload(client, "scores.csv", theirs)["file"] for _ in range(2)] == ["scores-2.csv"] * 2
    (name,) = parse_qs(urlsplit(upload(client, "contract.toml", CONTRACT_TOML)["go"]).query)["name"]
    assert worked(client, study="price", name=name)["state"] == "failed"
    assert "may be another client" in client.get("/submission", params={"name": name, "tab": "evidence"}).text

    upload(client, "own.csv", theirs)
    upload(client, "own.toml", CONTRACT_TOML.replace("scores.csv", "own.csv"))
    assert worked(client, study="price", name="own.toml")["state"] == "done"


def test_a_removal_that_would_move_an_options_target_is_refused(client, folder):
    event = '[[events]]\nrate = 1\nseverity = { law = "fixed", amount = 9 }\n'
    option = '[[options]]\nname = "More"\nset = { "events.1.rate" = 2 }\n'
    (folder / "contract.toml").write_text(CONTRACT_TOML + 3 * event + option)
    assert [edit(client, do="remove", key=f"events.{at}").status_code for at in range(3)] == [422, 422, 200]


def test_rows_are_chosen_in_plain_words(client, folder):
    edit(client, do="set", texts={"segments.0.where": "band = young"})
    edit(client, do="save")
    assert tomllib.loads(Path("contract.toml").read_text())["segments"] == [{"where": {"band": "young"}}]


def test_a_files_sheets_and_models_are_offered(client, folder):
    with pd.ExcelWriter("two.xlsx") as book:
        for sheet in ("Train", "Test"):
            binormal(50, 1).to_excel(book, sheet_name=sheet, index=False)
    query = {"study": "shift", "name": "contract.toml", "tab": "tests"}
    assert 'value="two.xlsx#Test"' in client.get("/submission", params=query | {"site_scores": "two.xlsx"}).text
    assert worked(client, **query, site_scores="two.xlsx#Test")["state"] == "done"

    upload(client, "run.json", (LOGS / "promptfoo.json").read_bytes())
    assert '<option value="plain"' in client.get("/new", params={"file": "run.json"}).text
    assert "Graded outcome" in client.get("/new", params={"file": "run.json", "part": "plain"}).text


def test_a_workbooks_sheet_is_chosen_under_evidence(client, folder):
    with pd.ExcelWriter("two.xlsx") as book:
        for sheet in ("Train", "Test"):
            binormal(50).to_excel(book, sheet_name=sheet, index=False)
    (folder / "contract.toml").write_text(CONTRACT_TOML.replace("scores.csv", "two.xlsx"))
    assert '<option value="two.xlsx#Test"' in client.get("/submission?name=contract.toml&tab=evidence").text


def test_a_quote_is_of_a_named_and_saved_version(client):
    assert client.post("/do/save_quote", params={"name": "contract.toml"}).status_code == 422
    edit(client, do="rewrite", texts={"text": (text := CONTRACT_TOML + "[terms]\nshare = 0.5\n")})
    assert "has changed since" in client.post("/do/save_quote", params=as_shown("contract.toml")).text
    assert "not saved" in client.post("/do/save_quote", params={"name": "contract.toml", "draft": digest(text)}).text


@pytest.mark.parametrize(
    ("content", "message"), [("{", "damaged"), ('{"format": 1}', "damaged"), ('{"format": 9}', "format")]
)
def test_a_draft_that_cannot_be_read_is_never_passed_over(client, content, message):
    edit(client, do="set", texts={"terms.share": "50%"})
    Path(".drafts/contract.json").write_text(content)
    assert message in client.get("/submission?name=contract.toml").json()["message"]
    assert client.get("/").status_code == 200
