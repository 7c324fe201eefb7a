import numpy as np
import onnx
import pandas as pd
import pytest
from onnx import TensorProto, helper, numpy_helper
from sklearn.linear_model import LogisticRegression, RidgeClassifier

from algoins import InputError
from algoins.evaluation.scorers import as_scorer

ROWS = pd.DataFrame({"a": [-2.0, -1, 0, 1, 2]})
CAST = [helper.make_node("Cast", ["a"], ["out"], to=TensorProto.FLOAT)]


@pytest.fixture
def graph(tmp_path):
    def scorer(nodes, kind=TensorProto.FLOAT, shape=(None, 1), outputs=("out",), weights=(), **saving):
        inputs = [helper.make_tensor_value_info("a", kind, shape)]
        built = helper.make_graph(nodes, "model", inputs, [onnx.ValueInfoProto(name=name) for name in outputs], weights)
        versions = [helper.make_opsetid("", 17), helper.make_opsetid("ai.onnx.ml", 3)]
        onnx.save(helper.make_model(built, opset_imports=versions, ir_version=8), tmp_path / "model.onnx", **saving)
        return as_scorer(tmp_path / "model.onnx", "1")

    return scorer


@pytest.mark.filterwarnings("ignore")  # the converter's own
@pytest.mark.parametrize(
    "options",
    [{"zipmap": True}, {"zipmap": False}, {"zipmap": "columns"}, {"zipmap": False, "output_class_labels": True}],
)
@pytest.mark.parametrize("classes", [("cancer", "healthy"), (1, 2), (0, 1)])
def test_either_class_of_an_onnx_classifier_can_be_positive(tmp_path, options, classes):
    from skl2onnx import to_onnx

    model = LogisticRegression().fit(ROWS, np.where(ROWS.a > 0, *classes))
    exported = to_onnx(model, ROWS.to_numpy("float32"), options=options, target_opset=17)
    (tmp_path / "model.onnx").write_bytes(exported.SerializeToString())
    for position, positive in enumerate(classes):
        for rows in (ROWS, ROWS[:1], ROWS[-1:]):  # one row shows only one class
            scores = as_scorer(tmp_path / "model.onnx", str(positive)).scores(rows, "rows")
            assert scores == pytest.approx(model.predict_proba(rows)[:, position], abs=1e-5)


def test_classes_that_lack_the_positive_label():
    named, recoded = (RidgeClassifier().fit(ROWS, y) for y in (np.where(ROWS.a > 0, "ill", "well"), ROWS.a > 0))
    assert as_scorer(recoded, "ill").scores(ROWS, "rows") == pytest.approx(as_scorer(named, "ill").scores(ROWS, "rows"))
    with pytest.raises(InputError, match='neither is the positive label "1"'):
        as_scorer(named, "1").scores(ROWS, "rows")


@pytest.mark.parametrize("cells", [[1.0, 2.0, np.nan], ["1", "2", None], pd.array([1, 2, None])])
def test_codes_reach_a_string_input_as_they_are_written(graph, cells):
    keys = {"keys_strings": ["1", "2", ""], "values_floats": [1.0, 2.0, 3.0]}
    scorer = graph([helper.make_node("LabelEncoder", ["a"], ["out"], domain="ai.onnx.ml", **keys)], TensorProto.STRING)
    assert scorer.scores(pd.DataFrame({"a": cells}), "rows").tolist() == [1, 2, 3]


@pytest.mark.parametrize("kind", ["INT32", "INT64", "UINT8", "BOOL", "FLOAT16", "DOUBLE"])
@pytest.mark.parametrize(
    "cells", [[1.0, 0.0], [True, False], ["True", "False"], pd.Categorical([1, 0]), pd.array([1, 0])]
)
def test_every_type_of_input(graph, kind, cells):
    assert graph(CAST, getattr(TensorProto, kind)).scores(pd.DataFrame({"a": cells}), "rows").tolist() == [1, 0]


@pytest.mark.parametrize(
    ("kind", "cell"),
    [
        ("INT64", np.nan),
        ("BOOL", np.nan),
        ("INT32", 2.5),
        ("UINT8", 300),
        ("BOOL", 2),
        ("FLOAT16", 1e6),
        ("FLOAT", "x"),
    ],
)
def test_a_cell_that_its_input_cannot_hold(graph, kind, cell):
    with pytest.raises(InputError, match=r'row 2, column "a" is .* cannot hold'):
        graph(CAST, getattr(TensorProto, kind)).scores(pd.DataFrame({"a": [1, cell]}), "rows")


@pytest.mark.parametrize("shape", [(1, 1), (2, 1), (8, 1), (1,), ("batch",)])
def test_any_size_of_batch(graph, shape):
    assert graph(CAST, shape=shape).scores(ROWS, "rows").tolist() == ROWS.a.tolist()


def test_weights_in_a_file_beside_the_model(graph, tmp_path):
    scorer = graph(
        [helper.make_node("MatMul", ["a", "slope"], ["out"])],
        weights=[numpy_helper.from_array(np.float32([[3]]), "slope")],
        save_as_external_data=True,
        location="model.onnx.data",
        size_threshold=0,
    )
    assert (tmp_path / "model.onnx.data").exists()
    assert scorer.scores(ROWS, "rows") == pytest.approx(3 * ROWS.a)


def test_the_score_is_not_found_by_its_place(graph):
    def two_outputs(first):
        nodes = [helper.make_node("Identity", ["a"], [first]), helper.make_node("Neg", ["a"], ["hidden"])]
        return graph(nodes, outputs=[first, "hidden"])

    assert two_outputs("probability").scores(ROWS, "rows") == pytest.approx(ROWS.a)
    with pytest.raises(InputError, match='"first", "hidden" could each be the score'):
        two_outputs("first")
