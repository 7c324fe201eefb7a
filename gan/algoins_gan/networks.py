"""The generator, the critic, and their training: a class-conditional Wasserstein GAN with a gradient penalty."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional
from torch.optim.adam import adam

from algoins_gan.columns import Floats

WIDTH = 64
RATE = 2e-3
PENALTY = 1.0
#: Of the generator's moving average, which is the one that is sampled.
DECAY = 0.97
CRITIC_STEPS = 2


def dense_layers(sizes: Sequence[int], random: torch.Generator) -> list[Tensor]:
    """Return the weights and biases in turn.

    Plain tensors draw on `random` alone, where torch's modules use the global state.
    """
    tensors = []
    for inputs, outputs in pairwise(sizes):
        uniform = torch.rand(outputs, inputs, generator=random, device=random.device)
        tensors += [(2 * uniform - 1) * math.sqrt(3 / inputs), torch.zeros(outputs, device=random.device)]
    return [tensor.requires_grad_() for tensor in tensors]


def forward(layers: Sequence[Tensor], values: Tensor) -> Tensor:
    for position in range(0, len(layers) - 2, 2):
        values = functional.leaky_relu(functional.linear(values, *layers[position : position + 2]), 0.2)
    return functional.linear(values, *layers[-2:])


@dataclass(frozen=True, eq=False)
class Layout:
    """A layout says which of the generator's outputs are ranks, and which are choices among flags."""

    blocks: Sequence[int]
    classes: int

    @property
    def noise(self) -> int:
        return max(16, 2 * len(self.blocks))

    def generate(self, layers: Sequence[Tensor], classes: Tensor, random: torch.Generator) -> Tensor:
        noise = torch.randn(len(classes), self.noise, generator=random, device=random.device)
        outputs = forward(layers, torch.cat([noise, classes], dim=1))
        if len(self.blocks) == outputs.shape[1]:
            return outputs.tanh()
        uniform = torch.rand(outputs.shape, generator=random, device=random.device).clamp(min=1e-9)
        # Gumbel's noise makes the largest flag a draw from the softmax, and a low temperature makes it nearly whole.
        choices = (outputs - (-uniform.log()).log()) / 0.2
        parts = zip(
            self.blocks, outputs.tanh().split(list(self.blocks), 1), choices.split(list(self.blocks), 1), strict=True
        )
        return torch.cat([rank if width == 1 else choice.softmax(1) for width, rank, choice in parts], dim=1)


class _Adam:
    """This takes the same step as PyTorch's Adam.

    Its optimizer class would first import a compiler, for longer than training takes.
    """

    def __init__(self, layers: list[Tensor]) -> None:
        self._layers = layers
        self._moments = [[torch.zeros_like(tensor) for tensor in layers] for _ in range(2)]
        self._steps = [torch.zeros((), device=tensor.device) for tensor in layers]

    def descend(self, loss: Tensor) -> None:
        gradients = [gradient.contiguous() for gradient in torch.autograd.grad(loss, self._layers)]
        with torch.no_grad():
            adam(
                self._layers, gradients, self._moments[0], self._moments[1], [], self._steps, fused=True,
                amsgrad=False, beta1=0.5, beta2=0.9, lr=RATE, weight_decay=0.0, eps=1e-8, maximize=False,
            )  # fmt: skip


def train(layout: Layout, low: Floats, high: Floats, classes: Floats, seed: int, device: str) -> Iterator[list[Tensor]]:
    """Yield the averaged generator after each epoch, without end. Rows are drawn between `low` and `high`."""
    random = torch.Generator(device).manual_seed(seed)
    rows, width = low.shape
    hidden = max(WIDTH, 2 * width)
    generator = dense_layers([layout.noise + layout.classes, hidden, hidden, width], random)
    critic = dense_layers([width + layout.classes, hidden, hidden, hidden // 2, 1], random)
    averaged = [tensor.detach().clone() for tensor in generator]
    generator_adam = _Adam(generator)
    critic_adam = _Adam(critic)

    # A rare class is drawn by the root of its share, so that most batches hold some of it.
    chances = np.cumsum(1 / np.sqrt(classes @ classes.sum(axis=0)))
    starts, spans, labels = (
        torch.tensor(array, dtype=torch.float32, device=device) for array in (low, high - low, classes)
    )
    edges = torch.tensor(chances[:-1] / chances[-1], device=device)
    batch = int(np.clip(rows // 16, 128, 1024))

    def uniform(*shape: int) -> Tensor:
        return torch.rand(shape, generator=random, device=device)

    while True:
        for _ in range(max(2, rows // (CRITIC_STEPS * batch))):
            for _ in range(CRITIC_STEPS):
                chosen = torch.searchsorted(edges, uniform(batch).double())
                real = starts[chosen] + spans[chosen] * uniform(batch, width)
                given = labels[chosen]
                with torch.no_grad():
                    fake = layout.generate(generator, given, random)
                between = torch.lerp(real, fake, uniform(batch, 1)).requires_grad_()
                (slope,) = torch.autograd.grad(
                    forward(critic, torch.cat([between, given], 1)).sum(), between, create_graph=True
                )
                scores = forward(critic, torch.cat([torch.cat([fake, real]), given.repeat(2, 1)], 1))
                penalty = (slope.norm(dim=1) - 1).relu().square().mean()
                critic_adam.descend(scores[:batch].mean() - scores[batch:].mean() + PENALTY * penalty)
            fake = layout.generate(generator, given, random)
            generator_adam.descend(-forward(critic, torch.cat([fake, given], 1)).mean())
            with torch.no_grad():
                for mean, tensor in zip(averaged, generator, strict=True):
                    mean.lerp_(tensor, 1 - DECAY)
        yield averaged
