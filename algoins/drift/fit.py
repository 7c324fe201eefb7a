"""The drift that a history shows, in calendar time. docs/methods.md gives the model.

A series' log-odds are a level that walks, a swing that fades, a season and a month's noise, seen through binomial
counts. An error's level may have a slope too. One Kalman filter runs at each of some points of the prior on the four
sizes, of which a quarter have a slope, and its likelihood weighs them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from algoins.core.arrays import Floats
from algoins.core.hashing import digest_of
from algoins.core.memory import kept
from algoins.drift.history import History
from algoins.drift.seasons import Spikes, waves_between
from algoins.sampling import sobol

#: The standard deviation of a new version's jump in the log-odds.
JUMP = 1.0
#: The state: the level, the swing, and the weights of the cosine and the sine of one and of two cycles a year.
STATES = ("level", "swing", "cosine 1", "sine 1", "cosine 2", "sine 2")
_FADING_YEARS = 0.25
#: The prior on the sizes of the walk, the swing, the noise and the season is lognormal about these.
_CENTRES = np.array([0.2, 0.2, 0.2, 0.15])
_SPREAD = 1.0
_CORRELATION = 0.25
_LARGEST = 1.5
_POINTS = 1024
#: A point with less of the posterior than this is dropped.
_NEGLIGIBLE = 1e-5
_FIRST_VARIANCE = 2.0
#: The prior chance that an error's level has a slope, and the standard deviation of a year's.
_SLOPE_CHANCE = 0.1
_SLOPE = 0.5
#: With this many events and non-events, the likelihood needs no quadrature. It is no whole number, or a count that has
#: been rounded could fall on either side of it.
_MANY = 7.9
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


def swing_variance(years: Floats | float) -> Floats:
    """Return the variance of the mean over r fading times of a swing with the covariance exp(−d): 2(r − 1 + e⁻ʳ)/r²."""
    ratio = np.asarray(years) / _FADING_YEARS
    return 2 * (ratio + np.expm1(-ratio)) / ratio**2


def swing_kept(before: float, after: float, gap: float = 0.0) -> float:
    """Return the share of one stretch's mean swing that is expected in a later stretch. All three are in years."""
    first = before / _FADING_YEARS
    second = after / _FADING_YEARS
    covariance = np.expm1(-first) * np.expm1(-second) / (first * second) * np.exp(-gap / _FADING_YEARS)
    return float(covariance / swing_variance(before))


def noise_variance(years: Floats | float) -> Floats:
    """Return the variance of the noise's mean over a stretch: 1 for a month, and for no stretch more than a week's."""
    return 1 / (12 * np.maximum(years, 1 / 52))


def _prior_sizes() -> Floats:
    """Return Sobol points of the prior, from the least drift in a year to the most, so that one number ranks them."""
    # The first block of points has one in the corner, where all sizes are tiny. A steady history would cling to it.
    normals = np.array([sobol.normal(sobol.points(axis, _POINTS, _POINTS)) for axis in range(len(_CENTRES))])
    correlations = _CORRELATION + (1 - _CORRELATION) * np.eye(len(_CENTRES))
    sizes = _CENTRES[:, None] * np.exp(_SPREAD * np.linalg.cholesky(correlations) @ normals)
    sizes = np.minimum(sizes, _LARGEST)
    in_a_year = np.array([1 / 3, swing_variance(1), noise_variance(1), 0]) @ sizes**2
    return sizes[:, np.argsort(in_a_year, kind="stable")]


@dataclass(frozen=True, eq=False)
class DriftFit:
    """The posterior of a series at its history's end, as a mixture of normal distributions."""

    history: History
    #: The walk, the swing, the noise and the season at each point of the prior, and the point's posterior weight.
    sizes: Floats
    weights: Floats
    #: The last state's means, as states × points, and the Cholesky factors of its covariances.
    means: Floats
    roots: Floats
    #: The mean slope at each point, and the time from which it has not been added to the level.
    slopes: Floats
    last_seen: float
    #: Each stretch's own rate, as far as its counts and those before it show.
    rates: Floats
    spikes: Spikes
    digest: str

    def with_evidence(self, multiple: float) -> "DriftFit":
        """Return the fit with this many times the evidence on its last state."""
        if multiple == 1:
            return self
        return replace(self, roots=self.roots / np.sqrt(multiple), digest=f"{self.digest} {multiple}")


