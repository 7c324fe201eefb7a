"""The five models of Xin and Huang, "Antidiscrimination Insurance Pricing", and quantile repair."""

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances_argmin

from algoins.core.errors import InputError, listing
from algoins_models.fair.adversarial import Adversarial
from algoins_models.fair.base import FairPricer
from algoins_models.fair.classical import ClassicalPricer
from algoins_models.fair.columns import Floats, Indices
from algoins_models.fair.debiasing import DisparateImpactRemover, OrthogonalPredictors, ordinal_values
from algoins_models.fair.learners import product_of
from algoins_models.fair.multi_task import MultiTask
from algoins_models.fair.networks import Inputs
from algoins_models.fair.outcomes import Outcomes
from algoins_models.fair.privatized import Privatized
from algoins_models.fair.ranks import quantiles, transported

ZONES = 50
DEBIASERS = {"quantile": DisparateImpactRemover, "orthogonal": OrthogonalPredictors}


class Full(ClassicalPricer):
    """Price with the protected attributes as rating factors like any other.

    This is Xin and Huang's model 1.

    Args:
        protected: The protected columns.
        features: The columns to price by. By default, all the others.
        **others: As for `FairPricer`, and the tariff's options that docs/fair.md explains.

    Examples:
        >>> from algoins import fair
        >>> policies = fair.motor_portfolio(2000)
        >>> model = fair.Full("gender", ["age", "power"], task="frequency")
        >>> prices = model.fit(policies, policies["claims"], exposure=policies["years"]).predict(policies)
        >>> round(fair.disparate_impact(prices, policies["gender"]), 2)
        0.62
    """

    method = "full"
    allows_continuous = True
    learns_protected = True


class Unaware(ClassicalPricer):
    """Price without the protected attributes, though other variables may stand in for them.

    This is Xin and Huang's model 2.

    Args:
        protected: The protected columns.
        features: The columns to price by. By default, all the others.
        **others: As for `FairPricer`, and the tariff's options that docs/fair.md explains.

    Examples:
        >>> from algoins import fair
        >>> policies = fair.motor_portfolio(2000)
        >>> model = fair.Unaware("gender", ["age", "power"], task="frequency")
        >>> prices = model.fit(policies, policies["claims"], exposure=policies["years"]).predict(policies)
        >>> round(fair.disparate_impact(prices, policies["gender"]), 2)
        0.83
    """

    method = "unaware"
    allows_continuous = True
    prices_protected = False


class Parity(ClassicalPricer):
    """Price from debiased variables, so that prices depend little on the group.

    This is Xin and Huang's model 3.

    Args:
        protected: The protected columns.
        features: The columns to price by. By default, all the others.
        debias: "quantile" for the disparate impact remover, or "orthogonal" predictors.
        **others: As for `FairPricer`, and the tariff's options that docs/fair.md explains.

    Examples:
        >>> from algoins import fair
        >>> policies = fair.motor_portfolio(2000)
        >>> model = fair.Parity("gender", ["age", "power"], task="frequency")
        >>> prices = model.fit(policies, policies["claims"], exposure=policies["years"]).predict(policies)
        >>> round(fair.disparate_impact(prices, policies["gender"]), 2)
        0.99
    """

    method = "parity"

    def _fit(self, frame: pd.DataFrame, outcomes: Outcomes) -> None:
        changed = [name for name in frame.columns.drop(self.protected_) if name not in self._kept()]
        jitter = None
        if self.learner == "xgboost":
            # Trees read the group off any value that only one group takes, and would price by it.
            if self.debias == "orthogonal":
                raise InputError(
                    "Trees recover the group from orthogonal predictors.", 'Use debias = "quantile", or a GLM.'
                )
            unordered = [name for name in changed if ordinal_values(frame[name]) is None]
            if unordered:
                self.notes_.append(f"{listing(unordered)}: no order, so not debiased for trees. Audit the prices.")
            changed = [name for name in changed if name not in unordered]
            jitter = np.random.default_rng(self.random_state).random(len(frame))
        self.debiaser_ = DEBIASERS[self.debias](self.protected_, changed).fit(frame, sample_weight=outcomes.exposure)
        self.learners_ = self._fit_learners(self.debiaser_.debiased(frame, jitter), outcomes, self.learner)

    def _inputs(self, frame: pd.DataFrame) -> pd.DataFrame:
        return self.debiaser_.debiased(frame)

    def _price(self, frame: pd.DataFrame) -> Floats:
        if self.learner == "glm":
            return super()._price(frame)
        # The mean over a row's places among its ties, so that equal rows get equal prices.
        inputs = (self.debiaser_.debiased(frame, np.full(len(frame), place)) for place in (np.arange(5) + 0.5) / 5)
        return np.mean([product_of(self.learners_, values) for values in inputs], axis=0)

    def _kept(self) -> list[str]:
        return []


