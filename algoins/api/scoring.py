"""The function that lets scikit-learn choose among models by their price."""

from collections.abc import Callable

from algoins.contract.loading import Changes, ContractLike
from algoins.store.saved import as_contract, is_saved_quote
from algoins.studies.scoring import PremiumScorer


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
    return PremiumScorer(as_contract(contract) if is_saved_quote(contract) else contract, dict(changes or {}), positive)
