"""What pages ask of the folder, without a browser."""

import tomllib
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pandas as pd

from tests.samples import CONTRACT_TOML, binormal

LOGS = Path(__file__).parents[1] / "tables/logs"


def upload(client, name, content):
    return client.post("/upload", params={"name": name, "start": True}, content=content).json()


def worked(client, **query):
    while (answer := client.post("/work/start", params=query).json())["state"] == "running":
        pass
    return answer


def edit(client, **change):
    return client.post("/edit", json={"name": "contract.toml", "text": Path("contract.toml").read_text()} | change)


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
    assert [edit(client, remove=f"events.{position}").status_code for position in range(3)] == [422, 422, 200]


def test_rows_are_chosen_in_plain_words(client, folder):
    draft = edit(client, texts={"segments.0.where": "band = young"}).json()["text"]
    assert tomllib.loads(draft)["segments"] == [{"where": {"band": "young"}}]


def test_a_files_sheets_and_models_are_offered(client, folder):
    with pd.ExcelWriter("two.xlsx") as book:
        for sheet in ("Train", "Test"):
            binormal(50, 1).to_excel(book, sheet_name=sheet, index=False)
    query = {"study": "monitor", "name": "contract.toml", "quote": "contract.toml", "tab": "term"}
    assert 'value="two.xlsx#Test"' in client.get("/submission", params=query | {"scores": "two.xlsx"}).text
    assert worked(client, **query, scores="two.xlsx#Test")["state"] == "done"

    upload(client, "run.json", (LOGS / "promptfoo.json").read_bytes())
    assert '<option value="plain"' in client.get("/new", params={"file": "run.json"}).text
    assert "Graded outcome" in client.get("/new", params={"file": "run.json", "part": "plain"}).text


def test_a_workbooks_sheet_is_chosen_under_evidence(client, folder):
    with pd.ExcelWriter("two.xlsx") as book:
        for sheet in ("Train", "Test"):
            binormal(50).to_excel(book, sheet_name=sheet, index=False)
    (folder / "contract.toml").write_text(CONTRACT_TOML.replace("scores.csv", "two.xlsx"))
    assert '<option value="two.xlsx#Test"' in client.get("/submission?name=contract.toml&tab=evidence").text


def test_a_lost_draft_is_never_priced_as_the_file(client):
    assert "Reload it" in worked(client, study="price", name="contract.toml", draft="0123")["message"]
