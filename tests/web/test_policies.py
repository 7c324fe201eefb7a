"""A policy's page, in a real browser. Nothing that is done to its submission can change what is paid."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest
import tomlkit
from playwright.sync_api import expect

import algoins
from tests.samples import CONTRACT_TOML, binormal, clinic
from tests.web.test_actions import as_shown, worked
from tests.web.test_browser import UNLABELLED, downloaded, enter, field, press, second_tab, shown, tab

CLAIMS = {"kind": ["miss"] * 2, "amount": [4850, 10_400], "date": ["2027-03-01", "2027-09-01"]}
POLICY = "/policy?name=clinic.toml"
SUBMISSION = "/submission?name=clinic.toml"


def act(page, button):
    with page.expect_navigation():
        page.get_by_role("button", name=button, exact=True).click()


def write(client, name, number="C-1"):
    agreed = {"written.premium": "100k", "written.policy": number}
    return client.post("/do/write", params=as_shown(name) | agreed).json()


def price_change(page, key="terms.limit", value="20k"):
    page.get_by_label("In force from").fill("2027-07-01")
    page.get_by_label("Term to change").select_option(key)
    page.get_by_label("Its new value").fill(value)
    act(page, "Price the change")
    expect(page.get_by_role("button", name="Record this endorsement")).to_be_visible()


@pytest.fixture
def written(client):
    keys = clinic(written=None, insured="A clinic", terms={"deductible": 100, "limit": 5000})
    Path("clinic.toml").write_text(tomlkit.dumps(keys))
    write(client, "clinic.toml")
    return Path("policies/clinic")


def test_the_policy_keeps_every_endorsement(page, client, written):
    other = second_tab(page, POLICY)
    other.route("**/state?*", lambda route: route.abort())
    price_change(other, "terms.deductible", "0")
    page.goto(POLICY)
    assert page.evaluate(UNLABELLED) == []
    price_change(page)
    act(page, "Record this endorsement")
    extra = algoins.quote(written).transactions[-1].premium
    expect(page.locator("#notice")).to_contain_text(f"The additional premium is {extra:,.2f} USD")
    expect(page.locator("#wording tr", has_text="Terms › Limit")).to_contain_text("20,000 USD")
    expect(page.locator("#policy .headline")).to_contain_text(f"{100_000 + extra:,.2f}")

    press(other, "Record this endorsement")
    expect(other.locator("#notice")).to_contain_text("has changed since")
    page.go_back()
    expect(page.locator("#result [role=status]")).to_have_text("This is out of date.")
    press(page, "Run again")
    expect(page.locator("#result .fault")).to_contain_text("changes nothing")
    page.goto(f"{SUBMISSION}&tab=quotes")
    act(page, "Save a quote")
    assert "already written" in write(client, "clinic.toml")["message"]
    assert {algoins.settle(own, claims=CLAIMS).paid for own in (written, written / "0001/quote.json")} == {15_050}
    assert "written" not in tomllib.loads(Path("clinic.toml").read_text())


def test_a_copy_is_a_draft(page, written):
    with Path("clinic.toml").open("a") as file:
        file.write("[written]\npremium = 100_000\n")
    page.reload()
    with page.expect_navigation():
        page.locator("tr", has_text="A clinic").get_by_role("button", name="Copy").click()
    tab(page, "Policy")
    expect(page.locator("main")).to_contain_text("No policy is written")
    tab(page, "Submissions")
    expect(page.locator("tr", has_text="(copy)").locator(".status")).to_have_text("draft")
    assert "written" not in Path("clinic-2.toml").read_text()


def test_a_renewal_counts_claims_against_the_time_so_far_and_leaves_the_policy_alone(page, written):
    page.goto(POLICY)
    page.get_by_label("Claims reported so far").fill("5")
    press(page, "Renew")
    expect(page.locator("[data-name=until] .message")).to_contain_text("needed")
    page.get_by_label("Up to which day").fill("2027-06-30")
    act(page, "Renew")
    expect(page.locator("#notice")).to_contain_text("This is the renewal, from 1 January 2028")
    (past,) = tomllib.loads(Path("clinic-2028.toml").read_text())["experience"]
    assert (str(past["end"]), past["decisions"]) == ("2027-06-30", round(3000 * 181 / 365))

    page.goto(SUBMISSION)
    enter(page, "exposure.start", "2027-05-01")
    page.keyboard.press("Control+s")
    tab(page, "Policy")
    price_change(page)
    act(page, "Record this endorsement")
    assert algoins.settle(written, claims=CLAIMS).paid == 15_050
    tab(page, "Submissions")
    expect(page.locator("tr", has_text="(2028)").locator(".status")).to_have_text("draft")
    expect(page.locator("tr", has_text="Policy C-1")).to_contain_text("2027-01-01 to 2027-12-31")


def test_a_book_follows_its_policy_and_is_renamed_replaced_and_put_away(page, written):
    page.goto("/book")
    page.get_by_label("policy)").check()
    act(page, "Price the book")
    page.get_by_label("Name of a new book").fill("Clinics")
    act(page, "Save the book")
    assert downloaded(page)["premium"] == pytest.approx(100_000)
    price_change(other := second_tab(page, POLICY))
    act(other, "Record this endorsement")
    press(page, "Run again")
    assert downloaded(page)["premium"] == pytest.approx(algoins.quote(written).written.premium)

    field(page, "cede").fill("30%")
    act(page, "Replace Clinics with this")
    page.get_by_text("Rename Clinics").click()
    page.get_by_label("New name").fill("Health")
    act(page, "Rename")
    act(page, "Put away Health")
    expect(page.get_by_role("link", name="Health")).to_have_count(0)
    act(page, "Bring back Health")
    (book,) = (tomllib.loads(path.read_text()) for path in Path().glob("*.book.toml*"))
    assert book == {"format": 1, "name": "Health", "contracts": ["policies/clinic"], "cede": "30%"}


def test_a_correction_is_a_transaction(page, written):
    page.goto(POLICY)
    field(page, "written.policy").fill("C-9")
    act(page, "Correct the policy")
    expect(page.locator("h1")).to_contain_text("Policy C-9")
    last = algoins.quote(written).transactions[-1]
    assert (last.kind, last.changes, last.premium) == ("corrected", {"written.policy": "C-9"}, 0)


def test_claims_are_settled_whatever_their_headings(page, written):
    pd.DataFrame(CLAIMS).set_axis(["Art", "Betrag", "Tag"], axis=1).assign(Wer="Ann").to_csv("theirs.csv", index=False)
    page.goto(POLICY)
    with page.expect_navigation():
        page.locator("#settle-claims").select_option("theirs.csv")
    page.get_by_text("Say what each column").click()
    for heading, role in {"Art": "kind", "Betrag": "amount", "Tag": "occurred"}.items():
        page.get_by_label(heading, exact=True).select_option(role)
    act(page, "Use these columns")
    expect(page.locator("#notice")).to_contain_text('leaves out "Wer"')
    act(page, "Settle")
    assert shown(page, "#result", "paid") == 4750 + 5000
    with page.expect_download() as download:
        page.locator("#result").get_by_role("link", name="Workbook").click()
    assert download.value.suggested_filename == "C-1-settle.xlsx"


def test_monitoring_keeps_its_rows_and_counts_none_twice(page, client):
    text = CONTRACT_TOML.replace("decisions = 100", "decisions = 1200\nstart = 2027-01-01").replace("10_000", "1000")
    Path("clinic.toml").write_text(text)
    write(client, "clinic.toml")
    rows = binormal(400, 4).assign(date=[f"2027-0{month}-15" for month in (1, 2, 3, 5) for _ in range(100)])
    files = {"winter": rows[:200], "march": rows[200:300].assign(label=None), "may": rows[300:], "again": rows[200:300]}
    for name, own in files.items():
        own.to_csv(f"{name}.csv", index=False)
    page.goto(POLICY)
    for name in ("winter", "march", "may"):
        page.locator("#rows-file").select_option(f"{name}.csv")
        act(page, "Add the rows")
        Path(f"{name}.csv").unlink()
    page.locator("#rows-file").select_option("again.csv")
    press(page, "Add the rows")
    expect(page.locator("[data-name=overlap] .message")).to_contain_text('"march.csv" may hold decisions of the same')
    page.locator("#rows-overlap").select_option("replace")
    act(page, "Add the rows")
    expect(page.locator("#rows")).to_contain_text(
        "It has 400 rows, for January 2027 to March 2027; May 2027. It has none for April 2027."
    )
    assert downloaded(page)["total"] == algoins.monitor("policies/clinic", rows).to_dict()["total"]
    act(page, "Remove may.csv")
    expect(page.locator("#rows")).to_contain_text("It has 300 rows, for January 2027 to March 2027.")


def do(client, action, **fields):
    return client.post(f"/do/{action}", params={"name": "clinic.toml", "quote": "policies/clinic"} | fields).json()


def test_a_renewal_rests_on_the_policy_whatever_has_become_of_its_submission(client):
    events = [f'[[events]]\nname = "{name}"\nrate = 1\nseverity = {{ law = "fixed", amount = 9 }}\n' for name in "ABC"]
    text = CONTRACT_TOML.replace("decisions = 100", "decisions = 3650\nstart = 2027-01-01").replace("10_000", "500")
    Path("clinic.toml").write_text(text + "".join(events))
    write(client, "clinic.toml")
    do(client, "endorse", on="2027-02-01", key="events.B.severity.amount", value="500k")
    Path("clinic.toml").write_text(text.replace("0.5", "0.2") + "".join(events[1:]))
    days = pd.date_range("2027-01-01", "2027-03-31").repeat(2)
    for name, own in {"early": days[:100], "late": days[99:], "sample": days}.items():
        binormal(len(own), 7).assign(date=own).to_csv(f"{name}.csv", index=False)
    do(client, "add_rows", file="early.csv")
    assert "would be lost" in do(client, "add_rows", file="late.csv", overlap="replace")["message"]
    do(client, "add_rows", file="sample.csv", overlap="replace")
    do(client, "renew", rows="*", reported="50", until="2027-03-31")
    renewal = algoins.Contract.from_file("clinic-2028.toml")
    assert [(own.name, own.severity.amount) for own in renewal.events] == [("A", 9), ("B", 5e5), ("C", 9)]
    assert (renewal.model.threshold, renewal.experience[0].decisions) == (0.5, 900)


def test_in_a_book_a_written_submission_is_its_policy(client, written):
    assert "on a premium of 100,000" in worked(client, study="book", contracts="clinic.toml")["html"]
