from datetime import date
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import special

import algoins
from algoins import InputError, quote, threshold_study
from algoins.evaluation.counts import Counts
from algoins.thresholds.tuning import choose_points
from tests.samples import binormal, contract, fixed


def scored(frame, threshold="optimal", **changes):
    return contract(**{"model": {"scores": frame, "threshold": threshold}, "pricing__scenarios": 4000} | changes)


def cvar_at(priced, threshold):
    return algoins.cvar(
        algoins.simulate(priced.with_changes({"model.threshold": threshold})).ground_up.sum(axis=1), 0.99
    )


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"exposure__decisions": 5},
        {"exposure": {"decisions": 10**6, "prevalence": 0.02}, "model__drift": 0.3},
        {"false_negative__severity": {"law": "pareto", "minimum": 50_000, "alpha": 1.6}},
        {"model__min_specificity": 0.95},
        {"model__rates": "observed", "false_positive__covered": False},
        {"pricing__loss_model": "averaged"},
        {"model__weight": "amount"},
    ],
)
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_the_best_threshold_matches_an_exhaustive_search(changes, seed):
    frame = binormal(90, seed, gap=1.5)
    priced = scored(frame, model__tuned=False, **changes)
    negatives, floor = frame.score[frame.label == 0], priced.model.min_specificity
    allowed = [cut for cut in [-9, *frame.score.unique()] if (negatives <= cut).mean() >= floor]

    best, tuned = quote(priced, changes={"model.threshold": min(allowed, key=partial(cvar_at, priced))}), quote(priced)
    assert (tuned.sensitivity, tuned.specificity) == (best.sensitivity, best.specificity)
    assert tuned.threshold not in frame.score.to_numpy() or tuned.threshold == frame.score.max()


def test_two_normal_laws_have_the_known_optimum():
    scores = special.ndtri((np.arange(100_000) + 0.5) / 100_000)
    frame = pd.DataFrame({"label": np.repeat([0, 1], 100_000), "score": np.r_[scores, scores + 2]})
    study = threshold_study(
        scored(frame, 0.5, exposure={"decisions": 10**9, "prevalence": 0.1}, model__rates="observed")
    )
    optimum = 1 + np.log(0.9 * 100_000 / (0.1 * 500_000)) / 2
    assert study.best.threshold == pytest.approx(optimum, abs=0.02)
    assert study.near_best[0] < optimum < study.near_best[1]
    usual = {name: row.threshold for name, row in study.alternatives.items()}
    assert usual == pytest.approx(
        {"current": 0.5, "youden": 1, "most_accurate": 1, "least_expected_cost": optimum}, abs=0.02
    )
    assert len(study.rows) <= 100


def test_a_studys_rows_are_the_quotes_at_their_thresholds():
    priced = scored(binormal(500), 0.5, terms__deductible=50_000)
    study = threshold_study(priced)
    assert study.best.cvar == min(row.cvar for row in study.rows)
    assert study.best.threshold == quote(priced, changes={"model.threshold": "optimal"}).threshold
    for row in study.rows[::25]:
        again = quote(priced, changes={"model.threshold": row.threshold})
        assert (row.cvar, row.technical_premium, row.sensitivity) == pytest.approx(
            (again.ground_up.cvar, again.technical_premium, again.sensitivity)
        )


def test_tuning_is_paid_for():
    tuned = quote(scored(binormal(300)))
    untuned = quote(scored(binormal(300), tuned.threshold, model__tuned=False))
    assert tuned.technical_premium > untuned.technical_premium
    assert {warning.code for warning in tuned.warnings} - {warning.code for warning in untuned.warnings} == {
        "tuned_threshold"
    }


