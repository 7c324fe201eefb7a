import random
import zipfile

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.model_selection import train_test_split

from algoins import WCGAN, InputError
from algoins_gan import column_distances, generator_quality


@pytest.fixture(scope="module")
def table():
    draw = np.random.default_rng(0)
    sick = draw.random(400) < 0.05
    frame = pd.DataFrame(
        {
            "size": np.where(draw.random(400) < 0.3, np.nan, draw.lognormal(3 * sick, 0.5)),
            "visits": draw.poisson(2, 400),
            "constant": 7.5,
            "ward": np.where(sick, "=acute", draw.choice(["a", "b", None], 400)),
            "grade": pd.Categorical(draw.choice(["low", "high"], 400), ["low", "high"], ordered=True),
            "smoker": draw.random(400) < 0.3,
        }
    )
    return frame, pd.Series(np.where(sick, "sick", "well"), name="state")


@pytest.fixture(scope="module")
def gan(table):
    return WCGAN(150, checkpoints=[3]).fit(*table)


def test_rows_are_like_the_real_ones_in_kind(gan, table):
    rows, labels = gan.sample(2000)
    assert rows.dtypes.equals(table[0].dtypes)
    assert not rows.isna().any().any()
    assert rows.visits.min() >= 0
    assert set(rows.constant) == {7.5}
    assert set(rows.ward) <= {"=acute", "a", "b"}
    assert (labels == "sick").mean() == pytest.approx((table[1] == "sick").mean(), abs=0.001)
    assert gan.sample(2000, keep_gaps=True)[0]["size"].isna().mean() == pytest.approx(0.3, abs=0.1)


def test_a_rare_class_is_learnt_and_can_be_asked_for(gan):
    rows, labels = gan.sample(500, "sick")
    assert set(labels) == {"sick"}
    assert (rows.ward == "=acute").mean() > 0.8
    assert rows["size"].median() > 3 * gan.sample(500, "well")[0]["size"].median()


def test_a_checkpoint_is_the_shorter_run_and_is_further_from_the_real(gan, table):
    early = gan.sample(1000, epochs=3, random_state=1)[0]
    assert early.equals(WCGAN(3).fit(*table).sample(1000, random_state=1)[0])
    assert sum(column_distances(early, table[0]).values()) > sum(
        column_distances(gan.sample(1000)[0], table[0]).values()
    )


def test_one_seed_gives_the_same_rows_and_leaves_the_callers_state(table):
    before = random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()
    features = table[0][["size", "visits"]].to_numpy()
    first, second, other = (WCGAN(2, seed).fit(features, table[1].to_numpy()).sample(50) for seed in (5, 5, 6))
    assert np.array_equal(first[0], second[0]) and not np.array_equal(first[0], other[0])
    assert isinstance(first[1], np.ndarray)
    assert before == (random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist())


def test_it_saves_without_pickle(gan, tmp_path):
    gan.save(path := tmp_path / "model.wcgan")
    assert WCGAN.load(path).sample(99, keep_gaps=True)[0].equals(gan.sample(99, keep_gaps=True)[0])
    with zipfile.ZipFile(path) as archive:
        assert {name.split(".")[1] for name in archive.namelist()} == {"json", "npy"}
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="damaged"):
        WCGAN.load(path)


@pytest.mark.parametrize("cells", [np.nan, np.inf, [f"id{n}" for n in range(400)]])
def test_a_column_that_cannot_be_learnt_is_named(table, cells):
    with pytest.raises(InputError, match='"odd"'):
        WCGAN(1).fit(table[0].assign(odd=cells), table[1])


def test_the_measures_tell_real_rows_from_noise(table):
    real, held_out = (table[0][:300], table[1][:300]), (table[0][300:], table[1][300:])
    assert generator_quality(real, real, held_out).gqi == 1
    assert generator_quality((real[0], real[1].sample(frac=1, random_state=0)), real, held_out).gqi_auc < 0.9
    assert column_distances(
        pd.DataFrame({"a": [1, 2], "b": ["x", "y"]}), pd.DataFrame({"a": [2, 3], "b": ["x", "x"]})
    ) == {"a": 0.5, "b": 0.5}


def test_quality_on_the_wisconsin_data(data):
    features = pd.read_csv(data / "breast_cancer_wisconsin_original.csv")
    labels = features.pop("malignant")
    train, test, train_labels, test_labels = train_test_split(features, labels, stratify=labels, random_state=0)
    rows = WCGAN().fit(train, train_labels).sample(2000)
    assert generator_quality(rows, (train, train_labels), (test, test_labels)).gqi > 0.96
    assert np.mean(list(column_distances(rows[0], train).values())) < 0.07
