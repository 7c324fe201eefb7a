"""The drift that a history shows, in calendar time. docs/methods.md gives the model.

A rate's log-odds are a level that walks, a swing that fades and a week's noise, seen through binomial counts. An
error's level may have a slope too. The three sizes lie on a grid, and one Kalman filter runs at every point of it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from algoins.core.arrays import Floats
from algoins.core.hashing import digest_of
from algoins.core.memory import kept
from algoins.drift.calendar import DAYS_A_YEAR
from algoins.drift.history import History

#: The usual size of drift in the log-odds of an error, and of any other rate.
TYPICAL_ERRORS = 0.35
TYPICAL_PREVALENCE = 0.2
#: The usual spread of the logarithms of those sizes between models.
TYPICAL_SPREAD = 0.8
#: The standard deviations of a new version's jump in the log-odds, and of a year's slope where there is one.
JUMP = 1.0
_SLOPE = 0.5
#: The prior chance of a slope. At one half, whole terms were priced a tenth wider and exceeded no less often.
_SLOPE_CHANCE = 0.1
_FADING_YEARS = 1 / 8
#: The prior's centre for the walk, the swing and the noise, as a multiple of the typical size.
_CENTRES = np.array([0.7, 0.5, 0.4])
_FIRST_VARIANCE = 2.0
#: With this many events and non-events, the likelihood needs no quadrature.
_MANY = 8
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


def swing_variance(years: Floats | float) -> Floats:
    """Return the variance of a unit swing's mean over a stretch of time."""
    ratio = np.asarray(years) / _FADING_YEARS
    return 2 * (ratio + np.expm1(-ratio)) / ratio**2


def swing_kept(before: float, after: float, gap: float = 0.0) -> float:
    """Return the share of one stretch's mean swing that is expected in a later stretch. All three are in years."""
    first = before / _FADING_YEARS
    second = after / _FADING_YEARS
    covariance = np.expm1(-first) * np.expm1(-second) / (first * second) * np.exp(-gap / _FADING_YEARS)
    return float(covariance / swing_variance(before))


def noise_variance(years: Floats | float) -> Floats:
    """Return the variance of a unit noise's mean over a stretch of time."""
    return 1 / np.maximum(np.asarray(years) * DAYS_A_YEAR / 7, 1)


def _grid() -> Floats:
    """The points run from the least drift over a year to the most, so that one random number ranks them."""
    axes = np.geomspace(0.015, 2, 12), np.geomspace(0.015, 1.5, 8), np.geomspace(0.015, 1.5, 8)
    sizes = np.array([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])
    return sizes[:, np.argsort(np.array([1 / 3, swing_variance(1), noise_variance(1)]) @ sizes**2, kind="stable")]


_GRID = _grid()


@dataclass(frozen=True, eq=False)
class DriftFit:
    history: History
    #: The walk, the swing and the noise at each point of the grid, and the point's posterior weight.
    sizes: Floats
    weights: Floats
    #: The last level, swing and slope: their means as 3 × points, and their covariance's root as 3 × 3 × points.
    means: Floats
    roots: Floats
    #: Each stretch's own rate, as far as its counts and those before it show.
    rates: Floats
    digest: str

    @property
    def idle_years(self) -> float:
        """Return the time from its last trials to the history's end."""
        return -float(self.history.edges[_last_seen(self.history) + 1])

    def with_evidence(self, multiple: float) -> "DriftFit":
        """Return the fit with this many times the evidence on its last state."""
        if multiple == 1:
            return self
        return replace(self, roots=self.roots / np.sqrt(multiple), digest=f"{self.digest} {multiple}")


