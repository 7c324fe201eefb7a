"""Prices that depend little on an attribute of any kind, and never need it.

Grari, Charpentier and Detyniecki, "A fair pricing model via adversarial learning". The price is a network of the
policy's variables, a vehicle score and an area score, trained against a penalty on its dependence.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from algoins.core.errors import InputError, quoted
from algoins.tables.cells import header_key
from algoins_models.fair.adversarial_training import Training, links_of
from algoins_models.fair.base import FairPricer, Names
from algoins_models.fair.columns import Floats
from algoins_models.fair.networks import Inputs, alone, mean_of, pytorch
from algoins_models.fair.outcomes import Outcomes


@dataclass(eq=False, repr=False, kw_only=True)
class Adversarial(FairPricer):
    """Train a network against a penalty on how much its price depends on the attribute.

    Args:
        protected: The protected columns, which may be continuous. Pricing does not need them.
        features: The columns to price by. By default, all the others.
        fairness_weight: The weight λ of the penalty. It does not carry between data sets, so compare several.
        architecture: "autoencoder" learns the scores with the price, and "two_step" fits them first.
        penalty: "hgr", "adversary" or "correlation".
        criterion: "parity" or "equalized_odds".
        vehicle: The features behind the vehicle score.
        area: The features behind the area score.
        linear: Whether the head, and any two-step scores, are linear.
        steps: The steps of training.
        batch: The rows in a step.
        rate: The learning rate.
        **others: As for `FairPricer`, whose `fit` and `predict` it has.

    Examples:
        >>> from algoins import fair
        >>> cars = fair.red_car_portfolio(1000)
        >>> model = fair.Adversarial("gender", ["age", "colour", "speed"], task="outcome", steps=20)
        >>> model.fit(cars, cars["accident"]).predict(cars.drop(columns="gender")).shape
        (1000,)
    """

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
    rate: float | None = None

    def _fit(self, frame: pd.DataFrame, outcomes: Outcomes) -> None:
        self.family_, self.scale_ = self._one_target(outcomes)
        blocks = self._blocks()
        self.inputs_ = {name: Inputs.of(frame[columns]) for name, columns in blocks.items()}
        values = {name: inputs.encoded(frame) for name, inputs in self.inputs_.items()}
        with pytorch().enable_grad():
            training = Training(self, values, frame, outcomes)
            self.rate_ = self.rate or training.fitting_rate()
            fitted = training.fit(self.rate_)
        self.layers_ = {name: [layer.detach().numpy() for layer in alone(layers)] for name, layers in fitted.items()}

    def _price(self, frame: pd.DataFrame) -> Floats:
        values = {name: inputs.encoded(frame) for name, inputs in self.inputs_.items()}
        return self.scale_ * mean_of(links_of(self.layers_, values, np.hstack)[:, 0], self.family_)

    def _blocks(self) -> dict[str, list[str]]:
        rest = {header_key(name): name for name in self.features_}
        blocks = {}
        for block, names in (("vehicle", self.vehicle), ("area", self.area)):
            names = [names] if isinstance(names, str) else list(names)
            for name in (name for name in names if header_key(name) not in rest):
                raise InputError(
                    f"{block} names {quoted(name)}, which is no feature, or is in both scores.", "Correct it."
                )
            if names:
                blocks[block] = [rest.pop(header_key(name)) for name in dict.fromkeys(names)]
        return {"policy": list(rest.values())} | blocks
