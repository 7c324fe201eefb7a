"""The training of an adversarial price: each step lowers its loss and its penalty, and the adversaries answer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
import pandas as pd

from algoins.core.errors import InputError, SolverError
from algoins.core.progress import track
from algoins_models.fair.adversaries import Adversary, attribute_columns
from algoins_models.fair.columns import Floats, Indices
from algoins_models.fair.networks import alone, forward, link_of, mean_of, new_layers, pytorch, tensor, unit_deviance
from algoins_models.fair.outcomes import Outcomes

#: By name: "head", and the encoders "vehicle" and "area".
Networks = dict[str, list[Any]]

HEAD = (32, 16)
ENCODER = (16,)
RATE = 0.003
_PATIENCE = 50
#: A portfolio this large bears the usual rate, and a smaller one at least its share of it.
_AMPLE_ROWS = 64_000
#: A class of outcome with fewer rows than this in a batch is too noisy to penalize.
_FEWEST_ROWS = 20


@dataclass(frozen=True)
class _Recipe:
    #: The adversary's steps for each of the price's, and its width and learning rate.
    steps: int
    width: int = 16
    rate: float = 0.005
    batch: int = 8192
    #: The outputs of each encoder.
    scores: int = 1
    #: Started small, a network learns the real proxies first. Started large, it also learns which training rows
    #: happen to be in which group, and is fair on those rows alone.
    gain: float = 0.5


_ANY = _Recipe(steps=3)
#: A squared HGR gains nothing from outrunning its adversary, which for two groups has just one function to learn.
_TWO_GROUPS = _Recipe(steps=1)
#: A place on the map is harder to read from a price than a group is, and needs a stronger adversary.
_PLACE = _Recipe(steps=5, width=32, rate=0.01, batch=4096, scores=4, gain=1.0)


class Settings(Protocol):
    """What training reads of the estimator."""

    architecture: str
    penalty: str
    criterion: str
    fairness_weight: float
    linear: bool
    steps: int
    batch: int | None
    random_state: Any
    protected_: list[str]
    continuous_: list[str]
    family_: Any
    scale_: float


def links_of(networks: Networks, values: dict[str, Any], join: Callable[[list[Any]], Any]) -> Any:
    """Return h(policy, vehicle score, area score), on arrays or on tensors."""
    hidden = join([block if name == "policy" else forward(networks[name], block) for name, block in values.items()])
    for position in range(0, len(networks["head"]), 2):
        if position:
            hidden = hidden * mean_of(hidden, "binomial")  # SiLU
        hidden = hidden @ networks["head"][position] + networks["head"][position + 1]
    return hidden


class Training:
    def __init__(self, model: Settings, values: dict[str, Floats], frame: pd.DataFrame, outcomes: Outcomes) -> None:
        self._model = model
        self._random = np.random.default_rng(model.random_state)
        self._values = {name: tensor(block) for name, block in values.items()}
        self._rows = np.arange(len(frame))
        attribute, is_binary = attribute_columns(frame[model.protected_])
        if not attribute.std(axis=0).any():
            raise InputError("The protected attribute is the same in every row, so there is nothing to be fair to.")
        rates = outcomes.rates / model.scale_
        weights = outcomes.exposure / outcomes.exposure.mean()
        self._attribute, self._rates, self._weights = map(tensor, (attribute, rates[:, None], weights[:, None]))
        self._start = link_of(float(np.average(rates, weights=weights)), model.family_)
        # Half the deviance of each row's own count is the negative log-likelihood, to which λ is scaled.
        self._per_deviance = (outcomes.exposure.mean() if outcomes.task == "frequency" else 1) / 2

        is_easy = is_binary and model.penalty == "hgr"
        self._recipe = recipe = _PLACE if len(model.continuous_) > 1 else _TWO_GROUPS if is_easy else _ANY
        self._classes = outcomes.classes * (model.criterion == "equalized_odds")
        self._adversaries = {
            member: Adversary(model.penalty, attribute.shape[1], is_binary, recipe.width, recipe.rate, self._random)
            for member in np.unique(self._classes)
        }

    def fitting_rate(self) -> float:
        """Return the usual rate, or a lower one where a price with no penalty would overfit at it within the steps.

        To take fewer steps instead would leave the adversary no time to learn.
        """
        steps = self._model.steps
        borne = len(self._rows) / _AMPLE_ROWS
        if borne >= 1:
            return RATE
        held_out, training = np.split(self._random.permutation(self._rows), [max(1, len(self._rows) // 5)])
        networks = self._with_head(self._new_encoders(True))
        links = partial(self._links, networks)
        losses = {}
        for step in self._descent(_free(networks), links, training, RATE, 0):
            if step % 5 == 0 or step == steps:
                losses[step] = self._loss(links(held_out), held_out).item()
                best = min(losses, key=losses.__getitem__)
                if step >= best + _PATIENCE:
                    break
        return RATE * max(borne, best / steps)

    def fit(self, rate: float) -> Networks:
        is_joint = self._model.architecture == "autoencoder"
        encoders = self._new_encoders(is_joint)
        networks = self._with_head(self._frozen(encoders, rate) if encoders and not is_joint else encoders)
        self._descend(_free(networks), partial(self._links, networks), rate, self._model.fairness_weight)
        return networks

    def _new_encoders(self, is_joint: bool) -> Networks:
        sizes = (*ENCODER, self._recipe.scores) if is_joint else (1,) if self._model.linear else (*ENCODER, 1)
        return {
            name: new_layers(1, [block.shape[1], *sizes], self._random, None, self._recipe.gain)
            for name, block in self._values.items()
            if name != "policy"
        }

    def _with_head(self, encoders: Networks) -> Networks:
        inputs = self._values["policy"].shape[1] + sum(layers[-1].shape[-1] for layers in encoders.values())
        sizes = [inputs, *(() if self._model.linear else HEAD), 1]
        return encoders | {"head": new_layers(1, sizes, self._random, self._start, self._recipe.gain)}

    def _links(self, networks: Networks, rows: Indices) -> Any:
        values = {name: block[rows] for name, block in self._values.items()}
        return links_of({name: alone(layers) for name, layers in networks.items()}, values, pytorch().hstack)

    def _frozen(self, encoders: Networks, rate: float) -> Networks:
        """Take the first of the two steps, in which each score explains what the policy's variables leave."""

        def links(layers: list[Any], block: str, offset: Any, rows: Indices) -> Any:
            return offset[rows] + forward(alone(layers), self._values[block][rows])

        policy = self._with_head({})["head"]
        self._descend(policy, partial(links, policy, "policy", 0 * self._rates), rate, 0)
        offset = forward(alone(policy), self._values["policy"]).detach()
        for block, layers in encoders.items():
            self._descend(layers, partial(links, layers, block, offset), rate, 0)
        return {block: [layer.detach() for layer in layers] for block, layers in encoders.items()}

    def _loss(self, links: Any, rows: Indices) -> Any:
        family = self._model.family_
        deviances = unit_deviance(self._rates[rows], mean_of(links, family), family)
        return self._per_deviance * (self._weights[rows] * deviances).mean()

    def _descend(self, layers: list[Any], links: Callable[[Indices], Any], rate: float, weight: float) -> None:
        for _ in self._descent(layers, links, self._rows, rate, weight):
            pass

    def _descent(
        self, layers: list[Any], links: Callable[[Indices], Any], training: Indices, rate: float, weight: float
    ) -> Iterator[int]:
        """Descend, and yield the number of steps taken after each."""
        steps = self._model.steps
        optimizer = pytorch().optim.AdamW(layers, rate, weight_decay=0.01, fused=True)
        for step, rows in zip(track(range(steps), "Training"), self._batches(training), strict=False):
            done = step / steps
            optimizer.param_groups[0]["lr"] = rate * min(1, 2 * (1 - done))
            loss = self._loss(scores := links(rows), rows)
            batches = list(self._batches_by_class(scores, rows)) if weight else []
            # The price first learns the risk, while the adversary learns the price.
            if batches and (warmth := float(np.clip((done - 0.1) / 0.2, 0, 1))):
                penalties = [adversary.penalty(*batch) for adversary, batch in batches]
                loss = loss + weight * warmth * sum(penalties) / len(penalties)
            if not loss.isfinite() or scores.abs().max() > 60:
                raise SolverError(
                    f"Training diverged at step {step + 1}. Lower options.rate or options.fairness_weight."
                )
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            for adversary, batch in batches:
                adversary.learn(*batch, self._recipe.steps)
            yield step + 1

    def _batches(self, rows: Indices) -> Iterator[Indices]:
        """Give each row once in a pass, so that what one batch shows by chance, the others take back."""
        count = max(1, round(len(rows) / (self._model.batch or self._recipe.batch)))
        while True:
            yield from np.array_split(self._random.permutation(rows), count)

    def _batches_by_class(self, scores: Any, rows: Indices) -> Iterator[tuple[Adversary, tuple[Any, Any, Any]]]:
        """Yield each class's adversary, with the scores, the attribute and the weights of that class's rows."""
        for member, adversary in self._adversaries.items():
            chosen = np.flatnonzero(self._classes[rows] == member)
            if len(chosen) >= _FEWEST_ROWS:
                yield adversary, (scores[chosen], self._attribute[rows[chosen]], self._weights[rows[chosen]])


def _free(networks: Networks) -> list[Any]:
    return [layer for layers in networks.values() for layer in layers if layer.requires_grad]
