"""A scikit-learn classifier whose threshold has the least CVaR under a contract."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.model_selection import cross_val_predict
from sklearn.utils import get_tags
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_is_fitted, column_or_1d

from algoins.arrays import Floats
from algoins.contract.loading import Contract, ContractLike
from algoins.contract.schema import COUNTS
from algoins.errors import InputError, listing
from algoins.evaluation.cases import read_cases
from algoins.evaluation.curve import Evaluation
from algoins.files.reader import as_table
from algoins.pricing.tuning import model_candidates, search

_REPLACED = (*COUNTS, "label", "score", "positive", "weight")


class CVaRThresholdClassifier(ClassifierMixin, MetaEstimatorMixin, BaseEstimator):  # type: ignore[misc]
    """Tune a binary classifier's threshold on cross-validated scores, for the least ground-up CVaR.

    `contract` (a Contract, its path or its keys) gives the costs, the exposure and any floors; its own
    scores and threshold are replaced. `pos_label` is the positive class, by default the greater label.

    After fitting, `best_threshold_` is the threshold, `estimator_` the estimator refitted on all rows, and
    `contract_` the contract on the cross-validated scores, ready for `algoins.quote`.

    There is no `predict_proba`, as it would contradict `predict`: use `estimator_.predict_proba`.
    """

    def __init__(
        self, estimator: Any, contract: ContractLike, *, cv: Any = 5, pos_label: Any = None, n_jobs: int | None = None
    ) -> None:
        self.estimator = estimator
        self.contract = contract
        self.cv = cv
        self.pos_label = pos_label
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any, groups: Any = None) -> "CVaRThresholdClassifier":
        if y is None:
            raise InputError("CVaRThresholdClassifier requires y to be passed, but the target y is None.")
        y = column_or_1d(y, warn=True)
        check_classification_targets(y)
        if type_of_target(y, input_name="y") != "binary":
            raise InputError("Only binary classification is supported. Recode y as positive and negative.")
        self.estimator_ = clone(self.estimator).fit(X, y)
        self.classes_, sizes = np.unique(y, return_counts=True)
        if len(sizes) < 2 or sizes.min() < 2:
            raise InputError("y has one class, or only 1 sample of a class. Cross-validation needs two of each.")
        if self.pos_label is not None and self.pos_label not in self.classes_.tolist():
            raise InputError(f"pos_label is {self.pos_label!r}. Choose from {listing(self.classes_)}.")

        folds = min(self.cv, int(sizes.min())) if isinstance(self.cv, int) else self.cv
        output = cross_val_predict(
            self.estimator, X, y, groups=groups, cv=folds, method=self._method, n_jobs=self.n_jobs
        )
        table = as_table(
            {"label": y == self.classes_[self._positive], "score": self._scores(output)}, "cross-validated scores"
        )
        evidence = {"model.scores": Evaluation.of(read_cases(table)), "model.threshold": "optimal"}
        self.contract_ = Contract.of(self.contract, {f"model.{key}": None for key in _REPLACED} | evidence)
        cvars = search(model_candidates(self.contract_.risk))
        self.best_threshold_ = min(cvars, key=cvars.__getitem__)
        self.best_cvar_ = cvars[self.best_threshold_]
        return self

    def decision_function(self, X: Any) -> Floats:
        """The score's distance from the threshold: above 0 for `classes_[1]`, as scikit-learn has it."""
        margins = self._margins(X)
        return margins if self._positive else -margins

    def predict(self, X: Any) -> Any:
        is_flagged = self._margins(X) > 0
        return self.classes_[np.where(is_flagged, self._positive, 1 - self._positive)]

    @property
    def n_features_in_(self) -> int:
        return self.estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> Any:
        return self.estimator_.feature_names_in_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self.estimator).input_tags
        tags.classifier_tags.multi_class = False
        tags.classifier_tags.poor_score = True  # it minimizes cost, not the error rate
        return tags

    @property
    def _positive(self) -> int:
        return 1 if self.pos_label is None else self.classes_.tolist().index(self.pos_label)

    @property
    def _method(self) -> str:
        return "predict_proba" if hasattr(self.estimator, "predict_proba") else "decision_function"

    def _margins(self, X: Any) -> Floats:
        check_is_fitted(self, "best_threshold_")
        return self._scores(getattr(self.estimator_, self._method)(X)) - self.best_threshold_

    def _scores(self, output: Any) -> Floats:
        output = np.asarray(output, dtype=float)
        return output[:, self._positive] if output.ndim == 2 else output if self._positive else -output
