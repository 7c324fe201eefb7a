"""What a worker does with one contract of a book, and where. Nothing here keeps a contract's scenarios."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from threadpoolctl import threadpool_limits

from algoins.arrays import Floats, Indices
from algoins.contract.loading import Contract
from algoins.errors import InputError, SolverError
from algoins.losses.plan import Membership
from algoins.losses.simulation import Simulation
from algoins.pricing.cautions import about_quote
from algoins.pricing.interpretability import cost_factor
from algoins.pricing.points import Points
from algoins.pricing.pricer import Pricer
from algoins.results import Caution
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
    gross_premium: float
    warnings: list[Caution]
    points: Points
    cost_factor: float


@dataclass(frozen=True, eq=False)
class Job:
    #: A contract, or how to get it.
    source: Contract | Callable[[], Contract]
    content: str = ""
    membership: Membership | None = None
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
    sources = [segment.source for segment in contract.risk.segments]
    sources = [contract.risk.evidence] if contract.risk.evidence else sources
    evidence = " ".join(sorted(source.fingerprint for source in sources))
    family, pricing = contract.model.family, contract.pricing
    return Outline(
        contract.name,
        contract.inputs_sha256(),
        family or evidence,
        bool(family),
        contract.model.drift != 0,
        pricing.seed,
        contract.currency,
        pricing.scenarios,
        pricing.confidence,
        list(map(str, contract.files)),
    )


def stand_alone(job: Job) -> tuple[StandAlone, Floats]:
    """The contract's own figures, and its insured loss in each of the book's scenarios."""
    pricer = Pricer.for_study(contract := job.contract())
    points = pricer.points(contract)
    factor = cost_factor(credit := pricer.credit(contract, points))
    simulation = _simulation(pricer, contract, job, points, factor)
    solution = pricer.solve(contract, simulation)
    warnings = list(about_quote(contract, points, simulation, solution, credit))
    losses = simulation.insured.sum(axis=1)
    figures = RiskFigures.of(losses, contract.pricing.confidence)
    return StandAlone(
        figures, solution.total, contract.expenses.gross(solution.total), warnings, points, factor
    ), losses


def contribution(job: Job) -> float:
    """The same scenarios again, averaged over the book's tail."""
    assert job.stand_alone is not None and job.tail is not None
    rows, weights = job.tail
    pricer = Pricer.for_study(contract := job.contract())
    simulation = _simulation(pricer, contract, job, job.stand_alone.points, job.stand_alone.cost_factor)
    return float(weights @ simulation.insured[rows].sum(axis=1))


def _simulation(pricer: Pricer, contract: Contract, job: Job, points: Points, factor: float) -> Simulation:
    return pricer.simulate(replace(pricer.plan(contract, points, factor), membership=job.membership))
