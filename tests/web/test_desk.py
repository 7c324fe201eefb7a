"""No edit is lost or made unasked, and a policy's whole life, in a real browser."""

import mimetypes
import re
from datetime import date

import pandas as pd
import pytest
from playwright.sync_api import expect

import algoins
from tests.samples import CONTRACT_TOML, binormal
from tests.web.test_browser import CONTRACT, downloaded, field, press, saved, shown, tab

SMALL = CONTRACT_TOML.replace("10_000", "1000")


def terms():
    return algoins.Contract.from_file("contract.toml").terms


def test_two_tabs_lose_nothing(page):
    other = page.context.new_page()
    for each, deductible in ((page, "5000"), (other, "7000")):
        each.goto(CONTRACT)
        field(each, "terms.deductible").fill(deductible)
    field(page, "terms.limit").fill("1m")
    field(other, "terms.aggregate_limit").fill("9m")
    saved(page)
    other.reload()
    shown(other)
    press(other, "Save changes")
    expect(other.locator("#conflict li")).to_have_text(re.compile("Deductible: you made it 7,000, and .* 5,000"))
    other.reload()
    expect(field(other, "terms.deductible")).to_have_value("7,000")
    assert (terms().deductible, terms().aggregate_limit) == (5000, float("inf"))
    press(other, "Save changes")
    with other.expect_navigation():
        press(other, "Keep my values")
    assert (terms().deductible, terms().limit, terms().aggregate_limit) == (7000, 1e6, 9e6)


def test_the_file_tab_and_undo_change_only_their_own_keys(page, folder):
    page.goto(f"{CONTRACT}&tab=text")
    first = shown(page)
    page.get_by_label("The contract's file").fill(CONTRACT_TOML + "[terms]\nshare = 0.5  # the broker's wish\n")
    assert shown(page) == pytest.approx(first / 2)
    assert (folder / "contract.toml").read_text() == CONTRACT_TOML
    (folder / "contract.toml").write_text(CONTRACT_TOML.replace("decisions = 100", "decisions = 200"))
    with page.expect_navigation():
        press(page, "Save changes")
    assert "the broker's wish" in (folder / "contract.toml").read_text()

    tab(page, "Contract")
    field(page, "terms.deductible").fill("1000")
    saved(page)
    with page.expect_navigation():
        press(page, "Undo")
    shown(page)
    (folder / "contract.toml").write_text((folder / "contract.toml").read_text().replace("Triage", "Renamed"))
    with page.expect_navigation():
        press(page, "Save changes")
    keys = algoins.Contract.from_file("contract.toml")
    assert (keys.name, keys.decisions, keys.terms.share, keys.terms.deductible) == ("Renamed", 200, 0.5, 0)


def test_a_reload_just_after_a_key_is_no_conflict(page):
    page.goto(CONTRACT)
    shown(page)
    for text in ("1", "12"):
        field(page, "terms.deductible").fill(text)
        page.reload()
        expect(field(page, "terms.deductible")).to_have_value(text)
    saved(page)
    assert terms().deductible == 12


def test_values_are_shown_as_read_and_a_doubt_is_asked(page, folder):
    (folder / "contract.toml").write_text('currency = "EUR"\n' + SMALL)
    page.goto(CONTRACT)
    field(page, "terms.limit").fill("250.000")
    expect(page.locator('[data-name="terms.limit"] .message')).to_contain_text("could mean 250,000 or 250")
    field(page, "terms.limit").fill("0.25m")
    expect(page.locator('[data-name="terms.limit"] .reading')).to_have_text("Read as 250,000 EUR.")


def test_only_a_drag_moves_the_threshold(page, folder):
    (folder / "contract.toml").write_text(SMALL)
    page.goto(f"{CONTRACT}&tab=threshold")
    expect(slider := page.get_by_role("slider")).to_be_enabled()
    plot, legend = (page.locator(f"#curve {part}").bounding_box() for part in (".nsewdrag", ".legend"))
    page.mouse.click(legend["x"] + 20, legend["y"] + 8)
    page.mouse.click(plot["x"] + 30, plot["y"] + 30, button="right")
    for kind, x in (("pointerdown", 30), ("pointermove", 90)):
        page.dispatch_event(
            "#curve", kind, {"pointerType": "touch", "clientX": plot["x"] + x, "clientY": plot["y"] + 30}
        )
    expect(page.locator("#saved")).to_have_text("No unsaved changes.")

    field(page, "model.threshold").fill("30%")
    expect(slider).to_have_value("0.3")
    counts = algoins.evaluate("scores.csv").at(0.3)
    misses, alarms = map(int, re.findall(r"\d+", page.locator("#counts").inner_text()))
    assert (misses, alarms) == pytest.approx((counts.fn / 4, counts.fp / 4), abs=1.1)
    with page.expect_navigation():
        press(page, "Add a review band")
    expect(page.get_by_role("slider").nth(1)).to_be_enabled()
    page.get_by_role("slider").nth(1).press("ArrowRight")
    expect(page.locator("#counts")).to_contain_text("reviews")
    for name in ("sensitivity", "specificity"):
        field(page, f"review.{name}").fill("95%")
    saved(page)
    assert algoins.Contract.from_file("contract.toml").review.upper == pytest.approx(0.36)


