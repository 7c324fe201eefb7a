"""The main jobs in real Chromium, with the figures held to the command line's."""

import json
import re
import threading
import time
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

import algoins
from algoins.core.progress import track
from algoins.web import studies
from tests.samples import CONTRACT_TOML, binormal, history

CONTRACT = "/submission?name=contract.toml"


def shown(page, within=".live", key="gross_premium"):
    figure = page.locator(f"{within} .work:not(.stale) .headline [data-key={key}]")
    expect(figure).to_be_visible()
    return float(figure.get_attribute("value"))


def tab(page, name):
    page.get_by_role("link", name=name, exact=True).click()
    page.wait_for_load_state()


def press(page, name):
    page.wait_for_load_state()
    page.get_by_role("button", name=name).first.click()


def saved(page):
    """Save the draft, and return its premium."""
    press(page, "Save changes")
    expect(page.locator("#saved")).to_have_text("Saved.")
    return shown(page)


def field(page, key):
    return page.locator(f'[name="{key}"]:not([type=hidden])')


def enter(page, key, text):
    field(page, key).fill(text)
    field(page, key).press("Enter")


def second_tab(page, path=CONTRACT):
    other = page.context.new_page()
    other.goto(path)
    return other


def keys_of(name="contract.toml"):
    return algoins.Contract.from_file(name)


def test_from_a_clients_file_to_the_sheet(page, cli, folder, tmp_path_factory):
    sent = tmp_path_factory.mktemp("mail") / "Acme scores.xlsx"
    binormal(600).assign(other=lambda rows: -rows.score).to_excel(sent, index=False)
    page.locator("#drop input").set_input_files(sent)
    expect(page.locator(".rows th").nth(1)).to_contain_text("Score")
    page.wait_for_load_state()
    for column in ("other", "score"):
        with page.expect_navigation():
            page.get_by_label("Score", exact=True).select_option(column)
        expect(page.locator(".rows th").nth(1)).to_have_text(f"Score{column}")
    with page.expect_navigation():
        press(page, "Start the submission")

    expect(page.locator(".live .remark:not(.fault)")).to_contain_text(
        "Cost of a miss › Cost of one claim › Standard deviation"
    )
    for kind in ("false_positive", "false_negative"):
        field(page, f"{kind}.severity.mean").fill("2m")
        field(page, f"{kind}.severity.sd").fill("1m")
    page.get_by_label("Decisions in the term").fill("2,500")
    field(page, "terms.aggregate_limit").fill("150m")
    page.get_by_label("Commission").fill("15%")
    premium, keys = saved(page), algoins.Contract.from_file("Acme scores.toml")
    assert (keys.decisions, keys.terms.aggregate_limit, keys.expenses.variable) == (2500, 1.5e8, 0.15)
    assert premium == cli.json("quote", "Acme scores.toml")["gross_premium"]
    assert "# the first day of cover" in (folder / "Acme scores.toml").read_text()
    expect(page.locator(".live .js-plotly-plot")).to_be_visible()

    tab(page, "Quotes and sheets")
    press(page, "Save a quote")
    with page.expect_download() as download:
        page.get_by_role("link", name="Client's workbook").click()
    reference = algoins.client_sheet(algoins.quote("Acme scores.toml")).reference
    assert download.value.suggested_filename == f"{reference}-client.xlsx"
    with Path(download.value.path()).open("rb") as file:
        assert round(premium, 2) in [cell for row in openpyxl.load_workbook(file).active.values for cell in row]
    (folder / "Acme scores.xlsx").unlink()
    (kept,) = folder.glob("quotes/*/*/quote.json")
    assert cli.json("quote", kept)["repricing"]["figures_match"]
    assert not kept.stat().st_mode & 0o222


