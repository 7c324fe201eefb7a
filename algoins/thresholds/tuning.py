"""The threshold or the review band with the least ground-up CVaR or other objective, and the errors that choosing it
hides.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from algoins.contract.risk import Risk
from algoins.core.errors import InputError
from algoins.core.progress import track
from algoins.core.tail import RiskFigures, mean_and_cvar_errors, tail_mean, tail_size
from algoins.evaluation.tree import Band, Cut, Split
from algoins.losses.plan import Plan
from algoins.losses.simulation import simulate
from algoins.planning.make_plan import make_plan
from algoins.planning.points import OperatingPoint, measured_point
from algoins.sampling.streams import BLOCK, drawn_once
from algoins.thresholds.bands import Bands
from algoins.thresholds.candidates import Candidates

SIMULATIONS = 36
#: A search has the scenarios that put this many in the tail, unless the contract has fewer.
TAIL_SCENARIOS = 160
#: A threshold is simulated while its corrected approximation is within this factor of the best so far.
_PROMISING = 1.02
#: One whose approximation is further than this factor from the least is no rival.
_PLAUSIBLE = 1.5
#: It is rough where its error differs between cuts by this factor.
_ROUGH = 1.25
#: However rough the simulation, a tie reaches no further than this share above the least.
_WIDEST_TIE = 0.02


def choose_points(risk: Risk, simulations: int = SIMULATIONS) -> list[OperatingPoint]:
    """Settle each segment's threshold.

    `simulations` is the most that the search for one "optimal" threshold may run.
    """
    candidates = model_candidates(risk, simulations)
    if not candidates.evaluations:
        return candidates.points(risk.threshold)  # type: ignore[arg-type]
    review = candidates.rules.review
    if review:
        candidates = Bands(risk, candidates.held, capacity=review.capacity, cost=review.cost)
    cut = risk.threshold
    if cut == "optimal" or cut is None:
        cut = best_of(search(candidates, simulations))
    elif not _is_tuned(candidates, cut, simulations):
        return candidates.points(cut)
    optimism = _optimism(candidates)
    return [
        held or replace(point, optimism=optimism[segment.evidence.fingerprint])
        for segment, held, point in zip(risk.segments, candidates.held, candidates.points(cut), strict=True)
    ]


def _is_tuned(candidates: Candidates, cut: Cut, simulations: int) -> bool:
    """Unless the contract says, a threshold is taken to be tuned where it could hardly have been chosen otherwise."""
    if candidates.rules.tuned is not None or isinstance(cut, Band):
        return bool(candidates.rules.tuned)
    digits = len(Decimal(repr(cut)).normalize().as_tuple().digits)
    if digits <= 2:
        return False
    evaluations = candidates.evaluations.values()
    marks = np.concatenate([candidates.thresholds, *(evaluation.thresholds for evaluation in evaluations)])
    if digits > 6 and np.isclose(marks, cut, rtol=10.0 ** (1 - min(digits, 12)), atol=0).any():
        return True
    try:
        contenders = candidates.contenders
    except InputError:  # there is no best threshold for it to be
        return False

    def has_its_counts(other: float) -> bool:
        return all(evaluation.row_of(other) == evaluation.row_of(cut) for evaluation in evaluations)

    near = np.searchsorted(contenders, cut)
    guesses = candidates.approximate(np.append(contenders, cut))[1]
    if (
        not any(map(has_its_counts, contenders[max(near - 1, 0) : near + 1]))
        or guesses[-1] > _PLAUSIBLE * guesses.min()
    ):
        return False
    return has_its_counts(best_of(search(candidates, simulations)))


def model_candidates(risk: Risk, simulations: int = SIMULATIONS) -> Candidates:
    """Return the choice of the model's threshold, once the segments that have their own are settled."""
    held: list[OperatingPoint | None] = []
    for segment in risk.segments:
        if segment.follows_model:
            held.append(None)
        elif segment.scores:
            held += choose_points(risk.alone(segment), simulations)
        else:
            held.append(measured_point(segment, segment.threshold))
    return Candidates(risk, held)


def ground_up_cvar(plan: Plan, confidence: float) -> float:
    return tail_mean(simulate(plan).ground_up.sum(axis=1), tail_size(plan.scenarios, confidence))


@dataclass(frozen=True)
class Trial:
    """One simulated threshold or band. Both figures include the cost of any reviews."""

    mean: float
    #: What is to be least, and its standard error at the contract's own number of scenarios.
    objective: float
    error: float


def tie_ceiling(trials: Mapping[Any, Trial]) -> float:
    """Return the highest objective that the simulation cannot tell from the least."""
    least = min(trials.values(), key=lambda trial: trial.objective)
    return least.objective + min(2 * least.error, _WIDEST_TIE * least.objective)


