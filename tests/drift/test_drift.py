import tomllib
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import algoins
from algoins import InputError, quote, simulate
from algoins.reports import report_of
from algoins.reports.results.build_up import build_up_table
from benchmarks.drift import COVERS, periods_of
from tests.losses.reference import assert_same_law
from tests.samples import binormal, contract, dated, fixed, history

STABLE = history([0.1] * 24)
NEXT_MONTH = {"exposure__end": date(2026, 1, 31)}


def codes(result):
    return {warning.code: warning.message for warning in result.warnings}


@pytest.mark.parametrize(
    ("drift", "sizes", "spread", "correlation"),
    [("typical", (0.2, 0.35), 0.8, -0.4), ({"prevalence": 0.5, "errors": 0.3, "correlation": 0.9}, (0.5, 0.3), 0, 0.9)],
)
def test_shocks_against_a_plain_simulation(drift, sizes, spread, correlation):
    model = {"tp": 180, "fn": 20, "fp": 40, "tn": 760, "drift": drift}
    ours = simulate(contract(model=model, exposure__decisions=10_000, false_positive=fixed(1), false_negative=fixed(2)))
    random, count = np.random.default_rng(0), 100_000
    size = np.minimum(
        np.exp(spread * random.normal(size=count)) * np.array([sizes[0], sizes[1], sizes[1]])[:, None], 1.5
    )
    normals = random.multivariate_normal([0, 0, 0], [[1, 0, 0], [0, 1, correlation], [0, correlation, 1]], count).T
    rates = special.logit([random.beta(a + 0.5, b + 0.5, count) for a, b in ((200, 800), (20, 180), (40, 760))])
    prevalence, miss, alarm = special.expit(rates + size * normals)
    positives = random.binomial(10_000, prevalence)
    assert_same_law(
        ours.insured[:, 0], 2.0 * random.binomial(positives, miss) + random.binomial(10_000 - positives, alarm)
    )


def test_fitted_paths_against_a_plain_simulation():
    random, count = np.random.default_rng(1), 100_000
    wander = special.expit(special.logit([[0.1], [0.05], [0.3]]) + 0.2 * random.normal(size=(3, 24)).cumsum(axis=1))
    term = {"exposure__start": date(2026, 2, 1), "exposure__end": date(2026, 7, 31), "pricing__scenarios": count}
    priced = dated(history(*wander[:2], prevalence=wander[2]), false_positive=fixed(1), **term)
    pricer = algoins.Pricer()
    plan = pricer.plan(priced)
    shape, ratio = [[1, 0, 0], [0, 1, -0.4], [0, -0.4, 1]], 4 / 12
    variance = 2 * (ratio - 1 + np.exp(-ratio)) / ratio**2
    kept = (1 - np.exp(-ratio)) ** 2 / ratio**2 / variance
    normals = random.multivariate_normal([0, 0, 0], shape, (7, 3, count)).transpose(3, 0, 1, 2)
    paths = []
    for rate, months in zip(plan.segments[0].tree.values(), normals, strict=True):
        fit, path = rate.drift.fit, []
        points = random.choice(len(fit.weights), count, p=fit.weights)
        level, swing, *season = np.einsum("ijn,jn->in", fit.roots[..., points], random.normal(size=(6, count)))
        for month, (of_walk, of_swing, of_noise) in enumerate(months * fit.sizes[:3, points]):
            level = level + of_walk / 12**0.5
            swing = kept * swing + of_swing * (variance * (1 - kept**2)) ** 0.5
            days = (month + np.linspace(0, 1, 31)) / 12
            waves = [wave(2 * np.pi * cycles * days).mean() for cycles in (1, 2) for wave in (np.cos, np.sin)]
            path.append(level + swing + of_noise + waves @ np.array(season))
        # A month passes before the term. Where the medians lie has tests of its own.
        paths.append(special.expit(rate.drift._medians[:, points] + np.array(path[1:])))
    erring = (paths[0] * paths[2] + (1 - paths[0]) * paths[1]).mean(axis=0)
    assert_same_law(pricer.simulate(plan).insured[:, 0], random.binomial(100_000, erring).astype(float))