@kept(lambda *inputs: digest_of(inputs))
def fit_drift(history: History, is_error: bool, first_level: float) -> DriftFit:
    """Fit a rate's history. `first_level` is the centre of the prior on the log-odds at its start."""
    sizes = _GRID.repeat(2, axis=1) if is_error else _GRID
    logs = np.log(sizes / (_CENTRES * (TYPICAL_ERRORS if is_error else TYPICAL_PREVALENCE))[:, None])
    precision = np.linalg.inv(TYPICAL_SPREAD**2 * (np.eye(3) + 1) / 2)
    log_weights = -0.5 * (logs * (precision @ logs)).sum(axis=0)
    walk, swing, noise = sizes**2
    slope = _SLOPE**2 * is_error * (np.arange(len(walk)) % 2)

    log_weights += np.log(np.where(slope > 0, _SLOPE_CHANCE, 1 - _SLOPE_CHANCE))
    lengths = np.diff(history.edges).tolist()
    last_seen = _last_seen(history)
    mean = np.zeros((3, len(walk)))
    covariance = np.zeros((3, 3, len(walk)))
    mean[0] = first_level
    covariance[0, 0] = _FIRST_VARIANCE
    covariance[2, 2] = slope
    own_odds = np.empty((len(lengths), len(walk)))
    for place, length in enumerate(lengths):
        carried = 0.0
        if place:
            is_new = is_error and history.is_changed[place]
            years = (lengths[place - 1] + length) / 2
            carried = 0.0 if is_new else swing_kept(lengths[place - 1], length)
            # Past its last trials a slope is a forecast, which a path carries only where it is adverse.
            step = np.array([[1, 0, years * (place <= last_seen)], [0, carried, 0], [0, 0, not is_new]])
            mean = step @ mean
            covariance = (np.kron(step, step) @ covariance.reshape(9, -1)).reshape(3, 3, -1)
            covariance[0, 0] += walk * years + JUMP**2 * is_new
            covariance[2, 2] += slope * is_new
        covariance[1, 1] += swing * (swing_variance(length) - carried**2 * swing_variance(lengths[place - 1]))

        own_odds[place] = expected = mean[0] + mean[1]
        if history.trials[place]:
            shared = covariance[0] + covariance[1]
            spread = shared[0] + shared[1] + noise * noise_variance(length)
            own_odds[place], narrowed, likelihood = (_observe_scale if history.is_scale else observe)(
                expected, spread, history.events[place], history.trials[place]
            )
            gain = shared / spread
            mean = mean + gain * (own_odds[place] - expected)
            covariance -= gain * (gain * (spread - narrowed))[:, None]
            log_weights += likelihood
    weights = special.softmax(log_weights)
    roots: Floats = np.linalg.cholesky(covariance.T + 1e-12 * np.eye(3)).transpose(1, 2, 0).astype(float)
    rates = special.expit(own_odds) @ weights
    return DriftFit(history, sizes, weights, mean, roots, rates, digest_of((history, is_error, first_level)))


def _last_seen(history: History) -> int:
    return int(np.flatnonzero(history.trials).max(initial=0))


def _observe_scale(mean: Floats, variance: Floats, seen: float, precision: float) -> tuple[Floats, Floats, Floats]:
    total = variance + 1 / precision
    likelihood = -0.5 * ((seen - mean) ** 2 / total + np.log(total))
    return mean + variance / total * (seen - mean), variance / total / precision, likelihood


def observe(mean: Floats, variance: Floats, events: float, trials: float) -> tuple[Floats, Floats, Floats]:
    """Return the mean and variance of normal log-odds after binomial counts, and the counts' log likelihood.

    The binomial likelihood itself is used. A normal one on the counts' log-odds doubles the mean at one error a period.
    """
    seen = np.log((events + 0.5) / (trials - events + 0.5))
    information = events * (trials - events) / (trials + 1)
    mode = (mean + variance * information * seen) / (1 + variance * information)
    for _ in range(60):
        rate = 1 / (1 + np.exp(-mode))
        curvature = 1 / variance + trials * rate * (1 - rate)
        step = (events - trials * rate - (mode - mean) / variance) / curvature
        mode = mode + np.clip(step, -1, 1)
        if np.abs(step).max() < 1e-3:
            break

    def log_density(odds: Floats) -> Floats:
        prior = (odds - mean) ** 2 / (2 * variance) + 0.5 * np.log(variance * curvature)
        return events * odds - trials * np.log1p(np.exp(odds)) - prior

    if min(events, trials - events) >= _MANY:  # Laplace's method, with the skew's effect on the mean
        return mode - trials * rate * (1 - rate) * (0.5 - rate) / curvature**2, 1 / curvature, log_density(mode)
    nodes = mode + _NODES[:, None] / np.sqrt(curvature)
    logs = log_density(nodes) + (_NODES**2 / 2 + np.log(_NODE_WEIGHTS / _NODE_WEIGHTS.sum()))[:, None]
    masses = np.exp(logs - (top := logs.max(axis=0)))
    total = masses.sum(axis=0)
    new_mean = (masses * nodes).sum(axis=0) / total
    return new_mean, (masses * (nodes - new_mean) ** 2).sum(axis=0) / total, top + np.log(total)