def test_an_error_shows_at_its_field(page):
    page.goto(CONTRACT)
    first = shown(page)
    enter(page, "terms.deductible", "lots")
    expect(page.locator('[data-name="terms.deductible"] .message')).to_contain_text("not a number")
    expect(page.locator(".live .stale")).to_be_visible()
    enter(page, "terms.deductible", "-5")
    expect(page.locator('[data-name="terms.deductible"] .message')).to_contain_text("at least 0")
    enter(page, "terms.deductible", "50k")
    assert (second := shown(page)) < first
    expect(page.locator("[aria-invalid]")).to_have_count(0)
    expect(field(page, "terms.deductible")).to_have_value("50,000")
    tab(page, "Evidence")
    page.go_back()
    assert shown(page) == second
    press(page, "Discard changes")
    assert shown(page) == first
    press(page, "Undo")
    assert shown(page) == second


def test_sections_come_and_go(page, cli):
    page.goto(CONTRACT)
    first = shown(page)
    press(page, "Add Events")
    field(page, "events.0.rate").fill("2")
    field(page, "events.0.severity.law").select_option("gamma")
    field(page, "events.0.severity.mean").fill("3m")
    field(page, "events.0.severity.law").select_option("fixed")
    field(page, "events.0.severity.amount").fill("1m")
    assert first < saved(page) == cli.json("quote", "contract.toml")["gross_premium"]
    press(page, "Remove Events: 1")
    assert shown(page) == first


def test_text_that_cannot_be_read_stops_whatever_would_pass_it_over(page, folder):
    (folder / "contract.toml").write_text(CONTRACT_TOML + "[terms]\ndeductible = 7000\n")
    page.goto(CONTRACT)
    first = shown(page)
    field(page, "terms.deductible").fill("250 thousand")
    press(page, "Save changes")
    expect(page.locator('[data-name="terms.deductible"] .message')).to_contain_text("250 thousand")
    expect(page.locator("#notice")).to_contain_text("has not been taken")
    tab(page, "Quotes and sheets")
    field(page, "terms.deductible").press("Escape")
    expect(field(page, "terms.deductible")).to_have_value("7,000")
    assert (shown(page), keys_of().terms.deductible) == (first, 7000)


def test_looking_through_the_laws_loses_nothing(page):
    page.goto(CONTRACT)
    first = shown(page)
    field(page, "false_positive.severity.law").select_option("pareto")
    expect(field(page, "false_positive.severity.alpha")).to_be_visible()
    field(page, "false_positive.severity.law").select_option("lognormal")
    assert shown(page) == first


def test_entries_are_never_mistaken_for_their_neighbours(page, folder):
    events = [f'[[events]]\nname = "{name}"\nrate = 1\nseverity = {{ law = "fixed", amount = 9 }}\n' for name in "ABCD"]
    (contract := folder / "contract.toml").write_text(CONTRACT_TOML + "".join(events[:3]))
    page.goto(f"{CONTRACT}&tab=options")
    page.get_by_label("Name of the option").fill("Dear")
    page.get_by_label("Term to change").select_option("events.B.severity.amount")
    page.get_by_label("Its value").fill("1m")
    press(page, "Add the option")
    expect(page.locator(".work table")).to_contain_text("Dear")
    tab(page, "Contract")
    page.get_by_role("button", name="Remove Events: A").dblclick(delay=150)
    saved(page)
    (option,) = algoins.quote(contract).options
    assert [(each.name, each.severity.amount) for each in option.quote.contract.events] == [("B", 1e6), ("C", 9)]

    field(page, "events.1.severity.amount").fill("77")
    contract.write_text(CONTRACT_TOML + "".join(events[2:]))
    page.keyboard.press("Enter")
    expect(page.locator('[data-name="events.1.severity.amount"] .message')).to_contain_text("has changed since")
    page.keyboard.press("Escape")
    saved(page)
    assert [(each.name, each.severity.amount) for each in keys_of().events] == [("C", 9), ("D", 9)]


def test_a_band_is_dragged_from_where_it_was_priced(page, folder):
    review = '[review]\nband = "optimal"\ncapacity = 0.3\nsensitivity = 0.95\nspecificity = 0.95\n'
    (folder / "contract.toml").write_text(CONTRACT_TOML.replace("10_000", "1000") + review)
    priced = algoins.quote("contract.toml").review
    page.goto(f"{CONTRACT}&tab=threshold")
    expect(slider := page.get_by_role("slider").last).to_be_enabled()
    shown(page)
    slider.press("ArrowRight")
    saved(page)
    moved = algoins.Contract.from_file("contract.toml").review
    assert (moved.lower, moved.upper) == (priced.lower, pytest.approx(priced.upper, abs=0.02))