@pytest.mark.slow
def test_the_headline_holds_on_real_streams(data):
    """The README's figure, on four of its streams."""
    index = pd.read_csv(data / "streams/index.csv")
    streams = [row for _, row in index.iterrows() if row.stream in ("batters", "bird_strikes", "storms", "wages")]
    found = pd.concat(periods_of(data / "streams", each, cover, "fitted") for each in streams for cover in COVERS[:2])
    assert len(found) > 200
    assert (found.passed.mean() < 0.025, 0.01 < found.passed_95.mean() < 0.09, found.ratio.median() < 2.5) == (
        True,
    ) * 3


def test_rows_in_any_order_and_in_several_files_give_the_same_quote(tmp_path):
    STABLE[:7000].to_csv(tmp_path / "a.csv", index=False, sep=";", decimal=",", date_format="%d %b %Y")
    STABLE[7000:].assign(label=STABLE.label == 1).rename(columns=str.title).to_csv(tmp_path / "b.csv", index=False)
    expected = quote(dated(STABLE))
    for rows in (
        STABLE.sample(frac=1, random_state=0),
        [tmp_path / "a.csv", tmp_path / "b.csv"],
        [STABLE[:9], STABLE[9:]],
    ):
        assert quote(dated(rows)).gross_premium == pytest.approx(expected.gross_premium, rel=1e-12)
    algoins.save(quote(dated([tmp_path / "a.csv", tmp_path / "b.csv"], **NEXT_MONTH)), tmp_path / "quote.json")
    again = quote(tmp_path / "quote.json").repricing
    assert (again.inputs_match, again.differences) == (True, {})
    with pytest.raises(InputError, match="count twice"):
        dated([tmp_path / "a.csv"] * 2)
    (tmp_path / "b.csv").write_text("date,label,score\n2026-01-01,1,0.5\n2026-01-01,0,oops\n")
    with pytest.raises(InputError, match=r'^[^+]*b\.csv, row 3, column "score"'):
        dated([tmp_path / "a.csv", tmp_path / "b.csv"])


def test_a_month_with_no_rows_is_a_longer_step():
    rows = history([0.1] * 12 + [0.2] * 3)
    gapped = rows.assign(date=rows.date.where(rows.date < "2025", rows.date + pd.DateOffset(months=9)))
    together, apart = (quote(dated(each)).drift for each in (rows, gapped))
    assert (together.periods, apart.periods) == (15, 24)
    assert apart.paths[2].size < together.paths[2].size


def test_one_miss_in_each_stable_month_is_no_drift():
    month = pd.DataFrame({"label": [1] * 300 + [0] * 700, "score": [0.0] + [1.0] * 299 + [0.0] * 700})
    rows = pd.concat(month.assign(date=day) for day in pd.date_range("2024", periods=24, freq="MS"))
    priced = quote(dated(rows, **NEXT_MONTH))
    assert priced.insured.mean == pytest.approx(priced.drift.without.mean, rel=0.15)


def test_the_price_follows_a_rate_that_has_doubled():
    priced = quote(dated(history([0.1] * 18 + [0.2] * 6, cases=5000), **NEXT_MONTH))
    assert priced.insured.mean == pytest.approx(100_000 * 0.3 * 0.2, rel=0.07)


def test_a_later_term_has_a_wider_tail_and_a_stable_history_a_lower_price():
    now, later, typical = (
        quote(dated(STABLE, **keys)) for keys in ({}, {"exposure__start": "2028-01-01"}, {"model__drift": "typical"})
    )
    assert (now.drift.start, now.drift.end) == (date(2026, 1, 1), date(2026, 12, 31))
    assert now.drift.without.capital < now.shortfall.cvar < later.shortfall.cvar < typical.shortfall.cvar