def best_of(trials: Mapping[Any, Trial]) -> Any:
    """Among the cuts that tie for the least objective, choose the one with the least mean."""
    ceiling = tie_ceiling(trials)
    return min((cut for cut in trials if trials[cut].objective <= ceiling), key=lambda cut: trials[cut].mean)


def _trial(candidates: Candidates, cut: Cut, scenarios: int, fee: float) -> Trial:
    risk = candidates.risk
    weight = candidates.rules.tail_weight
    plan = make_plan(risk, candidates.points(cut), posterior=candidates.posterior)
    losses = simulate(replace(plan, scenarios=scenarios)).ground_up.sum(axis=1)
    figures = RiskFigures.of(losses, risk.confidence)
    errors = mean_and_cvar_errors(losses, risk.confidence)
    objective = figures.mean + weight * (figures.cvar - figures.mean)
    return Trial(figures.mean + fee, objective + fee, weight * errors[1] if weight else 0.0)


@drawn_once()
def search(candidates: Candidates, simulations: int = SIMULATIONS) -> dict[Any, Trial]:
    """Simulate the most promising thresholds or bands, on as few scenarios as ranking them needs.

    The approximation errs smoothly along the thresholds. So each simulation corrects it nearby, and the
    next goes to the threshold that then looks best.
    """
    risk = candidates.risk
    cuts = candidates.contenders
    fees = candidates.fees(candidates.contenders)
    means, guesses = (np.maximum(each, 1e-300) for each in candidates.approximate(cuts))
    plausible = np.flatnonzero(guesses + fees <= _PLAUSIBLE * (guesses + fees).min())
    spread = plausible[np.linspace(0, len(plausible) - 1, simulations // 4).round().astype(int)]
    queue = list(dict.fromkeys([int((guesses + fees).argmin()), int((means + fees).argmin()), *spread.tolist()]))
    scenarios = min(risk.scenarios, BLOCK * math.ceil(TAIL_SCENARIOS / (1 - risk.confidence) / BLOCK))
    # Ties are those of the contract's own simulation, whose error one run shows.
    error = (
        _trial(candidates, candidates.cut(cuts[queue[0]]), risk.scenarios, 0).error
        if scenarios < risk.scenarios
        else None
    )

    trials: dict[int, Trial] = {}
    for step in track(range(simulations), "Choosing the threshold"):
        if not queue:
            known = np.array(sorted(trials))
            ratios = (np.array([trials[position].objective for position in known]) - fees[known]) / guesses[known]
            corrected = guesses * np.interp(np.arange(len(guesses)), known, ratios) + fees
            corrected[known] = np.inf
            best = min(trials, key=lambda position: trials[position].objective)
            if corrected.min() > _PROMISING * trials[best].objective:
                # An approximation that has proved rough may hide a better cut in a wide gap beside the best.
                place = int(np.searchsorted(known, best)) + 1
                edges = np.r_[-1, known, len(cuts)]
                left = max(
                    range(max(place - 2, 0), min(place + 2, len(known) + 1)), key=lambda at: edges[at + 1] - edges[at]
                )
                if ratios.max() < _ROUGH * ratios.min() or edges[left + 1] - edges[left] < 2:
                    break
                corrected[(edges[left] + edges[left + 1]) // 2] = 0
            # Every third try goes to the least mean among those that seem to tie.
            ties = np.flatnonzero((corrected <= tie_ceiling(trials)) & (step % 3 == 2))
            queue.append(int(ties[(means + fees)[ties].argmin()] if len(ties) else corrected.argmin()))
        position = queue.pop()
        trial = _trial(candidates, candidates.cut(cuts[position]), scenarios, fees[position].item())
        trials[position] = trial if error is None else replace(trial, error=error)
    return {candidates.cut(cuts[position]): trials[position] for position in sorted(trials)}


def _optimism(candidates: Candidates) -> dict[str, dict[Split, float]]:
    """Tune on each half of the sample, and see how many more errors the whole has there.

    That measures the optimism at half the size without bias, and the errors that tuning hides grow as the cube
    root of the size. The bootstrap, whose resamples share the sample's own noise, finds only about three quarters.
    """
    cuts = candidates.retuned()
    seen = candidates.errors(cuts)
    resampled = candidates.resampled(cuts)
    cvars = candidates.approximate(cuts, resampled)[1] + candidates.fees(cuts)
    allowed = candidates.meet_floors(resampled)
    draws = np.flatnonzero(allowed.any(axis=1))
    best = np.where(allowed, cvars, np.inf).argmin(axis=1)[draws]

    def hidden(key: str, split: Split) -> float:
        extra = float(np.sum(seen[key][split][best] - resampled[key][split][draws, best]))
        return 2 ** (1 / 3) * max(0.0, extra / max(len(draws), 1))

    return {key: {split: hidden(key, split) for split in seen[key]} for key in seen}
