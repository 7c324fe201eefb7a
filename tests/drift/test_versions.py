"""A column of versions prices as the day on which the new one went live would, however untidy it is."""

from datetime import date

import numpy as np
import pytest

import algoins
from algoins import InputError
from tests.drift.test_time_cases import codes, keys, months, premium, quote

DAY = date(2025, 12, 1)
PLAIN = months([0.05] * 23 + [0.15])
ROWS = PLAIN.assign(model_version=np.where(PLAIN.date >= str(DAY), "v2", "v1"))
RANDOM = np.random.default_rng(0).random(len(ROWS))


def changes(rows, **more):
    return algoins.Contract.from_dict(keys(rows, **more)).risk.timeline.changes


def with_trial():
    """For a month before the change, the two versions share the rows."""
    is_tried = ROWS.date.between("2025-11", "2025-11-30") & (RANDOM < 0.5)
    return ROWS.assign(model_version=ROWS.model_version.mask(is_tried, "v2"))


@pytest.mark.parametrize(
    "rows",
    [
        ROWS.assign(model_version=ROWS.model_version.mask(RANDOM < 0.01)),
        ROWS.assign(model_version=ROWS.model_version.map({"v1": "1.1", "v2": "1.10"})),
        *(ROWS.rename(columns={"model_version": name}) for name in ("ml_model_version", "Prompt version", "model")),
        [PLAIN[PLAIN.date < "2025"], ROWS[ROWS.date >= "2025"]],
    ],
)
def test_the_day_is_found(rows):
    assert changes(rows) == (DAY,)


def test_a_trial_of_both_versions_is_one_change():
    (day,) = changes(with_trial())
    assert date(2025, 11, 25) <= day <= DAY
    assert changes(with_trial(), model__version="model_version") == (day,)


@pytest.mark.parametrize("per_month", [30, 1500])
@pytest.mark.parametrize("shares", [[1 / 400] * 400, [0.5, 0.5], [0.97, *[0.03 / 50] * 50]])
def test_a_steady_mix_is_no_change(per_month, shares):
    rows = months(cases=per_month)
    rows["model"] = np.random.default_rng(1).choice(len(shares), len(rows), p=shares)
    assert changes(rows) == ()


@pytest.mark.parametrize("named", [None, "model_version"])
def test_rows_with_no_final_label_still_show_their_version(named):
    priced = quote(ROWS, model__label_lag=40, model__version=named)
    assert priced.gross_premium == premium(PLAIN, model__label_lag=40, model__changed=[DAY])
    assert "version_untested" in codes(priced)


@pytest.mark.parametrize("named", [None, "model_version"])
def test_one_segment_may_change_alone(named):
    steady = months(cases=4000, seed=1).assign(model_version="v1")
    segments = [{"name": "a", "decisions": 10}, {"name": "b", "decisions": 10, "scores": ROWS}]
    assert changes(steady, exposure__decisions=None, segments=segments, model__version=named) == (DAY,)
    segments = [{"name": name, "decisions": 10, "where": {"part": name}} for name in "ab"]
    both = [steady.assign(part="a"), ROWS.assign(part="b")]
    assert changes(both, exposure__decisions=None, segments=segments, model__version=named) == (DAY,)


def test_a_version_that_has_just_come_back_is_priced_from_its_own_rows():
    rows = months([0.15] * 17 + [0.02] * 7)
    rows["version"] = np.where(rows.date.between("2025-06", "2025-12-30"), "v2", "v1")
    with pytest.raises(InputError, match="came back on 2025-12-31"):
        quote(rows)
    assert quote(rows[rows.version == "v1"]).insured.mean == pytest.approx(0.15 * 3600 * 1000, rel=0.15)


def test_another_kind_of_version_is_only_pointed_out():
    priced = quote(ROWS.rename(columns={"model_version": "app_version"}))
    assert priced.gross_premium == premium(PLAIN)
    assert "app_version" in codes(priced)["version_unnamed"]


def test_a_policy_knows_when_its_versions_were_edited():
    ROWS.to_csv("rows.csv", index=False)
    algoins.save(quote("rows.csv", written={"premium": 1e6}), "policy.json")
    ROWS.assign(model_version="v1").to_csv("rows.csv", index=False)
    with pytest.raises(InputError, match="its files have changed"):
        algoins.endorse("policy.json", "2026-07-01", {"terms.limit": 500})


def test_codes_that_are_one_number_are_not_priced_as_one_segment():
    PLAIN.assign(app=np.where(RANDOM < 0.5, "1.1", "1.10")).to_csv("rows.csv", index=False)
    with pytest.raises(InputError, match="may be one number, or different codes"):
        quote("rows.csv", exposure__decisions=None, segments=[{"name": "a", "decisions": 9, "where": {"app": "1.1"}}])
