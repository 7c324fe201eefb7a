"""The threshold's tab, the newer work, and a policy's whole life, in a real browser."""

import mimetypes
from datetime import date

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import algoins
from tests.samples import CONTRACT_TOML, binormal, history, with_inputs
from tests.web.test_browser import CONTRACT, downloaded, enter, field, keys_of, press, saved, shown, tab

SMALL = CONTRACT_TOML.replace("10_000", "1000")
LINE = "() => document.querySelector('#curve .chart').layout.shapes.at(-1).x0"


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

    enter(page, "model.threshold", "30%")
    expect(slider).to_have_value("0.3")
    page.get_by_text("Add a review band").click()
    press(page, "Add the band")
    expect(page.locator('#add-band [data-name="review.sensitivity"] .message')).to_contain_text("needed")
    for name in ("sensitivity", "specificity"):
        page.get_by_label(f"Reviewer's {name}").fill("95%")
    press(page, "Add the band")
    expect(page.get_by_role("slider").nth(1)).to_be_enabled()
    shown(page)
    expect(page.locator(".fault:visible")).to_have_count(0)
    page.get_by_role("slider").nth(1).press("ArrowRight")
    expect(page.locator("#counts")).to_contain_text("reviews")
    saved(page)
    assert keys_of().review.upper == pytest.approx(0.36)


def test_the_line_follows_optimal_and_its_counts_are_exact_on_skewed_scores(page, folder):
    rows = binormal(4000).assign(score=lambda rows: np.exp(4 * rows.score - 16))
    rows.to_csv("scores.csv", index=False)
    (folder / "contract.toml").write_text(SMALL.replace("decisions = 100", "decisions = 4000"))
    page.goto(f"{CONTRACT}&tab=threshold")
    expect(page.get_by_role("slider")).to_be_enabled()
    plot = page.locator("#curve .nsewdrag").bounding_box()
    page.mouse.move(plot["x"] + 0.3 * plot["width"], plot["y"] + 50)
    page.mouse.down()
    page.mouse.move(plot["x"] + 0.5 * plot["width"], plot["y"] + 50, steps=3)
    page.mouse.up()
    saved(page)
    cut = keys_of().model.threshold
    assert page.evaluate(LINE) == cut < rows.score.max() / 400
    misses, alarms = sum(rows.label.eq(1) & (rows.score <= cut)), sum(rows.label.eq(0) & (rows.score > cut))
    expect(page.locator("#counts")).to_have_text(f"In the term: {misses:,} misses and {alarms:,} false alarms.")

    press(page, "Use the optimal threshold")
    saved(page)
    page.wait_for_function(f"() => ({LINE})() !== {cut}")
    assert page.evaluate(LINE) == algoins.quote("contract.toml").threshold


def test_constraints_are_set_and_priced(page, folder):
    (folder / "contract.toml").write_text(SMALL)
    page.goto(f"{CONTRACT}&tab=threshold")
    press(page, "Use the optimal threshold")
    enter(page, "model.max_flag_rate", "10%")
    press(page, "Add Parity between groups")
    field(page, "model.parity.group").select_option("band")
    saved(page)
    table = page.locator("#study .work:not(.stale) section", has=page.get_by_role("heading", name="Constraints"))
    expect(table).to_contain_text("Parity")
    cells = table.locator("tr", has_text="Most flagged").locator("td").all_inner_texts()
    flagged, parity = algoins.threshold_study("contract.toml").constraints
    assert float(cells[3].replace(",", "")) == pytest.approx(flagged.price, rel=0.05)
    assert (flagged.binds, parity.name) == (True, "model.parity")


def test_a_new_site_and_its_pilot(page, cli, tmp_path_factory):
    binormal(200, 3).to_csv(pilot := tmp_path_factory.mktemp("mail") / "pilot.csv", index=False)
    page.goto(f"{CONTRACT}&tab=evidence")
    at_home = shown(page)
    press(page, "Add Use at a new site")
    unknown = shown(page)
    page.locator("#site [type=file]").set_input_files(pilot)
    expect(page.locator(".live .work:not(.stale)")).to_contain_text("a pilot of 200 cases")
    assert at_home < unknown != saved(page) == cli.json("quote", "contract.toml")["gross_premium"]