class ConditionalParity(Parity):
    """Price from the legitimate variables as they are, and the others debiased.

    This is Xin and Huang's model 4.

    Args:
        protected: The protected columns.
        features: The columns to price by. By default, all the others.
        legitimate: The features to leave as they are.
        **others: As for `FairPricer`, and the tariff's options that docs/fair.md explains.

    Examples:
        >>> from algoins import fair
        >>> policies = fair.motor_portfolio(2000)
        >>> model = fair.ConditionalParity("gender", ["age", "power"], task="frequency", legitimate=["age"])
        >>> prices = model.fit(policies, policies["claims"], exposure=policies["years"]).predict(policies)
        >>> round(fair.disparate_impact(prices, policies["gender"]), 2)
        0.98
    """

    method = "conditional_parity"

    def _kept(self) -> list[str]:
        return self.legitimate_


class DiscriminationFree(ClassicalPricer):
    """Average the full model's price over the groups, at their shares of the exposure.

    This is Xin and Huang's model 5.

    Args:
        protected: The protected columns.
        features: The columns to price by. By default, all the others.
        **others: As for `FairPricer`, and the tariff's options that docs/fair.md explains.

    Examples:
        >>> from algoins import fair
        >>> policies = fair.motor_portfolio(2000)
        >>> model = fair.DiscriminationFree("gender", ["age", "power"], task="frequency")
        >>> prices = model.fit(policies, policies["claims"], exposure=policies["years"]).predict(policies)
        >>> round(fair.disparate_impact(prices, policies["gender"]), 2)
        0.88
    """

    method = "discrimination_free"
    learns_protected = True
    prices_protected = False

    def _price(self, frame: pd.DataFrame) -> Floats:
        prices = np.zeros(len(frame))
        for member, share in zip(self.groups_.members, self.groups_.shares, strict=True):
            as_member = {
                name: pd.Categorical([level], self.schema_.levels[name]).repeat(len(frame))
                for name, level in zip(self.protected_, member, strict=True)
            }
            prices += share * super()._price(frame.assign(**as_member))
        return prices


class QuantileRepair(ClassicalPricer):
    """Move the unaware price to the groups' mean quantile, at its rank in its own group.

    A continuous attribute is first cut into zones, by k-means.

    Args:
        protected: The protected columns.
        features: The columns to price by. By default, all the others.
        **others: As for `FairPricer`, and the tariff's options that docs/fair.md explains.

    Examples:
        >>> from algoins import fair
        >>> policies = fair.motor_portfolio(2000)
        >>> model = fair.QuantileRepair("gender", ["age", "power"], task="frequency")
        >>> prices = model.fit(policies, policies["claims"], exposure=policies["years"]).predict(policies)
        >>> round(fair.disparate_impact(prices, policies["gender"]), 2)
        0.99
    """

    method = "quantile_repair"
    allows_continuous = True

    def _fit(self, frame: pd.DataFrame, outcomes: Outcomes) -> None:
        super()._fit(frame, outcomes)
        if self.continuous_:
            self.places_ = Inputs.of(frame[self.protected_])
            places = self.places_.encoded(frame)
            count = min(ZONES, max(2, len(frame) // 100), len(np.unique(places, axis=0)))
            self.zones_ = KMeans(count, random_state=self.random_state).fit(places).cluster_centers_
        prices = super()._price(frame)
        codes = self._codes(frame)
        self.shares_ = np.bincount(codes, outcomes.exposure) / outcomes.exposure.sum()
        # As logarithms, so that a price beyond those seen moves in proportion, and stays above 0.
        self.quantiles_ = np.array(
            [
                quantiles(np.log(prices[codes == group]), outcomes.exposure[codes == group])
                for group in range(len(self.shares_))
            ]
        )

    def _price(self, frame: pd.DataFrame) -> Floats:
        logs = np.log(super()._price(frame))
        codes = self._codes(frame)
        target = self.shares_ @ np.exp(self.quantiles_)
        prices = np.empty(len(frame))
        for group, own in enumerate(self.quantiles_):
            members = logs[codes == group]
            inside = np.clip(members, own[0], own[-1])
            prices[codes == group] = transported(inside, own, target) * np.exp(members - inside)
        return prices

    def _codes(self, frame: pd.DataFrame) -> Indices:
        if self.continuous_:
            return pairwise_distances_argmin(self.places_.encoded(frame), self.zones_)
        return self.groups_.codes(frame)


_CLASSICAL = (Full, Unaware, Parity, ConditionalParity, DiscriminationFree, QuantileRepair)
#: The methods that need the true attribute for every row.
COMPLETE = [kind.method for kind in _CLASSICAL]
METHODS: dict[str, type[FairPricer]] = {kind.method: kind for kind in (*_CLASSICAL, MultiTask, Privatized, Adversarial)}
