"""Prices that depend little on an attribute of any kind, and never need it.

Grari, Charpentier and Detyniecki, "A fair pricing model via adversarial learning". The price is a network of the
policy's variables, a vehicle score and an area score, trained against a penalty on its dependence.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from algoins.errors import InputError, SolverError, quoted, require
from algoins.files.table import header_key
from algoins_models.fair.adversaries import Adversary, attribute_columns
from algoins_models.fair.base import FairPricer, Names
from algoins_models.fair.columns import Floats
from algoins_models.fair.networks import Inputs, forward, link_of, mean_of, new_layers, progress, tensor, unit_deviance
from algoins_models.fair.outcomes import Outcomes, Task

HEAD = (32, 16)
ENCODER = (16,)
#: A class of outcome with fewer rows than this in a batch is too noisy to penalize.
_FEWEST = 20


class Adversarial(FairPricer):
    """`vehicle` and `area` name the features behind each score. `fairness_weight` is λ, which suits one data set
    only."""

    method = "adversarial"
    prices_protected = False
    allows_continuous = True
    choices = FairPricer.choices | {
        "learner": ("network",),
        "architecture": ("autoencoder", "two_step"),
        "penalty": ("hgr", "adversary", "correlation"),
        "criterion": ("parity", "equalized_odds"),
    }

    def __init__(
        self,
        protected: Names,
        features: Names | None = None,
        *,
        categorical: Names = (),
        task: Task | None = None,
        learner: str = "network",
        balance: str = "observed",
        fairness_weight: float = 30.0,
        architecture: str = "autoencoder",
        penalty: str = "hgr",
        criterion: str = "parity",
        vehicle: Names = (),
        area: Names = (),
        linear: bool = False,
        steps: int = 800,
        batch: int | None = None,
        rate: float = 0.003,
        random_state: int = 0,
    ) -> None:
        super().__init__(
            protected,
            features,
            categorical=categorical,
            task=task,
            learner=learner,
            balance=balance,
            rate=rate,
            random_state=random_state,
        )
        self.fairness_weight = fairness_weight
        self.architecture = architecture
        self.penalty = penalty
        self.criterion = criterion
        self.vehicle = vehicle
        self.area = area
        self.linear = linear
        self.steps = steps
        self.batch = batch

    def _fit(self, frame: pd.DataFrame, outcomes: Outcomes) -> None:
        self.family_, self.scale_ = self._one_target(outcomes)
        blocks = self._blocks()
        self.inputs_ = {name: Inputs.of(frame[columns]) for name, columns in blocks.items()}
        with require("torch", "fair", "A network").enable_grad():
            fitted = _Training(self, frame, outcomes).fit()
        self.layers_ = {name: [layer.detach().numpy()[0] for layer in layers] for name, layers in fitted.items()}

    def _price(self, frame: pd.DataFrame) -> Floats:
        values = {name: inputs.encoded(frame) for name, inputs in self.inputs_.items()}
        return self.scale_ * mean_of(_links(self.layers_, values, np.hstack)[:, 0], self.family_)

    def _blocks(self) -> dict[str, list[str]]:
        rest, blocks = {header_key(name): name for name in self.features_}, {}
        for block, names in (("vehicle", self.vehicle), ("area", self.area)):
            names = [names] if isinstance(names, str) else list(names)
            for name in (name for name in names if header_key(name) not in rest):
                raise InputError(
                    f"{block} names {quoted(name)}, which is no feature, or is in both scores. Correct it."
                )
            if names:
                blocks[block] = [rest.pop(header_key(name)) for name in dict.fromkeys(names)]
        return {"policy": list(rest.values())} | blocks


def _links(layers: dict[str, list[Any]], values: dict[str, Any], join: Callable[[list[Any]], Any]) -> Any:
    """h(policy, vehicle score, area score), on arrays or on tensors."""
    hidden = join([block if name == "policy" else forward(layers[name], block) for name, block in values.items()])
    for position in range(0, len(layers["head"]), 2):
        if position:
            hidden = hidden * mean_of(hidden, "binomial")  # SiLU
        hidden = hidden @ layers["head"][position] + layers["head"][position + 1]
    return hidden


class _Training:
    def __init__(self, model: Adversarial, frame: pd.DataFrame, outcomes: Outcomes) -> None:
        self._model, self._random = model, np.random.default_rng(model.random_state)
        self._values = {name: tensor(inputs.encoded(frame)) for name, inputs in model.inputs_.items()}
        attribute, is_binary = attribute_columns(frame[model.protected_])
        if not attribute.shape[1] or not attribute.std(axis=0).any():
            raise InputError("The protected attribute is the same in every row, so there is nothing to be fair to.")
        rates, weights = outcomes.rates / model.scale_, outcomes.exposure / outcomes.exposure.mean()
        self._attribute, self._rates, self._weights = (
            tensor(attribute),
            tensor(rates[:, None]),
            tensor(weights[:, None]),
        )
        self._start = link_of(float(np.average(rates, weights=weights)), model.family_)
        # Half the deviance of each row's own count is the negative log-likelihood, to which λ is scaled.
        self._per_deviance = (outcomes.exposure.mean() if outcomes.task == "frequency" else 1) / 2

        # A place on the map is harder to read from a price than a group is, and needs a stronger adversary.
        self._is_rich = len(model.continuous_) > 1
        width, rate, self._adversary_steps = (32, 0.01, 5) if self._is_rich else (16, 0.005, 3)
        self._batch = model.batch or (4096 if self._is_rich else 8192)
        counts = (
            outcomes.y
            if outcomes.task == "frequency"
            else outcomes.y > 0
            if outcomes.claims is None
            else outcomes.claims
        )
        self._classes = np.minimum(counts, 2).astype(int) * (model.criterion == "equalized_odds")
        self._adversaries = {
            member: Adversary(model.penalty, attribute.shape[1], is_binary, width, rate, self._random)
            for member in np.unique(self._classes)
        }

    def fit(self) -> dict[str, list[Any]]:
        model, torch = self._model, require("torch", "fair", "A network")
        widths = {name: values.shape[1] for name, values in self._values.items()}
        is_joint, scored = model.architecture == "autoencoder", [name for name in widths if name != "policy"]
        outputs = 4 if is_joint and self._is_rich else 1
        hidden = () if model.linear and not is_joint else ENCODER
        layers = {name: new_layers(1, [widths[name], *hidden, outputs], self._random) for name in scored}
        head = () if model.linear else HEAD

        if scored and not is_joint:  # each score explains what the policy's variables leave, and is then frozen
            first = new_layers(1, [widths["policy"], *head, 1], self._random, self._start)
            self._descend(first, lambda rows: forward(first, self._values["policy"][rows])[0], 0)
            offset = forward(first, self._values["policy"])[0].detach()

            def with_score(name: str, rows: Any) -> Any:
                return offset[rows] + forward(layers[name], self._values[name][rows])[0]

            for name in scored:
                self._descend(layers[name], partial(with_score, name), 0)
                layers[name] = [layer.detach() for layer in layers[name]]

        layers["head"] = new_layers(1, [widths["policy"] + outputs * len(scored), *head, 1], self._random, self._start)

        def links(rows: Any) -> Any:
            alone = {name: [layer[0] for layer in own] for name, own in layers.items()}
            return _links(alone, {name: values[rows] for name, values in self._values.items()}, torch.hstack)

        self._descend(
            [layer for own in layers.values() for layer in own if layer.requires_grad], links, model.fairness_weight
        )
        return layers

    def _descend(self, layers: list[Any], links: Callable[[Any], Any], weight: float) -> None:
        model, count = self._model, len(self._classes)
        optimizer = require("torch", "fair", "A network").optim.AdamW(layers, model.rate, weight_decay=0.01, fused=True)
        for step in progress.get()(range(model.steps)):
            done = step / model.steps
            optimizer.param_groups[0]["lr"] = model.rate * min(1, 2 * (1 - done))
            rows = np.arange(count) if count <= self._batch else self._random.integers(count, size=self._batch)
            scores, weights = links(rows), self._weights[rows]
            loss = (
                self._per_deviance
                * (weights * unit_deviance(self._rates[rows], mean_of(scores, model.family_), model.family_)).mean()
            )

            contests = []
            for member, adversary in self._adversaries.items() if weight else ():
                if len(chosen := np.flatnonzero(self._classes[rows] == member)) >= _FEWEST:
                    contests.append((adversary, (scores[chosen], self._attribute[rows[chosen]], weights[chosen])))
            # The price first learns the risk, while the adversary learns the price.
            if contests and (warmth := float(np.clip((done - 0.1) / 0.2, 0, 1))):
                loss = loss + weight * warmth * sum(adversary.penalty(*batch) for adversary, batch in contests) / len(
                    contests
                )
            if not loss.isfinite() or scores.abs().max() > 60:
                raise SolverError(
                    f"Training diverged at step {step + 1}. Lower options.rate or options.fairness_weight."
                )
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            for adversary, batch in contests:
                adversary.learn(*batch, self._adversary_steps)