def test_the_correction_removes_most_of_the_bias():
    seen, priced, truth = [], [], []
    for seed in range(80):
        tuned = scored(binormal(300, seed, decimals=9), exposure__decisions=10_000, pricing__scenarios=1000)
        (point,) = choose_points(tuned.risk, 4)
        for costs, counts in ((seen, Counts.of(point.tree)), (priced, Counts.of(point.corrected))):
            costs.append(0.3 * 5 * (1 - counts.sensitivity) + 0.7 * (1 - counts.specificity))
        truth.append(0.3 * 5 * special.ndtr(point.threshold - 2) + 0.7 * special.ndtr(-point.threshold))
    assert abs(np.mean(priced) - np.mean(truth)) < 0.5 * (np.mean(truth) - np.mean(seen))


def test_segments_with_their_own_rows_have_their_own_best():
    frame = binormal(900).assign(score=lambda frame: frame.score + 5 * (frame.band == "old"))
    segments = [
        {"name": name, "decisions": 50, "where": {"band": name}, "threshold": "optimal"} for name in ("young", "old")
    ]
    priced = scored(frame, 0.5, segments=segments)
    thresholds = [segment.threshold for segment in quote(priced).segments]
    assert thresholds[1] - thresholds[0] == pytest.approx(5, abs=1)
    assert [curve.best.threshold for curve in threshold_study(priced).segments] == thresholds


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"false_positive": None}, "set model.min_specificity"),
        (
            {"model__min_sensitivity": 0.99, "model__min_specificity": 0.99},
            "no threshold meets model.min_sensitivity = 0.99 and",
        ),
        ({"model": {"tp": 1, "fp": 1, "tn": 1, "fn": 1, "threshold": "optimal"}}, "needs scores"),
        ({"model__threshold": "optimum"}, 'must be "optimal"'),
    ],
)
def test_what_cannot_be_tuned_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        quote(scored(binormal(200), **changes))


def test_a_floor_stands_in_for_a_cost():
    assert 0.9 <= quote(scored(binormal(400), false_positive=None, model__min_specificity=0.9)).specificity < 0.92


def test_more_evidence_is_priced_as_larger_counts():
    rows = algoins.value_of_evidence(contract(model__fn=2)).rows
    larger = quote(contract(model={"tp": 330, "fp": 15, "tn": 530, "fn": 10}))
    assert (rows[2].multiple, rows[2].cases, rows[2].gross_premium) == (5, 885, pytest.approx(larger.gross_premium))
    assert 0 == rows[0].saving < rows[1].saving < rows[2].saving < rows[3].saving


def test_a_sweep_is_its_quotes_and_is_smooth():
    base = contract(false_negative=fixed(500_000), pricing__scenarios=5000)
    rows = algoins.sweep(base, {"exposure.prevalence": np.linspace(0.1, 0.5, 21), "terms.share": [1]}).rows
    assert rows[3].quote.to_dict() == quote(base, changes=rows[3].values).to_dict()
    means = [row.quote.insured.mean for row in rows]
    assert (
        np.diff(means, 2).std() < 0.5 * algoins.simulate(base).insured.std() / 5000**0.5
    )  # Independent draws give 2.4.


def test_the_sweeps_limit():
    with pytest.raises(InputError, match="10,000 points"):
        algoins.sweep(contract(), {"terms.deductible": range(101), "terms.limit": range(100)})


def test_the_back_test_tells_uncertain_rates_from_exact_ones():
    priced = scored(binormal(30_000), 1, exposure__decisions=10_000, pricing__confidence=0.9)
    sound = algoins.backtest(priced, trials=150)
    exact = algoins.backtest(priced.with_changes({"model.rates": "observed"}), trials=60)
    assert sound.interval[0] < 0.1 < sound.interval[1] < exact.interval[0]


