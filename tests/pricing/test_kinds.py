import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import algoins
from algoins import Contract, InputError, quote, simulate
from algoins.contract.keys.overrides import changed
from algoins.reports import report_of
from tests.losses.reference import assert_same_law, sums
from tests.samples import binormal, contract, fixed

LAW = {"law": "gamma", "mean": 100, "sd": 150}
COUNTED = {
    "model": {"cases": 1000, "drift": 0},
    "exposure": {"decisions": 10_000},
    "errors": [{"name": "Small", "seen": 10} | fixed(100), {"name": "Large", "seen": 0} | fixed(1000)],
}


def graded(size=1200, seed=0):
    random = np.random.default_rng(seed)
    human = random.choice(["right", "invents", "omits"], size, p=[0.8, 0.08, 0.12])
    flagged = random.random(size) < np.where(human == "right", 0.1, 0.7)
    dates = pd.date_range("2025", periods=6, freq="MS").repeat(size // 6)
    return pd.DataFrame(
        {"human": human, "verdict": np.where(flagged, "fail", "pass"), "site": np.arange(size) % 2, "date": dates}
    )


def answers(rows, **changes):
    errors = [{"name": name.title(), "where": {"human": name}, "severity": LAW} for name in ("invents", "omits")]
    keys = {"model": {"scores": rows}, "exposure": {"decisions": 300}, "errors": errors, "pricing": {"scenarios": 4000}}
    keys = changed(keys, {key.replace("__", "."): value for key, value in changes.items()})
    return Contract.from_dict(keys if "date" in keys["model"] else keys | {"model": {"drift": 0} | keys["model"]})


def judged():
    human = ["invents"] * 40 + ["right"] * 10 + [None] * 150 + ["invents"] * 5 + ["right"] * 45 + [None] * 750
    return pd.DataFrame({"human": human, "verdict": ["fail"] * 200 + ["pass"] * 800})


ONE_KIND = [{"name": "Invents", "where": {"human": "invents"}, "severity": LAW}]


def codes(result):
    return {warning.code: warning.message for warning in result.warnings}


def test_a_kind_that_was_never_seen_has_a_price():
    priced = quote(COUNTED)
    assert priced.insured.mean == pytest.approx(15_231, abs=4 * priced.standard_error.mean)
    small, large = priced.errors
    assert (small.rate, large.rate) == pytest.approx((10.25 / 1001.25, 0.5 / 1001.25))
    assert small.interval == pytest.approx(stats.beta(10.25, 991).interval(0.95), rel=0.03)
    assert (small.mean + large.mean, small.tail + large.tail) == pytest.approx(
        (priced.insured.mean, priced.insured.cvar)
    )
    assert [priced.to_dict()[key] for key in ("threshold", "sensitivity", "specificity", "counts")] == [None] * 4


def test_grades_against_a_plain_simulation():
    rows, random = graded(240), np.random.default_rng(0)
    ours = simulate(
        answers(rows, pricing__scenarios=60_000, terms={"deductible": 50, "limit": 400}, errors__1__claim_rate=0.5)
    )
    chances = random.dirichlet(rows.human.value_counts()[["invents", "omits", "right"]] + [0.5, 0.25, 0.5], 60_000)
    counts = random.multinomial(300, chances)
    assert_same_law(
        ours.insured[:, 0], sums(counts[:, 0] + random.binomial(counts[:, 1], 0.5), LAW, random, 50, 400)[1]
    )


def test_a_judge_against_a_plain_simulation():
    priced, random = (
        answers(judged(), model__judge="verdict", errors=ONE_KIND, pricing__scenarios=60_000),
        np.random.default_rng(0),
    )
    flagged = random.binomial(300, random.beta(200.5, 800.5, 60_000))
    wrong = random.binomial(flagged, random.beta(40.5, 10.5, 60_000)) + random.binomial(
        300 - flagged, random.beta(5.5, 45.5, 60_000)
    )
    assert_same_law(simulate(priced).insured[:, 0], sums(wrong, LAW, random)[1])
    result = quote(priced)
    assert result.errors[0].rate == pytest.approx(0.2453, abs=5e-5)
    assert [(each.verdict, each.rows, each.reviewed, each.errors) for each in result.judge] == [
        ("fail", 200, 50, {"Invents": 40}),
        ("pass", 800, 50, {"Invents": 5}),
    ]


def test_a_judges_scores_are_cut_into_bands():
    rows = graded().assign(
        verdict=lambda rows: (rows.human != "right") + np.random.default_rng(0).normal(size=len(rows))
    )
    result = quote(answers(rows.assign(human=rows.human.where(rows.index % 4 == 0)), model__judge="verdict"))
    assert [each.rows for each in result.judge] == [300] * 4
    assert sum(each.rate for each in result.errors) == pytest.approx(0.2, abs=0.05)


def test_more_reviews_are_spent_where_they_teach_most():
    study = algoins.value_of_evidence(
        answers(judged(), model__judge="verdict", errors=ONE_KIND, exposure__decisions=10**5)
    )
    assert [sum(plan.reviews.values()) for plan in study.reviews] == [100] * len(study.reviews)
    assert study.reviews[0].reviews["pass"] > 80
    assert study.reviews[0].saving > 5 * abs(study.reviews[-1].saving)


def numbers(truth, estimates, *errors, **changes):
    model = {
        "scores": pd.DataFrame({"price": truth, "estimate": estimates}),
        "label": "price",
        "prediction": "estimate",
    }
    entries = [{"name": str(entry), "severity": {"law": "excess"}} | entry for entry in errors]
    return answers(None, model=model, errors=entries, **changes)


def test_tolerances():
    sample = numbers([100] * 4, [125, 110, 95, 70], {"over": "10%"}, {"under": 20}).risk.evidence.sample
    assert (sample.kinds.tolist(), sample.excess[[0, 3]].tolist()) == ([0, -1, -1, 1], [15, 10])
    sample = numbers([0, 0, -100, -100, 0.7], [0, 1e-6, -95, -85, 0.77], {"over": "10%"}).risk.evidence.sample
    assert (sample.kinds.tolist(), sample.excess[3]) == ([-1, 0, -1, 0, -1], 5)


def test_numbers_against_a_plain_simulation():
    random = np.random.default_rng(0)
    truth = random.lognormal(12, 0.4, 400)
    estimates = truth * random.lognormal(0, 0.1, 400)
    priced = numbers(
        truth,
        estimates,
        {"over": "10%", "severity": {"law": "excess", "factor": 2, "tail": "none"}},
        pricing__scenarios=40_000,
    )
    excess = 2 * (estimates - 1.1 * truth)[estimates > 1.1 * truth]
    counts = random.binomial(300, random.beta(len(excess) + 0.5, 400.5 - len(excess), 40_000))
    assert_same_law(
        simulate(priced).insured[:, 0],
        random.multinomial(counts, random.dirichlet(np.ones(len(excess)), 40_000)) @ excess,
    )
    assert "few_excesses" in codes(
        quote(numbers(truth[:50], estimates[:50], {"over": "10%", "severity": {"law": "excess", "tail": "none"}}))
    )


def test_a_classifier_written_as_two_kinds():
    rows = binormal(3000).assign(predicted=lambda rows: (rows.score > 1) * 1)
    usual = quote(
        contract(
            model={"scores": rows, "threshold": 1},
            false_positive=fixed(1),
            false_negative=fixed(5),
            exposure__decisions=10_000,
        )
    )
    errors = [{"name": "Miss", "where": {"label": 1}} | fixed(5), {"name": "Any other"} | fixed(1)]
    kinds = quote(
        answers(
            None,
            model={"scores": rows, "label": "label", "prediction": "predicted"},
            errors=errors,
            exposure__decisions=10_000,
        )
    )
    assert (kinds.insured.mean, kinds.insured.cvar) == pytest.approx((usual.insured.mean, usual.insured.cvar), rel=0.02)
    assert [each.seen for each in kinds.errors] == [usual.counts.fn, usual.counts.fp]
    assert f"{usual.counts.fn} rows match more than one" in "".join(kinds.contract.notes)


def test_outcomes_that_cost_nothing_are_listed_and_a_value_that_no_row_holds_is_warned_of():
    priced = quote(answers(graded(), errors__1__where={"human": ["omits", "refuses"]}))
    assert 'cost nothing: "right"' in priced.contract.notes[0]
    assert '"refuses"' in codes(priced)["outcome_not_found"]


def test_a_warranty_counts_its_kinds_out_of_all_decisions():
    warranty = {"metric": "error_rate", "guaranteed": 0.13, "errors": ["Omits"], "form": "franchise"}
    rows = graded()
    priced, rate = (
        quote(answers(rows, warranty=warranty, model__rates="observed", model__drift=0, pricing__scenarios=40_000)),
        (rows.human == "omits").mean(),
    )
    assert priced.chance_of_breach == pytest.approx(stats.binom.sf(39, 300, rate), abs=0.01)
    assert (priced.warranty.measured, priced.warranty.unaffected) == (pytest.approx(rate), ["Invents"])


def test_segments_change_a_kinds_costs_by_name_and_a_saved_quote_keeps_that(tmp_path):
    segments = [
        {"name": "a", "decisions": 10_000, "errors": [{"name": "Large", "claim_rate": 0}]},
        {
            "name": "b",
            "decisions": 10_000,
            "cases": 500,
            "errors": [{"name": "Large", "seen": 5}, {"name": "Small", "seen": 0}],
        },
    ]
    priced = quote(COUNTED | {"segments": segments, "exposure": {}})
    assert priced.segments[0].mean == pytest.approx(1e6 * 10.5 / 1001.5, rel=0.01)
    assert priced.segments[1].mean > 3 * priced.segments[0].mean
    algoins.save(priced, tmp_path / "quote.json")
    assert quote(tmp_path / "quote.json").repricing.figures_match
    assert quote(tmp_path / "quote.json", changes={"errors.Small.severity.amount": 0}).segments[0].mean == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"errors__0__where": {"human": "invent"}}, 'no row has "invent".*Did you mean "invents"'),
        ({"false_negative": fixed(1)}, r"takes the place of \[false_negative\]"),
        ({"model__scores": judged()}, 'row 50, column "human": an empty cell is no outcome'),
        ({"model__scores": judged()[50:], "model__judge": "verdict"}, 'calls "fail".*Review 30 of those 150 rows'),
        ({"model__threshold": 0.5}, "a threshold is for a yes/no classifier"),
        ({"exposure__prevalence": 0.5}, "a prevalence is for"),
        ({"errors__0__where": None}, "does not say which rows"),
        ({"errors__0__over": "ten"}, "is no tolerance"),
        ({"errors__0__over": 5}, "Name them with model.label and model.prediction"),
        ({"errors__0__severity": {"law": "excess"}}, "Add over or under"),
        ({"errors__1__name": "Invents"}, "Give each its own name"),
        ({"model": {"cases": 5}}, "Give cases with seen"),
        ({"model": {"cases": 5}, "errors": COUNTED["errors"]}, "10 errors were seen in 5 cases"),
        ({"errors": [{"name": str(n), "seen": 0} | fixed(1) for n in range(201)]}, "limit is 200 kinds"),
        (
            {"segments": [{"name": "a", "decisions": 9, "errors": [{"name": "Omit", "caught": 0.5}]}]},
            'Did you mean "Omits"',
        ),
        ({"warranty": {"metric": "miss_rate", "guaranteed": 0.1}, "model__drift": 0}, "error_rate|no covered error"),
        ({"errors": None, "model__threshold": 1, "model__judge": "verdict"}, "goes with named kinds"),
    ],
)
def test_faults(changes, message):
    with pytest.raises(InputError, match=message):
        answers(graded(), **changes)


