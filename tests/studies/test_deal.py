"""Options, budgets, and the sheet for the client."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pytest

import algoins
from algoins import InputError, quote, solve_for
from algoins.core.plain import leaves
from algoins.pricing import pricer as pipeline
from algoins.tables.numbers import typed_number
from tests.interface import FULL_CONTRACT
from tests.samples import binormal, contract, fixed

OPTIONS = [
    {"name": "Higher", "set": {"terms.deductible": 200_000}},
    {"name": "Capped", "set": {"terms": {"aggregate_limit": 1e6}}},
]


def test_an_option_is_the_quote_of_its_contract_and_the_client_keeps_the_rest(tmp_path):
    offered = contract(terms={"deductible": 1000}, pricing__scenarios=4000, options=OPTIONS)
    priced = quote(offered)
    for option, changes in zip(priced.options, [OPTIONS[0]["set"], {"terms.aggregate_limit": 1e6}], strict=True):
        alone = offered.with_changes(changes | {"options": None})
        assert option.quote.to_dict() == quote(alone).to_dict()
        assert option.quote.ground_up == priced.ground_up
        losses = algoins.simulate(alone)
        kept = np.sort((losses.ground_up - losses.insured).sum(axis=1))
        assert (option.quote.retained.mean, option.quote.retained.cvar) == pytest.approx(
            (kept.mean(), kept[-40:].mean())
        )
    algoins.save(priced, tmp_path / "quote.json")
    again = quote(tmp_path / "quote.json")
    assert again.repricing.inputs_match and again.repricing.figures_match and len(again.options) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([{"name": "A", "set": {"terms.deductable": 1}}], 'option "A", .terms.: unknown key'),
        ([{"name": "A", "set": {"pricing": {"seed": 1}}}], "same random numbers"),
        ([{"name": "A", "set": {"model.scores": "other.csv"}}], "same data"),
        ([{"name": "A", "set": {}}] * 2, "2 options are named"),
        ([{"name": str(number), "set": {}} for number in range(51)], "limit of 50"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        quote(contract(options=options))


WARRANTY = {"warranty": {"metric": "error_rate", "guaranteed": 0.05}, "model__drift": "typical"}


@pytest.mark.parametrize("decisions", [100, 100_000])
@pytest.mark.parametrize(
    ("key", "changes", "ratios"),
    [
        *(
            (f"terms.{key}", {}, (0.02, 0.5, 0.97))
            for key in ("deductible", "limit", "aggregate_deductible", "aggregate_limit", "share")
        ),
        ("warranty.guaranteed", WARRANTY, (0.1, 2)),
        ("false_negative.severity.mean", {}, (0.8, 30)),
        ("false_negative.claim_rate", {}, (0.8,)),
        ("expenses.variable", {}, (1.5,)),
        ("model.drift", {}, (1.5,)),
    ],
)
def test_a_budget_is_met_in_fifteen_simulations(monkeypatch, decisions, key, changes, ratios):
    priced, plans = contract(exposure__decisions=decisions, pricing__scenarios=4000, **changes), []
    now = quote(priced).gross_premium
    monkeypatch.setattr(pipeline, "_simulate", lambda plan, run=pipeline._simulate: plans.append(plan) or run(plan))
    for ratio in ratios:
        plans.clear()
        solved = solve_for(priced, key, gross_premium=ratio * now)
        assert 0 < len(plans) <= 15
        assert solved.quote.gross_premium == pytest.approx(ratio * now, rel=1e-3)
        assert quote(priced, changes={key: solved.value}).gross_premium == solved.quote.gross_premium


def test_a_budget_against_a_closed_form():
    # Every decision is a miss that costs 1,000, so the premium is 100 × (1,000 − deductible).
    certain = contract(
        model={"tp": 0, "fn": 5, "fp": 0, "tn": 5, "rates": "observed"},
        exposure__prevalence=1,
        false_negative=fixed(1000),
    )
    certain = certain.with_changes({"pricing.scenarios": 100})
    assert solve_for(certain, "terms.deductible", gross_premium=30_000).value == pytest.approx(700, abs=0.3)
    assert solve_for(certain, "exposure.decisions", gross_premium=7000).value == 7
    with pytest.raises(InputError, match="jumps from 7,000 to 8,000"):
        solve_for(certain, "exposure.decisions", gross_premium=7500)
    with pytest.raises(InputError, match=r"runs from 0.00, at 0, to 100,000, at"):
        solve_for(certain, "terms.limit", gross_premium=200_000)
    for key, message in (
        ("terms.deductable", "Did you mean"),
        ("name", "not an amount"),
        ("warranty.guaranteed", "its section"),
    ):
        with pytest.raises(InputError, match=message):
            solve_for(certain, key, gross_premium=1)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,000,000", 1e6),
        ("1m", 1e6),
        ("1.1 M", 1_100_000),
        ("250k", 250_000),
        ("2bn", 2e9),
        ("5%", 0.05),
        ("$1,000", 1000),
        ("0,5", 0.5),
        ("1.000", 1),
        ("1e3", 1000),
    ],
)
def test_amounts_as_people_type_them(text, value):
    assert typed_number(text) == value


@pytest.mark.parametrize("text", ["", "m", "1,250m", "one", "1mm"])
def test_an_unclear_amount_is_refused(text):
    with pytest.raises(ValueError, match="Write"):
        typed_number(text)


def test_the_clients_files_hold_no_internal_figure(cli, folder):
    (folder / "private").mkdir()
    binormal(400).to_csv("private/secret_rows.csv", index=False)
    text = FULL_CONTRACT.replace("scores.csv", "private/secret_rows.csv").replace('"Triage"', '"<b>Triage"')
    text += """
