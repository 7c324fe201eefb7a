"""No edit is lost or made unasked, whatever two tabs, an editor and a restart do."""

import random
import tomllib
from pathlib import Path

import pytest
from playwright.sync_api import expect

import algoins
from tests.samples import CONTRACT_TOML
from tests.web.conftest import TOKEN
from tests.web.test_browser import CONTRACT, enter, field, keys_of, press, saved, second_tab, shown, tab

KINDS = """name = "Chat"
model = { cases = 1000 }
exposure = { decisions = 5000 }
pricing = { scenarios = 1000 }
[[errors]]
name = "Invented"
seen = 30
severity = { law = "fixed", amount = 9000 }
[[errors]]
name = "Refused"
seen = 5
severity = { law = "fixed", amount = 10 }
"""
LAYERS = "[[layers]]\nlimit = 100_000\n[[layers]]\nattachment = 100_000\nlimit = 200_000\n"


@pytest.fixture
def behind(page):
    """The page never learns by itself that it is behind, as in the moment before it would."""
    page.route("**/state?*", lambda route: route.abort())
    return page


def test_a_rename_in_one_tab_and_a_cost_in_another(behind):
    Path("contract.toml").write_text(KINDS)
    behind.goto(CONTRACT)
    enter(other := second_tab(behind), "errors.0.severity.amount", "12k")
    saved(other)
    enter(behind, "errors.0.name", "Made up")
    assert saved(behind) == algoins.quote("contract.toml").gross_premium
    assert [(own.name, own.severity.amount) for own in keys_of().errors] == [("Made up", 12_000), ("Refused", 10)]
    expect(field(other, "errors.0.name")).to_have_value("Made up")


def test_keys_of_one_section_and_of_unnamed_layers_in_two_tabs(behind):
    Path("contract.toml").write_text(CONTRACT_TOML + LAYERS)
    behind.goto(CONTRACT)
    other = second_tab(behind)
    for tab_, key, text in [
        (other, "exposure.decisions", "500"),
        (behind, "exposure.start", "2040-01-01"),
        (other, "layers.1.limit", "300k"),
        (behind, "layers.0.limit", "50k"),
    ]:
        enter(tab_, key, text)
        shown(tab_)
    saved(behind)
    keys = keys_of()
    assert (keys.decisions, keys.exposure.start.year, [own.limit for own in keys.layers]) == (500, 2040, [5e4, 3e5])


def test_a_page_that_is_behind_cannot_change_a_list(behind):
    Path("contract.toml").write_text(KINDS)
    behind.goto(CONTRACT)
    press(other := second_tab(behind), "Remove Kinds of error: Invented")
    shown(other)
    press(behind, "Remove Kinds of error: Invented")
    expect(behind.locator("#notice")).to_contain_text("now up to date")
    saved(behind)
    assert [own.name for own in keys_of().errors] == ["Refused"]


@pytest.mark.parametrize(
    ("choice", "terms"), [("Save the draft over", (5000, 1e6, 1)), ("Take the file", (0, float("inf"), 0.5))]
)
def test_a_file_that_changed_on_disk_is_shown_beside_the_draft(page, choice, terms):
    page.goto(CONTRACT)
    enter(page, "terms.deductible", "5000")
    shown(page)
    Path("contract.toml").write_text(theirs := CONTRACT_TOML + "[terms]\nshare = 0.5\n")
    expect(page.locator("#conflict .differs td").last).to_have_text("share = 0.5")
    enter(page, "terms.limit", "1m")
    press(page, "Save changes")
    expect(page.locator("#notice")).to_contain_text("Nothing is saved")
    assert Path("contract.toml").read_text() == theirs
    press(page, choice)
    expect(page.locator("#conflict")).to_have_count(0)
    own = keys_of().terms
    assert (own.deductible, own.limit, own.share) == terms
    press(page, "Undo")
    expect(field(page, "terms.share")).to_have_value("50%" if own.share == 1 else "")