@pytest.mark.slow
@pytest.mark.parametrize("judge", [None, "verdict"])
def test_every_study_takes_kinds_or_says_why_not(judge, tmp_path):
    def rows(seed):
        frame = graded(seed=seed).assign(weight=lambda rows: 1 + rows.site, prompt=lambda rows: rows.index // 2)
        return frame.assign(human=frame.human.where(frame.index % 3 == 0)) if judge else frame

    model = {"scores": rows(0), "judge": judge, "date": "date", "weight": "weight", "cluster": "prompt"}
    segments = [{"name": str(site), "where": {"site": site}, "decisions": 1000} for site in (0, 1)]
    priced = answers(None, model=model, segments=segments, exposure={"end": "2025-12-31"}, pricing__scenarios=1000)
    result = quote(priced)
    assert result.insured.mean == pytest.approx(2000 * 0.2 * 100, rel=0.3)
    assert algoins.backtest(priced, 400, 4).mean_ratio == pytest.approx(1, abs=0.4)
    assert algoins.backtest(priced, out_of_time=True).trials == 4
    term = rows(1).assign(date=lambda rows: rows.date + pd.DateOffset(months=6))
    assert algoins.monitor(result, term).status == "as_priced"
    assert algoins.monitor(result, term.replace({"human": {"right": "omits"}})).status == "off_model"
    change = algoins.compare(priced, priced.with_changes({"errors.Omits.caught": 0.5}))
    assert [step.name for step in change.steps if step.change] == ["costs"]
    renewed = quote(
        priced,
        changes={"errors.0.claim_rate": {"mean": 0.5, "sd": 0.2}, "experience": [{"decisions": 1000, "claims": 130}]},
    )
    assert renewed.experience.expected_claims_after < renewed.experience.expected_claims_before
    assert algoins.price_book([priced, priced]).mean == pytest.approx(2 * result.insured.mean, rel=0.05)
    assert len(algoins.sweep(priced, {"errors.Omits.claim_rate": [0.1, 1]}).rows) == 2
    for study in (algoins.threshold_study, lambda each: algoins.shift_study(each, by="site")):
        with pytest.raises(InputError, match="yes/no classifier"):
            study(priced)
    algoins.save(result, tmp_path / "quote.xlsx")
    algoins.save(result, tmp_path / "quote.html")
    page = (tmp_path / "quote.html").read_text().lower()
    assert "omits" in page
    assert not any(word in page for word in ("roc ", "sensitivity", "specificity", "false alarm", "prevalence"))


@pytest.mark.parametrize(
    ("name", "form", "kinds"),
    [
        ("open_qa.csv.gz", "grades", ["Wrong"]),
        ("summaries.csv", "grades", None),
        ("crash_injuries.csv.gz", "classes", None),
        ("house_prices.csv", "numbers", ["Too high", "Too low"]),
    ],
)
def test_init_and_evaluate_recognise_real_tables(cli, folder, data, name, form, kinds):
    table = [data / "outcomes" / name]
    if form == "grades":  # People and a program have each graded every row.
        assert '"human"' in cli.refusal("evaluate", *table)
        table += ["--label", "human"]
    summary = cli.json("evaluate", *table, "--out", "summary.html", "--out", "summary.xlsx")
    cli("init", *table, "--out", "new.toml")
    priced = cli.json("quote", "new.toml", "--set", "pricing.scenarios=1000")
    assert summary["form"] == form
    assert [(each["name"], each["seen"]) for each in priced["errors"]] == [
        (each["name"], each["seen"]) for each in summary["errors"]
    ]
    assert kinds in (None, [each["name"] for each in summary["errors"]])


def test_init_finds_a_judge_and_a_confusion_matrix_is_pandas(cli, folder):
    judged().to_csv("judged.csv", index=False)
    assert tomllib.loads(cli("init", "judged.csv").stdout)["model"]["judge"] == "verdict"
    rows = pd.DataFrame(np.random.default_rng(0).integers(0, 4, (200, 2)), columns=["y_true", "y_pred"])
    summary = algoins.evaluate(rows)
    assert [list(row.values()) for row in summary.confusion.values()] == pd.crosstab(
        rows.y_true, rows.y_pred
    ).to_numpy().tolist()
    assert "Confusion matrix" in [table.title for table in report_of(summary).tables]


@pytest.mark.parametrize(
    ("name", "table"),
    [("assistant", "open_qa.csv.gz"), ("triage", "crash_injuries.csv.gz"), ("valuation", "house_prices.csv")],
)
def test_the_examples(data, name, table):
    changes = {"model.scores": data / "outcomes" / table, "pricing.scenarios": 2000}
    priced = quote(Path(__file__).parents[2] / f"examples/contracts/{name}.toml", changes=changes)
    assert priced.gross_premium > 0
    assert "outcome_not_found" not in codes(priced)
