"""The gate for a release."""

import numpy as np
import pandas as pd
import pytest

import algoins
from tests.samples import binormal, contract, fixed


def pair(rise, size=4000, seed=0):
    """Half the champion's misses are the challenger's too, and it has others of its own."""
    chances = np.random.default_rng(seed).random(size)
    misses = {"old": chances < 0.2, "new": (chances > 0.1) & (chances < 0.1 + 0.2 * (1 + rise))}
    labels = np.arange(size) > 10
    return pd.DataFrame({"label": labels} | {name: 0.9 * (labels & ~missed) for name, missed in misses.items()})


def gate(rows, max_rise=0.05, **changes):
    keys = {
        "false_negative": fixed(1),
        "false_positive": None,
        "exposure__decisions": 10_000,
        "pricing__scenarios": 500,
    }
    model = {"scores": rows, "score": "old", "threshold": 0.5}
    return algoins.compare_models(contract(model=model, **keys | changes), ["old", "new"], max_rise=max_rise)


def test_the_margin_is_that_of_a_paired_ratio():
    rows = pair(0)
    old, new = ((rows.label & (rows[name] == 0)) for name in ("old", "new"))
    error = np.sqrt((old != new).sum()) / old.sum()
    _, row = gate(rows).rows
    assert (row.threshold, row.rise) == pytest.approx((0.5, new.sum() / old.sum() - 1), abs=0.005)
    assert np.log((1 + row.highest_rise) / (1 + row.rise)) == pytest.approx(1.28 * error, rel=0.25)


def test_a_warranty_multiplies_the_samples_error():
    plain = gate(pair(0)).rows[1]
    warranted = gate(pair(0), warranty={"metric": "miss_rate", "guaranteed": 0.15}).rows[1]
    assert warranted.highest_rise - warranted.rise > 2.5 * (plain.highest_rise - plain.rise)


def test_repeated_rows_are_no_more_evidence():
    rows = pair(0, 400).assign(patient=range(400))
    once, often = (gate(table, model__cluster="patient").rows[1] for table in (rows, pd.concat([rows] * 10)))
    assert often.highest_rise == pytest.approx(once.highest_rise, abs=0.01)


@pytest.mark.parametrize(("rise", "size", "status"), [(-0.2, 4000, 0), (0.2, 4000, 3), (0, 100, 3)])
def test_the_status(rise, size, status, cli, folder):
    pair(rise, size).to_csv("scores.csv", index=False)
    flags = ["--score=old", "--score=new", "--max-rise=5%", "--set=pricing.scenarios=500", "--set=model.drift=0"]
    assert cli.json("models", "contract.toml", *flags, status=status)["passed"] is (status == 0)


def test_the_same_model_passes():
    rows = pair(0)
    assert gate(rows.assign(new=rows.old), max_rise=0).passed


def test_five_is_not_five_percent():
    with pytest.raises(algoins.InputError, match=r"give 0\.05"):
        gate(pair(0), max_rise=5)


def test_a_tuned_threshold_favours_neither_model():
    rows = binormal(500).assign(rival=lambda rows: rows.score + 1e-6 * rows.label)
    priced = contract(model={"scores": rows, "score": "score", "threshold": "optimal"}, pricing__scenarios=1000)
    changes = {"model.threshold": algoins.quote(priced).threshold}
    rows.loc[rows.query("label == 0").score.idxmin(), "rival"] = 9
    comparison = algoins.compare_models(
        priced, ["score", "rival"], max_rise=0, changes=changes | {"model.scores": rows}
    )
    assert comparison.rows[1].rise > 0
