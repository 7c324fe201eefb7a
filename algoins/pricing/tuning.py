"""The threshold with the least ground-up CVaR, and the errors that choosing it hides."""

from dataclasses import replace

import numpy as np

from algoins.arrays import Floats
from algoins.contract.basics import Kind
from algoins.losses.cover import segment_covers
from algoins.losses.points import OperatingPoint, evidence_key_of
from algoins.losses.simulation import run
from algoins.pricing.candidates import Candidates
from algoins.progress import track
from algoins.risk import tail_mean, tail_size

SIMULATIONS = 36
#: A threshold is simulated while its corrected approximation is within this factor of the best so far.
_PROMISING = 1.02
_MOST_RETUNED = 600


def search(candidates: Candidates, simulations: int = SIMULATIONS) -> dict[float, float]:
    """The simulated CVaR at the most promising thresholds.

    The approximation errs smoothly along the thresholds. So each simulation corrects it nearby, and the
    next goes to the threshold that then looks best.
    """
    contract, thresholds = candidates.contract, candidates.thresholds[candidates.contenders]
    means, guesses = candidates.approximate(thresholds)
    guesses = np.maximum(guesses, 1e-300)
    plausible = np.flatnonzero(guesses <= 1.5 * guesses.min())
    spread = plausible[np.linspace(0, len(plausible) - 1, simulations // 4).round().astype(int)]
    queue = list(dict.fromkeys([int(guesses.argmin()), int(means.argmin()), *spread.tolist()]))
    size = tail_size(contract.pricing.scenarios, contract.pricing.confidence)

    cvars: dict[int, float] = {}
    for _ in track(range(simulations), "Choosing the threshold", simulations):
        if not queue:
            known = np.array(sorted(cvars))
            ratios = np.array([cvars[position] for position in known]) / guesses[known]
            corrected = guesses * np.interp(np.arange(len(guesses)), known, ratios)
            corrected[known] = np.inf
            if corrected.min() > _PROMISING * min(cvars.values()):
                break
            queue.append(int(corrected.argmin()))
        position = queue.pop()
        losses = run(contract, segment_covers(contract, candidates.points(float(thresholds[position])))).ground_up
        cvars[position] = tail_mean(losses.sum(axis=1), size)
    return {float(thresholds[position]): cvars[position] for position in sorted(cvars)}


def tuned_points(candidates: Candidates, simulations: int = SIMULATIONS) -> list[OperatingPoint]:
    cvars = search(candidates, simulations)
    optimism = _optimism(candidates)
    points = candidates.points(min(cvars, key=cvars.__getitem__))
    return [
        held or replace(point, optimism=optimism[evidence_key_of(segment)])
        for segment, held, point in zip(candidates.contract.loaded_segments, candidates.held, points, strict=True)
    ]


def _optimism(candidates: Candidates) -> dict[str, tuple[float, float]]:
    """Tune on each half of the sample, and see how many more errors the whole has there.

    That measures the optimism at half the size without bias, and the errors that tuning hides grow as the cube
    root of the size. The bootstrap, whose resamples share the sample's own luck, finds only about three quarters.
    """
    thresholds = _retuned_thresholds(candidates)
    seen, resampled = candidates.errors(thresholds), candidates.resampled(thresholds)
    cvars, allowed = candidates.approximate(thresholds, resampled)[1], candidates.meet_floors(resampled)
    draws = np.flatnonzero(allowed.any(axis=1))
    best = np.where(allowed, cvars, np.inf).argmin(axis=1)[draws]

    def hidden(key: str, kind: Kind) -> float:
        extra = float(np.sum(seen[key][kind][best] - resampled[key][kind][draws, best]))
        return 2 ** (1 / 3) * max(0.0, extra / max(len(draws), 1))

    return {key: (hidden(key, "false_positive"), hidden(key, "false_negative")) for key in seen}


def _retuned_thresholds(candidates: Candidates) -> Floats:
    """Those that a resample could favour: just below a positive's score, and not far from the best."""
    errors = candidates.errors(candidates.thresholds)
    rows = np.flatnonzero(np.diff(candidates.error_rate(errors, "false_negative"), append=np.inf) > 0)
    if len(rows) > _MOST_RETUNED:
        near = candidates.errors(candidates.thresholds[rows])
        cvars = np.where(
            candidates.meet_floors(near), candidates.approximate(candidates.thresholds[rows], near)[1], np.inf
        )
        # Densely around the best, and ever more thinly away from it.
        steps = np.geomspace(1, len(rows), _MOST_RETUNED // 2).round().astype(int)
        rows = rows[np.unique(np.clip(cvars.argmin() + np.r_[-steps, 0, steps], 0, len(rows) - 1))]
    return candidates.thresholds[rows]
