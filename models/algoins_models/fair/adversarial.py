"""Prices that depend little on an attribute of any kind, and never need it.

Grari, Charpentier and Detyniecki, "A fair pricing model via adversarial learning". The price is a network of the
policy's variables, a vehicle score and an area score, trained against a penalty on its dependence.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from algoins.errors import InputError, SolverError, quoted
from algoins.files.table import header_key
from algoins_models.fair.adversaries import Adversary, attribute_columns
from algoins_models.fair.base import FairPricer, Names
from algoins_models.fair.columns import Floats, Indices
from algoins_models.fair.networks import (
    Inputs,
    alone,
    counted,
    forward,
    link_of,
    mean_of,
    new_layers,
    pytorch,
    tensor,
    unit_deviance,
)
from algoins_models.fair.outcomes import Outcomes

HEAD = (32, 16)
ENCODER = (16,)
#: A class of outcome with fewer rows than this in a batch is too noisy to penalize.
_FEWEST = 20
#: Started small, a network learns the real proxies first. Started large, it also learns which training rows happen
#: to be in which group, and is fair on those rows alone.
_GAIN = 0.5


@dataclass(frozen=True)
class _Recipe:
    #: The adversary's steps for each of the price's, and its width and learning rate.
    steps: int
    width: int = 16
    rate: float = 0.005
    batch: int = 8192
    #: The outputs of each encoder.
    scores: int = 1


_TWO_GROUPS, _ANY = _Recipe(steps=1), _Recipe(steps=3)
#: A place on the map is harder to read from a price than a group is, and needs a stronger adversary.
_PLACE = _Recipe(steps=5, width=32, rate=0.01, batch=4096, scores=4)


@dataclass(eq=False, repr=False, kw_only=True)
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

    learner: str = "network"
    fairness_weight: float = 30.0
    architecture: str = "autoencoder"
    penalty: str = "hgr"
    criterion: str = "parity"
    vehicle: Names = ()
    area: Names = ()
    linear: bool = False
    steps: int = 800
    batch: int | None = None
    rate: float = 0.003

    def _fit(self, frame: pd.DataFrame, outcomes: Outcomes) -> None:
        self.family_, self.scale_ = self._one_target(outcomes)
        blocks = self._blocks()
        self.inputs_ = {name: Inputs.of(frame[columns]) for name, columns in blocks.items()}
        with pytorch().enable_grad():
            fitted = _Training(self, frame, outcomes).fit()
        self.layers_ = {name: [layer.detach().numpy() for layer in alone(layers)] for name, layers in fitted.items()}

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
        self._torch = pytorch()
        self._model, self._random = model, np.random.default_rng(model.random_state)
        self._values = {name: tensor(inputs.encoded(frame)) for name, inputs in model.inputs_.items()}
        attribute, is_binary = attribute_columns(frame[model.protected_])
        if not attribute.std(axis=0).any():
            raise InputError("The protected attribute is the same in every row, so there is nothing to be fair to.")
        rates, weights = outcomes.rates / model.scale_, outcomes.exposure / outcomes.exposure.mean()
        self._attribute, self._rates, self._weights = map(tensor, (attribute, rates[:, None], weights[:, None]))
        self._start = link_of(float(np.average(rates, weights=weights)), model.family_)
        # Half the deviance of each row's own count is the negative log-likelihood, to which λ is scaled.
        self._per_deviance = (outcomes.exposure.mean() if outcomes.task == "frequency" else 1) / 2

        self._recipe = recipe = _PLACE if len(model.continuous_) > 1 else _TWO_GROUPS if is_binary else _ANY
        self._classes = outcomes.classes * (model.criterion == "equalized_odds")
        self._adversaries = {
            member: Adversary(model.penalty, attribute.shape[1], is_binary, recipe.width, recipe.rate, self._random)
            for member in np.unique(self._classes)
        }

    def fit(self) -> dict[str, list[Any]]:
        model = self._model
        widths = {name: values.shape[1] for name, values in self._values.items()}
        is_joint, scored = model.architecture == "autoencoder", [name for name in widths if name != "policy"]
        outputs = self._recipe.scores if is_joint else 1
        hidden, head = () if model.linear and not is_joint else ENCODER, () if model.linear else HEAD
        layers = {name: new_layers(1, [widths[name], *hidden, outputs], self._random, None, _GAIN) for name in scored}
        if scored and not is_joint:
            layers = self._frozen_scores(layers, self._new_head([widths["policy"], *head, 1]))
        layers["head"] = self._new_head([widths["policy"] + outputs * len(scored), *head, 1])

        def links(rows: Indices) -> Any:
            values = {name: block[rows] for name, block in self._values.items()}
            return _links({name: alone(own) for name, own in layers.items()}, values, self._torch.hstack)

        free = [layer for own in layers.values() for layer in own if layer.requires_grad]
        self._descend(free, links, model.fairness_weight)
        return layers

    def _new_head(self, sizes: list[int]) -> list[Any]:
        return new_layers(1, sizes, self._random, self._start, _GAIN)

    def _frozen_scores(self, scores: dict[str, list[Any]], policy: list[Any]) -> dict[str, list[Any]]:
        """The first of the two steps: each score explains what the policy's variables leave."""

        def links(layers: list[Any], block: str, offset: Any, rows: Indices) -> Any:
            return offset[rows] + forward(alone(layers), self._values[block][rows])

        self._descend(policy, partial(links, policy, "policy", self._torch.zeros_like(self._rates)), 0)
        offset = forward(alone(policy), self._values["policy"]).detach()
        for block, layers in scores.items():
            self._descend(layers, partial(links, layers, block, offset), 0)
        return {block: [layer.detach() for layer in layers] for block, layers in scores.items()}

    def _descend(self, layers: list[Any], links: Callable[[Indices], Any], weight: float) -> None:
        model, family = self._model, self._model.family_
        optimizer = self._torch.optim.AdamW(layers, model.rate, weight_decay=0.01, fused=True)
        for step, rows in zip(counted(range(model.steps)), self._batches(), strict=False):
            done = step / model.steps
            optimizer.param_groups[0]["lr"] = model.rate * min(1, 2 * (1 - done))
            scores = links(rows)
            deviances = unit_deviance(self._rates[rows], mean_of(scores, family), family)
            loss = self._per_deviance * (self._weights[rows] * deviances).mean()

            contests = list(self._contests(scores, rows)) if weight else []
            # The price first learns the risk, while the adversary learns the price.
            if contests and (warmth := float(np.clip((done - 0.1) / 0.2, 0, 1))):
                penalties = [adversary.penalty(*batch) for adversary, batch in contests]
                loss = loss + weight * warmth * sum(penalties) / len(penalties)
            if not loss.isfinite() or scores.abs().max() > 60:
                raise SolverError(
                    f"Training diverged at step {step + 1}. Lower options.rate or options.fairness_weight."
                )
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            for adversary, batch in contests:
                adversary.learn(*batch, self._recipe.steps)

    def _batches(self) -> Iterator[Indices]:
        """Each row once in a pass, so that what one batch shows by chance, the others take back."""
        count = len(self._classes)
        while True:
            order = self._random.permutation(count)
            yield from np.array_split(order, max(1, round(count / (self._model.batch or self._recipe.batch))))

    def _contests(self, scores: Any, rows: Indices) -> Iterator[tuple[Adversary, tuple[Any, Any, Any]]]:
        """Each class's adversary, with the scores, the attribute and the weights of that class's rows."""
        for member, adversary in self._adversaries.items():
            if len(chosen := np.flatnonzero(self._classes[rows] == member)) >= _FEWEST:
                yield adversary, (scores[chosen], self._attribute[rows[chosen]], self._weights[rows[chosen]])