[expenses]
fixed = 43_217
variable = 0.173
[terms]
deductible = 5000
[[options]]
name = "=Lower"
set = { "terms.limit" = 400_000 }
[[options]]
name = "Internal"
set = { "terms.limit" = 300_000, "expenses.variable" = 0.191 }
[quotation]
reference = "Q"
issued = 2027-01-01
"""
    Path("deal.toml").write_text(text)
    internal = cli.json("quote", "deal.toml")
    names = [f"client.{ending}" for ending in ("html", "xlsx", "csv", "json")]
    printed = cli("quote", "deal.toml", "--audience", "client", *(f"--out={name}" for name in names)).stdout
    printed = printed.partition("Wrote ")[0]
    with zipfile.ZipFile("client.xlsx") as book:
        assert not [name for name in book.namelist() if re.search("chart|comment|drawing", name)]
        parts = [book.read(name).decode() for name in book.namelist() if re.search("sheet\\d|Strings|app", name)]
    assert "hidden" not in "".join(parts) and "<f>" not in "".join(parts)
    page = re.sub("<style>.*</style>", "", Path("client.html").read_text(), flags=re.DOTALL)
    assert "<b>Triage" not in page

    allowed = [internal["gross_premium"], internal["options"][0]["quote"]["gross_premium"]]
    # Whole numbers are counts and terms, but for the costs that the insurer assumed.
    figures = [value for _, value in leaves(internal) if isinstance(value, float) and value % 1]
    figures += [43_217, 100_000, 500_000, 150_000, 25_000]
    secrets = np.array([value for value in figures if value not in (*allowed, 0.5, 0.01)])
    assert len(secrets) > 150
    for content in (
        printed,
        page,
        " ".join(parts),
        Path("client.csv").read_text("utf-8-sig"),
        Path("client.json").read_text(),
    ):
        content = re.sub(r"<(?!data)[^>]*>", " ", content)
        found = re.findall(r"(\d[\d,]*(?<!,)(?:\.\d+)?)(%?)", content.replace('",', '" '))
        numbers = [float(digits.replace(",", "")) / (100 if sign else 1) for digits, sign in found]
        assert all(np.isclose(numbers, premium, atol=1).any() for premium in allowed)
        shown = [number for number in numbers if number % 1 or number > 2027]
        assert not [
            number
            for number in shown
            if np.isclose(secrets, number, rtol=2e-3, atol=0).any() and not np.isclose(allowed, number, atol=1).any()
        ]
        assert not re.search("secret|private|\\.csv|\\.toml|CVaR|[Ee]xpected|[Ee]xpense|echnical|[Ss]eed", content)
        assert not any(warning["message"] in content for warning in internal["warnings"])
        assert "USD 5,000" in content and "USD 400,000" in content


def test_the_cover_in_words():
    frame = binormal(200, decimals=8)
    terms = {"deductible": 500, "limit": 1e4, "related_claims": "one", "share": 0.8, "aggregate_deductible": 50}
    review = {"lower": 0.123456, "upper": 0.5, "sensitivity": 0.9, "specificity": 0.95}
    priced = contract(
        model={"scores": frame, "name": "Net"},
        insured="Clinic",
        terms=terms,
        review=review,
        false_positive__covered=False,
        exposure__start="2027-03-01",
        pricing__scenarios=500,
    )
    sheet = algoins.client_sheet(quote(priced))
    assert (sheet.insured, sheet.model, sheet.term) == ("Clinic", "Net", "1 March 2027 to 29 February 2028")
    assert "misses" in sheet.cover["Covered"] and "false alarms" in sheet.cover["Not covered"]
    assert sheet.cover["Limit"] == "USD 10,000 for all claims of one kind together, above the deductible."
    assert "80%" in sheet.cover["Share"]
    assert "above 0.123456 and up to 0.5" in sheet.conditions["Review"]
    tuned = quote(priced, changes={"review": None, "model.threshold": "optimal"})
    stated = float(algoins.client_sheet(tuned).conditions["Threshold"].split()[-1].rstrip("."))
    assert ((frame.score > stated) == (frame.score > tuned.threshold)).all()


def test_a_threshold_is_solved_on_the_near_side_of_its_valley():
    model = {"scores": binormal(3000), "threshold": 1.0, "tuned": False}
    priced = contract(model=model, false_positive=fixed(100), false_negative=fixed(200), pricing__scenarios=2000)
    for start, sought in ((0.6, 0.0), (1.6, 2.2)):
        budget = algoins.quote(priced, changes={"model.threshold": sought}).gross_premium
        solved = algoins.solve_for(priced, "model.threshold", gross_premium=budget, changes={"model.threshold": start})
        assert solved.value == pytest.approx(sought, abs=0.05)
        assert 0.99 * budget <= solved.quote.gross_premium <= budget


def test_a_segments_threshold_is_solved_on_its_own_scale():
    own = binormal(2000, 1).assign(score=lambda rows: 100 + 10 * rows.score)
    segments = [{"name": "a", "decisions": 10}, {"name": "b", "decisions": 500, "scores": own, "threshold": 120}]
    model = {"scores": binormal(500), "threshold": 1.0, "tuned": False}
    priced = contract(model=model, exposure=None, segments=segments, pricing__scenarios=1000)
    budget = algoins.quote(priced, changes={"segments.b.threshold": 115}).gross_premium
    assert algoins.solve_for(priced, "segments.b.threshold", gross_premium=budget).value == pytest.approx(115, abs=0.5)
