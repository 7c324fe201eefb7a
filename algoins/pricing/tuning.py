"""The threshold or the review band with the least ground-up CVaR, and the errors that choosing it hides."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from algoins.contract.risk import Risk
from algoins.errors import InputError
from algoins.evaluation.curve import Evaluation
from algoins.evaluation.tree import Band, Cut, Split
from algoins.losses.plan import Plan
from algoins.losses.simulation import simulate
from algoins.losses.streams import drawn_once
from algoins.pricing.bands import Bands
from algoins.pricing.candidates import Candidates
from algoins.pricing.planning import make_plan
from algoins.pricing.points import OperatingPoint, measured_point
from algoins.progress import track
from algoins.tail import tail_mean, tail_size

SIMULATIONS = 36
#: A search has the scenarios that put this many in the tail, unless the contract has fewer.
TAIL_SCENARIOS = 160
#: A threshold is simulated while its corrected approximation is within this factor of the best so far.
_PROMISING = 1.02
#: One whose approximation is further than this factor from the least is no rival.
_PLAUSIBLE = 1.5


def choose_points(risk: Risk, simulations: int = SIMULATIONS) -> list[OperatingPoint]:
    """`simulations` is the most that the search for one "optimal" threshold may run."""
    candidates = model_candidates(risk, simulations)
    if not candidates.evaluations:
        return candidates.points(risk.threshold)  # type: ignore[arg-type]
    if review := candidates.rules.review:
        candidates = Bands(risk, candidates.held, capacity=review.capacity, cost=review.cost)
    if (cut := risk.threshold) == "optimal" or cut is None:
        cvars = search(candidates, simulations)
        cut = min(cvars, key=cvars.__getitem__)
    elif not _is_tuned(candidates, cut, simulations):
        return candidates.points(cut)
    optimism = _optimism(candidates)
    return [
        held or replace(point, optimism=optimism[segment.source.fingerprint])
        for segment, held, point in zip(risk.segments, candidates.held, candidates.points(cut), strict=True)
    ]


def _is_tuned(candidates: Candidates, cut: Cut, simulations: int) -> bool:
    """Unless the contract says, a threshold is taken to be tuned where it could hardly have been chosen otherwise."""
    if candidates.rules.tuned is not None or isinstance(cut, Band):
        return bool(candidates.rules.tuned)
    if (digits := len(Decimal(repr(cut)).normalize().as_tuple().digits)) <= 2:
        return False
    evaluations = candidates.evaluations.values()
    marks = np.concatenate([candidates.thresholds, *(each.thresholds for each in evaluations)])
    if digits > 6 and np.isclose(marks, cut, rtol=10.0 ** (1 - min(digits, 12)), atol=0).any():
        return True
    try:
        contenders = candidates.contenders
    except InputError:  # there is no best threshold for it to be
        return False

    def has_its_counts(other: float) -> bool:
        return all(each.row_of(other) == each.row_of(cut) for each in evaluations)

    near = np.searchsorted(contenders, cut)
    guesses = candidates.approximate(np.append(contenders, cut))[1]
    if (
        not any(map(has_its_counts, contenders[max(near - 1, 0) : near + 1]))
        or guesses[-1] > _PLAUSIBLE * guesses.min()
    ):
        return False
    cvars = search(candidates, simulations)
    return has_its_counts(min(cvars, key=cvars.__getitem__))


def model_candidates(risk: Risk, simulations: int = SIMULATIONS) -> Candidates:
    """The choice of the model's threshold, once the segments that have their own are settled."""
    held: list[OperatingPoint | None] = []
    for segment in risk.segments:
        if segment.follows_model:
            held.append(None)
        elif isinstance(segment.evidence, Evaluation):
            held += choose_points(risk.alone(segment), simulations)
        else:
            held.append(measured_point(segment, segment.threshold))
    return Candidates(risk, held)


def ground_up_cvar(plan: Plan, confidence: float) -> float:
    return tail_mean(simulate(plan).ground_up.sum(axis=1), tail_size(plan.scenarios, confidence))


@drawn_once()
def search(candidates: Candidates, simulations: int = SIMULATIONS) -> dict[Any, float]:
    """The simulated CVaR, with the cost of any reviews, at the most promising thresholds or bands.

    The approximation errs smoothly along the thresholds. So each simulation corrects it nearby, and the
    next goes to the threshold that then looks best.
    """
    risk, cuts = candidates.risk, candidates.contenders
    (means, guesses), fees = candidates.approximate(cuts), candidates.fees(cuts)
    guesses = np.maximum(guesses, 1e-300)
    plausible = np.flatnonzero(guesses + fees <= _PLAUSIBLE * (guesses + fees).min())
    spread = plausible[np.linspace(0, len(plausible) - 1, simulations // 4).round().astype(int)]
    queue = list(dict.fromkeys([int((guesses + fees).argmin()), int((means + fees).argmin()), *spread.tolist()]))

    cvars: dict[int, float] = {}
    for _ in track(range(simulations), "Choosing the threshold"):
        if not queue:
            known = np.array(sorted(cvars))
            ratios = (np.array([cvars[position] for position in known]) - fees[known]) / guesses[known]
            corrected = guesses * np.interp(np.arange(len(guesses)), known, ratios) + fees
            corrected[known] = np.inf
            if corrected.min() > _PROMISING * min(cvars.values()):
                break
            queue.append(int(corrected.argmin()))
        position = queue.pop()
        plan = make_plan(risk, candidates.points(candidates.cut(cuts[position])), posterior=candidates.posterior)
        cvars[position] = ground_up_cvar(plan, risk.confidence) + fees[position].item()
    return {candidates.cut(cuts[position]): cvars[position] for position in sorted(cvars)}


def _optimism(candidates: Candidates) -> dict[str, dict[Split, float]]:
    """Tune on each half of the sample, and see how many more errors the whole has there.

    That measures the optimism at half the size without bias, and the errors that tuning hides grow as the cube
    root of the size. The bootstrap, whose resamples share the sample's own noise, finds only about three quarters.
    """
    cuts = candidates.retuned()
    seen, resampled = candidates.errors(cuts), candidates.resampled(cuts)
    cvars, allowed = (
        candidates.approximate(cuts, resampled)[1] + candidates.fees(cuts),
        candidates.meet_floors(resampled),
    )
    draws = np.flatnonzero(allowed.any(axis=1))
    best = np.where(allowed, cvars, np.inf).argmin(axis=1)[draws]

    def hidden(key: str, split: Split) -> float:
        extra = float(np.sum(seen[key][split][best] - resampled[key][split][draws, best]))
        return 2 ** (1 / 3) * max(0.0, extra / max(len(draws), 1))

    return {key: {split: hidden(key, split) for split in seen[key]} for key in seen}
