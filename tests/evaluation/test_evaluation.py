import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import confusion_matrix, roc_auc_score

from algoins import InputError, evaluate
from algoins.evaluation.counts import PREVALENCE, Counts

CASES = st.lists(st.tuples(st.booleans(), st.integers(-4, 4), st.integers(1, 9)), max_size=30).map(
    lambda rows: np.array([(1, 0, 1), (0, 1, 2), *rows]).T
)


def test_tied_scores_cannot_be_separated():
    evaluation = evaluate([1, 0], [0.5, 0.5])
    assert evaluation.auc == 0.5
    assert (evaluation.table.tp == evaluation.table.fp).all()


def test_a_score_at_the_threshold_is_negative():
    assert evaluate([1, 0], [0.3, 0.1]).at(0.3).fn == 1


@given(st.lists(st.floats(-1e307, 1e307), min_size=2, max_size=8))
def test_table_flags_all_and_none_in_strict_json(scores):
    labels = np.arange(len(scores)) % 2
    rows = json.loads(json.dumps(evaluate(labels, scores).to_dict(), allow_nan=False))["rows"]
    assert rows[0]["threshold"] < min(scores)
    assert rows[0]["tp"] + rows[0]["fp"] == len(scores)
    assert rows[-1]["tp"] + rows[-1]["fp"] == 0


@given(CASES, st.booleans())
def test_counts_and_auc_match_scikit_learn(cases, weighted):
    labels, scores, weights = *cases[:2], cases[2] if weighted else None
    evaluation = evaluate(labels, scores, weights=weights)
    assert evaluation.auc == pytest.approx(roc_auc_score(labels, scores, sample_weight=weights))
    for row in evaluation.table.itertuples():
        expected = confusion_matrix(labels, scores > row.threshold, sample_weight=weights).ravel()
        assert [row.tn, row.fp, row.fn, row.tp] == pytest.approx(expected)
        assert evaluation.at(row.threshold + 0.5).tp == row.tp


@pytest.mark.parametrize("labels", [[1, 0], [1, -1], [True, False], ["Yes", "no "], ["TRUE", "false"], [1.0, 0.0]])
def test_usual_labels_need_no_positive(labels):
    assert evaluate(labels, [0.9, 0.1]).auc == 1


@pytest.mark.parametrize(
    ("labels", "scores", "message"),
    [
        (["cancer", "healthy"], [1, 0], '"cancer", "healthy". Which is the positive'),
        ([1, 2], [1, 0], "Which is the positive"),
        ([1, 1], [1, 0], "only one class"),
        ([0, 1, 1, 2, 0], [1] * 5, 'row 3.*"2" is a third class'),
        ([0, None, 1], [1] * 3, "row 1.*empty cell is not a label"),
        ([0, 1, 1], [1, 2, np.nan], "row 2.*not a number"),
        ([0, 1], [1, np.inf], "row 1.*not a finite"),
        ([0, 1], [1, 2, 3], "lengths differ"),
        ([0, 1], np.eye(2), "predict_proba"),
        (0.93, None, "needs scores or the four counts"),
        (pd.Series([0, 1]), pd.Series([0.1, 0.9], index=[5, 6]), "indexes"),
    ],
)
def test_bad_cases_are_refused(labels, scores, message):
    with pytest.raises(InputError, match=message):
        evaluate(labels, scores)


def test_series_are_matched_by_index():
    labels = pd.Series([1, 0, 0], index=list("abc"))
    assert evaluate(labels, pd.Series([0.1, 0.2, 0.9], index=list("cba"))).auc == 1


def test_weights_count_at_their_effective_size():
    tree = evaluate([1, 1, 0, 0], [0.9, 0.1, 0.2, 0.3], weights=[3, 1, 5, 5]).tree(0.5)
    assert (Counts.of(tree).tp, Counts.of(tree).fn, Counts.of(tree).tn) == pytest.approx((1.2, 0.4, 2))
    assert (tree[PREVALENCE].share, tree[PREVALENCE].trials) == pytest.approx((4 / 14, 14**2 / 60))


@pytest.mark.parametrize(
    ("name", "counts"),
    [("classification-output-data", (27, 5, 119, 30)), ("criminal_recidivism", (1587, 835, 2448, 1280))],
)
def test_files_as_found(data, name, counts):
    found = evaluate(data / "as_found" / f"{name}.csv").at(0.5)
    assert (found.tp, found.fp, found.tn, found.fn) == counts