def test_a_half_typed_number_is_never_priced(page):
    page.get_by_text("four counts").click()
    for name, text in {"tp": "250.000", "fp": "5", "tn": "900", "fn": "7"}.items():
        field(page, name).fill(text)
    press(page, "Start from the counts")
    expect(page.locator("[data-name=tp] .message")).to_contain_text("could mean 250,000 or 250")

    page.goto(CONTRACT)
    first = shown(page)
    sent = []
    page.on("request", lambda request: "/edit" in request.url and sent.append(request))
    field(page, "terms.limit").press_sequentially("250.000", delay=250)
    assert (sent, page.locator(".live .stale").count()) == ([], 1)
    page.keyboard.press("Tab")
    expect(page.locator('[data-name="terms.limit"] .message')).to_contain_text("could mean 250,000 or 250")
    assert shown(second_tab(page)) == first
    enter(page, "terms.limit", "0.25m")
    expect(field(page, "terms.limit")).to_have_value("250,000")


def test_a_draft_outlives_its_tab_and_its_server_and_stays_in_its_folder(page, server, folder, tmp_path_factory):
    Path("copy.csv").write_text(Path("scores.csv").read_text())
    page.goto(f"{CONTRACT}&tab=evidence")
    field(page, "model.scores").fill("copy.csv")
    page.keyboard.press("Control+s")
    expect(page.locator("#saved")).to_have_text("Saved.")
    assert "copy.csv" in Path("contract.toml").read_text()

    enter(other := second_tab(page), "terms.deductible", "5k")
    shown(other)
    other.close()
    (elsewhere := tmp_path_factory.mktemp("elsewhere")).joinpath("contract.toml").write_text(
        Path("contract.toml").read_text()
    )
    for served, deductible in ((elsewhere, ""), (folder, "5,000")):
        server.stop()
        server.folder = served
        server.start()
        page.goto(f"/?token={TOKEN}")
        expect(page.locator(".unsaved")).to_have_count(bool(deductible) * 1)
        page.goto(CONTRACT)
        expect(field(page, "terms.deductible")).to_have_value(deductible)


@pytest.mark.parametrize("is_behind", [False, True])
@pytest.mark.parametrize("moved", ["contract", "data"])
def test_a_quote_is_not_saved_or_downloaded_once_its_preview_is_old(page, folder, is_behind, moved):
    if is_behind:
        page.route("**/state?*", lambda route: route.abort())
    page.goto(f"{CONTRACT}&tab=quotes&study=client")
    shown(page, "#result")
    download = page.locator("#result").get_by_role("link", name="JSON").get_attribute("href")
    if moved == "data":
        Path("scores.csv").write_text("".join(Path("scores.csv").read_text().splitlines(True)[:2000]))
    else:
        enter(other := second_tab(page), "terms.deductible", "50k")
        saved(other)
    if not is_behind:
        expect(page.locator("#result [role=status]")).to_have_text("This is out of date.")
    field(page, "written.premium").fill("1m")
    for button in ("Save a quote", "Write the policy"):
        press(page, button)
        expect(page.locator("#notice")).to_contain_text("has changed since this page showed")
    assert "has changed since" in page.request.get(download).text()
    assert not [*folder.glob("quotes/*"), *folder.glob("policies/*")]
    if not is_behind:
        press(page, "Run again")
        premium = shown(page, "#result")
        shown(page)
        with page.expect_navigation():
            press(page, "Save a quote")
        assert algoins.quote(*folder.glob("quotes/contract/*/quote.json")).gross_premium == pytest.approx(premium)


def test_the_file_is_edited_as_text(page):
    page.goto(f"{CONTRACT}&tab=text")
    first = shown(page)
    page.get_by_label("The contract's file").fill(CONTRACT_TOML + "[terms]\nshare = 0.5  # the broker's wish\n")
    press(page, "Price this text")
    assert shown(page) == pytest.approx(first / 2)
    assert Path("contract.toml").read_text() == CONTRACT_TOML
    tab(page, "Contract")
    enter(page, "terms.deductible", "1000")
    saved(page)
    assert "share = 0.5  # the broker's wish" in Path("contract.toml").read_text()