def test_a_download_is_what_was_shown(page, folder):
    page.goto(f"{CONTRACT}&tab=quotes&study=sheet")
    premium = shown(page, "#result")
    (folder / "contract.toml").write_text(CONTRACT_TOML.replace("decisions = 100", "decisions = 900"))
    assert downloaded(page)["gross_premium"] == premium
    expect(page.locator("#result details", has_text="Show its")).to_have_count(1)


def test_scripts_have_their_type_whatever_the_system_says(client, monkeypatch):
    monkeypatch.setattr(mimetypes, "guess_type", lambda *_: ("text/plain", None))
    assert {client.get(f"/static/{name}.js").headers["content-type"][:15] for name in ("main", "plotly")} == {
        "text/javascript"
    }


@pytest.mark.slow
def test_a_policys_whole_life(page, folder):
    year = date.today().year + 1
    (folder / "contract.toml").write_text(SMALL)
    binormal(60, 5)[["amount"]].rename(columns={"amount": "Paid"}).mul(100).to_csv("run.csv", index=False)
    binormal(80, 4).assign(date=f"{year}-01-15").to_csv("term.csv", index=False)
    pd.DataFrame({"kind": "miss", "amount": 3e5, "date": [f"{year}-02-01", f"{year}-08-01"]}).to_csv(
        "claims.csv", index=False
    )
    page.goto(CONTRACT)
    field(page, "insured").fill("A clinic")
    field(page, "exposure.start").fill(f"{year}-01-01")
    field(page, "false_positive.severity.law").select_option("percentiles")
    field(page, "false_positive.severity.points").fill("50%: 20,000; 95%: 400k")
    field(page, "false_negative.severity.law").select_option("empirical")
    field(page, "false_negative.severity.file").fill("run.csv")
    field(page, "false_negative.severity.column").fill("Paid")
    press(page, "Add Layers")
    field(page, "layers.0.limit").fill("100k")
    press(page, "Add Adjustments")
    field(page, "adjustments.0.reason").fill("Audit")
    field(page, "adjustments.0.factor").fill("0.9")
    saved(page)
    expect(page.locator(".live")).to_contain_text("The tower")

    tab(page, "Quotes and sheets")
    for label in ("First", "Second"):
        page.get_by_label("Label of the new quote").fill(label)
        press(page, "Save a quote")
        expect(page.locator(".saved")).to_contain_text(label)
    press(page, "Put away")
    expect(page.locator(".saved")).to_contain_text("Second put away")
    field(page, "written.premium").fill("2m")
    with page.expect_navigation():
        press(page, "Write the policy")

    page.get_by_label("In force from").fill(f"{year}-07-01")
    page.get_by_label("Term to change").select_option("layers.0.limit")
    page.get_by_label("Its new value").fill("200k")
    press(page, "Price the change")
    extra = downloaded(page)["additional_premium"]
    with page.expect_navigation():
        press(page, "Record this endorsement")
    page.locator("#monitor-scores").select_option("term.csv")
    press(page, "Check the status")
    expect(page.locator("#result .light.green")).to_be_visible()
    page.locator("#settle-claims").select_option("claims.csv")
    with page.expect_navigation():
        press(page, "Settle")
    assert shown(page, "#result", "paid") == 3e5

    tab(page, "Renewal")
    page.locator("#renew-rows").select_option("term.csv")
    page.get_by_label("Claims reported in the term").fill("20")
    with page.expect_navigation():
        page.get_by_role("button", name="Renew", exact=True).click()
    assert [step["name"] for step in downloaded(page)["steps"] if step["change"]] == ["evidence", "experience"]
    renewal = algoins.Contract.from_file(f"contract-{year + 1}.toml")
    assert (renewal.exposure.start.year, renewal.layers[0].limit, renewal.written) == (year + 1, 2e5, None)
    tab(page, "Submissions")
    expect(page.locator("tr", has_text="written")).to_contain_text(f"{2e6 + extra:,.0f} USD")
    tab(page, "Book")
    press(page, "Tick the written policies")
    press(page, "Price the book")
    assert downloaded(page)["premium"] > 2e6