def test_a_stated_prevalence_is_the_centre_of_its_path():
    priced = quote(
        dated(
            history([0.1] * 12, prevalence=[0.3] * 6 + [0.5] * 6, cases=4000),
            exposure__prevalence=0.02,
            exposure__end="2025-01-31",
        )
    )
    assert priced.funnel.positives == pytest.approx(2000, rel=0.05)


def test_a_segment_has_its_own_rate():
    parts = [
        history([rate] * 12 + [2 * rate] * 12, cases=3000, seed=seed).assign(site=seed)
        for seed, rate in enumerate((0.02, 0.06))
    ]
    segments = [{"name": str(site), "where": {"site": site}, "decisions": 100_000} for site in (0, 1)]
    priced = quote(dated(pd.concat(parts), segments=segments, exposure={"end": "2026-01-31"}))
    assert [each.mean for each in priced.segments] == pytest.approx([1200, 3600], rel=0.1)


def test_repeated_rows_in_clusters_are_no_more_evidence():
    rows = binormal(300).assign(patient_id=range(300))
    cost = {"severity": {"law": "amounts", "column": "amount"}}

    def priced(rows, **model):
        return quote(
            contract(
                model={"scores": rows, "threshold": 0.5} | model,
                exposure__decisions=10_000,
                false_negative=cost,
                false_positive=fixed(100),
            )
        )

    once, named = priced(rows), priced(pd.concat([rows] * 10), cluster="patient_id")
    assert named.gross_premium == pytest.approx(once.gross_premium, rel=0.03)


def test_the_build_up_shows_what_drift_adds():
    unstated = contract(exposure__decisions=1000, expenses__variable=0.2, pricing__scenarios=5000)
    typical, none = (quote(unstated, changes={"model.drift": drift}) for drift in ("typical", 0))
    steps = {row[0]: row[-1].value for row in build_up_table(typical).rows}
    assert steps["Expected loss before drift"] + steps["Cost of capital"] == pytest.approx(none.technical_premium)
    assert steps["Drift: on the expected loss"] == pytest.approx(typical.insured.mean - none.insured.mean)
    assert "Dated records" in report_of(typical).notes[0]


