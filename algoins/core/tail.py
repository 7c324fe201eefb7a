"""Value at risk, conditional value at risk, and the tail that they rest on."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from algoins.core.arrays import Floats
from algoins.core.errors import InputError

#: A simulation is this many independent ones, which take its scenarios in turn.
SCRAMBLES = 16
_SAMPLE_STEP = 31


@dataclass(frozen=True)
class RiskFigures:
    """The mean and the tail of a loss."""

    mean: float
    value_at_risk: float
    cvar: float

    @classmethod
    def of(cls, losses: Floats, confidence: float) -> "RiskFigures":
        size = tail_size(len(losses), confidence)
        return cls(float(losses.mean()), tail_edge(losses, size), tail_mean(losses, size))


def value_at_risk(losses: ArrayLike, confidence: float = 0.99) -> float:
    """Find the smallest loss that at least a share `confidence` of the scenarios do not exceed.

    Args:
        losses: One loss for each equally likely scenario.
        confidence: A share between 0 and 1.

    Returns:
        The VaR, in the losses' own units.

    Examples:
        >>> import algoins
        >>> algoins.value_at_risk(range(1, 101), 0.9)
        90.0
    """
    values = _checked(losses, confidence)
    return tail_edge(values, tail_size(len(values), confidence))


def cvar(losses: ArrayLike, confidence: float = 0.99) -> float:
    """Find the mean of the worst `1 - confidence` of the scenarios, with a fraction of the one at the edge.

    Args:
        losses: One loss for each equally likely scenario.
        confidence: A share between 0 and 1.

    Returns:
        The CVaR, in the losses' own units.

    Examples:
        >>> import algoins
        >>> algoins.cvar(range(1, 101), 0.9)
        95.5
    """
    values = _checked(losses, confidence)
    return tail_mean(values, tail_size(len(values), confidence))


def tail_size(scenarios: int, confidence: float) -> float:
    """Return (1 − β)·J, the number of scenarios in the tail. It need not be whole."""
    size = (1 - confidence) * scenarios
    # (1 - 0.9) * 10 is 0.9999999999999998, which would put the edge on the wrong scenario.
    whole = round(size)
    return float(whole) if 0 < whole < scenarios and abs(size - whole) <= 1e-15 * scenarios else size


def tail_edge(losses: Floats, size: float, masses: Floats | None = None) -> float:
    """Return the VaR, for a tail of `size` scenarios. With `masses`, each row stands for that many scenarios."""
    if masses is not None:
        order = np.argsort(-losses)
        return float(losses[order].take(np.searchsorted(masses[order].cumsum(), size * (1 + 1e-12)), mode="clip"))
    count = min(math.floor(size) + 1, len(losses))
    # np.partition is slow where most losses are tied, as at 0. So sort those that a sample puts in twice the tail,
    # or all of them if the sample misleads.
    sample = np.sort(losses[::_SAMPLE_STEP])
    in_sample = min(2 * count // _SAMPLE_STEP + 10, len(sample))
    top = losses[losses >= sample[-in_sample]]
    return float(np.sort(top if len(top) >= count else losses)[-count])


def tail_mean(losses: Floats, size: float, masses: Floats | None = None) -> float:
    """Return the CVaR, for a tail of `size` scenarios."""
    edge = tail_edge(losses, size, masses)
    beyond = losses > edge
    return edge + float(((losses[beyond] - edge) * (1 if masses is None else masses[beyond])).sum()) / size


def tail_weights(losses: Floats, size: float, masses: Floats | None = None) -> Floats:
    """Return each scenario's weight in the CVaR. They sum to 1, and scenarios tied at the edge share what is left."""
    edge = tail_edge(losses, size, masses)
    beyond = losses > edge if masses is None else (losses > edge) * masses
    tied = np.flatnonzero(losses == edge)
    shares = 1 / len(tied) if masses is None else masses[tied] / masses[tied].sum()
    weights = beyond / size
    weights[tied] = shares * max(size - beyond.sum(), 0) / size
    return weights


def allocation_weights(totals: Floats, size: float, masses: Floats | None = None) -> Floats:
    """Return the weights of `tail_weights`, for sums of parts.

    Totals held at one limit differ by rounding, and still count as tied.
    """
    edge = tail_edge(totals, size, masses)
    return tail_weights(np.where(np.abs(totals - edge) <= 1e-12 * edge, edge, totals), size, masses)


def standard_error(terms: Floats) -> float:
    """Return the standard error of the mean of a term for each scenario, from the spread between the scrambles."""
    if len(terms) < 2:
        return math.inf
    means = [terms[first::SCRAMBLES].mean() for first in range(min(SCRAMBLES, len(terms)))]
    return float(np.std(means, ddof=1)) / math.sqrt(len(means))


def mean_and_cvar_errors(losses: Floats, confidence: float) -> tuple[float, float]:
    """Return the standard errors of the mean and the CVaR.

    The CVaR is the VaR plus a mean too: that of the scaled excesses over it.
    """
    size = tail_size(len(losses), confidence)
    excesses = np.maximum(losses - tail_edge(losses, size), 0) * (len(losses) / size)
    return standard_error(losses), standard_error(excesses)


def _checked(losses: ArrayLike, confidence: float) -> Floats:
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise InputError(f"confidence is {confidence!r}.", "Give a share between 0 and 1, such as 0.99.")
    try:
        values = np.asarray(losses, dtype=float)
    except (TypeError, ValueError):
        raise InputError("The losses are not all numbers.", "Give one number for each scenario.") from None
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise InputError(
            f"The losses have shape {values.shape}.",
            "Give one number for each scenario: for a table of segments, losses.sum(axis=1).",
        )
    if not len(values):
        raise InputError("There are no losses.", "Give at least one scenario.")
    finite = np.isfinite(values)
    if not finite.all():
        place = int(finite.argmin())
        raise InputError(f"The loss at position {place} is {values[place]}.", "Give finite numbers only.")
    return values
