"""Small tanh networks, several at once. PyTorch trains them, and NumPy alone prices with them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from algoins.core.errors import SolverError, require
from algoins.core.progress import track
from algoins_models.fair.columns import Floats, is_category


def pytorch() -> Any:
    return require("torch", "fair", "A network")


@dataclass(frozen=True, eq=False)
class Inputs:
    """Standardized numbers, and flags of ±1. Ramps between a number's quantiles let a network learn steps."""

    spreads: dict[str, list[float]]
    levels: dict[str, int]
    edges: dict[str, Floats]

    @classmethod
    def of(cls, frame: pd.DataFrame, ramps: int = 0) -> "Inputs":
        numbers = {name: cells.to_numpy() for name, cells in frame.items() if not is_category(cells)}
        edges = {
            name: np.unique(np.quantile(values, np.linspace(0, 1, ramps + 1), method="nearest"))
            for name, values in numbers.items()
        }
        return cls(
            {name: [float(values.mean()), float(values.std()) or 1.0] for name, values in numbers.items()},
            {name: len(cells.cat.categories) for name, cells in frame.items() if is_category(cells)},
            {name: values for name, values in edges.items() if len(values) > 2},
        )

    @property
    def ramps(self) -> int:
        """Return how many of the last columns are ramps."""
        return sum(len(edges) - 1 for edges in self.edges.values())

    def encoded(self, frame: pd.DataFrame) -> Floats:
        columns = [np.zeros((len(frame), 0))]
        columns += [(frame[[name]].to_numpy() - mean) / sd for name, (mean, sd) in self.spreads.items()]
        columns += [2 * np.eye(count)[frame[name].cat.codes][:, 1:] - 1 for name, count in self.levels.items()]
        columns += [
            2 * np.clip((frame[[name]].to_numpy() - edges[:-1]) / np.diff(edges), 0, 1) - 1
            for name, edges in self.edges.items()
        ]
        return np.hstack(columns)


def forward(layers: Sequence[Any], values: Any) -> Any:
    """Map rows × inputs to members × rows × outputs, on arrays or on tensors."""
    for position in range(0, len(layers), 2):
        if position:
            values = np.tanh(values) if isinstance(values, np.ndarray) else values.tanh()
        values = values @ layers[position] + layers[position + 1]
    return values


def mean_of(links: Any, family: str) -> Any:
    if family == "squared":
        return links
    if isinstance(links, np.ndarray):
        return special.expit(links) if family == "binomial" else np.exp(links)
    return links.sigmoid() if family == "binomial" else links.exp()


def link_of(mean: float, family: str) -> float:
    return mean if family == "squared" else float(special.logit(mean) if family == "binomial" else np.log(mean))


def unit_deviance(observed: Any, mean: Any, family: str) -> Any:
    """Return each row's deviance, on arrays or on tensors.

    It is 0 at a perfect fit and, but for a constant, linear in what is observed.
    """
    xlogy = special.xlogy if isinstance(mean, np.ndarray) else pytorch().xlogy
    if family == "squared":
        return (observed - mean) ** 2
    if family == "tweedie":
        return 4 * (observed**0.5 - mean**0.5) ** 2 / mean**0.5
    if family == "poisson":
        return 2 * (mean - observed + xlogy(observed, observed) - xlogy(observed, mean))
    mean = 1e-6 + (1 - 2e-6) * mean
    return -2 * (xlogy(observed, mean) + xlogy(1 - observed, 1 - mean))


def new_layers(
    members: int, sizes: Sequence[int], random: np.random.Generator, last_bias: float | None = 0.0, gain: float = 1.0
) -> list[Any]:
    """Return Glorot's starting weights, times `gain`.

    Given a `last_bias`, the last layer is small, so that training begins at it.
    """
    arrays = []
    for inputs, outputs in pairwise(sizes):
        arrays += [
            random.uniform(-gain, gain, (members, inputs, outputs)) * math.sqrt(6 / (inputs + outputs)),
            np.zeros((members, 1, outputs)),
        ]
    if last_bias is not None:
        arrays[-2:] = arrays[-2] / 10, arrays[-1] + last_bias
    return [tensor(array).requires_grad_() for array in arrays]


def tensor(values: Any) -> Any:
    return pytorch().from_numpy(np.array(values, dtype=np.float32))


def train(
    layers: list[Any],
    loss: Callable[[], Any],
    validation: Callable[[list[Any]], Any],
    *,
    steps: int,
    rate: float,
    decay: float = 0.0,
    every: int = 10,
    patience: float = math.inf,
) -> list[Floats]:
    """Train by Adam, and keep the weights' moving average at its best `validation` loss, or at each member's own."""
    torch = pytorch()
    optimizer = torch.optim.Adam(layers, rate, fused=True)
    averaged, best = ([layer.detach().clone() for layer in layers] for _ in range(2))
    least = torch.tensor(math.inf)
    last_gain = 0
    for step in track(range(1, steps + 1), "Training"):
        with torch.enable_grad():
            value = loss()
            optimizer.zero_grad()
            value.backward()
        if not value.isfinite():
            raise SolverError(f"Training diverged at step {step}. Lower options.rate, or look for extreme values.")
        optimizer.step()
        with torch.no_grad():
            for mean, layer in zip(averaged, layers, strict=True):
                mean.lerp_(layer, 1 - decay)
            if step % every == 0 or step == steps:
                current = validation(averaged)
                gained = current < least
                if gained.any():
                    best = [
                        torch.where(gained.reshape(-1, 1, 1), new, old) for new, old in zip(averaged, best, strict=True)
                    ]
                    least = torch.where(gained, current, least)
                    last_gain = step
        if step - last_gain >= patience:
            break
    if not least.isfinite().all():
        raise SolverError("Training diverged: no step gave a sound held-out loss. Lower options.rate, or add rows.")
    return [layer.numpy() for layer in best]


def alone(layers: Sequence[Any]) -> list[Any]:
    """Return the layers of a lone member, which give rows × outputs."""
    return [layer[0] for layer in layers]