@pytest.mark.parametrize("dates", [{"start": "2025-01-01", "end": "2025-12-31"}, {}])
def test_claims_from_the_history_teach_the_claim_rate_and_not_the_errors_again(dates):
    rows = history([0.05] * 12 + [0.1] * 12, cases=4000)
    year = rows[rows.date >= "2025"]
    misses, cost = ((year.label == 1) & (year.score == 0)).sum(), fixed(1, claim_rate={"mean": 0.3, "sd": 0.15})
    plain = quote(dated(rows, false_negative=cost))
    renewed = quote(
        dated(rows, false_negative=cost, experience=[{"decisions": len(year), "claims": misses // 2} | dates])
    )
    before, after = plain.funnel.lines[1], renewed.funnel.lines[1]
    assert after.errors == pytest.approx(before.errors, rel=0.01)
    assert after.claims / after.errors == pytest.approx(0.5, abs=0.02)
    assert ("experience_undated" in codes(renewed)) == (not dates)


def test_claims_from_after_the_history_do_move_the_errors():
    past = {"decisions": 100_000, "claims": 3500, "start": "2026-01-01", "end": "2026-06-30"}
    plain, renewed = (
        quote(dated(STABLE, exposure__start="2026-07-01", **keys)) for keys in ({}, {"experience": [past]})
    )
    assert renewed.funnel.lines[1].errors > 1.02 * plain.funnel.lines[1].errors


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model__scores": STABLE[:1000]}, "one period shows no drift"),
        ({"exposure__start": date(2025, 3, 1)}, "is not after the history, which runs to 2025-12-01"),
        ({"exposure__end": date(2025, 3, 1)}, "is not after the history"),
        ({"exposure__start": "2027-02-01", "exposure__end": "2027-01-01"}, "is before start"),
        ({"exposure__start": "01/02/2027"}, "must be a date, as in 2027-01-31"),
        ({"model__date": False, "model__drift": "fitted"}, "needs dated rows"),
        ({"model__drift": "usual"}, '"typical" or "fitted"'),
        ({"model__drift": {"error": 0.3}}, 'Did you mean "errors"'),
        ({"model": {"tp": 9, "fp": 1, "tn": 9, "fn": 1, "date": "date"}}, "there is none"),
        (
            {
                "model__scores": pd.concat([STABLE, STABLE[:900].assign(date=pd.Timestamp("1950"))]),
                "model__period": "week",
            },
            "limit of 2,000",
        ),
    ],
)
def test_faults_in_time(changes, message):
    with pytest.raises(InputError, match=message):
        dated(STABLE, **changes)


def test_a_family_drifts_together():
    def benefit(correlation, drift):
        contracts = [
            dated(STABLE, name=name, model__drift=drift, exposure__decisions=10**7, exposure__start="2030-01-01")
            for name in "ab"
        ]
        book = algoins.price_book(contracts, correlation)
        return book.diversification_benefit / (book.cvar - book.mean)

    for drift in ("typical", "fitted"):
        assert benefit(1, drift) < 0.001 < 0.1 < benefit(0, drift)


def test_init_finds_a_date_or_writes_typical(cli, folder):
    assert tomllib.loads(cli("init", "scores.csv").stdout)["model"]["drift"] == "typical"
    STABLE.rename(columns={"date": "scored_on"}).assign(birth_date="1970-01-02").to_csv("dated.csv", index=False)
    cli("init", "dated.csv", "--out", "dated.toml")
    assert cli.json("quote", "dated.toml", "--set", "pricing.scenarios=1000")["drift"]["periods"] == 24
    Path("doubt.csv").write_text("date,label,score\n03/04/2026,1,0.9\n03/05/2026,0,0.1\n")
    assert "day first or its month first" in cli("init", "doubt.csv").stderr


def test_every_study_takes_a_history(tmp_path):
    rows = binormal(2400).assign(date=STABLE.date[::10].to_numpy())
    keys = {
        "false_positive": fixed(1),
        "false_negative": fixed(3),
        "pricing__scenarios": 500,
        "exposure__end": "2026-02-28",
    }
    tuned = dated(rows, model__threshold="optimal", warranty={"metric": "miss_rate", "guaranteed": 0.05}, **keys)
    priced = quote(tuned)
    assert 0 < priced.threshold < 1.5
    assert (
        priced.funnel.lines[1].errors
        > quote(tuned, changes={"model.threshold": priced.threshold, "model.tuned": False}).funnel.lines[1].errors
    )
    savings = [row.saving for row in algoins.value_of_evidence(tuned).rows]
    assert savings == sorted(savings)
    assert algoins.shift_study(tuned, by="band").loading == 0
    assert algoins.backtest(tuned, 600, 2).trials == 2
    for ending in ("html", "xlsx"):
        algoins.save(priced, tmp_path / f"quote.{ending}")
    assert "Term: median" in (tmp_path / "quote.html").read_text()


def test_no_drift_has_one_price_however_it_is_written():
    capped = {"severity": {"law": "empirical", "values": [4000, 5000, 6000, 9000], "maximum": 10_000}}

    premiums = {
        algoins.quote(contract(false_negative=capped, model__drift=drift, pricing__scenarios=2000)).gross_premium
        for drift in (0, {"prevalence": 0, "errors": 0})
    }
    assert len(premiums) == 1


def test_a_quotes_paths_are_its_own():
    pricer, priced = algoins.Pricer(), dated(STABLE, pricing__scenarios=2000)
    pricer.quote(priced).drift.paths.clear()
    assert len(pricer.quote(priced).drift.paths) == 3
