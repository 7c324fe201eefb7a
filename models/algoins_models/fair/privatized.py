"""Discrimination-free prices from an attribute under randomized response.

Zhang, Liu and Shi, "Discrimination-free Insurance Pricing with Privatized Sensitive Attributes". Each group has a
model of its own, and the price is their mean at the groups' shares.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from algoins.core.errors import InputError, SolverError
from algoins.tables.reader import as_table
from algoins_models.fair.base import FairPricer
from algoins_models.fair.columns import Floats, Indices
from algoins_models.fair.networks import (
    Inputs,
    forward,
    link_of,
    mean_of,
    new_layers,
    pytorch,
    tensor,
    train,
    unit_deviance,
)
from algoins_models.fair.outcomes import Outcomes
from algoins_models.fair.privacy import corrected_weights, estimate_keep, reported_chances

HIDDEN = (5, 5, 5)
_BATCH = 20_000
_RIDGES = (0, 10, 100, 1e3, 1e4, 1e6)


@dataclass(eq=False, repr=False, kw_only=True)
class Privatized(FairPricer):
    """Find the discrimination-free price from an attribute that was reported under randomized response.

    Args:
        protected: The one column with the reported attribute.
        features: The columns to price by. By default, all the others.
        keep: The chance that a reported attribute is the true one, or "estimate".
        loss: "deviance", or "squared" with no link.
        correction: "weights", "mean_mixing" or "mixture". By default it suits the learner.
        ridge: Whether each group's GLM is drawn towards the pooled one. By default it is where rows are few.
        steps: A network's steps of training.
        rate: A network's learning rate.
        **others: As for `FairPricer`, whose `fit` and `predict` it has.

    Examples:
        >>> from algoins import fair
        >>> people = fair.cost_portfolio(1000)
        >>> reported = fair.privatize(people, "gender", keep=0.8, seed=0)
        >>> model = fair.Privatized("gender", ["age", "smoker"], keep=0.8).fit(reported, people["cost"])
        >>> model.predict(people.drop(columns="gender")).shape
        (1000,)
    """

    method = "privatized"
    prices_protected = False
    choices = FairPricer.choices | {
        "learner": ("glm", "network"),
        "loss": ("deviance", "squared"),
        "correction": (None, "weights", "mean_mixing", "mixture"),
    }

    keep: float | str = 1.0
    loss: str = "deviance"
    correction: str | None = None
    ridge: bool | None = None
    steps: int = 1500
    rate: float = 0.02

    def predict_groups(self, X: Any) -> pd.DataFrame:
        """Give each group's own price. With a policy's claims it can reveal the attribute, so do not pass it on.

        Args:
            X: The policies, as a DataFrame or a path.

        Returns:
            A column of unbalanced prices for each group.
        """
        prices = self._by_group(self.schema_.read(as_table(X, "X"), self.features_))
        return pd.DataFrame(
            prices, index=getattr(X, "index", None), columns=[member[0] for member in self.groups_.members]
        )

    def _fit(self, frame: pd.DataFrame, outcomes: Outcomes) -> None:
        if len(self.protected_) > 1:
            raise InputError(
                "Randomized response is on one column.", "Join the protected ones into one, and privatize that."
            )
        self.family_, self.scale_ = self._one_target(outcomes)
        self.shift_ = 0.0
        if self.loss == "squared":
            self.family_ = "squared"
            self.shift_ = float(outcomes.rates.mean())
            self.scale_ = float(outcomes.rates.std()) or 1.0
        self.inputs_ = Inputs.of(frame[self.features_])
        values = self.inputs_.encoded(frame)
        codes = self.groups_.codes(frame)
        levels = len(self.groups_.members)
        self.keep_ = self._keep(values, codes)
        weights = corrected_weights(codes, levels, self.keep_)
        shares = np.average(weights, axis=0, weights=outcomes.exposure).clip(0)
        self.groups_ = replace(self.groups_, shares=shares / shares.sum())

        rates = (outcomes.rates - self.shift_) / self.scale_
        exposure = outcomes.exposure / outcomes.exposure.mean()
        correction = self.correction or ("weights" if self.learner == "glm" else "mean_mixing")
        if self.learner == "glm" and (correction == "weights" or self.keep_ == 1):
            self.layers_ = self._fit_glms(values, rates, weights * exposure[:, None])
        else:
            self.layers_ = self._fit_networks(
                values, rates, exposure, codes, "weights" if self.keep_ == 1 else correction
            )

    def _keep(self, values: Floats, codes: Indices) -> float:
        if self.keep == "estimate":
            keep = estimate_keep(values, codes)
            self.notes_.append(
                f"keep is estimated as {keep:.3f}. That is too low, which does harm, "
                "unless the features reveal some rows' true attribute."
            )
            return keep
        if isinstance(self.keep, str):
            raise InputError(f"keep is {self.keep!r}.", 'Give a chance, or "estimate".')
        if self.keep == 1:
            self.notes_.append("The attributes are taken as true. If they were privatized, set options.keep.")
        return float(self.keep)

    def _by_group(self, frame: pd.DataFrame) -> Floats:
        links = forward(self.layers_, self.inputs_.encoded(frame))[..., 0].T
        return self.shift_ + self.scale_ * mean_of(links, self.family_)

    def _price(self, frame: pd.DataFrame) -> Floats:
        return self._by_group(frame) @ self.groups_.shares

    def _fit_glms(self, values: Floats, rates: Floats, weights: Floats) -> list[Floats]:
        """A ridge draws each group's coefficients to the pooled ones.

        Five folds choose it, by the corrected loss.
        """
        design = np.column_stack([values, np.ones(len(values))])

        def fitted(rows: Any, ridge: float) -> Floats:
            pooled = _scoring(design[rows], rates[rows], weights[rows].sum(axis=1), self.family_, 0, None)
            return np.array(
                [_scoring(design[rows], rates[rows], own, self.family_, ridge, pooled) for own in weights[rows].T]
            )

        def held_out_loss(ridge: float) -> float:
            try:
                means = [(rows, mean_of(design[rows] @ fitted(~rows, ridge).T, self.family_)) for rows in folds]
            except SolverError:
                return np.inf
            return sum(
                float((weights[rows] * unit_deviance(rates[rows, None], mean, self.family_)).sum())
                for rows, mean in means
            )

        order = np.random.default_rng(self.random_state).permutation(len(rates)) % 5
        folds = [order == fold for fold in range(5)]
        shrinks = self.keep_ < 1 and len(rates) < 5000 if self.ridge is None else self.ridge
        try:
            coefficients = fitted(slice(None), min(_RIDGES, key=held_out_loss) if shrinks else 0)
        except SolverError:
            if self.ridge is not None:
                raise
            coefficients = fitted(slice(None), min(_RIDGES[1:], key=held_out_loss))
            self.notes_.append(
                "A group has too few rows somewhere for its own model, so a ridge draws it to the pooled one."
            )
        return [coefficients[:, :-1, None], coefficients[:, -1:, None]]

    def _fit_networks(
        self, values: Floats, rates: Floats, exposure: Floats, codes: Indices, correction: str
    ) -> list[Floats]:
        if correction == "mixture" and self.family_ == "tweedie":
            raise InputError('correction = "mixture" needs a density.', 'Use loss = "squared", or another correction.')
        random = np.random.default_rng(self.random_state)
        family = self.family_
        levels = len(self.groups_.members)
        sizes = [values.shape[1], *(HIDDEN if self.learner == "network" else ()), 1]
        layers = new_layers(levels, sizes, random, link_of(float(np.average(rates, weights=exposure)), family))
        depth = len(layers)
        # A logistic model of the true group, and the log of the variance, for the two bounded corrections.
        layers += [*new_layers(1, [values.shape[1], levels], random), tensor(np.zeros((1, 1, 1))).requires_grad_()]
        columns = (
            values,
            rates[:, None],
            exposure,
            corrected_weights(codes, levels, self.keep_),
            reported_chances(codes, levels, self.keep_),
        )
        is_held_out = (random.permutation(len(rates)) < len(rates) / 5) & (self.learner == "network")
        training, held_out = (
            [tensor(column[rows]) for column in columns]
            for rows in (~is_held_out, is_held_out if is_held_out.any() else ~is_held_out)
        )

        def risks(layers: list[Any], rows: list[Any]) -> Any:
            """Return a risk for each group under the weights, and otherwise one in all."""
            values, rates, exposure, weights, reported = rows
            means = mean_of(forward(layers[:depth], values)[..., 0].T, family)
            if correction == "weights":
                return (exposure[:, None] * weights * unit_deviance(rates, means, family)).mean(0)
            log_joint = reported.log() + forward(layers[depth:-1], values)[0].log_softmax(1)
            if correction == "mean_mixing":
                mixed = (log_joint.softmax(1).detach() * means).sum(1)
                return (exposure * unit_deviance(rates[:, 0], mixed, family) - log_joint.logsumexp(1)).mean()
            log_variance = layers[-1][0] * (family == "squared")
            log_density = (
                -(exposure[:, None] * unit_deviance(rates, means, family) / log_variance.exp() + log_variance) / 2
            )
            return -(log_joint + log_density).logsumexp(1).mean()

        def validation(layers: list[Any]) -> Any:
            held = risks(layers, held_out)
            # Negative weights let a flexible model drive a risk below 0, which no true risk is.
            is_sound = correction != "weights" or min(held.min(), risks(layers, training).min()) >= 0
            return held.sum() if is_sound else held.sum() * np.nan

        if len(training[0]) <= 5 * _BATCH:  # smaller batches leave a higher held-out loss
            fitted = train(layers, lambda: risks(layers, training).sum(), validation, steps=self.steps, rate=self.rate)
            return fitted[:depth]

        def batches() -> Iterator[list[Any]]:
            while True:
                order = pytorch().from_numpy(random.permutation(len(training[0])))
                for rows in order.tensor_split(len(order) // _BATCH):
                    yield [column.index_select(0, rows) for column in training]

        # The moving average of the weights takes out the batches' noise.
        stream = batches()
        return train(
            layers,
            lambda: risks(layers, next(stream)).sum(),
            validation,
            steps=self.steps,
            rate=self.rate,
            decay=0.98,
            every=50,
        )[:depth]


def _scoring(
    design: Floats, rates: Floats, weights: Floats, family: str, ridge: float, centre: Floats | None
) -> Floats:
    """Fit by Fisher's scoring, as no GLM library takes negative weights."""
    if centre is None:
        centre = np.append(np.zeros(design.shape[1] - 1), link_of(float(np.average(rates, weights=weights)), family))
    coefficients = centre.copy()
    penalty = (ridge + 1e-8) * np.eye(len(centre))
    for _ in range(200):
        mean = mean_of(design @ coefficients, family)
        slope = {"squared": np.ones_like(mean), "binomial": mean * (1 - mean)}.get(family, mean)
        per_error = weights / np.sqrt(mean) if family == "tweedie" else weights
        curvature = design.T @ (design * (per_error * slope)[:, None]) + penalty
        if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature)[0] <= 0:
            break
        step = np.linalg.solve(curvature, design.T @ (per_error * (rates - mean)) - penalty @ (coefficients - centre))
        coefficients += step / max(1, np.abs(design @ step).max() / 3) if family != "squared" else step
        if np.abs(design @ step).max() < 1e-7:
            return coefficients
    raise SolverError(
        "Training diverged: the noise-corrected loss has no least value on these rows. "
        'Set options.ridge = true or options.correction = "mean_mixing", or use fewer features.'
    )
