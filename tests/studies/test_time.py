import numpy as np
import pandas as pd
import pytest
from scipy import stats

import algoins
from algoins import InputError, backtest, compare, monitor, quote
from tests.samples import contract, dated, fixed, history

PAST = history([0.1] * 12)


def misses(rows):
    return (rows.label == 1) & (rows.score == 0)


def test_out_of_time_each_period_is_quoted_from_those_before_it():
    rows = history([0.1] * 6 + [0.4] * 2).assign(amount=lambda rows: rows.index % 7 + 1.0)
    test = backtest(dated(rows, false_negative={"severity": {"law": "amounts", "column": "amount"}}), out_of_time=True)
    assert [row.period for row in test.rows] == [f"2024-0{month}" for month in range(3, 9)]
    assert [row.loss for row in test.rows] == pytest.approx(
        (rows.amount * misses(rows)).groupby(rows.date).sum()[2:].tolist()
    )
    assert [row.passed for row in test.rows] == [False] * 4 + [True, False]
    assert test.exceedance == 1 / 6


def test_out_of_time_with_segments_and_terms():
    rows = history([0.1] * 4).assign(site=lambda rows: rows.index % 2)
    segments = [
        {"name": str(site), "where": {"site": site}, "decisions": 9, "false_negative": fixed(10 + site)}
        for site in (0, 1)
    ]
    test = backtest(dated(rows, segments=segments, terms__deductible=4), out_of_time=True)
    assert [row.loss for row in test.rows] == ((6 + rows.site) * misses(rows)).groupby(rows.date).sum()[2:].tolist()


@pytest.mark.parametrize(
    ("priced", "message"),
    [(lambda: dated(PAST[:2000]), "rows in three"), (lambda: dated(PAST, model__date=None), "model.date")],
)
def test_out_of_time_needs_a_history(priced, message):
    with pytest.raises(InputError, match=message):
        backtest(priced(), out_of_time=True)


def test_a_real_stream_breaks_a_quote_with_no_drift(data):
    model = {"scores": data / "streams/bird_strikes.csv.gz", "threshold": 0.2484, "date": "date", "period": "quarter"}
    fitted, none = (backtest(dated(None, model=model | {"drift": drift}), out_of_time=True) for drift in ("fitted", 0))
    assert fitted.exceedance < none.exceedance


def test_the_percentile_is_the_binomials_at_exact_rates():
    priced = contract(
        model={"tp": 90, "fn": 10, "fp": 5, "tn": 95, "rates": "observed", "threshold": 0.5},
        false_positive=fixed(9, covered=False),
        exposure__decisions=5000,
    )
    rows = pd.DataFrame({"label": [1] * 500 + [0] * 500, "score": [0.1] * 62 + [0.9] * 438 + [0.1] * 500})
    result = monitor(priced, rows)
    assert result.percentile == pytest.approx(100 * stats.binom.cdf(61, 1000, 0.05), abs=0.7)
    assert (result.status, result.forecast.decisions_left) == ("as_priced", 4000)
    assert 90 < result.percentile < result.watch_above  # One look in twelve is that high by chance.
    assert result.forecast.so_far == pytest.approx(62 * 500_000, rel=0.001)
    assert result.forecast.mean == pytest.approx(500_000 * (62 + 4000 * 72 / 1200), rel=0.002)
    clean = monitor(priced, rows[500:])
    assert (clean.percentile, clean.status) == (0, "unconfirmed")


@pytest.mark.slow
def test_terms_that_follow_the_quote_have_uniform_percentiles():
    random, priced = (
        np.random.default_rng(0),
        quote(
            contract(
                model={"tp": 270, "fn": 30, "fp": 9, "tn": 691, "threshold": 0.5},
                false_positive=None,
                false_negative=fixed(1),
                pricing__scenarios=200,
            )
        ),
    )
    terms = [
        history([random.beta(30.5, 270.5)], prevalence=random.beta(300.5, 700.5), cases=5000, seed=seed)
        for seed in range(150)
    ]
    assert stats.kstest([monitor(priced, term).percentile / 100 for term in terms], "uniform").pvalue > 0.01


