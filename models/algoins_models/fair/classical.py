"""What the methods that price by GLMs or by trees share."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from algoins.tables.table import Table
from algoins_models.fair.base import FairPricer, Names, found
from algoins_models.fair.columns import Floats
from algoins_models.fair.learners import Fit, Glm, Learners, Trees, fit_learners, product_of
from algoins_models.fair.outcomes import Outcomes


@dataclass(eq=False, repr=False, kw_only=True)
class ClassicalPricer(FairPricer):
    """A method that prices by GLMs or by trees. It takes the arguments of `FairPricer`, and these.

    Args:
        severity_features: The columns of the severity model. By default they are `features`.
        legitimate: The features that `ConditionalParity` leaves as they are.
        debias: "quantile" for the disparate impact remover, or "orthogonal" predictors.
        weight_severity: Whether each mean cost is weighted by its count of claims.
        depth: The depth of XGBoost's trees.
        rate: XGBoost's learning rate.
        rounds: The number of trees. By default it is found by early stopping.
    """

    #: Whether the learners see the protected columns.
    learns_protected: ClassVar[bool] = False
    choices = FairPricer.choices | {"debias": ("quantile", "orthogonal")}

    severity_features: Names | None = None
    legitimate: Names = ()
    debias: str = "quantile"
    weight_severity: bool = True
    depth: int = 2
    rate: float = 0.1
    rounds: int | None = None

    @property
    def has_relativities(self) -> bool:
        return self.learner == "glm"

    def relativities(self) -> pd.DataFrame:
        """Return a GLM's factors before the balance, by level or for one unit more.

        For a yes/no outcome, odds ratios.
        """
        check_is_fitted(self)
        if not self.has_relativities:
            return super().relativities()
        rows = []
        for part, model in self.learners_.items():
            assert isinstance(model, Glm)
            rows.append((part, "base", "", model.intercept))
            rows += [(part, name, "per unit", slope) for name, slope in model.slopes.items()]
            for name, effects in model.effects.items():
                rows += [
                    (part, name, level, effects[level]) for level in self.schema_.levels[name] or () if level in effects
                ]
        table = pd.DataFrame(rows, columns=["model", "feature", "level", "coefficient"])
        with np.errstate(over="ignore"):
            return table.assign(relativity=np.exp(table["coefficient"]))

    def _read_features(self, table: Table) -> list[str]:
        features = super()._read_features(table)
        self.severity_features_ = features if self.severity_features is None else found(table, self.severity_features)
        self.legitimate_ = found(table, self.legitimate)
        return list(dict.fromkeys(features + self.severity_features_))

    def _inputs(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return what the learners see."""
        return frame if self.learns_protected else frame.drop(columns=self.protected_, errors="ignore")

    def _fit(self, frame: pd.DataFrame, outcomes: Outcomes) -> None:
        self.learners_ = self._fit_learners(self._inputs(frame), outcomes, self.learner)

    def _price(self, frame: pd.DataFrame) -> Floats:
        return product_of(self.learners_, self._inputs(frame))

    def _unaware_glms(self, frame: pd.DataFrame, outcomes: Outcomes) -> Learners:
        return self._fit_learners(frame.drop(columns=self.protected_), outcomes, "glm")

    def _fit_learners(self, inputs: pd.DataFrame, outcomes: Outcomes, learner: str) -> Learners:
        def columns(features: list[str]) -> pd.DataFrame:
            # Debiasing turns a category into columns named "feature=level".
            flags = tuple(f"{feature}=" for feature in features)
            is_used = inputs.columns.isin(features + self.protected_)
            is_flag = [name not in self.schema_.levels and name.startswith(flags) for name in inputs]
            return inputs.loc[:, is_used | np.array(is_flag, dtype=bool)]

        trees = partial(Trees.fit, seed=self.random_state, depth=self.depth, rate=self.rate, rounds=self.rounds)
        fit: Fit = Glm.fit if learner == "glm" else trees
        return fit_learners(
            fit, columns(self.features_), columns(self.severity_features_), outcomes, self.weight_severity
        )