def test_old_text_never_takes_the_place_of_anothers_change(page):
    page.goto(f"{CONTRACT}&tab=text")
    page.get_by_label("The contract's file").fill(CONTRACT_TOML + "# a remark\n")
    enter(other := second_tab(page), "terms.deductible", "5k")
    saved(other)
    for _ in range(2):
        press(page, "Price this text")
        expect(page.locator("[data-name=text] .message")).to_contain_text("press Escape")
    page.get_by_label("The contract's file").press("Escape")
    expect(page.get_by_label("The contract's file")).to_have_value(Path("contract.toml").read_text())


def test_a_chosen_field_does_not_become_its_neighbour(page):
    Path("contract.toml").write_text(KINDS)
    page.goto(CONTRACT)
    field(page, "errors.0.severity.amount").focus()
    press(second_tab(page), "Remove Kinds of error: Invented")
    expect(field(page, "errors.0.name")).to_have_value("Refused")
    page.keyboard.type("77\n")
    expect(page.locator('[data-name="errors.0.severity.amount"] .message')).to_contain_text("has changed since")


FIELDS = """() => Object.fromEntries([...document.querySelectorAll("#contract input[name]")]
    .filter(({ name }) => /^(terms.(deductible|limit)|events.\\d+.(name|rate))$/.test(name))
    .map(({ name, value }) => [name, value]))"""


def in_file():
    keys = tomllib.loads(Path("contract.toml").read_text())
    values = {f"terms.{name}": keys.get("terms", {}).get(name) for name in ("deductible", "limit")}
    for at, event in enumerate(keys.get("events", [])):
        values |= {f"events.{at}.{name}": event.get(name) for name in ("name", "rate")}
    return {key: "" if value is None else str(value) for key, value in values.items()}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_whatever_two_tabs_do_the_saved_contract_is_the_last_thing_shown(behind, server, seed):
    """Each event's rate ends in the digit that it is named by, so a value that lands on a neighbour shows."""
    chance = random.Random(seed)
    events = "".join(f'[[events]]\nname = "{n}"\nrate = {n}\nseverity = 9\n' for n in range(1, 10))
    Path("contract.toml").write_text(CONTRACT_TOML.replace("10_000", "200") + events)
    behind.goto(CONTRACT)
    tabs = [behind, second_tab(behind)]
    saves = 0
    for _ in range(70):
        page = chance.choice(tabs)
        before = page.evaluate(FIELDS)
        step = chance.choice(["type"] * 5 + ["save"] * 3 + ["remove", "add", "undo", "reload", "restart", "disk"])
        if step == "type":
            key = chance.choice([key for key in before if not key.endswith("name")])
            name = before.get(key.replace("rate", "name"), "") if key.endswith("rate") else ""
            text = f"{chance.randrange(1, 99)}{name or 0}"
            enter(page, key, text)
        elif step == "remove" and len(before) > 2:
            page.locator(f'[data-change=remove][data-key="events.{chance.randrange(len(before) // 2 - 1)}"]').click()
        elif step in ("add", "save", "undo"):
            button = page.get_by_role(
                "button", name={"add": "Add Events", "save": "Save changes", "undo": "Undo"}[step]
            )
            if button.is_enabled():
                button.click()
        elif step == "reload":
            page.reload()
        elif step == "restart":
            server.stop()
            server.start()
        elif step == "disk":
            Path("contract.toml").write_text(Path("contract.toml").read_text() + f"# {chance.random()}\n")
        page.wait_for_function("() => !document.querySelector('#submission').ariaBusy")
        is_saved = step == "save" and page.locator("#saved").inner_text() == "Saved."
        if step == "type" and page.locator(f'[data-name="{key}"] .message').inner_text().startswith("The contract"):
            page.keyboard.press("Escape")
        elif step == "type":
            assert page.evaluate(FIELDS)[key] == text
        elif step == "save" and page.locator("#conflict").count():
            press(page, chance.choice(["Save the draft over", "Take the file"]))
        page.wait_for_function("() => !document.querySelector('#submission').ariaBusy")
        now = page.evaluate(FIELDS)
        assert all(now[key.replace("name", "rate")].endswith(now[key]) for key in now if key.endswith("name"))
        if is_saved:
            assert in_file() == now
            saves += 1
    assert saves > 3
