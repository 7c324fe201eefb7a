"""A model that imitates scores, for when the insured's own model cannot be run."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import Pipeline, make_pipeline

from algoins_models.case_study import preparation


@dataclass(frozen=True, eq=False)
class StandIn:
    model: Pipeline
    #: Its scores for the rows that it learnt from, each by a fit that left that row out.
    cross_validated: NDArray[np.float64]


def fit_stand_in(features: pd.DataFrame, scores: NDArray[np.float64], seed: int = 0) -> StandIn:
    # Leaves grow with the table, to hold the forest's memory.
    trees = ExtraTreesRegressor(min_samples_leaf=1 + len(scores) // 10_000, random_state=seed)
    model = make_pipeline(preparation(), trees)
    predictions = cross_val_predict(model, features, scores, cv=KFold(5, shuffle=True, random_state=seed))
    return StandIn(model.fit(features, scores), predictions)