def test_a_doubled_miss_rate_is_seen_and_priced():
    priced = quote(dated(PAST, exposure__decisions=12_000))
    usual, doubled = (monitor(priced, history([rate] * 4, start="2025-01-01", seed=1)) for rate in (0.1, 0.2))
    assert (usual.status, doubled.status) == ("as_priced", "off_model")
    assert [(row.period, row.decisions) for row in doubled.rows] == [(f"2025-0{month}", 1000) for month in range(1, 5)]
    assert 0.8 < doubled.forecast.mean / (12_000 * 0.3 * 0.2) < 1.1  # some of it may be a swing that fades
    with pytest.raises(InputError, match="all its rows are dated outside the cover"):
        monitor(priced, PAST)


@pytest.fixture
def renewal(folder):
    PAST.to_csv("2024.csv", index=False)
    history([0.15] * 12, start="2025-01-01", seed=1).to_csv("2025.csv", index=False)
    text = (
        (folder / "contract.toml")
        .read_text()
        .replace('"scores.csv"', '"2024.csv"\ndate = "date"')
        .replace("10_000", "2000")
    )
    (folder / "old.toml").write_text(text)
    (folder / "new").mkdir()
    claims = "[[experience]]\ndecisions = 1000\nclaims = 80\nstart = 2025-01-01\nend = 2025-12-31\n"
    new = text.replace('"2024.csv"', '["../2024.csv", "../2025.csv"]').replace("= 100\n", "= 200\n") + claims
    (folder / "new/new.toml").write_text(new + "[terms]\ndeductible = 50_000\n")


@pytest.mark.slow
def test_a_renewal_from_the_command_line(cli, renewal):
    old = cli.json("quote", "old.toml", "--out", "old.json")["gross_premium"]
    assert (
        cli.json("monitor", "old.json", "2025.csv", "--out", "monitor.html", "--out", "monitor.xlsx")["status"]
        != "as_priced"
    )
    change = cli.json("compare", "old.json", "new/new.toml", "--out", "change.html", "--out", "change.xlsx")
    steps = {step["name"]: step["change"] for step in change["steps"]}
    assert (change["old"], change["new"]) == (old, quote("new/new.toml").gross_premium)
    assert sum(steps.values()) == pytest.approx(change["new"] - old, rel=1e-12)
    assert (steps["costs"], steps["pricing"], steps["expenses"], change["warnings"]) == (0, 0, 0, [])
    assert old + steps["exposure"] == pytest.approx(
        quote("old.toml", changes={"exposure.decisions": 200}).gross_premium
    )
    assert steps["terms"] < 0 < steps["evidence"]
    explained = (1 + steps["exposure"] / old) * change["new"] / (change["new"] - steps["terms"])
    assert change["rate_change"] == pytest.approx(change["new"] / old / explained - 1)
    assert "rows" in cli.json("backtest", "old.toml", "--out-of-time", "--out", "test.html")


def test_a_saved_quote_whose_files_have_changed(cli, renewal):
    old = cli.json("quote", "old.toml", "--out", "old.json")["gross_premium"]
    history([0.2] * 12).to_csv("2024.csv", index=False)
    assert "files have changed" in cli.refusal("monitor", "old.json", "2025.csv")
    change = compare("old.json", "old.toml")
    assert (change.old, [step.name for step in change.steps if step.change]) == (old, ["old quote priced again"])


@pytest.mark.parametrize(
    ("change", "step"),
    [
        ({"segments.0.decisions": 70}, "exposure"),
        ({"segments": [{"name": "c", "decisions": 500}]}, "exposure"),
        ({"model.fn": 4}, "evidence"),
        ({"experience": [{"decisions": 100, "claims": 3}]}, "experience"),
        ({"segments.1.false_negative": {"caught": 0.5}}, "costs"),
        ({"false_positive": None}, "costs"),
        ({"false_positive.covered": False}, "terms"),
        ({"pricing.seed": 3}, "pricing"),
        ({"expenses.fixed": 9}, "expenses"),
    ],
)
def test_one_change_moves_one_step(change, step):
    old = contract(segments=[{"name": "a", "decisions": 30}, {"name": "b", "decisions": 50}], pricing__scenarios=2000)
    result = algoins.compare(old, old.with_changes(change))
    assert [each.name for each in result.steps if each.change != 0] == [step]
    assert (result.rate_change == pytest.approx(0, abs=1e-12)) == (step in ("exposure", "terms"))