@pytest.mark.parametrize(
    "command",
    [
        "thresholds",
        "evidence",
        "backtest --validation 100 --trials 5",
        "sweep --vary terms.limit=1e5,inf",
        "sweep --vary model.threshold=0,1 --vary pricing.formulation=nominal,box",
    ],
)
def test_studies_go_out_in_every_format(cli, folder, command):
    outs = [f"--out=study.{ending}" for ending in ("html", "xlsx", "csv", "json")]
    cli(*command.split(), "contract.toml", "--set", "pricing.scenarios=1000", *outs)
    assert "<svg" in (folder / "study.html").read_text()
    assert pd.read_excel("study.xlsx", "Data").shape == pd.read_csv("study.csv").shape


@pytest.mark.slow
def test_costs_that_move_with_the_threshold():
    frame = binormal(300, gap=1).assign(amount=lambda rows: np.exp(2 * rows.score))
    law = {"severity": {"law": "amounts", "column": "amount"}}
    priced = scored(frame, false_positive=law, false_negative=law, pricing__scenarios=1000, model__tuned=False)
    least = min(cvar_at(priced, threshold) for threshold in frame.score.unique())
    assert quote(priced, changes={"model.threshold": quote(priced).threshold}).ground_up.cvar == pytest.approx(least)


def test_each_segment_at_its_own_best_is_that_contracts_quote():
    segments = [
        {"name": band, "decisions": 50, "where": {"band": band}, "prevalence": prevalence}
        for band, prevalence in (("young", 0.01), ("old", 0.5))
    ]
    keys = contract(model={"scores": binormal(600), "threshold": 1}, segments=segments, pricing__scenarios=1000)
    study = algoins.threshold_study(keys)
    own = {f"segments.{curve.name}.threshold": curve.best.threshold for curve in study.segments}
    quoted = algoins.quote(keys, changes=own | {f"segments.{curve.name}.tuned": False for curve in study.segments})
    assert study.each_at_best.technical_premium == pytest.approx(quoted.technical_premium)
    assert study.each_at_best.cvar == pytest.approx(quoted.ground_up.cvar)
    assert study.each_at_best.cvar < study.best.cvar
    assert "thresholds_held" not in [warning.code for warning in study.warnings]
    segments[0]["threshold"] = 2
    keys = contract(model={"scores": binormal(600), "threshold": 1}, segments=segments, pricing__scenarios=1000)
    held = algoins.threshold_study(keys).warnings[1]
    assert (held.code, "young" in held.message) == ("thresholds_held", True)


def test_a_back_test_of_few_trials_gives_no_verdict(cli, folder):
    assert "not yet tested" in cli("backtest", "contract.toml", "--validation", 100, "--trials", 3).stdout


@pytest.mark.slow
def test_a_lucky_dip_in_a_fitted_curve_is_not_called_precise():
    rows = algoins.sample_scores()[:36_000]
    changes = {"model.scores": rows, "model.date": "date", "model.period": "month", "model.drift": "fitted"}
    study = threshold_study(algoins.sample_contract().with_changes(changes))
    # One row's CVaR strays from its neighbour's by this much, so a row that close to the best may be as good.
    close = np.array([row.cvar for row in study.rows if row.cvar < 1.5 * study.best.cvar])
    jump = np.abs(np.diff(close)).max()
    rivals = [row.threshold for row in study.rows if row.cvar < study.best.cvar + jump / 2]
    assert jump > 0.1 * study.best.cvar
    assert study.near_best[0] <= min(rivals) < max(rivals) <= study.near_best[1]


def test_an_error_keeps_its_parts_in_a_sweep():
    heavy = {"severity": {"law": "pareto", "minimum": 1, "alpha": 2}}
    keys = {"model": {"scores": binormal(200), "threshold": 1}, "exposure__start": date(2027, 1, 1)}
    with pytest.raises(InputError) as caught:
        algoins.sweep(
            contract(false_negative=heavy, **keys | {"pricing__scenarios": 2000}),
            {"false_negative.severity.alpha": [0.5]},
        )
    assert caught.value.place == "At false_negative.severity.alpha = 0.5, contract"
    assert "terms.limit" in caught.value.fix.parts
