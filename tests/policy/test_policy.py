"""Endorsement, settlement and monitoring, against sums by hand."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import algoins
from algoins import InputError
from algoins.pricing import pricer
from tests.cover.test_cover import CLAIMS_MADE, TOWER, misses
from tests.samples import binormal, contract, dated, fixed, history

AMOUNTS = {"severity": {"law": "amounts", "column": "amount"}, "claim_rate": 1}
SMALL = {"pricing__scenarios": 200}


def term(positives, missed, amount, missed_amount=None):
    scores = [0.0] * missed + [1.0] * (positives - missed) + [0.0] * 100
    amounts = [missed_amount or amount] * missed + [amount] * (positives - missed + 100)
    return pd.DataFrame({"label": [1] * positives + [0] * 100, "score": scores, "amount": amounts})


def warranty_by_amount(**changes):
    model = {"scores": term(1000, 100, 1000).iloc[np.r_[:1100, [1050] * 900]], "threshold": 0.5, "rates": "observed"}
    warranty = {"metric": "miss_rate", "guaranteed": 0.15, "basis": "amount"}
    keys = {"model": model, "false_positive": None, "false_negative": AMOUNTS, "warranty": warranty}
    return algoins.quote(contract(**keys | {"exposure__decisions": 200, "pricing__scenarios": 2000} | changes))


@pytest.mark.parametrize(("rows", "paid"), [(term(100, 10, 2000), 0), (term(100, 20, 500), 2500)])
def test_a_warranty_by_amount_uses_the_terms_own(rows, paid):
    quote = warranty_by_amount()
    statement, forecast = algoins.settle(quote, rows), algoins.monitor(quote, rows).forecast
    assert (statement.paid, statement.breached) == (pytest.approx(paid), paid > 0)
    assert (forecast.so_far, forecast.mean) == pytest.approx((paid, paid))
    half = warranty_by_amount(false_negative=AMOUNTS | {"claim_rate": 0.5})
    assert algoins.monitor(half, rows).forecast.so_far == pytest.approx(paid / 2, rel=0.05)


def test_large_misses_are_off_the_model():
    quote = warranty_by_amount()
    assert algoins.monitor(quote, term(100, 10, 1000)).status == "as_priced"
    assert algoins.monitor(quote, term(100, 10, 1000, 10_000)).status == "off_model"


AMOUNT = st.sampled_from([0, 150, 900.5, 4000])
LIMIT = st.sampled_from([700, 2500.25, 20_000, np.inf])


@settings(max_examples=40)
@given(
    AMOUNT, LIMIT, AMOUNT, LIMIT, LIMIT, LIMIT, st.floats(0.1, 1), st.sampled_from(["inside", "outside", "pro_rata"]),
    st.sampled_from([None, "excess", "franchise"]), st.sampled_from(["contract", "segment"]), st.booleans(),
)  # fmt: skip
def test_a_settlement_equals_a_sum_by_hand(
    first, limit, retention, most, sublimit, cap, share, defence, form, per, as_one
):
    terms = {"deductible": first, "limit": limit, "aggregate_deductible": retention, "aggregate_limit": most}
    terms |= {"share": share, "defence": defence, "related_claims": "one" if as_one else "separate"}
    bands = {"young": cap, "old": np.inf}
    policy = contract(
        model={"scores": binormal(600), "threshold": 1},
        false_positive=fixed(300),
        false_negative={
            "severity": {"law": "amounts", "column": "amount", "factor": 0.5},
            "defence": 0.2,
            "aggregate_limit": sublimit,
        },
        segments=[
            {"name": name, "where": {"band": name}, "decisions": 99, "aggregate_limit": bands[name]} for name in bands
        ],
        warranty=form and {"metric": "miss_rate", "guaranteed": 0.15, "form": form, "per": per},
        terms=terms,
        **SMALL,
    )
    rows = binormal(500, 7).query("band != 'NA'")
    missed, alarms = rows[(rows.label == 1) & (rows.score <= 1)], rows[(rows.label == 0) & (rows.score > 1)]

    def after_claims(costs, groups):
        paid = (costs - first).clip(0, limit)
        if as_one:
            paid = costs * min(max(costs.sum() - first, 0), limit) / costs.sum()
        return paid.groupby(groups).sum()

    owed = after_claims(missed.amount * (0.6 if defence == "inside" else 0.5), missed.band)
    rate = missed.band.value_counts() / rows[rows.label == 1].band.value_counts()
    rate = rate if per == "segment" else rate * 0 + len(missed) / rows.label.sum()
    covered = {None: rate * 0 + 1, "excess": (1 - 0.15 / rate).clip(0), "franchise": (rate > 0.15) * 1}[form]
    owed *= covered
    owed *= min(1, sublimit / (owed.sum() or 1))
    each = owed + after_claims(alarms.score * 0 + 300, alarms.band)
    kept = (pd.Series(bands) / each).clip(upper=1).fillna(1)
    total = (each * kept).sum()
    paid = share * min(max(total - retention, 0), most)
    if defence == "pro_rata":
        paid += 0.2 * (owed * kept).sum() * paid / (total or 1)
    if defence == "outside":
        paid += share * (0.1 * missed.amount.groupby(missed.band).sum() * covered).sum()
    statement = algoins.settle(policy, rows)
    assert statement.paid == pytest.approx(paid, abs=0.005)
    assert sum(each.paid for each in statement.segments) == pytest.approx(paid, abs=0.005)


@pytest.mark.slow
def test_the_mean_settlement_is_the_quotes():
    rows = binormal(3000)
    law = {"law": "amounts", "column": "amount", "tail": "none"}
    keys = {"model": {"scores": rows, "threshold": 1, "rates": "observed"}, "false_positive": fixed(200)}
    keys |= {"false_negative": {"severity": law, "defence": 0.2}, "terms": {"defence": "outside"}}
    keys |= {
        "warranty": {"metric": "miss_rate", "guaranteed": 0.13, "basis": "amount"},
        "false_positive__covered": False,
    }
    layers = [{"limit": 1000, "reinstatements": [1, 0.5]}, {"attachment": 1000, "share": 0.5}]
    quote = algoins.quote(contract(layers=layers, exposure__decisions=150, **keys))
    statements = [algoins.settle(quote, rows.sample(150, replace=True, random_state=seed)) for seed in range(400)]
    for key, expected in (("paid", quote.insured.mean), ("premium_adjustment", quote.reinstatement_premium)):
        real = np.array([getattr(each, key) for each in statements])
        assert abs(real.mean() - expected) < 3 * real.std() / 20


def test_a_saved_quote_is_settled_alone(cli, folder, monkeypatch):
    written = "written={premium=1000, adjustable=true, minimum_share=0.8, policy='P-1'}"
    keys = [
        "--set",
        written,
        "--set",
        "model.threshold=optimal",
        "--set",
        "false_negative.severity={law='fixed', amount=7}",
    ]
    keys += ["--set", "false_positive={covered=false, severity={law='fixed', amount=1}}"]
    threshold = cli.json("quote", "contract.toml", *keys, "--out", "policy.json")["threshold"]
    (folder / "scores.csv").unlink()
    monkeypatch.setattr(pricer, "simulate", None)
    for size, adjustment in ((150, 500), (50, -200)):
        (rows := binormal(size, 3)).to_csv("term.csv", index=False)
        statement = cli.json("settle", "policy.json", "term.csv", "--out", "statement.html")
        assert statement["paid"] == 7 * ((rows.label == 1) & (rows.score <= threshold)).sum()
        assert statement["premium_adjustment"] == pytest.approx(adjustment)
    assert "Deductible and limit on each claim" in (folder / "statement.html").read_text()


def test_claims_made_goes_by_both_dates():
    timing = CLAIMS_MADE | {"extended_months": 6}
    quote = algoins.quote(
        misses(layers=TOWER, timing=timing, terms={"defence": "outside"}, written={"premium": 1e6}, **SMALL)
    )
    claims = {
        "kind": ["Miss"] * 4,
        "amount": [1.5e6, 4e5, 9e6, 9e6],
        "defence": [3e5, 0, 0, 0],
        "occurred": ["2027-02-01", "2027-12-31", "2026-12-31", "2027-05-01"],
        "date": ["2027-03-01", "2028-06-30", "2027-03-01", "2028-07-01"],
    }
    statement = algoins.settle(quote, claims=claims)
    assert [layer.paid for layer in statement.layers] == pytest.approx([1.4e6 + 2e5, 0.25 * (5e5 + 1e5)])
    assert statement.premium_adjustment == pytest.approx(
        1.2 * 1e6 * quote.layers[0].gross_premium / quote.gross_premium
    )
    assert len(statement.warnings) == 2


@pytest.mark.parametrize(
    ("keys", "given", "message"),
    [
        ({}, {"claims": {"kind": ["misss"], "amount": [1]}}, 'row.*"misss" is no kind of claim.*Did you mean "Misses"'),
        ({}, {"rows": term(9, 1, 1)}, "do not show what errors .* cost. List the claims"),
        ({"cost": fixed(1, claim_rate=0.5)}, {"rows": term(9, 1, 1)}, "only some errors"),
        ({"cost": fixed(1), "timing": CLAIMS_MADE}, {"rows": term(9, 1, 1)}, "goes by the day of each claim"),
        (
            {"warranty": {"metric": "miss_rate", "guaranteed": 0}},
            {"claims": {"kind": ["miss"], "amount": [1]}},
            "rows too",
        ),
        ({}, {}, "nothing to settle"),
        ({}, {"claims": {"kind": ["miss"], "amount": [1], "paid_on": ["2026-01-01"]}}, 'no column is called "date"'),
        (
            {"segments": [{"name": name, "decisions": 5, "aggregate_limit": 9} for name in "ab"]},
            {"claims": {"kind": ["miss"], "amount": [1]}},
            'Add a column "segment"',
        ),
    ],
)
def test_what_cannot_be_settled_is_refused(keys, given, message):
    with pytest.raises(InputError, match=message):
        algoins.settle(misses(model__threshold=0.5, **keys | SMALL), **given)


def test_each_customer_is_settled_on_its_own_rows():
    segments = [{"name": name, "decisions": 200, "aggregate_limit": 5000} for name in "abc"]
    warranty = {"metric": "miss_rate", "guaranteed": 0.12, "per": "segment"}
    quote = algoins.quote(misses(cost=fixed(1000), model__threshold=0.5, segments=segments, warranty=warranty, **SMALL))
    rows = pd.concat(
        [term(100, missed, 1).assign(Segment=name) for name, missed in zip("abc", (2, 15, 19), strict=True)]
    )
    statement = algoins.settle(quote, rows)
    assert [(each.paid, each.breached) for each in statement.segments] == [
        (0, False),
        (pytest.approx(3000), True),
        (5000, True),
    ]
    assert algoins.monitor(quote, rows).forecast.mean == pytest.approx(8000)


def test_an_endorsement(cli, folder):
    keys = ["--set", "exposure.start=2027-01-01", "--set", "written.premium=1_000_000", "--set", "terms.limit=100_000"]
    keys += ["--set", "pricing.cost_of_capital=0"]  # so that a price is in proportion to the days of each wording
    first = cli.json("quote", "contract.toml", *keys, "--out", "policy.json")["gross_premium"]
    wider, larger = (
        cli.json("quote", "policy.json", "--set", each)["gross_premium"]
        for each in ("terms.limit=3e5", "exposure.decisions=150")
    )
    endorsed = cli.json(
        "endorse", "policy.json", "--on", "2027-10-20", "--set", "terms.limit=3e5", "--out", "second.json"
    )
    assert endorsed["additional_premium"] == pytest.approx((wider - first) * 73 / 365 * 1e6 / first, rel=0.03)
    assert endorsed["quote"]["written"]["premium"] == pytest.approx(1e6 + endorsed["additional_premium"])
    more = cli.json("endorse", "policy.json", "--on", "2027-10-20", "--set", "exposure.decisions=150")
    assert more["additional_premium"] == pytest.approx((larger - first) * 1e6 / first, rel=0.01)
    third = cli.json("endorse", "second.json", "--on", "2027-12-01", "--set", "terms.share=0.5", "--out", "third.json")
    assert third["additional_premium"] == pytest.approx(-wider / 2 * 31 / 365 * 1e6 / first, rel=0.05)
    assert algoins.quote("third.json").repricing.figures_match

    claims = pd.DataFrame({"kind": "miss", "amount": 2e5, "date": ["2027-10-19", "2027-10-20", "2027-12-01"]})
    assert algoins.settle("third.json", claims=claims).paid == pytest.approx(1e5 + 2e5 + 1e5)
    with pytest.raises(InputError, match="endorsed on 2027-10-20"):
        algoins.settle("third.json", claims=claims.drop(columns="date"))
    assert str(folder) not in json.dumps(third)
    for on, change, message in (
        ("2028-01-01", "terms.limit=1", "outside the term, which runs from 2027-01-01 to 2027-12-31"),
        ("2027-02-01", "terms.limit=1", "before the last endorsement"),
        ("2027-12-05", "exposure.end=2028-06-30", "cannot change exposure.end"),
        ("2027-12-05", "terms.share=0.5", "changes nothing"),
        ("5 Dec", "terms.share=1", "is not a date"),
    ):
        assert message in cli.refusal("endorse", "third.json", "--on", on, "--set", change)


def test_rows_meet_the_threshold_of_their_day():
    keys = {"model": {"scores": binormal(500), "threshold": "optimal"}, "exposure__start": date(2027, 1, 1)}
    quote = algoins.quote(contract(false_positive=fixed(1), false_negative=fixed(3), **keys | SMALL))
    endorsed = algoins.endorse(quote, date(2027, 7, 1), {"model.threshold": 2}).quote
    rows = binormal(400, 1).assign(date=["2027-06-30", "2027-07-01"] * 200)
    flagged = rows.score > [quote.threshold, 2] * 200
    assert algoins.settle(endorsed, rows).paid == (flagged > rows.label).sum() + 3 * (flagged < rows.label).sum()


def test_monitoring_counts_only_the_terms_own_rows():
    past = history([0.1] * 6, cases=300)
    quote = algoins.quote(dated(past, exposure__decisions=3600, **SMALL))
    rows = history([0.9, 0.1, 0.1], cases=300, start="2024-06-01", seed=2)
    result = algoins.monitor(quote, rows)
    assert (result.total.decisions, result.status) == (600, "as_priced")
    assert "300 of the 900 rows are dated outside" in result.warnings[0].message
    undated = algoins.quote(contract(model={"scores": past.assign(id=past.index), "threshold": 0.5}, **SMALL))
    again = pd.concat([past.assign(id=past.index)[:100], rows.assign(id=rows.index)])
    assert algoins.monitor(undated, again).total.decisions == 900
    with pytest.raises(InputError, match="the quote's own evidence"):
        algoins.monitor(undated, past.drop(columns="date").sample(frac=1, random_state=0))


def test_an_alarm_stands_and_the_boundaries_allow_for_every_look():
    model = {"tp": 270, "fn": 30, "fp": 9, "tn": 691, "threshold": 0.5, "rates": "observed"}
    exposure = {"decisions": 12_000, "start": date(2024, 1, 1)}
    quote = algoins.quote(
        contract(model=model, exposure=exposure, false_positive=None, false_negative=fixed(1), **SMALL)
    )
    result = algoins.monitor(quote, history([0.25, 0, 0.04]))
    assert (result.status, result.percentile < 90) == ("off_model", True)
    usual = np.random.default_rng(0).binomial(1000, 0.03, (20_000, 12)).cumsum(axis=1)
    fan = algoins.monitor(quote, history([0.1] * 12)).fan.quoted
    assert np.mean((usual > fan[3]).any(axis=1)) == pytest.approx(0.01, abs=0.004)
    assert np.mean((usual > fan[2]).any(axis=1)) == pytest.approx(0.1, abs=0.02)


def test_rows_with_no_labels_can_raise_an_alarm_and_never_clear_one():
    keys = {"model": {"scores": binormal(20_000), "threshold": 1}, "false_positive": None, "false_negative": fixed(1)}
    quote = algoins.quote(contract(exposure__decisions=50_000, **keys | SMALL))
    rows = binormal(5000, 1)
    result = algoins.monitor(quote, rows.drop(columns="label"))
    assert (result.status, result.unlabelled) == ("unconfirmed", 5000)
    assert result.total.cost == pytest.approx(5000 * 0.3 * 0.1587, rel=0.08)
    assert result.forecast.so_far == pytest.approx(result.total.cost, abs=1)
    partly = algoins.monitor(quote, rows.assign(label=rows.label.where(rows.index < 4000)))
    assert (partly.status, partly.unlabelled) == ("unconfirmed", 1000)
    doubtful = rows[rows.score.between(-0.3, 1.5)].assign(label=None)
    assert algoins.monitor(quote, doubtful).status == "off_model"


def test_the_risk_adjusted_rate_change():
    old = misses(written={"premium": 1e6}, **SMALL)
    new = old.with_changes(
        {"terms.share": 0.5, "written.premium": 6e5, "adjustments": [{"reason": "Audit", "factor": 0.9}]}
    )
    change = algoins.compare(old, new)
    assert (change.risk_adjusted_rate_change, change.rate_change) == pytest.approx((0.2, 0), abs=1e-9)
    assert [step.name for step in change.steps if step.change] == ["terms", "adjustments"]
    assert algoins.compare(old, new.with_changes({"written": None})).risk_adjusted_rate_change is None


def test_the_sheet_leads_with_the_loss_ratio_and_names_its_sources(cli, folder):
    sources = 'sources={"false_negative.severity" = "The broker"}'
    printed = cli(
        "quote",
        folder / "contract.toml",
        "--offered",
        "2m",
        "--set",
        sources,
        "--set",
        f"model.scores='{folder / 'scores.csv'}'",
        "--out",
        "sheet.html",
    ).stdout
    assert printed.startswith("Expected loss ratio")
    assert "USD 2,000,000" in printed
    assert (page := (folder / "sheet.html").read_text()).count("The broker") == 3
    assert str(folder) not in page
    assert "not in USD" in cli.refusal("quote", "contract.toml", "--offered", "€2m")
