"""What a worker does with one contract of a book. Nothing here keeps a contract's scenarios."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from threadpoolctl import threadpool_limits

from algoins.arrays import Floats, Indices
from algoins.contract.loading import Contract
from algoins.contract.segments import fingerprint
from algoins.errors import InputError, SolverError
from algoins.losses.cover import segment_covers
from algoins.losses.luck import Luck
from algoins.losses.points import OperatingPoint, measured_point
from algoins.losses.simulation import Simulation, run
from algoins.optimization.solve import solve
from algoins.pricing.interpretability import cost_factor, credit_of
from algoins.pricing.operating import choose_points
from algoins.pricing.quoting import premium_problem
from algoins.risk import RiskFigures


@dataclass(frozen=True)
class Outline:
    """What the book must know of a contract before any is simulated."""

    name: str
    content: str
    #: The family that it names, or else the key of its evidence.
    family: str
    names_family: bool
    has_drift: bool
    seed: int
    currency: str
    scenarios: int
    confidence: float
    files: list[str]


@dataclass(frozen=True, eq=False)
class StandAlone:
    figures: RiskFigures
    technical_premium: float
    warnings: list[str]
    points: list[OperatingPoint]
    cost_factor: float


@dataclass(frozen=True, eq=False)
class Job:
    #: A contract, or how to get it.
    source: Contract | Callable[[], Contract]
    content: str = ""
    luck: Luck | None = None
    stand_alone: StandAlone | None = None
    tail: tuple[Indices, Floats] | None = field(default=None, repr=False)

    def contract(self) -> Contract:
        contract = self.source if isinstance(self.source, Contract) else self.source()
        if self.content and contract.inputs_sha256() != self.content:
            raise InputError(f"{contract.source}: it changed while the book was being priced. Run again.")
        return contract


def attempt(work: Callable[[Job], Any], job: Job) -> Any:
    """The work's result, or the error that is this contract's alone."""
    try:
        with threadpool_limits(1):  # threads sum in another order, and the last digit would follow their number
            return work(job)
    except (InputError, SolverError) as error:
        return error


def outline(job: Job) -> Outline:
    contract = job.contract()
    for segment in contract.loaded_segments:
        if segment.validation is None:
            measured_point(segment, None)  # says what is missing
    validations = (
        [contract.validation] if contract.validation else [segment.validation for segment in contract.loaded_segments]
    )
    evidence = " ".join(sorted(fingerprint(validation) for validation in validations if validation))
    model, pricing = contract.model, contract.pricing
    family = model.family or evidence
    return Outline(
        contract.name,
        contract.inputs_sha256(),
        family,
        bool(model.family),
        model.drift > 0,
        pricing.seed,
        contract.currency,
        pricing.scenarios,
        pricing.confidence,
        list(map(str, contract.files)),
    )


def stand_alone(job: Job) -> tuple[StandAlone, Floats]:
    """The contract's own figures, and its insured loss in each of the book's scenarios."""
    contract = job.contract()
    points = choose_points(contract)
    factor = cost_factor(credit_of(contract, points))
    simulation = _simulation(contract, job, points, factor)
    problem = premium_problem(contract, simulation)
    solution = solve(problem, simulation.segments, contract.source)
    warnings = [warning.code for warning in solution.warnings]
    if simulation.extremes.insured_tail_index <= 2:
        warnings.append("heavy_tail")
    losses = simulation.insured.sum(axis=1)
    figures = RiskFigures.of(losses, contract.pricing.confidence)
    return StandAlone(figures, solution.total, warnings, points, factor), losses


def contribution(job: Job) -> float:
    """The same scenarios again, averaged over the book's tail."""
    assert job.stand_alone is not None and job.tail is not None
    rows, weights = job.tail
    simulation = _simulation(job.contract(), job, job.stand_alone.points, job.stand_alone.cost_factor)
    return float(weights @ simulation.insured[rows].sum(axis=1))


def _simulation(contract: Contract, job: Job, points: list[OperatingPoint], factor: float) -> Simulation:
    return run(contract, segment_covers(contract, points, factor), job.luck)