def test_a_slow_answer_never_replaces_a_newer_one(page, cli):
    page.goto(CONTRACT)
    shown(page)
    held = []
    page.route("**/work/start*", lambda route: held.append((route, route.fetch())), times=1)
    enter(page, "terms.deductible", "1")
    while not held:
        page.wait_for_timeout(20)
    enter(page, "terms.deductible", "90k")
    newer = shown(page)
    held[0][0].fulfill(response=held[0][1])
    page.wait_for_timeout(300)
    assert saved(page) == newer == cli.json("quote", "contract.toml")["gross_premium"]


@pytest.mark.parametrize("has_review", [False, True])
def test_dragging_along_the_cost_curve(page, cli, folder, has_review):
    review = '[review]\nband = "optimal"\ncapacity = 0.1\nsensitivity = 0.95\nspecificity = 0.95\n' * has_review
    (folder / "contract.toml").write_text(CONTRACT_TOML.replace("10_000", "1000") + review)
    page.goto(f"{CONTRACT}&tab=threshold")
    slider = page.get_by_role("slider").last
    expect(slider).to_be_enabled()
    first, plot = shown(page), page.locator("#curve .nsewdrag").bounding_box()
    page.mouse.move(plot["x"] + 0.6 * plot["width"], plot["y"] + 50)
    page.mouse.down()
    page.mouse.move(plot["x"] + 0.7 * plot["width"], plot["y"] + 50, steps=3)
    page.mouse.up()
    dragged = float(slider.input_value())
    shown(page)
    slider.press("ArrowRight")
    assert first != saved(page) == cli.json("quote", "contract.toml")["gross_premium"]
    keys = algoins.Contract.from_file("contract.toml")
    assert 1.5 < dragged < (keys.review.upper if has_review else keys.model.threshold) == float(slider.input_value())


def test_options_and_a_budget(page, cli):
    page.goto(f"{CONTRACT}&tab=options")
    page.get_by_label("Name of the option").fill("Lean")
    page.get_by_label("Term to change").select_option("terms.deductible")
    page.get_by_label("Its value").fill("50k")
    press(page, "Add the option")
    expect(page.locator(".work table")).to_contain_text("Lean")
    press(page, "Save changes")
    expect(page.locator("#saved")).to_have_text("Saved.")
    assert cli.json("quote", "contract.toml")["options"][0]["quote"]["contract"]["terms"]["deductible"] == 50_000
    page.get_by_label("Term to move").select_option("terms.deductible")
    page.get_by_label("Gross premium").fill("1m")
    press(page, "Solve")
    solved = cli.json("solve", "contract.toml", "--for", "terms.deductible", "--gross-premium", "1m")
    assert shown(page, "#result") == solved["quote"]["gross_premium"]
    press(page, "Add it as an option")
    expect(page.locator(".halves .work table")).to_contain_text("For a budget of 1m")
    expect(page.locator("#result [role=status]")).to_have_text("This is out of date.")
    page.get_by_label("Name of the option").fill("Bad")
    page.get_by_label("Term to change").select_option("terms.share")
    page.get_by_label("Its value").fill("50")
    press(page, "Add the option")
    expect(page.locator("#option [data-name=value] .message")).to_contain_text("at most 1")
    page.get_by_label("Gross premium").fill("1m")
    page.get_by_label("Term to move").select_option("terms.deductible")
    press(page, "Solve")
    press(page, "Use this value")
    tab(page, "Contract")
    assert shown(page) == solved["quote"]["gross_premium"]


def downloaded(page):
    with page.expect_download() as download:
        page.locator("#result").get_by_role("link", name="JSON").click()
    return json.loads(Path(download.value.path()).read_text())


