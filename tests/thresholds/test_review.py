from itertools import combinations_with_replacement, pairwise

import numpy as np
import pandas as pd
import pytest

import algoins
from algoins import InputError, Pricer, quote
from algoins.evaluation.tree import Band
from algoins.planning.make_plan import make_plan
from algoins.planning.points import measured_point
from algoins.thresholds.tuning import ground_up_cvar
from tests.samples import binormal, contract, fixed


def rows(size, seed=0, **keys):
    """With a reader who sees part of what the model sees."""
    frame = binormal(size, seed, **keys)
    noise = np.random.default_rng(seed + 100).normal(size=size)
    frame["opinion"] = (0.4 * frame.score + 1.8 * frame.label + noise).round(2)
    return frame.assign(reader=(frame.opinion > 1.3) * 1)


def reviewed(frame, changes=None, **review):
    keys = {"model": {"scores": frame}, "pricing__scenarios": 2000} | (changes or {})
    return contract(**keys, review=review if "sensitivity" in review else {"decision": "reader"} | review)


def counted(frame, lower, upper, person=None):
    in_band = frame.score.between(lower, upper, inclusive="right")
    flagged = np.where(in_band, frame.reader if person is None else person, frame.score > upper)
    positive = frame.label == 1
    return (
        flagged[positive].sum(),
        flagged[~positive].sum(),
        (1 - flagged)[~positive].sum(),
        (1 - flagged)[positive].sum(),
    )


def counts_of(priced):
    return priced.counts.tp, priced.counts.fp, priced.counts.tn, priced.counts.fn


FRAME = rows(400)


@pytest.mark.parametrize(
    ("lower", "upper"), [(0.2, 1.5), (1.0001, 1.0002), (-9, 9), (FRAME.score[0], FRAME.score[0] + 1)]
)
def test_the_model_and_the_person_are_priced_as_one_more_classifier(lower, upper):
    priced, counts = quote(reviewed(FRAME, lower=lower, upper=upper, cost=3)), counted(FRAME, lower, upper)
    assert counts_of(priced) == counts
    same = quote(contract(model=dict(zip(("tp", "fp", "tn", "fn"), counts, strict=True)), pricing__scenarios=2000))
    assert priced.gross_premium == pytest.approx(same.gross_premium)
    share = FRAME.score.between(lower, upper, inclusive="right").mean()
    assert (priced.review.share, priced.review.cost) == pytest.approx((share, 300 * share))
    assert priced.threshold is None


def test_the_ways_to_know_the_person():
    band, expected = {"lower": 0.2, "upper": 1.5}, counted(FRAME, 0.2, 1.5)
    assert counts_of(quote(reviewed(FRAME, **band, decision="opinion", threshold=1.3))) == expected
    words = FRAME.assign(label=FRAME.label.map({1: "ill", 0: "well"}))
    for names in ({1: "Ill", 0: "well"}, {1: "yes", 0: "no"}):
        frame = words.assign(reader=FRAME.reader.map(names))
        assert counts_of(quote(reviewed(frame, {"model__positive": "ill"}, **band))) == expected
    # Where 0 is the positive label, so it is in the person's column.
    flipped = FRAME.assign(label=1 - FRAME.label, reader=1 - FRAME.reader)
    assert counts_of(quote(reviewed(flipped, {"model__positive": 0}, **band))) == expected
    only_band = FRAME.assign(reader=FRAME.reader.where(FRAME.score.between(0.2, 1.5)))
    assert counts_of(quote(reviewed(only_band, **band))) == expected

    stated = quote(reviewed(FRAME, **band, sensitivity=0.9, specificity=0.8, capacity=0.1))
    assert counts_of(stated) == pytest.approx(counted(FRAME, 0.2, 1.5, np.where(FRAME.label, 0.9, 0.2)))
    assert {"reviewer_rates_stated", "review_over_capacity"} <= {warning.code for warning in stated.warnings}


def test_the_share_is_at_the_prevalence_in_use():
    in_band = FRAME.score.between(0.2, 1.5, inclusive="right").groupby(FRAME.label).mean()
    priced = quote(reviewed(FRAME, {"exposure__prevalence": 0.01}, lower=0.2, upper=1.5))
    assert priced.review.share == pytest.approx(0.01 * in_band[1] + 0.99 * in_band[0])


