"""Penalties on the dependence between a price and a protected attribute, as tensors."""

from typing import Any

import numpy as np
import pandas as pd

from algoins.core.errors import require
from algoins_models.fair.columns import Floats
from algoins_models.fair.measures import is_continuous, weights_of
from algoins_models.fair.networks import Inputs, alone, forward, new_layers, pytorch, tensor


def standardized(values: Any, weights: Any) -> Any:
    """Standardize within the batch, with the gradient passing through. `weights` is a column that sums to 1."""
    centred = values - (weights * values).sum(0)
    return centred / ((weights * centred**2).sum(0) + 1e-8).sqrt()


class Adversary:
    """It measures dependence by "correlation", by a simple "adversary" that predicts the attribute, or by "hgr"."""

    def __init__(
        self, penalty: str, columns: int, is_binary: bool, width: int, rate: float, random: np.random.Generator
    ) -> None:
        self._penalty = penalty
        self._of_price = new_layers(1, [1, 16, 16, columns if penalty == "adversary" else 1], random, None)
        # Every function of a binary attribute is linear in it.
        self._of_attribute = (
            new_layers(1, [columns, width, width, 1], random, None) if penalty == "hgr" and not is_binary else []
        )
        self._optimizer = pytorch().optim.Adam(self._of_price + self._of_attribute, rate, fused=True)

    def dependence(self, scores: Any, attribute: Any, weights: Any) -> Any:
        """Return what the adversary maximizes. The scores and the weights are columns."""
        weights = weights / weights.sum()
        scores = standardized(scores, weights)
        attribute = standardized(attribute, weights)
        if self._penalty == "correlation":
            return (weights * scores * attribute).sum(0).abs().mean()
        seen = forward(alone(self._of_price), scores)
        if self._penalty == "adversary":
            return 1 - (weights * (seen - attribute) ** 2).sum(0).mean()
        if self._of_attribute:
            attribute = standardized(forward(alone(self._of_attribute), attribute), weights)
        return (weights * standardized(seen, weights) * attribute).sum()

    def penalty(self, scores: Any, attribute: Any, weights: Any) -> Any:
        # The plain HGR has a corner at 0, about which training oscillates.
        return self.dependence(scores, attribute, weights) ** (2 if self._penalty == "hgr" else 1)

    def learn(self, scores: Any, attribute: Any, weights: Any, steps: int) -> None:
        for _ in range(0 if self._penalty == "correlation" else steps):
            self._optimizer.zero_grad()
            (-self.dependence(scores.detach(), attribute, weights)).backward()
            self._optimizer.step()


def attribute_columns(attribute: pd.DataFrame) -> tuple[Floats, bool]:
    """Return the attribute as numbers, and whether it is binary."""
    values = Inputs.of(attribute).encoded(attribute)
    return values, values.shape[1] == 1 and len(np.unique(values)) <= 2


def hgr_network(prices: Any, attribute: Any, exposure: Any = None, random_state: int = 0) -> float:
    """Estimate HGR by two fresh networks, which are fitted on one half of the rows and scored on the other.

    Args:
        prices: Each policy's price per unit of exposure.
        attribute: Each policy's protected attribute.
        exposure: Each policy's weight. By default all weigh alike.
        random_state: The seed.

    Returns:
        The dependence, up to 1. It is unbiased at 0, and so may be a little below.

    Examples:
        >>> from algoins import fair
        >>> policies = fair.motor_portfolio(2000)
        >>> fair.hgr_network(policies["true_price"], policies["gender"]) > 0.3
        True
    """
    torch = require("torch", "fair", "HGR by network")
    weights = weights_of(exposure, prices, attribute)
    frame = pd.DataFrame(attribute).apply(lambda cells: cells if is_continuous(cells) else cells.astype("category"))
    values, is_binary = attribute_columns(frame)
    prices = np.asarray(prices, dtype=float)
    columns = [
        tensor(column) for column in ((prices[:, None] - prices.mean()) / (prices.std() or 1), values, weights[:, None])
    ]
    random = np.random.default_rng(random_state)
    scores = []
    halves = np.array_split(random.permutation(len(weights)), 2)
    for fitted, scored in (halves, halves[::-1]):
        adversary = Adversary("hgr", values.shape[1], is_binary, 16, 0.01, random)
        with torch.enable_grad():
            for _ in range(300):
                rows = fitted if len(fitted) <= 4096 else random.choice(fitted, 4096)
                adversary.learn(columns[0][rows], columns[1][rows], columns[2][rows], 1)
        scores.append(adversary.dependence(*(column[scored] for column in columns)).item())
    return float(np.mean(scores))
