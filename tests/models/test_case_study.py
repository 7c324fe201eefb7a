import numpy as np
import pandas as pd

from algoins_models.case_study import fit_case_study


def test_imputation_never_sees_the_held_out_rows():
    random = np.random.default_rng(0)
    labels = np.arange(120) % 2
    features = pd.DataFrame({"a": np.where(random.random(120) < 0.2, np.nan, random.normal(3 * labels)), "b": "x"})
    study = fit_case_study(features, labels, depths=[2])
    assert len(study.scores) == 30
    assert study.model["prepare"].transformers_[0][1].statistics_ == [features.a.drop(study.scores.index).median()]
    assert study.cross_validated_auc > 0.8