@pytest.mark.slow
def test_the_term_from_history_to_renewal(page, cli, folder):
    rows = history([0.1] * 10, cases=300).assign(site=lambda rows: rows.index % 2)
    rows[:2400].to_csv("scores.csv", index=False)
    (folder / "contract.toml").write_text(
        CONTRACT_TOML.replace("10_000", "1000").replace("threshold", 'date = "date"\nthreshold')
    )
    cli("quote", "contract.toml", "--set", "terms.share=0.5", "--out", "old.json")
    page.goto(f"{CONTRACT}&tab=tests")
    page.locator("[data-study=history] button").click()
    expect(page.locator("#result .js-plotly-plot").first).to_be_visible()
    for name, study, answers, command, key in [
        (
            "tests",
            "backtest",
            {"validation": "200", "trials": "5"},
            "backtest contract.toml --validation 200 --trials 5",
            "exceedance",
        ),
        ("tests", "out_of_time", {}, "backtest contract.toml --out-of-time", "rows"),
        ("tests", "shift", {"by": "site"}, "shift contract.toml --by site", "rows"),
        ("renewal", "compare", {"old": "old.json"}, "compare old.json contract.toml", "steps"),
    ]:
        page.goto(f"{CONTRACT}&tab={name}")
        for question, answer in answers.items():
            control = page.locator(f"#{study}-{question}")
            control.fill(answer) if answer.isdecimal() else control.select_option(answer)
        page.locator(f"[data-study={study}] button").click()
        assert downloaded(page)[key] == cli.json(*command.split())[key]


@pytest.mark.slow
def test_a_book_and_an_audit(page, cli, tmp_path_factory):
    risks = tmp_path_factory.mktemp("mail") / "risks.csv"
    risks.write_text("Client,Volume\nA,100\nB,300\n")
    tab(page, "Book")
    page.get_by_label("Triage").check()
    with page.expect_navigation():
        page.locator("[type=file]").set_input_files(risks)
    page.get_by_text("Say what each column").click()
    field(page, "column-0").select_option("insured")
    field(page, "column-1").select_option("exposure.decisions")
    with page.expect_navigation():
        press(page, "Use these columns")
    for name, text in {"cede": "30%", "stop_loss": "2m:unlimited", "capital": "oops"}.items():
        field(page, name).fill(text)
    press(page, "Price the book")
    expect(page.locator("[data-name=capital] .message")).to_contain_text("not a number")
    field(page, "capital").fill("1m")
    press(page, "Price the book")
    flags = ["--table", "risks-mapped.csv", "--cede", "30%", "--stop-loss", "2m:inf", "--capital", "1m"]
    ours, theirs = downloaded(page), cli.json("book", "contract.toml", *flags)
    assert [ours[key] for key in ("net", "expected_profit")] == [theirs[key] for key in ("net", "expected_profit")]
    assert str(Path.cwd()) not in json.dumps(ours)
    page.get_by_label("Name of a new book").fill("Renewals")
    press(page, "Save the book")
    tab(page, "Renewals")
    assert downloaded(page)["net"] == ours["net"]

    tab(page, "Fairness audit")
    for name, value in {"file": "scores.csv", "price": "amount", "protected": "band"}.items():
        field(page, name).select_option(value)
    press(page, "Audit")
    audit = cli.json("fair", "audit", "scores.csv", "--price", "amount", "--protected", "band")
    assert downloaded(page)["measures"] == audit["measures"]
    expect(page.locator(".headline")).to_contain_text("more than")


def test_the_list_of_submissions(page, cli, folder):
    expect(page.locator(".premium")).to_contain_text("USD")
    listed = float(page.locator(".premium").inner_text().removesuffix(" USD").replace(",", ""))
    assert listed == pytest.approx(cli.json("quote", "contract.toml")["gross_premium"], rel=0.01)
    press(page, "Copy Triage")
    expect(page.locator("h1")).to_have_text("Triage (copy)")
    tab(page, "Submissions")
    page.get_by_label("Search").fill("copy draft")
    expect(page.locator(".premium:visible")).to_have_count(1)
    page.get_by_label("Search").fill("")
    for first in ("Triage (copy)", "Triage"):
        press(page, "Insured")
        expect(page.locator(".submissions a").first).to_have_text(first)
    press(page, "Put away Triage (copy)")
    expect(page.locator(".premium")).to_have_count(1)
    press(page, "Bring back Triage (copy)")
    expect(page.locator(".premium")).to_have_count(2)


