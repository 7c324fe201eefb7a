"""Each segment's operating point: its threshold or band, chosen if it is "optimal", and corrected if it was tuned."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from algoins.contract.risk import Risk
from algoins.core.errors import InputError
from algoins.core.tail import tail_mean, tail_size
from algoins.losses.plan import Plan
from algoins.losses.simulation import simulate
from algoins.planning.points import OperatingPoint, measured_point
from algoins.sampling.streams import drawn_once
from algoins.thresholds.candidates import Decision, decisions_in
from algoins.thresholds.conflicts import conflict_in
from algoins.thresholds.constraints import constraints_of
from algoins.thresholds.correction import optimism_of
from algoins.thresholds.search import CANDIDATES, Answer, Search


@drawn_once()
def choose_points(risk: Risk, count: int = CANDIDATES) -> list[OperatingPoint]:
    """Settle each segment's threshold or band. `count` is about how many candidates are simulated for each."""
    is_optimal = [segment.threshold == "optimal" for segment in risk.segments]
    decisions = decisions_in(risk, is_optimal)
    search = Search(decisions, count) if decisions else None
    stated = decisions_in(risk, [not is_open for is_open in is_optimal])
    tuned = {member for decision in stated if _is_tuned(decision, count) for member in decision.members}
    first = search.as_it_stands() if search and not tuned else None
    if search:
        points = search.points(best_answer(search).picks)
    else:
        points = [measured_point(segment, segment.threshold) for segment in risk.segments]
    if not (search or tuned):
        return points
    # The correction rests on the first candidates alone, so a policy that states the answer has the same one.
    is_tuned = [is_open or position in tuned for position, is_open in enumerate(is_optimal)]
    return corrected(first or Search(decisions_in(risk, is_tuned), count), points)


def corrected(first: Search, points: Sequence[OperatingPoint]) -> list[OperatingPoint]:
    """Give some chosen points the errors that choosing them hides. `first` has only its first candidates."""
    kept_to = [rule for rule in first.disparities if rule.is_met_at(points)]  # That may be why they were chosen.
    optimism = optimism_of(first, [*first.constraints, *kept_to])
    return [replace(point, optimism=optimism.get(position, {})) for position, point in enumerate(points)]


def best_answer(search: Search) -> Answer:
    """Return the best candidates under a contract's constraints, or say why there are none."""
    answer = search.best(search.constraints)
    if answer is None:
        raise conflict_in(search, search.constraints)
    return answer


def ground_up_cvar(plan: Plan, confidence: float) -> float:
    return tail_mean(simulate(plan).ground_up.sum(axis=1), tail_size(plan.scenarios, confidence))


def _is_tuned(decision: Decision, count: int) -> bool:
    """Unless the contract says, a threshold is taken to be tuned where it could hardly have been chosen otherwise."""
    segment = decision.segments[0]
    threshold = segment.threshold
    if segment.tuned is not None or not isinstance(threshold, float):
        return bool(segment.tuned)
    digits = len(Decimal(repr(threshold)).normalize().as_tuple().digits)
    if digits <= 2:
        return False
    marks = np.concatenate([decision.thresholds, *(rows.thresholds for rows in decision.evaluations.values())])
    if digits > 6 and np.isclose(marks, threshold, rtol=10.0 ** (1 - min(digits, 12)), atol=0).any():
        return True
    position = decision.position_of(threshold)
    if not (_is_unbeaten(decision, position) or constraints_of(decision.risk) or decision.risk.discrimination):
        return False
    if any(other.threshold == "optimal" for other in decision.risk.segments):
        decision = Decision(decision.risk.alone(segment), (0,), is_common=True)
    try:
        return bool(best_answer(Search([decision], count)).picks[0, 0] == position)
    except InputError:  # There is no best threshold for it to be.
        return False


def _is_unbeaten(decision: Decision, position: int) -> bool:
    """Tell whether a step up would miss a positive case, and a step down would flag a negative one."""
    misses, passed = decision.running_counts
    is_highest = position + 1 == len(misses) or misses[position + 1] > misses[position]
    return bool(is_highest and (position == 0 or passed[position - 1] < passed[position]))
