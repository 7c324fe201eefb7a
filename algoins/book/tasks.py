"""What a worker does with one contract of a book, and where. Nothing here keeps a contract's scenarios."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from algoins.arrays import Floats
from algoins.contract.costs import Event
from algoins.contract.loading import Contract
from algoins.errors import InputError, SolverError
from algoins.files.cells import folded
from algoins.losses.plan import Membership
from algoins.pricing.pricer import Pricer
from algoins.results import Caution
from algoins.tail import RiskFigures


@dataclass(frozen=True)
class Outline:
    """What the book must know of a contract before any is simulated."""

    name: str
    content: str
    #: The key of the family that it names, in any letter case, or else of its evidence.
    family: str
    family_name: str | None
    has_drift: bool
    seed: int
    currency: str
    scenarios: int
    confidence: float
    files: list[str]
    events: list[Event]


@dataclass(frozen=True, eq=False)
class StandAlone:
    """A contract's own figures, in the book's currency."""

    figures: RiskFigures
    technical_premium: float
    gross_premium: float
    warnings: list[Caution]


@dataclass(frozen=True, eq=False)
class Task:
    #: A contract, or how to get it.
    source: Contract | Callable[[], Contract]
    content: str = ""
    membership: Membership | None = None
    #: What one unit of its currency is in the book's.
    rate: float = 1.0

    def contract(self) -> Contract:
        contract = self.source if isinstance(self.source, Contract) else self.source()
        if self.content and contract.inputs_sha256() != self.content:
            raise InputError.at(contract.source, "it changed while the book was being priced.", "Run again.")
        return contract


@dataclass(eq=False)
class Entry:
    """A contract on its way through the book."""

    file: str
    task: Task
    #: In place of the contract's own.
    name: str | None = None
    is_candidate: bool = False


#: Finding the libraries that have threads takes longer than a small contract does.
_threads = cache(ThreadpoolController)


def attempt(work: Callable[[Task], Any], task: Task) -> Any:
    """The work's result, or the error that is this contract's alone."""
    try:
        with _threads().limit(limits=1):  # threads sum in another order, and the last digit would follow their number
            return work(task)
    except (InputError, SolverError) as error:
        return error


def outline(task: Task) -> Outline:
    contract = task.contract()
    sources = [segment.source for segment in contract.risk.segments]
    sources = [contract.risk.evidence] if contract.risk.evidence else sources
    evidence = " ".join(sorted(source.fingerprint for source in sources))
    family, pricing = contract.model.family, contract.pricing
    return Outline(
        contract.name,
        contract.inputs_sha256(),
        folded(family) if family else evidence,
        family,
        contract.risk.drift.moves_rates,
        pricing.seed,
        contract.currency,
        pricing.scenarios,
        pricing.confidence,
        list(map(str, contract.files)),
        contract.events,
    )


def stand_alone(task: Task) -> tuple[StandAlone, Floats]:
    """The contract's own figures, and its insured loss in each of the book's scenarios."""
    pricer = Pricer.for_study(contract := task.contract())
    priced = pricer.appraise(contract, pricer.basis(contract), task.membership)
    losses = task.rate * priced.simulation.insured.sum(axis=1)
    premiums = task.rate * priced.premiums.technical, task.rate * priced.premiums.gross
    return StandAlone(RiskFigures.of(losses, contract.pricing.confidence), *premiums, priced.warnings), losses


def losses(task: Task) -> Floats:
    """Those of `stand_alone`, and nothing else."""
    pricer = Pricer.for_study(contract := task.contract())
    return task.rate * pricer.simulate(pricer.plan(contract, membership=task.membership)).insured.sum(axis=1)
