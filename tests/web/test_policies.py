"""A submission holds nothing of its policy, so nothing that is done to it can change what is paid."""

import re
import tomllib
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
import tomlkit

import algoins
from tests.samples import clinic
from tests.web.test_actions import worked

CLAIMS = {"kind": ["miss"] * 2, "amount": [4850, 10_400], "date": ["2027-03-01", "2027-09-01"]}
POLICY = {"name": "clinic.toml", "quote": "policies/clinic"}
RAISE = {"on": "2027-07-01", "key": "terms.limit", "value": "20k"}


def do(client, action, status=200, **fields):
    answer = client.post(f"/do/{action}", params=fields)
    assert answer.status_code == status, answer.text
    return answer.json()


def opened(answer):
    return parse_qs(urlsplit(answer["go"]).query)["name"][0]


def row_of(client, name):
    rows = client.get("/").text.split("<tr")
    return next(row for row in rows if f'name={name}"' in row)


@pytest.fixture
def written(client):
    keys = clinic(written=None, insured="A clinic", terms={"deductible": 100, "limit": 5000})
    Path("clinic.toml").write_text(tomlkit.dumps(keys))
    do(client, "write", name="clinic.toml", **{"written.premium": "100k", "written.policy": "C-1"})
    return Path("policies/clinic")


def test_the_policy_keeps_every_endorsement(client, written):
    page = worked(client, study="endorse", **POLICY, **RAISE)["html"]
    shown = {"after": re.search(r'name="after" value="(\w+)"', page)[1]}
    do(client, "endorse", **POLICY, **RAISE, **shown)
    do(client, "save_quote", name="clinic.toml")
    assert "already written" in do(client, "write", 422, name="clinic.toml", **{"written.premium": "5"})["message"]
    again = RAISE | {"key": "terms.deductible", "value": "0"}
    assert "has changed since" in do(client, "endorse", 422, **POLICY, **again, **shown)["message"]
    assert "changes nothing" in worked(client, study="endorse", **POLICY, **RAISE)["message"]
    assert (
        algoins.settle(written, claims=CLAIMS).paid
        == algoins.settle(written / "0001/quote.json", claims=CLAIMS).paid
        == 15_050
    )
    assert "written" not in tomllib.loads(Path("clinic.toml").read_text())


def test_a_copy_is_a_draft(client, written):
    with Path("clinic.toml").open("a") as file:
        file.write("[written]\npremium = 100_000\n")
    name = opened(do(client, "copy", name="clinic.toml"))
    assert ">draft<" in row_of(client, name)
    assert "written" not in Path(name).read_text()


def test_the_policy_is_endorsed_from_its_renewals_page_and_keeps_its_term(client, written):
    renewal = opened(do(client, "renew", **POLICY))
    assert 'value="policies/clinic" selected' in client.get("/submission", params={"name": renewal, "tab": "term"}).text
    do(client, "endorse", **POLICY | {"name": renewal}, **RAISE)
    assert algoins.settle(written, claims=CLAIMS).paid == 15_050
    assert ">draft<" in row_of(client, renewal)
    Path("clinic.toml").write_text(Path("clinic.toml").read_text().replace("2027-01-01", "2027-05-01"))
    assert "2027-01-01 to 2027-12-31" in row_of(client, "clinic.toml")


def test_a_book_follows_its_policy(client, written):
    book = {"study": "book", "contracts": "policies/clinic"}
    assert "100,000" in worked(client, **book)["html"]
    do(client, "endorse", **POLICY, **RAISE)
    assert "100,000" not in worked(client, **book)["html"]


def test_a_correction_is_a_transaction(client, written):
    do(client, "endorse", **POLICY, **RAISE)
    premium = algoins.quote(written).written.premium
    do(client, "correct", **POLICY, **{"written.policy": "C-9", "written.premium": f"{premium:.2f}"})
    last = algoins.quote(written).transactions[-1]
    assert (last.kind, last.changes, last.premium) == ("corrected", {"written.policy": "C-9"}, 0)


def test_claims_so_far_count_against_the_time_so_far(client, written):
    renewal = opened(do(client, "renew", **POLICY, reported="5", until="2027-06-30"))
    (past,) = tomllib.loads(Path(renewal).read_text())["experience"]
    assert (str(past["end"]), past["decisions"]) == ("2027-06-30", 1488)
    Path("later.toml").write_text(Path("clinic.toml").read_text().replace("2027-01-01", "2150-01-01"))
    do(client, "write", name="later.toml", **{"written.premium": "1"})
    assert do(client, "renew", 422, name="later.toml", quote="policies/later", reported="5")["key"] == "until"
