"""A contract on the results of a scikit-learn estimator, and its price as a score for choosing among them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from algoins.contract.keys.model import COUNTS
from algoins.contract.loading import Contract, ContractLike
from algoins.contract.risk import ROLES
from algoins.evaluation.estimators import decisions_of, evidence_keys, own_threshold
from algoins.pricing.pricer import Pricer
from algoins.sampling.streams import BLOCK
from algoins.tables.frames import as_column

#: The keys that describe the old rows, and those that mean nothing without dates.
_OF_THE_ROWS = (*COUNTS, "cases", "label", "score", "prediction", "positive", "judge")
_OF_THE_DATES = ("period", "changed", "version", "label_lag")
#: Models are compared on the same random numbers, so they need fewer scenarios than a quote does.
_SCENARIOS = 2 * BLOCK


def on_evidence(contract: ContractLike, evidence: Mapping[str, Any], changes: Mapping[str, Any]) -> Contract:
    """Put `evidence_keys` in the place of a contract's own. A column that it names holds if the new rows have it."""
    stated = Contract.keys_of(contract, changes).get("model") or {}
    columns = evidence["scores"].columns
    gone = [role for role in ROLES if isinstance(stated.get(role), str) and stated[role] not in columns]
    if "date" in gone or stated.get("date") is None:
        gone += _OF_THE_DATES
    model = dict.fromkeys([*_OF_THE_ROWS, *gone]) | dict(evidence)
    return Contract.of(contract, {**changes, **{f"model.{key}": value for key, value in model.items()}})


@dataclass(frozen=True, repr=False)
class PremiumScorer:
    """The negative technical premium of an estimator, from its results on some rows."""

    contract: ContractLike
    changes: Mapping[str, Any]
    positive: Any

    def __call__(self, estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
        stated = Contract.keys_of(self.contract, self.changes)
        model = stated.get("model") or {}
        positive = self.positive
        if positive is None and model.get("positive") in as_column(y, "label").tolist():
            positive = model["positive"]
        decided = decisions_of(estimator, X, y, positive, as_predictions=bool(stated.get("errors")))
        evidence = evidence_keys(X, {"label": y, **decided, "weight": sample_weight})
        if "score" in decided:
            evidence["positive"] = positive
        if "score" in decided and model.get("threshold") is None and not stated.get("review"):
            evidence["threshold"] = own_threshold(estimator, X, decided["score"])
        fewer = {} if "scenarios" in (stated.get("pricing") or {}) else {"pricing.scenarios": _SCENARIOS}
        contract = on_evidence(self.contract, evidence, {**self.changes, **fewer})
        pricer = Pricer(megabytes=0)
        return -pricer.premiums(contract, pricer.simulate(pricer.plan(contract))).technical

    def _accept_sample_weight(self) -> bool:
        """scikit-learn's searches ask this of each scorer."""
        return True

    def __repr__(self) -> str:
        return "algoins.make_scorer(contract)"