@kept(lambda *inputs: digest_of(inputs))
def fit_drift(history: History, is_error: bool, first_level: float) -> DriftFit:
    """Fit a history. `first_level` is the centre of the prior on its first log-odds. Only errors jump at a version."""
    sizes = _prior_sizes()
    has_slope = is_error & (np.arange(_POINTS) % 4 == 1)
    sizes[3, has_slope] = 0  # With a season beside it, a slope would mimic one step up, and carry that on.
    walk, swing, noise, season = sizes**2
    log_weights = np.log(np.where(has_slope, _SLOPE_CHANCE, (1 - _SLOPE_CHANCE) / 3))
    slope = _SLOPE**2 * has_slope
    # The filter's last state is the slope.
    mean = np.zeros((len(STATES) + 1, len(walk)))
    mean[0] = first_level
    first_variances = np.array([np.full(len(walk), _FIRST_VARIANCE), 0 * swing, *[season / 2] * 4, slope])
    covariance = np.eye(len(mean))[..., None] * first_variances

    spikes = Spikes.of(history)
    lengths = np.diff(history.edges).tolist()
    last_seen = history.last_seen
    log_odds = np.empty((len(lengths), len(walk)))
    for place, length in enumerate(lengths):
        # Predict: the level walks from the middle of one stretch to that of the next, and the swing fades.
        carried = 0.0
        if place:
            years = (lengths[place - 1] + length) / 2
            carried = swing_kept(lengths[place - 1], length)
            covariance[0, 0] += walk * years
            # After the last trials, a slope or a new version is a forecast, which is the path's to make.
            if place <= last_seen:
                mean[0] += years * mean[-1]
                covariance[0] += years * covariance[-1]
                covariance[:, 0] += years * covariance[:, -1]
            if place <= last_seen and is_error and history.is_changed[place]:
                carried = 0.0
                covariance[0, 0] += JUMP**2
                mean[-1] = covariance[-1] = covariance[:, -1] = 0
                covariance[-1, -1] = slope
        mean[1] *= carried
        covariance[1] *= carried
        covariance[:, 1] *= carried
        covariance[1, 1] += swing * (swing_variance(length) - carried**2 * swing_variance(lengths[place - 1]))
        design = np.array([1, 1, *waves_between(*history.edges[place : place + 2]), 0])
        expected = design @ mean + spikes.between(*history.edges[place : place + 2])
        log_odds[place] = expected
        if not history.trials[place]:
            continue

        # Update: the counts move this stretch's log-odds, and the state follows by its regression on those.
        shared = design @ covariance
        variance = design @ shared + noise * noise_variance(length)
        log_odds[place], narrowed, likelihood = observe(
            expected, variance, history.events[place], history.trials[place]
        )
        gain = shared / variance
        mean += gain * (log_odds[place] - expected)
        covariance -= gain * (gain * (variance - narrowed))[:, None]
        log_weights += likelihood

    weights = special.softmax(log_weights)
    counts = weights > _NEGLIGIBLE
    roots = np.linalg.cholesky(covariance[:-1, :-1, counts].T + 1e-12 * np.eye(len(STATES)))
    return DriftFit(
        history=history,
        sizes=sizes[:, counts],
        weights=weights[counts] / weights[counts].sum(),
        means=mean[:-1, counts],
        roots=np.ascontiguousarray(roots.transpose(1, 2, 0), dtype=float),
        slopes=mean[-1, counts],
        last_seen=float(history.edges[last_seen : last_seen + 2].mean()),
        rates=special.expit(log_odds) @ weights,
        spikes=spikes,
        digest=digest_of((history, is_error, first_level)),
    )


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
