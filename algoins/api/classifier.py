"""A scikit-learn classifier whose threshold has the least CVaR under a contract."""

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.model_selection import StratifiedGroupKFold, check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing, get_tags, indexable
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted, column_or_1d

from algoins.api.scoring import keys_for_any_model, on_evidence, positive_among
from algoins.contract.keys.overrides import changed
from algoins.contract.loading import ContractLike
from algoins.core.arrays import Floats, Indices
from algoins.core.errors import InputError, listing
from algoins.evaluation.estimators import evidence_keys
from algoins.evaluation.scorers import class_scores, gives_scores
from algoins.planning.make_plan import make_plan
from algoins.thresholds.tuning import choose_points, ground_up_cvar


class CVaRThresholdClassifier(ClassifierMixin, MetaEstimatorMixin, BaseEstimator):  # type: ignore[misc]
    """Tune a binary classifier's threshold on cross-validated scores, for the least ground-up CVaR.

    There is no `predict_proba`, as it would contradict `predict`. Use `estimator_.predict_proba`.

    Args:
        estimator: A scikit-learn classifier with `predict_proba` or `decision_function`.
        contract: It gives the costs, the exposure and any constraints. Its evidence and thresholds are set aside.
        cv: A number of stratified folds, any splitter, or pairs of training and held-out rows. With "prefit", the
            estimator is already fitted, and `fit` takes rows that it has not seen. Only held-out rows are evidence,
            and one that is held out several times counts once, at its mean score.
        pos_label: The positive class, by default the contract's `positive` or else the greater label.
        n_jobs: The number of splits to fit at once.
        changes: Dotted keys to override in the contract.

    Attributes:
        best_threshold_: The threshold that was chosen, and `best_cvar_` its CVaR.
        estimator_: The estimator, fitted again on all rows unless `cv` is "prefit".
        contract_: The contract on the cross-validated scores, ready for `algoins.quote`.

    Examples:
        >>> import algoins
        >>> from sklearn.datasets import make_classification
        >>> from sklearn.linear_model import LogisticRegression
        >>> X, y = make_classification(1000, random_state=0)
        >>> classifier = algoins.CVaRThresholdClassifier(LogisticRegression(), algoins.sample_contract()).fit(X, y)
        >>> classifier.predict(X).shape
        (1000,)
    """

    def __init__(
        self,
        estimator: Any,
        contract: ContractLike,
        *,
        cv: Any = 5,
        pos_label: Any = None,
        n_jobs: int | None = None,
        changes: Mapping[str, Any] | None = None,
    ) -> None:
        self.estimator = estimator
        self.contract = contract
        self.cv = cv
        self.pos_label = pos_label
        self.n_jobs = n_jobs
        self.changes = changes

    def fit(self, X: Any, y: Any, groups: Any = None, sample_weight: Any = None) -> "CVaRThresholdClassifier":
        """Fit the estimator, and choose its threshold.

        Args:
            X: The features. The contract may name their columns, for segments or amounts.
            y: The labels, of two classes.
            groups: The case, such as a patient, that each row belongs to. No fold parts one, and it counts as one case.
            sample_weight: It goes to the estimator or a pipeline's last step, if that takes any. It also weights the
                scores as `model.weight` does, so a weight of 2 is not the evidence of two rows.

        Returns:
            This classifier.
        """
        if y is None:
            raise InputError("CVaRThresholdClassifier requires y to be passed, but the target y is None.")
        y = column_or_1d(y, warn=True)
        check_classification_targets(y)
        if type_of_target(y, input_name="y") != "binary":
            raise InputError("Only binary classification is supported.", "Recode y as positive and negative.")
        X, y, groups = indexable(X, y, groups)
        weights = None if sample_weight is None else _checked_weights(sample_weight, len(y))
        is_fitted = isinstance(self.cv, str) and self.cv == "prefit"
        fit_keys = {} if weights is None or is_fitted else _weight_keys(self.estimator, weights)
        self.estimator_ = self.estimator if is_fitted else clone(self.estimator).fit(X, y, **fit_keys)
        if is_fitted:
            check_is_fitted(self.estimator_)
        if not gives_scores(self.estimator_):
            raise InputError(
                f"{type(self.estimator).__name__} gives no scores to set a threshold on.",
                "Give an estimator with predict_proba or decision_function.",
            )
        self.classes_, sizes = np.unique(y, return_counts=True)
        if len(sizes) < 2 or sizes.min() < 2:
            raise InputError("y has one class, or only 1 sample of a class.", "Cross-validation needs two of each.")
        if self.pos_label is not None and self.pos_label not in self.classes_.tolist():
            raise InputError(f"pos_label is {self.pos_label!r}.", f"Choose from {listing(self.classes_)}.")
        keys = keys_for_any_model(self.contract, self.changes)
        positive = positive_among(self.classes_.tolist(), self.pos_label, keys)
        self._positive = 1 if positive is None else self.classes_.tolist().index(positive)

        if is_fitted:
            if set(self.classes_.tolist()) != set(np.asarray(self.estimator_.classes_).tolist()):
                raise InputError("y has other classes than the estimator was fitted on.", "Give it the same two.")
            rows = np.arange(len(y))
            scores = _scores(self.estimator_, X, self.classes_[self._positive])
        else:
            folds = min(int(self.cv), int(sizes.min())) if isinstance(self.cv, Integral) else self.cv
            if groups is not None and isinstance(folds, int):
                folds = StratifiedGroupKFold(folds)
            splits = check_cv(folds, y, classifier=True).split(X, y, groups)
            rows, scores = self._held_out_scores(X, y, splits, fit_keys)
        own = {f"segments.{position}.threshold": None for position, _ in enumerate(keys.get("segments", []))}
        by_role = {"label": y == self.classes_[self._positive], "cluster": groups, "weight": weights}
        held_out = {role: np.asarray(values)[rows] for role, values in by_role.items() if values is not None}
        evidence = evidence_keys(_safe_indexing(X, rows), held_out | {"score": scores}) | {"threshold": "optimal"}
        self.contract_ = on_evidence(changed(keys, {"review": None} | own), evidence)
        risk = self.contract_.risk
        points = choose_points(risk)
        self.best_threshold_ = float(points[0].one_threshold or 0)
        self.best_cvar_ = ground_up_cvar(
            make_plan(risk, [replace(point, optimism={}) for point in points]), risk.confidence
        )
        return self

    def decision_function(self, X: Any) -> Floats:
        """Measure each score's distance from the threshold.

        Args:
            X: The features.

        Returns:
            A number for each row, which is above 0 for `classes_[1]`, as scikit-learn has it.
        """
        margins = self._margins(X)
        # A score at the threshold is not flagged, so it must then count for the second class.
        return margins if self._positive else np.where(margins == 0, np.finfo(float).tiny, -margins)

    def predict(self, X: Any) -> Any:
        """Decide each row at the chosen threshold.

        Args:
            X: The features.

        Returns:
            A class for each row.
        """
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

    def _margins(self, X: Any) -> Floats:
        check_is_fitted(self, "best_threshold_")
        return _scores(self.estimator_, X, self.classes_[self._positive]) - self.best_threshold_

    def _held_out_scores(self, X: Any, y: Any, splits: Any, fit_keys: dict[str, Floats]) -> tuple[Indices, Floats]:
        """Return the rows that any split holds out, and their scores.

        Not by cross_val_predict, which recodes y under the estimator's class_weight, and takes only partitions.
        """
        every = np.arange(len(y))
        positive = self.classes_[self._positive]
        splits = [(every[training], every[held_out]) for training, held_out in splits]
        for number, (training, _) in enumerate(splits, 1):
            if len(np.unique(y[training])) < 2:
                raise InputError(
                    f"cv: split {number} trains on one class only.", "Use fewer splits, or stratified ones."
                )
        parts = Parallel(self.n_jobs)(
            delayed(_split_scores)(clone(self.estimator), X, y, *split, positive, fit_keys) for split in splits
        )
        totals = np.zeros(len(y))
        counts = np.zeros(len(y))
        for (_, held_out), scores in zip(splits, parts, strict=True):
            np.add.at(totals, held_out, scores)
            np.add.at(counts, held_out, 1)
        rows = np.flatnonzero(counts)
        if len(np.unique(y[rows])) < 2:
            raise InputError("cv: the held-out rows lack a class.", "Hold out more rows, or use stratified splits.")
        return rows, totals[rows] / counts[rows]  # a row held out twice is still one case of evidence