@pytest.mark.slow
def test_long_work_shows_progress_and_can_be_cancelled(page, monkeypatch):
    stopped = threading.Event()

    def endless(asked):
        try:
            for _ in track(range(10_000), "Counting"):
                time.sleep(0.01)
        finally:
            stopped.set()

    monkeypatch.setitem(studies.STUDIES, "evidence", studies.Study("Endless", endless))
    page.goto(f"{CONTRACT}&tab=tests&study=evidence")
    expect(page.locator("#result [role=status]")).to_have_text("Counting…")
    other = page.context.new_page()
    other.goto(CONTRACT)
    assert shown(other) > 0
    tab(page, "Contract")
    tab(page, "History and tests")
    expect(page.locator("#result [role=status]")).to_have_text("Counting…")
    press(page, "Cancel")
    expect(page.locator("#result [role=status]")).to_have_text("Cancelled.")
    assert stopped.wait(10)
    tab(page, "Contract")
    enter(page, "terms.deductible", "5k")
    tab(page, "History and tests")
    expect(page.locator("#result [role=status]")).to_have_text("Cancelled.")
    press(page, "Run again")
    expect(page.locator("#result [role=status]")).to_have_text("Counting…")
    press(page, "Cancel")


def test_users_text_stays_text_in_charts_too(page, folder):
    name = "<a href='x'><b>$x$</b></a>"
    (folder / "contract.toml").write_text(CONTRACT_TOML.replace("Triage", name))
    pd.DataFrame({"exposure.decisions": [10], "name": [name]}).to_csv("risks.csv", index=False)
    expect(page.reload() and page.locator(".submissions a")).to_have_text(name)
    page.goto("/book?study=book&contracts=contract.toml&table=risks.csv")
    expect(page.locator(".chart .ytick", has_text=name)).to_have_count(1)
    expect(page.locator(".chart a")).to_have_count(0)


UNLABELLED = """() => [...document.querySelectorAll("input:not([type=hidden]), select, textarea")]
    .filter((control) => !control.labels.length && !control.ariaLabel).map((control) => control.outerHTML)"""


def test_every_control_has_a_label(page):
    tabs = ("evidence", "contract", "threshold", "options", "tests", "quotes", "renewal", "text")
    for path in (
        "/",
        "/book",
        "/audit",
        "/new?file=scores.csv",
        "/policy?name=contract.toml",
        *(f"{CONTRACT}&tab={name}" for name in tabs),
    ):
        assert page.goto(path).ok
        assert page.evaluate(UNLABELLED) == []
        page.wait_for_function("() => !document.querySelector('[aria-busy]')")
        words = page.evaluate("() => document.querySelector('main').textContent")
        assert "tab=text" in path or not re.findall(
            r"--\w+|\[\w+\]|\b(?:terms|model|exposure|pricing)\.[a-z]+|[a-z]_[a-z]+", words
        )
    page.keyboard.press("Tab")
    expect(page.locator(":focus")).to_have_text(re.compile("Skip"))


CUT_OFF = """() => [document.documentElement, ...document.querySelectorAll(".scroll:has(.figure)")]
    .filter((holder) => holder.scrollWidth > holder.clientWidth + 1).length"""


@pytest.mark.parametrize("width", [390, 1280])
def test_no_figure_is_cut_off(page, folder, width):
    tower = "[[layers]]\nlimit = 100_000\n[[layers]]\nattachment = 100_000\n"
    large = CONTRACT_TOML.replace("10_000", "500").replace("decisions = 100", "decisions = 1_000_000")
    (folder / "contract.toml").write_text(large + tower)
    page.set_viewport_size({"width": width, "height": 800})
    for path in (CONTRACT, f"{CONTRACT}&tab=quotes&study=sheet"):
        page.goto(path)
        shown(page, "#result" if "study" in path else ".live")
        page.wait_for_function(f"() => !({CUT_OFF})()")
    page.goto("/")
    expect(page.locator(".premium")).to_contain_text("USD")
    page.wait_for_function(f"() => !({CUT_OFF})()")
