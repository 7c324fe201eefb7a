"""The thresholds at which a contract is priced."""

from algoins.contract.loading import Contract
from algoins.evaluation.curve import Evaluation
from algoins.losses.points import OperatingPoint, measured_point
from algoins.pricing.candidates import Candidates
from algoins.pricing.tuning import SIMULATIONS, tuned_points


def choose_points(contract: Contract, simulations: int = SIMULATIONS) -> list[OperatingPoint]:
    """`simulations` is the most that the search for one "optimal" threshold may run."""
    candidates = model_candidates(contract, simulations)
    if contract.model.threshold == "optimal" and candidates.evaluations:
        return tuned_points(candidates, simulations)
    return candidates.points(contract.model.threshold)  # type: ignore[arg-type]


def model_candidates(contract: Contract, simulations: int = SIMULATIONS) -> Candidates:
    """The choice of the model's threshold, once the segments that have their own are settled."""
    held: list[OperatingPoint | None] = []
    for position, segment in enumerate(contract.loaded_segments):
        if isinstance(segment.validation, Evaluation) and not segment.own_threshold:
            held.append(None)
        elif segment.threshold == "optimal" and segment.validation is not None:
            held += choose_points(contract.alone(position), simulations)
        else:
            held.append(measured_point(segment, segment.given_threshold))
    return Candidates(contract, held)
