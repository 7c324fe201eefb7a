"""Discrimination-free prices when the attribute is known for only some rows.

Lindholm, Richman, Tsanakas and Wüthrich, "A multi-task network approach for calculating discrimination-free
insurance prices". A price network has an output for each group, and a class network gives each group's chance.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from algoins.core.errors import InputError
from algoins.tables.reader import as_table
from algoins_models.fair.base import FairPricer
from algoins_models.fair.columns import Floats, Groups, Indices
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

HIDDEN = (20, 15, 10)
RAMPS = 64
BATCH = 2048
#: The group penalty on each ramp's first-layer weights, over √n: for the price network, and the class network.
PENALTIES = (0.3, 2.0)
_DEPTH = 2 * (len(HIDDEN) + 1)


@dataclass(eq=False, repr=False, kw_only=True)
class MultiTask(FairPricer):
    """Find the discrimination-free price where the attribute is blank for some rows.

    Args:
        protected: The protected columns.
        features: The columns to price by. By default, all the others.
        network: "multi_task", or "multi_output" or "plain", which learn from the known rows alone.
        loss: "observed", "unaware" or "mixture", as docs/fair.md explains.
        members: The number of networks that are averaged.
        steps: The most steps of training.
        rate: The learning rate.
        **others: As for `FairPricer`, whose `fit` and `predict` it has.

    Examples:
        >>> from algoins import fair
        >>> people = fair.health_portfolio(1000)
        >>> people.loc[500:, "gender"] = None
        >>> model = fair.MultiTask("gender", ["age", "smoker"], task="frequency", members=2, steps=20)
        >>> model.fit(people, people["claims"]).predict(people).shape
        (1000,)
    """

    method = "multi_task"
    prices_protected = False
    allows_gaps = True
    choices = FairPricer.choices | {
        "learner": ("network",),
        "network": ("multi_task", "multi_output", "plain"),
        "loss": ("observed", "unaware", "mixture"),
    }

    learner: str = "network"
    network: str = "multi_task"
    loss: str = "observed"
    members: int = 10
    steps: int = 1000
    rate: float = 0.01

    def predict_all(self, X: Any) -> pd.DataFrame:
        """Give every price that the networks hold. Only the first is balanced.

        Args:
            X: The policies, as a DataFrame or a path.

        Returns:
            The `discrimination_free` and `unaware` prices, and for each group its `best_estimate` and its `chance`.
            Without a class network there is no `unaware` and no `chance`.
        """
        columns = {"discrimination_free": self.predict(X)}
        prices, chances = self._outputs(self.schema_.read(as_table(X, "X"), self.features_))
        names = [", ".join(member) for member in self.groups_.members]
        columns |= {f"best_estimate {name}": values for name, values in zip(names, prices.mean(axis=0).T, strict=True)}
        if chances is not None:
            columns["unaware"] = (prices * chances).sum(axis=2).mean(axis=0)
            columns |= {f"chance {name}": values for name, values in zip(names, chances.mean(axis=0).T, strict=True)}
        return pd.DataFrame(columns, index=getattr(X, "index", None))

    def _fit(self, frame: pd.DataFrame, outcomes: Outcomes) -> None:
        if self.loss == "mixture" and outcomes.task != "frequency":
            raise InputError('loss = "mixture" is a Poisson likelihood, for claim counts alone.', "Use another loss.")
        self.family_, self.scale_ = self._one_target(outcomes)
        self.inputs_ = Inputs.of(frame[self.features_], RAMPS)
        known = frame[self.protected_].notna().all(axis=1).to_numpy()
        codes = np.full(len(frame), len(self.groups_.members))
        codes[known] = self.groups_.codes(frame[known])

        # Equal rows are merged, which changes no loss.
        keys = frame[self.features_].assign(
            **({"@y": outcomes.y, "@exposure": outcomes.exposure} if self.loss == "mixture" else {"@": 0})
        )
        cells = keys.groupby(list(keys.columns), observed=True, sort=False).ngroup().to_numpy()
        firsts = np.unique(cells, return_index=True)[1]
        fitting = _Fitting(self, self.inputs_.encoded(frame.iloc[firsts]), cells, outcomes, firsts)
        self.layers_ = fitting.fit(codes, len(self.groups_.members))
        chances = self._outputs(frame.iloc[firsts])[1]
        if chances is not None:
            shares = np.average(chances.mean(axis=0), axis=0, weights=np.bincount(cells, outcomes.exposure))
            self.groups_ = Groups(self.groups_.columns, self.groups_.members, shares)
        self.notes_.append(f"The attribute is known for {np.count_nonzero(known):,} of {len(frame):,} rows.")

    def _outputs(self, frame: pd.DataFrame) -> tuple[Floats, Floats | None]:
        """Return prices and chances, as members × rows × groups."""
        prices = []
        chances = []
        groups = len(self.groups_.members)
        for start in range(0, len(frame), 10 * BATCH):
            values = self.inputs_.encoded(frame.iloc[start : start + 10 * BATCH])
            prices.append(
                self.scale_ * mean_of(_price_links(self.layers_, values, groups, self.network == "plain"), self.family_)
            )
            if len(self.layers_) > _DEPTH:
                chances.append(special.softmax(forward(self.layers_[_DEPTH:], values), axis=2))
        return np.concatenate(prices, axis=1), np.concatenate(chances, axis=1) if chances else None

    def _price(self, frame: pd.DataFrame) -> Floats:
        return self._outputs(frame)[0].mean(axis=0) @ self.groups_.shares


def _price_links(layers: list[Any], values: Any, groups: int, is_plain: bool) -> Any:
    if not is_plain:
        return forward(layers[:_DEPTH], values)
    # The plain network has one output, and the group as an input: the first rows of its first weights.
    weights, bias, *rest = layers[:_DEPTH]
    links = [
        forward([weights[:, groups:], bias + weights[:, group : group + 1], *rest], values) for group in range(groups)
    ]
    return (np if isinstance(values, np.ndarray) else pytorch()).concatenate(links, 2)


class _Fitting:
    """An ensemble's training. Each member has its own split into training and validation rows."""

    def __init__(self, model: MultiTask, values: Floats, cells: Indices, outcomes: Outcomes, firsts: Indices) -> None:
        self._model = model
        self._cells = cells
        self._outcomes = outcomes
        self._values = tensor(values)
        self._random = np.random.default_rng(model.random_state)
        self._rates = outcomes.rates / model.scale_
        self._claims, self._exposure = (tensor(column[firsts, None]) for column in (outcomes.y, outcomes.exposure))
        self._is_held_out = self._random.random((model.members, len(cells))) < 0.2

    def fit(self, codes: Indices, groups: int) -> list[Floats]:
        model = self._model
        has_classes = self._model.network == "multi_task"
        aim = None
        if has_classes and model.loss == "unaware":
            blind = self._train(np.zeros_like(codes), 1, False, None)
            aim = tensor(mean_of(forward(blind, self._values.numpy()), model.family_).mean(axis=0)[:, 0])
        return self._train(codes, groups, has_classes, aim)

    def _train(self, codes: Indices, groups: int, has_classes: bool, aim: Any) -> list[Floats]:
        """`aim` takes the observed rate's place as what the unaware price is held to in training.

        It has seen the held-out rows, so validation keeps to the observed rate.
        """
        model = self._model
        count, width = self._values.shape
        is_plain = model.network == "plain"
        family = model.family_
        ramps = model.inputs_.ramps
        start = link_of(float(np.average(self._rates, weights=self._outcomes.exposure)), family)
        layers = new_layers(
            model.members, [width + groups, *HIDDEN, 1] if is_plain else [width, *HIDDEN, groups], self._random, start
        )
        layers += new_layers(model.members, [width, *HIDDEN, groups], self._random) if has_classes else []
        used = (codes < groups) | has_classes
        training, held_out = (
            self._tallies(codes, groups, rows & used) for rows in (~self._is_held_out, self._is_held_out)
        )

        def losses(layers: list[Any], tallies: tuple[Any, Any], rows: Any, aim: Any = None) -> Any:
            weights, rates = (tally[:, rows] for tally in tallies)
            prices = mean_of(_price_links(layers, self._values[rows], groups, is_plain), family)
            total = (weights[..., :groups] * unit_deviance(rates[..., :groups], prices, family)).sum((1, 2))
            if not has_classes:
                return total
            log_chances = forward(layers[_DEPTH:], self._values[rows]).log_softmax(2)
            naming = -(weights[..., :groups] * log_chances).sum((1, 2))
            if model.loss == "mixture":
                exposure = self._exposure[rows]
                mixed = (log_chances + self._claims[rows] * prices.log() - exposure * prices).logsumexp(2)
                return total + 2 * naming - 2 * (weights[..., groups] / exposure[:, 0] * mixed).sum(1)
            everyone = weights.sum(2)
            observed = (weights * rates).sum(2) / everyone.clamp(min=1e-30) if aim is None else aim[rows]
            return (
                total
                + naming
                + (everyone * unit_deviance(observed, (log_chances.exp() * prices).sum(2), family)).sum(1)
            )

        def loss() -> Any:
            rows = slice(None) if count <= BATCH else self._random.integers(count, size=BATCH)
            value = losses(layers, training, rows, aim).sum() * max(1, count / BATCH)
            for weights, penalty in zip(layers[::_DEPTH] if ramps else [], PENALTIES, strict=False):
                value = value + penalty / math.sqrt(used.sum()) * weights[:, -ramps:].norm(dim=2).sum()
            return value

        def validation(layers: list[Any]) -> Any:
            return sum(losses(layers, held_out, slice(first, first + BATCH)) for first in range(0, count, BATCH))

        every = 10 * math.ceil(math.sqrt(count / (2 * BATCH)))
        return train(
            layers, loss, validation, steps=model.steps, rate=model.rate, decay=0.95, every=every, patience=200
        )

    def _tallies(self, codes: Indices, groups: int, chosen: Any) -> tuple[Any, Any]:
        """Return each member's share of its exposure, and its mean rate, as members × cells × groups.

        Unknown comes last.
        """
        shape = (len(self._values), groups + 1)
        slots = self._cells * shape[1] + codes
        exposure = self._outcomes.exposure
        weights, totals = (
            np.array([np.bincount(slots, values * rows, math.prod(shape)).reshape(shape) for rows in chosen])
            for values in (exposure, exposure * self._rates)
        )
        shares = weights / np.maximum(weights.sum((1, 2), keepdims=True), 1e-300)
        return tensor(shares), tensor(totals / np.maximum(weights, 1e-300))