def _split_scores(
    estimator: Any, X: Any, y: Any, training: Indices, held_out: Indices, positive: Any, fit_keys: dict[str, Floats]
) -> Floats:
    if get_tags(estimator).input_tags.pairwise:  # a kernel's columns are rows too
        X = _safe_indexing(X, training, axis=1)
    keys = {name: values[training] for name, values in fit_keys.items()}
    estimator.fit(_safe_indexing(X, training), y[training], **keys)
    return _scores(estimator, _safe_indexing(X, held_out), positive)


def _scores(estimator: Any, X: Any, positive: Any) -> Floats:
    return class_scores(estimator, X, list(estimator.classes_).index(positive)).reshape(-1)


def _checked_weights(sample_weight: Any, rows: int) -> Floats:
    weights = np.asarray(sample_weight, dtype=float)
    if weights.shape != (rows,) or not (np.isfinite(weights) & (weights >= 0)).all() or not weights.any():
        raise InputError(
            f"sample_weight does not suit the {rows:,} rows.",
            "Give each a finite weight of zero or more, not all zero.",
        )
    return weights


def _weight_keys(estimator: Any, weights: Floats) -> dict[str, Floats]:
    """Return the weights, under the name by which the estimator's `fit` takes them."""
    parameters = inspect.signature(estimator.fit).parameters
    if "sample_weight" in parameters:
        is_taken = True
    elif get_config()["enable_metadata_routing"]:
        is_taken = bool(get_routing_for_object(estimator).consumes("fit", ["sample_weight"]))
    elif isinstance(estimator, Pipeline):
        step, last = estimator.steps[-1]
        return {f"{step}__{name}": weights for name in _weight_keys(last, weights)}
    else:
        is_taken = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
        if is_taken and getattr(estimator, "estimator", None) is not None:  # a search passes its keys on
            return _weight_keys(estimator.estimator, weights)
    if not is_taken:
        warnings.warn(
            f"{type(estimator).__name__} takes no sample_weight, so the weights move only the threshold.", stacklevel=3
        )
    return {"sample_weight": weights} if is_taken else {}