def test_amounts_weights_and_clusters_follow_the_rows_that_err_together():
    frame = rows(2000, gap=1.0).assign(case=np.arange(2000) // 2, weight=np.arange(2000) % 3 + 1)
    decided = frame.assign(
        score=np.where(frame.score.between(0.2, 1.5, inclusive="right"), frame.reader, frame.score > 1.5) * 1.0
    )
    more = {
        "model__weight": "weight",
        "model__cluster": "case",
        "false_negative__severity": {"law": "amounts", "column": "amount"},
    }
    more |= {"discrimination": [{"group": "band", "favourable": "negative", "claim_probability": 0.1} | fixed(1)]}
    plain = quote(contract(model={"scores": decided, "threshold": 0.5}, pricing__scenarios=2000, **more))
    banded = quote(reviewed(frame, more, lower=0.2, upper=1.5))
    assert banded.gross_premium == pytest.approx(plain.gross_premium)
    assert banded.discrimination[0].rates == pytest.approx(plain.discrimination[0].rates)


@pytest.mark.parametrize(
    ("changes", "review"),
    [
        ({}, {"capacity": 0.3}),
        ({}, {"cost": 20_000}),
        ({"exposure": {"decisions": 10**5, "prevalence": 0.05}}, {"capacity": 0.2, "cost": 500}),
        ({"model__drift": "typical"}, {"capacity": 0.4, "sensitivity": 0.9, "specificity": 0.9}),
        ({"model__min_specificity": 0.9, "model__weight": "amount"}, {"capacity": 0.25}),
    ],
)
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_the_best_band_matches_brute_force(changes, review, seed):
    frame = rows(26, seed, gap=1.2, prevalence=0.4)
    priced = reviewed(frame, changes, band="optimal", **review)
    risk, weights, positive = (
        priced.risk,
        frame.amount if priced.model.weight else np.ones(len(frame)),
        frame.label == 1,
    )
    if (prevalence := priced.exposure.prevalence) is not None:
        weights = np.where(positive, prevalence / positive.sum(), (1 - prevalence) / (~positive).sum())

    def total(lower, upper):
        share = np.average(frame.score.between(lower, upper, inclusive="right"), weights=weights)
        if share > priced.review.capacity + 1e-9 or risk.evidence.at(Band(lower, upper)).specificity < (
            priced.model.min_specificity or 0
        ):
            return np.inf
        plan = make_plan(risk, [measured_point(risk.segments[0], Band(lower, upper))])
        return ground_up_cvar(plan, 0.99) + share * priced.decisions * priced.review.cost

    best = quote(priced).review
    every = combinations_with_replacement([-9, *sorted(frame.score.unique())], 2)
    assert total(best.lower, best.upper) == pytest.approx(min(total(*pair) for pair in every), rel=1e-9)


def test_the_correction_removes_most_of_the_flattery():
    population, gaps = rows(40_000, 99, gap=1.5), []
    for seed in range(40):
        priced = reviewed(rows(300, seed, gap=1.5), {"pricing__scenarios": 500}, band="optimal", capacity=0.3)
        (point,) = Pricer().points(priced, 4)
        tp, fp, tn, fn = counted(population, point.threshold.lower, point.threshold.upper)
        real = 0.7 * fp / (fp + tn) + 1.5 * fn / (fn + tp)
        gaps.append(
            [
                0.7 * alarms.share + 1.5 * misses.share - real
                for _, alarms, misses in (point.tree.values(), point.corrected.values())
            ]
        )
    raw, corrected = np.mean(gaps, axis=0)
    assert raw < -0.02
    assert abs(corrected) < abs(raw) / 2


def test_more_capacity_never_costs_more_and_the_rows_are_fixed_bands(folder, cli):
    priced = reviewed(FRAME, band="optimal", capacity=0.15, cost=100)
    study = algoins.threshold_study(priced).review
    totals = [row.cvar + row.cost for row in study]
    assert all(more <= less for less, more in pairwise(totals))
    assert totals[-1] < totals[0]
    assert all(row.share <= row.capacity + 1e-9 for row in study)
    (row,) = (row for row in study if row.capacity == 0.15)
    same = quote(priced.at_cut(Band(row.lower, row.upper)))
    assert (row.cvar, row.gross_premium, row.cost) == pytest.approx(
        (same.ground_up.cvar, same.gross_premium, same.review.cost)
    )
    assert row.premium_saved == study[0].gross_premium - row.gross_premium > 0


def test_a_band_goes_through_time_and_a_saved_quote(folder):
    frame = rows(1500).assign(date=pd.date_range("2026-01-01", periods=5, freq="MS").repeat(300))
    frame[:1200].to_csv("rows.csv", index=False)
    priced = reviewed("rows.csv", {"model__date": "date"}, band="optimal", capacity=0.2)
    algoins.save(first := quote(priced), "quote.json")
    assert quote("quote.json").repricing.figures_match
    _, fp, _, fn = counted(frame[1200:], first.review.lower, first.review.upper)
    assert algoins.monitor("quote.json", frame[1200:]).total.cost == pytest.approx(1e5 * fp + 5e5 * fn, rel=1e-3)
    assert len(algoins.backtest(priced, out_of_time=True).rows) == 2
    assert algoins.backtest(priced, 300, 3).trials == 3
    frame[:1200].assign(reader=frame.label).to_csv("rows.csv", index=False)
    assert not quote("quote.json").repricing.inputs_match


@pytest.mark.parametrize(
    ("frame", "changes", "review", "message"),
    [
        (FRAME, {}, {"lower": 1}, "lower with upper"),
        (FRAME, {}, {"lower": 1, "upper": 0}, "Swap them"),
        (FRAME, {}, {"band": "optimal"}, "every case would be reviewed"),
        (FRAME, {}, {"lower": 0, "upper": 1, "sensitivity": 0.9}, "sensitivity with specificity"),
        (FRAME, {}, {"lower": 0, "upper": 1, "decision": "opinion"}, "set review.threshold"),
        (
            FRAME.assign(reader=FRAME.reader.where(FRAME.score < 3)),
            {},
            {"band": "optimal", "cost": 1},
            "is no decision",
        ),
        (FRAME.assign(reader=np.nan), {}, {"lower": 0, "upper": 1}, 'column "reader": an empty cell is no decision'),
        (FRAME, {"model": {"tp": 1, "fp": 1, "tn": 1, "fn": 1}}, {"lower": 0, "upper": 1}, "counts hold no scores"),
        (FRAME, {"experience": [{"decisions": 9, "claims": 1}]}, {"band": "optimal", "cost": 1}, "or that band"),
        (
            FRAME,
            {"model__min_sensitivity": 1, "model__min_specificity": 1},
            {"band": "optimal", "cost": 1},
            "no band meets",
        ),
    ],
)
def test_mistakes_are_named(frame, changes, review, message):
    with pytest.raises(InputError, match=message):
        quote(reviewed(frame, changes, **review))
