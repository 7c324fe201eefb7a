"""What a PyTorch module makes of some rows."""

import sys
from typing import Any

import numpy as np
from scipy import special

from algoins.core.arrays import Floats

_BATCH = 1024


def is_network(model: Any) -> bool:
    """A module cannot exist unless PyTorch has been imported, so this imports nothing."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(model, torch.nn.Module)


def outputs_of(network: Any, rows: Any) -> Floats:
    """Run a module as it is in use, with no dropout and no learning, and leave it as it was."""
    torch = sys.modules["torch"]
    is_table = hasattr(rows, "columns")
    inputs = rows if torch.is_tensor(rows) else torch.tensor(np.array(rows, dtype=float if is_table else None))
    weights = next(network.parameters(), torch.zeros(0))
    has_tokens = any(isinstance(module, torch.nn.Embedding | torch.nn.EmbeddingBag) for module in network.modules())
    dtype = inputs.dtype if has_tokens and not inputs.is_floating_point() else weights.dtype
    modes = {module: module.training for module in network.modules()}
    network.eval()
    try:
        with torch.no_grad():
            outputs = [network(batch.to(weights.device, dtype)).cpu().double() for batch in inputs.split(_BATCH)]
    finally:
        for module, is_training in modes.items():
            module.training = is_training
    return np.concatenate([np.atleast_1d(batch.numpy()) for batch in outputs])


def chances_of(outputs: Floats) -> Floats:
    """Return the second class's probability. Outputs that cannot be probabilities are taken for logits."""
    are_chances = np.all((outputs >= 0) & (outputs <= 1))
    if outputs.shape[1:] == (2,):
        is_whole = are_chances and np.allclose(outputs.sum(axis=1), 1, atol=1e-2)
        return outputs[:, 1] if is_whole else special.expit(outputs[:, 1] - outputs[:, 0])
    return outputs if are_chances else special.expit(outputs)