def test_the_burning_cost_and_each_kinds_share_stand_beside_the_price(page, folder):
    history([0.1] * 24, cases=100).to_csv("scores.csv", index=False)
    (folder / "contract.toml").write_text(SMALL.replace("threshold", 'date = "date"\nthreshold'))
    page.goto(CONTRACT)
    quote = algoins.quote("contract.toml")
    expect(page.locator(".live .headline")).to_contain_text(f"Burning cost{quote.burning_cost.mean:,.0f}")
    shares = (
        page.locator(".live .blocks section", has_text="Each kind's share").locator("td:nth-child(3)").all_inner_texts()
    )
    expected = [100 * line.insured / quote.insured.mean for line in quote.funnel.lines]
    assert [float(text.rstrip("%")) for text in shares] == pytest.approx(expected, abs=0.06)


@pytest.mark.slow
def test_theta_the_slices_and_a_steered_shift(page, cli, folder):
    with_inputs().model.scores.to_csv("scores.csv", index=False)
    (folder / "contract.toml").write_text(SMALL)
    page.goto(f"{CONTRACT}&tab=tests")
    page.locator("[data-study=explain] button").click()
    assert downloaded(page)["theta"] == cli.json("explain", "contract.toml")["theta"]
    page.locator("#shift-data").select_option("scores.csv")
    page.get_by_label("Steer toward").fill("prevalence=40%")
    page.locator("[data-study=shift] button").click()
    expect(page.locator("#result")).to_contain_text("prevalence", timeout=300_000)


def test_two_answers_to_one_budget_are_two_options(page):
    page.goto(f"{CONTRACT}&tab=options")
    for number, key in enumerate(("terms.deductible", "terms.share"), 1):
        page.get_by_label("Term to move").select_option(key)
        page.get_by_label("Gross premium").fill("1m")
        with page.expect_navigation():
            press(page, "Solve")
        press(page, "Add it as an option")
        expect(page.locator("#option .actions")).to_have_count(number)
    page.get_by_label("Name of the option").fill("Ours")
    page.get_by_label("Term to change").select_option("expenses.variable")
    page.get_by_label("Its value").fill("5%")
    press(page, "Add the option")
    expect(page.locator(".halves .work")).to_contain_text('The client\'s sheet leaves off "Ours"')
    press(page, "Save changes")
    expect(page.locator("#saved")).to_have_text("Saved.")
    premiums = [option.quote.gross_premium for option in algoins.quote("contract.toml").options]
    assert premiums[:2] == pytest.approx([1e6, 1e6], rel=0.01)


def test_forty_drafts_are_sorted_truly_and_an_old_quote_is_marked(page, folder):
    order = np.random.default_rng(0).permutation(40)
    for place, number in enumerate(order):
        text = SMALL.replace("Triage", f"Risk {place}") + f"[expenses]\nfixed = {100_000 * number}\n"
        (folder / ("contract.toml" if not place else f"risk-{place}.toml")).write_text(text)
    page.goto(f"{CONTRACT}&tab=quotes")
    with page.expect_navigation():
        press(page, "Save a quote")
    expect(page.locator(".old")).to_have_count(0)
    tab(page, "Submissions")
    assert page.locator(".submissions th a").all_inner_texts() == [f"Risk {place}" for place in range(40)]
    press(page, "Premium")
    expect(page.locator("th[aria-sort=ascending]")).to_have_text("Premium")
    assert page.locator(".submissions th a").all_inner_texts() == [f"Risk {place}" for place in np.argsort(order)]
    expect(page.locator(".old:visible")).to_have_count(0)

    page.goto(CONTRACT)
    enter(page, "terms.deductible", "5k")
    tab(page, "Quotes and sheets")
    expect(page.locator(".saved .old")).to_be_visible()
    tab(page, "Submissions")
    expect(page.locator("tr", has_text="Risk 0").locator(".status:visible")).to_have_text(
        ["quoted", "changed since", "unsaved changes"]
    )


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
    page.locator("#rows-file").select_option("term.csv")
    press(page, "Add the rows")
    expect(page.locator("#result .light.green")).to_be_visible()
    with page.expect_navigation():
        page.locator("#settle-claims").select_option("claims.csv")
    with page.expect_navigation():
        press(page, "Settle")
    assert shown(page, "#result", "paid") == 3e5

    page.get_by_label("Claims reported so far").fill("20")
    page.get_by_label("Up to which day").fill(f"{year}-01-15")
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
