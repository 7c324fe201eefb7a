import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from algoins import InputError, evaluate
from algoins.evaluation.cases import read_cases
from algoins.evaluation.curve import Evaluation
from algoins.tables.reader import parse_table
from tests.evaluation.layouts import LAYOUTS, POSITIVE

TRUTH, CHANCE = np.array([1, 1, 0, 0, 0]), np.array([0.9, 0.3, 0.7, 0.1, 0.2])
CELLS = {
    "truth": TRUTH,
    "chance": CHANCE,
    "other": (1 - CHANCE).round(1),
    "class": (CHANCE > 0.5).astype(int),
    "confidence": np.maximum(CHANCE, 1 - CHANCE).round(1),
    "percent": np.maximum(CHANCE, 1 - CHANCE).round(1) * 100,
    "yes": np.where(TRUTH, "yes", "no"),
    "yes class": np.where(CHANCE > 0.5, "yes", "no"),
    "pair": [f"[{1 - chance:.1f},{chance}]" for chance in CHANCE],
    "logits": [f"[{-logit:.3f}, {logit:.3f}]" for logit in np.log(CHANCE / (1 - CHANCE))],
    "logit": np.log(CHANCE / (1 - CHANCE)),
    "id": np.arange(5),
    "feature": [0.15, 0.55, 0.65, 0.95, 0.35],
    "flag": [0, 1, 0, 1, 1],
}


def table(header, cells):
    frame = pd.DataFrame(dict(enumerate(CELLS[name] for name in cells.split(","))))
    return parse_table((header + "\n" + frame.to_csv(index=False, header=False)).encode(), "scores.csv")


CLEAR = {
    "id,groundtruth,label,score": "id,truth,class,chance",
    "y_true,y_pred,y_pred_proba": "truth,class,chance",
    "y_true,prediction,p_default": "truth,class,chance",
    "actual,predicted,confidence": "truth,class,confidence",
    "target,prediction_label,prediction_score": "truth,class,confidence",
    "y_true,prediction,predicted_probability": "truth,class,chance",
    "label,proba_0,proba_1": "truth,other,chance",
    "truth,.pred_class,.pred_yes,.pred_no": "yes,yes class,chance,other",
    "label,predict,p0,p1": "truth,class,other,chance",
    "label,probability,prediction": "truth,pair,class",
    ",,label,score": "id,id,truth,chance",
    "label,rawPrediction,probability,prediction": "truth,logits,pair,class",
    "target,Label,Score": "truth,class,confidence",
    "Actual,Predicted,Confidence (%)": "truth,class,percent",
    "default,p_default,member": "truth,chance,flag",
    "label,logit,probability": "truth,logit,chance",
    "label,predict,no,yes": "yes,yes class,other,chance",
    "target,class,score": "truth,class,chance",
}


@pytest.mark.parametrize("header", CLEAR)
def test_every_layout_gives_the_same_evaluation(header):
    evaluation = Evaluation.of(cases := read_cases(table(header, CLEAR[header])))
    assert cases.scores.tolist() == CHANCE.tolist()
    assert evaluation.auc == pytest.approx(5 / 6)
    assert vars(evaluation.at(0.25)) == {"tp": 2, "fp": 1, "tn": 2, "fn": 0}
    assert ("confidence in" in "".join(cases.notes)) == CLEAR[header].endswith(("confidence", "percent"))
    # What init writes down reads the same.
    assert read_cases(cases.table, **cases.columns).scores.tolist() == CHANCE.tolist()


@pytest.mark.parametrize(
    "header", ["label,proba_0,proba_1", "label,probability,prediction", "actual,predicted,confidence"]
)
def test_the_other_class_may_be_the_positive_one(header):
    assert read_cases(table(header, CLEAR[header]), positive=0).scores == pytest.approx(1 - CHANCE)


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("label,model_a,model_b", "truth,chance,feature", '"model_b" show no sign of being the score.*score='),
        ("churn,xgb", "yes,chance", '"xgb" show no sign of being the score.*score='),
        ("label,score_1,score_2", "truth,chance,feature", '"score_1", "score_2" could each be the score'),
        ("label," + ",".join(f"p{n}" for n in range(2, 14)), "truth" + ",chance,feature" * 6, '"p13" could each'),
        ("label,confidence", "truth,confidence", "could be the confidence.*prediction="),
        ("default,label,score", "truth,class,chance", '"label", "default" could each be the label.*label='),
        ("prediction,probability", "class,chance", "no sign of being the label"),
        ("prediction,probability,correct", "class,chance,flag", "no sign of being the label"),
        ("y_true,actual,score", "truth,flag,chance", '"y_true", "actual" could each be the label'),
    ],
)
def test_two_readings_are_refused(header, cells, message):
    with pytest.raises(InputError, match=message):
        read_cases(table(header, cells))


@pytest.mark.parametrize(
    ("header", "cells"), [("label,score", "class,chance"), ("label,score,sex", "class,chance,flag")]
)
def test_a_perfect_model_still_reads(header, cells):
    assert Evaluation.of(read_cases(table(header, cells))).auc == 1


def test_predicted_classes_alone_are_read_with_a_note():
    cases = read_cases(table("actual,predicted", "yes,yes class"))
    assert (cases.scores.tolist(), "holds classes" in cases.notes[0]) == (CELLS["class"].tolist(), True)


def reading(name):
    try:
        cases = read_cases(parse_table(LAYOUTS[name].encode(), name), positive=POSITIVE.get(name))
    except InputError as error:
        return f"refused: {error}"
    truth, chances = [1, 1, 1, 0, 0, 0, 0, 0], [0.9, 0.3, 0.65, 0.7, 0.1, 0.2, 0.4, 0.05]
    scale = 100 if "per cent" in "".join(cases.notes) else 1
    is_right = cases.labels.tolist() == truth and cases.scores / scale == pytest.approx(chances, abs=1e-3)
    return "read" if is_right else f"misread: {cases.columns} {cases.scores}"


@pytest.mark.parametrize("name", LAYOUTS)
def test_no_tools_layout_is_misread(name):
    assert not reading(name).startswith("misread")


@given(st.sampled_from(list(CLEAR)), st.randoms(use_true_random=False))
def test_the_order_of_the_columns_never_gives_another_reading(header, random):
    pairs = [pair for pair in zip(header.split(","), CLEAR[header].split(","), strict=True) if pair[0]]
    random.shuffle(pairs)
    try:
        cases = read_cases(table(*(",".join(part) for part in zip(*pairs, strict=True))))
    except InputError:
        return
    assert (cases.labels.tolist(), cases.scores.tolist()) == (TRUTH.tolist(), CHANCE.tolist())


@pytest.mark.parametrize("kind", ["float32", "float16", "Float32", "float32[pyarrow]"])
def test_short_floats_are_the_numbers_that_they_print_as(kind, tmp_path):
    frame = pd.DataFrame({"label": [0, 0, 1, 1], "score": pd.Series([0.1, 0.3, 0.3, 0.9]).astype(kind)})
    frame.to_parquet(tmp_path / "scores.parquet")
    for given_as in (frame, tmp_path / "scores.parquet"):
        counts = evaluate(given_as).at(0.3)
        assert (counts.tp, counts.fp) == (1, 0)
