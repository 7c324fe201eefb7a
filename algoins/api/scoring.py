"""A contract on the results of a scikit-learn estimator, and its price as a score for choosing among them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from algoins.contract.keys.model import COUNTS, ROLES
from algoins.contract.keys.overrides import changed
from algoins.contract.loading import Changes, Contract, ContractLike
from algoins.core.errors import InputError, quoted
from algoins.core.plain import leaves
from algoins.evaluation.estimators import as_it_decides, decisions_of, evidence_keys
from algoins.pricing.pricer import Pricer
from algoins.sampling.streams import BLOCK
from algoins.store.saved import portable_keys
from algoins.tables.cells import header_key
from algoins.tables.frames import as_column

_OF_THE_DATES = ("period", "changed", "version", "label_lag")
#: Models are compared on the same random numbers, so they need fewer scenarios than a quote does.
_SCENARIOS = 2 * BLOCK


def make_scorer(contract: ContractLike, *, positive: object = None, changes: Changes = None) -> Callable[..., float]:
    """Make a scorer for scikit-learn's `scoring`, which gives the negative technical premium.

    Each call prices the contract on the estimator's results for the rows that it is given. Only covered errors are in
    a premium, so cover both of a classifier's, or the best model will be one that makes only the other.

    Args:
        contract: It gives all but the evidence. With no threshold, each estimator decides as its `predict` does.
        positive: The positive label, unless the labels are 0 and 1, true and false, or yes and no.
        changes: Dotted keys to override.

    Returns:
        A function of a fitted estimator, X and y. The same rows always get the same score.

    Examples:
        >>> import algoins
        >>> from sklearn.datasets import make_classification
        >>> from sklearn.model_selection import GridSearchCV
        >>> from sklearn.tree import DecisionTreeClassifier
        >>> scorer = algoins.make_scorer(algoins.sample_contract())
        >>> tree = DecisionTreeClassifier(random_state=0)
        >>> search = GridSearchCV(tree, {"min_samples_leaf": [10, 999]}, scoring=scorer)
        >>> search.fit(*make_classification(1000, random_state=0)).best_params_
        {'min_samples_leaf': 10}
    """
    keys = keys_for_any_model(contract, changes)
    if "scenarios" not in keys.get("pricing", {}):
        keys = changed(keys, {"pricing.scenarios": _SCENARIOS})
    return PremiumScorer(keys, positive)


@dataclass(frozen=True, repr=False)
class PremiumScorer:
    """The negative technical premium of an estimator, from its results on some rows."""

    keys: dict[str, Any]
    positive: Any

    def __call__(self, estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
        model = self.keys["model"]
        positive = positive_among(as_column(y, "label").tolist(), self.positive, self.keys)
        decided = decisions_of(estimator, X, y, positive, as_predictions=bool(self.keys.get("errors")))
        cut = {}
        if "score" in decided:
            threshold = model.get("threshold")
            # A number is a threshold on a probability, and means nothing on a margin.
            is_margin = hasattr(estimator, "predict") and not hasattr(estimator, "predict_proba")
            if threshold != "optimal" and (threshold is None or is_margin) and not self.keys.get("review"):
                decided["score"], threshold = as_it_decides(estimator, X, y, positive, decided["score"])
            cut = {"threshold": threshold, "positive": positive}
        evidence = evidence_keys(X, {"label": y, **decided, "weight": sample_weight}, model)
        contract = on_evidence(self.keys, evidence | cut)
        pricer = Pricer(megabytes=0)
        return -pricer.premiums(contract, pricer.simulate(pricer.plan(contract))).technical

    def _accept_sample_weight(self) -> bool:
        """scikit-learn's searches ask this of each scorer."""
        return True

    def __repr__(self) -> str:
        return "algoins.make_scorer(contract)"


def keys_for_any_model(contract: ContractLike, changes: Changes) -> dict[str, Any]:
    """Return a contract's keys without what belongs to the model in use: its evidence, pilot, claims and benchmarks."""
    keys = changed({"model": {}} | portable_keys(contract), changes or {})
    for segment in keys.get("segments", []):
        if any(segment.get(key) is not None for key in ("scores", "cases", *COUNTS)):
            cause = f"The segment {quoted(segment.get('name'))} has evidence of its own, which is another model's."
            raise InputError(cause, "Let it choose its rows of X with where.")
    benchmarks = [key.partition(".benchmark.")[0] + ".benchmark" for key, _ in leaves(keys) if ".benchmark." in key]
    evidence = [f"model.{key}" for key in ("scores", "cases", "judge", *COUNTS)]
    evidence += ["deployment.scores"] if keys.get("deployment") else []
    return changed(keys, dict.fromkeys(["experience", "options", "written", *benchmarks, *evidence]))


def positive_among(labels: list[Any], given: object, keys: Mapping[str, Any]) -> Any:
    """Return the positive label that is given, or else the contract's if it is one of these."""
    stated = keys["model"].get("positive")
    return stated if given is None and stated in labels else given


def on_evidence(keys: Mapping[str, Any], evidence: Mapping[str, Any]) -> Contract:
    """Give a contract some `evidence_keys`. Its columns of weights, dates and clusters hold if the rows have them."""
    columns = set(map(header_key, evidence["scores"].columns))
    model: dict[str, Any] = dict.fromkeys(ROLES) | {"date": False}
    for role in ("weight", "date", "cluster"):
        column = keys["model"].get(role)
        if column is False or (column and header_key(column) in columns):
            model[role] = column
    model |= {} if model["date"] else dict.fromkeys(_OF_THE_DATES)
    return Contract.from_dict(changed(keys, {"model": model | dict(evidence)}))
