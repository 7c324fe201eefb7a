"""Settlement sets nothing aside, and assumes nothing, without saying so."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import algoins
from algoins import InputError
from tests.samples import clinic, fixed, history

VENDOR = Path(__file__).parents[2] / "examples/contracts/vendor_programme.toml"
ONE = {"kind": ["miss"], "amount": [1000], "date": ["2027-03-01"]}


@pytest.fixture(scope="module")
def policy():
    return algoins.quote(clinic())


@pytest.fixture(scope="module")
def each_miss():
    return algoins.quote(clinic(false_negative=fixed(1), model__threshold=0.5))


def codes(result):
    return [warning.code for warning in result.warnings]


def test_predicted_classes_need_no_threshold(cli, folder):
    rows = pd.DataFrame({"label": [1] * 100 + [0] * 50, "predicted": [0] * 20 + [1] * 80 + [0] * 50})
    rows.assign(segment="Retailer").to_csv("classes.csv", index=False)
    rows.assign(segment="Retailer", score=rows.pop("predicted") * 0.8 + 0.1).drop(
        columns="predicted", errors="ignore"
    ).to_csv("scores.csv", index=False)
    small = ["--set", "pricing.scenarios=200"]
    assert cli.json("settle", VENDOR, "classes.csv", *small)["paid"] == pytest.approx(8000)
    assert cli.json("monitor", VENDOR, "classes.csv", *small)["forecast"]["so_far"] == pytest.approx(8000)
    assert "model.threshold" in cli.refusal("settle", VENDOR, "scores.csv", *small)
    cli("quote", VENDOR, *small, "--out", "policy.json")
    statement = cli.json("settle", "policy.json", "scores.csv", "--set", "model.threshold=0.5")
    assert (statement["paid"], statement["warnings"][-1]["code"]) == (pytest.approx(8000), "keys_changed")


def two_years():
    return pd.DataFrame({"label": 1, "score": 0.0, "decided": pd.date_range("2026-01-01", "2027-12-31")})


def test_two_columns_of_dates_are_asked_about(each_miss):
    rows = two_years().assign(labelled=lambda rows: rows["decided"] + pd.Timedelta(days=30))
    with pytest.raises(InputError, match=r'"decided", "labelled" may show.*date='):
        algoins.settle(each_miss, rows)
    assert algoins.settle(each_miss, rows, date="decided").paid == 365
    undated = algoins.settle(each_miss, rows, date=False)
    assert (undated.paid, codes(undated)) == (730, ["dates_unchecked"])


def test_day_numbers_are_read_or_asked_about(each_miss):
    rows = two_years()
    serials = (rows.pop("decided") - pd.Timestamp("1899-12-30")).dt.days
    for name in ("date", "Order date"):
        assert algoins.settle(each_miss, rows.assign(**{name: serials})).paid == 365
    with pytest.raises(InputError, match="date="):
        algoins.settle(each_miss, rows.assign(day=np.arange(730)))


def test_dates_that_the_contract_ruled_out_are_asked_about():
    with pytest.raises(InputError, match="date="):
        algoins.settle(clinic(false_negative=fixed(1), model__date=False), two_years())


@pytest.mark.parametrize("heading", ["defence", "defense", "Defence costs", "ALAE", "Legal fees"])
def test_defence_costs_count_under_any_spelling(policy, heading):
    assert algoins.settle(policy, claims=ONE | {heading: [500]}).paid == 1500


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"amount": ["€1000"]}, "is not in USD"),
        ({"amount": ["HK$1000"]}, "is not in USD"),
        ({"currency": ["JPY"]}, '"JPY" is not the policy'),
        ({"amount": None, "Amount (EUR)": [1000]}, "it is in EUR"),
        ({"Recoveries": [300]}, "could change what is owed"),
        ({"Status": ["Denied"]}, "could change what is owed"),
        ({"Disposition": ["Declined"], "Recovered this year": ["3k"]}, '"Disposition", "Recovered this year" could'),
        ({"Curr.": ["JPY"]}, "is not the policy"),
        ({"Incurred": [2000]}, "could each be"),
        ({"Policy no": ["C-2"]}, 'is not policy "C-1"'),
        ({"amount": None, "Total paid": [1000], "defence": [5]}, "paid twice"),
        ({"date": None, "Date reported": ["2027-03-01"]}, 'no column is called "date"'),
    ],
)
def test_a_column_that_could_change_the_payment_is_asked_about(policy, columns, message):
    claims = {name: cells for name, cells in (ONE | columns).items() if cells}
    with pytest.raises(InputError, match=message):
        algoins.settle(policy, claims=claims)


def test_a_column_with_no_bearing_is_named(policy):
    claims = ONE | {"Currency": ["usd"], "Status": ["Closed"], "Reserve": [0], "Note": ["Late"], "Recoveries": [3]}
    statement = algoins.settle(policy, claims=claims, ignore=["recoveries"])
    assert statement.paid == 1000
    assert '"Status", "Reserve", "Note", "Recoveries"' in statement.warnings[0].message


def test_rows_in_another_currency_are_refused():
    rows = pd.DataFrame({"label": [1, 0, 1], "score": [0.1, 0.2, 0.9], "amount": [5, 6, 7]})
    policy = algoins.quote(
        clinic(
            model={"scores": rows, "threshold": 0.5},
            false_negative={"severity": {"law": "amounts", "column": "amount"}},
        )
    )
    for other in (rows.assign(currency="JPY"), rows.assign(amount=["¥5", "¥6", "¥7"])):
        with pytest.raises(InputError, match="Convert it to USD"):
            algoins.settle(policy, other)


@pytest.mark.parametrize("heading", ["claim_id", "Claim #", "Insurer claim ref"])
def test_a_claim_is_paid_once(policy, heading):
    claims = pd.DataFrame({heading: ["A", "B", "A"], "kind": "miss", "amount": 1})
    with pytest.raises(InputError, match='"A" is listed more than once'):
        algoins.settle(policy, claims=claims)


def test_occurrence_cover_goes_by_the_day_of_the_error(policy):
    days = {"occurred": ["2026-12-01", "2027-12-01"], "date": ["2027-01-15", "2028-01-15"]}
    assert algoins.settle(policy, claims={"kind": ["miss"] * 2, "amount": [1, 10]} | days).paid == 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2027-03-01,miss,5000\n", "no header"),
        ("Amounts in EUR\n\nkind,amount\nmiss,5\nmiss,6\n", "it is in EUR"),
        ("USD thousands\n\nkind,amount\nmiss,5\nmiss,6\n", "may scale"),
    ],
)
def test_a_list_that_is_not_what_it_seems(policy, folder, text, message):
    Path("claims.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        algoins.settle(policy, claims="claims.csv")


def test_a_sample_of_the_rows_gives_the_same_forecast(monthly):
    policy = algoins.endorse(
        monthly.contract.with_changes({"model.drift": 0}), "2027-09-01", {"terms.share": 0.1}
    ).quote
    rows = history([0.1] * 8, cases=2000, start="2027-01-01").assign(
        date=lambda rows: rows["date"] + pd.offsets.MonthEnd(0)
    )
    whole, sampled = (algoins.monitor(policy, given) for given in (rows, rows[::5]))
    assert sampled.forecast.mean == pytest.approx(whole.forecast.mean, rel=0.1)
    assert (whole.forecast.is_settled, sampled.forecast.is_settled, codes(sampled)[0]) == (True, False, "rows_sampled")


def test_a_brokers_headings(policy, folder):
    Path("claims.csv").write_text('Date of loss,Type,Paid\n2027-03-01,Miss,"$1,500"\n2027-04-01,miss,"4,000.00"\n')
    statement = algoins.settle(policy, claims="claims.csv")
    assert (statement.paid, codes(statement)) == (5500, ["columns_taken"] * 2)


def test_each_assumption_is_stated(folder):
    Path("claims.csv").write_text("kind,amount\nmiss,100\nfalse alarm,7\nmiss,30\nTotal,137\n")
    statement = algoins.settle(clinic(false_negative__defence=0.5), claims="claims.csv")
    assert statement.paid == 195
    assert codes(statement) == ["data", "dates_unchecked", "defence_assumed", "claims_not_covered"]


@pytest.fixture(scope="module")
def monthly():
    model = {"tp": 2700, "fn": 300, "fp": 350, "tn": 6650, "threshold": 0.5}
    return algoins.quote(clinic(model=model, exposure__decisions=24_000, false_negative=fixed(1)))


def test_a_gap_in_the_rows_is_named(monthly):
    result = algoins.monitor(monthly, history([0.1] * 3, cases=2000, start="2027-04-01"))
    assert (result.status, codes(result)) == ("unconfirmed", ["rows_missing"])
    assert "from 2027-01-01 to 2027-03-31" in result.warnings[0].message
    assert result.forecast.decisions_left == 18_000


@pytest.mark.parametrize("misses", [[0.001] * 10, [0.1] * 9 + [0]])
def test_a_cost_that_is_too_low_to_believe(monthly, misses):
    result = algoins.monitor(monthly, history(misses, cases=2000, start="2027-01-01"))
    assert (result.status, codes(result)) == ("unconfirmed", ["cost_too_low"])
    assert algoins.monitor(monthly, history([0.09] * 10, cases=2000, start="2027-01-01")).status == "as_priced"


def test_the_forecast_takes_the_claims_so_far():
    policy = algoins.quote(clinic(model__threshold=0.5, model__rates="observed", pricing__scenarios=30_000))
    rows = pd.DataFrame({"label": 0, "score": 0.0, "date": pd.date_range("2027-01-01", "2027-06-30", periods=1500)})
    forecast = algoins.monitor(policy, rows, claims=ONE | {"amount": [5e5]}).forecast
    assert (forecast.so_far, forecast.is_settled) == (5e5, True)
    # The rows add 1,500 negative cases to the 2,000 of the evidence.
    assert forecast.mean - 5e5 == pytest.approx(1500 * 20 / 3500 * 0.3 * 20_000, rel=0.02)


@pytest.mark.parametrize("change", ["exposure.end=9999-12-31", "timing.extended_months=99999"])
def test_a_term_with_no_end_is_refused(cli, folder, change):
    timing = "timing={basis='claims_made', report_months=1}"
    assert change[:6] in cli.refusal("quote", "contract.toml", "--set", timing, "--set", change)


def test_the_longest_reporting_period():
    timing = {"basis": "claims_made", "report_months": 1, "extended_months": 12_000}
    assert algoins.settle(clinic(timing=timing), claims=ONE | {"date": [date(2190, 1, 1)]}).paid == 1000
